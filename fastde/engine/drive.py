"""Watching a run from Python until it stops."""

import contextlib
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from typing import Any

from scipy.optimize import OptimizeResult

from fastde.engine.result import Interrupted, Status
from fastde.engine.routes.choice import Route
from fastde.engine.run import Run

# Entering a watcher gives a function that is called after each step.
Watcher = AbstractContextManager[Callable[[], None]]


def asks_to_stop(callback: Callable[[OptimizeResult], Any], result: OptimizeResult) -> bool:
    try:
        return bool(callback(result))
    except StopIteration:  # SciPy's other way to ask
        return True


def drive(
    run: Run, route: Route, callback: Callable[[OptimizeResult], Any] | None = None, watchers: Sequence[Watcher] = ()
) -> OptimizeResult:
    """Run until a stop rule is met. Ctrl-C becomes `Interrupted`."""
    state, course, generation = run.state, run.course, run.state.generation
    course.pauses_each_generation = callback is not None
    try:
        with contextlib.ExitStack() as stack:
            observers = [stack.enter_context(watcher) for watcher in watchers]
            step = stack.enter_context(route)
            while not course.stop:
                step()
                for observe in observers:
                    observe()
                if callback is not None and state.generation != generation:
                    generation = state.generation
                    if asks_to_stop(callback, run.result()) and course.stop in (
                        Status.RUNNING,
                        Status.MAX_GENERATIONS,
                    ):
                        course.stop = Status.CALLBACK
    except KeyboardInterrupt:
        raise Interrupted(run.result(Status.INTERRUPTED)) from None
    return run.result()
