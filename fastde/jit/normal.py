"""Normal deviates: eight at once, or one by the ziggurat method (Marsaglia and Tsang, 2000)."""

import math

import numpy as np

from fastde.jit.bits import derive, to_unit
from fastde.jit.compile import apart, inline
from fastde.jit.lanes import Lanes, Words, reinterpret, sqrt

_LOG_2, _ONE, _ROOT_HALF = math.log(2.0), 0x3FF0000000000000, 0x3FE6A09E667F3BCD  # the last two are a float's bits
_LAYERS = 256
_TAIL = 3.6541528853610088  # where the lowest of 256 layers of equal area meets the tail


def _widths() -> np.ndarray:
    """Each layer's half-width, from the bottom up. The lowest is widened to the area of its tail."""
    height = math.exp(-0.5 * _TAIL**2)
    area = _TAIL * height + math.sqrt(math.pi / 2) * math.erfc(_TAIL / math.sqrt(2))
    widths = [area / height, _TAIL]
    while len(widths) < _LAYERS:
        height += area / widths[-1]
        widths.append(math.sqrt(-2.0 * math.log(height)))
    return np.array([*widths, 0.0])


_WIDTHS = _widths()
_HEIGHTS = np.exp(-0.5 * _WIDTHS**2)


@inline
def _in_layer(word: int) -> float:
    return (word >> 11) * 2.0**-52 * _WIDTHS[word & (_LAYERS - 1)]


@apart
def _at_edge(word: int) -> float:
    while True:
        layer, x, u = word & (_LAYERS - 1), _in_layer(word), to_unit(derive(word, 0))
        if abs(x) < _WIDTHS[layer + 1]:
            return x
        if layer and _HEIGHTS[layer] + u * (_HEIGHTS[layer + 1] - _HEIGHTS[layer]) < math.exp(-0.5 * x * x):
            return x
        word = derive(word, 1)
        while not layer:
            beyond = -math.log(1.0 - to_unit(word)) / _TAIL
            if to_unit(derive(word, 0)) < math.exp(-0.5 * beyond * beyond):
                return math.copysign(_TAIL + beyond, x)
            word = derive(word, 1)


@inline
def to_normal(word: int) -> float:
    """A random word as a standard normal deviate."""
    x = _in_layer(word)
    return x if abs(x) < _WIDTHS[(word & (_LAYERS - 1)) + 1] else _at_edge(word)


@inline
def to_float(words: Words) -> Lanes:
    """Whole numbers from 0 to 2⁵² - 1, placed under the exponent of 2⁵². AVX2 has no conversion."""
    return reinterpret(words | 0x433 << 52) - 2.0**52


@inline
def to_units(words: Words) -> Lanes:
    """Words of 32 random bits as numbers between 0 and 1, and never either."""
    return (to_float(words) + 0.5) * 2.0**-32


@inline
def _log(x: Lanes) -> Lanes:
    """Of positive numbers, to a relative 2e-9."""
    exponents = (reinterpret(x) + (_ONE - _ROOT_HALF)) >> 52
    fraction = reinterpret(reinterpret(x) + _ONE - (exponents << 52))  # from √½ to √2
    z = (fraction - 1.0) / (fraction + 1.0)
    s = z * z
    return (to_float(exponents) - 1023.0) * _LOG_2 + z * (2.0 + s * (2 / 3 + s * (2 / 5 + s * (2 / 7 + s * (2 / 9)))))


@inline
def to_normals(first: Words, second: Words) -> Lanes:
    """Two Words of 32 random bits as standard normal deviates, by Box and Muller's method, which has no branch."""
    y = math.pi * (to_units(second) - 0.5)
    s = y * y
    sine = y * (1.0 + s * (-1 / 6 + s * (1 / 120 + s * (-1 / 5040 + s * (1 / 362880 - s * (1 / 39916800))))))
    return sqrt(-2.0 * _log(to_units(first))) * sine
