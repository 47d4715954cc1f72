"""Building the usual trials of few variables: binomial crossover, and one or two plain differences.

With short rows the random numbers would cost more than the arithmetic, so they are drawn for eight trials at once.
"""

import functools
from collections.abc import Callable

from fastde.jit.bits import CERTAIN, count_bits, random_words, to_indices
from fastde.jit.compile import inline, stage
from fastde.jit.lanes import (
    LANES,
    Words,
    load,
    load_group,
    load_half,
    ones,
    splat_word,
    store,
    store_half,
    to_array,
    to_bits,
    to_mask,
    truncate,
    where,
)
from fastde.kernels.generation.repair import is_inside, repair
from fastde.kernels.state import Memory, State, point

MOST_VARIABLES = 2 * LANES


@inline
def _crossings(state: State, group: int) -> Words:
    """For the eight trials from `group` on: bit j is set if coordinate j comes from the mutant."""
    dim, key, counter = state.dim, state.batch_key, group * MOST_VARIABLES
    thresholds = truncate(load_group(state.CR, group) * CERTAIN + 0.5)
    bits = 1 << to_indices(random_words(key, counter), splat_word(dim))
    for j in range(0, dim, 2):
        counter += LANES
        words = random_words(key, counter)
        bits |= (ones(words >> 16 < thresholds) | ones(words & 0xFFFF < thresholds) << 1) << j
    return bits & (1 << dim) - 1


@functools.cache
def _builder(width: int) -> Callable[..., None]:
    read, write = (load_half, store_half) if width < LANES else (load, store)

    def build(state: State, _: Memory, first: int, last: int) -> None:
        offset = state.capacity
        for group in range(first & -LANES, last, LANES):
            crossings = to_array(_crossings(state, group))
            for k in range(max(first, group), min(last, group + LANES)):
                bits, parents, weights, inside = crossings[k - group], state.parents[k], state.weights[k], 0xFF
                state.crossed[k] = count_bits(bits)
                for j in range(0, width, LANES):
                    step = read(point(state, parents[1]), j) - read(point(state, parents[2]), j)
                    v = read(point(state, parents[0]), j) + weights[0] * step
                    if state.differences[k] > 1:
                        v += weights[1] * (read(point(state, parents[3]), j) - read(point(state, parents[4]), j))
                    u = where(to_mask(bits >> j & (1 << width) - 1), v, read(point(state, state.mates[k]), j))
                    write(point(state, offset + k), j, u)
                    inside &= to_bits(is_inside(u, read(state.lower, j), read(state.upper, j)))
                if inside != 0xFF:
                    repair(state, k)

    build.__name__ = build.__qualname__ = f"build_rows_of_{width}"  # each has its own place in the cache
    return stage(build)


def builder_for(dim: int) -> Callable[..., None]:
    return _builder(next(width for width in (LANES // 2, LANES, MOST_VARIABLES) if dim <= width))
