"""The tasks on which solvers are compared. Every solver gets the same objective, which counts its evaluations."""

import functools
import inspect
import os
import warnings
from typing import NamedTuple

import numpy as np

import fastde
from benchmarks import nist
from benchmarks.quality import TARGETS

FIRST_INSTANCE = 101  # of BBOB, and of the seeds. The tuning of `auto` used none of them.


class Finished(Exception):
    pass


class Task:
    """One run's objective on rows of points. It ends the run by raising `Finished`.

    The score is the share of `targets`, in falling order, that the best value within the budget has reached.
    """

    def __init__(self, values, bounds, targets, evals_per_variable, seed):
        self.values, self.bounds, self.targets, self.seed = values, np.array(bounds, float), targets, seed
        self.dim, self.budget, self.used, self.best = len(bounds), evals_per_variable * len(bounds), 0, np.inf

    def __call__(self, rows):
        if self.used >= self.budget or self.best <= self.targets[-1]:
            raise Finished
        with np.errstate(all="ignore"):
            values = np.nan_to_num(np.asarray(self.values(np.asarray(rows, float)), float), nan=1e300, posinf=1e300)
        self.best = min(self.best, values[: self.budget - self.used].min())
        self.used += len(values)
        return values

    @property
    def score(self):
        return np.mean(self.best <= np.asarray(self.targets))


def _bbob(function, dim, run):
    import ioh

    problem = ioh.get_problem(function, run, dim)
    return lambda rows: problem(rows.tolist()), [(-5, 5)] * dim, problem.optimum.y + TARGETS


@functools.cache
def _cec(name, dim):
    problem = fastde.problems.get(name, dim)
    return problem, problem.bounds, problem.f_opt + TARGETS


@functools.cache
def _regressions():
    def task(fit):
        return lambda rows: [((fit.model(fit.x, b) - fit.y) ** 2).sum() for b in rows], fit.bounds, [fit.target]

    return [task(fit) for fit in nist.read_all(os.environ["NIST_STRD"])]


@functools.cache
def _named():
    """opfunu's named functions of up to ten variables that are free of noise and have their stated optimum."""
    from opfunu import name_based

    tasks = []
    for _, kind in inspect.getmembers(name_based, inspect.isclass):
        with warnings.catch_warnings(action="ignore"):
            try:
                problem = kind()
                values = [problem.evaluate(np.ravel(problem.x_global).astype(float)) for _ in range(2)]
                is_sound = problem.ndim <= 10 and values[0] == values[1] and abs(values[0] - problem.f_global) < 1e-5
            except (TypeError, ValueError, IndexError, NotImplementedError):
                continue
        if is_sound:
            tasks.append(
                (lambda rows, f=problem.evaluate: list(map(f, rows)), problem.bounds, [problem.f_global + 2e-5])
            )
    return tasks


class Row(NamedTuple):
    suite: str
    dim: int | None
    budget: int  # for each variable

    def __str__(self):
        return ", ".join(filter(None, [self.suite, self.dim and f"D = {self.dim}", f"{self.budget:,}·D"]))

    def tasks(self, run):
        run += FIRST_INSTANCE
        if self.suite == "BBOB":
            parts = [_bbob(function, self.dim, run) for function in range(1, 25)]
        elif self.suite.startswith("CEC"):
            parts = [_cec(name, self.dim) for name in fastde.problems.names(self.suite.replace(" ", "").lower())]
        else:
            parts = _regressions() if self.suite == "NIST" else _named()
        return [Task(*part, self.budget, 1000 * run + number) for number, part in enumerate(parts)]
