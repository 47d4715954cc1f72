"""A point's constraint violation: the sum of how far each constraint's value is outside its limits."""

from fastde.jit.bits import bits_float
from fastde.jit.compile import brief_kernel, inline, stage
from fastde.jit.records import Floats, Ints, Record


class Limits(Record):
    """One pair for each value of a constraint, or one for all. An equality's are widened by its tolerance."""

    lower: Floats
    upper: Floats


class Linear(Limits):
    """With a matrix in compressed sparse rows."""

    row_starts: Ints
    columns: Ints
    entries: Floats


@inline
def excess(value: float, limits: Limits, n: int) -> float:
    """How far the n-th value is outside. NaN stays NaN."""
    n = min(n, limits.lower.size - 1)
    if limits.lower[n] <= value <= limits.upper[n]:
        return 0.0
    return limits.lower[n] - value if value < limits.lower[n] else value - limits.upper[n]


@brief_kernel
def add_excess(values: Floats, limits: Limits, violation: float) -> float:
    for n in range(values.size):
        violation += excess(values[n], limits, n)
    return violation


@inline
def _level(x: Floats, own: Linear, n: int) -> float:
    level = 0.0
    for entry in range(own.row_starts[n], own.row_starts[n + 1]):
        level += own.entries[entry] * x[own.columns[entry]]
    return level


@brief_kernel
def linear_levels(x: Floats, own: Linear, levels: Floats) -> None:
    for n in range(levels.size):
        levels[n] = _level(x, own, n)


@stage
def linear_violation(x: Floats, own: Linear, levels: Floats, so_far: int) -> float:
    violation = bits_float(so_far)
    for n in range(own.lower.size):
        level = _level(x, own, n)
        violation += excess(level, own, n)
        if n < levels.size:
            levels[n] = level
    return violation
