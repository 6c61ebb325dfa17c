"""The threads, memory and scratch space of one job.

Work is cut into tasks that run on a thread pool with a single-threaded BLAS, so that NumPy's elementwise passes are
parallel too. Large arrays live in memory while the budget lasts and in mapped scratch files after that.
"""

from __future__ import annotations

import math
import mmap
import os
import tempfile
import threading
import time
import weakref
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from typing import Any, TypeVar

import numpy as np
from numpy.typing import DTypeLike
from threadpoolctl import ThreadpoolController

from ..errors import CalculationError
from .array_pool import ArrayPool

Log = Callable[[str], None]
_Item = TypeVar("_Item")
_Value = TypeVar("_Value")

STORED_SHARE = 0.6
"""The share of the memory that long-lived arrays may hold; the rest is for batches and small matrices."""
_BATCH_SHARE = 0.15
"""The share for the tasks that are running, and again for what their step holds. A tenth is then left for Psi4."""
GRADIENT_SHARE = 0.1
"""The share that a gradient takes from the long-lived arrays.

Its steps hold more, and it keeps all that the SCF has made.
"""
_LARGEST_BATCH = 2**27
"""The largest batch in bytes. Larger ones make no matrix product faster."""
_EVICTION_INTERVAL = 0.01
"""The seconds between two evictions. In this time a thread touches at most about 100 MB of a scratch file."""
_SPIN = 1
"""The milliseconds for which idle OpenMP threads spin.

After each of Psi4's loops, LLVM's and Intel's OpenMP threads would spin against ours for 200.
"""
_QUIET_SECONDS = 10.0
"""The longest silence in the output during a long pass."""


def slices(length: int, step: int, threads: int = 1) -> list[slice]:
    """Cut range(length) into nearly equal slices of at most `step` items, as many for each of the threads."""
    count = min(threads * -(-length // (threads * max(step, 1))), length)
    return [slice(length * n // count, length * (n + 1) // count) for n in range(count)]


class Resources:
    """Hands out threads and arrays. Use it as a context manager; outside one, tasks run serially."""

    def __init__(
        self,
        memory: int = 2**31,
        threads: int = 1,
        scratch: str | None = None,
        log: Log | None = None,
    ) -> None:
        self.memory = memory
        self.threads = threads
        self.scratch = scratch
        self.log = log or (lambda text: None)
        self.lock = threading.Lock()
        """Held by tasks while they add to a shared result."""
        self.array_pool = ArrayPool(int(_BATCH_SHARE * memory))
        self.spilled_bytes = 0
        self._stored_bytes = 0
        self._files: weakref.WeakSet[mmap.mmap] = weakref.WeakSet()
        self._pool: ThreadPoolExecutor | None = None
        self._worker = threading.local()
        self._exit = ExitStack()

    def __enter__(self) -> Resources:
        libraries = ThreadpoolController()
        for library in libraries.select(user_api="openmp").lib_controllers:
            runtime: Any = getattr(library, "dynlib", None)
            if hasattr(runtime, "kmp_set_blocktime"):
                self._exit.callback(runtime.kmp_set_blocktime, runtime.kmp_get_blocktime())
                runtime.kmp_set_blocktime(_SPIN)
        self._blas = blas = libraries.select(user_api="blas")
        for library in blas.lib_controllers:
            # threadpoolctl leaves a limit for this thread behind in MKL, which would override Psi4's for good.
            if set_local_limit := getattr(getattr(library, "dynlib", None), "MKL_Set_Num_Threads_Local", None):
                self._exit.callback(set_local_limit, set_local_limit(0))
        self._exit.enter_context(blas.limit(limits=1))

        def start_worker() -> None:
            self._worker.inside = True
            libraries.limit(limits=1)  # OpenMP keeps a limit for each thread, and so does a BLAS that is built on it.

        if self.threads > 1:
            self._pool = ThreadPoolExecutor(self.threads, initializer=start_worker)
        if self.spilled_bytes:
            self._start_evicting()
        return self

    def __exit__(self, *exception: object) -> None:
        if self._pool:
            self._pool.shutdown(cancel_futures=True)
        self._pool = None
        self._exit.close()

    def sizes(self) -> dict[str, object]:
        return {
            "Threads": self.threads,
            "Memory [MB]": self.memory // 10**6,
            "Written to scratch [MB]": self.spilled_bytes // 10**6,
        }

    def map(self, task: Callable[[_Item], _Value], items: Iterable[_Item]) -> list[_Value]:
        """Run `task` on every item, in parallel unless this is already inside a task."""
        items = list(items)
        if len(items) < 2 or self._inside_task:
            return [task(item) for item in items]
        results, report = [], self.progress()
        for result in self._pool.map(task, items) if self._pool else map(task, items):
            results.append(result)
            report(len(results) / len(items))
        return results

    def progress(self) -> Callable[[float], None]:
        """A function to tell how far a pass has come. It logs that every few seconds."""
        last = time.perf_counter()

        def report(fraction: float) -> None:
            nonlocal last
            if time.perf_counter() - last > _QUIET_SECONDS:
                last = time.perf_counter()
                self.log(f"    ... {fraction:.0%} of this pass")

        return report

    def spread(self, task: Callable[[_Item], _Value], items: Iterable[_Item]) -> list[_Value]:
        """Like `map`, for tasks that call `map` themselves: use whichever level keeps the threads busy."""
        items = list(items)
        return self.map(task, items) if len(items) >= 2 * self.threads else [task(item) for item in items]

    def few(self, task: Callable[[_Item], _Value], items: Iterable[_Item]) -> list[_Value]:
        """Like `map`, for tasks that are mostly LAPACK. If there are too few for the threads, BLAS gets those."""
        items = list(items)
        if len(items) >= self.threads or self._pool is None or self._inside_task:
            return self.map(task, items)
        with self._blas.limit(limits=self.threads):
            return [task(item) for item in items]

    @property
    def batch_bytes(self) -> int:
        """The working memory of one task."""
        return int(min(_BATCH_SHARE * self.memory / self.threads, _LARGEST_BATCH))

    @property
    def held_bytes(self) -> int:
        """The memory for what a step holds while its tasks run."""
        return int(_BATCH_SHARE * self.memory / (self.threads if self._inside_task else 1))

    @property
    def _inside_task(self) -> bool:
        return getattr(self._worker, "inside", False)

    def batches(self, length: int, item_bytes: float) -> list[slice]:
        """Slices of range(length) that fit one task's working memory, and enough of them for every thread."""
        fair_share = length if self._inside_task else -(-length // self.threads)
        return slices(length, min(int(self.batch_bytes / max(item_bytes, 1)), fair_share))

    @property
    def free_bytes(self) -> int:
        """What is left of the memory for long-lived arrays."""
        return max(int(STORED_SHARE * self.memory) - self._stored_bytes, 0)

    def cleared(self, shape: tuple[int, ...], dtype: DTypeLike) -> np.ndarray:
        """Zeros in memory. New pages are slow to touch, so all threads do it, and `empty` asks for huge ones."""
        flat = (array := np.empty(shape, dtype)).reshape(-1)
        self.map(lambda some: flat[some].fill(0), self.batches(flat.size, 0) if flat.nbytes > 2**23 else [slice(None)])
        return array

    def zeros(self, shape: tuple[int, ...], dtype: DTypeLike = np.float64) -> np.ndarray:
        """A long-lived array, on disk if memory is short."""
        size = math.prod(shape) * np.dtype(dtype).itemsize
        if size == 0:
            return np.zeros(shape, dtype)
        with self.lock:
            if size > self.free_bytes:
                return np.ndarray(shape, dtype, self._scratch_file(size))
            self._stored_bytes += size
        array = self.cleared(shape, dtype)
        weakref.finalize(array, self._release, size)
        return array

    def book(self, *arrays: np.ndarray) -> None:
        """Count arrays that were made elsewhere among the long-lived ones. Later ones then go to disk sooner."""
        for array in arrays:
            self.reserve(array.nbytes)
            weakref.finalize(array, self._release, array.nbytes)

    def reserve(self, size: int) -> None:
        """Keep so many bytes from the long-lived arrays."""
        with self.lock:
            self._stored_bytes += size

    def copy(self, array: np.ndarray, dtype: DTypeLike = np.float64) -> np.ndarray:
        """A long-lived, contiguous copy."""
        result = self.zeros(array.shape, dtype)
        result[...] = array
        return result

    def _release(self, size: int) -> None:
        self._stored_bytes -= size

    def _scratch_file(self, size: int) -> mmap.mmap:
        """A mapped file without a name, so that nothing is left behind however the job ends."""
        try:
            with tempfile.TemporaryFile(dir=self.scratch) as file:
                if hasattr(os, "posix_fallocate"):  # A full disk must fail here, not as a bus error later.
                    os.posix_fallocate(file.fileno(), 0, size)
                else:
                    file.truncate(size)
                mapped = mmap.mmap(file.fileno(), size)
        except OSError as error:
            raise CalculationError(
                f"Cannot put {size / 1e9:.2f} GB in the scratch folder {self.scratch}: {error.strerror}. "
                "Raise `memory`, or point PSI_SCRATCH at a larger disk."
            ) from error
        if not self.spilled_bytes:
            self._start_evicting()
        self.spilled_bytes += size
        self._files.add(mapped)
        return mapped

    def evict(self) -> None:
        """Hand the touched pages of the scratch files back to the file cache, where they no longer count as ours."""
        if hasattr(mmap, "MADV_DONTNEED"):
            for mapped in list(self._files):
                mapped.madvise(mmap.MADV_DONTNEED)

    def _start_evicting(self) -> None:
        stop = threading.Event()
        self._exit.callback(stop.set)
        threading.Thread(target=self._keep_evicting, args=(stop,), daemon=True).start()

    def _keep_evicting(self, stop: threading.Event) -> None:
        while not stop.wait(_EVICTION_INTERVAL):
            with self.lock:
                self.evict()
