"""A point's constraint violation: the sum of how far each constraint's value is outside its limits."""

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


@brief_kernel
def add_linear_excess(x: Floats, own: Linear, violation: float) -> float:
    for n in range(own.lower.size):
        value = 0.0
        for entry in range(own.row_starts[n], own.row_starts[n + 1]):
            value += own.entries[entry] * x[own.columns[entry]]
        violation += excess(value, own, n)
    return violation


@stage
def linear_violation(x: Floats, own: Linear, work: Floats, key: int) -> float:
    return add_linear_excess(x, own, work[0])
