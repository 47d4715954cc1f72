"""A Dask cluster as a pool."""

import contextlib
import functools
import time
from collections.abc import Iterator
from concurrent import futures
from typing import Any

from distributed import WorkerPlugin

from fastde.engine.workers import remote
from fastde.engine.workers.executors import Portable
from fastde.engine.workers.pools import run_on_executor
from fastde.engine.workers.sharing import Job, Pool, Replies

_PATIENCE = 60.0  # seconds that a cluster which has lost all its workers gets to replace one
_OVERHEAD = 5e-3


class Census:
    """Counts a cluster's threads, at most once a second."""

    def __init__(self, client: Any) -> None:
        self.client, self._threads, self._due = client, 0, 0.0
        self._had_workers = False  # until then, the first ones may still be in a batch system's queue
        self.waiting_since: float | None = None  # since when tasks have been waiting in an empty cluster

    def threads(self) -> int:
        if (now := time.monotonic()) >= self._due:
            self._threads, self._due = sum(self.client.nthreads().values()), now + 1.0
            self._had_workers |= bool(self._threads)
        return self._threads

    def check_health(self) -> None:
        if self.threads() or not self._had_workers:
            self.waiting_since = None
        elif self.waiting_since is None:
            self.waiting_since = time.monotonic()
        elif time.monotonic() - self.waiting_since > _PATIENCE:
            raise futures.BrokenExecutor(f"the Dask cluster has had no workers for {_PATIENCE:g} seconds")


@contextlib.contextmanager
def dask_pool(client: Any, job: Job) -> Iterator[Pool]:
    if client.asynchronous:
        raise ValueError("workers needs a synchronous Dask Client, not one with asynchronous=True")

    # Unlike scattered data, a plugin also reaches the workers that join or restart later. A local class travels
    # by value.
    class Held(WorkerPlugin):
        def __init__(self, payload: bytes) -> None:
            self.payload = payload

    def run(_: Portable, chunks: list[remote.Chunk]) -> Replies:
        census.waiting_since = None
        return run_on_executor(
            lambda call: executor.submit(call.func, *call.args), task, chunks, check_health=census.check_health
        )

    executor, census = client.get_executor(pure=False), Census(client)
    plugin, task = Held(job.payload), functools.partial(remote.serve_on_dask, job.name)
    try:
        client.register_plugin(plugin, name=job.name)
        yield Pool(run, census.threads, _OVERHEAD)
    finally:
        with contextlib.suppress(Exception):  # a cluster that is gone holds nothing, and must not hide the cause
            client.unregister_worker_plugin(job.name)
