"""Timing, and the line that reports it."""

import os
import statistics
import time
from contextlib import contextmanager
from typing import NamedTuple

CORES = sorted(os.sched_getaffinity(0))


class Figure(NamedTuple):
    """The ratio is the baseline over ours if the aim is `at_least` a speed-up, and ours over the baseline otherwise."""

    name: str
    ours: float
    baseline_name: str
    baseline: float
    unit: str
    at_least: float | None = None
    at_most: float | None = None

    def __str__(self):
        ratio = self.baseline / self.ours if self.at_least else self.ours / self.baseline
        verdict = f"{ratio:.2f} times as {'fast' if self.at_least else 'much'}"
        if self.at_least or self.at_most:
            met = ratio >= self.at_least if self.at_least else ratio <= self.at_most
            verdict += f" (aim {self.at_least or self.at_most:g}: {'met' if met else 'SHORT'})"
        sides = (self.name, self.ours), (self.baseline_name, self.baseline)
        return "".join(f"{name}: {value:.4g} {self.unit}; " for name, value in sides) + verdict


def seconds(work):
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def processor_s(pid):
    """By Linux's clock of all of a process's threads."""
    return time.clock_gettime(~pid << 3 | 2)


def medians(rounds, *measurements, warm_up=True):
    """Take the measurements in turn, so that a busy spell of the machine hits all. A first round can warm up."""
    results = [[measure() for measure in measurements] for _ in range(rounds + warm_up)]
    return [statistics.median(column) for column in zip(*results[-rounds:], strict=True)]


@contextmanager
def on_cores(cores):
    """Processes and threads that start in the block keep to these cores."""
    os.sched_setaffinity(0, cores)
    try:
        yield
    finally:
        os.sched_setaffinity(0, CORES)
