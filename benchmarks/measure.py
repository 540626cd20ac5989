"""Measures time and memory, and formats the line that reports a result."""

import os
import re
import statistics
import time
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

CORES = sorted(os.sched_getaffinity(0))
"""The cores that this process may use."""
ONE_CORE = CORES[-1:]


class Figure(NamedTuple):
    """One result: Roadwave's cost beside the cost of a baseline. A figure has at most one of the two aims."""

    name: str
    """What was measured."""
    ours: float
    """Roadwave's cost."""
    baseline_name: str
    """What Roadwave is compared with."""
    baseline: float
    """The baseline's cost."""
    unit: str
    """The unit of both costs."""
    at_least: float | None = None
    """The aim for the speed-up, baseline / ours."""
    at_most: float | None = None
    """The aim for the relative cost, ours / baseline."""

    def __str__(self):
        costs = f"{self.name}: {self.ours:.4g} {self.unit}; {self.baseline_name}: {self.baseline:.4g} {self.unit}"
        if self.at_least:
            speed_up = self.baseline / self.ours
            return f"{costs}; {speed_up:.2f} times as fast {_verdict(self.at_least, is_met=speed_up >= self.at_least)}"
        ratio = self.ours / self.baseline
        if self.at_most:
            return f"{costs}; {ratio:.2f} times as much {_verdict(self.at_most, is_met=ratio <= self.at_most)}"
        return f"{costs}; {ratio:.2f} times as much"


def _verdict(aim, *, is_met):
    return f"(aim {aim:g}: {'met' if is_met else 'SHORT'})"


def result_and_seconds(work):
    """Calls `work`, and returns its result and the elapsed time."""
    started_s = time.perf_counter()
    result = work()
    return result, time.perf_counter() - started_s


def seconds(work):
    """Calls `work`, and returns the elapsed time."""
    started_s = time.perf_counter()
    work()
    return time.perf_counter() - started_s


def processor_s(pid):
    """The processor time that all the threads of a process have used so far."""
    # This is the id of the clock that Linux's clock_getcpuclockid gives. Python does not offer that function.
    clock_id = ~pid << 3 | 2
    return time.clock_gettime(clock_id)


def memory_mib(pid, field):
    """A process's resident memory. `field` is "VmRSS" for its present size, or "VmHWM" for its peak."""
    status = Path(f"/proc/{pid}/status").read_text()
    return int(re.search(rf"{field}:\s*(\d+)", status)[1]) / 1024


def medians(rounds, *measurements, warm_up=True):
    """Calls each measurement once a round, and returns the median of each.

    The measurements take turns, so that other load on the machine affects them all alike. With `warm_up`, there is
    one more round at the start, which is not counted.
    """
    if warm_up:
        for measure in measurements:
            measure()
    results = [[measure() for measure in measurements] for _ in range(rounds)]
    return [statistics.median(column) for column in zip(*results, strict=True)]


@contextmanager
def on_cores(cores):
    """Processes and threads that start in the block keep to these cores."""
    os.sched_setaffinity(0, cores)
    try:
        yield
    finally:
        os.sched_setaffinity(0, CORES)
