"""fastde and its peers as functions of a `suites.Task`. Each goes on until the task ends it, or its budget is spent."""

import contextlib
import warnings

import numpy as np
from scipy import optimize

import fastde


def ours(method):
    return lambda task: fastde.minimize(
        task, task.bounds, method=method, max_evals=task.budget, rng=task.seed, vectorized=True
    )


def minion(name):
    def solve(task):
        import minionpy

        options = {"x_tol": -1.0} if name in ("LSHADE", "jSO", "LSRTDE", "RDEX") else {}  # or they stop early
        arguments = {"algo": name, "maxevals": task.budget, "seed": task.seed, "options": options}
        start, bounds = np.random.default_rng(task.seed).uniform(*task.bounds.T), list(map(tuple, task.bounds.tolist()))
        minionpy.Minimizer(lambda rows: task(rows).tolist(), bounds, [start.tolist()], **arguments).optimize()

    return solve


def genoxide_shade(task):
    import genoxide

    genome = genoxide.Real(list(map(tuple, task.bounds.tolist())))
    genoxide.De(genome, objective="minimize", seed=task.seed, restarts="never").run(
        task, evaluations=task.budget, batch=True
    )


def restarted_slsqp(task):
    rng = np.random.default_rng(task.seed)
    with warnings.catch_warnings(action="ignore"):
        while True:
            start, options = rng.uniform(*task.bounds.T), {"ftol": 1e-11, "maxiter": 10**6}
            optimize.minimize(lambda x: task([x])[0], start, method="SLSQP", bounds=task.bounds, options=options)


def pycma(task):
    """IPOP: each restart doubles the population. It searches the unit cube, from a fifth of its width."""
    import cma

    rng, (lower, upper), size = np.random.default_rng(task.seed), task.bounds.T, 4 + int(3 * np.log(task.dim))
    with warnings.catch_warnings(action="ignore"):
        while True:
            options = {"bounds": [0, 1], "popsize": size, "seed": int(rng.integers(1, 2**31)), "verbose": -9}
            strategy, size = cma.CMAEvolutionStrategy(rng.uniform(0.1, 0.9, task.dim), 0.2, options), 2 * size
            while not strategy.stop():
                points = strategy.ask()
                strategy.tell(points, task(lower + np.array(points) * (upper - lower)).tolist())


def biteopt(task):
    from fcmaes import bitecpp

    from benchmarks.suites import Finished

    def value(x):
        with contextlib.suppress(Finished):  # an exception cannot pass through its C++
            return task([x])[0]
        return -np.inf

    bounds, rng = optimize.Bounds(*task.bounds.T), np.random.default_rng(task.seed)
    while task.used < task.budget and task.best > task.targets[-1]:
        bitecpp.minimize(value, bounds, max_evaluations=task.budget - task.used, stop_fitness=task.targets[-1], rg=rng)
