"""Threads for kernels, which release the GIL."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from roadwave.base.cancellation import cancel_when, current_token, raise_if_cancelled

T = TypeVar("T")

# A slice of this many links takes a fraction of a second, so a cancelled call stops soon.
_MAX_SLICE_SIZE = 2**17


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Workers:
    """Runs the slices of a job side by side. No result may depend on where the slices are cut."""

    def __init__(self, threads: int = 0) -> None:
        self.threads = threads or usable_cores()
        self._pools_by_process: dict[int, ThreadPoolExecutor] = {}

    def map_slices(
        self, work: Callable[[slice], T], count: int, min_size: int, max_size: int = _MAX_SLICE_SIZE
    ) -> list[T]:
        """Calls `work` on slices that cover `range(count)`, and returns the results in order.

        Only the last slice can be shorter than `min_size`. The work stops between slices if the caller is cancelled.
        """
        if count <= min_size:
            return [work(slice(0, count))]
        token = current_token()

        def work_unless_cancelled(part: slice) -> T:
            with cancel_when(token):
                raise_if_cancelled()
                return work(part)

        parts = self._cut_slices(count, min_size, max_size)
        if self.threads == 1:
            return [work_unless_cancelled(part) for part in parts]
        return list(self._pool().map(work_unless_cancelled, parts))

    def _pool(self) -> ThreadPoolExecutor:
        """A forked process inherits none of its parent's threads, so each process gets a pool of its own."""
        process_id = os.getpid()
        if process_id not in self._pools_by_process:
            new_pool = ThreadPoolExecutor(self.threads, thread_name_prefix="roadwave-kernel")
            self._pools_by_process.setdefault(process_id, new_pool)
        return self._pools_by_process[process_id]

    def _cut_slices(self, count: int, min_size: int, max_size: int) -> list[slice]:
        """With several threads the slices shrink, so that there are few slices and yet the threads finish together."""
        parts = []
        start = 0
        while start < count:
            wanted_size = (count - start) // (3 * self.threads) if self.threads > 1 else max_size
            size = max(min_size, min(wanted_size, max_size))
            parts.append(slice(start, min(start + size, count)))
            start += size
        return parts
