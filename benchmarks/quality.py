"""Solution quality. asv takes a rise for a regression, so the figure is the share of error targets that is missed."""

import numpy as np

import fastde

TARGETS = np.logspace(2, -8, 51)
# The functions, the dimension, the evaluations for each variable, and the runs. Generated instances need no files.
SUITES = {
    "CEC 2017, D = 10, 1,000·D": ([f"cec2017/f{n}" for n in (1, *range(3, 21))], 10, 1000, 10),
    "CEC 2017, D = 30, 10,000·D": ([f"cec2017/f{n}" for n in (1, *range(3, 21))], 30, 10_000, 2),
    "CEC 2008, D = 500, 1,000·D": ([f"cec2008/f{n}" for n in range(1, 7)], 500, 1000, 1),
    "CEC 2013 LSGO, D = 200, 1,000·D": ([f"cec2013lsgo/f{n}" for n in (1, 2, 4, 7, 8, 11, 12, 13, 15)], 200, 1000, 1),
}


class Quality:
    params = (["auto", "lshade", "jde"], list(SUITES))
    param_names = ("method", "suite")

    def track_targets_missed(self, method, suite):
        names, dim, budget, runs = SUITES[suite]
        errors = []
        for name in names:
            problem = fastde.problems.get(name, dim, instance=1)
            options = {"method": method, "max_evals": budget * dim, "target": problem.f_opt + TARGETS[-1]}
            errors += [fastde.minimize(problem, rng=run, **options).fun - problem.f_opt for run in range(runs)]
        return float((np.array(errors)[:, None] > TARGETS).mean())

    track_targets_missed.unit = "share"
