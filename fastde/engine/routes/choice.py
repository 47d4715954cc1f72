"""Which route a run takes."""

import warnings
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

from fastde.engine.objectives.evaluator import Evaluator
from fastde.engine.objectives.kinds import link_objective
from fastde.engine.routes.compiled import CompiledRoute
from fastde.engine.routes.python import PythonRoute
from fastde.engine.routes.threaded import ThreadedRoute
from fastde.engine.routes.trial import TrialRoute
from fastde.engine.run import Run

# Entering a route gives its step: a function that does some work, and returns within a batch or a moment.
Route = AbstractContextManager[Callable[[], None]]


def choose_route(run: Run, evaluator: Evaluator, workers: Any) -> Route:
    variant = run.settings.variant
    if variant.updating == "immediate" and variant.trials_each == 1 and workers != 1:
        warnings.warn(
            f"{variant.name} updates immediately, so it evaluates one trial at a time and workers cannot speed it "
            "up. The result is the same. To keep them busy, override it with updating='deferred'.",
            stacklevel=3,
        )
    linked = link_objective(evaluator.func, evaluator.args, evaluator.vectorized)
    constraints = [(constraint, constraint.link()) for constraint in evaluator.constraints]
    if isinstance(workers, int) and all(link for _, link in constraints):
        if linked is not None:
            return (CompiledRoute if workers == 1 else ThreadedRoute)(run, linked, constraints, workers)
        if variant.updating == "immediate" and workers == 1 and not evaluator.vectorized:
            return TrialRoute(run, evaluator, constraints)
    return PythonRoute(run, evaluator, workers)
