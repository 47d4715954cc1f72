"""SciPy's constraint objects, checked, and in the two forms that the routes need."""

import functools
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numba import types
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from fastde._checks import number, real_array
from fastde.engine.objectives.kinds import Linked, guarded, is_real
from fastde.jit.calls import VECTOR, record_at
from fastde.jit.compile import adapter
from fastde.jit.foreign import Call, Shape, opener
from fastde.jit.linking import address_of, is_compiled
from fastde.jit.records import Floats, Record
from fastde.kernels.running.constraints import Limits, Linear, add_excess, add_linear_excess, excess, linear_violation

EQUALITY_TOL = 1e-4  # that of the CEC competitions
_WRONG_COUNT = "a constraint must return one value for each pair of its limits lb and ub"


class _Check(Record):
    limits: Limits
    parcel: int


@functools.lru_cache(maxsize=256)
def _adapter(shape: Shape, gives_one: bool) -> Callable[..., float]:
    call = opener(shape)

    @adapter
    def violation(x: Floats, own: _Check, work: Floats, key: int) -> float:
        returned = call(record_at(own.parcel), (x,))
        values, limits, total = (returned,) if gives_one else returned, own.limits, work[0]
        if limits.lower.size != 1 and limits.lower.size != len(values):
            raise ValueError(_WRONG_COUNT)
        for n in range(len(values)):
            total += excess(float(values[n]), limits, n)
        return total

    return violation


@dataclass(frozen=True)
class Constraint:
    """A function and its limits, or without a function a linear constraint."""

    limits: Limits
    function: Callable[..., Any] | None = None

    def add_violation(self, x: np.ndarray, violation: float) -> float:
        if self.function is None:
            return add_linear_excess(x, self.limits, violation)  # type: ignore[arg-type]
        return self.add_excess(self.function(x.copy()), violation)

    def add_excess(self, returned: Any, violation: float) -> float:
        if returned is None:
            raise TypeError("a constraint's function must return numbers, but it returned None")
        values = np.array(real_array("the result of a constraint's function", returned), order="C").ravel()
        if self.limits.lower.size not in (1, values.size):
            raise ValueError(f"{_WRONG_COUNT}: it has {self.limits.lower.size}, and returned {values.size}")
        return add_excess(values, self.limits, violation)

    @functools.cached_property
    def call(self) -> Call | None:
        return Call(self.function, "constraint", (VECTOR,)) if is_compiled(self.function) else None

    def link(self) -> Linked | None:
        """Its compiled form, or None if it needs Python."""
        stage: Any = linear_violation
        own: Record = self.limits
        if self.function is not None:
            if self.call is None:
                return None
            result = self.call.result
            is_sequence = isinstance(result, types.UniTuple | types.List) or getattr(result, "ndim", 0) == 1
            if not is_real(result.dtype if is_sequence else result):
                return None
            stage, own = _adapter(self.call.shape, not is_sequence), _Check(limits=self.limits, parcel=self.call.parcel)
        address = address_of(stage, VECTOR, own._numba_type_, VECTOR, types.int64)
        return guarded(self.call, Linked(address, own.address, (self, stage, own)))


def _limits(constraint: Any, count: int | None, tolerance: float) -> dict[str, np.ndarray]:
    sides = [np.atleast_1d(real_array("a constraint's limit", side)).ravel() for side in (constraint.lb, constraint.ub)]
    sizes = {side.size for side in sides} | {1 if count is None else count}
    if len(sizes - {1}) > 1 or 0 in sizes or (count is not None and max(sizes) > count):
        wanted = "of one length" if count is None else f"single numbers or of length {count}"
        raise ValueError(f"a constraint's lb and ub must be {wanted}, not {sides[0].size} and {sides[1].size}")
    lower, upper = (np.broadcast_to(side, max(sizes)) for side in sides)
    if not (lower <= upper).all():
        raise ValueError(f"a constraint's limits are reversed or NaN: lb = {constraint.lb}, ub = {constraint.ub}")
    slack = np.where(lower == upper, tolerance * (1 - 1e-9), 0.0)  # a hair less, so that rounding cannot exceed it
    return {"lower": lower - slack, "upper": upper + slack}


def _read(constraint: Any, dim: int, tolerance: float) -> Constraint:
    if isinstance(constraint, NonlinearConstraint):
        if not callable(constraint.fun):
            raise TypeError(f"a NonlinearConstraint needs a function, not {constraint.fun!r}")
        return Constraint(Limits(**_limits(constraint, None, tolerance)), constraint.fun)
    if isinstance(constraint, Bounds):
        matrix = sparse.eye_array(dim, format="csr")
    elif isinstance(constraint, LinearConstraint):
        matrix = sparse.csr_array(constraint.A, dtype=np.float64)
    else:
        raise TypeError(
            f"a constraint must be scipy.optimize's LinearConstraint, NonlinearConstraint or Bounds, not {constraint!r}"
        )
    if matrix.shape[1] != dim:
        raise ValueError(f"a LinearConstraint's matrix has {matrix.shape[1]} columns, but there are {dim} variables")
    if not np.isfinite(matrix.data).all():
        raise ValueError("a LinearConstraint's matrix holds NaN or infinity")
    limits = _limits(constraint, matrix.shape[0], tolerance)
    return Constraint(Linear(**limits, row_starts=matrix.indptr, columns=matrix.indices, entries=matrix.data))


def read_constraints(constraints: Any, dim: int, equality_tol: Any) -> tuple[Constraint, ...]:
    tolerance = number("equality_tol", equality_tol, 0)
    if constraints is None:
        return ()
    is_several = isinstance(constraints, Iterable) and not isinstance(constraints, dict | str)
    return tuple(_read(item, dim, tolerance) for item in (constraints if is_several else [constraints]))
