"""Cutting a family into parts for threads, processes or a cluster, and putting the results together."""

import contextlib
import functools
import pickle
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent import futures
from typing import Any, NamedTuple

import cloudpickle
from scipy.optimize import OptimizeResult

from fastde._messages import warn
from fastde.engine.many.family import Family
from fastde.engine.many.solving import evaluator_of, solve
from fastde.engine.routes.choice import SHARED_GENERATOR, link_all
from fastde.engine.workers import remote
from fastde.engine.workers.executors import Replays, Submit, completed, own_processes, pool_size, submit_now

_MOST_COORDINATES = 1 << 13  # in the points of one part, which bounds its memory
_NEAR, _FAR = 0.02, 0.25  # seconds of work in one part, for a thread and for another process


class _Reply(NamedTuple):
    results: OptimizeResult
    seconds: float
    error: BaseException | None = None
    streams: Any = ()


class _Part:
    """Calling it solves its problems. In this process it writes straight into the whole result."""

    def __init__(self, family: Family, results: OptimizeResult, watch: Callable[[], None]) -> None:
        self.family, self.results, self.watch = family, results, watch

    def __call__(self) -> _Reply:
        started = time.perf_counter()
        solve(self.family, self.results, self.watch)
        return _Reply(self.results, time.perf_counter() - started)

    def __reduce__(self) -> tuple[Any, ...]:
        try:
            return functools.partial, (_solve_elsewhere, cloudpickle.dumps((self.family, self.results)))
        except Exception as error:
            raise TypeError(f"func, each and args must be picklable to reach other processes, but: {error}") from error


def _solve_elsewhere(packed: bytes) -> bytes:
    family, results = pickle.loads(packed)
    streams, started, error = remote.find_streams((family.func, family.args)), time.perf_counter(), None
    try:
        solve(family, results)
    except BaseException as raised:
        error = remote.sendable(raised)
    return cloudpickle.dumps(_Reply(results, time.perf_counter() - started, error, remote.drawn_streams(streams)))


@contextlib.contextmanager
def _open(family: Family, workers: Any, halt: threading.Event) -> Iterator[tuple[Submit, Callable[[], int], float]]:
    """A way to submit a part, the number of workers, and the seconds that a part should take."""
    evaluator = evaluator_of(family, 0)  # which shows any mistake in an @njit function
    if isinstance(workers, futures.ThreadPoolExecutor) and evaluator.has_generator:
        warn(SHARED_GENERATOR)
        workers = 1
    if workers == 1 or (isinstance(workers, int) and evaluator.needs_turns):
        yield submit_now, lambda: 1, _NEAR
    elif isinstance(workers, int) and None not in link_all(evaluator, 1) and not evaluator.has_generator:
        with futures.ThreadPoolExecutor(workers, "fastde") as threads:
            try:
                yield threads.submit, lambda: workers, _NEAR
            finally:
                halt.set()
    elif isinstance(workers, int):
        with own_processes(workers) as submit:
            yield submit, lambda: workers, _FAR
    elif "distributed" in sys.modules and isinstance(workers, sys.modules["distributed"].Client):
        from fastde.engine.workers.cluster import Census

        executor = workers.get_executor(pure=False)
        yield executor.submit, Census(workers).threads, _FAR
    elif hasattr(workers, "submit"):
        yield workers.submit, lambda: pool_size(workers), _FAR
    else:
        raise TypeError("for many problems, workers must be a count, an Executor or a Dask Client, not a map")


def solve_all(family: Family, results: OptimizeResult, workers: Any, on_solved: Callable[[int], Any]) -> None:
    """Fill in `results`. How the family is cut depends on timing, and changes no result."""
    halt, replays, pending, cost = threading.Event(), Replays(), {}, None

    def watch() -> None:
        if halt.is_set():  # Ctrl-C reaches the main thread only
            raise futures.CancelledError

    def parts() -> Iterator[_Part]:
        start, size, number = 0, 1, 0
        while start < len(family):
            if cost is not None:
                share = -(-(len(family) - start) // (2 * count() or 1)) if count() > 1 else len(family)
                share = max(share, int(0.2 * duration / cost))  # a smaller part is not worth setting up
                size = max(
                    1, min(32 * size, int(duration / cost), _MOST_COORDINATES // family.settings.space.dim, share)
                )
            pending[number] = rows = slice(start, start + size)
            yield _Part(
                family.cut(start, start + size), OptimizeResult({k: v[rows] for k, v in results.items()}), watch
            )
            start, number = start + size, number + 1

    try:
        with _open(family, workers, halt) as (submit, count, duration):
            window = 1 if submit is submit_now else 2 * max(count(), 8 * (duration == _FAR))
            with contextlib.closing(completed(submit, parts(), window, cancels=not isinstance(workers, int))) as ended:
                for number, future in ended:
                    reply, rows = future.result(), pending.pop(number)
                    if isinstance(reply, bytes):
                        reply = pickle.loads(reply)
                        for name, column in results.items():
                            column[rows] = reply.results[name]
                    if reply.error is not None:
                        raise reply.error
                    replays.note(reply.streams)
                    cost = reply.seconds / len(reply.results.fun) + 1e-9
                    on_solved(len(reply.results.fun))
    finally:
        halt.set()
