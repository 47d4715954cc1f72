"""Objectives and helpers for the tests of `auto` and its parts."""

import dataclasses

import numba
import numpy as np
from scipy.stats import special_ortho_group

import fastde
from fastde import parts

_auto = fastde.variant("auto")
RESTARTING = dataclasses.replace(
    _auto, parts=[*_auto.parts[:-1], parts.Restarts(), parts.QuasiNewton(), parts.CoordinateScan()], name="restarting"
)
SEEDS = range(5)


@numba.njit
def rastrigin(x):
    return ((x - 1.3) ** 2 + 10 - 10 * np.cos(2 * np.pi * (x - 1.3))).sum()


@numba.njit
def ellipsoid(x, matrix):
    total = 0.0
    for row in matrix:
        total += (row * (x - 1.3)).sum() ** 2
    return total


def errors(func, bounds=None, least=0.0, **options):
    return np.array([fastde.minimize(func, bounds, rng=seed, **options).fun - least for seed in SEEDS])


def stage_of(optimizer):
    run = optimizer._run
    return run.program.steps[run.state.step].stage.__name__


def valley(dim, decades=3):
    """The matrix of a rotated ellipsoid whose axes span so many decades."""
    return np.logspace(0, decades, dim)[:, None] * special_ortho_group.rvs(dim, random_state=1)
