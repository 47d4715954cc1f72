"""The loop on several threads: one leads, running the stages, and all evaluate each batch.

A sleeping thread takes longer to wake than a small batch takes, so waiting threads spin, but only briefly.
Every point of the run has a ticket, and the counters only rise, so a thread that is late cannot claim a stale one.
"""

from fastde.jit.atomics import compare_and_swap, fetch_add, read_shared
from fastde.jit.compile import helper, kernel
from fastde.jit.lanes import LANES
from fastde.jit.records import Ints, IntTable, Record
from fastde.kernels.running.evaluation import Objective, evaluate
from fastde.kernels.running.loop import Course, build_over_loser, is_due_back, move_on
from fastde.kernels.state import State

# Places in `Crew.counters`, each on a cache line of its own.
OFFERED, CLAIMED, DONE, DISMISSED = range(0, 4 * LANES, LANES)
COUNTERS = 4 * LANES
PENDING = -(2**63)  # no point has this score
_SPINS = 300_000  # about 0.1 ms


class Crew(Record):
    counters: Ints
    portion: int  # tickets that a thread claims at once
    is_open: int  # a batch has been offered and not closed
    first_slot: int  # less the number of its first ticket
    at_work: IntTable  # by thread, on a cache line of its own: the slot that it is evaluating, or -1


@helper
def _work(state: State, course: Course, objective: Objective, crew: Crew, thread: int) -> None:
    """Evaluate until all of the batch is claimed."""
    counters, latest = crew.counters, -1
    offered = read_shared(counters, OFFERED)
    while not read_shared(counters, DISMISSED) and not (course.time_is_up if thread else course.pause):
        ticket = read_shared(counters, CLAIMED)
        count = min(crew.portion, offered - ticket)
        if count <= 0:
            return
        if compare_and_swap(counters, CLAIMED, ticket, ticket + count):
            for slot in range(crew.first_slot + ticket, crew.first_slot + ticket + count):
                build_over_loser(state, course, slot, latest)
                crew.at_work[thread, 0] = latest = slot
                evaluate(state, objective, slot, thread)
            crew.at_work[thread, 0] = -1
            fetch_add(counters, DONE, count)


@kernel
def assist(state: State, course: Course, objective: Objective, crew: Crew, thread: int) -> None:
    """Help until dismissed. After a long wait, give up and have the leader return, so that it asks again."""
    counters, spins = crew.counters, 0
    while not read_shared(counters, DISMISSED):
        spins += 1
        if course.time_is_up:
            return
        if read_shared(counters, CLAIMED) < read_shared(counters, OFFERED):
            _work(state, course, objective, crew, thread)
            spins = 0
        elif spins > _SPINS:
            course.pause = 1
            return


@kernel
def lead(state: State, course: Course, objective: Objective, crew: Crew, batches: int) -> None:
    """Go on as `loop.run` does. After a pause or a long wait, the batch may be left open, and others at work on it."""
    counters, generation = crew.counters, state.generation
    for _ in range(batches):
        if not crew.is_open:
            for slot in range(state.cursor, state.cursor + course.wanted):
                state.scores[slot] = PENDING
            crew.is_open, crew.first_slot = 1, state.cursor - counters[OFFERED]
            fetch_add(counters, OFFERED, course.wanted)
        _work(state, course, objective, crew, 0)
        spins = 0
        while read_shared(counters, DONE) < counters[OFFERED]:
            spins += 1
            if spins > _SPINS or read_shared(counters, CLAIMED) < counters[OFFERED]:
                return
        crew.is_open, state.cursor = 0, state.cursor + course.wanted
        move_on(state, course)
        if is_due_back(state, course, generation):
            return
