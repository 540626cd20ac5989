"""Threads for kernels that release the GIL."""

import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

from roadwave.base.errors import CancelledError

T = TypeVar("T")

# So that a cancelled call stops within a fraction of a second.
_MAX_A_SLICE = 2**17
_caller = threading.local()


def work_while(waiting: Callable[[], bool]) -> None:
    """From now on, this thread's jobs stop between slices once `waiting` is false."""
    _caller.waiting = waiting


def slices_while_wanted(count: int, size: int) -> Iterator[slice]:
    """Slices that cover `range(count)`, for work that stays on this thread."""
    for start in range(0, count, size):
        if start:
            _check_wanted()
        yield slice(start, min(start + size, count))


@contextmanager
def holding_while_wanted(lock: "threading.Lock") -> Iterator[None]:
    """A caller that has gone does not keep its thread waiting for the lock."""
    while not lock.acquire(timeout=0.1):
        _check_wanted()
    try:
        yield
    finally:
        lock.release()


def _check_wanted() -> None:
    if not getattr(_caller, "waiting", lambda: True)():
        raise CancelledError("the call was cancelled")


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Workers:
    """Runs slices of a job side by side. No result may depend on where the slices are cut."""

    def __init__(self, threads: int = 0) -> None:
        self.threads = threads or usable_cores()
        self._pool = ThreadPoolExecutor(self.threads, thread_name_prefix="roadwave-kernel")

    def map_slices(self, work: Callable[[slice], T], count: int, least: int, most: int = _MAX_A_SLICE) -> list[T]:
        """Call `work` on slices that cover `range(count)`, each but the last from `least` to `most` long."""
        if count <= least:
            return [work(slice(0, count))]
        # Slices shrink, so that there are few of them and yet the threads finish together.
        parts, start = [], 0
        while start < count:
            size = max(least, min((count - start) // (3 * self.threads), most) if self.threads > 1 else most)
            parts.append(slice(start, min(start + size, count)))
            start += size
        waiting: Callable[[], bool] = getattr(_caller, "waiting", lambda: True)

        def work_if_wanted(part: slice) -> T:
            if not waiting():
                raise CancelledError("the call was cancelled")
            return work(part)

        return list((self._pool.map if self.threads > 1 else map)(work_if_wanted, parts))
