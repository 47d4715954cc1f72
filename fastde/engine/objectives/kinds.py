"""The kinds of objective, and how the compiled loop can call them."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

from numba import types

from fastde.engine.objectives.c_function import CFunction, is_c_function, watched_call
from fastde.jit.calls import VECTOR
from fastde.jit.compile import adapter
from fastde.jit.foreign import Call, Shape, opener
from fastde.jit.linking import address_of
from fastde.jit.objective import CompiledObjective
from fastde.jit.records import Floats
from fastde.kernels.running.evaluation import guarded_value


class Linked(NamedTuple):
    """A function as the loop calls it. `owner` keeps its code and data alive."""

    function: int
    data: int
    owner: Any
    work_size: int = 0
    gives_residuals: bool = False


def read_objective(
    func: Any, args: Any, vectorized: bool, has_further_args: bool = False
) -> tuple[Callable[..., Any], tuple[Any, ...]]:
    args = args if isinstance(args, tuple) else () if args is None else (args,)
    if is_c_function(func):
        if args or has_further_args or vectorized:
            raise ValueError("a C objective takes one point and no args. Pass data as a LowLevelCallable's user_data")
        return CFunction(func), args
    if not callable(func):
        hint = f" For a built-in problem, pass fastde.problems.get({func!r}, dim)." * isinstance(func, str)
        raise TypeError(f"func must be callable, not {func!r}.{hint}")
    if isinstance(func, CompiledObjective) and (args or has_further_args):
        raise ValueError(f"{func!r} takes no args")
    return func, args


def check_dim(func: Any, dim: int) -> None:
    if isinstance(func, CompiledObjective) and func.dim not in (None, dim):
        raise ValueError(f"bounds has {dim} variables, but the problem has {func.dim}")


def is_real(numba_type: Any) -> bool:
    return isinstance(numba_type, types.Float | types.Integer | types.Boolean)


@functools.lru_cache(maxsize=256)
def _adapter(shape: Shape) -> Callable[..., float]:
    call = opener(shape)

    @adapter
    def value(x: Floats, parcel: Any, work: Floats, key: int) -> float:
        return types.float64(call(parcel, (x,)))

    return value


def guarded(call: Call | None, linked: Linked) -> Linked:
    """So that the exception of a callback inside the function is raised, and its meaningless value is not used."""
    if call is None or not call.may_call_c:
        return linked
    own = watched_call(linked.function, linked.data)
    address = address_of(guarded_value, VECTOR, own._numba_type_, VECTOR, types.int64)
    return linked._replace(function=address, data=own.address, owner=(linked, own))


def link_call(call: Call) -> Linked | None:
    """None if the function returns anything but a number. Python then calls it, and says what came back."""
    if not is_real(call.result):
        return None
    if (
        call.shape.parameters == (VECTOR,)
        and call.result == types.float64
        and not (call.shape.copies or call.may_call_c)
    ):
        return Linked(call.code.address, 0, call)
    value = _adapter(call.shape)
    return guarded(
        call, Linked(address_of(value, VECTOR, types.voidptr, VECTOR, types.int64), call.parcel, (call, value))
    )


def link_compiled(func: CompiledObjective, dim: int) -> Linked:
    return Linked(func.address, func.data.address, func, func.work_for(dim))
