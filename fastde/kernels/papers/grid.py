"""The cellular grid: who neighbours whom, and parents drawn from a neighbourhood."""

import math

from fastde.jit.compile import stage
from fastde.jit.records import Ints, IntTable
from fastde.kernels.random import below, is_free, take
from fastde.kernels.state import Memory, State


class Grid(Memory):
    offsets: IntTable  # (down, right) to each neighbour
    size: int  # the population that `neighbours` was laid out for
    count: int  # neighbours of each cell, once a small grid's duplicates are dropped
    neighbours: IntTable
    latest: int  # the neighbour drawn last, and for which trial
    latest_stamp: int
    # For directed differences:
    directions: IntTable
    superior: Ints
    inferior: Ints


@stage
def lay_out_grid(state: State, grid: Grid) -> None:
    """Fill a torus row by row, as nearly square as the population size allows.

    A size that leaves only one or two rows, such as a prime, would lose most of its neighbours. Its torus is
    twisted instead: the rows are about √size long, and each runs on into the next.
    """
    size = state.size
    if grid.size == size:
        return
    side = height = int(math.sqrt(size))
    while size % height:
        height -= 1
    twisted = height < 3 <= side
    width = int(math.sqrt(size) + 0.5) if twisted else size // height
    for cell in range(size):
        state.stamp += 1
        take(state, cell)
        count, row, column = 0, cell // width, cell % width
        for offset in range(grid.offsets.shape[0]):
            down, right = grid.offsets[offset, 0], grid.offsets[offset, 1]
            if twisted:
                other = (cell + down * width + right) % size
            else:
                other = (row + down) % height * width + (column + right) % width
            if is_free(state, other):
                grid.neighbours[cell, count] = take(state, other)
                count += 1
        grid.count = count
    grid.size = size


@stage
def draw_neighbour(state: State, grid: Grid, k: int) -> int:
    """A uniform free neighbour. Once all are taken they become free again, except for the latest."""
    neighbours = grid.neighbours[state.targets[k]]
    other = neighbours[below(state, grid.count)]
    if not is_free(state, other):
        free = 0
        for n in range(grid.count):
            free += is_free(state, neighbours[n])
        if not free:
            latest = grid.latest if grid.latest_stamp == state.stamp else -1
            for n in range(grid.count):
                state.marks[neighbours[n]] = state.stamp * (neighbours[n] == latest)
        while not is_free(state, other):
            other = neighbours[below(state, grid.count)]
    grid.latest, grid.latest_stamp = other, state.stamp
    return take(state, other)


@stage
def draw_neighbour_best(state: State, grid: Grid, k: int) -> int:
    neighbours = grid.neighbours[state.targets[k]]
    best = neighbours[0]
    score = state.scores[best]
    for n in range(1, grid.count):
        other = neighbours[n]
        best, score = other if state.scores[other] < score else best, min(score, state.scores[other])
    return best
