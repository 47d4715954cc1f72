"""`minimize(..., polish=True)`."""

import time
import types
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest
import scipy.optimize
from scipy.optimize import LinearConstraint, NonlinearConstraint

from fastde import Interrupted, Status, minimize, problems
from fastde.engine.polish import polishing

BOX = [(-5, 5)] * 4
BUDGET, EVOLVED = 1500, 1350


def bowl(x, centre=1.0):
    total = 0.0
    for j in range(len(x)):
        total += (j + 1) * (x[j] - centre) * (x[j] - centre)
    return total


def solve(func=bowl, bounds=BOX, **options):
    defaults = {"method": "rand/1/bin", "pop_size": 50, "max_evals": BUDGET, "polish": True, "rng": 0}
    return minimize(func, bounds, **defaults | options)


def recording(func):
    def recorded(x):
        recorded.points.append(x.copy())
        return func(x)

    recorded.points = []
    return recorded


def turning(later, after=EVOLVED + 3):
    """`bowl` at first, and `later` from a point in the polish on."""
    func = recording(lambda x: later(x) if len(func.points) > after else bowl(x))
    return func


def raising(error):
    def func(*_, **__):
        raise error

    return func


def assert_same(a, b):
    np.testing.assert_equal(dict(a), dict(b))


def test_it_improves_and_accounts_for_every_evaluation():
    func = recording(bowl)
    result = solve(func)
    assert result.fun == bowl(result.x) == min(map(bowl, func.points)) < 1e-18
    assert EVOLVED < result.nfev == len(func.points) <= BUDGET
    assert (result.history.nfev[-1], result.history.fun[-1]) == (result.nfev, result.fun)
    assert (np.diff(result.history.nfev) > 0).all()
    least = np.minimum.accumulate([bowl(x) for x in func.points])
    np.testing.assert_array_equal(result.history.fun, least[result.history.nfev - 1])
    np.testing.assert_array_equal(result.population[result.population_energies.argmin()], result.x)
    assert result.success


@pytest.mark.parametrize("budget", [1, 7, 109, 110, 123, 300])
def test_it_keeps_to_any_budget(budget):
    func = recording(scipy.optimize.rosen)
    assert solve(func, max_evals=budget).nfev == len(func.points) == budget


@pytest.mark.parametrize(("factor", "offset", "width"), [(1e-30, 0, 1), (1e30, 0, 1), (1, 100, 1e-9), (1, 0, 1e9)])
def test_it_does_not_depend_on_units(factor, offset, width):
    result = solve(lambda x: factor * bowl(x / width) + offset, np.array(BOX) * width)
    np.testing.assert_allclose(result.x / width, 1, atol=1e-4)


def test_it_stays_in_bounds_and_leaves_integer_and_fixed_variables():
    func, bounds = recording(bowl), np.array([(2, 5), (-5, 5), (3, 3), (-np.inf, 0.5)])
    result = solve(func, bounds, integrality=[0, 1, 0, 0], init_bounds=np.clip(bounds, -5, 5))
    points = np.array(func.points)
    assert ((bounds[:, 0] <= points) & (points <= bounds[:, 1])).all()
    assert len(np.unique(points[EVOLVED:, 1:3], axis=0)) == 1
    np.testing.assert_allclose(result.x[[0, 2, 3]], [2, 3, 0.5], rtol=1e-14)


def test_without_real_variables_the_evolution_gets_the_whole_budget():
    assert_same(solve(integrality=True), solve(integrality=True, polish=False))


def test_the_objective_sees_only_feasible_points():
    func = recording(np.sum)
    constraints = NonlinearConstraint(lambda x: x @ x, 0, 4), LinearConstraint([1, 0, 0, 0], 0)
    result = solve(func, constraints=constraints, max_evals=6000)
    assert all(x @ x <= 4 and x[0] >= 0 for x in [*func.points, result.x])
    assert result.fun == pytest.approx(-(12**0.5), rel=1e-8)


def test_it_can_reach_an_equality_that_the_evolution_missed():
    options = {"constraints": LinearConstraint([1, 1, 1, 1], 3, 3), "equality_tol": 1e-11, "tol": 1}
    assert not solve(**options, polish=False).success
    result = solve(**options)
    assert result.success
    assert result.constr_violation == 0
    assert result.x.sum() == pytest.approx(3, abs=2e-11)


def test_contradictory_constraints_stay_a_failure():
    result = solve(pytest.fail, constraints=LinearConstraint([1, 1, 1, 1], 21))
    assert not result.success
    assert result.constr_violation == pytest.approx(21 - result.x.sum())


@pytest.mark.parametrize("later", [np.nan, np.inf, 1e300])
def test_a_failed_polish_keeps_the_result(later):
    result, unpolished = solve(turning(lambda x: later, EVOLVED)), solve(polish=False, max_evals=EVOLVED)
    assert (result.fun, result.x.tolist()) == (unpolished.fun, unpolished.x.tolist())
    assert "did not improve" in result.message


@pytest.mark.parametrize("func", [lambda x: np.abs(x).max(), lambda x: np.floor(9 * x @ x), lambda x: 0.0])
def test_a_rough_objective_is_never_made_worse(func):
    result = solve(func)
    assert func(result.x) == result.fun <= solve(func, polish=False, max_evals=EVOLVED).fun


def test_an_error_in_scipy_is_survived(monkeypatch):
    monkeypatch.setattr(scipy.optimize, "minimize", raising(np.linalg.LinAlgError()))
    assert solve().fun <= solve(polish=False, max_evals=EVOLVED).fun


@pytest.mark.parametrize("kind", [ValueError, np.linalg.LinAlgError, StopIteration])
def test_the_objective_s_own_error_propagates(kind):
    with pytest.raises(kind, match="mine"):
        solve(turning(raising(kind("mine")), EVOLVED + 8))


def test_the_target_ends_it():
    result = solve(target=1e-12)
    assert (result.status, result.success) == (Status.TARGET, True)
    assert EVOLVED < result.nfev < solve().nfev
    assert_same(solve(target=50), solve(target=50, polish=False))


def test_it_gets_a_share_of_the_time_and_no_more(monkeypatch):
    assert solve(max_evals=None, max_time=1e6, tol=0.5).fun < 1e-18
    func = turning(bowl)
    clock = types.SimpleNamespace(monotonic=lambda: time.monotonic() + (2e6 if len(func.points) > EVOLVED else 0.95e6))
    monkeypatch.setattr(polishing, "time", clock)
    result = solve(func, max_time=1e6)
    assert (result.status, result.nfev) == (Status.MAX_TIME, EVOLVED + 1)


@pytest.mark.parametrize("when", [100, EVOLVED, EVOLVED + 1])
def test_the_callback_stops_it(when):
    shown = []
    result = solve(callback=lambda result: shown.append(result.nfev) or result.nfev >= when)
    assert result.status == Status.CALLBACK if when != EVOLVED else result.nfev == EVOLVED
    assert [nfev for nfev in shown if nfev >= when] == [result.nfev]


def test_ctrl_c_gives_the_best_so_far_and_a_resumed_run_the_same_bits(tmp_path):
    func = recording(lambda x: raising(KeyboardInterrupt())() if len(func.points) == EVOLVED + 25 else bowl(x))
    with pytest.raises(Interrupted) as caught:
        solve(func, checkpoint=tmp_path / "run")
    result = caught.value.result
    assert result.status == Status.INTERRUPTED
    assert EVOLVED < result.nfev < EVOLVED + 25
    assert result.fun == bowl(result.x) == min(map(bowl, func.points[: result.nfev]))
    for _ in range(2):
        assert_same(solve(func, checkpoint=tmp_path / "run"), solve())


def test_every_kind_of_objective_gives_the_same_bits():
    expected, compiled = solve(), numba.njit(bowl)
    as_c = numba.cfunc("float64(intc, CPointer(float64), voidptr)")(lambda n, x, _: compiled(numba.carray(x, n), 1.0))
    assert_same(solve(compiled, args=(1.0,)), expected)
    assert_same(solve(compiled, args=(1.0,), workers=2), expected)
    assert_same(solve(as_c), expected)
    assert_same(solve(lambda points: bowl(points.T), vectorized=True), expected)


def test_a_noisy_problem_gives_the_same_bits_with_workers():
    problem = problems.get("classic/f7", 4)
    assert problem.noisy
    with ThreadPoolExecutor(2) as threads:
        assert_same(solve(problem, None, workers=threads), solve(problem, None))
