"""Compiled code cannot see Ctrl-C or the clock, so a thread asks every running loop to pause now and then.

A pause falls between two evaluations and changes no result. The thread ends as soon as it finds no run, so
short runs in quick succession share one.
"""

import _thread
import os
import time

from fastde.kernels.running.loop import Course

_TICK = 0.02  # seconds


class _Ticker:
    def __init__(self) -> None:
        self._lock = _thread.allocate_lock()
        self._courses: set[Course] = set()
        self._is_ticking = False

    def watch(self, course: Course) -> None:
        with self._lock:
            self._courses.add(course)
            if not self._is_ticking:
                # threading.Thread would wait for the thread to start, which takes longer than a short run.
                _thread.start_new_thread(self._tick, ())
                self._is_ticking = True

    def forget(self, course: Course) -> None:
        with self._lock:
            self._courses.discard(course)

    def _tick(self) -> None:
        while True:
            time.sleep(_TICK)
            with self._lock:
                if not self._courses:
                    self._is_ticking = False
                    return
                for course in self._courses:
                    course.pause = 1
                    course.time_is_up = time.monotonic() >= course.deadline

    def _wait_if_idle(self) -> None:
        """Let the thread end, since Python warns of a fork in a process that has threads."""
        while self._is_ticking and not self._courses:
            time.sleep(_TICK / 10)


ticker = _Ticker()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=ticker._wait_if_idle, after_in_child=ticker.__init__)  # type: ignore[misc]
