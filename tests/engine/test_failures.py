"""An exception names its point and keeps the run's result, and `max_time` holds, on every route."""

import ctypes
import dataclasses
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest
from engine_support import BOX, Recorder, bits, bowl, by_rows, compiled_bowl
from scipy import LowLevelCallable
from scipy.optimize import LinearConstraint, NonlinearConstraint

import fastde
from fastde.parts import CompiledControl

SETTINGS = {"method": "jde", "pop_size": 20, "max_evals": 5000, "rng": 1}
C_SIGNATURE = "float64(intc, CPointer(float64), voidptr)"


def fragile(x):
    """It fails well into a run, after overwriting its point."""
    total = 0.0
    for n in range(3000):  # work enough for threads to share
        total += np.sqrt(total + n)
    value = (x[0] - 1.0) ** 2 + (x[1] - 1.0) ** 2 + (x[2] - 1.0) ** 2 + 1e-300 * total
    if value < 0.05:
        x[:] = 99.0
        raise ZeroDivisionError("singular")
    return value


compiled_fragile = numba.njit(fragile)
c_fragile = numba.cfunc(C_SIGNATURE)(lambda n, x, _: compiled_fragile(numba.carray(x, n)))
python_callback = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_int, ctypes.POINTER(ctypes.c_double), ctypes.c_void_p)(
    lambda n, x, _: compiled_fragile(np.array(x[:n]))
)


c_pointer = c_fragile.ctypes


@numba.njit
def through_c(x):
    return c_pointer(x.size, x.copy().ctypes, x.ctypes)


def in_python(x):
    return compiled_fragile(x)


ROUTES = {
    "python": (in_python, {}),
    "immediate": (in_python, {"method": "mde1"}),
    "njit": (compiled_fragile, {}),
    "threads": (compiled_fragile, {"workers": 2}),
    "cfunc": (c_fragile, {}),
    "cfunc on threads": (c_fragile, {"workers": 2}),
    "LowLevelCallable": (LowLevelCallable(c_fragile.ctypes), {}),
    "ctypes callback": (python_callback, {}),
    "cfunc from Python": (c_fragile, {"constraints": NonlinearConstraint(lambda x: 0.0, -1, 1)}),
    "cfunc inside njit": (through_c, {}),
    "map": (in_python, {"workers": map}),
    "processes": (lambda x: 1 / (((x - 1) ** 2).sum() >= 0.05).item() * ((x - 1) ** 2).sum(), {"workers": 2}),
    "constraint": (bowl, {"constraints": NonlinearConstraint(in_python, 0, np.inf)}),
    "njit constraint": (compiled_bowl, {"constraints": NonlinearConstraint(compiled_fragile, 0, np.inf)}),
    "constraint in a worker": (bowl, {"constraints": NonlinearConstraint(in_python, 0, np.inf), "workers": map}),
    "polish": (in_python, {"polish": True, "pop_size": 200, "max_evals": 250}),
}


def named_point(error):
    (note,) = (note for note in error.__notes__ if note.startswith("fastde was evaluating x = "))
    return np.array(eval(note.partition("=")[2]))


@pytest.mark.parametrize("route", ROUTES)
def test_an_exception_names_its_point_and_keeps_the_result(route):
    func, options = ROUTES[route]
    with pytest.raises(ZeroDivisionError) as caught:
        fastde.minimize(func, BOX, **SETTINGS | options)
    result = caught.value.fastde_result
    assert bowl(named_point(caught.value)) < 0.05 <= result.fun == pytest.approx(bowl(result.x))
    assert (result.status, result.success) == (fastde.Status.FAILED, False)
    assert result.nfev > 100


@pytest.mark.parametrize("polish", [False, True])
def test_the_drop_in_does_so_too(polish):
    with pytest.raises(ZeroDivisionError) as caught:
        fastde.differential_evolution(in_python, BOX, maxiter=0 if polish else 100, rng=1)
    assert bowl(named_point(caught.value)) < 0.05 <= caught.value.fastde_result.fun


def test_a_vectorized_objective_names_its_batch():
    with pytest.raises(ZeroDivisionError, match="a batch of 20 points") as caught:
        fastde.minimize(by_rows(compiled_fragile), BOX, vectorized=True, **SETTINGS)
    assert caught.value.fastde_result.nfev % 20 == 0


def test_results_that_came_after_the_failing_point_are_kept():
    seen = Recorder()

    def cost(x):
        if np.array_equal(x, [0, 0, 0]):
            time.sleep(0.5)
            raise KeyError
        return seen(x)

    with ThreadPoolExecutor(2) as pool, pytest.raises(KeyError) as caught:
        fastde.minimize(cost, BOX, x0=[0, 0, 0], workers=pool, **SETTINGS)
    assert (caught.value.fastde_result.nfev, caught.value.fastde_result.fun) == (19, min(seen.values))


def test_an_exception_that_takes_no_attributes_still_gets_them():
    @dataclasses.dataclass(frozen=True)
    class Frozen(Exception):
        step: int

    def cost(x):
        raise Frozen(3)

    with pytest.raises(Frozen) as caught:
        fastde.minimize(cost, BOX, x0=[1.2345, 0, 1 / 3])
    assert named_point(caught.value).tolist() == [1.2345, 0, 1 / 3]


def test_a_failing_part_leaves_a_sound_result_and_checkpoint(tmp_path):
    @numba.njit
    def propose(state, memory):
        if state.generation == 3:
            raise OverflowError

    method, path = fastde.variant("rand/1/bin", control=CompiledControl(propose)), tmp_path / "run.npz"
    with pytest.raises(OverflowError) as caught:
        fastde.minimize(compiled_bowl, BOX, checkpoint=path, **SETTINGS | {"method": method})
    assert caught.value.fastde_result.nfev == 80
    assert not hasattr(caught.value, "__notes__")
    assert fastde.Optimizer.load(path, method=method).result.nfev < 80


def test_other_unraisable_exceptions_reach_their_hook(monkeypatch):
    class Litter:
        def __del__(self):
            raise OSError

    reports = []
    monkeypatch.setattr(sys, "unraisablehook", reports.append)
    fastde.minimize(c_fragile, BOX, callback=lambda _: Litter() and False, **SETTINGS | {"max_evals": 41})
    assert [report.exc_type for report in reports] == [OSError]


def test_a_c_objective_is_taken_where_int_is_called_long(monkeypatch):
    """As on Windows."""
    cost = numba.cfunc(C_SIGNATURE)(lambda n, x, _: compiled_bowl(numba.carray(x, n)))
    monkeypatch.setattr(ctypes, "c_long", ctypes.c_int)
    ctypes.c_int.__name__ = "c_long"
    try:
        assert bits(fastde.minimize(cost, BOX, **SETTINGS)) == bits(fastde.minimize(bowl, BOX, **SETTINGS))
    finally:
        ctypes.c_int.__name__ = "c_int"


class Clock:
    """Stands still but for one second in each evaluation."""

    def __init__(self, monkeypatch):
        self.calls = 0
        monkeypatch.setattr(time, "monotonic", lambda: float(self.calls))
        monkeypatch.setattr(time, "time", lambda: 1e9 + self.calls)

    def __call__(self, x):
        self.calls += 1
        time.sleep(0.011)
        return bowl(x)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "auto"},
        {"method": "mde1"},
        {"workers": map},
        {"constraints": LinearConstraint([1, 1, 1], -99)},
        {"constraints": NonlinearConstraint(np.sum, -99, 99), "workers": map},
    ],
)
@pytest.mark.parametrize("seconds", [0.5, 7, 27])
def test_max_time_stops_inside_a_batch(options, seconds, monkeypatch):
    clock = Clock(monkeypatch)
    result = fastde.minimize(clock, BOX, max_time=seconds, **SETTINGS | options)
    assert (result.status, result.nfev, clock.calls) == (fastde.Status.MAX_TIME, np.ceil(seconds), np.ceil(seconds))


def test_max_time_stops_inside_a_gradient_of_the_polish(monkeypatch):
    clock = Clock(monkeypatch)
    result = fastde.minimize(clock, BOX * 10, max_time=50, polish=True, **SETTINGS)
    assert result.nfev == clock.calls == 50
    assert "Polishing" in result.message


@pytest.mark.skipif(sys.platform == "win32", reason="needs the POSIX C library")
@pytest.mark.parametrize(("compiled", "workers"), [(True, 1), (True, 2), (False, 2)])
def test_max_time_leaves_most_of_a_slow_batch_undone(compiled, workers):
    """Sleeping only ever takes longer, so a busy machine makes fewer evaluations and not more."""
    sleep = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_uint)(("usleep", ctypes.CDLL(None)))
    cost = numba.njit(lambda x: sleep(100_000) + x[0]) if compiled else lambda x: time.sleep(0.1) or x[0]
    result = fastde.minimize(cost, BOX, max_time=0.5, workers=workers, **SETTINGS | {"pop_size": 500})
    assert result.status == fastde.Status.MAX_TIME
    assert 1 <= result.nfev <= 50


def test_a_run_that_the_clock_stopped_resumes_exactly(tmp_path, monkeypatch):
    clock, options = Clock(monkeypatch), SETTINGS | {"max_evals": 70, "checkpoint": tmp_path / "run.npz"}
    counts = [fastde.minimize(clock, BOX, max_time=27, **options).nfev for _ in range(3)]
    assert counts == [27, 54, 70]
    assert bits(fastde.minimize(clock, BOX, **options)) == bits(
        fastde.minimize(bowl, BOX, **options | {"checkpoint": None})
    )


@pytest.mark.parametrize("func", [lambda x: np.nan, numba.njit(lambda x: np.nan)])
def test_nothing_but_nan_gets_a_warning(func):
    with pytest.warns(RuntimeWarning, match="evaluations so far gave NaN") as caught:
        fastde.minimize(func, BOX, **SETTINGS)
    assert [warning.filename for warning in caught] == [__file__]
