"""Objectives that are called through a C function pointer.

A callback that Numba or ctypes has made cannot raise to its C caller. It hands its exception to `sys.unraisablehook`
and returns a number that means nothing. A hook takes those exceptions, so that they can be raised after the call.
"""

import contextlib
import ctypes
import sys
import threading
from typing import Any

import numpy as np
from scipy import LowLevelCallable

from fastde.jit.lanes import padded
from fastde.jit.linking import cfunc_is_parallel, is_cfunc, parallel_code_needs_turns
from fastde.jit.objective import CompiledObjective
from fastde.jit.records import Zeros
from fastde.kernels.running.evaluation import Alarm, CCall, c_value

_CALLERS = ("fastde.engine.routes.", "fastde.engine.many.", "fastde.jit.objective")  # of code that heeds the alarm
_SIGNATURE = "double (int, double *, void *)"
_capsule_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)
_capsule_context = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object)(("PyCapsule_GetContext", ctypes.pythonapi))

_failures: dict[int, BaseException] = {}  # by thread
_lock = threading.Lock()


def _raise_failure() -> None:
    with _lock:
        error = _failures.pop(threading.get_ident(), None)
        _alarm.failures[0] = len(_failures)
    if error is not None:
        raise error


_alarm = Alarm(failures=Zeros(1), raise_failure=id(_raise_failure))


class _Hook:
    def __init__(self) -> None:
        self.others = sys.unraisablehook

    def __call__(self, report: Any) -> None:
        caller = sys._getframe().f_back
        is_callback = isinstance(report.object, str) or "ctypes callback" in (report.err_msg or "")
        if not (is_callback and caller and caller.f_globals.get("__name__", "").startswith(_CALLERS)):
            self.others(report)
            return
        with _lock:
            _failures.setdefault(threading.get_ident(), report.exc_value or report.exc_type())
            _alarm.failures[0] = len(_failures)


def watched_call(function: int, data: int) -> CCall:
    if not isinstance(sys.unraisablehook, _Hook):
        sys.unraisablehook = _Hook()
    with contextlib.suppress(BaseException):
        _raise_failure()  # one that nobody asked for belongs to an earlier run
    return CCall(function=function, user_data=data, alarm=_alarm)


def is_c_function(func: Any) -> bool:
    return is_cfunc(func) or isinstance(func, LowLevelCallable | ctypes._CFuncPtr)  # type: ignore[attr-defined]


class CFunction(CompiledObjective):
    """A cfunc, ctypes function or LowLevelCallable of the form `double f(int n, double *x, void *user_data)`."""

    kernel, can_travel, may_be_probed = staticmethod(c_value), False, True

    def __init__(self, source: Any) -> None:
        self.source = low_level = source
        if not isinstance(source, LowLevelCallable):
            low_level = LowLevelCallable(source.ctypes if is_cfunc(source) else source)
        # On Windows ctypes has one type for int and long, and calls it long.
        signature = low_level.signature
        if (signature.replace("(long,", "(int,") if ctypes.c_int is ctypes.c_long else signature) != _SIGNATURE:
            raise TypeError(f"a C objective must have the signature {_SIGNATURE}, not {signature}")
        capsule = tuple.__getitem__(low_level, 0)
        address, user_data = _capsule_pointer(capsule, signature.encode()), _capsule_context(capsule) or 0
        self.data = watched_call(address, user_data)
        self.is_opaque = not is_cfunc(source)
        self.needs_turns = is_cfunc(source) and cfunc_is_parallel(source) and parallel_code_needs_turns()

    def defining_parts(self) -> dict[str, Any]:
        return {"source": self.source}

    def work_for(self, dim: int) -> int:
        return padded(dim)

    def __call__(self, x: np.ndarray) -> float:
        return self.values_at(np.array(x, np.float64, ndmin=2), np.zeros(1, np.int64)).item()

    def __reduce__(self) -> Any:
        raise TypeError("a C objective cannot be sent to another process. Give workers a number, to use threads")
