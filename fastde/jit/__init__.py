"""Extensions of Numba, and the numeric primitives that the engine's kernels and the problems share.

No other package uses Numba's private interfaces.
"""

import importlib

from fastde.jit.versions import explaining_breaks

with explaining_breaks(ImportError):
    for _module in ("atomics", "bits", "foreign", "objective"):  # between them they import all the others
        importlib.import_module(f"{__name__}.{_module}")
