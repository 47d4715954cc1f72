"""CEC 2013, the large-scale suite (Li, Tang, Omidvar, Yang and Qin)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fastde.jit.records import Floats, Ints
from fastde.problems.components import (
    ACKLEY,
    ELLIPTIC,
    PREFIX_SQUARES,
    RASTRIGIN,
    ROSENBROCK,
    Base,
    Function,
    assemble,
    whole,
)
from fastde.problems.groups import Group, assemble_groups
from fastde.problems.problem import Problem
from fastde.problems.sources import Source

# The official sizes of the groups, out of 1000 places.
_SEVEN = (50, 25, 25, 100, 50, 25, 25)
_TWENTY = (50, 50, 25, 25, 100, 100, 25, 25, 50, 25, 100, 25, 100, 50, 25, 25, 25, 100, 50, 25)


@dataclass(frozen=True)
class _LargeScale(Function):
    number: int
    base: Base
    radius: float
    dim = 1000
    least_dim = 100  # the smallest groups then have two variables
    fixed = True

    @property
    def box(self) -> tuple[float, float]:
        return -self.radius, self.radius

    def official_dims(self) -> Sequence[int]:
        return (self.dim,)

    def shifts(self, source: Source, count: int) -> Floats:
        return source.column(f"F{self.number}-xopt.txt", count, self.box)


class _Rosenbrock(_LargeScale):
    def make(self, name: str, dim: int, noise: bool, source: Source) -> Problem:
        return assemble(name, [whole(self.base, self.shifts(source, dim) + 1)], bounds=self.box)


@dataclass(frozen=True)
class _Grouped(_LargeScale):
    sizes: tuple[int, ...] = ()
    rest_is_sphere: bool = False
    conflicting: bool = False  # each group has shifts of its own

    def overlap(self, dim: int) -> int:
        """How many variables a group shares with the one before."""
        return 0

    def make(self, name: str, dim: int, noise: bool, source: Source) -> Problem:
        prefix, count, overlap = f"F{self.number}", len(self.sizes), self.overlap(dim)
        places = dim + overlap * (count - 1)
        # Rounding the ends, not the sizes, keeps their sum right.
        ends = (np.cumsum([0, *self.sizes]) * places + 500) // 1000
        shifts = self.shifts(source, places if self.conflicting else dim)
        order = source.shuffles(f"{prefix}-p.txt", 1, dim)[0] if count else np.arange(dim)

        groups = []
        for k, weight in enumerate(source.weights(f"{prefix}-w.txt", count) if count else ()):
            variables: Ints = order[ends[k] - k * overlap : ends[k + 1] - k * overlap]
            own = shifts[ends[k] : ends[k + 1]] if self.conflicting else shifts[variables]
            groups.append(Group(variables, own, weight))
        sizes = sorted({group.size for group in groups})
        rotations = {size: source.rotations(f"{prefix}-R{size}.txt", 1, size)[0] for size in sizes}
        rest = order[ends[-1] :]
        return assemble_groups(
            name,
            dim,
            self.base,
            groups,
            rotations,
            Group(rest, shifts[rest]),
            rest_is_sphere=self.rest_is_sphere,
            bounds=self.box,
            f_opt=None if self.conflicting else 0.0,
            x_opt=None if self.conflicting else shifts,
        )


class _Overlapping(_Grouped):
    dim = 905

    def overlap(self, dim: int) -> int:
        return round(5 * dim / self.dim)


FUNCTIONS = {
    f"f{function.number}": function
    for function in (
        _Grouped(1, ELLIPTIC, 100),
        _Grouped(2, RASTRIGIN, 5),
        _Grouped(3, ACKLEY, 32),
        _Grouped(4, ELLIPTIC, 100, _SEVEN),
        _Grouped(5, RASTRIGIN, 5, _SEVEN),
        _Grouped(6, ACKLEY, 32, _SEVEN),
        _Grouped(7, PREFIX_SQUARES, 100, _SEVEN, rest_is_sphere=True),
        _Grouped(8, ELLIPTIC, 100, _TWENTY),
        _Grouped(9, RASTRIGIN, 5, _TWENTY),
        _Grouped(10, ACKLEY, 32, _TWENTY),
        _Grouped(11, PREFIX_SQUARES, 100, _TWENTY),
        _Rosenbrock(12, ROSENBROCK, 100),
        _Overlapping(13, PREFIX_SQUARES, 100, _TWENTY),
        _Overlapping(14, PREFIX_SQUARES, 100, _TWENTY, conflicting=True),
        _Grouped(15, PREFIX_SQUARES, 100),
    )
}
