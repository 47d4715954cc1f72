"""Evaluation by workers: processes of our own, or the user's executor, map or Dask cluster."""

import contextlib
import multiprocessing
import numbers
import sys
from collections.abc import Callable, Iterator
from typing import Any

from fastde._checks import whole_number
from fastde.engine.objectives.evaluator import Evaluate, Evaluator

_MOST_WORKERS = 1024  # a larger count is a slip, and would exhaust the machine


def read_workers(workers: Any) -> Any:
    """A count of at least 1, or the user's own pool."""
    if isinstance(workers, numbers.Real):
        if workers != -1:
            return whole_number("workers (other than -1, for all cores)", workers, 1, _MOST_WORKERS)
        import loky

        return loky.cpu_count()  # heeds CPU affinity and a container's quota
    if workers is map or not isinstance(workers, type):
        if hasattr(workers, "submit") or callable(workers):
            return workers
        if callable(getattr(workers, "map", None)):
            return workers.map
    raise TypeError(f"workers must be a count, an Executor, a Dask Client or a map-like callable, not {workers!r}")


@contextlib.contextmanager
def open_workers(workers: Any, evaluator: Evaluator) -> Iterator[Evaluate]:
    """A function that gives what `evaluator` gives, and shares the points among `workers`."""
    from fastde.engine.workers import pools, sharing  # a serial run need not import these

    open_pool: Callable[[Any, sharing.Job], contextlib.AbstractContextManager[sharing.Pool]]
    if isinstance(workers, int):
        open_pool = pools.own_pool
    elif "distributed" in sys.modules and isinstance(workers, sys.modules["distributed"].Client):
        from fastde.engine.workers.cluster import dask_pool

        open_pool = dask_pool
    elif hasattr(workers, "submit"):
        open_pool = pools.executor_pool
    elif hasattr(multiprocessing, "pool") and isinstance(getattr(workers, "__self__", None), multiprocessing.pool.Pool):
        open_pool = pools.multiprocessing_pool
    else:
        open_pool = pools.map_pool
    with contextlib.closing(sharing.Job(evaluator)) as job, open_pool(workers, job) as pool:
        yield sharing.Sharing(job, pool)
