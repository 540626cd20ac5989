"""Overlaps between intervals of time, and the sum of powers through each."""

from typing import NamedTuple

import numpy as np

from roadwave.base.arrays import Floats, Offsets, Records, record
from roadwave.compiled.kernels import entry
from roadwave.scene.geometry.intersections import INTERSECTION, set_intersection, sort_intersections

# A transmission as one window hears it, in nanoseconds from the window's start. `own` ones have no power.
HEARD = record(start_ns="f8", stop_ns="f8", power_mw="f8", own="?")
SENSED = record(peak_mw="f8", mean_mw="f8", busy_share="f8", own_share="f8")


class Ranges(NamedTuple):
    """For each interval of one list, those of another that start in it: `order[first[i]:first[i] + counts[i]]`."""

    order: Offsets
    first: Offsets
    counts: Offsets

    def expand(self) -> tuple[Offsets, Offsets]:
        owner = np.repeat(np.arange(len(self.counts)), self.counts)
        return owner, self.order[(self.first - np.cumsum(self.counts) + self.counts)[owner] + np.arange(len(owner))]


def starting_within(starts_ns: Offsets, from_ns: Offsets, to_ns: Offsets) -> Ranges:
    order = np.argsort(starts_ns, kind="stable")
    first = np.searchsorted(starts_ns[order], from_ns)
    return Ranges(order, first, np.searchsorted(starts_ns[order], to_ns) - first)


def sense(window: Offsets, heard: Records, durations_ns: Offsets, thresholds_mw: Floats) -> Records:
    """A SENSED for each window, given the window of each HEARD."""
    counts = np.bincount(window, minlength=len(durations_ns))
    sensed, intersections = np.zeros(len(durations_ns), SENSED), np.empty(2 * counts.max(initial=0), INTERSECTION)
    _sweep(heard[np.argsort(window, kind="stable")], counts, durations_ns, thresholds_mw, intersections, sensed)
    return sensed


@entry
def _sweep(
    heard: Records,
    counts: Offsets,
    durations_ns: Offsets,
    thresholds_mw: Floats,
    intersections: Records,
    sensed: Records,
) -> None:
    start = 0
    for window in range(len(sensed)):
        for i in range(counts[window]):
            signal = heard[start + i]
            step = 2 if signal.own else 1
            set_intersection(intersections, 2 * i, signal.start_ns, signal.power_mw, step)
            set_intersection(intersections, 2 * i + 1, signal.stop_ns, -signal.power_mw, -step)
        start += counts[window]
        # Sorted by value as well, the sum has the same bits in whatever order the request lists the transmissions.
        sort_intersections(intersections[: 2 * counts[window]])
        others = own = 0
        sum_mw = now_ns = peak_mw = energy = busy_ns = own_ns = 0.0
        for mark in intersections[: 2 * counts[window]]:
            if mark.position > now_ns:
                peak_mw, energy = max(peak_mw, sum_mw), energy + sum_mw * (mark.position - now_ns)
                busy_ns += (sum_mw > thresholds_mw[window]) * (mark.position - now_ns)
                own_ns += (own > 0) * (mark.position - now_ns)
                now_ns = mark.position
            if abs(mark.item) == 2:
                own += mark.item // 2
            else:
                others += mark.item
                sum_mw = max(sum_mw + mark.value, 0.0) if others else 0.0
        result, whole_ns = sensed[window], durations_ns[window]
        result.peak_mw, result.mean_mw = peak_mw, energy / whole_ns
        result.busy_share, result.own_share = busy_ns / whole_ns, own_ns / whole_ns
