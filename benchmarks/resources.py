"""Peak memory, start-up, and what a call costs."""

import numba
import numpy as np

import fastde

from .timing import misfit

FIRST_RUN = "import numba, fastde; fastde.minimize(numba.njit(lambda x: (x * x).sum()), [(-5, 5)] * 3)"


class Memory:
    """At D = 100,000, where 100 individuals take 80 MB."""

    params = ["rand/1/bin", "jade", "auto"]
    param_names = ("method",)

    def setup_cache(self):
        for method in self.params:  # compiling has a peak of its own, so another process does it
            fastde.minimize(fastde.problems.get("classic/sphere", 8), method=method, max_evals=1000)

    def peakmem_run(self, method):
        fastde.minimize(fastde.problems.get("classic/sphere", 100_000), method=method, max_evals=1000, rng=1)


class StartUp:
    rounds, repeat, number = 1, 3, 1

    def setup_cache(self):
        exec(FIRST_RUN, {})

    def timeraw_import(self):
        return "import fastde"

    def timeraw_cached(self):
        return FIRST_RUN

    def timeraw_first_use(self):
        empty_cache = (
            "import os, tempfile; cache = tempfile.TemporaryDirectory(); os.environ['NUMBA_CACHE_DIR'] = cache.name"
        )
        return FIRST_RUN, empty_cache


class Calls:
    def setup(self):
        self.problem = fastde.problems.get("classic/sphere", 10)
        self.time_fixed_cost()
        self.time_python_objective()

    def time_fixed_cost(self):
        fastde.minimize(self.problem, max_evals=1, rng=1)

    def time_python_objective(self):
        for method in ("rand/1/bin", "mde1"):
            fastde.minimize(lambda x: 1.0, self.problem.bounds, method=method, max_evals=10_000, rng=1)


@numba.njit
def _decay(t, height, rate):
    return height * np.exp(-rate * t)


class ManyProblems:
    """Fits of a parabola to eight points, with 300 evaluations each, and of a decay by `curve_fit`."""

    def setup(self):
        self.t, self.data = np.linspace(0, 1, 8), np.random.default_rng(0).normal(size=(2000, 8))
        self.time_one_call_with_args()
        self.time_2000_problems()
        self.time_50_curve_fits()

    def time_one_call_with_args(self):
        fastde.minimize(misfit, [(-5, 5)] * 3, args=(self.data[0], self.t), max_evals=300, rng=1)

    def time_50_curve_fits(self):
        fastde.curve_fit(_decay, self.t, 3 * np.exp(-self.t) + 0.01 * self.data[:50], bounds=(0, 10), rng=1)

    def time_2000_problems(self):
        fastde.minimize_many(misfit, [(-5, 5)] * 3, each=self.data, args=(self.t,), max_evals=300, rng=1)
