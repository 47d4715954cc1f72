"""The route for compiled objectives: whole generations run without Python and without the GIL."""

from collections.abc import Callable
from typing import Any

from fastde.engine.objectives.constraints import Constraint
from fastde.engine.objectives.kinds import Linked
from fastde.engine.routes.ticker import ticker
from fastde.engine.run import Run
from fastde.engine.settings import NO_LIMIT
from fastde.jit.lanes import LANES, padded
from fastde.jit.records import Zeros
from fastde.kernels.running import loop
from fastde.kernels.running.evaluation import Objective


class CompiledRoute:
    _loop, _batches_per_step = staticmethod(loop.run), NO_LIMIT

    def __init__(self, run: Run, linked: Linked, constraints: list[tuple[Constraint, Any]], threads: int = 1) -> None:
        self.run, self._owners = run, (linked, constraints)
        self.objective = Objective(
            form=linked.form,
            function=linked.function,
            data=linked.data,
            is_trusted=linked.is_trusted,
            constraints=[(link[0], item.limits.address) for item, link in constraints] or Zeros(0, 2),
            arguments=Zeros(threads, padded(run.settings.space.dim)),
            work=Zeros(threads, padded(linked.work_size) + 2 * LANES),
        )

    def __enter__(self) -> Callable[[], None]:
        # The loop is compiled or loaded first, so that max_time does not count that.
        self._loop(self.run.state, self.run.course, self.objective, 0)
        self.run.start_clock()
        ticker.watch(self.run.course)
        return self.step

    def __exit__(self, *exception: object) -> None:
        ticker.forget(self.run.course)

    def resume(self) -> None:
        self.run.course.pause = 0
        self.run.check_clock()

    def step(self) -> None:
        self.resume()
        self._loop(self.run.state, self.run.course, self.objective, self._batches_per_step)
