"""Where a study's runs are made: in this thread, in threads or processes, or on the caller's executor."""

import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor
from contextlib import closing, contextmanager
from typing import Any, NamedTuple

import cloudpickle

from fastde._checks import whole_number
from fastde._messages import import_extra, warn
from fastde.engine.routes.choice import SHARED_GENERATOR
from fastde.engine.workers import read_workers
from fastde.engine.workers.executors import Replays, completed, own_processes, submit_now
from fastde.studies.cases import Case, compile_case, evaluator_of
from fastde.studies.task import Failed, Finished, Task

Outcome = Finished | Failed

# An executor does not tell its size. This keeps a large cluster busy without queueing a whole study on it.
_FOREIGN_WINDOW = 4096
_CONNECT_SECONDS = 10


class Pool(NamedTuple):
    """A way to start a task, and how many tasks may be unfinished at once."""

    submit: Callable[[Task], "Future[Outcome]"]
    window: int


def outcomes(pool: Pool, tasks: Sequence[Task]) -> Generator[tuple[Task, Outcome], None, None]:
    """Each task with its outcome, as they end. Closing the generator cancels those not yet begun."""
    replays = Replays()
    with closing(completed(pool.submit, tasks, pool.window)) as ended:
        for n, future in ended:
            outcome = _outcome(future)
            yield tasks[n], outcome
            if isinstance(outcome, Finished):
                replays.note(outcome.streams)


def _outcome(future: "Future[Outcome]") -> Outcome:
    try:
        return future.result()
    except CancelledError:
        return Failed("the executor cancelled the run, or the cluster was lost", "")
    except Exception as error:
        return Failed.because(error)


@contextmanager
def open_pool(workers: Any, scheduler: str | None, cases: Sequence[Case]) -> Iterator[Pool]:
    """The pool that `run_study`'s arguments ask for. What the caller brought is left open."""
    needs_python = [case for case in cases if not compile_case(case)]
    if isinstance(workers, ThreadPoolExecutor) and any(evaluator_of(case).has_generator for case in cases):
        warn(SHARED_GENERATOR)
        workers = 1
    if scheduler is not None:
        if workers != -1:
            raise ValueError("give either workers or a scheduler, not both")
        _check_sendable(cases)
        with _connect(scheduler) as client:
            yield _dask_pool(client)
    elif isinstance(workers, Executor):
        if not isinstance(workers, ThreadPoolExecutor):
            _check_sendable(cases)
        yield Pool(workers.submit, _FOREIGN_WINDOW)
    elif hasattr(workers, "get_executor"):
        _check_sendable(cases)
        yield _dask_pool(workers)
    elif (count := _count(workers)) == 1:
        yield Pool(submit_now, 1)
    elif not needs_python:
        with _threads(count) as pool:
            yield pool
    else:
        _check_sendable(cases)
        with own_processes(count, apart=True) as submit:
            yield Pool(submit, count)


def _count(workers: Any) -> int:
    try:
        return read_workers(-1 if workers == -1 else whole_number("workers", workers, 1))
    except (TypeError, ValueError) as error:
        raise type(error)(
            f"workers must be a positive count, -1 for all cores, an Executor or a Dask Client, not {workers!r}"
        ) from None


def _check_sendable(cases: Sequence[Case]) -> None:
    for case in cases:
        try:
            cloudpickle.dumps(case)
        except Exception as error:
            raise TypeError(
                f"the problem {case.name!r} cannot be sent to other processes ({error}); "
                "use workers=1 or a ThreadPoolExecutor"
            ) from error


def _connect(address: str) -> Any:
    distributed = import_extra("distributed", "dask", "running a study on a cluster")
    try:
        return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except OSError as error:
        raise OSError(f"no Dask scheduler answers at {address}: {error}") from error


def _dask_pool(client: Any) -> Pool:
    return Pool(client.get_executor(pure=False).submit, _FOREIGN_WINDOW)


@contextmanager
def _threads(count: int) -> Iterator[Pool]:
    closing = threading.Event()

    def watch() -> None:
        # Ctrl-C reaches the main thread only, and would otherwise wait for the runs under way.
        if closing.is_set():
            raise CancelledError

    executor = ThreadPoolExecutor(count, thread_name_prefix="fastde-study")
    try:
        # Twice the threads, so that none idles while the main thread writes a result.
        yield Pool(lambda task: executor.submit(task, watch), 2 * count)
    finally:
        closing.set()
        executor.shutdown(cancel_futures=True)
