"""Each kind of pool, behind one interface. The user's pools are left open."""

import contextlib
import functools
import os
import queue
from collections.abc import Callable, Iterator
from concurrent import futures
from typing import Any

import loky

from fastde.engine.objectives.kinds import CFunction
from fastde.engine.workers import remote
from fastde.engine.workers.sharing import Job, Pool, Portable, Replies

_POLL = 0.25  # seconds between looks at a pool's health


def run_on_executor(
    submit: Callable[..., futures.Future[Any]],
    task: Callable[..., Any],
    chunks: list[remote.Chunk],
    check_health: Callable[[], None] = lambda: None,
    cancels: bool = True,
) -> Replies:
    finished: queue.SimpleQueue[futures.Future[Any]] = queue.SimpleQueue()
    pending = {}
    try:
        for n, chunk in enumerate(chunks):
            pending[future := submit(task, chunk)] = n
            future.add_done_callback(finished.put)
        while pending:
            try:
                future = finished.get(timeout=_POLL)
            except queue.Empty:
                check_health()
            else:
                yield pending.pop(future), future.result()
    except futures.BrokenExecutor as error:
        cancels = False  # the executor is failing these futures itself, and trips over cancelled ones
        error.add_note("A worker died: the objective may have crashed it, or run out of memory.")
        raise
    finally:
        if cancels:
            for future in pending:
                future.cancel()


@contextlib.contextmanager
def executor_pool(executor: Any, job: Job) -> Iterator[Pool]:
    size = getattr(executor, "_max_workers", None) or loky.cpu_count()
    yield Pool(functools.partial(run_on_executor, executor.submit), lambda: size)


@contextlib.contextmanager
def own_pool(count: int, job: Job) -> Iterator[Pool]:
    if isinstance(job.evaluator.func, CFunction):  # it cannot leave this process, but it runs without the GIL
        with futures.ThreadPoolExecutor(count, "fastde") as threads, executor_pool(threads, job) as pool:
            yield pool
        return
    job.publish()
    start = Portable(functools.partial(remote.follow_parent, os.getpid(), job.path))
    executor = loky.ProcessPoolExecutor(count, initializer=start)
    try:
        yield Pool(functools.partial(run_on_executor, executor.submit, cancels=False), lambda: count)
    except BaseException:
        executor.shutdown(kill_workers=True)
        raise
    executor.shutdown()  # gently, so that what the objective has printed or written is flushed


@contextlib.contextmanager
def multiprocessing_pool(method: Any, job: Job) -> Iterator[Pool]:
    """For `multiprocessing.Pool.map`, which would wait forever for the task of a worker that has died."""
    pool, watched = method.__self__, set()

    def check_health() -> None:
        watched.update(pool._pool)
        for process in [process for process in watched if process.exitcode is not None]:
            watched.remove(process)
            if process.exitcode or not pool._maxtasksperchild:
                raise futures.BrokenExecutor(f"a process of the pool ended with exit code {process.exitcode}")

    def submit(task: Portable, chunk: remote.Chunk) -> futures.Future[Any]:
        future: futures.Future[Any] = futures.Future()
        watched.update(pool._pool)
        pool.apply_async(task, (chunk,), callback=future.set_result, error_callback=future.set_exception)
        return future

    yield Pool(
        functools.partial(run_on_executor, submit, check_health=check_health, cancels=False), lambda: pool._processes
    )


@contextlib.contextmanager
def map_pool(mapper: Callable[..., Any], job: Job) -> Iterator[Pool]:
    def run(task: Portable, chunks: list[remote.Chunk]) -> Replies:
        count = 0
        for count, reply in enumerate(mapper(task, chunks), 1):
            if count > len(chunks) or not isinstance(reply, tuple | bytes | None):
                count = -1
                break
            yield count - 1, reply
        if count != len(chunks):
            raise ValueError("a map-like workers(function, items) must give function(item) for each item, in order")

    size = getattr(getattr(mapper, "__self__", None), "_max_workers", None) or loky.cpu_count()
    yield Pool(run, lambda: size)
