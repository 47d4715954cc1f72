"""One run's state, and the two steps by which anything outside the compiled loop moves it on."""

import itertools
import math
import time
from typing import Any

import numpy as np
from numba import types
from scipy.optimize import OptimizeResult

from fastde.engine.objectives.evaluator import Findings
from fastde.engine.result import Status, report
from fastde.engine.settings import NO_LIMIT, Settings
from fastde.engine.start import open_first_batch
from fastde.engine.vectors import VectorStore
from fastde.engine.workspace import Workspace
from fastde.kernels.running import loop, stopping
from fastde.kernels.running.evaluation import write_noise_keys
from fastde.kernels.searches import portfolio
from fastde.kernels.searches.epochs import Epochs
from fastde.kernels.state import Memory
from fastde.variants.cooperation import known_groups
from fastde.variants.program import link
from fastde.variants.searches import plan_epochs, start_small

NO_VALUES = np.empty(0)
_NO_EPOCHS = Epochs()


class Run:
    """Holds the records of one run, and so keeps alive all that the kernels know by address."""

    def __init__(self, settings: Settings) -> None:
        self.settings, self._workspace = settings, Workspace.take(settings)
        self.later_slots: list[int] = []  # of the open batch: they have results, but an earlier one has none
        self.program, self.state, self.course = self._workspace.program, self._workspace.state, self._workspace.course
        state, course, stops = self.state, self.course, settings.stops
        settings.space.describe_to(state, confined=settings.variant.repair != "none")
        state.seed, _, state.noise_seed = settings.seeds
        state.epoch_budget = stops.horizon(state.dim)
        self.epochs: Epochs | None = self.program.assembly.shared.get("epochs")
        self.vectors = VectorStore(self.program.assembly) if "vectors" in self.program.assembly.shared else None
        course.max_evals = stops.max_evals or NO_LIMIT
        course.max_generations = NO_LIMIT if stops.max_generations is None else stops.max_generations
        course.deadline = math.inf
        course.target = math.nan if stops.target is None else stops.target
        self._convergence = self._link_convergence_rule()
        if settings.may_start_small and (first_size := self.program.assembly.first_size):
            given = 0 if settings.start.points is None else len(settings.start.points) + 1
            state.size = state.epoch_size = min(state.size, max(first_size, given))
        if self.epochs is not None:
            is_open_ended, must_converge = stops.max_evals is None, stops.waits_for_convergence
            plan_epochs(
                state, self.epochs, state.epoch_budget, is_open_ended=is_open_ended, must_converge=must_converge
            )

    @property
    def records(self) -> list[Memory]:
        """All that changes as it goes."""
        return [self.state, self.course, *self.program.records, *filter(None, [self._convergence])]

    def recycle(self) -> None:
        """Leave the memory to a later run. This one must not be used again."""
        if self.vectors is not None:
            self.vectors.clear()
        self._workspace.give_back()
        del self._workspace, self.program, self.state, self.course

    @classmethod
    def begin(cls, settings: Settings) -> "Run":
        run = cls(settings)
        start = settings.start
        if run.epochs is not None and settings.stops.max_evals is None:
            start_small(run.state, run.epochs, keeps_size=start.points is not None or run.program.assembly.keeps_size)
        open_first_batch(run.state, settings)
        if start.values is not None:
            run.state.nfev = -len(start.values)  # known results cost nothing
        run.tell(NO_VALUES if start.values is None else start.values, start.violations)
        return run

    def _link_convergence_rule(self) -> Memory | None:
        stops, course = self.settings.stops, self.course
        own: Memory
        shared = {"course": course, "epochs": self.epochs or _NO_EPOCHS}
        if stops.tol is not None:
            rule, own = stopping.has_contracted, stopping.Contraction(tol=stops.tol, **shared)
        elif stops.value_spread is not None:
            relative, absolute = stops.value_spread
            rule, own = stopping.values_agree, stopping.Spread(relative=relative, absolute=absolute, **shared)  # type: ignore[assignment]
        elif stops.when_confirmed and "portfolio" in self.program.assembly.shared:
            confirming = self.program.assembly.shared["portfolio"]
            course.convergence_rule, course.convergence_record = link(portfolio.is_confirmed, confirming, types.int64)
            return None
        else:
            return None
        course.convergence_rule, course.convergence_record = link(rule, own, types.int64)
        return own

    def start_clock(self) -> None:
        if self.settings.stops.max_time is not None:
            self.course.deadline = time.monotonic() + self.settings.stops.max_time

    def check_clock(self) -> None:
        """Stop if the time is up, even inside a batch, but not before there is a result."""
        course = self.course
        if time.monotonic() >= course.deadline and not course.stop and (course.history_length or self.nfev > 0):
            course.stop = Status.MAX_TIME

    @property
    def nfev(self) -> int:
        return self.state.nfev + self.state.cursor - self.state.batch_start

    def ask(self) -> np.ndarray:
        """A new array of the points that are wanted next. Asking again gives the same points."""
        points = np.empty((self.course.wanted, self.settings.space.dim))
        loop.emit(self.state, self.course, points)
        return points

    def keep_asked(self, count: int) -> None:
        """Take the next points as they stand, since a release with another random stream may have given them out."""
        state, self.course.wanted = self.state, count
        points = state.points[state.rows[state.cursor : state.cursor + count]]
        if ((state.lower <= points) & (points <= state.upper)).all():
            self.course.built = state.cursor + count

    def noise_keys(self) -> np.ndarray:
        """The keys that decide a Problem's noise at those points."""
        keys = np.empty(self.course.wanted, np.int64)
        write_noise_keys(self.state, keys)
        return keys

    def tell(self, values: np.ndarray, violations: np.ndarray | None = None) -> None:
        """Take the results of the first few, or all, of those points. Both are contiguous float64 arrays."""
        self.later_slots = []
        loop.accept(self.state, self.course, values, NO_VALUES if violations is None else violations)

    def take(self, found: Findings) -> None:
        first = self.state.cursor
        if self.vectors is not None:
            results = zip(itertools.count(), found.values, found.violations or itertools.repeat(0.0))
            for n, value, violation in (*results, *found.later):
                self.vectors.note(first + n - self.state.batch_start, value, violation)
        self.tell(np.array(found.values), np.array(found.violations) if found.violations else None)
        for n, value, violation in found.later:
            loop.note_result(self.state, first + n, value, violation)
            self.later_slots.append(first + n)

    def points_in(self, slots: Any) -> np.ndarray:
        """The points in one slot or several, as the objective sees them."""
        state = self.state
        return self.settings.space.presented(state.points[state.rows[slots], : state.dim].copy())

    @property
    def evaluated_slots(self) -> np.ndarray:
        """Those of the open batch that have results."""
        slots = np.arange(self.state.batch_start, 0 if self.course.is_between_batches else self.state.cursor)
        return np.append(slots, self.later_slots) if self.later_slots else slots

    def result(self, status: Status | None = None) -> OptimizeResult:
        status = Status(self.course.stop) if status is None else status
        result = report(self.state, self.course, self.evaluated_slots, self.settings, status)
        result.groups = known_groups(self.program.assembly)
        return result
