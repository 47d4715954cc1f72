"""Fitting without a start: NIST's regressions beside SciPy, and many small fits beside a loop over `curve_fit`.

    python -m benchmarks.compare_fitting regressions|rows [--runs N]

`regressions` needs a folder of NIST's files in NIST_STRD. Both need an idle machine.
"""

import argparse
import contextlib
import os
import time
import warnings

import numba
import numpy as np
from scipy import optimize, stats

import fastde
from benchmarks import nist
from benchmarks.suites import Finished
from benchmarks.timing import interleave, print_table

BUDGET, FIRST_SEED = 2000, 101  # evaluations for each parameter


def _watched(problem):
    """The residuals, which end the search once it is solved or out of budget, and a list of whether it was solved."""
    calls, solved = [0], []

    def residuals(b):
        values, calls[0] = problem.model(problem.x, b) - problem.y, calls[0] + 1
        if values @ values <= problem.target:
            solved.append(True)
        if solved or calls[0] >= BUDGET * len(b):
            raise Finished
        return values

    return residuals, solved


def _scipy_de(problem, seed):
    residuals, solved = _watched(problem)
    with contextlib.suppress(Finished):
        optimize.differential_evolution(
            lambda b: np.nan_to_num((residuals(b) ** 2).sum(), nan=np.inf),
            problem.bounds,
            tol=0,
            maxiter=10**6,
            rng=seed,
        )
    return bool(solved)


def _least_squares(problem, seed):
    (residuals, solved), rng = _watched(problem), np.random.default_rng(seed)
    with contextlib.suppress(Finished):
        while True:
            with contextlib.suppress(ValueError, np.linalg.LinAlgError):  # it refuses a start without finite values
                optimize.least_squares(residuals, rng.uniform(*problem.bounds.T), bounds=problem.bounds.T)
    return bool(solved)


def _fit(functions):
    def solve(problem, seed):
        options = {"max_evals": BUDGET * len(problem.bounds), "target": problem.target, "rng": seed}
        return fastde.fit(functions[problem.name], problem.bounds, args=(problem.x, problem.y), **options).success

    return solve


def regressions(runs):
    """The share that is solved, and the milliseconds for each correct fit: the geometric mean over shared problems."""
    problems = nist.read_all(os.environ["NIST_STRD"])

    def residuals(model):
        return lambda b, x, y: model(x, b) - y

    plain = {problem.name: residuals(problem.model) for problem in problems}
    compiled = {
        problem.name: numba.njit(residuals(numba.njit(problem.model, error_model="numpy"))) for problem in problems
    }
    solvers = {
        "`fit`, `@njit`": _fit(compiled),
        "`fit`, NumPy": _fit(plain),
        "Restarted `least_squares`": _least_squares,
        "SciPy's DE": _scipy_de,
    }
    solved, seconds = np.zeros((2, len(solvers), len(problems), runs))
    for p, problem in enumerate(problems):
        _fit(compiled)(problem, 0)
        for run in range(runs):
            for s, solve in enumerate(solvers.values()):
                started = time.perf_counter()
                solved[s, p, run], seconds[s, p, run] = solve(problem, FIRST_SEED + run), time.perf_counter() - started
    shared = solved.any(axis=2).all(axis=0)
    times = stats.gmean(seconds[:, shared].sum(axis=2) / solved[:, shared].sum(axis=2), axis=1)
    cells = zip(solvers, solved.mean(axis=1), times, strict=True)
    rows = (
        [name, f"{shares.mean():.3f} ± {stats.sem(shares):.3f}", f"{1e3 * spent:.1f}"] for name, shares, spent in cells
    )
    print_table(["", "Solved", f"Milliseconds to a correct fit, on {shared.sum()} problems"], rows)

    results = [
        (problem, fastde.fit(compiled[problem.name], problem.bounds, args=(problem.x, problem.y), rng=FIRST_SEED + run))
        for problem in problems
        for run in range(runs)
    ]
    share, calls = (
        np.mean([result.fun <= problem.target for problem, result in results]),
        [result.nfev for _, result in results],
    )
    print(
        f"Stopping by itself: {share:.3f} solved; {min(calls):,} to {max(calls):,} calls, median {np.median(calls):,}"
    )


def gaussian(xy, height, x, y, width, floor):
    return height * np.exp(-((xy[0] - x) ** 2 + (xy[1] - y) ** 2) / (2 * width**2)) + floor


def rows(runs):
    """Spots on 5 by 5 pixels. SciPy starts from the true parameters, and a fit is right if it is as good as SciPy's."""
    rng, xy, count = np.random.default_rng(0), np.indices((5, 5), float).reshape(2, -1), 500
    truth = rng.uniform([50, 1, 1, 0.7, 5], [200, 3, 3, 1.3, 15], (count, 5))
    data, bounds = (
        np.array([gaussian(xy, *p) for p in truth]) + rng.normal(0, 3, (count, 25)),
        ([0, 0, 0, 0.3, 0], [1000, 4, 4, 4, 100]),
    )
    compiled, found = numba.njit(gaussian), {}

    def job(name, solve):
        return lambda seed: len(found.setdefault(name, solve(seed)))

    def ours(**options):
        return lambda seed: fastde.curve_fit(compiled, xy, data, bounds=bounds, rng=seed, **options)[0]

    def theirs(**options):
        return lambda seed: [
            optimize.curve_fit(gaussian, xy, y, p, **options)[0] for y, p in zip(data, truth, strict=True)
        ]

    solvers = {
        "A loop over SciPy's, without bounds": theirs(),
        "The same with bounds": theirs(bounds=bounds),
        "`curve_fit`": ours(),
        "`curve_fit`, `workers=2`": ours(workers=2),
        "`curve_fit`, `max_evals=150`": ours(max_evals=150),
    }
    times = interleave({name: job(name, solve) for name, solve in solvers.items()}, runs)
    squares = {
        name: np.array([((gaussian(xy, *p) - y) ** 2).sum() for p, y in zip(found[name], data, strict=True)])
        for name in solvers
    }
    right = {name: np.mean(value <= squares["The same with bounds"] * (1 + 1e-4)) for name, value in squares.items()}
    print_table(
        ["", "Fits per second", "Right"], ([name, f"{1 / times[name]:,.0f}", f"{right[name]:.3f}"] for name in solvers)
    )


def main():
    sections = {section.__name__: section for section in (regressions, rows)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("section", choices=sections)
    parser.add_argument("--runs", type=int, default=3)
    options = parser.parse_args()
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        sections[options.section](options.runs)


if __name__ == "__main__":
    main()
