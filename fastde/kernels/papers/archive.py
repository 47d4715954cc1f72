"""JADE's archive of replaced parents."""

from fastde.jit.bits import lowest_bit
from fastde.jit.compile import stage
from fastde.jit.lanes import LANES, to_bits
from fastde.kernels.generation.selection import improvements
from fastde.kernels.random import below, is_free, take
from fastde.kernels.state import Memory, State, swap, trial_count

_WORD = 64


class Archive(Memory):
    overwrites: int  # when it is full, whether a newcomer always gets in, or takes its chance with the rest


@stage
def draw_with_archive(state: State, _: Archive, k: int) -> int:
    while True:
        index = below(state, state.size + state.archive_size)
        slot = index if index < state.size else state.archive_start + index - state.size
        if is_free(state, slot):
            return take(state, slot)


@stage
def clear_archive(state: State, _: Archive) -> None:
    state.archive_size = 0


@stage
def archive_losers(state: State, archive: Archive) -> None:
    room, seen = int(state.archive_rate * state.size + 0.5), state.archive_size
    for first in range(0, trial_count(state), _WORD):
        winners = 0  # as bits, since a test of each trial could not be predicted
        for k in range(first, min(first + _WORD, trial_count(state)), LANES):
            winners |= to_bits(improvements(state, k)) << (k - first)
        while winners:
            k, winners, seen = first + lowest_bit(winners), winners & (winners - 1), seen + 1
            if state.archive_size < room:
                place = state.archive_size
                state.archive_size += 1
            else:
                # Reservoir sampling leaves the same archive as adding all and deleting at random.
                place = below(state, room if archive.overwrites else seen)
            if place < room:
                swap(state, state.archive_start + place, state.capacity + k)
