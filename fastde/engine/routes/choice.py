"""Which route a run takes."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

from fastde._messages import warn
from fastde.engine.objectives.evaluator import Evaluator
from fastde.engine.objectives.kinds import Linked
from fastde.engine.routes.compiled import CompiledRoute
from fastde.engine.routes.python import PythonRoute
from fastde.engine.routes.threaded import ThreadedRoute
from fastde.engine.routes.trial import TrialRoute
from fastde.engine.run import Run

SHARED_GENERATOR = "threads cannot share the Generator in the args of an @njit objective, so only one thread is used"

# Entering a route gives its step: a function that does some work, and returns within a batch or a moment.
Route = AbstractContextManager[Callable[[], None]]


def link_all(evaluator: Evaluator, dim: int) -> tuple[Linked | None, list[Linked] | None]:
    """The compiled forms of the objective and of the constraints. None stands for what needs Python."""
    if evaluator.needs_turns:
        return None, None
    constraints = [link for constraint in evaluator.constraints if (link := constraint.link())]
    return evaluator.link(dim), constraints if len(constraints) == len(evaluator.constraints) else None


def choose_route(run: Run, evaluator: Evaluator, workers: Any) -> Route:
    variant, is_count = run.settings.variant, isinstance(workers, int)
    if variant.updating == "immediate" and variant.trials_each == 1 and workers != 1:
        warn(
            f"{variant.name} updates immediately, so it evaluates one trial at a time and workers cannot speed it "
            "up. The result is the same. To keep them busy, override it with updating='deferred'."
        )
    if is_count and evaluator.needs_turns:
        workers = 1  # its own loops use the cores
    linked, constraints = link_all(evaluator, run.state.dim)
    if is_count and constraints is not None:
        if linked is not None and workers > 1 and evaluator.has_generator:
            warn(SHARED_GENERATOR)
            workers = 1
        if linked is not None:
            return (CompiledRoute if workers == 1 else ThreadedRoute)(run, linked, constraints, workers)
        if variant.updating == "immediate" and workers == 1 and not evaluator.vectorized:
            return TrialRoute(run, evaluator, constraints)
    return PythonRoute(run, evaluator, workers)
