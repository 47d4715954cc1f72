"""The solver of quadratic programs, judged by the conditions that its answer must meet."""

import numpy as np
import pytest

from fastde.jit.compile import kernel
from fastde.jit.lanes import padded
from fastde.jit.records import Zeros
from fastde.kernels.linearizing import quadratic


@kernel
def solve(own):
    quadratic.solve(own)


def program(curvatures, slopes, normals, low, high):
    size, width = len(slopes), padded(len(slopes))
    own = quadratic.Quadratic(
        size=size,
        factor=np.pad(np.linalg.cholesky(curvatures).T, [(0, 0), (0, width - size)]),
        normals=np.pad(normals, [(0, 0), (0, width - size)]),
        step=np.pad(-slopes, (0, width - size)),
        low=low,
        high=high,
        is_settled=Zeros(len(low)),
        **dict.fromkeys(("basis", "triangle"), Zeros(size, width)),
        **dict.fromkeys(("rows", "signs", "multipliers", "rest", "shares", "spare"), Zeros(width)),
    )
    solve(own)
    return own


@pytest.mark.parametrize("seed", range(40))
def test_the_answer_meets_the_conditions_of_karush_kuhn_and_tucker(seed):
    rng = np.random.default_rng(seed)
    size, count = rng.integers(1, 20), rng.integers(0, 40)
    root, slopes, normals = (
        rng.normal(size=(size + 2, size)),
        100 * rng.normal(size=size),
        rng.normal(size=(count, size)),
    )
    normals[count // 2 :][:2] = normals[:1]  # some are repeated
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    rows, inside = np.vstack([normals, np.eye(size)]), rng.normal(size=size)
    low, high = (rows @ inside + sign * rng.choice([1e-6, 1.0, np.inf], len(rows)) for sign in (-1, 1))
    own = program(root.T @ root, slopes, normals, low, high)

    step, active, signs, multipliers = (
        own.step[:size],
        *(a[: own.count] for a in (own.rows, own.signs, own.multipliers)),
    )
    assert ((low - 1e-9 <= rows @ step) & (rows @ step <= high + 1e-9)).all()
    assert (multipliers >= 0).all()
    np.testing.assert_allclose((rows @ step)[active], np.where(signs > 0, low[active], high[active]), atol=1e-9)
    np.testing.assert_allclose(root.T @ root @ step + slopes, (signs * multipliers) @ rows[active], atol=1e-6)


def test_a_limit_that_contradicts_another_is_left_unmet():
    low, high = np.array([2.0, -np.inf, -np.inf, 0.5]), np.array([np.inf, 1.0, np.inf, np.inf])
    own = program(np.eye(2), np.zeros(2), np.array([[1.0, 0.0], [1.0, 0.0]]), low, high)
    assert own.step[:2].tolist() == [2.0, 0.5]
