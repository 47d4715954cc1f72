"""Runs each benchmark of the asv suite once, with its first parameters, in this process.

`asv run --quick` starts a process for each of several hundred cases, which takes many minutes.
"""

import importlib
import inspect
import pkgutil
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

import benchmarks
from benchmarks import floor, kernels

kernels.PROCESSES = floor.ROUNDS = 1
floor.DIMS[1:] = []

count = 0
for found in pkgutil.iter_modules(benchmarks.__path__):
    module = importlib.import_module(f"benchmarks.{found.name}")
    for name, kind in inspect.getmembers(module, inspect.isclass):
        measures = [member for member in dir(kind) if member.startswith(("time_", "timeraw_", "track_", "peakmem_"))]
        if not measures or name.startswith("_"):
            continue
        suite, params = kind(), getattr(kind, "params", None)
        firsts = [] if params is None else [axis[0] for axis in params] if isinstance(params, tuple) else [params[0]]
        cache = getattr(suite, "setup_cache", lambda: None)()
        arguments = firsts if cache is None else [cache, *firsts]
        getattr(suite, "setup", lambda *_: None)(*arguments)
        for measure in measures:
            getattr(suite, measure)(*arguments)
            count += 1
assert count >= 12, count
print(f"{count} benchmarks ran")
