"""`minimize`: check, convert, run, report."""

from collections.abc import Callable, Iterable
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from fastde._checks import flag, naming_keywords
from fastde.engine.checkpoints.resuming import Checkpoint
from fastde.engine.drive import drive
from fastde.engine.objectives.constraints import EQUALITY_TOL, read_constraints
from fastde.engine.objectives.kinds import read_objective
from fastde.engine.objectives.residuals import new_evaluator
from fastde.engine.polish.polishing import Polish
from fastde.engine.progress import progress_bar
from fastde.engine.routes.choice import choose_route
from fastde.engine.run import Run
from fastde.engine.settings import Stops, read_settings
from fastde.engine.space import Space
from fastde.engine.workers import read_workers
from fastde.problems import Problem
from fastde.variants.variant import Variant


def _read_space(func: Any, bounds: Any, init_bounds: Any, integrality: Any) -> Space:
    if not isinstance(func, Problem):
        return Space.read(bounds, init_bounds, integrality)
    return Space.read(func.bounds if bounds is None else bounds, init_bounds, integrality, func.init_bounds)


@naming_keywords
def minimize(
    func: Any,
    bounds: Any = None,
    *,
    method: str | Variant = "auto",
    args: Any = (),
    pop_size: int | None = None,
    max_evals: int | None = None,
    target: float | None = None,
    max_time: float | None = None,
    tol: float | None = None,
    rng: int | np.random.SeedSequence | np.random.Generator | None = None,
    x0: ArrayLike | None = None,
    init: str | ArrayLike | None = None,
    init_bounds: Any = None,
    constraints: Any = (),
    equality_tol: float = EQUALITY_TOL,
    integrality: ArrayLike | None = None,
    vectorized: bool = False,
    workers: Any = 1,
    callback: Callable[[OptimizeResult], Any] | None = None,
    progress: bool = False,
    checkpoint: str | PathLike[str] | None = None,
    polish: bool = False,
    groups: Iterable[Iterable[int]] | None = None,
) -> OptimizeResult:
    """Find the least value of `func` inside `bounds`, by Differential Evolution.

    >>> result = minimize(lambda x: ((x - 1) ** 2).sum(), [(-5, 5)] * 3, target=1e-12, rng=1)
    >>> result.x.round(3)
    array([1., 1., 1.])

    Parameters
    ----------
    func
        `func(x, *args)` returns a number. A Python callable; a `numba.njit` function, which then runs without
        Python; a `Problem`; or a `cfunc` or `scipy.LowLevelCallable` `double f(int n, double *x, void *data)`.
        NaN ranks below every number.
    bounds
        A (lower, upper) pair for each variable, or a `scipy.optimize.Bounds`. A `Problem` has its own.
    method
        A name from `methods()`, with overrides and modifiers as in "jade(p=0.1)+cdi", or a `Variant`.
    args
        Further arguments of `func`. New values of the same types cause no new compilation.
    pop_size
        The number of individuals. Default: the method's own.
    max_evals
        The exact budget. Default: 10,000 for each variable, or no limit if `max_time` is given.
    target, max_time, tol
        Also stop once `fun <= target`, after so many seconds, or once the population has contracted to `tol` of
        each variable's range. `target` and `tol` are tested when a batch of points ends.
    rng
        A seed. One seed gives the same bits for every kind of objective and any number of workers.
    x0, init, init_bounds
        One starting point; "uniform", "latinhypercube", "sobol", "halton", "opposition" or the first population
        as an array; and the region to start in, which infinite bounds need.
    constraints, equality_tol
        SciPy's `LinearConstraint`, `NonlinearConstraint`, `Bounds` or dict, or several; and how far an equality may
        be missed. A candidate that violates them counts against the budget, but `func` is not called on it.
    integrality
        For each variable, whether it must be a whole number.
    vectorized
        `func` takes shape (n, dim), one point in each row, and returns shape (n,).
    workers
        A count (-1: all cores) of threads for a compiled objective, or of processes for a Python one. Or a
        `concurrent.futures.Executor`, a Dask `Client` or a map-like callable, which is left open.
    callback
        Gets the result so far after each generation and each step of the polish. A true return value stops the run.
    progress
        Show a progress bar.
    checkpoint
        A file to save the run to as it goes. If it exists, the run resumes from it.
    polish
        Keep up to a tenth of `max_evals` and `max_time` for a final gradient-based local search in the real variables.
        It can only improve the result.
    groups
        Lists of the indices of variables that interact, if you know them. The method then works on one at a time.

    Returns
    -------
    scipy.optimize.OptimizeResult
        With `x`, `fun`, `nfev`, `nit`, `success`, `status`, `message`, `population`, `population_energies`,
        `constr_violation`, `groups` and `history`, whose arrays `nfev` and `fun` trace the best value. `success` is
        false if no finite, feasible point was seen, or if `target` was missed.

    Raises
    ------
    Interrupted
        On Ctrl-C. Its `result` is the best so far.
    Exception
        Whatever `func` raises, with a note that names the point, and the best so far as `fastde_result`.
    """
    vectorized, progress, polish = flag("vectorized", vectorized), flag("progress", progress), flag("polish", polish)
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be callable, not {callback!r}")
    objective, args = read_objective(func, args, vectorized)
    space = _read_space(func, bounds, init_bounds, integrality)
    evaluator = new_evaluator(objective, args, vectorized, read_constraints(constraints, space.dim, equality_tol))
    stops, workers = Stops.read(space.dim, max_evals, target, max_time, tol), read_workers(workers)
    polisher = Polish(space, stops, evaluator) if polish else None
    stops = polisher.stops_of_evolution() if polisher else stops
    settings = read_settings(
        space,
        stops,
        method=method,
        pop_size=pop_size,
        rng=rng,
        x0=x0,
        init=init,
        groups=groups,
        is_constrained=bool(evaluator.constraints),
        func=func,
    )

    if checkpoint is None:
        run, watchers = Run.begin(settings), []
    else:
        file = Checkpoint(checkpoint, settings, evaluator)
        is_seed = isinstance(rng, int | np.integer | np.random.SeedSequence)
        run = file.open(by_name=isinstance(method, str), fixes_size=pop_size is not None, fixes_seed=is_seed)
        watchers = [file.watch(run)]
    if progress:
        watchers.append(progress_bar(run))
    result = (polisher.drive if polisher else drive)(run, choose_route(run, evaluator, workers), callback, watchers)
    run.recycle()
    return result
