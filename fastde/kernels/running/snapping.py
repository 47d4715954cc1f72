"""A trial builder that rounds another builder's trials to a fixed step in each variable."""

from fastde.jit.calls import call_for_trials, record_at
from fastde.jit.compile import kernel, stage
from fastde.jit.lanes import LANES, load, store
from fastde.jit.records import Floats
from fastde.kernels.generation.repair import clip
from fastde.kernels.running.evaluation import nearest_whole
from fastde.kernels.state import Memory, State, point


class Snapping(Memory):
    steps: Floats  # powers of two, so that rounding is exact and doing it again changes nothing
    builder: int
    builder_record: int


@kernel
def snap(state: State, own: Snapping, slot: int) -> None:
    row = point(state, slot)
    for j in range(0, row.size, LANES):
        step = load(own.steps, j)
        nearest = nearest_whole(load(row, j) / step) * step
        store(row, j, clip(nearest, load(state.lower, j), load(state.upper, j)))


@stage
def build_and_snap(state: State, own: Snapping, first: int, last: int) -> None:
    call_for_trials(own.builder, state, record_at(own.builder_record), first, last)
    for k in range(first, last):
        snap(state, own, state.capacity + k)
