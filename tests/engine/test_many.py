"""`minimize_many`."""

import os
import signal
import threading
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest
from engine_support import BOX, never
from scipy.optimize import Bounds, LinearConstraint

import fastde
from fastde import Status

N = 12
CENTRES = np.random.default_rng(0).uniform(-2, 2, (N, 3))
WEIGHTS = np.arange(1, N + 1)
BOXES = np.stack([CENTRES - 1 - WEIGHTS[:, None], CENTRES + 1.5], axis=-1)
WITH_FIXED = np.where((np.arange(N) % 3 == 0)[:, None, None] & (np.arange(3) == 1)[:, None], 0.5, BOXES)


def cost(x, centre, weight, offset):
    total = 0.0
    for j in range(x.size):
        total += weight * (x[j] - centre[j]) * (x[j] - centre[j])
    return total + offset


compiled_cost = numba.njit(cost)


def solve(func=compiled_cost, bounds=BOX, **options):
    return fastde.minimize_many(
        func, bounds, **{"each": (CENTRES, WEIGHTS), "args": (1.0,), "max_evals": 301, "rng": 1} | options
    )


def test_each_problem_is_solved_for_its_own_data():
    result = solve(max_evals=2000)
    np.testing.assert_allclose(result.x, CENTRES, atol=1e-6)
    assert result.fun.tolist() == [cost(*row, 1.0) for row in zip(result.x, CENTRES, WEIGHTS, strict=True)]
    assert (result.success.all(), set(result.nfev), set(result.status)) == (True, {2000}, {Status.MAX_EVALS})


@pytest.mark.parametrize(
    "options",
    [
        *({"method": name} for name in [*fastde.methods(), "jade+cdi+aux+dm", "jde+ndi"]),
        {"max_evals": 3},
        {"bounds": BOXES},
        {"bounds": Bounds(BOXES[..., 0], BOXES[..., 1]), "x0": CENTRES + 0.25, "init": "opposition"},
        {"bounds": WITH_FIXED},
        {"bounds": [(-np.inf, np.inf)] * 3, "init_bounds": BOXES},
        {"x0": [1, 2, 3], "integrality": [True, False, False]},
        {"target": 1 + 10.0 ** -np.arange(N)},
        {"tol": 1e-2, "max_evals": 3000},
        {"constraints": LinearConstraint([1, 1, 1], 13)},
        {"each": (np.asfortranarray(CENTRES.astype(np.float32)), WEIGHTS.tolist())},
    ],
    ids=lambda options: options.get("method") or "-".join(options),
)
def test_the_compiled_loop_gives_what_single_runs_give(options):
    np.testing.assert_equal(dict(solve(**options)), dict(solve(lambda *given: compiled_cost(*given), **options)))


def test_a_result_depends_on_neither_workers_nor_later_problems():
    centres = np.random.default_rng(1).uniform(-2, 2, (3000, 3))
    whole = solve(each=(centres, np.ones(3000)))
    with ThreadPoolExecutor(3) as pool:
        for workers in (2, pool):
            np.testing.assert_equal(dict(solve(each=(centres, np.ones(3000)), workers=workers)), dict(whole))
    assert np.array_equal(solve(each=(centres[:50], np.ones(50))).x, whole.x[:50])


def test_problems_with_equal_data_have_their_own_streams():
    assert len(np.unique(solve(each=(np.ones((N, 3)), np.ones(N)), max_evals=20).fun)) == N


def test_a_python_objective_runs_on_processes_and_a_cluster():
    distributed = pytest.importorskip("distributed")
    loopback = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}

    def func(x, centre, weight, offset):
        return weight * abs(x - centre).sum()

    with distributed.Client(n_workers=2, processes=False, set_as_default=False, silence_logs=50, **loopback) as client:
        for workers in (2, client):
            np.testing.assert_equal(dict(solve(func, workers=workers)), dict(solve(func)))


def test_data_of_different_lengths_and_other_starts():
    samples = [np.arange(1.0, n + 2) for n in range(4)]
    result = fastde.minimize_many(
        numba.njit(lambda x, y: ((y - x[0]) ** 2).sum()), [(0, 9)], each=samples, init="sobol"
    )
    np.testing.assert_allclose(result.x.ravel(), [1, 1.5, 2, 2.5], atol=1e-6)


@pytest.mark.parametrize("func", [compiled_cost, cost])
def test_nan_data_spoil_only_their_own_problem(func):
    spoilt = np.where(np.arange(N)[:, None] == 4, np.nan, CENTRES)
    clean, result = solve(func, max_evals=2100), solve(func, each=(spoilt, WEIGHTS), max_evals=2100)
    assert result.success.tolist() == [n != 4 for n in range(N)]
    assert np.array_equal(np.delete(result.x, 4, 0), np.delete(clean.x, 4, 0))


@pytest.mark.parametrize(("compiled", "workers"), [(True, 1), (True, 2), (False, 1), (False, 2)])
def test_an_exception_names_its_problem_and_keeps_the_finished_ones(compiled, workers):
    def func(x, centre, weight, offset):
        return x[0] + 1 // int(weight - N)

    with pytest.raises(ZeroDivisionError, match=f"(?s)evaluating x = .*problem {N - 1}") as caught:
        solve(numba.njit(func) if compiled else func, workers=workers)
    result = caught.value.fastde_result
    assert result.status[-1] == Status.FAILED
    assert result.success.sum() >= (N - 1 if workers == 1 else 1)


@pytest.mark.skipif(os.name != "posix", reason="sends a signal")
@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_keeps_the_finished_problems(workers):
    @numba.njit
    def func(x, goal, reached):
        if goal < 0:
            reached[0] = 1
        return x[0]

    reached = np.zeros(1)
    goals = np.r_[np.full(5, 9.0), -np.inf, -np.inf]  # the last two never end

    def interrupt():
        while not reached[0]:
            time.sleep(0.01)
        time.sleep(0.5)
        os.kill(os.getpid(), signal.SIGINT)

    threading.Thread(target=interrupt).start()
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(fastde.Interrupted, match="5 of 7 problems") as caught:
            solve(func, each=goals, args=(reached,), target=goals, max_evals=10**15, method="jde", workers=workers)
    finally:
        signal.signal(signal.SIGINT, handler)
    assert caught.value.result.status.tolist() == [Status.TARGET] * 5 + [Status.INTERRUPTED] * 2


def test_memory_does_not_grow_beyond_the_results():
    def peak(count):
        each = np.broadcast_to(np.ones(3), (count, 3)), np.broadcast_to(1.0, count)
        tracemalloc.start()
        result = solve(
            each=each, bounds=np.broadcast_to(BOXES[0], (count, 3, 2)), method="jde(pop_size=5)", max_evals=5
        )
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return used - sum(column.nbytes for column in result.values())

    peak(10)
    assert peak(200_000) < peak(50_000) + 2e6


def test_no_problems_and_a_bar(capsys):
    assert solve(each=(CENTRES[:0], WEIGHTS[:0])).x.shape == (0, 3)
    solve(progress=True)
    assert "100%" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"each": (CENTRES, WEIGHTS[1:])}, r"each\[0\] has 12, each\[1\] has 11"),
        ({"each": ()}, "each is empty"),
        ({"each": (CENTRES, 2.0)}, "not float"),
        ({"bounds": BOXES[:5]}, "bounds has 5"),
        ({"bounds": np.where(np.arange(N)[:, None, None] == 7, np.nan, BOXES)}, "in problem 7, the bounds"),
        ({"x0": np.where(np.arange(N)[:, None] == 9, 6, CENTRES)}, "in problem 9, x0 is outside"),
        ({"target": np.r_[np.zeros(N - 1), np.nan]}, "problem 11 is NaN"),
        ({"workers": map}, "not a map"),
    ],
)
def test_bad_input_is_refused_before_any_work(options, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        solve(never, **options)


def test_entries_of_a_list_arrive_as_they_are():
    samples = [np.ma.array([1.0, 1.0, 999.0], mask=[0, 0, 1])] * 2
    result = fastde.minimize_many(lambda x, y: ((y - x[0]) ** 2).sum(), [(0, 999)], each=samples, max_evals=200)
    np.testing.assert_allclose(result.x, 1, atol=1e-4)


def test_a_problem_refuses_bounds_of_another_dimension():
    problem = fastde.problems.get("classic/rosenbrock", 10)
    with pytest.raises(ValueError, match="the problem has 10"):
        fastde.minimize_many(problem, [BOX] * 2)
    with pytest.raises(ValueError, match="the problem has 10"):
        fastde.differential_evolution(problem, BOX)


def test_a_record_of_one_number_is_wiped_between_problems():
    expected = dict(solve(cost, method="rand/1/bin+dm", pop_size=10))
    for _ in range(10):  # each time at other addresses
        fastde.engine.workspace._kept.clear()
        np.testing.assert_equal(dict(solve(method="rand/1/bin+dm", pop_size=10)), expected)
