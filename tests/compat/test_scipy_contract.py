"""The arguments and the result of `differential_evolution`, and where it departs from SciPy."""

import functools
import inspect
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numba
import numpy as np
import pytest
from scipy import optimize
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, OptimizeResult

import fastde
from fastde import differential_evolution
from fastde.engine.run import Run

BOX = [(-5, 5)] * 3
HALF_SPACE = LinearConstraint([[1, 1, 1]], 4, np.inf)


def bowl(x, centre=1.0):
    return 1 + (x[0] - centre) ** 2 + (x[1] - centre) ** 2 + (x[2] - centre) ** 2


def never(x):
    raise AssertionError("the objective was called")


def short(func=bowl, bounds=BOX, **options):
    return differential_evolution(func, bounds, **{"rng": 1, "maxiter": 5, "polish": False, **options})


def recording(func, seen):
    return lambda x: seen.append(x.copy()) or func(x)


def assert_same_run(a, b):
    np.testing.assert_array_equal(a.population, b.population)
    assert (a.fun, a.nit) == (b.fun, b.nit)


@pytest.mark.skipif(
    "seed" not in inspect.signature(optimize.differential_evolution).parameters, reason="this SciPy hides `seed`"
)
def test_the_signature_is_scipys():
    theirs, ours = (
        [(item.name, item.kind, item.default) for item in inspect.signature(function).parameters.values()]
        for function in (optimize.differential_evolution, differential_evolution)
    )
    assert ours == theirs


@pytest.mark.filterwarnings("ignore:delta_grad")
@pytest.mark.parametrize("constraints", [(), [HALF_SPACE, NonlinearConstraint(np.sin, -2, 2)]])
@pytest.mark.parametrize("polish", [False, True])
def test_the_fields_are_scipys(constraints, polish):
    def fields(solver):
        seen = []
        options = {"constraints": constraints, "polish": polish, "maxiter": 1, "rng": 1}
        seen.append(solver(bowl, BOX, callback=lambda intermediate_result: seen.append(intermediate_result), **options))
        shapes = [[excess.shape for excess in result.get("constr", [])] for result in seen]
        return [(set(result), result.message, result.success, result.nit) for result in seen], shapes

    assert fields(differential_evolution) == fields(optimize.differential_evolution)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"popsize": 1},
        {"init": "sobol"},
        {"init": "halton", "popsize": 3},
        {"init": "random"},
        {"init": np.ones((7, 3))},
        {"bounds": [(0, 1), (2, 2), (0, 1)]},
        {"bounds": [(0, 1), (2, 2), (0, 1)], "integrality": [0, 1, 0]},
    ],
)
def test_population_size_is_scipys(options):
    options = {"bounds": BOX, "maxiter": 0, "polish": False, **options}
    theirs, ours = optimize.differential_evolution(bowl, **options), differential_evolution(bowl, **options)
    assert (ours.population.shape, ours.nfev, ours.nit) == (theirs.population.shape, theirs.nfev, 0)


def test_init_is_clipped_and_x0_replaces_its_first_row():
    seen, init = [], np.arange(15.0).reshape(5, 3)
    short(recording(bowl, seen), init=init, x0=[-1, -2, -3], maxiter=0)
    np.testing.assert_array_equal(seen, [[-1, -2, -3], [3, 4, 5], [5, 5, 5], [5, 5, 5], [5, 5, 5]])
    assert init.max() == 14


def test_seeding():
    def after_global_seed(**options):
        np.random.seed(3)
        return differential_evolution(bowl, BOX, maxiter=1, polish=False, **options).fun

    assert after_global_seed() == after_global_seed() == after_global_seed(seed=None) == after_global_seed(seed=3)
    assert after_global_seed() != differential_evolution(bowl, BOX, maxiter=1, polish=False).fun
    assert after_global_seed(rng=None) != after_global_seed(rng=None)
    assert after_global_seed(rng=5) == after_global_seed(rng=np.random.default_rng(5)) != after_global_seed(rng=6)
    with pytest.raises(TypeError, match="multiple values"):
        differential_evolution(never, BOX, rng=1, seed=1)


def test_the_run_ends_in_the_first_generation_that_meets_the_tolerance():
    seen = []
    result = short(maxiter=None, callback=lambda x, convergence: seen.append(convergence))
    assert result.success
    assert len(seen) == result.nit
    assert max(seen[:-1]) < 1 <= seen[-1]
    assert short(maxiter=100, atol=1e6).nit == 1
    assert short(lambda x: 0.0, atol=-1).nit == 5


def test_a_callback_that_stops_outranks_convergence():
    result = short(atol=1e6, callback=lambda x, convergence: True)
    assert (result.success, result.message) == (False, "callback function requested stop early")


def test_disp(capsys):
    fun = short(maxiter=2).fun
    short(maxiter=2, disp=True, polish=True)
    lines = capsys.readouterr().out.splitlines()
    assert lines[1:] == [f"differential_evolution step 2: f(x)= {fun}", "Polishing solution with 'L-BFGS-B'"]


@pytest.mark.parametrize("options", [{}, {"args": [2.0]}, {"constraints": HALF_SPACE, "integrality": [1, 0, 0]}])
def test_an_njit_objective_gives_the_same_run_without_python(options, monkeypatch):
    expected, compiled = short(**options), numba.njit(lambda x, *args: jitted_bowl(x, *args))
    monkeypatch.setattr(Run, "ask", None)
    result = short(compiled, **options)
    assert_same_run(result, expected)
    assert result.nfev == expected.nfev


jitted_bowl = numba.njit(bowl)


@pytest.mark.filterwarnings("ignore:delta_grad")
@pytest.mark.parametrize("strategy", ["best1bin", "lshade", "auto"])
def test_nfev_counts_the_calls_of_the_objective(strategy):
    seen = []
    result = short(recording(bowl, seen), constraints=HALF_SPACE, strategy=strategy)
    assert result.nfev == len(seen) < 6 * 45
    assert np.sum(seen, axis=1).min() >= 4 - 1e-12
    seen.clear()
    assert short(recording(bowl, seen), strategy=strategy, polish=True).nfev == len(seen)


def test_workers_and_columns_give_the_serial_run():
    limits = [HALF_SPACE, NonlinearConstraint(lambda x: [x[0], x[1] * x[2]], -3, [2, 9])]
    run = functools.partial(short, lambda x, c: bowl(x, c), args=(0.5,), constraints=limits, updating="deferred")
    expected = run()
    assert_same_run(run(vectorized=True), expected)
    with ThreadPoolExecutor(2) as pool:
        for workers in (2, pool, pool.map):
            result = run(workers=workers)
            assert_same_run(result, expected)
            assert result.nfev == expected.nfev


def test_a_map_gets_the_points_themselves_also_in_the_polish():
    result = short(never, workers=lambda _, points: map(bowl, points), updating="deferred", polish=True)
    assert result.x == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize("keyword, value", [("workers", map), ("vectorized", True)])
def test_overriding_immediate_updating_warns_at_the_call(keyword, value):
    with pytest.warns(UserWarning, match=f"the '{keyword}' keyword has overridden updating='immediate'") as caught:
        result = short(**{keyword: value})
    assert [warning.filename for warning in caught] == [__file__]
    assert_same_run(result, short(updating="deferred"))


@pytest.mark.parametrize("updating", ["immediate", "deferred"])
def test_a_callable_strategy(updating):
    candidates, trials, seen = [], [], []

    def strategy(candidate, population, rng=None):
        assert bowl(population[0]) == min(map(bowl, population))
        candidates.append(candidate)
        trials.append(population[0] + rng.integers(-64, 64, 3) / 64 + [0, 0, 100])
        return trials[-1]

    result = short(recording(bowl, seen), strategy=strategy, updating=updating, popsize=2)
    assert candidates == list(range(6)) * 5
    trials, seen = np.array(trials), np.array(seen)
    inside = abs(trials) <= 5
    np.testing.assert_allclose(seen[6:][inside], trials[inside], atol=1e-14)
    assert len(set(seen[6:, 2])) == 30  # redrawn, not clipped
    assert abs(seen).max() <= 5
    assert result.fun == min(map(bowl, seen))


@pytest.mark.parametrize("strategy", ["auto", "jade", "lshade", "rand/1/bin+cdi", fastde.variant("jde")], ids=str)
def test_a_fastde_method_as_the_strategy(strategy):
    result = short(strategy=strategy, maxiter=300, tol=1e-6)
    assert result.success
    assert result.x == pytest.approx(1, abs=0.01)
    assert (result.fun, *result.x) == (result.population_energies[0], *result.population[0])


def test_a_fastde_method_spends_the_budget_that_maxiter_stands_for():
    result = short(strategy="lshade", maxiter=9, atol=-np.inf)
    assert (result.nfev, result.message) == (450, "Maximum number of iterations has been exceeded.")
    assert len(result.population) < 10
    with pytest.warns(UserWarning, match="'mutation' and 'recombination' are ignored"):
        short(strategy="jade", mutation=0.3)


def test_a_problem_as_the_objective():
    problem = fastde.problems.get("classic/sphere", 3)
    for options in ({}, {"vectorized": True}, {"workers": map}):
        assert short(problem, problem.bounds, updating="deferred", polish=True, **options).fun < 1e-6


def test_an_infeasible_result_says_so():
    with pytest.warns(UserWarning, match="attempting to polish from the least infeasible") as caught:
        result = short(constraints=Bounds(6, 7), polish=lambda f, x, **_: OptimizeResult(x=x, fun=0, success=False))
    assert caught[0].filename == __file__
    assert (result.success, result.nfev, result.fun) == (False, 0, np.inf)
    np.testing.assert_array_equal(result.constr, [6 - result.x])
    assert result.message == f"The solution does not satisfy the constraints, MAXCV = {6 - result.x.min()}"


def test_polishing_holds_the_integers_and_updates_the_population():
    result = short(args=(0.7,), integrality=[1, 0, 0], maxiter=50, polish=True)
    assert result.x[0] == 1
    assert result.x[1:] == pytest.approx(0.7, abs=1e-4)
    assert (result.fun, *result.x) == (result.population_energies[0], *result.population[0])
    assert "jac" not in short(integrality=True, polish=never)


@pytest.mark.filterwarnings("ignore:delta_grad")
def test_polishing_under_a_bounds_constraint():
    assert short(constraints=Bounds(2, 5), polish=True).x == pytest.approx(2, abs=0.01)


@pytest.mark.parametrize("args", [{}, {"args": (2.0,)}])
def test_a_polishing_function_need_not_know_the_args(args):
    result = short(lambda x, c: bowl(x, c), args=(2.0,), polish=functools.partial(optimize.minimize, **args))
    assert result.x == pytest.approx(2, abs=1e-4)


@pytest.mark.parametrize(
    "change", [{"success": False}, {"fun": 1e9}, {"fun": np.nan}, {"x": [6, 0, 0]}, {"x": [0, 0, 0]}], ids=str
)
def test_a_failed_worse_or_infeasible_polish_is_dropped(change):
    def polished(**fields):
        found = OptimizeResult({"x": [2, 2, 2], "fun": 0.0, "success": True, **fields})
        return short(constraints=HALF_SPACE, polish=lambda *_, **__: found)

    assert polished().fun == 0
    assert_same_run(polished(**change), short(constraints=HALF_SPACE))


def test_nan_is_never_the_best_and_never_feasible():
    assert short(lambda x: np.nan if x[0] < 0 else bowl(x), maxiter=200).success
    result = short(constraints=NonlinearConstraint(lambda x: np.nan if x[0] < 2 else np.inf, 0, np.inf))
    assert result.x[0] >= 2
    assert result.maxcv == 0
    assert not short(lambda x: np.nan).success


@pytest.mark.parametrize("options", [{}, {"vectorized": True}, {"workers": map}])
def test_the_objectives_exception_is_not_relabelled(options):
    with pytest.raises(ValueError, match="invalid literal"):
        short(lambda x: int("one"), updating="deferred", **options)


def test_x0_may_lie_on_a_bound():
    assert short(lambda x: x[0], [(0.1, 1.1)], x0=[0.1]).x == [0.1]


def test_integers_stay_inside_the_bounds():
    seen = []
    short(recording(lambda x: x[0], seen), [(0.2, 2.4)], integrality=True)
    assert set(np.ravel(seen)) == {1, 2}


def test_rand2_gets_the_six_individuals_that_it_needs():
    assert len(short(strategy="rand2bin", popsize=1).population) == 6


@pytest.mark.parametrize("width", [1e-310, 1e-30, 1e30, 1.7e308])
def test_any_scale_of_bounds(width):
    result = short(lambda x: abs(x[0] / width - 0.5), [(-width, width), (3, 3)], maxiter=50)
    assert result.fun < 1e-4
    assert result.x[1] == 3


@pytest.mark.parametrize(
    "options, error, message",
    [
        ({"bounds": [(0, np.inf)]}, ValueError, "bounds should be a sequence containing finite.*infinite range$"),
        ({"bounds": [(1, 0)]}, ValueError, "reversed"),
        ({"strategy": "best1bim"}, ValueError, "valid mutation strategy.*Did you mean 'best1bin'"),
        ({"strategy": "jade(q=1)"}, ValueError, "unknown option of jade"),
        ({"mutation": 2}, ValueError, "The mutation constant must be"),
        ({"mutation": (0.5, np.nan)}, ValueError, "The mutation constant must be"),
        ({"recombination": 1.5}, ValueError, "recombination must be at most 1"),
        ({"maxiter": -1}, ValueError, "maxiter"),
        ({"popsize": 1.5}, ValueError, "popsize"),
        ({"tol": "small"}, TypeError, "tol"),
        ({"updating": "later"}, ValueError, "unknown updating"),
        ({"workers": 0}, ValueError, "workers"),
        ({"init": "grid"}, ValueError, "The population initialization method must be"),
        ({"init": np.zeros((4, 3))}, ValueError, "The population supplied needs to have shape"),
        ({"init": np.full((5, 3), np.nan)}, ValueError, "NaN"),
        ({"x0": [0, 0, 6]}, ValueError, "Some entries in x0 lay outside the specified bounds"),
        ({"x0": [0, 0]}, ValueError, "x0 must have shape"),
        ({"bounds": [(0.2, 0.8)], "integrality": True}, ValueError, "One of the integrality constraints"),
        ({"constraints": {"type": "eq"}}, ValueError, "`constraint` of an unknown type"),
        ({"constraints": NonlinearConstraint(np.sin, [0, 0], 1)}, RuntimeError, "Constraint has the wrong shape"),
        (
            {"constraints": NonlinearConstraint(np.transpose, 0, 1), "vectorized": True, "updating": "deferred"},
            RuntimeError,
            "Constraint has the wrong shape",
        ),
        ({"workers": lambda f, points: [0], "updating": "deferred"}, RuntimeError, "The map-like callable must be"),
        ({"func": bowl, "strategy": lambda *_, rng: np.zeros(2)}, RuntimeError, "strategy must have signature"),
        ({"args": 3}, TypeError, "args must be a sequence"),
        ({"callback": 3}, TypeError, "callback must be callable"),
    ],
)
def test_bad_input_is_refused(options, error, message):
    with pytest.raises(error, match=message):
        short(**{"func": never, **options})


def test_a_default_run_does_not_import_scipy_stats():
    code = "import fastde, sys; fastde.differential_evolution(sum, [(0, 1)]); sys.exit('scipy.stats' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], cwd=Path(fastde.__file__).parents[1]).returncode == 0
