"""The local search that follows the evolution."""

import copy
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import Bounds, NonlinearConstraint, OptimizeResult, minimize

from fastde._messages import warn
from fastde.compat.constraints import for_polish, is_feasible, violation_fields
from fastde.compat.evaluators import WithArgs, scalar
from fastde.engine.failures import name_point
from fastde.engine.objectives.evaluator import Evaluator
from fastde.engine.space import Space


def _confined(constraint: Any, inside: Callable[[np.ndarray], np.ndarray]) -> Any:
    if not isinstance(constraint, NonlinearConstraint):
        return constraint
    confined = copy.copy(constraint)
    for name in ("fun", "jac", "hess"):
        if callable(function := getattr(constraint, name)):
            setattr(confined, name, lambda x, *rest, function=function: function(inside(x), *rest))
    return confined


def _search(polish: Any, evaluator: Evaluator, start: np.ndarray, disp: bool, **limits: Any) -> OptimizeResult:
    if callable(polish):
        found = polish(WithArgs(evaluator.func, evaluator.args) if evaluator.args else evaluator.func, start, **limits)
        if not isinstance(found, OptimizeResult):
            raise ValueError("The result from a user defined polishing function should return an OptimizeResult.")
        return found

    def inside(x: np.ndarray) -> np.ndarray:
        """trust-constr steps over the bounds, where the user's functions may not be defined."""
        return np.clip(x, limits["bounds"].lb, limits["bounds"].ub)

    def value_at(x: np.ndarray) -> float:
        values: list[float] = []
        try:
            if evaluator.compiled:
                return evaluator.func(inside(x))
            evaluator.append_values(np.array([inside(x)]), None, values)
        except BaseException as error:
            name_point(error, inside(x))
            raise
        return values[0]

    limits["constraints"] = tuple(_confined(item, inside) for item in limits["constraints"])
    method = "trust-constr" if evaluator.constraints else "L-BFGS-B"
    if disp:
        print(f"Polishing solution with '{method}'")
    found = minimize(value_at, start, method=method, **limits)
    found.x = inside(found.x)
    return found


def polish_result(
    result: OptimizeResult, polish: Any, evaluator: Evaluator, space: Space, constraints: list[Any], disp: bool
) -> None:
    """Search from `result.x` with its integers held, and update `result` if that succeeds."""
    if space.integral is not None and space.integral.all():
        return
    lower, upper = space.bounds if space.integral is None else np.where(space.integral, result.x, space.bounds)
    if not is_feasible(result):
        warn(
            "differential evolution didn't find a solution satisfying the constraints, attempting to polish from the "
            "least infeasible solution"
        )
    limits = {"bounds": Bounds(lower.copy(), upper.copy()), "constraints": for_polish(constraints, space.dim)}
    found = _search(polish, evaluator, result.x.copy(), disp, **limits)
    result.nfev += found.get("nfev", 0)

    x, fun = np.array(found.x, np.float64), np.float64(scalar(found.fun))
    is_lower = fun < (math.inf if math.isnan(result.fun) else result.fun)
    if not (is_lower and found.get("success", True) and ((lower <= x) & (x <= upper)).all()):
        return
    violations = violation_fields(constraints, x)
    if is_feasible(violations) or not is_feasible(result):
        result.update(x=x, fun=fun, jac=found.get("jac"), **violations)
        result.population[0], result.population_energies[0] = x, fun
