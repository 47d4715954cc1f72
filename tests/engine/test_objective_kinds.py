"""Every kind of objective, and what happens when one misbehaves."""

import collections
import ctypes
import decimal
import fractions
import functools

import numba
import numpy as np
import pytest
from engine_support import BOX, Recorder, bits, bowl, by_rows, compiled_bowl, never
from numba import types
from numba.core import event
from scipy import LowLevelCallable

import fastde
from fastde.engine.run import Run

SETTINGS = {"max_evals": 333, "pop_size": 20, "rng": 1}
C_SIGNATURE = types.double(types.intc, types.CPointer(types.double), types.voidptr)


def run(func, **options):
    return fastde.minimize(func, BOX, **SETTINGS | options)


def shifted(x, centre=1.0):
    total = 0.0
    for j in range(x.size):
        total += (x[j] - centre) * (x[j] - centre)
    return total


compiled_shifted = numba.njit(shifted)


@functools.cache
def c_function():
    @numba.cfunc(C_SIGNATURE)
    def cost(n, x, data):
        return compiled_shifted(numba.carray(x, n), 1.0)

    return cost


KINDS = {
    "python with args": lambda: run(shifted, args=(1.0,)),
    "one bare argument": lambda: run(shifted, args=1.0),
    "partial": lambda: run(functools.partial(shifted, centre=1.0)),
    "njit": lambda: run(compiled_bowl),
    "njit on threads": lambda: run(compiled_bowl, workers=-1, method="auto"),
    "njit with args": lambda: run(compiled_shifted, args=(1.0,)),
    "njit with a default": lambda: run(compiled_shifted),
    "declared contiguous": lambda: run(numba.njit("float64(float64[::1])")(bowl)),
    "declared strided": lambda: run(numba.njit("float64(float64[:])")(bowl)),
    "declared, args converted": lambda: run(numba.njit("float64(float64[:], float64)")(shifted), args=(1,)),
    "njit with star args": lambda: run(numba.njit(lambda x, *rest: compiled_shifted(x, rest[1])), args=(0, 1.0)),
    "njit with a default and star args": lambda: run(numba.njit(lambda x, c=1.0, *_: compiled_shifted(x, c))),
    "cfunc": lambda: run(c_function()),
    "ctypes": lambda: run(c_function().ctypes),
    "LowLevelCallable": lambda: run(LowLevelCallable(c_function().ctypes)),
    "vectorized": lambda: run(by_rows(bowl), vectorized=True),
    "vectorized to a list": lambda: run(lambda points: [bowl(x) for x in points], vectorized=True),
    "vectorized to a column": lambda: run(lambda points: by_rows(bowl)(points)[:, None], vectorized=True),
    "vectorized njit": lambda: run(numba.njit(lambda p: [compiled_bowl(x) for x in p]), vectorized=True),
    "array of one": lambda: run(lambda x: np.array([bowl(x)])),
    "njit tuple of one": lambda: run(numba.njit(lambda x: (compiled_bowl(x),))),
    "njit optional": lambda: run(numba.njit(lambda x: None if x[0] > 9 else compiled_bowl(x))),
    "Fraction": lambda: run(lambda x: fractions.Fraction(bowl(x))),
    "Decimal": lambda: run(lambda x: decimal.Decimal(bowl(x))),
    "progress bar": lambda: run(compiled_bowl, progress=True),
}


@pytest.mark.parametrize("kind", KINDS)
def test_one_seed_gives_the_same_bits(kind):
    assert bits(KINDS[kind]()) == bits(run(bowl))


@pytest.mark.parametrize("func", [lambda x: np.float32(x[0]), lambda x: int(x[0] * 9), lambda x: x[0] > 0])
def test_other_real_return_types(func):
    result = run(numba.njit(func))
    assert bits(result) == bits(run(func))
    assert type(result.fun) is float


def test_user_data_reaches_a_low_level_callable():
    @numba.cfunc(C_SIGNATURE)
    def cost(n, x, data):
        return compiled_shifted(numba.carray(x, n), numba.carray(data, 1, np.float64)[0])

    centre = np.array([2.5])
    func = LowLevelCallable(cost.ctypes, centre.ctypes.data_as(ctypes.c_void_p))
    assert bits(run(func)) == bits(run(shifted, args=(2.5,)))


Model = collections.namedtuple("Model", "scale data")


def test_rich_args_reach_compiled_code():
    def cost(x, model, table, word, inner, calls):
        calls[0] += 1
        return model.scale * inner(x) + model.data[1] + table["a"] + len(word)

    calls, table = np.zeros(1, np.int32), numba.typed.Dict()
    table["a"] = 2.0
    args = (Model(2, np.arange(8.0)[::2]), table, "four", compiled_bowl, calls)
    result = run(numba.njit(cost), args=args)
    assert calls[0] == result.nfev
    assert bits(result) == bits(run(cost, args=args))


@pytest.mark.parametrize("name", ["classic/rastrigin", "classic/f7"])
def test_a_problem_gives_the_same_bits_on_every_route(name):
    problem = fastde.problems.get(name, 5)
    result = fastde.minimize(problem, **SETTINGS)
    assert problem.noisy == (name == "classic/f7")
    assert bits(fastde.minimize(problem, workers=2, **SETTINGS)) == bits(result)
    assert bits(fastde.minimize(problem, workers=map, **SETTINGS)) == bits(result)
    assert (problem(result.x, rng=0) == result.fun) != problem.noisy


def test_noise_is_new_for_each_evaluation_and_seed():
    problem, point = fastde.problems.get("classic/f7", 2), [(0.0, 0.0)] * 2
    values = [
        fastde.minimize(problem, point, pop_size=50, max_evals=50, rng=seed).population_energies for seed in (1, 2)
    ]
    assert len(np.unique(values)) == 100


def test_a_new_objective_or_new_args_compile_nothing_again():
    fresh = numba.njit("float64(float64[::1])")(lambda x: x[0])
    weighted = numba.njit(lambda x, weights, n: (weights * x)[n])
    run(compiled_bowl), run(weighted, args=(np.ones(3), 0))
    with event.install_recorder("numba:compile") as compilations:
        run(fresh)
        result = run(weighted, args=(np.full(3, -2.0), 1))
    assert not compilations.buffer
    assert result.fun == -2.0 * result.x[1]


def test_a_python_objective_is_never_compiled():
    run(bowl)
    with event.install_recorder("numba:compile") as compilations:
        run(lambda x: x[0])
    assert not compilations.buffer


def scribble(x):
    value = compiled_bowl(x)
    x[:] = 1e9
    return value


def test_writing_to_the_argument_harms_nothing():
    expected = bits(run(bowl))
    assert bits(run(scribble)) == bits(run(numba.njit(scribble))) == expected
    assert bits(run(by_rows(scribble), vectorized=True)) == expected


@pytest.mark.parametrize("method", ["jade", "mde1"])
def test_an_objective_may_keep_its_argument(method):
    seen = Recorder()
    run(seen, method=method)
    assert [bowl(x) for x in seen.points] == seen.values


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_run_without_a_finite_value_is_no_success(value):
    result = run(lambda x: value)
    assert (result.success, result.nfev) == (False, 333)
    assert "No finite value" in result.message
    np.testing.assert_equal(result.fun, value)


def test_infinity_ranks_before_nan():
    assert run(lambda x: np.inf if x[0] > 0 else np.nan).fun == np.inf


def test_a_masked_value_counts_as_nan():
    expected = bits(run(lambda x: np.nan if x[0] < 0 else bowl(x)))
    assert bits(run(lambda x: np.ma.masked if x[0] < 0 else bowl(x))) == expected
    assert bits(run(lambda p: np.ma.masked_where(p[:, 0] < 0, by_rows(bowl)(p)), vectorized=True)) == expected


class Diverged(Exception):
    pass


def failing(x, calls):
    calls[0] += 1
    if calls[0] > 150:
        raise Diverged("at last")
    total = 0.0
    for n in range(calls[1]):  # work enough for threads to share
        total += np.sin(x[0] + n)
    return total


compiled_failing = numba.njit(failing)


@pytest.mark.parametrize(
    ("func", "work", "workers"), [(failing, 1, 1), (compiled_failing, 1, 1), (compiled_failing, 5000, 3)]
)
def test_an_exception_keeps_its_type(func, work, workers):
    with pytest.raises(Diverged, match="at last"):
        run(func, args=(np.array([0, work]),), workers=workers, method="jde")


def test_stop_iteration_from_the_objective_is_not_swallowed():
    with pytest.raises(StopIteration):
        run(lambda x: next(iter([])))


@pytest.mark.parametrize(
    ("returned", "shown"),
    [(None, "None"), ("1.5", "str '1.5'"), (1j, "complex"), (np.ones(3), r"shape \(3,\)"), ([1, 2], r"list \[1, 2\]")],
)
def test_a_wrong_return_value_fails_at_the_first_call(returned, shown):
    seen = Recorder(lambda x: returned)
    with pytest.raises((TypeError, ValueError), match=shown):
        run(seen)
    assert len(seen.points) == 1


def test_wrong_results_of_compiled_and_vectorized_objectives_are_shown():
    with pytest.raises(ValueError, match=r"shape \(3,\)"):
        run(numba.njit(lambda x: x))
    with pytest.raises(TypeError, match="None"):
        run(numba.njit(lambda x: None))
    with pytest.raises(ValueError, match=r"20 points.*shape \(3,\)"):
        run(lambda points: points.sum(axis=0), vectorized=True)


@pytest.mark.parametrize(
    ("func", "options", "advice"),
    [
        (numba.njit(lambda x: never(x)), {}, "remove @njit"),
        (numba.njit(lambda x: never(x)), {"vectorized": True}, "remove @njit"),
        (numba.njit(lambda x, missing: 0.0), {}, "remove @njit"),
        (numba.njit("float64(float32[:])")(lambda x: 0.0), {}, "declared for"),
        (compiled_shifted, {"args": (object(),)}, "values that Numba knows"),
        (compiled_shifted, {"args": (object(),), "vectorized": True}, "values that Numba knows"),
        (numba.cfunc("float64(float64)")(lambda x: x), {}, r"double \(int, double \*, void \*\)"),
        ("classic/sphere", {}, "problems.get"),
    ],
)
def test_an_unusable_objective_is_refused_before_any_work(func, options, advice, tmp_path, monkeypatch):
    monkeypatch.setattr(Run, "__init__", lambda *_: pytest.fail("the engine was set up"))
    with pytest.raises(TypeError, match=advice):
        run(func, checkpoint=tmp_path / "run.npz", **options)
    assert not list(tmp_path.iterdir())
