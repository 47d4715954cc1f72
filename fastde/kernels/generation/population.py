"""Stages that change who is in the population: the start, opposition and shrinking."""

from fastde.jit.bits import derive, unit_lanes
from fastde.jit.compile import helper, kernel, stage
from fastde.jit.lanes import LANES, load, store, where
from fastde.jit.records import Floats
from fastde.kernels.generation.ranking import rank, sort_by
from fastde.kernels.generation.repair import between, clip
from fastde.kernels.random import uniform
from fastde.kernels.state import Memory, State, copy_vector, hand_out, point, progress, swap


@helper
def sample(state: State, slot: int, key: int) -> None:
    """Put a uniform point of the start region in a slot."""
    row = point(state, slot)
    for j in range(0, row.size, LANES):
        share = unit_lanes(key, j // LANES)
        store(row, j, between(load(state.start_lower, j), load(state.start_upper, j), share))


@kernel
def sample_population(state: State, key: int) -> None:
    """Individual i depends on `key` and i alone, so that methods with one seed start alike."""
    for individual in range(state.size):
        sample(state, individual, derive(key, individual))


@helper
def _oppose(state: State, low: Floats, high: Floats, start: int) -> None:
    """Put each individual's mirror image in the box from `low` to `high` in the slots from `start` on."""
    for individual in range(state.size):
        row, opposite = point(state, individual), point(state, start + individual)
        for j in range(0, row.size, LANES):
            mirrored = load(low, j) + (load(high, j) - load(row, j))
            store(opposite, j, clip(mirrored, load(state.lower, j), load(state.upper, j)))


@kernel
def oppose_population(state: State) -> None:
    _oppose(state, state.start_lower, state.start_upper, state.size)


@stage
def admit_opposites(state: State, _: Memory) -> None:
    """Keep the best of the individuals and their opposites. Survivors keep their places, as a grid needs."""
    size, contenders = state.size, state.sorting[1]
    for individual in range(size):
        contenders[individual], contenders[size + individual] = individual, state.batch_stop - size + individual
    sort_by(state.scores, contenders, state.sorting[0], 2 * size)
    loser = 2 * size
    for place in range(size):
        if contenders[place] >= size:
            loser -= 1
            while contenders[loser] >= size:
                loser -= 1
            swap(state, contenders[loser], contenders[place])
            state.changed[contenders[loser]] = 1


class Jumps(Memory):
    rate: float
    low: Floats
    high: Floats


@stage
def jump(state: State, jumps: Jumps) -> None:
    """Now and then, mirror the population in its own bounding box. `admit_opposites` must come next."""
    if uniform(state) >= jumps.rate:
        state.step += 1
        return
    low, high = jumps.low, jumps.high
    copy_vector(point(state, 0), low)
    copy_vector(point(state, 0), high)
    for individual in range(1, state.size):
        row = point(state, individual)
        for j in range(0, row.size, LANES):
            x = load(row, j)
            store(low, j, where(x < load(low, j), x, load(low, j)))
            store(high, j, where(x > load(high, j), x, load(high, j)))
    _oppose(state, low, high, state.capacity)
    hand_out(state, state.capacity, state.capacity + state.size)


class Shrinking(Memory):
    last_size: int
    rounding: float  # 0.5 to round the size, 0 to round it down


@stage
def shrink(state: State, plan: Shrinking) -> None:
    """Drop the worst individuals, so that the size falls linearly over the epoch. The rest keep their order."""
    size = int(state.epoch_size + (plan.last_size - state.epoch_size) * progress(state) + plan.rounding)
    size = max(size, plan.last_size)
    if size >= state.size:
        return
    rank(state)
    kept = 0
    for individual in range(state.size):
        if state.ranks[individual] < size:
            swap(state, kept, individual)
            for trait in range(state.traits.shape[1]):
                state.traits[kept, trait] = state.traits[individual, trait]
            state.changed[kept] |= kept != individual
            kept += 1
    state.size, state.leader = size, 0
    state.archive_size = min(state.archive_size, int(state.archive_rate * size + 0.5))
