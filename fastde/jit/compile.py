"""The decorators that turn a function into a kernel: `@njit` with fastde's options, decided once.

No kernel uses `fastmath`: it would remove the NaN tests, and let the order of sums vary.
Kernels run without Numba's allocator, so they cannot create arrays and pay for no reference counts.
"""

import contextlib
import functools
import gc
import hashlib
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

from numba.core import caching, compiler, compiler_lock, config, types
from numba.core.registry import CPUDispatcher

from fastde.jit.pipeline import Compiler

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"nopython": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


class _Dispatcher(CPUDispatcher):
    def __init__(self, function: Any, targetoptions: dict[str, Any]) -> None:
        is_engine = function.__module__.startswith("fastde.kernels.")
        pipeline = Compiler if is_engine else compiler.Compiler
        super().__init__(function, locals={}, targetoptions=targetoptions, pipeline_class=pipeline)

    def get_call_template(self, args: Any, kws: Any) -> Any:
        # Numba would otherwise compile a callee again for each constant that it is passed.
        return super().get_call_template(tuple(types.unliteral(arg) for arg in args), kws)


@functools.cache
def _folder_stamp(folder: str) -> bytes:
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(Path(folder).rglob("*.py")))).digest()


class _Cache(caching.FunctionCache):
    """Numba's disk cache, also outdated by an edit to a callee in a neighbouring file."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        own = os.path.dirname(function.__code__.co_filename)
        is_nested = function.__module__.startswith("fastde.kernels.") and function.__module__.count(".") > 2
        folders = (os.path.dirname(own) if is_nested else own, os.path.dirname(__file__))
        self._cache_file = caching.IndexDataCacheFile(
            cache_path=self._cache_path,
            filename_base=self._impl.filename_base + ("-checked" if config.BOUNDSCHECK else ""),
            source_stamp=tuple(_folder_stamp(folder) for folder in folders),
        )

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(OSError):  # a full disk costs the next start its time, not this run
            super().save_overload(sig, data)


@contextlib.contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """The compiler makes so many objects that collecting takes a good part of its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class _CachedDispatcher(_Dispatcher):
    _cache_opened = False

    def compile(self, sig: Any) -> Any:
        # Opened at first use, since probing for a writable folder per kernel would slow the import.
        if not self._cache_opened:
            with contextlib.suppress(RuntimeError, OSError):  # nowhere to write: compile in each process
                self._cache = _Cache(self.py_func)
            self._cache_opened = True
        with compiler_lock.global_compiler_lock, _without_garbage_collection():
            return super().compile(sig)


def kernel(function: Function) -> Function:
    """A kernel that Python calls. It is cached on disk and releases the GIL."""
    return cast(Function, _CachedDispatcher(function, targetoptions={**_OPTIONS, "nogil": True}))


def brief_kernel(function: Function) -> Function:
    """A kernel that keeps the GIL: winning it back from a busy thread can take milliseconds."""
    return cast(Function, _CachedDispatcher(function, targetoptions=_OPTIONS))


def stage(function: Function) -> Function:
    """A kernel that other kernels call through its address. It is cached on its own."""
    options = {**_OPTIONS, "no_cpython_wrapper": True}
    return cast(Function, _CachedDispatcher(function, targetoptions=options))


def helper(function: Function) -> Function:
    """A function that only kernels call. It is compiled and cached as a part of each caller."""
    return cast(Function, _Dispatcher(function, targetoptions={**_OPTIONS, "no_cpython_wrapper": True}))


def inline(function: Function) -> Function:
    """A helper that is always merged into its caller."""
    options = {**_OPTIONS, "no_cpython_wrapper": True, "forceinline": True}
    return cast(Function, _Dispatcher(function, targetoptions=options))


def apart(function: Function) -> Function:
    """A helper that is never merged into its caller, whose usual path then keeps its registers."""
    function.is_apart = True  # type: ignore[attr-defined]
    return helper(function)
