"""The vectors behind a point's results: its constraints' values, or *levels*, and the residuals of a fit."""

import math

from fastde.jit.compile import brief_kernel, inline
from fastde.jit.records import Floats, FloatTable, Ints, Record
from fastde.kernels.state import Memory, Saved, State

LINEAR, SOFT_L1, HUBER, CAUCHY, ARCTAN = range(5)


class Vectors(Memory):
    """Its arrays are attached once the first evaluations have shown their lengths."""

    is_kept: int  # the open batch's vectors are wanted
    asks_for_slopes: int  # and so are the `given` slopes
    starts: Ints  # of each constraint's levels
    # By level:
    lower: Floats
    upper: Floats
    is_given: Ints  # its slopes are, by a matrix or a `jac`
    given: FloatTable  # those slopes, at the first point of the batch
    # By place in the batch:
    levels: FloatTable
    residuals: FloatTable

    def saved(self, state: State) -> Saved:
        return {
            **dict.fromkeys(("lower", "upper", "given", "levels", "residuals")),
            **dict.fromkeys(("is_kept", "asks_for_slopes", "is_given"), (0, 1)),
            "starts": (0, len(self.lower)),
        }

    def is_sound(self) -> bool:
        return bool((self.starts[1:] >= self.starts[:-1]).all())


class Loss(Record):
    kind: int
    scale: float
    parcel: int  # of the residuals' function, if it is compiled


@inline
def softened(residual: float, loss: Loss) -> float:
    """The number whose square is the residual's loss, with the residual's sign."""
    if loss.kind == LINEAR:
        return residual
    z = (residual / loss.scale) * (residual / loss.scale)
    if loss.kind == SOFT_L1:
        z = 2.0 * z / (math.sqrt(1.0 + z) + 1.0) if z < math.inf else z
    elif loss.kind == HUBER:
        z = 2.0 * math.sqrt(z) - 1.0 if z > 1.0 else z
    else:
        z = math.log1p(z) if loss.kind == CAUCHY else math.atan(z)
    return math.copysign(loss.scale * math.sqrt(z), residual)


@brief_kernel
def soften_and_sum(residuals: Floats, loss: Loss) -> float:
    total = 0.0
    for i in range(residuals.size):
        residuals[i] = softened(residuals[i], loss)
        total += residuals[i] * residuals[i]
    return total
