"""Joins the rows of two files of a drive test, by their times or by their sequence numbers."""

import numpy as np

from roadwave.base.arrays import Floats, Offsets


def interpolate(t_s: Floats, known_t_s: Floats, known_points: Floats, max_gap_s: float) -> Floats:
    """The points at the times `t_s`, on straight lines between the known points.

    A point is NaN outside the known times, and within a gap of over `max_gap_s`, unless the end stood still in the gap.
    """
    is_valid = np.isfinite(known_t_s) & np.isfinite(known_points).all(axis=1)
    known_t_s, first_rows = np.unique(known_t_s[is_valid], return_index=True)
    known_points = known_points[is_valid][first_rows]
    if len(known_t_s) == 0:
        return np.full((len(t_s), known_points.shape[1]), np.nan)
    points = np.column_stack([np.interp(t_s, known_t_s, axis, left=np.nan, right=np.nan) for axis in known_points.T])

    before, after = _neighbours(t_s, known_t_s)
    is_in_long_gap = (known_t_s[after] != t_s) & (known_t_s[after] - known_t_s[before] > max_gap_s)
    has_moved = (known_points[after] != known_points[before]).any(axis=1)
    points[is_in_long_gap & has_moved] = np.nan
    return points


def match_by_time(received_s: Floats, sent_s: Floats) -> Offsets:
    """For each received packet, the index of the nearest sent packet, or -1 if none is within half a usual interval."""
    intervals_s = np.diff(np.unique(sent_s))
    tolerance_s = float(np.median(intervals_s)) / 2 if len(intervals_s) else 0.0
    return _nearest(received_s, sent_s, tolerance_s)


def match_by_number(received_numbers: Floats, sent_numbers: Floats, received_s: Floats, sent_s: Floats) -> Offsets:
    """For each received packet, the index of the sent packet with the same sequence number, or -1.

    A counter that wraps round gives one number to several sent packets. The packet that is nearest in time is taken.
    """
    _, number_ranks = np.unique(np.concatenate([received_numbers, sent_numbers]), return_inverse=True)
    t_s = np.concatenate([received_s, sent_s])
    share_of_drive = (t_s - t_s.min()) / (np.ptp(t_s) or 1)
    # The keys of two packets are at most 1 apart if they have the same number, and at least 3 apart otherwise.
    keys = 4 * number_ranks + share_of_drive
    received_count = len(received_s)
    return _nearest(keys[:received_count], keys[received_count:], tolerance=1.5)


def _neighbours(values: Floats, ascending: Floats) -> tuple[Offsets, Offsets]:
    """The indices in `ascending` just before and just after each value, within the ends of that array."""
    after = np.minimum(np.searchsorted(ascending, values), len(ascending) - 1)
    return np.maximum(after - 1, 0), after


def _nearest(values: Floats, candidates: Floats, tolerance: float) -> Offsets:
    """For each value, the index of the nearest candidate, or -1 if that candidate is beyond the tolerance."""
    order = np.argsort(candidates, kind="stable")
    ascending = candidates[order]
    before, after = _neighbours(values, ascending)
    before_is_nearer = np.abs(ascending[before] - values) <= np.abs(ascending[after] - values)
    nearest = order[np.where(before_is_nearer, before, after)]
    return np.where(np.abs(candidates[nearest] - values) <= tolerance, nearest, -1)
