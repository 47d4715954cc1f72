"""The route for objectives that Python calls: in this process, or through workers."""

import contextlib
from collections.abc import Callable
from typing import Any

from fastde.engine.failures import name_point
from fastde.engine.objectives.evaluator import Evaluate, Evaluator, Findings
from fastde.engine.run import Run
from fastde.engine.workers import open_workers


class PythonRoute:
    """While it is entered, `evaluate` gives the results at any points, by the workers if there are some."""

    def __init__(self, run: Run, evaluator: Evaluator, workers: Any) -> None:
        self.run, self.evaluator, self.workers = run, evaluator, workers
        self.evaluate: Evaluate = evaluator

    def __enter__(self) -> Callable[[], None]:
        run, evaluator, workers = self.run, self.evaluator, self.workers
        is_serial = isinstance(workers, int) and workers == 1
        run.ask()  # compiles or loads the kernel before the clock starts
        self._opened = contextlib.ExitStack()
        if not is_serial:
            if isinstance(workers, int):
                workers = min(workers, len(run.state.rows))  # more could never be busy
            self.evaluate = self._opened.enter_context(open_workers(workers, evaluator))
        run.start_clock()
        return self._step

    def __exit__(self, *exception: Any) -> None:
        self._opened.__exit__(*exception)

    def _step(self) -> None:
        run, found = self.run, Findings()
        keys = run.noise_keys() if self.evaluator.compiled else None
        try:
            self.evaluate(run.ask(), keys, run.course.deadline, found)
        except BaseException as error:
            if found.culprit is not None:
                name_point(error, run.ask()[found.culprit])  # anew, since the objective may have changed them
            raise
        finally:  # what was paid for is kept, even if a later call raises
            run.take(found)
