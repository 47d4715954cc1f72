"""Parts that run a user's own @njit code. Provisional: that code sees the engine's state, which may change."""

import functools
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from numba import types
from numba.extending import is_jitted

from fastde._checks import flag, number
from fastde.jit.calls import VECTOR, record_at
from fastde.jit.compile import adapter
from fastde.jit.foreign import Call, Shape, opener
from fastde.jit.records import Floats
from fastde.kernels.random import take
from fastde.kernels.state import Memory, Saved, State, trial_count
from fastde.variants.assembly import Assembly, Moment
from fastde.variants.controls import Control
from fastde.variants.notation import Block, Drawing


class Chooser(Memory):
    parcel: int


class Notes(Memory):
    propose: int  # parcels
    learn: int
    memory: Floats

    def saved(self, state: State) -> Saved:
        return {"memory": None}


def _check_compiled(name: str, function: Any) -> None:
    if not is_jitted(function):
        raise TypeError(f"{name} must be a function decorated with numba.njit, not {function!r}")


def _keep_standing(assembly: Assembly, ranked: bool) -> None:
    """Keep `state.leader` up to date, and on request the ranks, which cost a sort."""
    assembly.need_leader()
    if ranked:
        assembly.need_ranks()


@functools.lru_cache(maxsize=256)
def _as_block(shape: Shape) -> Callable[..., int]:
    choose = opener(shape)

    @adapter
    def compiled_block(state: State, own: Chooser, k: int) -> int:
        individual = choose(record_at(own.parcel), (state, state.targets[k]))
        if not 0 <= individual < state.size or individual != int(individual):
            raise IndexError("a CompiledBlock must return an individual, from 0 to state.size - 1")
        return take(state, int(individual))

    return compiled_block


@functools.lru_cache(maxsize=256)
def _as_stage(shape: Shape, learns: bool) -> Callable[..., None]:
    function = opener(shape)

    @adapter
    def compiled_control(state: State, own: Notes) -> None:
        function(record_at(own.learn if learns else own.propose), (state, own.memory))
        for k in range(trial_count(state)):
            if not 0.0 <= state.CR[k] <= 1.0:
                raise ValueError("a CompiledControl must keep CR between 0 and 1")
            if not math.isfinite(state.F[k]):
                raise ValueError("a CompiledControl must keep F finite")

    return compiled_control


def _call(assembly: Assembly, function: Any, second: Any) -> Call:
    try:
        call = Call(function, "function", (State._numba_type_, second))
    except TypeError as error:
        raise TypeError(f"a compiled part of the variant does not compile: {error}") from error
    assembly.foreign.append(call)
    return call


@dataclass(frozen=True, repr=False)
class CompiledBlock(Block):
    """Provisional. A block whose @njit function `choose(state, target)` returns an individual's number.

    Set `ranked` if it reads `state.order` or `state.ranks`.
    """

    choose: Callable[..., int]
    ranked: bool = False
    word, is_random, is_distinct = "compiled", True, True

    def __post_init__(self) -> None:
        _check_compiled("choose", self.choose)
        self._settle(ranked=flag("ranked", self.ranked))

    def install(self, assembly: Assembly) -> Drawing:
        _keep_standing(assembly, self.ranked)
        call = _call(assembly, self.choose, types.int64)
        return _as_block(call.shape), Chooser(parcel=call.parcel)

    def __repr__(self) -> str:
        return f"CompiledBlock({self.choose.__name__})"


@dataclass(frozen=True)
class CompiledControl(Control):
    """Provisional. A control made of @njit functions of `(state, memory)`.

    `propose` fills `state.F` and `state.CR` before a generation, and `learn` sees its outcome.
    `memory` is an array of floats that starts with the given numbers; checkpoints keep it.
    Set `ranked` if `propose` reads `state.order` or `state.ranks`.
    """

    propose: Callable[..., None]
    learn: Callable[..., None] | None = None
    memory: tuple[float, ...] = ()
    ranked: bool = False

    def __post_init__(self) -> None:
        _check_compiled("propose", self.propose)
        if self.learn is not None:
            _check_compiled("learn", self.learn)
        if not isinstance(self.memory, Iterable):
            raise TypeError(f"memory must be a sequence of first values, not {self.memory!r}")
        self._settle(memory=tuple(number("memory", value) for value in self.memory), ranked=flag("ranked", self.ranked))

    def install(self, assembly: Assembly) -> None:
        own = Notes(memory=self.memory)
        _keep_standing(assembly, self.ranked)
        assembly.presets.update(F=0.5, CR=0.9)
        for name, moment in (("propose", Moment.CONTROL), ("learn", Moment.LEARN)):
            if (function := getattr(self, name)) is not None:
                call = _call(assembly, function, VECTOR)
                setattr(own, name, call.parcel)
                assembly.add(moment, _as_stage(call.shape, moment == Moment.LEARN), own)
