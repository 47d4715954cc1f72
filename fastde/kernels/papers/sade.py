"""SaDE's control: strategies are chosen, and their CR is centred, by a sliding window of successes."""

from fastde.jit.compile import helper, stage
from fastde.jit.records import Floats, Ints, IntTable
from fastde.kernels.generation.ranking import sort_by
from fastde.kernels.random import below, normal, normal_in_unit, uniform
from fastde.kernels.state import COUNT, UNIT, Memory, Saved, State

# A successful CR is kept as one integer, which sorts by CR: CR·2^40 above, its place in the window below.
_PLACE_BITS = 20
_CR_UNIT = 2.0**-40
LONGEST_WINDOW = 1 << _PLACE_BITS


class Window(Memory):
    age: int  # generations since the start
    # By strategy:
    probabilities: Floats
    medians: Floats
    uses: IntTable  # and by place in the window
    wins: IntTable
    successes: IntTable  # sorted
    success_counts: Ints
    arrivals: Ints

    def saved(self, state: State) -> Saved:
        return {
            **dict.fromkeys(("probabilities", "medians"), UNIT),
            **dict.fromkeys(("age", "uses", "wins", "successes"), COUNT),
            "success_counts": (0, self.successes.shape[1]),
        }


@stage
def start_sade(state: State, own: Window) -> None:
    own.age = 0
    for strategy in range(own.medians.size):
        own.probabilities[strategy], own.medians[strategy] = 1.0 / own.medians.size, 0.5
        own.success_counts[strategy] = 0


@stage
def propose_sade(state: State, own: Window) -> None:
    # Stochastic universal sampling, shuffled as it goes.
    offset, strategy, edge = uniform(state), 0, own.probabilities[0]
    for k in range(state.size):
        while (k + offset) / state.size >= edge and strategy + 1 < own.medians.size:
            strategy += 1
            edge += own.probabilities[strategy]
        other = below(state, k + 1)
        state.strategies[k] = state.strategies[other]
        state.strategies[other] = strategy
    for k in range(state.size):
        state.F[k] = normal(state, 0.5, 0.3)
        state.CR[k] = normal_in_unit(state, own.medians[state.strategies[k]], 0.1)


@helper
def _slide(state: State, own: Window, strategy: int, place: int) -> None:
    """Put this generation's results for one strategy in the place of the oldest."""
    successes, arrivals, order = own.successes[strategy], own.arrivals, state.sorting[1]
    kept = uses = wins = 0
    for n in range(own.success_counts[strategy]):
        entry = successes[kept] = successes[n]
        kept += entry & (LONGEST_WINDOW - 1) != place
    for k in range(state.size):
        arrivals[wins], order[wins] = int(state.CR[k] / _CR_UNIT) << _PLACE_BITS | place, wins
        uses += state.strategies[k] == strategy
        wins += (state.strategies[k] == strategy) & state.replaced[k]
    own.uses[strategy, place], own.wins[strategy, place] = uses, wins
    sort_by(arrivals, order, state.sorting[0], wins)
    kept = min(kept, successes.size - wins)
    own.success_counts[strategy] = kept + wins
    for n in range(wins - 1, -1, -1):  # merge from the top down
        entry = arrivals[order[n]]
        while kept > 0 and successes[kept - 1] > entry:
            kept -= 1
            successes[kept + n + 1] = successes[kept]
        successes[kept + n] = entry


@stage
def learn_sade(state: State, own: Window) -> None:
    strategies, length = own.uses.shape
    for strategy in range(strategies):
        _slide(state, own, strategy, own.age % length)
    own.age += 1
    if own.age < length:
        return
    whole = 0.0
    for strategy in range(strategies):
        uses = wins = 0
        for place in range(length):
            uses, wins = uses + own.uses[strategy, place], wins + own.wins[strategy, place]
        own.probabilities[strategy] = wins / max(1, uses) + 0.01
        whole += own.probabilities[strategy]
        successes, count = own.successes[strategy], own.success_counts[strategy]
        if count:
            low, high = successes[(count - 1) // 2] >> _PLACE_BITS, successes[count // 2] >> _PLACE_BITS
            own.medians[strategy] = 0.5 * (low + high) * _CR_UNIT
        else:
            own.medians[strategy] = uniform(state)
    for strategy in range(strategies):
        own.probabilities[strategy] /= whole
