"""`minimize(..., workers=...)` with processes, executors, maps and Dask.

Objectives are lambdas and closures, so that a worker need not import this module.
"""

import contextlib
import gc
import multiprocessing
import os
import pickle
import random
import signal
import subprocess
import sys
import tempfile
import threading
import time
import types
from concurrent import futures
from pathlib import Path

import loky
import numba
import numpy as np
import psutil
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

import fastde
from fastde.engine.workers import read_workers
from fastde.engine.workers.sharing import chunk_sizes

SPAWN = multiprocessing.get_context("spawn")


def solve(func=lambda x: x @ x, workers=1, bounds=((-5, 5),) * 3, **options):
    defaults = {"method": "rand/1/bin", "pop_size": 8, "max_evals": 35, "rng": 0}
    return fastde.minimize(func, bounds, workers=workers, **defaults | options)


def assert_as_serial(func, workers, **options):
    np.testing.assert_equal(dict(solve(func, workers, **options)), dict(solve(func, **options)))


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def witness(folder):
    """An argument that notes each process in which it is unpickled, and each in which it is dropped."""

    class Witness:
        def __init__(self):
            self.is_copy = False

        def __setstate__(self, _):
            self.is_copy = True
            self.note("arrived")

        def __del__(self):
            if self.is_copy:
                self.note("dropped")

        def note(self, event):
            with open(folder / event, "a") as file:
                print(os.getpid(), file=file)

    return Witness()


def noted(path):
    return sorted(path.read_text().split()) if path.exists() else []


def open_cluster(**options):
    distributed = pytest.importorskip("distributed")
    loopback = {"host": "127.0.0.1", "protocol": "tcp://", "worker_dashboard_address": None, "dashboard_address": None}
    loopback["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0", "dashboard": False}
    return distributed.Client(threads_per_worker=1, silence_logs=50, set_as_default=False, **loopback, **options)


@pytest.fixture(scope="module")
def pools():
    """Opens each kind of pool once. That later tests can use it shows that it is left open."""
    makers = {
        "threads": lambda: futures.ThreadPoolExecutor(2),
        "stdlib": lambda: futures.ProcessPoolExecutor(2, SPAWN),
        "loky": lambda: loky.ProcessPoolExecutor(2),
        "pool": lambda: SPAWN.Pool(2),
        "dask": lambda: open_cluster(n_workers=2),
    }
    opened = {"count": 2, "map": map}
    with contextlib.ExitStack() as stack:

        def get(kind):
            name, _, method = kind.partition(".")
            if name not in opened:
                opened[name] = stack.enter_context(makers[name]())
            return getattr(opened[name], method) if method else opened[name]

        yield get


REMOTE = ["count", "stdlib", "loky", "stdlib.map", "pool.map", "dask"]
EVERY = [*REMOTE, "threads", "map", "pool"]


@pytest.mark.parametrize("kind", EVERY)
def test_same_bits_as_serial(pools, kind):
    centre = np.arange(3.0)
    assert_as_serial(lambda x, power: (abs(x - centre) ** power).sum(), pools(kind), args=(2,), max_evals=100)


@pytest.mark.parametrize("kind", ["count", "threads", "dask"])
def test_vectorized_with_integers_and_polish(pools, kind):
    assert_as_serial(
        lambda x: (x * x).sum(axis=1), pools(kind), vectorized=True, integrality=[1, 0, 0], polish=True, max_evals=120
    )


@pytest.mark.parametrize("kind", ["loky", "threads"])
def test_constraints_noise_and_compiled_functions(pools, kind):
    constraints = NonlinearConstraint(lambda x: x[0] * x[1], 0, np.inf), LinearConstraint([0, 0, 1], -1)
    assert_as_serial(lambda x: x @ x, pools(kind), constraints=constraints, polish=True, max_evals=200)
    assert_as_serial(fastde.problems.get("classic/f7", 3), pools(kind), bounds=None)
    assert_as_serial(numba.njit(lambda x, shift: x[0] * x[1] + shift), pools(kind), args=(1.0,))


def test_a_c_objective_with_a_python_constraint():
    func = numba.cfunc("float64(intc, CPointer(float64), voidptr)")(lambda n, x, _: x[0] * x[1])
    assert_as_serial(func, 2, constraints=NonlinearConstraint(lambda x: x[0], 0, 4))


def test_processes_load_neither_numba_nor_scipy():
    parent = os.getpid()
    result = solve(lambda x: os.getpid() == parent or bool({"numba", "scipy", "fastde"} & sys.modules.keys()), 2)
    assert not result.population_energies.any()


@pytest.mark.parametrize("kind", REMOTE)
def test_args_arrive_once_and_nothing_is_left(pools, kind, tmp_path, monkeypatch):
    workers, scratch = pools(kind), tmp_path / "scratch"
    scratch.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    solve(lambda x, _: x @ x, workers, args=(witness(tmp_path),), polish=True, max_evals=100)
    arrived = noted(tmp_path / "arrived")
    assert 1 <= len(arrived) == len(set(arrived)) <= 2
    assert not list(scratch.glob("fastde-*"))
    if kind != "count":
        wait_until(lambda: noted(tmp_path / "dropped") == arrived)


@pytest.mark.parametrize("has_file", [True, False])
def test_tasks_do_not_carry_the_args(has_file, monkeypatch, tmp_path):
    sent = []

    def pickling_map(function, items):
        for item in items:
            sent.append(pickle.dumps((function, item)))
            task, chunk = pickle.loads(sent[-1])
            yield task(chunk)

    if not has_file:  # as for workers on another machine
        monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "missing"))
    assert_as_serial(lambda x, data: x @ x, pickling_map, args=(np.ones(10_000),), max_evals=200)
    assert sum(len(task) > 80_000 for task in sent) == (0 if has_file else 8)  # the first batch


@pytest.mark.parametrize("kind", EVERY)
def test_an_exception_keeps_its_type(pools, kind):
    class Diverged(Exception):
        def __init__(self, step, reason):
            super().__init__(f"{reason} at step {step}")
            self.step, self.lock = step, threading.Lock()

    def func(x):
        raise Diverged(7, "overflow")

    with pytest.raises(Diverged, match="overflow at step 7") as caught:
        solve(func, pools(kind))
    assert caught.value.step == 7
    assert (kind in ("threads", "map")) != ("in func" in "".join(getattr(caught.value, "__notes__", "")))


@pytest.mark.parametrize("kind", ["stdlib", "pool.map", "map"])
def test_errors_that_pools_mishandle(pools, kind):
    with pytest.raises(StopIteration):
        solve(lambda x: next(iter(())), pools(kind))
    with pytest.raises(SystemExit):
        solve(lambda x: sys.exit(3), pools(kind))
    with pytest.raises(TypeError, match="returned None"):
        solve(lambda x: None, pools(kind))


@pytest.mark.parametrize("kind", EVERY)
def test_an_unpicklable_objective_is_refused_where_it_would_travel(pools, kind):
    lock = threading.Lock()
    if kind in ("threads", "map"):
        assert_as_serial(lambda x: x @ x + lock.locked(), pools(kind))
    else:
        with pytest.raises(TypeError, match=r"must be picklable.*lock"):
            solve(lambda x: lock.locked(), pools(kind))


@pytest.mark.parametrize(
    "make", [lambda: contextlib.nullcontext(2), lambda: futures.ProcessPoolExecutor(1, SPAWN), lambda: SPAWN.Pool(1)]
)
def test_a_dead_worker_is_an_error(make):
    with make() as workers, pytest.raises(futures.BrokenExecutor, match="worker died"):
        solve(lambda x: os._exit(1), workers)


def test_dask_replaces_a_dead_worker(pools, tmp_path):
    parent = os.getpid()

    def func(x):
        if os.getpid() != parent:
            with contextlib.suppress(FileExistsError):
                (tmp_path / "died").touch(exist_ok=False)
                os._exit(1)
        return x @ x

    assert_as_serial(func, pools("dask"))
    assert (tmp_path / "died").exists()


def test_a_cluster_that_lost_every_worker_is_an_error(monkeypatch):
    with open_cluster(n_workers=1, processes=False) as client:
        monkeypatch.setattr("fastde.engine.workers.cluster._PATIENCE", 0.0)
        (worker,) = client.cluster.workers.values()
        with pytest.raises(futures.BrokenExecutor, match="no workers"):
            solve(workers=client, callback=lambda _: client.sync(worker.close) and False)


SCRIPT = """
import os, time, fastde

def slow(x):
    os.write(1, b"%d\\n" % os.getpid())
    time.sleep(600)

try:
    fastde.minimize(slow, [(0, 1)], workers=2)
except fastde.Interrupted as stop:
    print(stop.result.status.name)
"""


@pytest.mark.skipif(os.name != "posix", reason="sends signals")
@pytest.mark.parametrize("how", ["ctrl-c", "kill"])
def test_an_unguarded_script_leaves_no_orphan(tmp_path, how):
    (tmp_path / "script.py").write_text(SCRIPT)
    env = os.environ | {"PYTHONPATH": str(Path(fastde.__file__).parents[1]), "TMPDIR": str(tmp_path)}
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, "start_new_session": True}
    options["preexec_fn"] = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # a background job ignores it
    with subprocess.Popen([sys.executable, tmp_path / "script.py"], env=env, **options) as script:
        try:
            workers = [psutil.Process(int(script.stdout.readline())) for _ in range(2)]
            os.killpg(script.pid, signal.SIGINT) if how == "ctrl-c" else script.kill()
            output = script.communicate(timeout=60)
            wait_until(lambda: not any(worker.is_running() and worker.status() != "zombie" for worker in workers))
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(script.pid, signal.SIGKILL)
    assert how == "kill" or output == ("INTERRUPTED\n", "")
    assert not list(tmp_path.glob("fastde-*"))


def test_immediate_updating_warns():
    with pytest.warns(UserWarning, match="one trial at a time"):
        assert_as_serial(lambda x: x @ x, map, method=fastde.variant("rand/1/bin", updating="immediate"))


@pytest.mark.parametrize("count", [1, 2, 7, 50, 1000])
@pytest.mark.parametrize("workers", [1, 2, 64])
@pytest.mark.parametrize("cost", [None, 1e-6, 0.3, 10, 1e4])
def test_chunks_cover_the_batch_and_shrink(count, workers, cost):
    sizes = chunk_sizes(count, workers, cost)
    assert sum(sizes) == count
    assert sizes == sorted(sizes, reverse=True)
    assert 1 <= sizes[-1] <= sizes[0] <= -(-count // workers)
    if cost in (None, 1e4):
        assert sizes[0] == 1
    elif cost == 1e-6:
        assert len(sizes) <= workers


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs CPU affinity")
def test_all_cores_means_those_allowed():
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(allowed)})
    try:
        assert read_workers(-1) == 1
    finally:
        os.sched_setaffinity(0, allowed)


@pytest.mark.parametrize(
    "workers", [0, -2, 1.5, 10**6, True, "2", None, futures.ThreadPoolExecutor, lambda f, items: [], lambda f, i: [1.0]]
)
def test_bad_workers_are_named(workers):
    with pytest.raises((TypeError, ValueError), match="workers"):
        solve(pytest.fail, workers)


def test_constraints_bring_neither_numba_nor_fastde_into_a_process():
    constraints = NonlinearConstraint(lambda x: x[0], -4, 4), LinearConstraint([0, 0, 1], -4)
    result = solve(lambda x: bool({"numba", "scipy", "fastde"} & sys.modules.keys()), 2, constraints=constraints)
    assert result.population_energies[np.isfinite(result.population_energies)].tolist() == [0] * 8


def test_a_process_does_not_search_its_imports_for_garbage_again_and_again():
    result = solve(lambda x: float(not gc.get_freeze_count()), 2, max_evals=200)
    assert result.fun == 0


def test_a_buffer_that_is_returned_again_and_again_gives_each_point_its_own_value():
    def func(x, buffer):
        buffer[0] = x @ x
        return buffer

    assert_as_serial(func, map, args=(np.zeros(1),), max_evals=200)


def test_own_processes_ignore_another_default_way_to_start():
    loky.backend.context.set_start_method("forkserver", force=True)
    try:
        assert solve(lambda x: time.sleep(0.02) or x @ x, 2).nfev == 35
    finally:
        loky.backend.context.set_start_method(None, force=True)


@pytest.mark.parametrize("kind", ["count", "stdlib", "dask"])
def test_an_exception_group_comes_back_whole(pools, kind):
    class Diverged(Exception):
        def __init__(self, step, lock):
            self.step, self.lock = step, lock

    def func(x):
        raise ExceptionGroup(
            "simulation failed", [KeyError(2), ExceptionGroup("inner", [Diverged(7, threading.Lock())])]
        )

    with pytest.raises(ExceptionGroup, match="simulation failed") as caught:
        solve(func, pools(kind))
    first, inner = caught.value.exceptions
    assert (repr(first), inner.exceptions[0].step) == ("KeyError(2)", 7)


def meet(folder):
    """Makes sure that two processes take part."""

    def wait():
        (folder / str(os.getpid())).touch()
        end = time.monotonic() + 60
        while len(os.listdir(folder)) < 2 and time.monotonic() < end:
            time.sleep(0.01)
        return 0.0

    return wait


@pytest.mark.parametrize("source", [np.random.default_rng(), np.random.RandomState(1), random.Random(1)], ids=type)
def test_a_generator_that_each_process_replays_gets_a_warning(source, tmp_path):
    wait, model = meet(tmp_path), types.SimpleNamespace(noise={"source": source})
    with pytest.warns(RuntimeWarning, match="each worker has its own copy"):
        solve(lambda x: wait() + model.noise["source"].random(), 2)


def test_so_does_a_global_one_in_a_comprehension_of_a_method(tmp_path):
    names = {"RNG": np.random.default_rng(), "wait": meet(tmp_path), "__name__": "__main__"}
    exec("class Model:\n    def __call__(self, x): return wait() + sum([RNG.random() for _ in x])", names)
    with pytest.warns(RuntimeWarning, match="each worker has its own copy"):
        solve(names["Model"](), 2)


def test_generators_that_are_unused_fresh_or_shared_get_none(tmp_path, pools):
    wait, source = meet(tmp_path), np.random.default_rng()
    solve(lambda x, unused: wait() + np.random.default_rng().random() + np.random.rand(), 2, args=(source,))
    solve(lambda x: source.random(), pools("threads"))


def test_the_runs_of_a_study_that_replay_a_generator_get_a_warning(tmp_path):
    wait = meet(tmp_path)
    case = fastde.studies.Case(
        lambda x, rng: wait() + rng.random(), [(0, 1)], name="f", args=(np.random.default_rng(),)
    )
    with pytest.warns(RuntimeWarning, match="each worker has its own copy"):
        fastde.studies.run_study(case, "jde", runs=2, max_evals=10, workers=2, progress=False)


def test_threads_do_not_race_for_a_compiled_objectives_generator():
    func = numba.njit(lambda x, rng: rng.random())
    with pytest.warns(UserWarning, match="one thread"):
        shared = solve(func, 2, args=(np.random.default_rng(1),))
    assert shared.fun == solve(func, args=(np.random.default_rng(1),)).fun


def test_a_cluster_gets_its_time_from_when_tasks_begin_to_wait(monkeypatch):
    from fastde.engine.workers import cluster

    now, threads = [0.0], {"worker": 1}
    monkeypatch.setattr(cluster, "time", types.SimpleNamespace(monotonic=lambda: now[0]))
    census = cluster.Census(types.SimpleNamespace(nthreads=lambda: threads))
    census.check_health()
    threads.clear()
    for now[0] in (1000.0, 1059.0):  # after a slow callback
        census.check_health()
    now[0] = 1061.0
    with pytest.raises(futures.BrokenExecutor):
        census.check_health()
