"""Settings, the first population, the stop rules and the result."""

import pickle

import numpy as np
import pytest
from engine_support import BOX, Recorder, bits, bowl, compiled_bowl, never
from scipy.optimize import Bounds, OptimizeResult

import fastde
from fastde import Status

INITS = ["uniform", "latinhypercube", "sobol", "halton", "opposition"]
LARGEST = np.finfo(float).max


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"bounds": None}, "bounds are missing"),
        ({"bounds": []}, "pair for each variable"),
        ({"bounds": (-5, 5)}, "pair for each variable"),
        ({"bounds": [(0, 1), (2, 1)]}, "variable 1 are reversed"),
        ({"bounds": [(0, np.nan)]}, "NaN"),
        ({"bounds": [(0, None)]}, "missing"),
        ({"bounds": [(0, 1), (0,)]}, "regular array"),
        ({"bounds": [(0, 10**400)]}, "bounds"),
        ({"bounds": [("0", "1")]}, "real numbers"),
        ({"bounds": [(0, np.inf)]}, "init_bounds"),
        ({"init_bounds": [(-6, 0)] * 3}, "not inside"),
        ({"init_bounds": [(0, 1)]}, "1 variables"),
        ({"method": "jadee"}, "Did you mean 'jade'"),
        ({"method": "jade+cid"}, "cdi"),
        ({"method": 3}, "method must be"),
        ({"method": "rand/2/bin", "pop_size": 5}, "at least 6"),
        ({"pop_size": 10**13}, "memory"),
        ({"pop_size": 10.5}, "whole number"),
        ({"max_evals": 0}, "at least 1"),
        ({"max_evals": np.inf}, "whole number"),
        ({"max_evals": True}, "whole number"),
        ({"target": np.nan}, "target"),
        ({"target": 10**400}, "target"),
        ({"max_time": 0}, "max_time"),
        ({"tol": -1}, "tol"),
        ({"rng": -1}, "rng"),
        ({"rng": 1.5}, "rng"),
        ({"x0": [0, 0]}, r"shape \(3,\)"),
        ({"x0": [0, 0, 6]}, "variable 2 is 6"),
        ({"x0": [0, np.nan, 0]}, "variable 1 is nan"),
        ({"init": "sobel"}, "sobol"),
        ({"init": np.zeros((9, 2))}, r"shape \(n, 3\)"),
        ({"init": np.full((9, 3), 7)}, "row 0 of init"),
        ({"init": np.zeros((9, 3)), "pop_size": 8}, "9 rows"),
        ({"callback": 3}, "callback"),
        ({"vectorized": "yes"}, "vectorized"),
        ({"workers": 0}, "workers"),
        ({"checkpoint": 3}, "path"),
        ({"checkpoint": "."}, "folder"),
        ({"checkpoint": "no/such/folder/run.npz"}, "does not exist"),
    ],
)
def test_bad_settings_are_refused_with_the_cause(options, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        fastde.minimize(never, **{"bounds": BOX} | options)


@pytest.mark.parametrize(
    "bounds",
    [
        ((-5, 5),) * 3,
        np.array(BOX, np.int8),
        np.array(BOX, np.float32),
        np.array(BOX, ">f8"),
        np.asfortranarray(BOX),
        np.array(BOX * 2)[::2],
        np.broadcast_to([-5, 5], (3, 2)),
        Bounds([-5] * 3, 5),
    ],
)
def test_forms_of_bounds(bounds):
    results = [fastde.minimize(bowl, box, max_evals=3e2, rng=1) for box in (bounds, BOX)]
    assert bits(results[0]) == bits(results[1])


@pytest.mark.parametrize("init", INITS)
@pytest.mark.parametrize("method", ["auto", "ude", "ode", "jade+ndi", "rand/2/exp(repair=redraw)+dm", "lsrtde+aux"])
def test_extreme_bounds_hold(method, init):
    bounds = np.array([(-LARGEST, LARGEST), (1e308, LARGEST), (0, 5e-324), (1, 1 + 2e-16), (0.1, 0.1), (-1e-300, 0)])
    seen = Recorder(lambda x: -abs(x[0]))
    result = fastde.minimize(seen, bounds, method=method, init=init, pop_size=12, max_evals=500, rng=1)
    points = np.array([*seen.points, *result.population, result.x])
    assert ((bounds[:, 0] <= points) & (points <= bounds[:, 1])).all()


@pytest.mark.parametrize("method", fastde.methods())
def test_all_variables_fixed_and_all_values_alike(method):
    for value in (0.0, np.nan, -np.inf):
        result = fastde.minimize(lambda x, value=value: value, [(2, 2)] * 2, method=method, max_evals=400)
        assert (result.nfev, result.x.tolist()) == (400, [2, 2])


@pytest.mark.parametrize("init", INITS)
def test_the_search_starts_in_init_bounds_and_may_leave_them(init):
    seen, bounds = Recorder(), [(-np.inf, np.inf), (0, np.inf), (-5, 5)]
    options = {"method": "rand/1/bin(F=0.9)", "pop_size": 30, "max_evals": 1500, "rng": 1}
    fastde.minimize(seen, bounds, init=init, init_bounds=[(2, 4)] * 3, **options)
    points = np.array(seen.points)
    assert (abs(points[:30] - 3) <= 1).all()
    assert (points.min(axis=0) < 2).all()
    assert points[:, 1].min() >= 0


@pytest.mark.parametrize("init", ["latinhypercube", "sobol"])
def test_even_starts_fill_every_stratum(init):
    population = fastde.Optimizer([(0, 32)] * 4, method="jde", init=init, pop_size=32, rng=1).ask()
    assert (np.sort(population.astype(int), axis=0) == np.arange(32)[:, None]).all()


def test_opposition_keeps_the_better_half():
    seen = Recorder()
    result = fastde.minimize(seen, [(0, 4)] * 3, method="jde", init="opposition", pop_size=10, max_evals=20, rng=1)
    np.testing.assert_allclose(np.add(seen.points[:10], seen.points[10:]), 4)
    assert sorted(result.population_energies) == sorted(seen.values)[:10]


@pytest.mark.parametrize("init", [*INITS, np.zeros((8, 3))])
def test_x0_is_evaluated_first_even_on_a_bound(init):
    result = fastde.minimize(bowl, BOX, x0=[5, -5, 0.1], init=init, max_evals=1)
    assert result.x.tolist() == [5, -5, 0.1]


def test_an_init_array_is_the_first_population_and_is_left_alone():
    init = np.random.default_rng(0).uniform(-5, 5, (3, 18)).astype(np.float32).T[::2]
    before, seen = init.copy(), Recorder()
    result = fastde.minimize(seen, BOX, method="jde", init=init, x0=None, max_evals=99)
    np.testing.assert_array_equal(seen.points[:9], before)
    np.testing.assert_array_equal(init, before)
    assert result.population.shape == (9, 3)


@pytest.mark.parametrize("method", ["auto", "code", "ode", "mde", "lshade"])
def test_every_small_budget_is_exact(method):
    for budget in range(1, 70):
        seen = Recorder()
        result = fastde.minimize(seen, BOX, method=method, pop_size=8, max_evals=budget, rng=budget)
        assert result.nfev == len(seen.values) == result.history.nfev[-1] == budget
        assert result.fun == min(seen.values) == min(result.population_energies) == bowl(result.x)


def test_the_default_run_solves_a_bowl():
    result = fastde.minimize(compiled_bowl, BOX, rng=1)
    assert isinstance(result, OptimizeResult)
    assert (result.nfev, result.status, result.success) == (30_000, Status.MAX_EVALS, True)
    np.testing.assert_allclose(result.x, 1, atol=1e-4)
    assert bits(pickle.loads(pickle.dumps(result))) == bits(result)


def test_target_stops_at_the_end_of_the_batch_that_meets_it():
    seen = Recorder()
    result = fastde.minimize(seen, BOX, method="jde", pop_size=20, target=1e-3, rng=1)
    first = np.argmax(np.array(seen.values) <= 1e-3)
    assert (result.status, result.success, result.nfev) == (Status.TARGET, True, (first // 20 + 1) * 20)


def test_a_missed_target_is_no_success():
    result = fastde.minimize(bowl, BOX, target=-1, max_evals=200)
    assert (result.status, result.success) == (Status.MAX_EVALS, False)
    assert "not reached" in result.message


def test_tol_depends_on_the_population_and_not_on_the_scale_of_func():
    options = {"method": "jde", "pop_size": 20, "tol": 1e-3, "rng": 1}
    result, scaled = (fastde.minimize(lambda x, k=k: k * bowl(x), BOX, **options) for k in (1.0, 2.0**-200))
    earlier = fastde.minimize(bowl, BOX, max_evals=result.nfev - 20, **options)
    assert (result.status, result.nfev) == (Status.CONVERGED, scaled.nfev)
    assert np.ptp(result.population, axis=0).max() <= 1e-2 < np.ptp(earlier.population, axis=0).max()


@pytest.mark.parametrize(("func", "workers"), [(bowl, 1), (compiled_bowl, 1), (compiled_bowl, 2)])
def test_max_time_stops_a_run_where_a_budget_could(func, workers):
    result = fastde.minimize(func, BOX, method="jde", pop_size=17, max_time=0.05, workers=workers, rng=1)
    assert result.status == Status.MAX_TIME
    counted = fastde.minimize(compiled_bowl, BOX, method="jde", pop_size=17, max_evals=result.nfev, rng=1)
    np.testing.assert_array_equal(result.population, counted.population)


def test_max_time_alone_lifts_the_default_budget():
    optimizer = fastde.Optimizer([(0, 1)], method="jde", max_time=1e6)
    for _ in range(150):
        optimizer.tell(optimizer.ask()[:, 0])
    assert (optimizer.done, optimizer.result.nfev) == (False, 15_000)


@pytest.mark.parametrize("func", [bowl, compiled_bowl])
@pytest.mark.parametrize("method", ["jde", "mde1"])
def test_the_callback_sees_each_generation_and_can_stop_the_run(func, method):
    seen = []

    def callback(result):
        seen.append((result.nit, result.nfev, result.status))
        result.population[:] = result.x[:] = np.nan
        return result.nit == 4

    options = {"method": method, "pop_size": 10, "rng": 1}
    result = fastde.minimize(func, BOX, callback=callback, **options)
    assert seen == [(n, 10 * n + 10, Status.RUNNING) for n in (1, 2, 3, 4)]
    assert result.status == Status.CALLBACK
    np.testing.assert_array_equal(result.population, fastde.minimize(func, BOX, max_evals=50, **options).population)


def test_history_is_true_and_bounded():
    seen = Recorder()
    history = fastde.minimize(seen, BOX, method="mde1", pop_size=10, max_evals=3003, rng=1).history
    np.testing.assert_array_equal(history.fun, np.minimum.accumulate(seen.values)[history.nfev - 1])
    assert (np.diff(history.nfev) > 0).all()
    assert len(fastde.minimize(compiled_bowl, BOX, method="mde1", max_evals=10**6).history.nfev) < 1000


def test_progress_goes_to_stderr_only_if_asked_for(capsys):
    fastde.minimize(bowl, BOX, max_evals=500)
    assert capsys.readouterr() == ("", "")
    fastde.minimize(bowl, BOX, max_evals=500, progress=True)
    printed = capsys.readouterr()
    assert (printed.out, "100%" in printed.err) == ("", True)


def test_kinds_of_rng():
    def run(rng):
        return bits(fastde.minimize(bowl, BOX, max_evals=150, rng=rng))

    before, generator = pickle.dumps(np.random.get_state()), np.random.default_rng(5)
    assert run(5) == run(np.int64(5)) == run(np.random.SeedSequence(5)) != run(6)
    assert run(generator) == run(np.random.default_rng(5)) != run(generator)
    assert run(None) != run(None)
    assert pickle.dumps(np.random.get_state()) == before
