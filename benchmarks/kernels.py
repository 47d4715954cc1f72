"""Each family of kernels on its own, and whole generations, in units of a reference loop.

A shared machine changes speed by tens of percent from one second to the next, which hides a real regression in
plain timings. So all cases take turns with a fixed loop, and their quietest moments are compared. Where code and data
land in memory matters too, so the figure is the median of several processes.
"""

import json
import subprocess
import sys
import time
from pathlib import Path

import numba
import numpy as np

import fastde
from fastde.jit import calls
from fastde.jit.calls import call_stage, record_at

SAMPLE, DURATION = 100e-6, 3.0  # seconds, for one timing and for one process
PROCESSES = 7


@numba.njit
def reference(rows, order, repeats):
    """Integer mixing, scattered loads and vector arithmetic, like the engine's own. Changing it breaks the history."""
    word = np.uint64(1)
    for _ in range(repeats):
        for n in range(order.size):
            word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9) + np.uint64(n)
            a, b, c = order[n], order[n - 1], order[(word >> np.uint64(58))]
            for j in range(rows.shape[1]):
                rows[a + 64, j] = rows[b, j] - 0.5 * rows[c, j]
    return word


@numba.njit
def repeat_stage(state, address, own, replans, repeats):
    for _ in range(repeats):
        if replans:
            state.last = 0
        for individual in range(0, state.size, 4):  # a quarter has changed, as early in a run
            state.changed[individual] = 1
        call_stage(address, state, record_at(own))


if hasattr(calls, "call_for_trials"):
    build = numba.njit(lambda address, state, own: calls.call_for_trials(address, state, own, 0, state.size))
else:  # asv runs this file on older commits too, which build one trial in each call

    @numba.njit
    def build(address, state, own):
        for k in range(state.size):
            calls.call_for_trial(address, state, own, k)


@numba.njit
def repeat_build(state, address, own, repeats):
    for _ in range(repeats):
        state.batch_key += 1
        build(address, state, record_at(own))


def seconds(job, repeats):
    started = time.perf_counter()
    job(repeats)
    return (time.perf_counter() - started) / repeats


def warmed_run(method, dim):
    """A run of 100 individuals that has its next generation planned, and is past the first rush over the bounds."""
    problem = fastde.problems.get("classic/sphere", dim)
    optimizer = fastde.Optimizer([(-1000, 1000)] * dim, init_bounds=problem.bounds, method=method, pop_size=100, rng=1)
    for _ in range(10):
        optimizer.tell(problem(optimizer.ask()))
    return optimizer._run


def build_job(method, dim):
    run = warmed_run(method, dim)
    return lambda repeats: repeat_build(run.state, *run.program.builder, repeats)


def stage_job(method, name):
    run = warmed_run(method, 30)
    addresses = run.program.addresses[[step.stage.__name__.startswith(name) for step in run.program.steps].index(True)]
    return lambda repeats: repeat_stage(run.state, *addresses, name == "pick", repeats)


def run_job(method):
    problem, options = fastde.problems.get("classic/rosenbrock", 30), {"method": method, "max_evals": 5000, "rng": 1}
    return lambda repeats: [fastde.minimize(problem, **options) for _ in range(repeats)]


def reference_job():
    memory, order = np.ones(128 * 32 + 8), np.random.default_rng(0).permutation(64)
    # On a cache line: where the allocator happens to put them changes the loop's time by a third.
    rows = memory[-memory.ctypes.data // 8 % 8 :][: 128 * 32].reshape(128, 32)
    return lambda repeats: reference(rows, order, repeats)


CASES = {
    **{
        f"build {method}, D = {dim}": (build_job, method, dim)
        for method in ("rand/1/bin", "rand/2/bin", "rand/1/exp")
        for dim in (2, 5, 10, 100)
    },
    "uniform parents": (stage_job, "rand/1/bin", "pick"),
    "rank roulette": (stage_job, "ranking", "pick"),
    "proximity roulette": (stage_job, "proximity", "pick"),
    "distance matrix": (stage_job, "ude", "update_distances"),
    "grid neighbours": (stage_job, "rand/1/bin+cell", "pick"),
    "grid partition": (stage_job, "rand/1/bin+cdi", "direct_on_grid"),
    "ranking": (stage_job, "ranking", "rank_population"),
    "jDE control": (stage_job, "jde", "propose_jde"),
    "SHADE control": (stage_job, "shade", "propose_around_means"),
    "selection": (stage_job, "rand/1/bin", "select"),
    **{f"5,000 evaluations of {method}": (run_job, method) for method in ("rand/1/bin", "mde", "jade", "auto")},
}


def sample():
    """Seconds for the reference and for each case, in the columns of one row for each turn."""
    jobs = [reference_job(), *(make(*arguments) for make, *arguments in CASES.values())]
    repeats = [max(1, round(SAMPLE / min(seconds(job, 1) for _ in range(10)))) for job in jobs]
    turns, end = [], time.perf_counter() + DURATION
    while time.perf_counter() < end:
        turns.append([seconds(job, count) for job, count in zip(jobs, repeats, strict=True)])
    return turns


class Kernels:
    """Stages work on 100 individuals, at D = 30 unless the case says otherwise."""

    params = list(CASES)
    param_names = ("case",)

    def setup_cache(self):
        code = f"import json, sys; sys.path.insert(0, {str(Path(__file__).parent)!r}); import kernels; "
        command = [sys.executable, "-c", code + "print(json.dumps(kernels.sample()))"]
        quiet = [np.quantile(json.loads(subprocess.check_output(command)), 0.02, axis=0) for _ in range(PROCESSES)]
        costs = np.median([times[1:] / times[0] for times in quiet], axis=0)
        return dict(zip(CASES, costs.tolist(), strict=True))

    def track_relative_cost(self, costs, case):
        return costs[case]

    track_relative_cost.unit = "reference loops"
