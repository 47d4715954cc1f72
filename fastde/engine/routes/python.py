"""The route for objectives that Python calls: in this process, or through workers."""

import contextlib
from collections.abc import Callable
from typing import Any

import numpy as np

from fastde.engine.objectives.evaluator import Evaluator
from fastde.engine.run import Run
from fastde.engine.workers import Evaluate, open_workers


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
        is_plain = is_serial and not (evaluator.constraints or evaluator.needs_keys)
        return self._step_one_by_one if is_plain else self._step_by_batch

    def __exit__(self, *exception: Any) -> None:
        self._opened.__exit__(*exception)

    def _step_one_by_one(self) -> None:
        run = self.run
        values: list[float] = []
        try:
            self.evaluator.append_values(run.ask(), None, values)
        finally:  # what was paid for is kept, even if a later call raises
            run.check_clock()
            run.tell(np.array(values))

    def _step_by_batch(self) -> None:
        run = self.run
        results = self.evaluate(run.ask(), run.noise_keys() if self.evaluator.needs_keys else None)
        run.check_clock()
        run.tell(*results)
