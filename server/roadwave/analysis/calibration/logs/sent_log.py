"""Adds the lost packets to a log that lists only the received packets, with the help of the sender's log."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from roadwave.analysis.calibration.logs.joining import interpolate, match_by_number, match_by_time
from roadwave.analysis.calibration.logs.log_file import LogFile
from roadwave.analysis.calibration.logs.options import LogOptions
from roadwave.analysis.calibration.logs.packet_table import PacketTable
from roadwave.analysis.calibration.logs.powers import read_tx_powers
from roadwave.analysis.calibration.logs.times import LoggedTimes, on_clock_of, read_times
from roadwave.analysis.calibration.logs.tracks import LoggedTrack, find_track_prefix, read_track
from roadwave.base.arrays import Flags, Floats, Offsets
from roadwave.base.errors import InvalidArgumentError

_SEQUENCE_NUMBER_BOUNDS = (-1e18, 1e18)


class _SentLog(NamedTuple):
    """The fields of the sender's log. Each array still has the rows that are left out."""

    is_kept: Flags
    times: LoggedTimes | None
    track: LoggedTrack | None
    tx_power_dbm: Floats
    sequence_numbers: tuple[Floats, Floats] | None
    """The numbers in the receiver's log and in the sender's log, if both logs have numbers."""


def add_lost_packets(
    logged: PacketTable, log_file: LogFile, sent_path: Path, options: LogOptions, *, needs_tx_track: bool
) -> PacketTable:
    """Returns a row for each radio and each packet that was sent, with times on the receiver's clock.

    `logged` has every row of the `log_file`, also the rows that are left out.
    """
    sent = _read_sent_log(sent_path, options, log_file, logged, needs_tx_track=needs_tx_track)
    received = logged.take(log_file.is_kept)
    received_s, sent_s = _comparable_times(received, sent)

    if sent.sequence_numbers is None:
        sent_index = match_by_time(received_s, sent_s)
    else:
        received_numbers, sent_numbers = sent.sequence_numbers
        sent_index = match_by_number(received_numbers[log_file.is_kept], sent_numbers[sent.is_kept], received_s, sent_s)
    is_matched = sent_index >= 0
    unmatched_count = int((~is_matched).sum())
    if 2 * unmatched_count >= len(sent_index):
        raise InvalidArgumentError(
            f"{sent_path}: {unmatched_count:,} of the {len(sent_index):,} received packets are not in it"
        )
    log_file.left_out["not sent"] += unmatched_count

    if received.times is not None:
        matched_received_s = received.times.t_s[is_matched]
        matched_sent_s = sent_s[sent_index[is_matched]]
        if sent.times is None:
            sent_s = interpolate(sent_s, matched_sent_s, matched_received_s[:, None], max_gap_s=np.inf)[:, 0]
        else:
            clock_offset_s = np.median(matched_received_s - matched_sent_s)
            sent_s = sent_s + clock_offset_s

    packets, is_lost = _row_for_each_radio_and_packet(received, sent_index, len(sent_s))
    log_file.left_out["received twice"] += int(is_matched.sum() - (~is_lost).sum())
    has_times = received.times is not None or sent.times is not None
    _interpolate_lost_positions(packets, is_lost, sent_s, options.max_gap_s if has_times else np.inf)
    return _with_fields_of_sent_log(packets, sent, sent_s)


def _read_sent_log(
    path: Path, options: LogOptions, log_file: LogFile, logged: PacketTable, *, needs_tx_track: bool
) -> _SentLog:
    file = LogFile(path, ["seq", "t"], options, "sent")
    times = read_times(file)
    sequence_numbers = None
    if "seq" in file and "seq" in log_file:
        received_numbers = log_file.numbers("seq", None, _SEQUENCE_NUMBER_BOUNDS)
        sequence_numbers = received_numbers, file.numbers("seq", None, _SEQUENCE_NUMBER_BOUNDS)
    elif times is None or logged.times is None:
        file_without_times = file if times is None else log_file
        raise file_without_times.column_error("--sent is joined on seq, or else on t, and both files need it")

    track = None
    prefix = find_track_prefix(file, "tx")
    if needs_tx_track and prefix is not None:
        track = read_track(file, prefix, None if times is None else times.t_s)
    tx_power_dbm = read_tx_powers(file)
    log_file.count_left_out_of(file, "sent")
    return _SentLog(file.is_kept, times, track, tx_power_dbm, sequence_numbers)


def _comparable_times(received: PacketTable, sent: _SentLog) -> tuple[Floats, Floats]:
    """The times of the received and of the sent packets. Where a log has no times, the order of its rows stands in."""
    if received.times is not None and sent.times is not None:
        return received.times.t_s, on_clock_of(sent.times, received.times)[sent.is_kept]
    sent_s = np.arange(sent.is_kept.sum(), dtype=float) if sent.times is None else sent.times.t_s[sent.is_kept]
    received_count = len(received.radio)
    evenly_spread_s = np.interp(np.arange(received_count), [0, received_count], [sent_s[0], sent_s[-1]])
    return evenly_spread_s, sent_s


def _row_for_each_radio_and_packet(
    received: PacketTable, sent_index: Offsets, sent_count: int
) -> tuple[PacketTable, Flags]:
    """Returns the table, by radio and then in the order of sending, and which of its packets were lost."""
    radios, first_rows = np.unique(received.radio, return_index=True)
    matched_rows = np.flatnonzero(sent_index >= 0)
    received_rows = np.full((len(radios), sent_count), -1)
    received_rows[np.searchsorted(radios, received.radio[matched_rows]), sent_index[matched_rows]] = matched_rows

    # A lost packet starts as a copy of the first packet that its radio received. So it has that radio's heights.
    source_rows = np.where(received_rows < 0, first_rows[:, None], received_rows)
    packets = received.take(source_rows.ravel())
    is_lost = received_rows.ravel() < 0
    packets.rx_power_dbm[is_lost] = np.nan
    packets.link_type[is_lost] = 0
    packets.row_in_log[is_lost] = 0
    return packets, is_lost


def _interpolate_lost_positions(packets: PacketTable, is_lost: Flags, sent_s: Floats, max_gap_s: float) -> None:
    """Places each lost packet between the packets that the same radio received before and after it."""
    for track in packets.tracks.values():
        track.points[is_lost] = np.nan
        for points_of_radio in track.points.reshape(-1, len(sent_s), 2):
            interpolated = interpolate(sent_s, sent_s, points_of_radio, max_gap_s)
            is_missing = np.isnan(points_of_radio)
            points_of_radio[is_missing] = interpolated[is_missing]


def _with_fields_of_sent_log(packets: PacketTable, sent: _SentLog, sent_s: Floats) -> PacketTable:
    """The sender's own positions and powers replace those in the receiver's log."""
    radio_count = len(packets.radio) // len(sent_s)
    if sent.track is not None:
        points = np.tile(sent.track.points[sent.is_kept], (radio_count, 1))
        packets.tracks["tx"] = sent.track._replace(points=points)

    times = sent.times if packets.times is None else packets.times
    if times is not None:
        times = times._replace(t_s=np.tile(sent_s, radio_count))
    sent_dbm = np.tile(sent.tx_power_dbm[sent.is_kept], radio_count)
    return packets._replace(times=times, tx_power_dbm=np.where(np.isnan(sent_dbm), packets.tx_power_dbm, sent_dbm))
