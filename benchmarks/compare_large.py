"""Large dimension: `auto` on CEC 2013 LSGO, on CEC 2008 and on rotated problems, and what `+cc` gives a host.

    python -m benchmarks.compare_large lsgo|others|hosts [--runs N] [--first-seed N]

`lsgo` and `hosts` need the official files of CEC 2013 LSGO in FASTDE_DATA. A run stops at an error of 1e-9.
"""

import argparse
import dataclasses
import time

import numpy as np
from scipy import stats

import fastde
from benchmarks.timing import print_table
from fastde import parts

# Mean errors after 600,000 evaluations in a third party's rerun, and as published (Molina, LaTorre and Herrera, 2018).
SHADE_ILS = {
    600_000: "8e-23 1.72e3 20.1 1.53e9 2.22e6 1.04e6 8.80e5 7.95e12 2.43e8 9.33e7 1.46e8 1.30e3 3.56e7 6.99e7 1.52e7",
    3_000_000: "2.69e-24 1.00e3 20.1 1.48e8 1.39e6 1.02e6 74.1 3.17e11 1.64e8 9.18e7 5.11e5 61.8 1.00e5 5.76e6 6.25e5",
}


def errors(problem, seeds, **options):
    least = problem.f_opt or 0.0
    return [fastde.minimize(problem, target=least + 1e-9, rng=seed, **options).fun - least for seed in seeds]


def shown(values):
    return (
        "< 1e-8"
        if max(values) < 1e-8
        else f"{np.mean(values):.3g} ± {stats.sem(values):.2g}".replace("e+0", "e").replace("e+", "e")
    )


def lsgo(seeds):
    """Mean errors with their standard errors, and the mean CPU seconds of the longer run."""

    def cells(number):
        problem, row = fastde.problems.get(f"cec2013lsgo/f{number}"), [f"F{number}"]
        for budget, published in SHADE_ILS.items():
            started = time.process_time()
            row += [shown(errors(problem, seeds, max_evals=budget)), published.split()[number - 1]]
        return [*row, f"{(time.process_time() - started) / len(seeds):.0f}"]

    header = ["", "`auto`, 600,000", "SHADE-ILS", "`auto`, 3,000,000", "SHADE-ILS", "Seconds"]
    print_table(header, map(cells, range(1, 16)))


def others(seeds):
    """Median and worst errors, beside the form that `auto` takes above 10,000 variables. CEC 2005's are instances."""
    auto = fastde.variant("auto")
    plain = dataclasses.replace(
        auto, parts=[*auto.parts[:-1], parts.Restarts(), parts.QuasiNewton(), parts.CoordinateScan()]
    )
    cases = [(f"cec2008/f{n}", 1000, None, 5000) for n in range(1, 7)]
    cases += [(f"cec2005/f{n}", dim, 7, 1000) for n in (2, 3, 10) for dim in (100, 200, 500)]

    def cells(name, dim, instance, budget):
        problem = fastde.problems.get(name, dim, instance=instance)
        found = (errors(problem, seeds, method=method, max_evals=budget * dim) for method in (auto, plain))
        return [name, dim, f"{budget:,}·D", *(f"{figure(side):.1e}" for side in found for figure in (np.median, max))]

    print_table(
        ["Problem", "D", "Budget", "`auto`, median", "worst", "Restarts, median", "worst"],
        (cells(*case) for case in cases),
    )


def hosts(seeds):
    """Median errors after 600,000 evaluations."""
    numbers = (1, 4, 8, 11)
    problems = [fastde.problems.get(f"cec2013lsgo/f{number}") for number in numbers]

    def cells(method):
        return [
            f"`{method}`",
            *(f"{np.median(errors(problem, seeds, method=method, max_evals=600_000)):.1e}" for problem in problems),
        ]

    print_table(["", *(f"F{number}" for number in numbers)], map(cells, ("jade", "jade+cc", "gmde", "gmde+cc")))


def main():
    sections = {section.__name__: section for section in (lsgo, others, hosts)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("section", choices=sections)
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--first-seed", type=int, default=101)
    options = parser.parse_args()
    sections[options.section](range(options.first_seed, options.first_seed + options.runs))


if __name__ == "__main__":
    main()
