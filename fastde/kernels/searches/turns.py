"""What the portfolio tells the search whose turn it is."""

from fastde.jit.compile import inline
from fastde.jit.records import Floats
from fastde.kernels.searches.epochs import Epochs, height
from fastde.kernels.state import INFEASIBLE, Memory, Saved, State


class Turn(Memory):
    epochs: Epochs  # its anchor is where the search starts, and then the best point of the turn
    scales: Floats  # a long step in each variable
    size: int  # of a population
    spread: float  # of its first generation, in `scales`

    def saved(self, state: State) -> Saved:
        return {"scales": None, "size": (0, state.targets.size), "spread": None}


@inline
def lag(state: State, turn: Turn) -> float:
    """By how much the turn's best is behind the run's."""
    best = state.best_violation if state.best_score >= INFEASIBLE else state.best_value
    is_comparable = (state.scores[turn.epochs.anchor] >= INFEASIBLE) == (state.best_score >= INFEASIBLE)
    return height(state, turn.epochs, turn.epochs.anchor) - best if is_comparable else 0.0
