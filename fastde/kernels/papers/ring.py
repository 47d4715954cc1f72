"""DEGL: neighbourhoods on a ring, and the weight that blends a local mutant with a global one."""

from fastde.jit.compile import inline, stage
from fastde.jit.records import Floats
from fastde.kernels.random import below, uniform
from fastde.kernels.state import UNIT, Memory, Saved, State


class Ring(Memory):
    fraction: float  # of the population in one neighbourhood
    best: int  # of the neighbourhood of `centre`
    centre: int
    latest: int  # the neighbour drawn last, and for which trial
    latest_stamp: int

    def saved(self, state: State) -> Saved:
        return dict.fromkeys(("best", "centre"), (0, state.capacity - 1))


@inline
def _radius(state: State, ring: Ring) -> int:
    return min(max(1, int(ring.fraction * state.size / 2)), (state.size - 1) // 2)


@inline
def _wrap(state: State, place: int) -> int:
    return place + state.size * ((place < 0) - (place >= state.size))


@stage
def draw_on_ring(state: State, ring: Ring, k: int) -> int:
    """A neighbour, other than the one drawn just before it. It may also be one of the global mutant's parents."""
    radius = _radius(state, ring)
    while True:
        offset = below(state, 2 * radius) - radius
        other = _wrap(state, state.targets[k] + offset + (offset >= 0))
        if other != ring.latest or ring.latest_stamp != state.stamp:
            ring.latest, ring.latest_stamp = other, state.stamp
            return other


@stage
def draw_ring_best(state: State, ring: Ring, k: int) -> int:
    """The best of the neighbourhood, target included. It slides along, and searches only when it loses its best."""
    centre, radius, best = state.targets[k], _radius(state, ring), ring.best
    slid = k > 0 and centre == ring.centre + 1 and best != _wrap(state, ring.centre - radius)
    # After a slide only two can beat the best: the last target, which may have improved, and the newcomer.
    for offset in range(-1 if slid else -radius, radius + 1, radius + 1 if slid else 1):
        other = _wrap(state, centre + offset)
        if (not slid and offset == -radius) or state.scores[other] < state.scores[best]:
            best = other
    ring.best, ring.centre = best, centre
    return best


class Blend(Memory):
    trait: int
    proposed: Floats

    def saved(self, state: State) -> Saved:
        return {"proposed": UNIT}


@stage
def start_blend(state: State, own: Blend) -> None:
    for individual in range(state.size):
        state.traits[individual, own.trait] = uniform(state)


@stage
def blend_mutants(state: State, own: Blend) -> None:
    """Weigh the first two differences by w and the last two by 1 - w, where w mutates like the first two."""
    for k in range(state.first, state.last):
        w = state.traits[state.targets[k], own.trait]
        for d in range(2):
            leading, subtracted = state.parents[k, 2 * d + 1], state.parents[k, 2 * d + 2]
            if max(leading, subtracted) < state.size:
                w += state.F[k] * (state.traits[leading, own.trait] - state.traits[subtracted, own.trait])
        w = own.proposed[k] = min(0.95, max(0.05, w))
        for d in range(4):
            state.weights[k, d] *= w if d < 2 else 1.0 - w


@stage
def keep_blend(state: State, own: Blend) -> None:
    for k in range(state.first, state.last):
        if state.replaced[k]:
            state.traits[state.targets[k], own.trait] = own.proposed[k]
