"""The kinds of objective, and how the compiled loop can call them."""

import ctypes
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numba
import numpy as np
from numba.core import types
from numba.core.ccallback import CFunc
from numba.core.errors import NumbaError, UnsupportedBytecodeError
from numba.extending import is_jitted
from scipy import LowLevelCallable

from fastde.jit.calls import VECTOR, address_of
from fastde.jit.parcels import Parcel, unpack
from fastde.jit.records import Floats
from fastde.kernels.running.evaluation import C_FUNCTION, PLAIN, WITH_DATA
from fastde.problems import Problem

_NO_ARGS = types.Tuple(())
_C_SIGNATURE = "double (int, double *, void *)"
_C_PROTOTYPE = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_int, ctypes.c_void_p, ctypes.c_void_p)
_capsule_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)
_capsule_context = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object)(("PyCapsule_GetContext", ctypes.pythonapi))


class Linked(NamedTuple):
    """A compiled objective. `owners` keep its code and data alive."""

    form: int
    function: int
    data: int = 0
    owners: Any = None
    work_size: int = 0
    is_trusted: bool = False


class CFunction:
    """A cfunc, ctypes function or LowLevelCallable of the form `double f(int n, double *x, void *user_data)`."""

    def __init__(self, source: Any) -> None:
        self.source = source
        low_level = source
        if not isinstance(source, LowLevelCallable):
            low_level = LowLevelCallable(source.ctypes if isinstance(source, CFunc) else source)
        if low_level.signature != _C_SIGNATURE:
            raise TypeError(f"a C objective must have the signature {_C_SIGNATURE}, not {low_level.signature}")
        capsule = tuple.__getitem__(low_level, 0)
        self.address = _capsule_pointer(capsule, _C_SIGNATURE.encode())
        self.user_data = _capsule_context(capsule) or 0
        self.is_opaque = not isinstance(source, CFunc)  # only its values can show that it has changed

    def __call__(self, x: np.ndarray) -> float:
        x = np.array(x, np.float64)
        return _C_PROTOTYPE(self.address)(x.size, x.ctypes.data, self.user_data)

    def __reduce__(self) -> Any:
        raise TypeError("a C objective cannot be sent to another process. Give workers a number, to use threads")


def read_objective(func: Any, args: Any, vectorized: bool) -> tuple[Callable[..., Any], tuple[Any, ...]]:
    args = args if isinstance(args, tuple) else () if args is None else (args,)
    if isinstance(func, CFunc | LowLevelCallable | ctypes._CFuncPtr):  # type: ignore[attr-defined]
        if args or vectorized:
            raise ValueError("a C objective takes one point and no args. Pass data as a LowLevelCallable's user_data")
        return CFunction(func), args
    if not callable(func):
        hint = f" For a built-in problem, pass fastde.problems.get({func!r}, dim)." * isinstance(func, str)
        raise TypeError(f"func must be callable, not {func!r}.{hint}")
    if isinstance(func, Problem) and args:
        raise ValueError(f"{func.name} takes no args")
    if is_compiled(func):  # a mistake in it shows before the engine is compiled or loaded
        return_type(func, (types.float64[:, ::1] if vectorized else VECTOR, *_types_of(args)), "objective")
    return func, args


def is_compiled(function: Any) -> bool:
    return is_jitted(function) and not function.targetoptions.get("forceobj")


def is_real(numba_type: Any) -> bool:
    return isinstance(numba_type, types.Float | types.Integer | types.Boolean)


def return_type(function: Any, arguments: tuple[Any, ...], role: str) -> Any:
    """Compile an @njit function for these arguments, or say what to do about it."""
    if arguments in function.overloads:
        return function.overloads[arguments].signature.return_type
    try:
        function.typingctx.refresh()
        signature = function.typingctx.resolve_function_type(numba.typeof(function), arguments, {})
        if signature is None:
            raise TypeError(f"it was declared for {function.signatures}")
    except (NumbaError, UnsupportedBytecodeError, TypeError) as error:
        raise TypeError(
            f"Numba cannot compile the @njit {role} {function.__name__} for the arguments "
            f"({', '.join(map(str, arguments))}). Fix it, or remove @njit to run it as plain Python.\n{error}"
        ) from error
    return types.unliteral(signature.return_type)


@functools.lru_cache(maxsize=256)
def _adapter(function: Callable[..., Any], content: Any) -> Callable[..., float]:
    """Compiled once for each objective and types of args."""

    @numba.njit
    def with_args(x: Floats, parcel: Any, work: Floats, key: int) -> float:
        return np.float64(function(x, *unpack(parcel, content)))

    return with_args


def _types_of(args: tuple[Any, ...]) -> Any:
    try:
        return numba.typeof(args) if args else _NO_ARGS
    except (ValueError, TypeError, NumbaError) as error:
        raise TypeError(
            f"the args of an @njit objective must be numbers, arrays, tuples or other values that Numba knows: {error}"
        ) from None


def _link_njit(function: Any, args: tuple[Any, ...]) -> Linked | None:
    content = _types_of(args)
    result = return_type(function, (VECTOR, *content), "objective")
    if not is_real(result):
        return None  # Python calls it, and says what came back
    if result == types.float64 and not args and (VECTOR,) in function.overloads:
        return Linked(PLAIN, address_of(function, VECTOR), owners=function)
    adapter, parcel = _adapter(function, content), Parcel(args)
    address = address_of(adapter, VECTOR, types.voidptr, VECTOR, types.int64)
    return Linked(WITH_DATA, address, parcel.address, (adapter, parcel))


def link_objective(func: Any, args: tuple[Any, ...], vectorized: bool) -> Linked | None:
    """The compiled form of an objective, or None if Python has to call it."""
    if isinstance(func, Problem):
        address = address_of(func.kernel, VECTOR, func.data._numba_type_, VECTOR, types.int64)
        return Linked(WITH_DATA, address, func.data.address, func, func.work_size, is_trusted=True)
    if isinstance(func, CFunction):
        return Linked(C_FUNCTION, func.address, func.user_data, func)
    return _link_njit(func, args) if is_compiled(func) and not vectorized else None
