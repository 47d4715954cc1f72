"""Per-generation throughput, through `minimize`, on the built-in Rosenbrock function."""

import time

import fastde

MODIFIED = ["rand/1/bin+" + name for name in ("cdi", "cell", "dir", "aux", "ndi", "dm", "dm+cell", "cc")] + [
    "jade+cdi+aux"
]
COORDINATES = 3_000_000  # in one run, which then takes a few milliseconds


class _Generations:
    def setup(self, method, dim=30, pop_size=100):
        self.problem = fastde.problems.get("classic/rosenbrock", dim)
        self.options = {"method": method, "pop_size": pop_size, "rng": 1}
        self.options["max_evals"] = pop_size * max(10, COORDINATES // (max(dim, 100) * pop_size))
        fastde.minimize(self.problem, **self.options)  # compiles or loads the kernels

    def seconds_per_generation(self):
        """The best of several runs. A generation is counted as `pop_size` evaluations, so that methods compare."""
        best, end = float("inf"), time.perf_counter() + 0.2
        while (started := time.perf_counter()) < end:
            evaluations = fastde.minimize(self.problem, **self.options).nfev
            best = min(best, (time.perf_counter() - started) / evaluations)
        return best * self.options["pop_size"]


class Sizes(_Generations):
    params = (
        ["rand/1/bin", "jade", "mde", "jde+cdi", "ude", "auto"],
        [2, 5, 10, 30, 100, 1000, 10_000],
        [20, 100, 500],
    )
    param_names = ("method", "dim", "pop_size")

    def setup(self, method, dim, pop_size):
        if method == "ude" and dim * pop_size > 1_000_000:
            raise NotImplementedError  # asv skips it: the distance matrix would take minutes
        super().setup(method, dim, pop_size)

    def track_generation(self, method, dim, pop_size):
        return self.seconds_per_generation()

    track_generation.unit = "seconds"


class Variants(_Generations):
    """At D = 30, with 100 individuals."""

    params = [*fastde.methods(), *MODIFIED]
    param_names = ("method",)

    def track_generation(self, method):
        return self.seconds_per_generation()

    track_generation.unit = "seconds"
