"""The auxiliary population: a few random points that are never evaluated, and only lend directions."""

from fastde.jit.compile import stage
from fastde.jit.records import Ints
from fastde.kernels.generation.population import sample
from fastde.kernels.random import below, next_key
from fastde.kernels.state import WORSE, Memory, State, trial_count


class Auxiliaries(Memory):
    start: int
    count: int
    # By strategy:
    positions: Ints  # where in the formula an auxiliary point may stand; 0 for nowhere
    excluded: Ints  # individuals that the host's own draw for that position cannot give
    with_archive: Ints


@stage
def sample_auxiliaries(state: State, own: Auxiliaries) -> None:
    for slot in range(own.start, own.start + own.count):
        sample(state, slot, next_key(state))


@stage
def offer_auxiliaries(state: State, own: Auxiliaries) -> None:
    """Replace the host's draw as often as one draw from both populations would give an auxiliary point."""
    for k in range(state.first, state.last):
        strategy = state.strategies[k]
        ordinary = max(1, state.size - own.excluded[strategy]) + own.with_archive[strategy] * state.archive_size
        drawn = below(state, own.count + ordinary)
        if drawn < own.count and own.positions[strategy]:
            state.parents[k, own.positions[strategy]] = own.start + drawn


@stage
def renew_auxiliaries(state: State, own: Auxiliaries) -> None:
    """Draw anew each auxiliary point that led to a worse trial."""
    for k in range(trial_count(state)):
        position = own.positions[state.strategies[k]]
        slot = state.parents[k, position]
        was_used = own.start <= slot < own.start + own.count and position <= 2 * state.differences[k]
        if was_used and state.outcomes[k] == WORSE:
            sample(state, slot, next_key(state))
