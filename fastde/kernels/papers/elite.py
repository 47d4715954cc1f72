"""L-SRTDE's two populations: the latest winners, and the elite of all points so far."""

import math

from fastde.jit.compile import helper, stage
from fastde.kernels.generation.ranking import sort_by
from fastde.kernels.generation.selection import gain, judge
from fastde.kernels.random import TRIES, below, is_free, take, take_any
from fastde.kernels.state import BETTER, UNIT, Memory, Saved, State, duplicate, swap, trial_count


class Elite(Memory):
    start: int  # its slots hold as many points as the population, best first, and then this generation's winners
    count: int
    pointer: int  # the individual that the next winner overwrites
    accepts_ties: int
    success_rate: float
    choices: int  # how many of the elite count as its top in this generation

    def saved(self, state: State) -> Saved:
        return {
            "count": (state.size, state.capacity + state.first) if state.batch_is_planned else (0, 2 * state.capacity),
            "pointer": (0, state.capacity),
            "choices": (0, state.size if state.batch_is_planned else state.capacity),
            "success_rate": UNIT,
        }


@helper
def _sort_slots(state: State, start: int, count: int) -> None:
    """Move the points of these slots into order, best first."""
    sources = state.sorting[1]
    for place in range(count):
        sources[place] = start + place
    sort_by(state.scores, sources, state.sorting[0], count)
    for first in range(count):
        place = first
        while sources[place] != start + first:  # follow the permutation's cycle
            source = sources[place]
            swap(state, start + place, source)
            sources[place], place = start + place, source - start
        sources[place] = start + place


@stage
def start_elite(state: State, elite: Elite) -> None:
    _sort_slots(state, 0, state.size)
    for individual in range(state.size):
        duplicate(state, individual, elite.start + individual)
        state.changed[individual] = 1
    elite.count, elite.pointer, elite.success_rate = state.size, 0, 0.5


@stage
def refresh_elite(state: State, elite: Elite) -> None:
    """Merge the last winners in, and draw this generation's targets."""
    _sort_slots(state, elite.start, elite.count)
    elite.count = state.size
    elite.choices = max(2, int(0.7 * state.size * math.exp(-7.0 * elite.success_rate)))
    for k in range(trial_count(state)):
        state.targets[k] = below(state, state.size)


@stage
def draw_elite_top(state: State, elite: Elite, k: int) -> int:
    # As in the authors' code, parents differ in their numbers, whichever population they come from.
    for _ in range(TRIES):
        place = below(state, elite.choices)
        if is_free(state, place):
            return elite.start + take(state, place)
    return elite.start


@stage
def draw_elite(state: State, elite: Elite, k: int) -> int:
    return elite.start + take_any(state)


@stage
def select_into_queue(state: State, elite: Elite) -> None:
    """A trial that beats its target replaces not that target, but the oldest individual."""
    for k in range(state.first, state.last):
        judge(state, k)
        state.gains[k] = gain(state, k)
    for k in range(state.first, state.last):
        if state.outcomes[k] >= BETTER - elite.accepts_ties:
            individual = elite.pointer if elite.pointer < state.size else 0
            duplicate(state, state.capacity + k, elite.start + elite.count)
            swap(state, individual, state.capacity + k)
            state.replaced[k] = state.changed[individual] = 1
            elite.count, elite.pointer = elite.count + 1, individual + 1
    elite.success_rate = (elite.count - state.size) / trial_count(state)
