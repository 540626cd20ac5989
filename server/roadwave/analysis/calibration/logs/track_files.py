"""Joins a file of positions to the packets of a log, on their times."""

import logging
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from roadwave.analysis.calibration.logs.joining import interpolate
from roadwave.analysis.calibration.logs.log_file import LogFile
from roadwave.analysis.calibration.logs.options import LogOptions
from roadwave.analysis.calibration.logs.times import LoggedTimes, is_unix_time, on_clock_of, read_times
from roadwave.analysis.calibration.logs.tracks import LoggedTrack, find_track_prefix, read_track
from roadwave.base.arrays import Floats
from roadwave.base.errors import InvalidArgumentError

log = logging.getLogger(__name__)

_CLOCK_OFFSET_CURE = "give --clock-offset, such as 3600 for a log that is one hour ahead of the track"


class TrackFile(NamedTuple):
    """A file with the positions of one end."""

    option: str
    """The option that gave the file: `positions` or `tx-positions`."""
    path: Path


def join_track_file(
    track_file: TrackFile, end: str, packet_times: LoggedTimes | None, log_file: LogFile, options: LogOptions
) -> LoggedTrack:
    """The end's position at the time of each packet."""
    option, path = track_file
    file = LogFile(path, ["lat", "x", f"{end}_lat", f"{end}_x"], options, option)
    no_times = f"--{option} is joined on time, and this has none. Name it with --column"
    if packet_times is None:
        raise log_file.column_error(f"{no_times} t=NAME")
    fix_times = read_times(file)
    if fix_times is None:
        raise file.column_error(f"{no_times} {option}.t=NAME")
    prefix = find_track_prefix(file, end)
    if prefix is None:
        raise file.column_error("it needs lon and lat, or x and y")

    shifted_fix_times = fix_times._replace(t_s=fix_times.t_s + (options.clock_offset_s or 0.0))
    fix_t_s = on_clock_of(shifted_fix_times, packet_times)
    fixes = read_track(file, prefix, fix_t_s)
    points = interpolate(packet_times.t_s, fix_t_s, fixes.points, options.max_gap_s)
    if np.isnan(points).all():
        raise InvalidArgumentError(
            f"{path}: no packet falls among its times, {_describe_span(fix_t_s)}, "
            f"and the log has {_describe_span(packet_times.t_s)}. If the two clocks differ, {_CLOCK_OFFSET_CURE}"
        )
    if options.clock_offset_s is None and packet_times.lacks_zone != fix_times.lacks_zone:
        zoneless_path = log_file.path if packet_times.lacks_zone else path
        log.warning(
            f"The times of {zoneless_path} have no zone, and are taken as UTC. If they are local times, "
            f"{_CLOCK_OFFSET_CURE}."
        )
    log_file.count_left_out_of(file, option)
    return LoggedTrack(points, fixes.in_degrees)


def _describe_span(t_s: Floats) -> str:
    first_s, last_s = float(np.nanmin(t_s)), float(np.nanmax(t_s))
    if is_unix_time(first_s) and is_unix_time(last_s):
        first, last = (datetime.fromtimestamp(seconds, UTC) for seconds in (first_s, last_s))
        return f"{first:%Y-%m-%d %H:%M:%S} to {last:%Y-%m-%d %H:%M:%S} UTC"
    return f"{first_s:.1f} to {last_s:.1f} s"
