"""`fit`: the least sum of squares of a vector, with the covariance of its parameters."""

import inspect
import math
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from fastde._checks import naming_keywords, whole_number
from fastde._minimize import minimize
from fastde.engine.drive import KeepingResult
from fastde.engine.failures import name_point
from fastde.engine.objectives.c_function import is_c_function
from fastde.engine.objectives.constraints import EQUALITY_TOL, read_constraints
from fastde.engine.objectives.evaluator import Evaluator
from fastde.engine.objectives.kinds import read_objective
from fastde.engine.objectives.residuals import SumOfSquares, as_residuals, read_loss
from fastde.engine.result import Status
from fastde.engine.space import Space
from fastde.fitting import uncertainty
from fastde.jit.objective import CompiledObjective


class _Caller:
    """Evaluates single points after the search, in this process, and counts them."""

    def __init__(self, evaluator: Evaluator) -> None:
        self.evaluator, self.calls, self.count = evaluator, 0, 0

    def __call__(self, points: np.ndarray) -> np.ndarray:
        func, args, x, self.calls = self.evaluator.func, self.evaluator.args, points[0], self.calls + 1
        try:
            if self.count and self.evaluator.violation(x) != 0.0:
                return np.full((1, self.count), math.nan)
            self.returned = func(points.copy(), *args)[0] if self.evaluator.vectorized else func(x.copy(), *args)
        except BaseException as error:
            name_point(error, x)
            raise
        residuals = as_residuals(self.returned)
        self.count = len(residuals)
        return residuals[None]


def _add_uncertainty(
    result: OptimizeResult, at: _Caller, space: Space, loss: tuple[int, float], is_absolute: bool, names: list[str]
) -> None:
    x = result.x[None]
    centre = at(x)
    result.residuals = centre[0].view(complex) if np.iscomplexobj(at.returned) else centre[0]
    squares, bounds = None if is_absolute else np.array([result.fun]), space.bounds[:, None]
    widths = np.where(np.isfinite(bounds).all(axis=0), np.diff(bounds, axis=0)[0], np.diff(space.start, axis=0))
    found = uncertainty.estimate(at, x, centre, bounds, widths, ~space.is_integer, loss, squares, at.count)
    result.cov, result.stderr = found.cov[0], np.sqrt(np.diagonal(found.cov[0]))
    result.nfev += at.calls
    result.history.nfev, result.history.fun = (
        np.append(result.history.nfev, result.nfev),
        np.append(result.history.fun, result.fun),
    )
    uncertainty.warn_of(found, names or [f"x[{j}]" for j in range(space.dim)], result.status == Status.TARGET)


def solve(
    func: Any,
    bounds: Any,
    loss: tuple[int, float],
    options: dict[str, Any],
    *,
    stops_itself: bool,
    is_absolute: bool = False,
    names: list[str] | None = None,
) -> OptimizeResult:
    """`options` are keywords of `minimize`."""
    if is_c_function(func) or isinstance(func, CompiledObjective):
        raise TypeError(
            f"a fit needs a Python or @njit function that returns residuals, and {func!r} returns one number"
        )
    func, args = read_objective(func, options.get("args", ()), False)
    space = Space.read(bounds, options.get("init_bounds"), options.get("integrality"))
    if options.get("max_evals") is not None:
        kept = uncertainty.most_calls(int((space.is_free & ~space.is_integer).sum()))
        budget = whole_number("max_evals, of which the covariance takes a part,", options["max_evals"], kept + 1)
        options = options | {"max_evals": budget - kept}
    result = minimize(SumOfSquares(func, loss, stops_itself), bounds, **options)
    if result.status == Status.CONVERGED and options.get("tol") is None:
        result.message = "Further search is unlikely to find a better fit."
    result.residuals, result.cov, result.stderr = (
        None,
        np.full((space.dim,) * 2, math.nan),
        np.full(space.dim, math.nan),
    )
    if math.isfinite(result.fun):
        constraints = read_constraints(options.get("constraints"), space.dim, options.get("equality_tol", EQUALITY_TOL))
        at = _Caller(Evaluator(func, args, bool(options.get("vectorized")), constraints))
        with KeepingResult(lambda status: OptimizeResult(result, status=status)):
            _add_uncertainty(result, at, space, loss, is_absolute, names or [])
    return result


def _with_keywords_of_minimize(function: Any) -> Any:
    own, theirs = inspect.signature(function), inspect.signature(minimize).parameters.values()
    keywords = [parameter for parameter in theirs if parameter.kind == parameter.KEYWORD_ONLY]
    function.__signature__ = own.replace(parameters=[*list(own.parameters.values())[:-1], *keywords])
    return naming_keywords(function)


@_with_keywords_of_minimize
def fit(residuals: Any, bounds: Any, *, loss: str = "linear", f_scale: float = 1.0, **options: Any) -> OptimizeResult:
    """Find the parameters inside `bounds` for which `residuals(x, *args)` has the least sum of squares.

    >>> t = np.linspace(0, 4, 9)
    >>> fit(lambda p: p[0] * np.exp(-p[1] * t) - 3 * np.exp(-0.5 * t), [(0, 10), (0, 10)], rng=1).x.round(6)
    array([3. , 0.5])

    It takes the keywords of `minimize`. Unless `max_evals` or `target` is given, it stops once several searches from
    fresh starts have found the same minimum.

    Parameters
    ----------
    residuals
        A Python or `numba.njit` function that returns an array of real or complex numbers, always of one length.
    loss, f_scale
        As in SciPy's `least_squares`: "linear", or one that heeds outliers less, "soft_l1", "huber", "cauchy" or
        "arctan"; and the size of residual at which outliers begin.

    Returns
    -------
    scipy.optimize.OptimizeResult
        That of `minimize`, in which `fun` is the sum of squares, with the `residuals` at `x`, the parameters'
        covariance `cov`, scaled by the residuals' variance, and their standard errors `stderr`.

    Warns
    -----
    scipy.optimize.OptimizeWarning
        If the data cannot determine a parameter, or it ends on a bound. Its standard error is then infinite.
    """
    stops_itself = options.get("max_evals") is None and options.get("target") is None
    return solve(residuals, bounds, read_loss(loss, f_scale), options, stops_itself=stops_itself)
