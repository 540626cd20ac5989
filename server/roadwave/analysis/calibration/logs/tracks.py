"""Reads an end's positions from a file, and leaves out the GPS fixes that are impossible."""

from typing import NamedTuple

import numpy as np

from roadwave.analysis.calibration.logs.log_file import LogFile
from roadwave.analysis.calibration.logs.options import MAX_COORDINATE_M
from roadwave.base.arrays import Flags, Floats, Offsets
from roadwave.base.errors import InvalidArgumentError
from roadwave.io.files.tables import DEGREES_EAST, DEGREES_NORTH, METRES

IMPOSSIBLE_FIX = "impossible fix"

# A fix is impossible if it is this far from the median of all fixes.
_MAX_OFFSET_FROM_MEDIAN_DEG = 10.0
# A step between two fixes is a jump if it is longer than this distance and also faster than this speed.
_MIN_JUMP_M = 500.0
_MIN_JUMP_SPEED_M_S = 150.0
# If this share of the steps are jumps, the rows are not the track of a single vehicle, and the jumps are no faults.
_MAX_SHARE_OF_JUMPS = 0.05
_METRES_PER_DEGREE = 111_000.0
# Any number is accepted as degrees at first, so that a number off the globe counts as an impossible fix.
_ANY_DEGREES = (-1e10, 1e10)


class LoggedTrack(NamedTuple):
    """An end's position in each row."""

    points: Floats
    """Rows of x and y, or of longitude and latitude. They are NaN where the end has no position."""
    in_degrees: bool


def has_track(file: LogFile, prefix: str) -> bool:
    """`prefix` is "tx_", "rx_", or empty for coordinates that name no end."""
    return _has_metres(file, prefix) or (f"{prefix}lon" in file and f"{prefix}lat" in file)


def find_track_prefix(file: LogFile, end: str) -> str | None:
    """The prefix of the end's coordinates in a file that is about this end alone, or None if the file has none."""
    for prefix in (f"{end}_", ""):
        if has_track(file, prefix):
            return prefix
    return None


def read_track(file: LogFile, prefix: str, t_s: Floats | None, radio: Offsets | None = None) -> LoggedTrack:
    """Metres are preferred to degrees. If the rows have times, each radio's track is also checked for spikes."""
    if _has_metres(file, prefix):
        bounds_m = (-MAX_COORDINATE_M, MAX_COORDINATE_M)
        points_m = np.column_stack([file.numbers(prefix + axis, METRES, bounds_m) for axis in ("x", "y")])
        track = LoggedTrack(points_m, in_degrees=False)
    else:
        points_deg, median_latitude_deg = _read_degrees(file, prefix)
        track = LoggedTrack(points_deg, in_degrees=True)
        # These rough metres serve only to find the spikes.
        points_m = points_deg * _METRES_PER_DEGREE * (np.cos(np.radians(median_latitude_deg)), 1)
    if t_s is not None:
        is_spike = _find_spikes(points_m, t_s, radio, file.is_kept)
        file.leave_out(is_spike, IMPOSSIBLE_FIX, "its position jumps away and back")
    track.points[~file.is_kept] = np.nan
    return track


def _has_metres(file: LogFile, prefix: str) -> bool:
    return f"{prefix}x" in file and f"{prefix}y" in file


def _read_degrees(file: LogFile, prefix: str) -> tuple[Floats, float]:
    """Returns rows of longitude and latitude, and the median latitude."""
    longitude = file.numbers(f"{prefix}lon", DEGREES_EAST, _ANY_DEGREES)
    latitude = file.numbers(f"{prefix}lat", DEGREES_NORTH, _ANY_DEGREES)
    is_off_globe = (np.abs(longitude) > 180) | (np.abs(latitude) > 90)
    file.leave_out(is_off_globe, IMPOSSIBLE_FIX, "its position is not on the globe")

    # A GPS receiver without a fix reports 0, 0, and may do so for most of a log.
    is_zero = (np.abs(longitude) < 1e-6) & (np.abs(latitude) < 1e-6)
    file.leave_out(is_zero, IMPOSSIBLE_FIX, "it is at 0, 0", may_be_common=True)
    if not file.is_kept.any():
        raise InvalidArgumentError(f"{file.path}: all its positions are 0, 0")

    points = np.column_stack([longitude, latitude])
    median = np.median(points[file.is_kept], axis=0)
    is_far = np.abs(points - median).max(axis=1) > _MAX_OFFSET_FROM_MEDIAN_DEG
    file.leave_out(is_far, IMPOSSIBLE_FIX, "its position is far from all others")
    return points, float(median[1])


def _find_spikes(points_m: Floats, t_s: Floats, radio: Offsets | None, is_kept: Flags) -> Flags:
    """A spike is a fix that is reached by a jump and left by a jump, while its two neighbours are close together."""
    rows = np.flatnonzero(is_kept)
    sort_keys = [t_s[rows]] if radio is None else [t_s[rows], radio[rows]]
    rows = rows[np.lexsort(sort_keys)]
    track_m = points_m[rows]

    steps_m = np.hypot(*(track_m[1:] - track_m[:-1]).T)
    between_neighbours_m = np.hypot(*(track_m[2:] - track_m[:-2]).T)
    is_jump = steps_m > np.maximum(_MIN_JUMP_M, _MIN_JUMP_SPEED_M_S * np.abs(np.diff(t_s[rows])))
    is_spike = np.zeros(len(t_s), np.bool_)
    if is_jump.sum() < _MAX_SHARE_OF_JUMPS * len(rows):
        is_spike[rows[1:-1]] = is_jump[:-1] & is_jump[1:] & (between_neighbours_m < steps_m[1:] / 10)
    return is_spike
