"""Blocks that draw a parent by chance or by rank. Each returns a slot for trial `k`."""

import math

from fastde.jit.bits import count_bits
from fastde.jit.compile import inline, stage
from fastde.jit.lanes import LANES, load_tail, to_bits
from fastde.jit.records import Floats
from fastde.kernels.random import TRIES, below, is_free, take, take_any, two_below, uniform
from fastde.kernels.state import Memory, State, progress


class Amount(Memory):
    """A block's one parameter."""

    value: float


@inline
def _share(state: State, fraction: float) -> int:
    """How many individuals a fraction of the population means: at least two."""
    return min(state.size, max(2, int(fraction * state.size + 0.5)))


@stage
def draw_with_replacement(state: State, _: Memory, k: int) -> int:
    return below(state, state.size)


@stage
def draw_top(state: State, p: Amount, k: int) -> int:
    return state.order[below(state, _share(state, p.value))]


@stage
def draw_worst(state: State, p: Amount, k: int) -> int:
    return state.order[state.size - 1 - below(state, _share(state, p.value))]


@stage
def draw_random_top(state: State, largest_p: Amount, k: int) -> int:
    """SHADE: every trial has its own p, uniform from 2/NP up."""
    least = 2.0 / state.size
    return state.order[below(state, _share(state, least + uniform(state) * max(0.0, largest_p.value - least)))]


@stage
def draw_falling_top(state: State, first_p: Amount, k: int) -> int:
    """jSO: p falls to half over the run, and in the first half the target is not chosen."""
    spent = progress(state)
    count = _share(state, first_p.value * (1.0 - 0.5 * spent))
    own_rank = state.ranks[state.targets[k]]
    if spent >= 0.5 or own_rank >= count:
        return state.order[below(state, count)]
    place = below(state, count - 1)
    return state.order[place + (place >= own_rank)]


@stage
def draw_tournament(state: State, entrants: Amount, k: int) -> int:
    """The fittest of several uniform picks among the free individuals."""
    winner = -1
    for _ in range(int(entrants.value)):
        entrant = take_any(state)
        state.marks[entrant] = 0
        if winner < 0 or state.scores[entrant] < state.scores[winner]:
            winner = entrant
    return take(state, winner)


class Groups(Amount):
    size: int  # the population that `missed` was worked out for
    missed: Floats  # the chance that a group has none of the ranks up to each


@stage
def draw_group_best(state: State, own: Groups, k: int) -> int:
    """The best of a random group, found by inverting the distribution of its rank instead of forming it."""
    if own.size != state.size:
        own.size, members, chance = state.size, max(1, int(own.value * state.size + 0.5)), 1.0
        for place in range(state.size):
            chance = own.missed[place] = chance * max(0.0, 1.0 - members / (state.size - place))
    threshold, place, passed = uniform(state), 0, LANES
    while passed == LANES:
        passed = count_bits(to_bits(load_tail(own.missed[: state.size], place) > threshold))
        place += passed
    return take(state, state.order[place])


@stage
def draw_by_rank(state: State, _: Memory, k: int) -> int:
    """Roulette with weight NP - rank. The better of two different ranks has just that distribution."""
    for _try in range(TRIES):
        a, b = two_below(state, state.size)
        individual = state.order[min(a, b)]
        if is_free(state, individual):
            return take(state, individual)
    return take_any(state)


class Pressure(Amount):
    reach: float  # 1 - exp(-value)


@stage
def draw_by_exponential_rank(state: State, pressure: Pressure, k: int) -> int:
    """Roulette with weight exp(-pressure·rank/NP), by inverting its distribution."""
    for _ in range(TRIES):
        place = int(-state.size / pressure.value * math.log(1.0 - pressure.reach * uniform(state)))
        individual = state.order[min(place, state.size - 1)]
        if is_free(state, individual):
            return take(state, individual)
    return take_any(state)
