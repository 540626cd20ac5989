"""Finds which intervals of time overlap, and sums the powers through each interval with a sweep line."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from roadwave.base.arrays import Floats, Offsets, Records, record
from roadwave.compiled.kernels import entry, kernel
from roadwave.scene.geometry.intersections import INTERSECTION, set_intersection, sort_intersections

# A transmission during one window of time. The times count from the window's start.
SIGNAL = record(
    start_ns="f8",
    stop_ns="f8",
    power_mw="f8",
    is_own="?",  # The window's own node is the transmitter. Such a signal has no power.
)
# What a node senses during one window.
SENSED = record(
    peak_mw="f8",
    mean_mw="f8",
    busy_share="f8",  # The share of the window in which the power is above the threshold.
    own_share="f8",  # The share of the window in which the node itself transmits.
)
SensedRecord: TypeAlias = Any  # One SENSED record.

# An event is an INTERSECTION: a time, a change in power, and one of these codes, which is negated at a signal's end.
_OTHERS_SIGNAL, _OWN_SIGNAL = 1, 2


class Overlaps(NamedTuple):
    """Interval i of one list contains the starts `order[first[i]:first[i] + counts[i]]` of another list."""

    order: Offsets
    first: Offsets
    counts: Offsets

    def as_index_pairs(self) -> tuple[Offsets, Offsets]:
        """For each overlap, the index of the containing interval and the index of the start."""
        containers = np.repeat(np.arange(len(self.counts)), self.counts)
        earlier_counts = np.cumsum(self.counts) - self.counts
        places_in_order = (self.first - earlier_counts)[containers] + np.arange(len(containers))
        return containers, self.order[places_in_order]


def starting_within(starts_ns: Offsets, from_ns: Offsets, to_ns: Offsets) -> Overlaps:
    """For each interval [from_ns, to_ns), the `starts_ns` in it."""
    order = np.argsort(starts_ns, kind="stable")
    first = np.searchsorted(starts_ns[order], from_ns)
    return Overlaps(order, first, np.searchsorted(starts_ns[order], to_ns) - first)


def sense(window_of_signal: Offsets, signals: Records, durations_ns: Offsets, thresholds_mw: Floats) -> Records:
    """A SENSED record for each window."""
    counts = np.bincount(window_of_signal, minlength=len(durations_ns))
    sensed = np.zeros(len(durations_ns), SENSED)
    events = np.empty(2 * counts.max(initial=0), INTERSECTION)
    signals_by_window = signals[np.argsort(window_of_signal, kind="stable")]
    _sense_windows(signals_by_window, counts, durations_ns, thresholds_mw, events, sensed)
    return sensed


@kernel
def _list_events(signals: Records, events: Records) -> None:
    for i in range(len(signals)):
        signal = signals[i]
        code = _OWN_SIGNAL if signal.is_own else _OTHERS_SIGNAL
        set_intersection(events, 2 * i, signal.start_ns, signal.power_mw, code)
        set_intersection(events, 2 * i + 1, signal.stop_ns, -signal.power_mw, -code)
    # Events of one time are sorted by their power. The sum then has the same bits in whatever order they are listed.
    sort_intersections(events)


@kernel
def _sweep_events(events: Records, duration_ns: int, threshold_mw: float, sensed: SensedRecord) -> None:
    others_count = own_count = 0
    power_mw = now_ns = peak_mw = energy_mw_ns = busy_ns = own_ns = 0.0
    for event in events:
        if event.position > now_ns:
            elapsed_ns = event.position - now_ns
            peak_mw = max(peak_mw, power_mw)
            energy_mw_ns += power_mw * elapsed_ns
            busy_ns += elapsed_ns if power_mw > threshold_mw else 0.0
            own_ns += elapsed_ns if own_count > 0 else 0.0
            now_ns = event.position
        if abs(event.item) == _OWN_SIGNAL:
            own_count += event.item // _OWN_SIGNAL
        else:
            others_count += event.item
            # Rounding must leave no power behind when the last signal has ended.
            power_mw = max(power_mw + event.value, 0.0) if others_count else 0.0
    sensed.peak_mw = peak_mw
    sensed.mean_mw = energy_mw_ns / duration_ns
    sensed.busy_share = busy_ns / duration_ns
    sensed.own_share = own_ns / duration_ns


@entry
def _sense_windows(
    signals: Records, counts: Offsets, durations_ns: Offsets, thresholds_mw: Floats, events: Records, sensed: Records
) -> None:
    start = 0
    for window in range(len(sensed)):
        window_events = events[: 2 * counts[window]]
        _list_events(signals[start : start + counts[window]], window_events)
        _sweep_events(window_events, durations_ns[window], thresholds_mw[window], sensed[window])
        start += counts[window]
