"""The kernel of the CEC 2013 large-scale functions: weighted sums over groups of variables, rotated and distorted.

All groups lie end to end in one vector, so that each distortion is one pass over whole vectors.
"""

import math

from fastde.jit.compile import helper, stage
from fastde.jit.lanes import LANES, gather, load, load_tail, multiply_add, splat, sqrt, store, where
from fastde.jit.records import Floats, Ints, IntTable, Record
from fastde.problems import formulas
from fastde.problems.elementary import exp2, exp2_near_zero, larger, log2, sin_pi_squared
from fastde.problems.landscape import Formula
from fastde.problems.linear import multiply

_WAVE = math.log(2) / (2 * math.pi)  # from log₂|z| to half of the angle ln|z|, in half turns
_SWING = 2 * 0.049 / math.log(2)


class Groups(Record):
    formula: int
    # The shifted point, padded to whole vectors. It starts `work`:
    order: Ints  # empty if the variables keep theirs
    shifts: Floats
    plain_start: int  # from here to `start`, it adds its squares and is not distorted
    # The rotations:
    matrices: Floats
    products: IntTable  # start and stop of a panel of `matrices`, those of its vector, and the start of the product
    # The vector z, which begins at `work[start]`:
    start: int
    group_starts: Ints
    weights: Floats
    skews: Floats  # 0.2·t of T_asy, padded to whole vectors
    factors: Floats  # those of Λ, or the elliptic function's coefficients times the weights; padded too


@helper
def _oscillate(z: Floats, logs: Floats) -> None:
    """Apply T_osz to `z`, and overwrite `logs` with log₂ of the results' magnitudes.

    T_osz is z·exp(0.049·(sin c₁h + sin c₂h)), which keeps signs and zeros and needs only a small exponent.
    There are two loops because the CPU overlaps the turns of short ones better.
    """
    for i in range(0, z.size, LANES):
        store(logs, i, log2(abs(load(z, i))))
    for i in range(0, z.size, LANES):
        t, h = load(z, i), load(logs, i)
        positive = t > 0.0
        # sin a = 1 − 2 sin²(a/2 − π/4)
        first = sin_pi_squared(multiply_add(h, where(positive, 10.0 * _WAVE, 5.5 * _WAVE), -0.25))
        second = sin_pi_squared(multiply_add(h, where(positive, 7.9 * _WAVE, 3.1 * _WAVE), -0.25))
        exponent = multiply_add(first + second, -_SWING, _SWING)
        store(z, i, t * exp2_near_zero(exponent))
        store(logs, i, h + exponent)


@helper
def _skew(z: Floats, logs: Floats, skews: Floats, factors: Floats) -> None:
    """Apply T_asy and Λ to `z`, given log₂|z|, which is overwritten. Where z ≤ 0 the exponent comes out as 0."""
    for i in range(0, z.size, LANES):
        store(logs, i, load(skews, i) * load(logs, i) * sqrt(larger(load(z, i), splat(0.0))))
    for i in range(0, z.size, LANES):
        store(z, i, load(z, i) * load(factors, i) * exp2(load(logs, i)))


@stage
def grouped(x: Floats, data: Groups, work: Floats, key: int) -> float:
    """`work` holds the rotations' inputs, the unrotated variables, the rotations' outputs, and the logarithms."""
    if data.order.size:
        for i in range(0, data.shifts.size, LANES):
            store(work, i, gather(x, load(data.order, i)) - load(data.shifts, i))
    else:
        for i in range(0, data.shifts.size, LANES):
            store(work, i, load_tail(x, i) - load(data.shifts, i))
    for row in range(len(data.products)):
        step = data.products[row]
        multiply(data.matrices[step[0] : step[1]], work[step[2] : step[3]], work[step[4] :])

    length, stop = data.group_starts[data.weights.size], data.start + data.factors.size
    z, logs = work[data.start : stop], work[stop:]
    store(work, data.start + length, splat(0.0))  # leftovers in the padding could be subnormal, which is slow
    _oscillate(z, logs)
    if data.formula == Formula.WEIGHTED_SQUARES:
        return formulas.weighted_squares(z[:length], data.factors)
    _skew(z, logs, data.skews, data.factors)

    value = formulas.sphere(work[data.plain_start : data.start])
    for k in range(data.weights.size):
        group = z[data.group_starts[k] : data.group_starts[k + 1]]
        if data.formula == Formula.RASTRIGIN:
            value += data.weights[k] * formulas.rastrigin(group)
        elif data.formula == Formula.ACKLEY:
            value += data.weights[k] * formulas.ackley(group)
        else:
            value += data.weights[k] * formulas.prefix_squares(group)
    return value
