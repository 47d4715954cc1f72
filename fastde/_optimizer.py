"""`Optimizer`: a run whose points you evaluate yourself."""

import dataclasses
from collections.abc import Iterable
from os import PathLike
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from fastde._checks import naming_keywords, number, real_array
from fastde.engine.checkpoints import resuming
from fastde.engine.objectives.constraints import EQUALITY_TOL, Constraint, read_limits, violation_of
from fastde.engine.objectives.evaluator import Findings, as_values
from fastde.engine.run import Run
from fastde.engine.settings import Settings, Stops, read_points, read_settings
from fastde.engine.space import Space
from fastde.variants.names import variant
from fastde.variants.variant import Variant


def _read_results(count: int, values: Any, violations: Any) -> tuple[np.ndarray, np.ndarray | None]:
    values = as_values(values, count, "values must be")
    if violations is not None:
        violations = as_values(violations, count, "violations must be")
        if (violations < 0.0).any():
            raise ValueError(
                f"a violation is 0 for a feasible point and positive otherwise, not {np.nanmin(violations)}"
            )
    return values, violations


def _read_limits(limits: Any, tolerance: float) -> Constraint:
    if not isinstance(limits, tuple | list) or len(limits) != 2:
        raise TypeError(f"limits must be (lowers, uppers) for the constraints' values, not {limits!r}")
    return Constraint(read_limits(limits[0], limits[1], tolerance))


def _violations(constraint: Constraint, levels: Any, count: int) -> list[float]:
    table = real_array("constraints", levels)
    if table.ndim not in (1, 2) or len(table) != count or not table.size:
        raise ValueError(f"constraints must have a row for each of the {count} points, not shape {table.shape}")
    return [violation_of([constraint], [constraint.read_levels(row)]) for row in table]


def _seeded(settings: Settings, known: Any, constraint: Constraint | None) -> Settings:
    """The settings with the best known points as the first individuals."""
    if not isinstance(known, tuple | list) or len(known) not in (2, 3):
        raise TypeError("known must be (points, values) or (points, values, violations)")
    if settings.start.points is not None:
        raise ValueError("give the first points either as init or as known, not both")
    points = read_points("the known points", known[0], settings.space)
    further = known[2] if len(known) == 3 else None
    if constraint is not None and further is None:
        raise TypeError("with limits, known must be (points, values, constraints)")
    further = further if constraint is None else _violations(constraint, further, len(points))
    values, violations = _read_results(len(points), known[1], further)
    if not np.array_equal(settings.space.presented(points.copy()), points):
        raise ValueError("the known points must have whole numbers for their integer variables")
    violations = np.zeros(len(points)) if violations is None else violations
    room = settings.size - (settings.start.x0 is not None)
    kept = np.sort(np.lexsort((values, violations, np.isnan(values) & (violations == 0)))[:room])
    start = dataclasses.replace(settings.start, points=points[kept], values=values[kept], violations=violations[kept])
    return dataclasses.replace(settings, start=start)


class Optimizer:
    """Differential Evolution by ask and tell, with the same bits as `minimize`.

    >>> optimizer = Optimizer([(-5, 5)] * 3, max_evals=2000, rng=1)
    >>> while not optimizer.done:
    ...     points = optimizer.ask()
    ...     optimizer.tell((points**2).sum(axis=1))
    >>> optimizer.result.nfev
    2000

    The arguments are those of `minimize`, and `known`: `(points, values)` or `(points, values, violations)`
    that were evaluated earlier. The best of them join the first population and cost nothing. `limits` is
    `(lowers, uppers)` for the values of constraints that you will tell, and that `known` then has too.
    """

    @naming_keywords
    def __init__(
        self,
        bounds: Any,
        *,
        method: str | Variant = "auto",
        pop_size: int | None = None,
        max_evals: int | None = None,
        target: float | None = None,
        max_time: float | None = None,
        tol: float | None = None,
        rng: int | np.random.SeedSequence | np.random.Generator | None = None,
        x0: ArrayLike | None = None,
        init: str | ArrayLike | None = None,
        init_bounds: Any = None,
        integrality: ArrayLike | None = None,
        known: tuple[ArrayLike, ...] | None = None,
        groups: Iterable[Iterable[int]] | None = None,
        limits: tuple[ArrayLike, ArrayLike] | None = None,
        equality_tol: float = EQUALITY_TOL,
    ) -> None:
        space = Space.read(bounds, init_bounds, integrality)
        stops = Stops.read(space.dim, max_evals, target, max_time, tol)
        settings = read_settings(
            space,
            stops,
            method=method,
            pop_size=pop_size,
            rng=rng,
            x0=x0,
            init=init,
            groups=groups,
            is_constrained=limits is not None,
        )
        self._constraint = None if limits is None else _read_limits(limits, number("equality_tol", equality_tol, 0))
        self._adopt(Run.begin(settings if known is None else _seeded(settings, known, self._constraint)), asked=0)

    def _adopt(self, run: Run, asked: int) -> None:
        """`asked` points are still out. They stay the batch to tell, even if a raised budget now allows more."""
        self._run = run
        if run.vectors is not None and self._constraint is not None:
            run.vectors.constraints = [self._constraint]
        self._may_tell, self._must_tell = 0 < asked <= run.course.wanted and not run.course.stop, False
        if self._may_tell:
            run.keep_asked(asked)
        run.start_clock()

    @property
    def done(self) -> bool:
        """Whether a stop rule is met."""
        return bool(self._run.course.stop)

    @property
    def result(self) -> OptimizeResult:
        """The result so far, as `minimize` would return it."""
        return self._run.result()

    def ask(self) -> np.ndarray:
        """The next batch of points to evaluate, shape (n, dim)."""
        if self.done:
            raise RuntimeError(f"there is nothing more to ask for. {self.result.message}")
        if self._must_tell:
            raise RuntimeError("ask was called twice: first tell the values of the points that it gave")
        points = self._run.ask()
        self._may_tell = self._must_tell = True
        return points

    def tell(
        self, values: ArrayLike, violations: ArrayLike | None = None, *, constraints: ArrayLike | None = None
    ) -> None:
        """Give the values of the points last asked for, in their order.

        `violations` are 0 for feasible points and otherwise say how far off they are; such a point's value is
        ignored. Give NaN for an evaluation that failed. An optimizer that has `limits` takes `constraints` instead:
        a row of the constraints' values for each point.
        """
        if not self._may_tell:
            raise RuntimeError("tell needs points: call ask first")
        run, (known, excesses) = self._run, _read_results(self._run.course.wanted, values, violations)
        if (constraints is None) != (self._constraint is None) or not (constraints is None or violations is None):
            raise ValueError("tell takes constraints, in place of violations, if and only if the Optimizer has limits")
        if self._constraint is not None:
            run.take(Findings(known.tolist(), _violations(self._constraint, constraints, len(known))))
        elif run.vectors is not None:
            run.take(Findings(known.tolist(), [] if excesses is None else excesses.tolist()))
        else:
            run.tell(known, excesses)
        self._run.check_clock()
        self._may_tell = self._must_tell = False

    def save(self, path: str | PathLike[str]) -> None:
        """Write a checkpoint, atomically. It may be done between `ask` and `tell`."""
        asked = self._run.course.wanted if self._may_tell else 0
        own = self._constraint and self._constraint.limits
        limits = {"limits": [list(map(float.hex, side.tolist())) for side in (own.lower, own.upper)]} if own else {}
        resuming.save(resuming.read_path("path", path), self._run, asked=asked, **limits)

    @classmethod
    def load(cls, path: str | PathLike[str], *, max_evals: int | None = None, method: Variant | None = None) -> Self:
        """Go on from a checkpoint, with a new `max_evals` if one is given.

        If points had been asked for, either `tell` their values or `ask` for them again. `method` is needed only
        for a variant with compiled parts of your own, which a file cannot hold.
        """
        stored = resuming.Stored(resuming.read_path("path", path), method and variant(method), by_name=False)
        stops = stored.settings.stops
        if max_evals is not None:
            stops = Stops.read(stored.settings.space.dim, max_evals, stops.target, stops.max_time, stops.tol)
        optimizer = cls.__new__(cls)
        optimizer._constraint = None if stored.limits is None else Constraint(stored.limits)
        optimizer._adopt(stored.resume(stops), stored.asked)
        return optimizer

    def __reduce__(self) -> Any:
        raise TypeError("an Optimizer cannot be pickled or copied: use save and Optimizer.load")
