"""Controls that set F, CR and the strategy of each trial by chance, or from what its target carries."""

from fastde.jit.bits import derive, to_unit
from fastde.jit.compile import inline, stage
from fastde.jit.records import Floats, FloatTable
from fastde.kernels.random import below, next_key, uniform
from fastde.kernels.state import COUNT, Memory, Saved, State, trial_count


class Dithering(Memory):
    low: float
    high: float
    per_trial: int


@stage
def dither(state: State, own: Dithering) -> None:
    F = 0.0
    for k in range(trial_count(state)):
        if k == 0 or own.per_trial:
            F = own.low + (own.high - own.low) * uniform(state)
        state.F[k] = F


class Pairs(Memory):
    F: Floats
    CR: Floats


@stage
def draw_pairs(state: State, pairs: Pairs) -> None:
    for k in range(trial_count(state)):
        drawn = below(state, pairs.F.size)
        state.F[k], state.CR[k] = pairs.F[drawn], pairs.CR[drawn]


class PoolChoice(Memory):
    first_rate: float


@stage
def choose_pool(state: State, own: PoolChoice) -> None:
    """GMDE: the whole generation uses the first half of the strategies, or the second."""
    offset = 0 if uniform(state) < own.first_rate else state.trials_each
    for individual in range(state.size):
        for n in range(state.trials_each):
            state.strategies[individual * state.trials_each + n] = offset + n


class SelfAdaptation(Memory):
    """jDE. From `trait` on, an individual carries its CR and then one F for each of its trials."""

    trait: int
    F: float
    CR: float
    random_start: int
    rate: float


@inline
def _new_F(share: float) -> float:
    return 0.1 + 0.9 * share


@stage
def start_jde(state: State, own: SelfAdaptation) -> None:
    for individual in range(state.size):
        traits = state.traits[individual]
        traits[own.trait] = uniform(state) if own.random_start else own.CR
        for n in range(1, state.trials_each + 1):
            traits[own.trait + n] = _new_F(uniform(state)) if own.random_start else own.F


@stage
def propose_jde(state: State, own: SelfAdaptation) -> None:
    # A draw below `rate` is itself uniform there, so it both decides and supplies the new value.
    key, rate, stretch, k = next_key(state), own.rate, 1.0 / own.rate, 0
    for individual in range(state.size):
        traits = state.traits[individual]
        draw = to_unit(derive(key, 2 * k))
        CR = min(1.0, draw * stretch) if draw < rate else traits[own.trait]
        for n in range(1, state.trials_each + 1):
            draw = to_unit(derive(key, 2 * k + 1))
            state.F[k], state.CR[k] = _new_F(draw * stretch) if draw < rate else traits[own.trait + n], CR
            k += 1


@stage
def learn_jde(state: State, own: SelfAdaptation) -> None:
    for k in range(trial_count(state)):
        if state.replaced[k]:
            target = state.targets[k]
            state.traits[target, own.trait] = state.CR[k]
            for n in range(state.trials_each):
                state.traits[target, own.trait + 1 + n] = state.F[target * state.trials_each + n]


class Triples(Pairs):
    """EPSDE. From `trait` on, an individual carries a strategy, an F and a CR. `F` and `CR` are the pools."""

    trait: int
    strategy_count: int
    store: FloatTable  # the latest triples that won
    stored: int

    def saved(self, state: State) -> Saved:
        return {"store": (0, max(2, self.strategy_count)), "stored": COUNT}


@inline
def _draw_triple(state: State, own: Triples, triple: Floats) -> None:
    triple[0] = below(state, own.strategy_count)
    triple[1], triple[2] = own.F[below(state, own.F.size)], own.CR[below(state, own.CR.size)]


@stage
def start_epsde(state: State, own: Triples) -> None:
    own.stored = 0
    for individual in range(state.size):
        _draw_triple(state, own, state.traits[individual][own.trait :])


@stage
def propose_epsde(state: State, own: Triples) -> None:
    for k in range(state.size):
        triple = state.traits[k][own.trait :]
        state.strategies[k] = min(max(0, int(triple[0])), own.strategy_count - 1)
        state.F[k], state.CR[k] = triple[1], triple[2]


@stage
def learn_epsde(state: State, own: Triples) -> None:
    room = own.store.shape[0]
    for k in range(state.size):
        triple = state.traits[k][own.trait :]
        if state.replaced[k]:
            for n in range(3):
                own.store[own.stored % room, n] = triple[n]
            own.stored += 1
        elif own.stored and uniform(state) < 0.5:
            chosen = below(state, min(own.stored, room))
            for n in range(3):
                triple[n] = own.store[chosen, n]
        else:
            _draw_triple(state, own, triple)
