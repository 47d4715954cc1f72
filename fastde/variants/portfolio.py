"""The part that makes `auto` a hybrid."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from fastde.jit.lanes import LANES, padded
from fastde.jit.records import Zeros
from fastde.kernels.generation import selection
from fastde.kernels.searches import covariance, epochs, lines, newton, portfolio
from fastde.kernels.searches.turns import Turn
from fastde.variants.assembly import Assembly, Moment
from fastde.variants.searches import CoordinateScan, QuasiNewton, Restarts, shared_epochs
from fastde.variants.variant import Part, Variant


class _Player(NamedTuple):
    weight: float  # at 10 variables and 1,000 evaluations for each
    budget_exponent: float = 0.0
    dim_exponent: float = 0.0
    delay: float = 0.0  # evaluations for each variable
    needs_reals: bool = False


_PLAYERS = {  # in the order of the kernel's numbers
    "descents": _Player(0.15, budget_exponent=-0.3, needs_reals=True),
    "small descents": _Player(0.06, budget_exponent=-0.3, dim_exponent=-0.5, delay=10, needs_reals=True),
    "clouds": _Player(0.4, delay=20),
    "evolution": _Player(0.25, budget_exponent=0.3, dim_exponent=0.7, delay=200),
    "hops": _Player(0.1, delay=10),
    "scans": _Player(0.06),
}


def _newton(assembly: Assembly, turn: Turn) -> newton.Newton:
    variables = np.flatnonzero(assembly.is_free & ~assembly.integral)
    count, width = len(variables), padded(len(variables))
    return newton.Newton(
        turn=turn,
        variables=variables,
        base=assembly.reserve_slots(1),
        line_points=1 if count < 5 else 2 if count < 8 else 3,
        **dict.fromkeys(("slopes", "direction", "move", "turned"), Zeros(width)),
        **dict.fromkeys(("curvatures", "factor"), Zeros(count, width)),
    )


def _covariance(assembly: Assembly, turn: Turn) -> covariance.Covariance:
    variables, room = np.flatnonzero(assembly.is_free), assembly.trial_room
    count, width = len(variables), padded(len(variables))
    return covariance.Covariance(
        turn=turn,
        variables=variables,
        **dict.fromkeys(("mean", "path", "step_path", "shift"), Zeros(width)),
        **dict.fromkeys(("matrix", "factor"), Zeros(count, width)),
        **dict.fromkeys(("squares", "weights", "shares", "order", "spare"), Zeros(room)),
        normals=Zeros(LANES * (count + 1)),
        moves=Zeros(room, width),
    )


def _lines(assembly: Assembly, turn: Turn) -> lines.Lines:
    variables = np.flatnonzero(assembly.is_free)
    return lines.Lines(
        turn=turn,
        variables=variables,
        base=assembly.reserve_slots(2),
        asked=Zeros(min(len(variables), assembly.trial_room - 1)),
        lengths=Zeros(len(variables)),
        **dict.fromkeys(("places", "rises"), Zeros(len(variables), lines.MOST_POINTS)),
    )


@dataclass(frozen=True)
class Portfolio(Part):
    """The host's evolution takes turns with a quasi-Newton search, CMA-ES and a scan, and whatever pays gets more.

    `without` names `players` that get no turns.
    """

    without: tuple[str, ...] = ()
    players: ClassVar[tuple[str, ...]] = tuple(_PLAYERS)
    restarts = True

    def __post_init__(self) -> None:
        names = (self.without,) if isinstance(self.without, str) else tuple(self.without)
        if not set(names) < set(_PLAYERS):
            raise ValueError(f"without must name some, but not all, of {', '.join(map(repr, _PLAYERS))}; got {names!r}")
        self._settle(without=names)

    def _weights(self, count: int, has_reals: bool) -> np.ndarray:
        weights = np.zeros(len(_PLAYERS))
        for number, (name, player) in enumerate(_PLAYERS.items()):
            if name not in self.without and (has_reals or not player.needs_reals):
                weights[number] = player.weight * (count / 10) ** player.dim_exponent
        weights[portfolio.EVOLUTION] += not weights.any()
        return weights

    def check(self, variant: Variant) -> None:
        if variant.has(Restarts):
            raise ValueError("Portfolio restarts the population itself, so it cannot be combined with Restarts")

    def batch_room(self, dim: int) -> int:
        return max(QuasiNewton().batch_room(dim), 2 * dim + 1 if dim <= epochs.MANY_VARIABLES else 0)

    def install(self, assembly: Assembly) -> None:
        if assembly.dim > epochs.MANY_VARIABLES:
            for part in (Restarts(), QuasiNewton(), CoordinateScan()):
                part.install(assembly)
            return
        shared = shared_epochs(assembly)
        shared.anchor, shared.least_size = assembly.reserve_slots(1), max(8, assembly.variant.least_size)
        turn, count = Turn(epochs=shared, scales=Zeros(assembly.dim)), max(1, int(assembly.is_free.sum()))
        own = portfolio.Portfolio(
            turn=turn,
            count=count,
            weights=self._weights(count, bool((assembly.is_free & ~assembly.integral).any())),
            exponents=np.array([player.budget_exponent for player in _PLAYERS.values()]),
            delays=np.array([player.delay * count for player in _PLAYERS.values()], float),
            **dict.fromkeys(("turns", "spent", "credits", "bests"), Zeros(portfolio.PLAYERS)),
        )
        assembly.records.append(turn)
        assembly.first_size = max(assembly.variant.least_size, 6 if assembly.dim < 5 else 8)
        assembly.label(shared, "start_step", Moment.OPEN)
        assembly.label(shared, "closing_step", Moment.CLOSING)
        assembly.add(Moment.OPEN, portfolio.open_turn, own)
        assembly.add(Moment.CHECK, portfolio.check_turn, own)
        assembly.add(Moment.CLOSING, portfolio.direct, own)
        for stage, make in (
            (newton.search_newton, _newton),
            (covariance.search_covariance, _covariance),
            (lines.search_lines, _lines),
        ):
            assembly.add(Moment.CLOSING, stage, make(assembly, turn))
            assembly.add_jump(Moment.CLOSING, selection.go_to, Moment.CLOSING)
        assembly.add(Moment.RESTART, epochs.restart, shared)
