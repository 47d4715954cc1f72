"""Stop rules that neither fire falsely nor wait for ever, warm starts, and the objective's scale."""

import sys

import numba
import numpy as np
import pytest
from engine_support import BOX, Recorder, bits, bowl, compiled_bowl
from scipy.optimize import Bounds

import fastde
from fastde import Status

T = np.linspace(0, 5, 30)
EXACT, NOISY = 6 * np.exp(-T), 6 * np.exp(-T) + 0.01 * np.sin(40 * T)


@numba.njit
def rosenbrock(x, scale=1.0):
    return scale * (100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2).sum()


@numba.njit
def misfit(p, y, as_product):
    return (((p[0] * p[1] if as_product else p[0]) * np.exp(-p[2] * T) - y) ** 2).sum()


@pytest.mark.parametrize("method", ["auto", "lshade", "jade+ndi", "sade"])
@pytest.mark.parametrize("scale", [2.0**-660, 2.0**660])
def test_a_power_of_two_as_a_factor_changes_no_point(method, scale):
    plain, scaled = (
        fastde.minimize(rosenbrock, BOX, args=(factor,), method=method, max_evals=1500, rng=1)
        for factor in (1.0, scale)
    )
    assert np.array_equal(scaled.population, plain.population)


@pytest.mark.parametrize("scale", [2.0**-660, 2.0**660])
def test_nor_does_it_change_when_a_rule_fires(scale):
    def stops(factor):
        ours = fastde.minimize(rosenbrock, BOX, args=(factor,), method="jade", tol=1e-6, rng=1)
        cost = numba.njit(lambda x, factor: factor * (1 + rosenbrock(x)))
        return ours.nfev, fastde.differential_evolution(cost, BOX, args=(factor,), polish=False, rng=1).nfev

    assert stops(scale) == stops(1.0)


@pytest.mark.parametrize("penalty", [sys.float_info.max, 1e200, np.inf])
def test_a_huge_penalty_is_no_convergence(penalty):
    seen = []
    for seed in range(5):
        result = fastde.differential_evolution(
            lambda x: penalty if x[0] < -1 else rosenbrock(x),
            [(-2, 2)] * 3,
            polish=False,
            rng=seed,
            atol=1e-12,
            callback=lambda x, convergence: seen.append(convergence),
        )
        assert result.fun < 1e-6
    assert np.isfinite(seen).all()


@pytest.mark.parametrize("method", ["auto", "jade", "best/1/bin(F=0.8)", "mde1"])
@pytest.mark.parametrize("as_product", [False, True])
@pytest.mark.parametrize("data", [EXACT, NOISY], ids=["exact", "noisy"])
def test_tol_fires_although_the_data_cannot_determine_a_parameter(method, as_product, data):
    options = {"args": (data, as_product), "method": method, "pop_size": 30, "max_evals": 10**6, "rng": 1}
    result = fastde.minimize(misfit, [(0, 10)] * 3, tol=1e-6, **options)
    assert result.status == Status.CONVERGED
    last_gain = result.history.nfev[np.argmax(result.history.fun <= result.fun * (1 + 1e-12))]
    assert result.nfev < 2.1 * last_gain + 5000
    assert result.nfev < 30_000 or (method == "jade" and as_product)  # JADE keeps gaining along the curved ridge
    assert result.fun <= fastde.minimize(misfit, [(0, 10)] * 3, **options | {"max_evals": 10**5}).fun + 1e-10


@pytest.mark.parametrize("method", ["auto", "jde"])
def test_a_plateau_that_hides_a_well_is_no_convergence(method):
    cost = numba.njit(lambda x: min(1.0, 8 * compiled_bowl(x)))
    assert fastde.minimize(cost, BOX, method=method, tol=1e-6, max_evals=300_000, rng=1).fun < 1e-6


def test_a_generous_budget_does_not_delay_auto():
    options = {"args": (NOISY, False), "strategy": "auto", "polish": False, "rng": 1}
    runs = [fastde.differential_evolution(misfit, [(0, 10)] * 3, maxiter=n, **options) for n in (1000, 10**6)]
    assert runs[0].success
    assert runs[0].nfev == runs[1].nfev < 4000


@pytest.mark.parametrize(("method", "rows", "size"), [("lshade", 4, 54), ("rand/2/bin", 2, 100), ("jde", 9, 9)])
def test_too_few_rows_are_filled_up(method, rows, size):
    given = np.random.default_rng(0).uniform(-1, 1, (rows, 3))
    for options, expected in (({}, size), ({"pop_size": 12}, 12)):
        first = fastde.Optimizer(BOX, method=method, init=given, rng=1, **options).ask()
        assert np.array_equal(first[:rows], given)
        assert len(np.unique(first, axis=0)) == expected


def test_a_warm_start_of_auto_is_as_large_as_a_cold_one():
    earlier = fastde.minimize(bowl, BOX, max_evals=500, rng=1).population
    warm, cold = fastde.Optimizer(BOX, init=earlier), fastde.Optimizer(BOX)
    assert warm._run.state.capacity == cold._run.state.capacity > len(warm.ask()) > len(earlier)
    seen = Recorder()
    fastde.differential_evolution(seen, BOX, strategy="auto", init=earlier[:4], maxiter=0, polish=False)
    assert len(seen.points) == 45


@pytest.mark.parametrize("bounds", [([0, 0], [10, 10]), np.array([[0, 0], [1, 1]]), ([0, 0], [10, 20])])
@pytest.mark.parametrize("entry", [fastde.Optimizer, lambda bounds: fastde.differential_evolution(np.sum, bounds)])
def test_lowers_and_uppers_get_a_warning(bounds, entry):
    with pytest.warns(UserWarning, match=r"these fix.*Bounds\(lowers, uppers\)"):
        entry(bounds)


def test_lowers_and_uppers_that_cannot_be_pairs_get_advice():
    for bounds in (([0, 0, 0], [1, 1, 1]), ([2, 1], [5, 5])):
        with pytest.raises(ValueError, match=r"Bounds\(lowers, uppers\)"):
            fastde.Optimizer(bounds)


def test_variables_that_are_meant_to_be_fixed_get_no_warning():
    results = [fastde.minimize(np.sum, box, max_evals=50, rng=1) for box in ([(0, 0), (1, 5)], Bounds([0, 1], [0, 5]))]
    assert bits(results[0]) == bits(results[1])


@pytest.mark.parametrize(("wrong", "right"), [("seed", "rng"), ("maxiter", "max_evals"), ("max_eval", "max_evals")])
def test_another_librarys_keyword_points_to_ours(wrong, right):
    with pytest.raises(TypeError, match=f"'{wrong}'. Use {right}="):
        fastde.minimize(bowl, BOX, **{wrong: 1})
    with pytest.raises(TypeError, match=f"Use {right}="):
        fastde.Optimizer(BOX, **{wrong: 1})


@pytest.mark.parametrize("method", ["lshade", "rand/1/bin"])
def test_huge_first_values_are_no_scale_for_convergence(method):
    cost = numba.njit(lambda x: 1e30 + 1e29 * x[0] if np.abs(x - 1).max() > 1 else rosenbrock(x))
    assert fastde.minimize(cost, BOX, method=method, pop_size=60, tol=1e-8, max_evals=10**5, rng=1).fun < 1e-10
