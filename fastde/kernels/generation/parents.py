"""Fills in the plan: which slots each mutant is made of, and with what weights."""

from fastde.jit.bits import derive, to_index
from fastde.jit.calls import call_for_trial, record_at
from fastde.jit.compile import inline, stage
from fastde.jit.records import FloatTable, Ints, IntTable
from fastde.kernels.random import take, take_any, uniform
from fastde.kernels.state import Memory, State, trial_count

# How a position of a formula is filled. A value above these is the address of a block's kernel.
# They are bits, because testing those compiles to selections and equality to a slower jump table.
RAND, CURRENT, BEST, BASE = 0, 1, 2, 4


class Formulas(Memory):
    """The strategies' mutations as tables."""

    batch_size: int
    plain_positions: int  # if all formulas have this many blocks, and all are `rand`
    uses_K: int
    # By strategy, and by position:
    differences: Ints
    scattered: Ints
    crossovers: Ints
    blocks: IntTable
    block_records: IntTable
    is_random: IntTable
    # By difference and strategy. A weight is (constant + times_F·F), and perhaps times K.
    constants: FloatTable
    times_F: FloatTable
    times_K: IntTable


@inline
def _draw_parents(state: State, formulas: Formulas, k: int) -> None:
    strategy, target = state.strategies[k], state.targets[k]
    parents, blocks = state.parents[k], formulas.blocks[strategy]
    state.stamp += 1
    take(state, target)
    position, positions = 0, 2 * formulas.differences[strategy] + 1
    while position < positions:
        block = blocks[position]
        if block == RAND:
            slot = take_any(state)
        elif block > BASE:
            slot = call_for_trial(block, state, record_at(formulas.block_records[strategy, position]), k)
        else:
            slot = target if block & CURRENT else state.leader if block & BEST else parents[0]
        parents[position] = slot
        position += 1


@inline
def _draw_plain_parents(state: State, first: int, last: int, positions: int) -> None:
    """The same for formulas made of `rand` alone, in a loop that keeps all its counters in registers."""
    marks, size, seed, draws, stamp = state.marks, state.size, state.seed, state.draws, state.stamp
    for k in range(first, last):
        stamp += 1
        marks[state.targets[k]], position = stamp, 0
        while position < positions:
            draws += 1
            individual = state.parents[k, position] = to_index(derive(seed, draws), size)
            position += marks[individual] != stamp  # a taken one is overwritten, without a branch
            marks[individual] = stamp
    state.draws, state.stamp = draws, stamp


@stage
def pick_parents(state: State, formulas: Formulas) -> None:
    """Plan the generation's next batch of trials."""
    first = state.first = state.last
    last = state.last = min(first + formulas.batch_size, trial_count(state))
    if formulas.plain_positions:
        _draw_plain_parents(state, first, last, formulas.plain_positions)
    else:
        for k in range(first, last):
            _draw_parents(state, formulas, k)
    for k in range(first, last):
        strategy = state.strategies[k]
        state.differences[k], state.scattered[k] = formulas.differences[strategy], formulas.scattered[strategy]
        state.crossovers[k], state.mates[k] = formulas.crossovers[strategy], state.targets[k]
    for d in range(formulas.constants.shape[0]):
        constants, times_F = formulas.constants[d], formulas.times_F[d]
        for k in range(first, last):
            state.weights[k, d] = constants[state.strategies[k]] + times_F[state.strategies[k]] * state.F[k]
    if formulas.uses_K:
        for k in range(first, last):
            K = uniform(state)
            for d in range(formulas.constants.shape[0]):
                state.weights[k, d] *= K if formulas.times_K[d, state.strategies[k]] else 1.0


@stage
def promote_fittest(state: State, formulas: Formulas) -> None:
    """Make the fittest of the randomly drawn parents the base, if the base is one of them."""
    for k in range(state.first, state.last):
        strategy, parents = state.strategies[k], state.parents[k]
        if not formulas.is_random[strategy, 0]:
            continue
        fittest, positions = 0, 2 * state.differences[k] + 1
        for position in range(1, positions):
            fitter = state.scores[parents[position]] < state.scores[parents[fittest]]
            competes = formulas.is_random[strategy, position] & (parents[position] < state.size)
            fittest = position if fitter & competes else fittest
        parents[0], parents[fittest] = parents[fittest], parents[0]
        for position in range(1, positions):
            if formulas.blocks[strategy, position] == BASE:
                parents[position] = parents[0]


@stage
def shuffle_leading_pair(state: State, _: Memory) -> None:
    """Give the base and the first leading vector their roles in random order."""
    for k in range(state.first, state.last):
        parents = state.parents[k]
        other = int(uniform(state) < 0.5)
        parents[0], parents[other] = parents[other], parents[0]
