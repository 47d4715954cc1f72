"""Evaluation: the only stage that knows the objective."""

import math

from fastde.jit.bits import derive
from fastde.jit.calls import call_c, call_plain, call_python, call_with_data, record_at
from fastde.jit.compile import brief_kernel, helper, inline, stage
from fastde.jit.lanes import LANES, Lanes, floor, load, store, where
from fastde.jit.records import Floats, FloatTable, Ints, IntTable, Record
from fastde.kernels.state import State, copy_vector, point, score_of

# How a compiled objective is called: f(x), f(x, data, work, key), or as a C function.
PLAIN, WITH_DATA, C_FUNCTION = range(3)


class Objective(Record):
    form: int
    function: int
    data: int
    is_trusted: int  # it never writes to x, so it needs no copy
    constraints: IntTable  # the address and data of functions WITH_DATA that add a violation to work[0]
    arguments: FloatTable  # by thread
    work: FloatTable


class PythonFunction(Record):
    """Addresses of the Python objects that `call_python` takes."""

    function: int
    make_argument: int
    float_class: int
    convert: int


@stage
def python_value(x: Floats, own: PythonFunction, work: Floats, key: int) -> float:
    return call_python(own.function, own.make_argument, own.float_class, own.convert)


@inline
def nearest_whole(x: Lanes) -> Lanes:
    """Halves go up. Adding 0.5 first would round some numbers twice."""
    whole = floor(x)
    return whole + where(x - whole >= 0.5, 1.0, 0.0)


@inline
def present(state: State, source: Floats, destination: Floats) -> None:
    """Copy a point as the objective is to see it. Individuals keep their fractions, and so their diversity."""
    if not state.integral.size:
        copy_vector(source, destination)
        return
    for j in range(0, source.size, LANES):
        x = load(source, j)
        store(destination, j, where(load(state.integral, j) > 0.0, nearest_whole(x), x))


@inline
def noise_key(state: State, slot: int) -> int:
    return derive(state.noise_seed, state.nfev + slot - state.batch_start)


@brief_kernel
def write_noise_keys(state: State, keys: Ints) -> None:
    for n in range(keys.size):
        keys[n] = noise_key(state, state.cursor + n)


@inline
def set_result(state: State, slot: int, value: float, violation: float) -> None:
    state.values[slot], state.violations[slot] = value, violation
    state.scores[slot] = score_of(value, violation)


@helper
def _violation(state: State, objective: Objective, slot: int, thread: int) -> float:
    argument, work = objective.arguments[thread], objective.work[thread]
    work[0] = 0.0
    for n in range(objective.constraints.shape[0]):
        present(state, point(state, slot), argument)
        data = record_at(objective.constraints[n, 1])
        work[0] = call_with_data(objective.constraints[n, 0], argument[: state.dim], data, work, 0)
    return work[0]


@inline
def evaluate(state: State, objective: Objective, slot: int, thread: int) -> None:
    if objective.constraints.shape[0]:
        violation = _violation(state, objective, slot, thread)
        if violation != 0.0:
            set_result(state, slot, math.inf, violation)
            return
    row = point(state, slot)
    if state.integral.size or not objective.is_trusted:
        present(state, row, objective.arguments[thread])
        row = objective.arguments[thread]
    x, data = row[: state.dim], record_at(objective.data)
    if objective.form == PLAIN:
        value = call_plain(objective.function, x)
    elif objective.form == WITH_DATA:
        value = call_with_data(objective.function, x, data, objective.work[thread], noise_key(state, slot))
    else:
        value = call_c(objective.function, x, data)
    set_result(state, slot, value, 0.0)
