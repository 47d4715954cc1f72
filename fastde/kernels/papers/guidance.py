"""DMDE's pool: the steps that improved on the best value, reused in the next generation."""

from fastde.jit.compile import stage
from fastde.jit.lanes import LANES, load, store
from fastde.kernels.random import below, take, take_any
from fastde.kernels.state import Memory, Saved, State, point, trial_count


class Steps(Memory):
    origin: int  # a slot that stays zero, so that a step is a difference of two slots. The steps follow it.
    count: int
    unplaced: int  # how many more of this generation's trials will follow a step
    score_to_beat: int

    def saved(self, state: State) -> Saved:
        return {"count": (0, state.capacity), "unplaced": (0, state.capacity), "score_to_beat": None}


@stage
def open_steps(state: State, own: Steps) -> None:
    own.unplaced, own.score_to_beat = own.count, state.best_score


@stage
def follow_steps(state: State, own: Steps) -> None:
    """Give as many random trials as there are steps the mutant x_r + F·step."""
    for k in range(state.first, state.last):
        if own.unplaced and below(state, trial_count(state) - k) < own.unplaced:
            own.unplaced -= 1
            state.stamp += 1
            take(state, state.targets[k])
            state.parents[k, 0] = take_any(state)
            state.parents[k, 1], state.parents[k, 2] = own.origin + 1 + below(state, own.count), own.origin
            state.weights[k, 0], state.differences[k], state.scattered[k] = state.F[k], 1, 0


@stage
def collect_steps(state: State, own: Steps) -> None:
    own.count = 0
    for k in range(trial_count(state)):
        if state.replaced[k] and state.scores[state.targets[k]] < own.score_to_beat and own.count < state.size:
            own.count += 1
            child, parent = point(state, state.targets[k]), point(state, state.capacity + k)
            step = point(state, own.origin + own.count)
            for j in range(0, step.size, LANES):
                store(step, j, load(child, j) - load(parent, j))
