"""Controls that draw F and CR around means learnt from successful trials: JADE and its descendants."""

import math

from fastde.jit.compile import helper, inline, stage
from fastde.jit.records import Floats
from fastde.kernels.random import TRIES, below, cauchy, normal, normal_in_unit, uniform
from fastde.kernels.state import BETTER, UNIT, Memory, Saved, State, progress, trial_count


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
    spent, pairs = progress(state) if means.staged else 1.0, means.F.size
    least_CR = 0.7 if spent < 0.25 else 0.6 if spent < 0.5 else 0.0
    most_F = 0.7 if spent < 0.6 else 1.0
    for k in range(trial_count(state)):
        pair = below(state, pairs)
        is_fixed = means.staged and pair == pairs - 1
        mean_F, mean_CR = (0.9, 0.9) if is_fixed else (means.F[pair], means.CR[pair])
        state.CR[k] = max(least_CR, 0.0 if mean_CR < 0.0 else _clipped(normal(state, mean_CR, 0.1)))
        state.F[k] = min(most_F, _positive_cauchy(state, mean_F, math.inf))


@helper
def _moments(state: State, numbers: Floats, by_gain: int) -> tuple[float, float, float]:
    """Σw, Σw·s and Σw·s² over the trials that improved on their targets."""
    weights, firsts, seconds = 0.0, 0.0, 0.0
    for k in range(trial_count(state)):
        succeeded = state.replaced[k] & (state.outcomes[k] == BETTER)
        weight = (state.gains[k] if by_gain else 1.0) if succeeded else 0.0
        weights += weight
        firsts += weight * numbers[k]
        seconds += weight * numbers[k] * numbers[k]
    return weights, firsts, seconds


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
