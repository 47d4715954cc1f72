"""L-BFGS's memory of curvature, and the direction that it gives (Nocedal, 1980)."""

import math

from fastde.jit.compile import helper
from fastde.jit.lanes import LANES, load_tail, splat, store_tail, total
from fastde.jit.records import Floats, FloatTable
from fastde.kernels.state import Memory


class Curvature(Memory):
    pairs: int  # how many have been remembered. Row `pairs` of the tables, cyclically, is the one under way.
    moves: FloatTable  # changes of position
    turns: FloatTable  # changes of slope
    products: Floats  # of each move and its turn
    factors: Floats


@helper
def dot(a: Floats, b: Floats) -> float:
    sums = splat(0.0)
    for j in range(0, a.size, LANES):
        sums += load_tail(a, j) * load_tail(b, j)
    return total(sums)


@helper
def norm(a: Floats) -> float:
    """The length of a vector whose squares may overflow or vanish."""
    largest = squares = 0.0
    for n in range(a.size):
        largest = max(largest, abs(a[n]))
    for n in range(a.size):
        squares += (a[n] / largest) ** 2
    return largest * math.sqrt(squares)


@helper
def _add(y: Floats, factor: float, x: Floats) -> None:
    for j in range(0, y.size, LANES):
        store_tail(y, j, load_tail(y, j) + factor * load_tail(x, j))


@helper
def bend(own: Curvature, direction: Floats, first_length: float) -> None:
    """Turn the steepest `direction` into the quasi-Newton step. Without any pair, its entries get `first_length`."""
    room = own.products.size
    oldest, scale = max(0, own.pairs - room + 1), first_length * math.sqrt(direction.size) / norm(direction)
    for pair in range(own.pairs - 1, oldest - 1, -1):
        at = pair % room
        own.factors[at] = dot(own.moves[at], direction) / own.products[at]
        _add(direction, -own.factors[at], own.turns[at])
        if pair == own.pairs - 1:
            length = norm(own.turns[at])
            scale = own.products[at] / length / length
    for n in range(direction.size):
        direction[n] *= scale
    for pair in range(oldest, own.pairs):
        at = pair % room
        _add(direction, own.factors[at] - dot(own.turns[at], direction) / own.products[at], own.moves[at])
