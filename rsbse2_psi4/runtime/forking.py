"""Forked processes, for work that holds Python's lock: Psi4's integrals, and NumPy on many small arrays."""

from __future__ import annotations

import math
import mmap
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Sequence

import numpy as np

from .resources import Resources

CAN_FORK = sys.platform == "linux"
_CLAIMED, _DONE = 1, 2


def shared_zeros(shape: tuple[int, ...]) -> np.ndarray:
    """A small array that helpers can write to."""
    return np.ndarray(shape, buffer=mmap.mmap(-1, 8 * math.prod(shape)))


def spread_over_processes(tasks: Sequence[Callable[[], None]], resources: Resources) -> None:
    """Like `Resources.spread`: many tasks get a process each, and few get the threads in turn."""
    # A helper has no thread to evict the pages of scratch files during a long task.
    if CAN_FORK and len(tasks) >= 2 * resources.threads and not resources.spilled_bytes:
        SharedJobs(tasks, resources).finish()
    else:
        resources.spread(lambda task: task(), tasks)


class SharedJobs:
    """Tasks that write to shared arrays. Helpers start on them at once, and the caller joins in with `finish`.

    A task must give the same result if it runs twice. Then claiming needs no lock, and the caller can redo whatever
    a helper left undone. Where forking is unsafe or impossible, the caller does everything.
    """

    def __init__(self, tasks: Sequence[Callable[[], None]], resources: Resources) -> None:
        self._tasks = tasks
        self._resources = resources
        self._status = mmap.mmap(-1, len(tasks) + 1)
        self._helpers: list[int] = []
        for _ in range(min(resources.threads, len(tasks)) - 1 if CAN_FORK else 0):
            try:
                self._fork()
            except OSError:
                break

    def _fork(self) -> None:
        parent = os.getpid()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)  # Helpers use none of the parent's threads.
            helper = os.fork()
        if helper:
            self._helpers.append(helper)
            return
        try:
            self._resources.lock = threading.Lock()  # Another thread may have held the old one.
            self._work(_CLAIMED, lambda: os.getppid() == parent or os._exit(1))
        finally:
            os._exit(0)

    def _work(self, unless: int, after_each: Callable[[], object]) -> None:
        for n, task in enumerate(self._tasks):
            if self._status[n] < unless:
                self._status[n] = _CLAIMED
                with self._resources.as_task():
                    task()
                self._status[n] = _DONE
                self._resources.evict()
                after_each()

    def finish(self) -> None:
        report = self._resources.progress()
        try:
            self._work(_CLAIMED, lambda: report(self._status[:].count(_DONE) / len(self._tasks)))
            self._reap()
            self._work(_DONE, lambda: None)
        finally:
            self.cancel()

    def cancel(self) -> None:
        for helper in self._helpers:
            os.kill(helper, signal.SIGKILL)
        self._reap()
        self._tasks = []

    def _reap(self) -> None:
        while self._helpers:
            try:
                os.waitpid(self._helpers[-1], 0)
            except ChildProcessError:  # The host program ignores SIGCHLD, so the helper is already gone.
                pass
            self._helpers.pop()
