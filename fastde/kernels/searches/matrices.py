"""The little dense linear algebra that the searches need. BLAS would give other bits on other machines.

Matrices are symmetric, with their upper half filled in, or upper triangular. Only the first `size` rows and columns
are in use. Zeros fill those rows, and the vectors, up to a whole number of lanes.
"""

import math

from fastde.jit.compile import helper, inline
from fastde.jit.lanes import LANES, first_lanes, load, splat, store, total, where
from fastde.jit.records import Floats, FloatTable

_DAMPING = 0.2  # Powell's


@helper
def clear(x: Floats, size: int) -> None:
    for j in range(0, size, LANES):
        store(x, j, splat(0.0))


@helper
def copy_rows(source: FloatTable, first: int, destination: FloatTable, at: int, size: int) -> None:
    """Copy a matrix whose rows begin at `first` to the rows from `at` on."""
    for i in range(size):
        for j in range(0, size, LANES):
            store(destination[at + i], j, load(source[first + i], j))


@inline
def add_multiple(y: Floats, factor: float, x: Floats, start: int, size: int) -> None:
    """y += factor·x, from the vector that holds element `start` on."""
    for j in range(start & -LANES, size, LANES):
        store(y, j, load(y, j) + factor * load(x, j))


@helper
def inner(a: Floats, b: Floats, size: int) -> float:
    sums = splat(0.0)
    for j in range(0, size, LANES):
        sums += load(a, j) * load(b, j)
    return total(sums)


@helper
def set_diagonal(matrix: FloatTable, value: float, size: int) -> None:
    for i in range(size):
        clear(matrix[i], size)
        matrix[i, i] = value


@helper
def factorize(matrix: FloatTable, size: int) -> None:
    """Replace the matrix by U, where it was UᵀU (Cholesky). A pivot that rounding has wiped out is kept positive."""
    for k in range(size):
        row = matrix[k]
        inverse = 1.0 / math.sqrt(row[k])
        for j in range(0, size, LANES):
            store(row, j, where(first_lanes(k - j), 0.0, inverse * load(row, j)))
        for i in range(k + 1, size):
            least = 1e-15 * matrix[i, i]
            add_multiple(matrix[i], -row[i], row, i, size)
            matrix[i, i] = max(matrix[i, i], least)


@helper
def divide_by_transpose(factor: FloatTable, x: Floats, size: int) -> None:
    """Replace x by the z with Uᵀz = x."""
    for k in range(size):
        z = x[k] / factor[k, k]
        add_multiple(x, -z, factor[k], k, size)
        x[k] = z


@helper
def divide(factor: FloatTable, x: Floats, size: int) -> None:
    """Replace x by the z with Uz = x."""
    for k in range(size - 1, -1, -1):
        known, x[k] = x[k], 0.0
        x[k] = (known - inner(factor[k], x, size)) / factor[k, k]


@inline
def learn_curvature(matrix: FloatTable, move: Floats, turned: Floats, spare: Floats, size: int, first: float) -> None:
    """BFGS's update from a change of position and one of slope, damped so that the curvatures stay positive.

    For a first update, all curvatures start as the share `first` of the one that was found. It should be small, since
    BFGS mends a curvature that is too low far sooner than one too high.
    """
    found, expected = inner(move, turned, size), spare
    if first and found > 0.0:
        set_diagonal(matrix, first * found / inner(move, move, size), size)
    for n in range(size):
        expected[n] = inner(matrix[n], move, size)
    believed = inner(move, expected, size)
    share = 1.0 if found >= _DAMPING * believed else (1.0 - _DAMPING) * believed / (believed - found)
    if not (believed > 0.0 and abs(found) < math.inf):
        return
    for n in range(size):
        turned[n] = share * turned[n] + (1.0 - share) * expected[n]
    found = inner(move, turned, size)
    for n in range(size):
        add_multiple(matrix[n], -expected[n] / believed, expected, 0, size)
        add_multiple(matrix[n], turned[n] / found, turned, 0, size)
