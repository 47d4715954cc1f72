"""The engine's speed: beside its peers, beside a plain copy, across variants, on threads, and at start-up.

    python -m benchmarks.compare_engine [SECTION ...] [--rounds 7]

Unless a section says otherwise: Rosenbrock, rand/1/bin, F = 0.5, CR = 0.9, 100 individuals, one thread, through
`minimize`. Rounds are interleaved and the best counts. Needs the `bench` extra and an idle machine.
"""

import argparse
import os
import subprocess
import sys
import tempfile

import numba
import numpy as np

import fastde
from benchmarks import yardstick
from benchmarks.timing import interleave, misfit, print_table, rosenbrock, trivial

SIZE = 100


def ours(func, dim, generations, method="rand/1/bin", **options):
    bounds = np.tile([-30.0, 30.0], (dim, 1))
    options = {"method": method, "pop_size": SIZE, "max_evals": SIZE * generations, **options}
    return lambda seed: fastde.minimize(func, bounds, rng=seed, **options).nfev


def genoxide_job(dim, generations, **rules):
    import genoxide

    problem = genoxide.problems.Rosenbrock(dim)
    rules = {"population_size": SIZE, "restarts": "never", "objective": "minimize", **rules}
    return lambda seed: (
        genoxide.De(problem.genome, seed=seed, **rules).run(problem, generations=generations).evaluations
    )


def genoxide_plain(dim, generations):
    return genoxide_job(dim, generations, strategy="rand1", control={"f": 0.5, "cr": 0.9})


def pygmo_job(dim, generations):
    import pygmo

    population = pygmo.population(pygmo.rosenbrock(dim), SIZE, seed=0)

    def job(seed):
        algorithm = pygmo.algorithm(pygmo.de(generations, F=0.5, CR=0.9, variant=7, ftol=0, xtol=0, seed=seed))
        return algorithm.evolve(population).problem.get_fevals() - SIZE

    return job


def peers(rounds):
    """Nanoseconds per trial. Each peer runs its own compiled Rosenbrock, and the yardstick the `@njit` one."""

    def row(dim):
        generations = 2000 if dim <= 100 else 200
        jobs = {
            "njit": ours(rosenbrock, dim, generations),
            "built in": ours(fastde.problems.get("classic/rosenbrock", dim), dim, generations),
            "yardstick": yardstick.job(rosenbrock, dim, SIZE, generations),
            "genoxide": genoxide_plain(dim, generations),
            "pygmo": pygmo_job(dim, generations),
        }
        times = interleave(jobs, rounds)
        peer = min(times["genoxide"], times["pygmo"])
        ratios = peer / times["njit"], peer / times["built in"], times["yardstick"] / times["njit"]
        return [dim, *(f"{1e9 * seconds:,.0f}" for seconds in times.values()), *(f"{ratio:.2f}×" for ratio in ratios)]

    header = ["D", "`@njit`", "Built-in", "Yardstick", "genoxide", "pygmo", "Lead, `@njit`", "Lead, built-in"]
    print_table([*header, "Over the yardstick"], map(row, (2, 5, 10, 30, 100, 1000)))


def adaptive(rounds):
    """How many times as fast as genoxide's SHADE, over 50,000 evaluations. `auto` sizes its own population."""
    methods = {"jade": SIZE, "lshade": SIZE, "auto": None}

    def row(dim):
        jobs = {name: ours(rosenbrock, dim, 500, name, pop_size=size) for name, size in methods.items()}
        times = interleave({**jobs, "peer": genoxide_job(dim, 500)}, 2 * rounds)
        return [dim, *(f"{times['peer'] / times[name]:.1f}×" for name in methods)]

    print_table(["D", *(f"`{name}`" for name in methods)], map(row, (2, 10, 30)))


def many(rounds):
    """10,000 fits of a parabola to eight points, with 300 evaluations each, beside one fit with 3,000,000."""
    t, data, bounds = np.linspace(0, 1, 8), np.random.default_rng(0).normal(size=(10_000, 8)), [(-5, 5)] * 3

    def row(method):
        def solve(workers):
            options = {"each": data, "args": (t,), "method": method, "max_evals": 300, "workers": workers}
            return lambda seed: fastde.minimize_many(misfit, bounds, rng=seed, **options).nfev.sum()

        def single(seed):
            return fastde.minimize(misfit, bounds, args=(data[0], t), method=method, max_evals=3e6, rng=seed).nfev

        times = interleave({1: solve(1), 2: solve(2), "single": single}, rounds)
        return [
            f"`{method}`",
            f"{1 / (300 * times[1]):,.0f}",
            f"{times[1] / times['single']:.2f}×",
            f"{times[1] / times[2]:.2f}×",
        ]

    header = ["Method", "Problems per second", "Time over the one run", "Two threads over one"]
    print_table(header, map(row, ("auto", "rand/1/bin(pop_size=20)")))


def limit(rounds):
    """Nanoseconds per coordinate with a trivial objective, beside copying the population."""

    def row(dim):
        generations = max(30, 300_000 // dim)
        source, destination = np.ones((2, SIZE, dim))

        def copy(seed):
            for _ in range(generations):
                np.copyto(destination, source)
            return SIZE * generations

        methods = ("rand/1/bin", "rand/1/bin(CR=0.01)", "rand/1/exp", "mde1")
        times = interleave({"copy": copy, **{name: ours(trivial, dim, generations, name) for name in methods}}, rounds)
        cells = [f"{1e9 * seconds / dim:.2f}" for seconds in times.values()]
        return [f"{dim:,}", *cells[:2], f"{times['rand/1/bin'] / times['copy']:.1f}×", *cells[2:]]

    header = ["D", "Copy", "rand/1/bin", "Over the copy", "CR = 0.01", "rand/1/exp", "Immediate"]
    print_table(header, map(row, (100, 1000, 10_000, 100_000)))


VARIANTS = """
    rand/1/bin rand/1/exp rand/2/bin best/1/bin current-to-pbest/1/bin jde jade sade code epsde mde-pbx degl ode derl
    mde1 mde ranking gmde gmde11 shade lshade jso lsrtde auto rand/1/bin+cdi rand/2/bin+cdi(shape=C49) rand/1/bin+cell
    rand/1/bin+dir rand/1/bin+aux rand/1/bin+dm jade+cdi+aux sade+cdi ude proximity ude(weights=inverse) rand/1/bin+ndi
""".split()  # noqa: SIM905


def variants(rounds):
    """Nanoseconds per evaluation at D = 30, on the built-in Rosenbrock."""
    problem = fastde.problems.get("classic/rosenbrock", 30)
    jobs = {f"`{name}`": ours(problem, 30, 1000, name) for name in VARIANTS}
    times = interleave(
        {**jobs, "genoxide rand/1/bin": genoxide_plain(30, 1000), "genoxide SHADE": genoxide_job(30, 1000)}, rounds
    )
    plain, peer = times["`rand/1/bin`"], times["genoxide rand/1/bin"]
    rows = ([name, f"{1e9 * t:.0f}", f"{t / plain:.2f}", f"{t / peer:.2f}"] for name, t in times.items())
    print_table(["Method", "ns", "Over our rand/1/bin", "Over genoxide's"], rows)


@numba.njit
def slow(x, repeats):
    total = 0.0
    for _ in range(repeats):
        total = np.sqrt(total + x[0] * x[0])
    return total


def threads(rounds):
    """The gain from a second thread."""
    cost = interleave({0: lambda seed: (slow(np.ones(1), 10**6), 10**6)[1]}, 3)[0]
    cases = {
        "D = 20,000": (rosenbrock, 20_000, 100, {}),
        "an objective of 20 µs": (slow, 10, 100, {"args": (round(20e-6 / cost),)}),
        "the same with `auto`": (slow, 10, 300, {"args": (round(20e-6 / cost),), "method": "auto"}),
        "D = 1000": (rosenbrock, 1000, 500, {}),
        "D = 10": (rosenbrock, 10, 1000, {}),
        "D = 10, 20 generations": (rosenbrock, 10, 20, {}),
    }

    def row(name):
        *case, options = cases[name]
        times = interleave({count: ours(*case, workers=count, **options) for count in (1, 2)}, rounds)
        return [name, f"{times[1] / times[2]:.2f}×"]

    print_table(["Case", "Two threads over one"], map(row, cases))


def overhead(rounds):
    """What the library adds to a Python objective, and to a call."""

    def python(x):
        return 1.0

    points = list(np.zeros((100_000, 10)))

    def bare(seed):
        for x in points:
            python(x)
        return len(points)

    def calls(method):
        bounds = [(-30, 30)] * 10
        return lambda seed: len(
            [fastde.minimize(rosenbrock, bounds, method=method, max_evals=1, rng=n) for n in range(100)]
        )

    def calls_with_args(seed):
        t = np.ones(8)
        return len([fastde.minimize(misfit, [(-5, 5)] * 3, args=(t, t), max_evals=1, rng=n) for n in range(100)])

    jobs = {
        "args": calls_with_args,
        "bare": bare,
        "deferred": ours(python, 10, 1000),
        "immediate": ours(python, 10, 300, "mde1"),
    }
    times = interleave({**jobs, "plain": calls("rand/1/bin"), "auto": calls("auto")}, rounds)
    rows = [
        [f"Per evaluation of a Python objective, {name} updating", f"{1e6 * (times[name] - times['bare']):.2f}"]
        for name in ("deferred", "immediate")
    ]
    rows += [
        [f"Per warm call of `minimize`, `{method}`", f"{1e6 * times[name]:.0f}"]
        for name, method in (("plain", "rand/1/bin"), ("auto", "auto"), ("args", "auto` with `args"))
    ]
    print_table(["Overhead", "µs"], rows)


BASELINE = "import numba, numpy, scipy.optimize; f = numba.njit(lambda x: (x * x).sum()); f(numpy.ones(3))"
FIRST_RUN = "import numba, fastde; fastde.minimize(numba.njit(lambda x: (x * x).sum()), [(-5, 5)] * 3, method={!r})"


def startup(rounds):
    """Seconds for a whole process, beside one that imports Numba and scipy.optimize and compiles the same objective."""

    def process(code, cache=None):
        def job(seed):
            with tempfile.TemporaryDirectory() as empty:
                subprocess.run(
                    [sys.executable, "-c", code], check=True, env={**os.environ, "NUMBA_CACHE_DIR": cache or empty}
                )
            return 1

        return job

    with tempfile.TemporaryDirectory() as cache:
        jobs = {"baseline": process(BASELINE)}
        for method in ("auto", "rand/1/bin"):
            jobs[f"`{method}`, first use"] = process(FIRST_RUN.format(method))
            jobs[f"`{method}`, cached"] = process(FIRST_RUN.format(method), cache)
        times = interleave(jobs, min(rounds, 3))
    rows = ([name, f"{seconds:.2f}", f"{seconds / times['baseline']:.2f}×"] for name, seconds in times.items())
    print_table(["Process", "Seconds", "Over the baseline"], rows)


PEAK = """
import pathlib, fastde
peak = lambda: int(pathlib.Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
problem = fastde.problems.get("classic/sphere", 100_000)
fastde.minimize(fastde.problems.get("classic/sphere", 8), method={0!r}, max_evals=5000)
before = peak()
fastde.minimize(problem, method={0!r}, max_evals=10_000)
print(peak() - before)
"""


def large(rounds):
    """Large dimension on the built-in sphere: nanoseconds per coordinate, and the growth of peak memory (Linux)."""

    def row(method):
        command = [sys.executable, "-c", PEAK.format(method)]
        subprocess.run(command, check=True, capture_output=True)  # compiling would raise the first peak
        grown = 1024 * int(subprocess.check_output(command))
        dims = {10_000: 150, 100_000: 150}
        jobs = {
            dim: ours(fastde.problems.get("classic/sphere", dim), dim, count, method) for dim, count in dims.items()
        }
        small, big = (1e9 * seconds / dim for dim, seconds in interleave(jobs, min(rounds, 3)).items())
        matrix = 8 * 100_000 * (50 if method == "auto" else SIZE)
        return [
            f"`{method}`",
            f"{small:.2f}",
            f"{big:.2f}",
            f"{big / small:.1f}×",
            f"{grown / 1e6:.0f}",
            f"{grown / matrix:.2f}×",
        ]

    header = ["Method", "D = 10,000", "D = 100,000", "Ratio", "MB at D = 100,000", "Over the population"]
    print_table(header, map(row, ("rand/1/bin", "jde", "mde", "auto")))


SECTIONS = {
    section.__name__: section for section in (peers, adaptive, many, limit, variants, large, threads, overhead, startup)
}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(SECTIONS))
    parser.add_argument("--rounds", type=int, default=7)
    options = parser.parse_args()
    for name in options.sections or SECTIONS:
        print(SECTIONS[name].__doc__, end="\n\n")
        SECTIONS[name](options.rounds)


if __name__ == "__main__":
    main()
