"""Mutation, crossover and repair: all the per-coordinate work of every variant."""

from fastde.jit.bits import CERTAIN, FLIPS, coin_flips, count_bits, derive, to_index, unit_lanes
from fastde.jit.compile import apart, inline, stage
from fastde.jit.lanes import LANES, Lanes, first_lanes, load, store, to_bits, to_mask, where
from fastde.kernels.state import BINOMIAL, EXPONENTIAL, MIDPOINT, REDRAW, REFLECT, Memory, State, point

# A trial's key is itself a random word, and its stream gives the flips. Further streams come from negative
# counters: difference d scatters with stream _SCATTER - d.
_REDRAW, _SCATTER = -2, -3
_ALL_FLIPS = (1 << FLIPS) - 1
_CERTAIN_CR = 1.0 - 0.5 / CERTAIN
# Below this CR most groups of eight coordinates take nothing from the mutant, and skipping them pays.
_SPARSE = 1 / 32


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
def _mend(u: Lanes, lower: Lanes, upper: Lanes, mended: Lanes) -> Lanes:
    return where((u >= lower) & (u <= upper), u, clip(mended, lower, upper))


@apart
def repair(state: State, k: int, key: int) -> None:
    """Bring the coordinates of trial `k` that left the bounds back inside."""
    trial, target = point(state, state.capacity + k), point(state, state.targets[k])
    rule, varying, key, j = state.repair, state.bounds_vary, derive(key, _REDRAW), 0
    while j < trial.size:
        at = j if j + LANES >= trial.size else j & varying
        u, lower, upper = load(trial, j), load(state.lower, at), load(state.upper, at)
        mended = clip(u, lower, upper)
        if rule == REFLECT:
            mended = clip(mended + (mended - u), lower, upper)
        elif rule == MIDPOINT:
            mended = _mend(u, lower, upper, 0.5 * mended + 0.5 * load(target, j))
        elif rule == REDRAW:
            drawn = between(load(state.draw_lower, at), load(state.draw_upper, at), unit_lanes(key, j >> 3))
            mended = _mend(u, lower, upper, drawn)
        store(trial, j, mended)
        j += LANES


@inline
def _run_length(key: int, threshold: int, dim: int) -> int:
    """How many coordinates exponential crossover copies: one, and one more for each flip that comes up."""
    length = 1
    while length < dim:
        flips = coin_flips(key, length // FLIPS, threshold)
        length += count_bits(flips & ~(flips + 1))
        if flips != _ALL_FLIPS:
            break
    return min(length, dim)


@inline
def _bits_below(end: int) -> int:
    return (1 << max(0, min(FLIPS, end))) - 1


@apart
def _add_difference(state: State, k: int, d: int, base: int, key: int) -> None:
    """Write the point in slot `base`, plus difference `d`, to the trial's slot."""
    trial, weight = point(state, state.capacity + k), state.weights[k, d]
    leading, subtracted = point(state, state.parents[k, 2 * d + 1]), point(state, state.parents[k, 2 * d + 2])
    source, is_scattered, key = point(state, base), state.scattered[k] >> min(d, 63) & 1, derive(key, _SCATTER - d)
    for j in range(0, trial.size, LANES):
        step = weight * (load(leading, j) - load(subtracted, j))
        if is_scattered:
            step *= unit_lanes(key, j >> 3)
        store(trial, j, load(source, j) + step)


@inline
def _cross(state: State, k: int, key: int, base: int, d: int, terms: int, flipping: bool, sparse: bool) -> bool:
    """Cross the mate with the mutant: slot `base` plus no, one or two `terms` from difference `d` on.

    Tells whether the trial is inside the bounds. Callers pass constants, for which the tests in the loop vanish.
    """
    dim, parents, varying, e = state.dim, state.parents[k], state.bounds_vary, d + (terms > 1)
    trial, source, mate = point(state, state.capacity + k), point(state, base), point(state, state.mates[k])
    a1, b1, weight1 = point(state, parents[2 * d + 1]), point(state, parents[2 * d + 2]), state.weights[k, d]
    a2, b2, weight2 = point(state, parents[2 * e + 1]), point(state, parents[2 * e + 2]), state.weights[k, e]

    # Binomial crossover takes coordinate `start` and its flips. The others take the cyclic run from there to `stop`.
    threshold, start, stop = int(state.CR[k] * CERTAIN + 0.5), to_index(key, dim), 0
    if not flipping:
        is_partial = state.crossovers[k] == EXPONENTIAL and threshold < CERTAIN
        stop = start + (_run_length(key, threshold, dim) if is_partial else dim)

    outside, crossed, group, j = first_lanes(0), 0, 0, 0
    while j < dim:
        if flipping:
            bits = coin_flips(key, group, threshold) | (start >> 5 == group) << (start & 31)
        else:
            bits = _bits_below(stop - j) & ~_bits_below(start - j) | _bits_below(stop - dim - j)
        end = min(j + FLIPS, dim)
        bits &= (1 << (end - j)) - 1
        crossed, group = crossed + count_bits(bits), group + 1
        while True:
            u = load(mate, j)
            if not sparse or bits & 0xFF:
                v, taken = load(source, j), to_mask(bits)
                if terms > 0:
                    v += weight1 * (load(a1, j) - load(b1, j))
                if terms > 1:
                    v += weight2 * (load(a2, j) - load(b2, j))
                u = where(taken, v, u)
                outside |= taken & ~((v >= load(state.lower, j & varying)) & (v <= load(state.upper, j & varying)))
            store(trial, j, u)
            j, bits = j + LANES, bits >> LANES
            if j >= end:
                break
    state.crossed[k] = crossed
    return to_bits(outside) == 0


@apart
def _build_any(state: State, k: int, key: int) -> bool:
    # The crossing loop takes up to two plain differences. Any others are added beforehand.
    base, d, terms = state.parents[k, 0], 0, state.differences[k]
    while terms > 2 or state.scattered[k] >> min(d, 63):
        _add_difference(state, k, d, base, key)
        base, d, terms = state.capacity + k, d + 1, terms - 1
    is_binomial = state.crossovers[k] == BINOMIAL
    sparse = state.CR[k] < _SPARSE if is_binomial else state.dim > 2 * FLIPS
    return _cross(state, k, key, base, d - (terms == 0), terms, is_binomial and state.CR[k] < _CERTAIN_CR, sparse)


@stage
def build_trial(state: State, _: Memory, k: int) -> int:
    """Build trial `k` from the plan. It depends on no other trial, so any thread may do it, or do it again."""
    key, terms = derive(state.batch_key, k), state.differences[k]
    is_dense = (state.CR[k] >= _SPARSE) | (state.dim <= 2 * FLIPS)
    is_usual = (state.crossovers[k] == BINOMIAL) & (state.scattered[k] == 0) & (state.CR[k] < _CERTAIN_CR) & is_dense
    if is_usual and terms == 1:
        is_inside = _cross(state, k, key, state.parents[k, 0], 0, 1, True, False)
    elif is_usual and terms == 2:
        is_inside = _cross(state, k, key, state.parents[k, 0], 0, 2, True, False)
    else:
        is_inside = _build_any(state, k, key)
    if not is_inside:
        repair(state, k, key)
    return 0
