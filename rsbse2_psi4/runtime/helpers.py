"""Helper processes, for work that holds Python's lock: Psi4's integrals.

Tasks are claimed, and results handed over, as files in a private scratch folder. So nobody waits for anybody while
there is work left, and whatever a helper leaves undone the caller can do itself.
"""

from __future__ import annotations

import mmap
import os
import pickle
import shutil
import subprocess
import tempfile
import time
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Generic, TypeVar

import numpy as np

from . import processes
from .resources import Resources, evict

_Task = TypeVar("_Task")

_WORTH_STARTING = 1.0
"""Seconds of work for each helper. It takes about this long to import Psi4."""
_POLL_SECONDS = 0.002
_GRACE_SECONDS, _GRACE_TASKS = 2.0, 3
"""The caller waits so long for a helper's task, and so many times its own longest, before it does that task itself."""
_LARGE_BYTES = 2**20
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")


class Helpers:
    """Up to one process for each spare thread. They start when there is enough to do, and stay until `close`."""

    def __init__(self, resources: Resources) -> None:
        self.resources = resources
        self._processes: list[subprocess.Popen[bytes]] = []
        self._folder: Path | None = None
        self._started, self._seconds = 0, 0.0

    def expect(self, seconds: float) -> None:
        """Announce about this much more work."""
        self._seconds += seconds
        try:
            while self._started < min(self.resources.threads - 1, int(self._seconds / _WORTH_STARTING)):
                self._start()
        except OSError as error:
            self._report(f"A helper process cannot be started ({error}).")

    def share(self, function: Callable[[_Task], np.ndarray], tasks: Sequence[_Task]) -> SharedWork[_Task]:
        """Set the helpers to work. The function and the tasks must be picklable."""
        folder = None
        try:
            if self.running():
                folder = Path(tempfile.mkdtemp(dir=self._folder))
                _write_work(folder, (function, tasks))
                for process in self._processes:
                    assert process.stdin
                    if not process.stdin.write(f"{folder.name}\n".encode()):
                        raise BlockingIOError("it has stopped reading")
        except OSError as error:
            folder = None
            self._report(f"A helper process cannot be reached ({error}).")
        return SharedWork(self, function, tasks, folder)

    def _start(self) -> None:
        self._started += 1
        self._folder = self._folder or Path(tempfile.mkdtemp(prefix="rsbse2-", dir=self.resources.scratch)).resolve()
        self._processes.append(process := processes.start(serve, self._folder, _ONE_THREAD))
        if process.stdin and os.name == "posix":  # One that has stopped reading then gives an error, not a wait.
            os.set_blocking(process.stdin.fileno(), False)

    def running(self) -> int:
        """How many helpers are alive. Any that has died is reported."""
        for process in [process for process in self._processes if process.poll() is not None]:
            assert self._folder and process.stdin
            self._processes.remove(process)
            process.stdin.close()
            self._report(
                f"A helper process died with status {process.returncode}. {processes.last_words(self._folder)}".strip()
            )
        return len(self._processes)

    def give_up(self) -> None:
        """One has stalled. Which one is not known, so all go."""
        self._report("A helper process has stalled, and was stopped.")
        self._kill()

    def _kill(self) -> None:
        while self._processes:
            processes.kill(self._processes.pop())

    def _report(self, cause: str) -> None:
        text = f"{cause} The results are not affected, but the integrals use fewer cores."
        self.resources.log(f"    WARNING: {text}")
        warnings.warn(text, RuntimeWarning, stacklevel=2)

    def close(self) -> None:
        try:
            self.running()
        finally:
            self._kill()
            if self._folder:
                shutil.rmtree(self._folder, ignore_errors=True)
            self._folder, self._started, self._seconds = None, 0, 0.0


class SharedWork(Generic[_Task]):
    """Tasks that helpers have begun on. The caller joins in with `finish`."""

    def __init__(
        self, helpers: Helpers, function: Callable[[_Task], np.ndarray], tasks: Sequence[_Task], folder: Path | None
    ) -> None:
        self._helpers, self._function, self._tasks, self._folder = helpers, function, tasks, folder
        self._helpers_at_start = helpers.running()

    def finish(self, store: Callable[[int, np.ndarray], None]) -> int:
        """Hand each task's number and result to `store`, perhaps in a thread. Returns how many the helpers did."""
        resources, folder, count = self._helpers.resources, self._folder, len(self._tasks)
        report, left, theirs = resources.progress(), set(range(count)), 0
        longest, busy_at = 0.0, time.monotonic()

        def collect(path: Path) -> None:
            store(int(path.stem), np.load(path))
            path.unlink()

        def do(n: int) -> None:
            with resources.as_task():
                store(n, self._function(self._tasks[n]))
            left.remove(n)

        unclaimed = (n for n in range(count) if folder is None or _claim(folder, n))
        while left:
            if folder and (ready := [path for path in folder.glob("*.npy") if int(path.stem) in left]):
                resources.map(collect, ready)
                left -= {int(path.stem) for path in ready}
                theirs += len(ready)
            elif (n := next(unclaimed, None)) is not None:
                do(n)
                longest = max(longest, time.monotonic() - busy_at)
            elif self._helpers.running() < max(self._helpers_at_start, 1):
                do(min(left))
            elif time.monotonic() - busy_at > _GRACE_SECONDS + _GRACE_TASKS * longest:
                do(overtaken := min(left))
                if folder and not (folder / f"{overtaken}.npy").exists():  # Though it began long before us.
                    self._helpers.give_up()
            else:
                time.sleep(_POLL_SECONDS)
                continue
            busy_at = time.monotonic()
            report(1 - len(left) / count)
        return theirs


def _write_work(folder: Path, work: object) -> None:
    """Each large array gets a file of its own, which all helpers map instead of holding a copy."""
    large: list[pickle.PickleBuffer] = []

    def stays_inside(buffer: pickle.PickleBuffer) -> bool:
        if buffer.raw().nbytes < _LARGE_BYTES:
            return True
        (folder / f"array{len(large):06d}").write_bytes(buffer.raw())
        large.append(buffer)
        return False

    (folder / "work").write_bytes(pickle.dumps(work, protocol=5, buffer_callback=stays_inside))


def _serve_work(folder: Path) -> None:
    buffers = []
    for path in sorted(folder.glob("array*")):
        with path.open("rb") as file:
            buffers.append(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ))
    function, tasks = pickle.loads((folder / "work").read_bytes(), buffers=buffers)
    for n, task in enumerate(tasks):
        if _claim(folder, n):
            with (folder / f"{n}.part").open("wb") as result:
                np.save(result, function(task))
            (folder / f"{n}.part").rename(folder / f"{n}.npy")
            evict(buffers)


def _claim(folder: Path, number: int) -> bool:
    try:
        (folder / f"{number}.claim").touch(exist_ok=False)
    except FileExistsError:
        return False
    return True


def serve() -> None:
    """A helper's life: each line of its input names a folder of work."""
    folders = processes.listen()
    while True:
        _serve_work(Path(folders.get()))
