"""The progress bar of a run."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator

from fastde.engine.result import best_so_far
from fastde.engine.run import Run


@contextlib.contextmanager
def progress_bar(run: Run) -> Iterator[Callable[[], None]]:
    from tqdm import tqdm  # slow to import

    class Bar(tqdm):
        monitor_interval = 0  # its monitor thread would outlive the run

    options = {"unit": "eval", "unit_scale": True, "file": sys.stderr, "miniters": 0}
    with Bar(total=run.settings.stops.max_evals, initial=run.nfev, **options) as bar:
        due = 0.0

        def update() -> None:
            nonlocal due
            if time.monotonic() >= due:
                due = time.monotonic() + bar.mininterval
                bar.set_postfix_str(f"best={best_so_far(run.state, run.course).fun:.6g}", refresh=False)
                bar.update(run.nfev - bar.n)

        try:
            yield update
        finally:
            due = 0.0
            update()
