"""Joins the files of a drive test."""

import numpy as np

from roadwave.base.arrays import Floats, Offsets


def interpolate(t_s: Floats, known_t_s: Floats, points: Floats, max_gap_s: float) -> Floats:
    """The points at `t_s`, on straight lines between known ones at most `max_gap_s` apart. Elsewhere they are NaN."""
    known = np.flatnonzero(np.isfinite(known_t_s) & np.isfinite(points).all(axis=1))
    moments_s, first = np.unique(known_t_s[known], return_index=True)
    if not len(moments_s):
        return np.full((len(t_s), points.shape[1]), np.nan)
    found = np.column_stack([np.interp(t_s, moments_s, axis, np.nan, np.nan) for axis in points[known[first]].T])
    after = np.minimum(np.searchsorted(moments_s, t_s), len(moments_s) - 1)
    before = np.maximum(after - 1, 0)
    # Between two equal points, it has stood still.
    has_moved = (points[known[first[after]]] != points[known[first[before]]]).any(axis=1)
    found[(moments_s[after] != t_s) & (moments_s[after] - moments_s[before] > max_gap_s) & has_moved] = np.nan
    return found


def nearest(wanted: Floats, among: Floats, reach: float) -> Offsets:
    """For each wanted value, the index of the nearest, or -1 if that is further than `reach`."""
    order = np.argsort(among, kind="stable")
    after = np.minimum(np.searchsorted(among[order], wanted), len(among) - 1)
    before = np.maximum(after - 1, 0)
    best = order[np.where(np.abs(among[order[before]] - wanted) <= np.abs(among[order[after]] - wanted), before, after)]
    return np.where(np.abs(among[best] - wanted) <= reach, best, -1)


def match_packets(received_s: Floats, sent_s: Floats, numbers: tuple[Floats, Floats] | None) -> Offsets:
    """For each received packet, which one was sent: by its number, or else by its time.

    Of packets with one number, as from a counter that wraps round, it is the nearest in time.
    """
    if numbers is None:
        gaps_s = np.diff(np.unique(sent_s))
        return nearest(received_s, sent_s, float(np.median(gaps_s)) / 2 if len(gaps_s) else 0.0)
    _, codes = np.unique(np.concatenate(numbers), return_inverse=True)
    all_s = np.concatenate([received_s, sent_s])
    keys = 4 * codes + (all_s - all_s.min()) / (np.ptp(all_s) or 1)
    return nearest(keys[: len(received_s)], keys[len(received_s) :], 1.5)
