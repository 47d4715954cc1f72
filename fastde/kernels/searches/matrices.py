"""The little dense linear algebra that the searches need. BLAS would give other bits on other machines.

Matrices are symmetric, with their upper half filled in, or upper triangular. Their rows are padded to whole vectors.
"""

import math

from fastde.jit.compile import helper, inline
from fastde.jit.lanes import LANES, first_lanes, load, splat, store, total, where
from fastde.jit.records import Floats, FloatTable


@inline
def add_multiple(y: Floats, factor: float, x: Floats, start: int) -> None:
    """y += factor·x, from the vector that holds element `start` on."""
    for j in range(start & -LANES, y.size, LANES):
        store(y, j, load(y, j) + factor * load(x, j))


@helper
def inner(a: Floats, b: Floats) -> float:
    sums = splat(0.0)
    for j in range(0, a.size, LANES):
        sums += load(a, j) * load(b, j)
    return total(sums)


@helper
def set_diagonal(matrix: FloatTable, value: float) -> None:
    for i in range(matrix.shape[0]):
        for j in range(0, matrix.shape[1], LANES):
            store(matrix[i], j, splat(0.0))
        matrix[i, i] = value


@helper
def factorize(matrix: FloatTable) -> None:
    """Replace the matrix by U, where it was UᵀU (Cholesky). A pivot that rounding has wiped out is kept positive."""
    size = matrix.shape[0]
    for k in range(size):
        row = matrix[k]
        inverse = 1.0 / math.sqrt(row[k])
        for j in range(0, row.size, LANES):
            store(row, j, where(first_lanes(k - j), 0.0, inverse * load(row, j)))
        for i in range(k + 1, size):
            least = 1e-15 * matrix[i, i]
            add_multiple(matrix[i], -row[i], row, i)
            matrix[i, i] = max(matrix[i, i], least)


@helper
def divide_by_transpose(factor: FloatTable, x: Floats) -> None:
    """Replace x by the z with Uᵀz = x."""
    for k in range(factor.shape[0]):
        z = x[k] / factor[k, k]
        add_multiple(x, -z, factor[k], k)
        x[k] = z


@helper
def divide(factor: FloatTable, x: Floats) -> None:
    """Replace x by the z with Uz = x."""
    for k in range(factor.shape[0] - 1, -1, -1):
        known, x[k] = x[k], 0.0
        x[k] = (known - inner(factor[k], x)) / factor[k, k]
