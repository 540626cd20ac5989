"""Threads for kernels that release the GIL."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

T = TypeVar("T")


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Workers:
    """Runs slices of a job side by side. No result may depend on where the slices are cut."""

    def __init__(self, threads: int = 0) -> None:
        self.threads = threads or usable_cores()
        self._pool = ThreadPoolExecutor(self.threads, thread_name_prefix="roadwave-kernel")

    def map_slices(self, work: Callable[[slice], T], count: int, least: int) -> list[T]:
        """Call `work` on slices that cover `range(count)`, each but the last at least `least` long."""
        if count <= least or self.threads == 1:
            return [work(slice(0, count))]
        # Many slices a thread, since a slice in the town centre takes longer than one on the outskirts.
        size = max(least, count // (16 * self.threads))
        return list(self._pool.map(work, (slice(i, min(i + size, count)) for i in range(0, count, size))))
