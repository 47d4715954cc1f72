"""A run's settings, checked before any work."""

import dataclasses
import math
import numbers
from dataclasses import dataclass
from typing import Any

import numba
import numpy as np

from fastde._checks import choice, number, real_array, whole_number
from fastde.engine.objectives.residuals import SumOfSquares
from fastde.engine.space import Space
from fastde.variants.cooperation import evolved_dim, with_groups
from fastde.variants.linearizing import MOST_LINEARIZED, GaussNewton
from fastde.variants.names import variant
from fastde.variants.operators import Shrinking
from fastde.variants.portfolio import with_vectors
from fastde.variants.recipes import auto_under_constraints
from fastde.variants.searches import Restarts
from fastde.variants.variant import INITS, Variant

EVALS_PER_VARIABLE = 10_000
NO_LIMIT = 2**62
_FIT_TOL = 1e-9  # for a method that has no descents whose agreement could end a fit


@dataclass(frozen=True)
class Stops:
    max_evals: int | None
    target: float | None = None
    max_time: float | None = None
    tol: float | None = None
    when_confirmed: bool = False  # several descents have found the same best value
    # SciPy's rules:
    max_generations: int | None = None
    value_spread: tuple[float, float] | None = None  # relative and absolute

    @property
    def waits_for_convergence(self) -> bool:
        """Whether there is a rule that tests the population, and that can be met."""
        return self.tol is not None or (
            self.value_spread is not None and -math.inf < min(self.value_spread) and max(self.value_spread) >= 0
        )

    def horizon(self, dim: int) -> int:
        """The evaluations that sizes and schedules are planned for."""
        return self.max_evals or EVALS_PER_VARIABLE * dim

    @classmethod
    def read(cls, dim: int, max_evals: Any, target: Any, max_time: Any, tol: Any) -> "Stops":
        if max_time is not None:
            max_time = number("max_time", max_time, 0, above=True)
        if max_evals is not None:
            max_evals = whole_number("max_evals", max_evals, 1)
        elif max_time is None:
            max_evals = EVALS_PER_VARIABLE * dim
        if target is not None:
            is_unreachable = isinstance(target, numbers.Real) and target == -math.inf
            target = -math.inf if is_unreachable else number("target", target)
        return cls(max_evals, target, max_time, None if tol is None else number("tol", tol, 0))


@dataclass(frozen=True)
class Start:
    """How the first population is made."""

    rule: str = "uniform"
    x0: np.ndarray | None = None
    points: np.ndarray | None = None  # the first individuals, or all of them
    values: np.ndarray | None = None  # the points' known results
    violations: np.ndarray | None = None


@dataclass(frozen=True)
class Settings:
    space: Space
    variant: Variant
    size: int
    stops: Stops
    start: Start
    seeds: tuple[int, ...]  # of the stages, the first population and the noise
    may_start_small: bool = False  # nobody asked for a first population of that size


def read_seeds(rng: Any) -> tuple[int, ...]:
    if isinstance(rng, np.random.Generator | np.random.BitGenerator | np.random.RandomState):
        source = rng if isinstance(rng, np.random.RandomState) else np.random.default_rng(rng)
        return tuple(np.frombuffer(source.bytes(24), "<i8").tolist())
    try:
        sequence = rng if isinstance(rng, np.random.SeedSequence) else np.random.SeedSequence(rng)
    except (TypeError, ValueError) as error:
        raise type(error)(f"rng must be an int from 0 up, a SeedSequence or a Generator, not {rng!r}") from None
    return tuple(sequence.generate_state(3, np.uint64).view(np.int64).tolist())


def read_points(name: str, points: Any, space: Space) -> np.ndarray:
    array = real_array(name, points)
    if array.ndim != 2 or array.shape[1] != space.dim or not len(array):
        raise ValueError(f"{name} must have one point in each row, shape (n, {space.dim}), not {array.shape}")
    space.check_points(name, array)
    return array


def read_start(space: Space, method: Variant, x0: Any, init: Any) -> Start:
    if x0 is not None:
        x0 = np.atleast_1d(real_array("x0", x0))
        if x0.shape != (space.dim,):
            raise ValueError(f"x0 must have shape ({space.dim},), like the bounds, not {x0.shape}")
        space.check_points("x0", x0)
    if init is None or isinstance(init, str):
        return Start(method.init if init is None else choice("init", init, INITS), x0)
    return Start(x0=x0, points=read_points("init", init, space))


def read_size(method: Variant, pop_size: Any, dim: int, stops: Stops) -> int:
    if pop_size is not None:
        size = whole_number("pop_size", pop_size, 1)
        method.check_size(size)
        return size
    if isinstance(method.pop_size, int):
        return method.pop_size
    return max(method.least_size, method.pop_size.size(evolved_dim(method, dim), stops.horizon(dim)))


def size_around(method: Variant, rows: int, usual: int) -> int:
    """The population for so many given rows. It is the `usual` one if they are too few, and the rest is sampled.

    A method that shrinks or restarts can never outgrow its first population, and ends with very few individuals.
    """
    is_enough = rows >= method.least_size and not (method.has(Shrinking) or method.restarts)
    return rows if is_enough else max(rows, usual)


def read_settings(
    space: Space,
    stops: Stops,
    *,
    method: Any,
    pop_size: Any,
    rng: Any,
    x0: Any,
    init: Any,
    groups: Any = None,
    is_constrained: bool = False,
    func: Any = None,
) -> Settings:
    if numba.config.DISABLE_JIT:
        raise RuntimeError(
            "fastde's kernels exist only compiled, so NUMBA_DISABLE_JIT must be unset. "
            "To debug an @njit objective as plain Python, pass its `py_func`."
        )
    resolved = variant(method) if groups is None else with_groups(variant(method), groups)
    if is_constrained and resolved == variant("auto") and space.dim <= MOST_LINEARIZED:
        resolved = dataclasses.replace(auto_under_constraints(), name=resolved.name)
    if is_constrained or isinstance(func, SumOfSquares):
        resolved = with_vectors(resolved, space.dim, fits=isinstance(func, SumOfSquares))
    if isinstance(func, SumOfSquares) and func.stops_itself and stops.tol is None:
        rule: dict[str, Any] = {"when_confirmed": True} if resolved.has(GaussNewton) else {"tol": _FIT_TOL}
        stops = dataclasses.replace(stops, **rule)
    if stops.max_evals is None and resolved.has(Shrinking) and not resolved.restarts:
        # Its schedule needs an end, after which the remaining time would go to four individuals.
        resolved = dataclasses.replace(resolved, parts=(*resolved.parts, Restarts()))
    start = read_start(space, resolved, x0, init)
    size = read_size(resolved, pop_size, space.dim, stops)
    if start.points is not None and pop_size is None:
        size = size_around(resolved, len(start.points), size)
    elif start.points is not None and size < len(start.points):
        raise ValueError(f"pop_size is {pop_size}, but init has {len(start.points)} rows")
    may_start_small = pop_size is None and not isinstance(resolved.pop_size, int)
    return Settings(space, resolved, size, stops, start, read_seeds(rng), may_start_small)
