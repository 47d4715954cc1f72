"""Stop rules that look at the whole population. Each returns whether it is met."""

import math

from fastde.jit.compile import inline, stage
from fastde.jit.lanes import lane, splat
from fastde.jit.records import Floats
from fastde.kernels.running.evaluation import nearest_whole
from fastde.kernels.state import INFEASIBLE, Memory, State, point


class Contraction(Memory):
    widths: Floats  # how wide the population may be in each variable
    # The variable and the two individuals that were last found too far apart. Mostly they still are.
    variable: int
    low: int
    high: int


@inline
def _coordinate(state: State, individual: int, j: int) -> float:
    x = point(state, individual)[j]
    return lane(nearest_whole(splat(x)), 0) if state.integral.size and state.integral[j] else x


@stage
def has_contracted(state: State, own: Contraction, _: int) -> int:
    if state.is_scouting:
        return 0
    j = own.variable
    if max(own.low, own.high) < state.size:
        width = _coordinate(state, own.high, j) - _coordinate(state, own.low, j)
        if width > own.widths[j]:
            return 0
    for _variable in range(state.dim):
        low = high = 0
        least = most = _coordinate(state, 0, j)
        for individual in range(1, state.size):
            x = _coordinate(state, individual, j)
            if x < least:
                low, least = individual, x
            if x > most:
                high, most = individual, x
        if most - least > own.widths[j]:
            own.variable, own.low, own.high = j, low, high
            return 0
        j = j + 1 if j + 1 < state.dim else 0
    return 1


class Spread(Memory):
    relative: float
    absolute: float
    generation: int  # the last one tested


@stage
def values_agree(state: State, own: Spread, _: int) -> int:
    """SciPy's rule, tested after each generation: std(values) ≤ absolute + relative·|mean(values)|."""
    if state.is_scouting or state.generation == own.generation:
        return 0
    own.generation = state.generation
    mean = squares = 0.0
    for individual in range(state.size):
        if state.scores[individual] >= INFEASIBLE:
            return 0
        mean += state.values[individual] - state.values[0]  # centred, so that equal values have no spread
    mean /= state.size
    for individual in range(state.size):
        squares += (state.values[individual] - state.values[0] - mean) ** 2
    return int(math.sqrt(squares / state.size) <= own.absolute + own.relative * abs(state.values[0] + mean))
