"""The matrix of distances between individuals, and what is chosen by it."""

from fastde.jit.compile import inline, stage
from fastde.jit.lanes import LANES, array_total, load, load_tail, splat, sqrt, store_tail, total
from fastde.jit.records import Floats, FloatTable
from fastde.kernels.random import TRIES, below, is_free, take, take_any, uniform
from fastde.kernels.state import Memory, State, point


class Distances(Memory):
    """Not saved: an entry depends on two points alone, and a resumed run marks every individual as changed."""

    matrix: FloatTable
    weights: Floats
    attraction: float  # NDi-DE's two factors, as multiples of F
    repulsion: float


@stage
def update_distances(state: State, own: Distances) -> None:
    """Recompute the rows and columns of the individuals that changed."""
    size = state.size
    for i in range(size):
        if not state.changed[i]:
            continue
        state.changed[i] = 0
        row, distances = point(state, i), own.matrix[i][:size]
        for other in range(size):
            squares, other_row, j = splat(0.0), point(state, other), 0
            while j < row.size:
                gap = load(row, j) - load(other_row, j)
                squares, j = squares + gap * gap, j + LANES
            distances[other] = total(squares)
        for other in range(0, size, LANES):
            store_tail(distances, other, sqrt(load_tail(distances, other)))
        for other in range(size):
            own.matrix[other, i] = distances[other]


@stage
def draw_by_proximity(state: State, own: Distances, k: int) -> int:
    """Roulette with weight 1 - d/Σd (the UDE paper's equation 13), by rejection: most weights are near 1."""
    distances = own.matrix[state.targets[k]][: state.size]
    whole = array_total(distances)
    for _ in range(TRIES):
        other = below(state, state.size)
        if is_free(state, other) and not uniform(state) * whole < distances[other]:
            return take(state, other)
    return take_any(state)


@stage
def draw_by_inverse_distance(state: State, own: Distances, k: int) -> int:
    """Roulette with weight 1/d. Points that coincide with the target share all the weight."""
    distances, weights = own.matrix[state.targets[k]], own.weights[: state.size]
    for other in range(state.size):
        weights[other] = is_free(state, other) / max(distances[other], 1e-300)
    remaining = uniform(state) * array_total(weights)
    for other in range(state.size):
        remaining -= weights[other]
        if remaining < 0.0:
            return take(state, other)
    return take_any(state)


@inline
def _append_difference(state: State, k: int, weight: float, leading: int, subtracted: int) -> None:
    d = state.differences[k]
    state.weights[k, d], state.differences[k] = weight, d + 1
    state.parents[k, 2 * d + 1], state.parents[k, 2 * d + 2] = leading, subtracted


@stage
def add_neighbour_directions(state: State, own: Distances) -> None:
    """NDi-DE: add a pull to the neighbour with the steepest descent, and a push from the steepest ascent."""
    for k in range(state.first, state.last):
        target = state.targets[k]
        best, worst, descent, ascent = target, target, 0.0, 0.0
        for other in range(state.size):
            slope = (state.values[target] - state.values[other]) / own.matrix[target, other]
            if slope > descent:
                best, descent = other, slope
            elif slope < ascent:
                worst, ascent = other, slope
        if own.attraction:
            _append_difference(state, k, own.attraction * state.F[k], best, target)
        if own.repulsion:
            _append_difference(state, k, own.repulsion * state.F[k], target, worst)
