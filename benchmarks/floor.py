"""rand/1/bin as a multiple of the yardstick's time, compiled for this CPU and for AVX2. It should stay below 1.1."""

import json
import os
import platform
import subprocess
import sys
from pathlib import Path

import numpy as np

import fastde

from . import yardstick
from .timing import interleave, rosenbrock

DIMS, ROUNDS = [2, 5, 10, 30, 100, 1000], 7
TARGETS = {"host": {}, "haswell": {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": ""}}


def ratio(dim, rounds):
    generations, bounds = 1000 if dim <= 100 else 100, np.tile([-30.0, 30.0], (dim, 1))

    def ours(seed):
        return fastde.minimize(rosenbrock, bounds, method="rand/1/bin", max_evals=100 * generations, rng=seed).nfev

    times = interleave({"ours": ours, "bare": yardstick.job(rosenbrock, dim, 100, generations)}, rounds)
    return times["ours"] / times["bare"]


class Yardstick:
    params = (list(TARGETS), DIMS)
    param_names = ("target", "dim")

    def setup_cache(self):
        # The checkout's root comes last, so that it does not hide the fastde under test.
        code = f"import sys; sys.path.append({str(Path(__file__).parents[1])!r}); from benchmarks import floor; "
        command = [sys.executable, "-c", code + f"print([floor.ratio(dim, {ROUNDS}) for dim in {DIMS}])"]
        targets = TARGETS if platform.machine() in ("x86_64", "AMD64") else ["host"]
        return {name: json.loads(subprocess.check_output(command, env=os.environ | TARGETS[name])) for name in targets}

    def setup(self, ratios, target, dim):
        if target not in ratios:
            raise NotImplementedError  # asv skips it

    def track_over_yardstick(self, ratios, target, dim):
        return ratios[target][DIMS.index(dim)]

    track_over_yardstick.unit = "times"
