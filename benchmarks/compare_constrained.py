"""Constraints: CEC 2006 from pygmo, and how many evaluations each problem takes.

    python -m benchmarks.compare_constrained [METHOD ...] [--runs N] [--budgets N ...]

Solved means feasible, with equalities within 1e-4, and within 1e-4 of the best known value. Every point at which the
constraints are called counts. g20 and g22 are left out, since no entrant solved them. Needs the `bench` extra.
"""

import argparse
import functools

import numpy as np
from scipy import optimize, stats

import fastde
from benchmarks.timing import print_table

# The best known values with that tolerance (Liang and others, 2006).
BEST = {
    1: -15.0, 2: -0.8036191042, 3: -1.0005001, 4: -30665.5386717834, 5: 5126.4967140071, 6: -6961.8138755802,
    7: 24.3062090681, 8: -0.0958250415, 9: 680.6300573745, 10: 7049.2480205286, 11: 0.7499, 12: -1.0, 13: 0.053941514,
    14: -47.7648884595, 15: 961.7150222899, 16: -1.9051552586, 17: 8853.5396748064, 18: -0.8660254038,
    19: 32.6555929502, 21: 193.72451007, 23: -400.0551, 24: -5.5080132716,
}  # fmt: skip


def evaluations(number, method, budget, seed):
    """Those until it is solved, or infinity."""
    import pygmo

    problem = pygmo.problem(pygmo.cec2006(number))
    fitness = functools.lru_cache(1)(lambda point: problem.fitness(np.frombuffer(point)))
    lower = np.where(np.arange(problem.get_nc()) < problem.get_nec(), 0.0, -np.inf)
    result = fastde.minimize(
        lambda x: fitness(x.tobytes())[0],
        optimize.Bounds(*problem.get_bounds()),
        constraints=optimize.NonlinearConstraint(lambda x: fitness(x.tobytes())[1:], lower, 0.0),
        method=method,
        max_evals=budget,
        target=BEST[number] + 1e-4,
        rng=seed,
    )
    return result.nfev if result.success else np.inf


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("methods", nargs="*", default=["auto"])
    parser.add_argument("--runs", type=int, default=10)
    parser.add_argument("--budgets", type=int, nargs="+", default=[100_000, 500_000])
    parser.add_argument("--first-seed", type=int, default=101)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.runs)

    def cells(method, budget):
        used = np.array([[evaluations(number, method, budget, seed) for seed in seeds] for number in BEST])
        shares, means = np.isfinite(used).mean(axis=0), stats.gmean(used.clip(max=budget))
        missed = ", ".join(f"g{number:02}" for number, row in zip(BEST, used, strict=True) if np.isinf(row).any())
        solved, spent = (
            f"{shares.mean():.3f} ± {stats.sem(shares):.3f}",
            f"{stats.gmean(means):,.0f} ± {stats.sem(means):,.0f}",
        )
        return [f"`{method}`", f"{budget:,}", solved, spent, missed or "None"]

    rows = (cells(method, budget) for method in options.methods for budget in options.budgets)
    print_table(["", "Budget", "Solved", "Evaluations", "Missed in some run"], rows)


if __name__ == "__main__":
    main()
