"""One run's state, and the two steps by which anything outside the compiled loop moves it on."""

import math
import time

import numpy as np
from numba.core import types
from scipy.optimize import OptimizeResult

from fastde.engine.result import Status, report
from fastde.engine.settings import NO_LIMIT, Settings
from fastde.engine.start import open_first_batch
from fastde.engine.workspace import Workspace
from fastde.kernels.running import loop, stopping
from fastde.kernels.running.evaluation import write_noise_keys
from fastde.kernels.state import Memory
from fastde.variants.program import link

NO_VALUES = np.empty(0)


class Run:
    """Holds the records of one run, and so keeps alive all that the kernels know by address."""

    def __init__(self, settings: Settings) -> None:
        self.settings, self._workspace, self.deadline = settings, Workspace.take(settings), math.inf
        self.program, self.state, self.course = self._workspace.program, self._workspace.state, self._workspace.course
        state, course, stops = self.state, self.course, settings.stops
        settings.space.describe_to(state, confined=settings.variant.repair != "none")
        state.seed, _, state.noise_seed = settings.seeds
        state.epoch_budget = state.horizon = state.first_horizon = stops.horizon(state.dim)
        state.is_open_ended = stops.max_evals is None
        course.max_evals = stops.max_evals or NO_LIMIT
        course.max_generations = NO_LIMIT if stops.max_generations is None else stops.max_generations
        course.target = math.nan if stops.target is None else stops.target
        self._convergence = self._link_convergence_rule()
        state.must_converge = self._convergence is not None

    def recycle(self) -> None:
        """Leave the memory to a later run. This one must not be used again."""
        self._workspace.give_back()
        del self._workspace, self.program, self.state, self.course

    @classmethod
    def begin(cls, settings: Settings) -> "Run":
        run = cls(settings)
        open_first_batch(run.state, settings)
        start = settings.start
        if start.values is not None:
            run.state.nfev = -len(start.values)  # known results cost nothing
        run.tell(NO_VALUES if start.values is None else start.values, start.violations)
        return run

    def _link_convergence_rule(self) -> Memory | None:
        stops, course = self.settings.stops, self.course
        own: Memory
        if stops.tol is not None:
            widths = stops.tol * self.state.ranges
            rule, own = stopping.has_contracted, stopping.Contraction(widths=widths)
        elif stops.value_spread is not None:
            relative, absolute = stops.value_spread
            rule, own = stopping.values_agree, stopping.Spread(relative=relative, absolute=absolute)  # type: ignore[assignment]
        else:
            return None
        course.convergence_rule, course.convergence_record = link(rule, own, types.int64)
        return own

    def start_clock(self) -> None:
        if self.settings.stops.max_time is not None:
            self.deadline = time.monotonic() + self.settings.stops.max_time

    def check_clock(self) -> None:
        if time.monotonic() >= self.deadline:
            self.course.time_is_up = 1

    @property
    def nfev(self) -> int:
        return self.state.nfev + self.state.cursor - self.state.batch_start

    def ask(self) -> np.ndarray:
        """A new array of the points that are wanted next. Asking again gives the same points."""
        points = np.empty((self.course.wanted, self.settings.space.dim))
        loop.emit(self.state, self.course, points)
        return points

    def noise_keys(self) -> np.ndarray:
        """The keys that decide a Problem's noise at those points."""
        keys = np.empty(self.course.wanted, np.int64)
        write_noise_keys(self.state, keys)
        return keys

    def tell(self, values: np.ndarray, violations: np.ndarray | None = None) -> None:
        """Take the results of the first few, or all, of those points. Both are contiguous float64 arrays."""
        loop.accept(self.state, self.course, values, NO_VALUES if violations is None else violations)

    def result(self, status: Status | None = None) -> OptimizeResult:
        return report(self.state, self.course, self.settings, Status(self.course.stop) if status is None else status)
