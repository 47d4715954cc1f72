"""Descriptions of groups of variables, and their translation into data for the `grouped` kernel."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from fastde.jit.lanes import LANES, padded
from fastde.jit.records import Floats, FloatTable, Ints, IntTable
from fastde.problems.components import ELLIPTIC, PREFIX_SQUARES, Base, starts_of
from fastde.problems.grouped import Groups, grouped
from fastde.problems.linear import PANEL, pack
from fastde.problems.problem import Problem


class Group(NamedTuple):
    """weight · base(z), where z is x[variables] − shifts, perhaps rotated, and then distorted."""

    variables: Ints
    shifts: Floats
    weight: float = 1.0

    @property
    def size(self) -> int:
        return self.variables.size


def assemble_groups(
    name: str,
    dim: int,
    base: Base,
    rotated: Sequence[Group],
    rotations: Mapping[int, FloatTable],
    rest: Group,
    *,
    rest_is_sphere: bool = False,
    **details: Any,
) -> Problem:
    """The sum over the groups. `rotations` has a matrix for each size; `rest` is not rotated, and may be empty."""
    rotated = sorted(rotated, key=lambda group: group.size)
    # A product of odd length reads one more element, times zero. That must not be an infinity of the sphere's.
    rest_start = padded(sum(group.size for group in rotated) + 1) if rotated else 0
    order, shifts = (
        np.concatenate([_end_to_end([group[field] for group in rotated], rest_start), rest[field]]) for field in (0, 1)
    )
    matrices, products = _plan_products(rotated, rotations, rest_start + rest.size)

    distorted = [rest, *rotated] if rest.size and not rest_is_sphere else rotated
    start, group_starts = rest_start + rest.size * rest_is_sphere, starts_of([group.variables for group in distorted])
    width = padded(group_starts[-1])
    data = Groups(
        formula=int(base.formula),
        order=[] if np.array_equal(order, np.arange(dim)) else _end_to_end([order], padded(order.size)),
        shifts=np.pad(shifts, (0, -shifts.size % LANES)),
        plain_start=rest_start,
        matrices=matrices,
        products=products,
        start=start,
        group_starts=group_starts,
        weights=[group.weight for group in distorted],
        skews=_end_to_end([np.linspace(0, 0.2, group.size) for group in distorted], width),
        factors=_end_to_end([_factors(base, group) for group in distorted], width),
    )
    return Problem(name, dim, grouped, data, work_size=start + 2 * width + PANEL, **details)


def _end_to_end(parts: Sequence[Any], length: int) -> Any:
    """`parts` joined, with the last element repeated up to `length`."""
    if not parts:
        return np.empty(0, np.int64)
    joined = np.concatenate(parts)
    return np.pad(joined, (0, length - joined.size), "edge")


def _factors(base: Base, group: Group) -> Floats:
    if base is ELLIPTIC:
        return group.weight * np.asarray(base.constants(group.size))
    return np.ones(group.size) if base is PREFIX_SQUARES else np.logspace(0, 0.5, group.size)


def _plan_products(groups: Sequence[Group], rotations: Mapping[int, FloatTable], image: int) -> tuple[Floats, IntTable]:
    """The packed matrices, and the steps that rotate `groups`, sorted by size, from `work[0]` to `work[image]`.

    A panel serves all groups of its size while it is in the nearest cache, which a whole matrix would not fit.
    A matrix's last panel goes first, so that what its padding writes into the next group is overwritten.
    """
    starts = starts_of([group.variables for group in groups])
    panels, steps, at = [np.empty(0)], [], 0
    for size, alike in itertools.groupby(range(len(groups)), lambda k: groups[k].size):
        sources = starts[list(alike)]
        for row in reversed(range(0, size, PANEL)):
            panels.append(panel := pack(rotations[size][row : row + PANEL]))
            steps += [(at, at + panel.size, i, i + size + size % 2, image + i + row) for i in sources]
            at += panel.size
    return np.concatenate(panels), np.array(steps, np.int64).reshape(-1, 5)
