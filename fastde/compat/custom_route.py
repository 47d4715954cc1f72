"""The route for a callable `strategy`: its trials take the place of those that the engine has planned."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from fastde._checks import real_array
from fastde.compat.seeding import Random
from fastde.engine.routes.choice import Route
from fastde.engine.run import Run
from fastde.kernels.running.snapping import Snapping, snap
from fastde.kernels.state import State


def _put_best_first(state: State) -> None:
    if best := int(state.scores[: state.size].argmin()):
        for by_slot in (state.rows, state.values, state.violations, state.scores):
            by_slot[0], by_slot[best] = by_slot[best], by_slot[0]


def _write_trials(run: Run, strategy: Callable[..., Any], random: Random, snapping: Snapping) -> None:
    state, dim = run.state, run.state.dim
    lower, upper = state.lower[:dim], state.upper[:dim]
    _put_best_first(state)
    population = run.settings.space.presented(state.points[state.rows[: state.size], :dim])
    for slot in range(state.cursor, state.batch_stop):
        trial = real_array("the strategy's trial", strategy(slot - state.capacity, population, rng=random))
        if trial.shape != (dim,):
            raise RuntimeError(
                "strategy must have signature f(candidate: int, population: np.ndarray, rng=None) returning an "
                f"array of shape (N,), but it returned shape {trial.shape}"
            )
        if not (inside := (trial >= lower) & (trial <= upper)).all():
            trial = np.where(inside, trial, random.uniform(lower, upper))
        state.points[state.rows[slot], :dim] = trial
        snap(state, snapping, slot)
    state.batch_is_planned = 0


@contextlib.contextmanager
def custom_route(
    run: Run, route: Route, strategy: Callable[..., Any], random: Random, snapping: Snapping
) -> Iterator[Callable[[], None]]:
    """Each step of `route` must evaluate exactly one batch."""
    with route as evaluate_batch:

        def step() -> None:
            if run.state.batch_is_planned:
                _write_trials(run, strategy, random, snapping)
            evaluate_batch()

        yield step
