"""DE-CDI's directed differences: from an individual worse than the base to a better one."""

from fastde.jit.compile import inline, stage
from fastde.jit.records import IntTable
from fastde.kernels.papers.grid import Grid
from fastde.kernels.random import TRIES, below, is_free, take, two_below
from fastde.kernels.state import Memory, State

PLAIN, DIRECTED, DIRECTED_WITH_ARCHIVE = range(3)


class Directions(Memory):
    directions: IntTable  # one of the above, by strategy and difference


@inline
def _set_pair(state: State, k: int, d: int, a: int, b: int) -> None:
    """Make difference `d` point from the worse of two individuals to the better."""
    flipped = state.scores[b] < state.scores[a]
    state.parents[k, 2 * d + 1], state.parents[k, 2 * d + 2] = b if flipped else a, a if flipped else b


@stage
def direct_on_grid(state: State, own: Grid) -> None:
    superior, inferior = own.superior, own.inferior
    spent = int(own.count > 4)  # with four neighbours, two differences have to share them
    for k in range(state.first, state.last):
        base, neighbours = state.parents[k, 0], own.neighbours[state.targets[k]]
        threshold, superiors, inferiors = state.scores[base], 0, 0
        for n in range(own.count):
            # Written to both groups and counted in one, since the comparison cannot be predicted.
            other = superior[superiors] = inferior[inferiors] = neighbours[n]
            fitter = state.scores[other] < threshold
            superiors += fitter
            inferiors += (not fitter) & (other != base)
        for d in range(state.differences[k]):
            kind = own.directions[state.strategies[k], d]
            if kind == PLAIN:
                continue
            archived = state.archive_size if kind == DIRECTED_WITH_ARCHIVE else 0
            if superiors == 0 or inferiors + archived == 0:
                around = own.neighbours[base if base < state.size else state.targets[k]]
                a, b = two_below(state, own.count)
                _set_pair(state, k, d, around[a], around[b])
                continue
            a, b = below(state, superiors), below(state, inferiors + archived)
            state.parents[k, 2 * d + 1] = superior[a]
            superiors -= spent
            superior[a] = superior[superiors] if spent else superior[a]
            if b < inferiors:
                state.parents[k, 2 * d + 2] = inferior[b]
                inferiors -= spent
                inferior[b] = inferior[inferiors] if spent else inferior[b]
            else:
                state.parents[k, 2 * d + 2] = state.archive_start + b - inferiors


@inline
def _count_fitter(state: State, score: int) -> int:
    low, length = 0, state.size
    while length > 0:
        half = length // 2
        fitter = state.scores[state.order[low + half]] < score
        low, length = low + fitter * (half + 1), length - half - 1 if fitter else half
    return low


@inline
def _take_ranked(state: State, start: int, stop: int, archived: int) -> int:
    """A free individual of rank `start` to `stop - 1`, or an archived point; -1 if none turns up."""
    for _ in range(min(TRIES, 16 * (stop - start + archived))):
        place = start + below(state, stop - start + archived)
        slot = state.order[place] if place < stop else state.archive_start + place - stop
        if is_free(state, slot):
            return take(state, slot)
    return -1


@stage
def direct_in_population(state: State, own: Directions) -> None:
    """The same without a grid: the ranking splits the whole population at the base."""
    for k in range(state.first, state.last):
        base = state.parents[k, 0]
        superiors = _count_fitter(state, state.scores[base])
        state.stamp += 1
        take(state, state.targets[k])
        take(state, base)
        for d in range(state.differences[k]):
            kind = own.directions[state.strategies[k], d]
            if kind == PLAIN:
                continue
            archived = state.archive_size if kind == DIRECTED_WITH_ARCHIVE else 0
            a, b = _take_ranked(state, 0, superiors, 0), _take_ranked(state, superiors, state.size, archived)
            if a >= 0 and b >= 0:
                state.parents[k, 2 * d + 1], state.parents[k, 2 * d + 2] = a, b
            else:
                a, b = two_below(state, state.size - 1)
                _set_pair(state, k, d, a + (a >= base), b + (b >= base))
