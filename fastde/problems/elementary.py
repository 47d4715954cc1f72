"""Elementary functions of eight values at once. Numba's own would be eight calls into the C library.

Angles are in half turns, so reducing them is exact and a result near a zero keeps all its digits.
"""

import math

from fastde.jit.compile import inline
from fastde.jit.lanes import (
    Lanes,
    first_lanes,
    floor,
    lane,
    load_tail,
    multiply_add,
    reinterpret,
    rint,
    rough_power,
    where,
)
from fastde.jit.records import Floats

# sin(πr)/r as a polynomial in r², highest power first: its Chebyshev series on |r| ≤ ½, good to 1e-18.
_SINE = (
    7.697847275590284e-07,
    -2.1903499125519212e-05,
    0.00046629981702308817,
    -0.007370430506093225,
    0.08214588657312355,
    -0.599264529318946,
    2.5501640398773007,
    -5.167712780049969,
    3.141592653589793,
)
# 2^r in the same way, on |r| ≤ ½ and good to 4e-18.
_POWER_OF_TWO = (
    4.456675463639861e-10,
    7.074194562613105e-09,
    1.0178051192117847e-07,
    1.3215432534254118e-06,
    1.5252733856295574e-05,
    0.00015403530463727982,
    0.001333355814639035,
    0.009618129107587253,
    0.0555041086648217,
    0.24022650695910158,
    0.6931471805599453,
    1.0,
)
# log₂((1 + s)/(1 − s))/s as a polynomial in s², on s² ≤ 0.0295 and good to 4e-18.
_LOGARITHM = (
    0.2137167630510428,
    0.2209074801381148,
    0.2623345650676304,
    0.32059853093472424,
    0.41219858587893327,
    0.5770780163453483,
    0.96179669392599,
    2.8853900817779268,
)

# The fields of a float64.
_FRACTION_BITS, _BIAS = 52, 1023
_FRACTION = (1 << _FRACTION_BITS) - 1
_ROOT_HALF = (_BIAS - 1 << _FRACTION_BITS) + int((math.sqrt(2) - 1) * 2**_FRACTION_BITS)  # the bits of √½
_WHOLE = 2.0**_FRACTION_BITS  # from here to its double, a float's fraction field counts in ones
_WHOLE_BITS = _BIAS + _FRACTION_BITS << _FRACTION_BITS


@inline
def larger(a: Lanes, b: Lanes) -> Lanes:
    return where(a > b, a, b)


@inline
def lane_product(values: Lanes) -> float:
    low = (lane(values, 0) * lane(values, 1)) * (lane(values, 2) * lane(values, 3))
    return low * ((lane(values, 4) * lane(values, 5)) * (lane(values, 6) * lane(values, 7)))


@inline
def following(z: Floats, start: int) -> Lanes:
    """The successors of `z[start : start + 8]`, where the first element follows the last."""
    return where(first_lanes(z.size - 1 - start), load_tail(z, start + 1), z[0])


@inline
def toward_zero(values: Lanes) -> Lanes:
    return where(values < 0.0, -floor(-values), floor(values))


@inline
def sin_pi_near_zero(r: Lanes) -> Lanes:
    """sin(πr) for |r| ≤ ½."""
    square = r * r
    series = multiply_add(square, _SINE[0], _SINE[1])
    for coefficient in _SINE[2:]:
        series = multiply_add(series, square, coefficient)
    return r * series


@inline
def sin_pi_squared(t: Lanes) -> Lanes:
    sine = sin_pi_near_zero(t - rint(t))
    return sine * sine


@inline
def sin_pi(t: Lanes) -> Lanes:
    r = multiply_add(rint(0.5 * t), -2.0, t)
    r = where(1.0 - r < r, 1.0 - r, r)
    return sin_pi_near_zero(larger(-1.0 - r, r))


@inline
def cos_pi(t: Lanes) -> Lanes:
    return multiply_add(sin_pi_squared(0.5 * t), -2.0, 1.0)


@inline
def _polynomial(x: Lanes, coefficients: tuple[float, ...]) -> Lanes:
    """Of an even number of coefficients, highest power first. Taking them in pairs halves the chain of steps."""
    square, series = x * x, multiply_add(x, coefficients[0], coefficients[1])
    for k in range(2, len(coefficients), 2):
        series = multiply_add(series, square, multiply_add(x, coefficients[k], coefficients[k + 1]))
    return series


@inline
def log2(values: Lanes) -> Lanes:
    """For values that are not negative. Zero and subnormals give −1023 to −1022; infinity and NaN give NaN."""
    # The offset makes the exponent step up at √2, which leaves a mantissa between √½ and √2.
    bits = reinterpret(values) + ((_BIAS << _FRACTION_BITS) - _ROOT_HALF)
    exponent = reinterpret((bits >> _FRACTION_BITS) | _WHOLE_BITS) - (_WHOLE + _BIAS)
    mantissa = reinterpret((bits & _FRACTION) + _ROOT_HALF)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    return multiply_add(s, _polynomial(s * s, _LOGARITHM), multiply_add(values, 0.0, exponent))


@inline
def exp2_near_zero(r: Lanes) -> Lanes:
    """2^r for |r| ≤ ½."""
    return _polynomial(r, _POWER_OF_TWO)


@inline
def exp2(t: Lanes) -> Lanes:
    """2^t for t ≥ −1022. It is infinite beyond 1023.5, a little early."""
    t = where(t > 1024.0, 1024.0, t)
    rounder = _WHOLE + _BIAS  # adding it rounds t, and leaves the power's exponent field in the lowest bits
    rounded = t + rounder
    scale = reinterpret(reinterpret(rounded) << _FRACTION_BITS)
    return exp2_near_zero(t - (rounded - rounder)) * scale


@inline
def fifth_root(values: Lanes) -> Lanes:
    """By Newton's method on the reciprocal root, which needs no division."""
    reciprocal, fifths = rough_power(values, -0.2), -0.2 * values
    for _ in range(5):
        square = reciprocal * reciprocal
        reciprocal *= multiply_add(fifths * reciprocal, square * square, 1.2)
    square = reciprocal * reciprocal
    return values * (square * square)
