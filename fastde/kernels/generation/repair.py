"""Bringing coordinates back inside their bounds."""

from fastde.jit.bits import derive, unit_lanes
from fastde.jit.compile import apart, inline
from fastde.jit.lanes import LANES, Lanes, Mask, load, store, where
from fastde.kernels.state import MIDPOINT, REDRAW, REFLECT, State, point

_REDRAW_STREAM = -2  # of a trial's key


@inline
def clip(lanes: Lanes, lower: Lanes, upper: Lanes) -> Lanes:
    """The nearest values inside the bounds. NaN becomes the lower bound."""
    raised = where(lanes > lower, lanes, lower)
    return where(raised < upper, raised, upper)


@inline
def between(lower: Lanes, upper: Lanes, share: Lanes) -> Lanes:
    """Interpolation that cannot overflow, and that rounding cannot carry outside."""
    return clip(lower * (1.0 - share) + upper * share, lower, upper)


@inline
def reflect(u: Lanes, lower: Lanes, upper: Lanes) -> Lanes:
    nearest = clip(u, lower, upper)
    return clip(nearest + (nearest - u), lower, upper)


@inline
def is_inside(u: Lanes, lower: Lanes, upper: Lanes) -> Mask:
    return (u >= lower) & (u <= upper)


@apart
def repair(state: State, k: int) -> None:
    """Bring the coordinates of trial `k` that left the bounds back inside."""
    trial, target = point(state, state.capacity + k), point(state, state.targets[k])
    rule, varying, key = state.repair, state.bounds_vary, derive(derive(state.batch_key, k), _REDRAW_STREAM)
    for j in range(0, trial.size, LANES):
        at = j if j + LANES >= trial.size else j & varying  # the padding has bounds of its own
        u, lower, upper = load(trial, j), load(state.lower, at), load(state.upper, at)
        mended = clip(u, lower, upper)
        if rule == REFLECT:
            mended = reflect(u, lower, upper)
        elif rule == MIDPOINT:
            mended = where(is_inside(u, lower, upper), u, clip(0.5 * mended + 0.5 * load(target, j), lower, upper))
        elif rule == REDRAW:
            drawn = between(load(state.draw_lower, at), load(state.draw_upper, at), unit_lanes(key, j >> 3))
            mended = where(is_inside(u, lower, upper), u, clip(drawn, lower, upper))
        store(trial, j, mended)
