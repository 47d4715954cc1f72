"""Progress bars."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

from fastde.engine.result import best_so_far
from fastde.engine.run import Run

_INTERVAL = 0.1  # seconds between two looks at a run


def new_bar(is_shown: bool = True, **options: Any) -> Any:
    """A tqdm bar on standard error. It heeds tqdm's own variables, such as TQDM_DISABLE."""
    from tqdm import tqdm  # slow to import

    class Bar(tqdm):
        monitor_interval = 0  # its monitor thread would outlive the work

    if not is_shown or sys.stderr is None:
        return Bar(disable=True)
    return Bar(file=sys.stderr, miniters=0, **options)


@contextlib.contextmanager
def progress_bar(run: Run) -> Iterator[Callable[[], None]]:
    with new_bar(total=run.settings.stops.max_evals, initial=run.nfev, unit="eval", unit_scale=True) as bar:
        due = 0.0

        def update() -> None:
            nonlocal due
            if time.monotonic() >= due and not bar.disable:
                due = time.monotonic() + _INTERVAL
                best = best_so_far(run.state, run.course, run.evaluated_slots)
                bar.set_postfix_str(f"best={best.fun:.6g}", refresh=False)
                bar.update(run.nfev - bar.n)

        try:
            yield update
        finally:
            due = 0.0
            update()
