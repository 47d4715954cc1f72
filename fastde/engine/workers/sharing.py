"""Cutting a batch into chunks for a pool, and getting the objective to each worker once."""

import contextlib
import functools
import math
import os
import pickle
import tempfile
import threading
import uuid
from collections.abc import Callable, Generator
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from fastde.engine.objectives.evaluator import Evaluator, as_value, as_values
from fastde.engine.workers import remote

cloudpickle.register_pickle_by_value(remote)

_LONGEST_CHUNK = 100  # in overheads of a task: a longer chunk saves under 1%, and may keep the others waiting


class Portable:
    """Calls `here` in this process, and becomes `there` in another, whichever pickler the pool uses."""

    def __init__(self, there: Callable[..., Any], here: Callable[..., Any] | None = None) -> None:
        self._pickled, self._here = cloudpickle.dumps(there), here or there

    def __call__(self, *arguments: Any) -> Any:
        return self._here(*arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        return pickle.loads, (self._pickled,)


class Job:
    """An evaluator in the form that workers get. It is pickled only if a worker in another process asks for it."""

    def __init__(self, evaluator: Evaluator) -> None:
        self.name, self.vectorized = f"fastde-{uuid.uuid4().hex}", evaluator.vectorized
        self._is_plain = not (evaluator.constraints or evaluator.needs_keys)
        plain = functools.partial(remote.call_plainly, evaluator.func, evaluator.args, evaluator.vectorized)
        self.work: Callable[..., Any] = plain if self._is_plain else evaluator
        self.evaluator = evaluator
        self.path: str | None = None
        self._folder: tempfile.TemporaryDirectory[str] | None = None

    @functools.cached_property
    def payload(self) -> bytes:
        try:
            return cloudpickle.dumps(self.work)
        except Exception as error:
            raise TypeError(
                f"func, args and constraints must be picklable to reach other processes, but: {error}. Create such "
                "objects inside func, or use threads: workers=concurrent.futures.ThreadPoolExecutor()"
            ) from error

    def publish(self) -> None:
        """Put the job in a private file, which each worker on this machine reads once."""
        payload = self.payload
        with contextlib.suppress(OSError):  # without the file, the job is enclosed in tasks
            self._folder = self._folder or tempfile.TemporaryDirectory(prefix="fastde-", ignore_cleanup_errors=True)
            path = os.path.join(self._folder.name, self.name)
            with open(path, "wb") as file:
                file.write(payload)
            self.path = path

    def close(self) -> None:
        if self._folder is not None:
            self._folder.cleanup()

    def task(self, enclosed: bool = False) -> Portable:
        there = functools.partial(remote.serve, self.name, self.path, self.payload if enclosed else None)
        return Portable(there, self._attempt_here)

    def _attempt_here(self, chunk: remote.Chunk) -> remote.Reply:
        reply = remote.attempt(self.work, chunk)
        if isinstance(reply[2], KeyboardInterrupt) and threading.current_thread() is threading.main_thread():
            raise reply[2]  # or an eager map would go on with the batch
        return reply

    def read(self, result: Any, count: int) -> tuple[np.ndarray, np.ndarray | None]:
        """The values and violations in what `work` returned for `count` points."""
        if not self._is_plain:
            return result
        return as_values(result, count) if self.vectorized else np.array([as_value(item) for item in result]), None


Replies = Generator[tuple[int, Any], None, None]


class Pool(NamedTuple):
    run: Callable[[Portable, list[remote.Chunk]], Replies]  # gives each chunk's number and reply, in any order
    size: Callable[[], int]
    overhead: float = 0.5e-3  # seconds for each task


def chunk_sizes(count: int, workers: int, cost: float | None) -> list[int]:
    """Sizes that shrink, so that all workers finish together. `cost` is a point's, in overheads of a task.

    This is guided self-scheduling with half the usual share, and with a least and a greatest size.
    """
    if cost is None:
        return [1] * count
    least = min(math.ceil(2 / cost), math.ceil(count / workers))
    sizes = []
    while count:
        sizes.append(min(count, max(least, min(math.ceil(count / (2 * workers)), int(_LONGEST_CHUNK / cost)))))
        count -= sizes[-1]
    return sizes


class Sharing:
    """Evaluates batches on a pool. How a batch is cut depends on timing, and changes no result."""

    def __init__(self, job: Job, pool: Pool) -> None:
        self.job, self.pool, self._task = job, pool, job.task()
        self._cost: float | None = None

    def _sizes(self, count: int) -> list[int]:
        workers = max(1, self.pool.size())
        if self.job.vectorized:  # few calls are the point of it
            return [len(part) for part in np.array_split(range(count), min(count, workers))]
        return chunk_sizes(count, workers, self._cost)

    def _tasks(self) -> Generator[Portable, None, None]:
        """Ever costlier ways to ask, for the chunks whose workers did not have the job."""
        yield self._task
        if self.job.path is None:
            self.job.publish()
            self._task = self.job.task()
            yield self._task
        yield self.job.task(enclosed=True)

    def __call__(self, points: np.ndarray, keys: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray | None]:
        values = np.empty(len(points))
        violations = np.empty(len(points)) if self.job.evaluator.constraints else None
        if not len(points):
            return values, violations
        sizes, total = self._sizes(len(points)), 0.0
        left = [slice(end - size, end) for size, end in zip(sizes, np.cumsum(sizes).tolist(), strict=True)]
        for task in self._tasks():
            parts, left = left, []
            chunks = [(points[part], None if keys is None else keys[part]) for part in parts]
            with contextlib.closing(self.pool.run(task, chunks)) as replies:
                for n, reply in replies:
                    if reply is None:
                        left.append(parts[n])
                        continue
                    result, seconds, error = pickle.loads(reply) if isinstance(reply, bytes) else reply
                    if error is not None:
                        raise error
                    total += seconds
                    values[parts[n]], found = self.job.read(result, len(chunks[n][0]))
                    if violations is not None:
                        violations[parts[n]] = found
            if not left:
                self._cost = max(total / len(points), 1e-9) / self.pool.overhead
                return values, violations
        raise RuntimeError("workers gave None in place of the results of the function that it was to map")
