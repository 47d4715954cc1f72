"""Unusual input that SciPy's function takes, and so the drop-in does."""

import fractions
import math

import numba
import numpy as np
import pytest
import scipy.optimize
from scipy.optimize import NonlinearConstraint

from fastde import differential_evolution

BOX = [(-2, 2)] * 2


def bowl(x):
    return ((x - 0.5) ** 2).sum(axis=0) + 1


@pytest.mark.parametrize(
    "options",
    [
        {"bounds": [["1e-3", 1], [0, "1"]]},
        {"bounds": [(fractions.Fraction(0), 1)] * 2},
        {"init": [[f"{n}e-1", f"{(3 * n) % 10}e-1"] for n in range(10)]},
        {"tol": np.array([0.01]), "atol": np.array(0)},
        {"tol": np.nan, "maxiter": 30},
        {"recombination": True},
        {"popsize": -1},
        {"integrality": [None, None]},
        {"workers": np.array(1)},
    ],
    ids=str,
)
def test_settings(options):
    for solver in (scipy.optimize.differential_evolution, differential_evolution):
        assert solver(**{"func": bowl, "bounds": BOX, "rng": 1} | options).fun == pytest.approx(1)


@pytest.mark.parametrize(
    ("func", "options"),
    [
        (lambda x: complex(bowl(x)), {}),
        (lambda x: bowl(x) + 1e-17j, {"updating": "deferred"}),
        (lambda x: complex(bowl(x)), {"updating": "deferred", "workers": 2}),
        (lambda x: complex(bowl(x)), {"updating": "deferred", "workers": map}),
        (lambda x: bowl(x) + 0j, {"updating": "deferred", "vectorized": True}),
        (numba.njit(lambda x: ((x - 0.5) ** 2).sum() + 1 + 0j), {}),
        (lambda x: repr(float(bowl(x))), {"updating": "deferred"}),
    ],
)
def test_values_that_convert_to_floats(func, options):
    assert differential_evolution(func, BOX, rng=1, **options).fun == pytest.approx(1)


def test_a_real_imaginary_part_gets_numpys_warning():
    with pytest.warns(np.exceptions.ComplexWarning):
        assert differential_evolution(lambda x: bowl(x) + 1j, BOX, rng=1).fun == pytest.approx(1)


@pytest.mark.parametrize("options", [{"polish": False}, {}, {"updating": "deferred"}])
def test_stop_iteration_from_the_objective_gives_the_best_so_far(options):
    seen = []

    def limited(x):
        if len(seen) == 100:
            raise StopIteration
        seen.append(bowl(x))
        return seen[-1]

    result = differential_evolution(limited, BOX, tol=0, rng=1, **options)
    assert (result.success, result.fun, result.nfev) == (False, min(seen), 100)


@pytest.mark.filterwarnings("ignore:delta_grad == 0")
def test_the_polish_stays_inside_the_bounds():
    limit = NonlinearConstraint(lambda x: math.sqrt(x[0]) + x[1], -np.inf, 0.5)
    result = differential_evolution(
        lambda x: math.sqrt(x[0]) ** 2 + (x[1] - 1) ** 2, [(0, 1), (0, 2)], constraints=limit, rng=1
    )
    assert result.fun < 0.26
