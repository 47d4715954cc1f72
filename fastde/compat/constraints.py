"""Constraints as SciPy's function treats and reports them."""

from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from fastde.engine.objectives.constraints import Constraint, read_constraints

WRONG_SHAPE = "An array returned from a Constraint has the wrong shape"


class _WithScipyErrors(Constraint):
    def read_levels(self, returned: Any) -> np.ndarray:
        try:
            return super().read_levels(returned)
        except ValueError as error:
            raise RuntimeError(f"{WRONG_SHAPE}: {error}") from None


def list_constraints(constraints: Any) -> list[Any]:
    is_several = np.iterable(constraints) and not isinstance(constraints, dict | str)
    items = list(constraints) if is_several else [] if constraints is None else [constraints]
    for item in items:
        if not isinstance(item, Bounds | LinearConstraint | NonlinearConstraint):
            raise ValueError(
                f"`constraint` of an unknown type is passed. Use NonlinearConstraint, LinearConstraint or Bounds, "
                f"not {item!r}"
            )
    return items


def for_engine(constraints: list[Any], dim: int) -> tuple[Constraint, ...]:
    """SciPy gives equalities no tolerance."""
    return tuple(_WithScipyErrors(item.limits, item.function) for item in read_constraints(constraints, dim, 0.0))


def for_polish(constraints: list[Any], dim: int) -> tuple[Any, ...]:
    """`scipy.optimize.minimize` takes no `Bounds` among its constraints."""
    return tuple(
        LinearConstraint(np.eye(dim), item.lb, item.ub) if isinstance(item, Bounds) else item for item in constraints
    )


def _excess(constraint: Any, x: np.ndarray) -> np.ndarray:
    if isinstance(constraint, NonlinearConstraint):
        values = constraint.fun(x.copy())
    else:
        values = constraint.A @ x if isinstance(constraint, LinearConstraint) else x
    values = np.asarray(values, np.float64).ravel()
    nearest = np.clip(values, np.ravel(constraint.lb), np.ravel(constraint.ub))
    # An infinite value within an infinite limit is met; NaN is not.
    return np.abs(np.subtract(values, nearest, out=np.zeros_like(nearest), where=values != nearest))


def violation_fields(constraints: list[Any], x: np.ndarray) -> dict[str, Any]:
    """The result's `constr`, `constr_violation` and `maxcv`, which exist only if there are constraints."""
    if not constraints:
        return {}
    excesses = [_excess(constraint, x) for constraint in constraints]
    largest = np.concatenate(excesses).max(initial=0.0)
    return {"constr": excesses, "constr_violation": largest, "maxcv": largest}


def is_feasible(fields: dict[str, Any]) -> bool:
    return bool(fields.get("maxcv", 0.0) == 0.0)
