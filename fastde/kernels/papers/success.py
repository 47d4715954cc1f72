"""Controls that draw F and CR around means learnt from successful trials: JADE and its descendants."""

import math

from fastde.jit.bits import random_words, to_indices
from fastde.jit.compile import helper, inline, stage
from fastde.jit.lanes import LANES, gather, load_group, splat, splat_word, store_group, to_bits, total, where
from fastde.jit.normal import to_normals, to_units
from fastde.jit.records import Floats
from fastde.kernels.generation.repair import clip
from fastde.kernels.generation.selection import improvements
from fastde.kernels.random import TRIES, below, cauchy, next_key, normal, normal_in_unit, to_cauchy, uniform
from fastde.kernels.state import UNIT, Memory, Saved, State, progress, trial_count


class Means(Memory):
    """One or more pairs of means. A negative mean of CR is L-SHADE's mark for CR = 0."""

    first_F: float
    first_CR: float
    F: Floats
    CR: Floats
    pointer: int  # the pair that is learnt next
    inertia: float  # the share of its old value that a mean keeps
    weighs_by_gain: int
    lehmer_CR: int
    staged: int  # jSO's fixed last pair and its limits early in the run
    success_rate: float

    def saved(self, state: State) -> Saved:
        return {"F": (0.0, 2.0), "CR": (-1.0, 2.0), "pointer": (0, len(self.F) - 1), "success_rate": UNIT}


@stage
def start_means(state: State, means: Means) -> None:
    means.pointer, means.success_rate = 0, 0.5
    for pair in range(means.F.size):
        means.F[pair], means.CR[pair] = means.first_F, means.first_CR


@inline
def _positive_cauchy(state: State, centre: float, ceiling: float) -> float:
    """F around `centre`, drawn again until it is above 0 and at most `ceiling`."""
    for _ in range(TRIES):
        F = cauchy(state, centre, 0.1)
        if 0.0 < F <= ceiling:
            return F
    return 0.5


@inline
def _clipped(CR: float) -> float:
    return min(1.0, max(0.0, CR))


@stage
def propose_around_means(state: State, means: Means) -> None:
    spent, pairs, key = progress(state) if means.staged else 1.0, means.F.size, next_key(state)
    least_CR = splat(0.7 if spent < 0.25 else 0.6 if spent < 0.5 else 0.0)
    most_F = 0.7 if spent < 0.6 else 1.0
    for k in range(0, trial_count(state), LANES):
        counter, mean_F, mean_CR = 4 * k, splat(means.F[0]), splat(means.CR[0])
        if pairs > 1 or means.staged:
            pair = to_indices(random_words(key, counter), splat_word(pairs))
            is_fixed = pair == pairs - means.staged
            mean_F, mean_CR = where(is_fixed, 0.9, gather(means.F, pair)), where(is_fixed, 0.9, gather(means.CR, pair))
        CR = mean_CR + 0.1 * to_normals(random_words(key, counter + LANES), random_words(key, counter + 2 * LANES))
        store_group(state.CR, k, clip(where(mean_CR < 0.0, 0.0, CR), least_CR, splat(1.0)))
        F, words = splat(0.0), random_words(key, counter + 3 * LANES)
        while True:  # F is drawn again until it is above 0, which at least half of the draws are
            F = where(F > 0.0, F, mean_F + 0.1 * to_cauchy(to_units(words)))
            if not to_bits(F <= 0.0):
                break
            words = random_words(next_key(state), 0)
        store_group(state.F, k, where(most_F > F, F, most_F))


@helper
def _moments(state: State, numbers: Floats, by_gain: int) -> tuple[float, float, float]:
    """Σw, Σw·s and Σw·s² over the trials that improved on their targets."""
    weights = firsts = seconds = splat(0.0)
    for k in range(0, trial_count(state), LANES):
        weight = where(improvements(state, k), load_group(state.gains, k) if by_gain else splat(1.0), 0.0)
        values = load_group(numbers, k)
        weights, firsts, seconds = weights + weight, firsts + weight * values, seconds + weight * values * values
    return total(weights), total(firsts), total(seconds)


@inline
def _learn(old: float, new: float, inertia: float) -> float:
    return inertia * old + (1.0 - inertia) * new


@stage
def learn_means(state: State, means: Means) -> None:
    weights, firsts, seconds = _moments(state, state.F, means.weighs_by_gain)
    if firsts <= 0.0:
        return
    pair = means.pointer
    means.F[pair] = _learn(means.F[pair], seconds / firsts, means.inertia)
    weights, firsts, seconds = _moments(state, state.CR, means.weighs_by_gain)
    lehmer_mean = seconds / firsts if firsts > 0.0 else -1.0
    means.CR[pair] = _learn(means.CR[pair], lehmer_mean if means.lehmer_CR else firsts / weights, means.inertia)
    means.pointer = (pair + 1) % means.F.size


@stage
def stage_first_difference(state: State, _: Memory) -> None:
    """jSO: the pull towards the best starts weaker than F and ends stronger."""
    spent = progress(state)
    factor = 0.7 if spent < 0.2 else 0.8 if spent < 0.4 else 1.2
    for k in range(state.first, state.last):
        state.weights[k, 0] *= factor


@stage
def propose_pbx(state: State, means: Means) -> None:
    for k in range(trial_count(state)):
        state.F[k] = _positive_cauchy(state, means.F[0], 1.0)
        state.CR[k] = normal_in_unit(state, means.CR[0], 0.1)


@stage
def learn_power_means(state: State, means: Means) -> None:
    """MDE_pBX: move towards the power means, with exponent 1.5, of the winners' values."""
    wins, sum_F, sum_CR = 0, 0.0, 0.0
    for k in range(trial_count(state)):
        if state.replaced[k]:
            wins += 1
            sum_F += state.F[k] * math.sqrt(state.F[k])
            sum_CR += state.CR[k] * math.sqrt(state.CR[k])
    if wins:
        means.F[0] = _learn(means.F[0], (sum_F / wins) ** (2.0 / 3.0), 0.8 + 0.2 * uniform(state))
        means.CR[0] = _learn(means.CR[0], (sum_CR / wins) ** (2.0 / 3.0), 0.9 + 0.1 * uniform(state))


@stage
def mate_with_top(state: State, _: Memory) -> None:
    """MDE_pBX: cross with one of the p best, where p falls from half the population to one."""
    count = max(1, math.ceil(0.5 * state.size * (1.0 - progress(state))))
    for k in range(state.first, state.last):
        state.mates[k] = state.order[below(state, count)]


@stage
def propose_by_success_rate(state: State, means: Means) -> None:
    """L-SRTDE: F follows the share of trials that won."""
    mean_F = 0.4 + 0.25 * math.tanh(5.0 * means.success_rate)
    for k in range(trial_count(state)):
        state.F[k] = normal_in_unit(state, mean_F, 0.02)
        state.CR[k] = _clipped(normal(state, means.CR[below(state, means.CR.size)], 0.05))


@stage
def learn_success_rate(state: State, means: Means) -> None:
    """L-SRTDE learns CR from the share of coordinates that winners really took from their mutants."""
    wins = 0
    for k in range(trial_count(state)):
        wins += state.replaced[k]
        state.CR[k] = state.crossed[k] / state.dim
    means.success_rate = wins / trial_count(state)
    if wins:
        _, firsts, seconds = _moments(state, state.CR, 1)
        means.CR[means.pointer] = _learn(means.CR[means.pointer], seconds / firsts if firsts > 0.0 else 1.0, 0.5)
        means.pointer = (means.pointer + 1) % means.CR.size
