"""Reads a log, and the files that come with it, into one table with a row for each packet."""

from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from roadwave.analysis.calibration.logs.log_file import LogFile
from roadwave.analysis.calibration.logs.options import ENDS, MAX_ANTENNA_HEIGHT_M, LogOptions
from roadwave.analysis.calibration.logs.packet_table import PacketTable
from roadwave.analysis.calibration.logs.powers import read_rx_powers, read_tx_powers
from roadwave.analysis.calibration.logs.sent_log import add_lost_packets
from roadwave.analysis.calibration.logs.times import read_times
from roadwave.analysis.calibration.logs.track_files import TrackFile, join_track_file
from roadwave.analysis.calibration.logs.tracks import has_track, read_track
from roadwave.base.arrays import Bytes, Floats, Offsets
from roadwave.base.errors import InvalidArgumentError
from roadwave.io.files.tables import METRES
from roadwave.models.links import LABELS, LinkType

_LINK_TYPES = {label.lower(): int(link_type) for link_type, label in LABELS.items()}
_LINK_TYPES |= {"": 0, "olos": int(LinkType.NLOS_VEHICLE)}
_INVALID_LINK_TYPE = 255

_HERTZ_PER_UNIT = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}
_MIN_FREQUENCY_HZ = 1e7
_MAX_FREQUENCY_HZ = 1e12
# A column `height` with a greater value than this is probably the GPS receiver's height above the sea.
_MAX_PLAIN_HEIGHT_M = 5


class LogContents(NamedTuple):
    """All that the files of a drive test say."""

    packets: PacketTable
    radio_names: list[tuple[str, ...]]
    """Each radio's cells in the columns of the field `radio`."""
    frequencies_hz: list[float]
    """The different frequencies in the log, in ascending order."""
    used_columns: dict[str, str]
    """The log's column for each field that was used."""
    unused_columns: list[str]
    left_out: Counter[str]
    """The number of rows that are left out, by cause."""


class _PositionSources(NamedTuple):
    """Where each end's positions come from. An end that is in neither dictionary needs `--tx`, `--rx` or `--sent`."""

    files: dict[str, TrackFile]
    prefixes: dict[str, str]
    """For an end that the log itself places, the prefix of its fields: "tx_", "rx_", or empty."""


def read_log_contents(path: Path, options: LogOptions) -> LogContents:
    log_file = LogFile(path, ["rx_power_dbm"], options)
    sources = _choose_position_sources(log_file, options)
    radio, radio_names = _number_radios(log_file)
    packets = _read_every_row(log_file, radio, sources.prefixes, options)

    if options.sent:
        tx_is_placed = options.has_fixed_position("tx") or "tx" in sources.files
        packets = add_lost_packets(packets, log_file, options.sent, options, needs_tx_track=not tx_is_placed)
    else:
        packets = packets.take(log_file.is_kept)
    for end, track_file in sources.files.items():
        packets.tracks[end] = join_track_file(track_file, end, packets.times, log_file, options)
    for end in ENDS:
        if end not in packets.tracks and not options.has_fixed_position(end):
            raise _unplaced_end_error(log_file, end)

    columns = log_file.column_names()
    used = {field: name for field, name in columns.items() if _is_used(field, sources.prefixes, options)}
    unused = log_file.unrecognised_columns() + [name for field, name in columns.items() if field not in used]
    return LogContents(packets, radio_names, _read_frequencies_hz(log_file), used, unused, log_file.left_out)


def _choose_position_sources(log_file: LogFile, options: LogOptions) -> _PositionSources:
    """An option goes before the log's columns, and columns that name an end go before columns that name none."""
    files = {}
    if options.tx_positions:
        files["tx"] = TrackFile("tx-positions", options.tx_positions)
    placed_by_option = {end for end in ENDS if options.has_fixed_position(end) or end in files}
    named_in_log = {end for end in ENDS if has_track(log_file, f"{end}_")}

    if options.positions:
        # These are the receiver's positions, unless only the sender lacks positions.
        rx_is_placed = "rx" in placed_by_option or named_in_log == {"rx"}
        tx_may_be_placed = "tx" in placed_by_option or options.sent is not None
        end = "tx" if rx_is_placed and not tx_may_be_placed else "rx"
        files[end] = TrackFile("positions", options.positions)
        placed_by_option.add(end)

    prefixes = {end: f"{end}_" for end in named_in_log - placed_by_option}
    unplaced = [end for end in ("rx", "tx") if end not in placed_by_option | named_in_log]
    if unplaced and has_track(log_file, ""):
        prefixes[unplaced[0]] = ""
    return _PositionSources(files, prefixes)


def _number_radios(log_file: LogFile) -> tuple[Offsets, list[tuple[str, ...]]]:
    """Returns each row's radio, and the radios' names in the order in which they first appear."""
    numbers: dict[tuple[str, ...], int] = {}
    radio = [numbers.setdefault(name, len(numbers)) for name in log_file.radio_names()]
    return np.array(radio, np.int64), list(numbers)


def _read_every_row(log_file: LogFile, radio: Offsets, prefixes: dict[str, str], options: LogOptions) -> PacketTable:
    """The table still has the rows that are left out."""
    times = read_times(log_file)
    t_s = None if times is None else times.t_s
    return PacketTable(
        row_in_log=np.array(log_file.table.rows),
        radio=radio,
        times=times,
        tracks={end: read_track(log_file, prefixes[end], t_s, radio) for end in ENDS if end in prefixes},
        heights_m={end: _read_heights_m(log_file, end, prefixes.get(end)) for end in ENDS},
        tx_power_dbm=read_tx_powers(log_file),
        rx_power_dbm=read_rx_powers(log_file, options.lost),
        link_type=_read_link_types(log_file),
    )


def _read_heights_m(log_file: LogFile, end: str, prefix: str | None) -> Floats:
    """A height that names no end belongs to the position that names no end, if it is low enough for an antenna."""
    field = f"{end}_height_m"
    if field not in log_file and prefix == "" and "height_m" in log_file:
        if np.nanmax(log_file.table.parse("height_m", METRES), initial=0) > _MAX_PLAIN_HEIGHT_M:
            column = log_file.column_names()["height_m"]
            raise log_file.column_error(
                f"{column!r} may be above the sea. If it is above the ground, give --column "
                f"'{field}={column}', and otherwise --column height_m="
            )
        field = "height_m"
    return log_file.numbers(field, METRES, (0, MAX_ANTENNA_HEIGHT_M), optional=True)


def _read_link_types(log_file: LogFile) -> Bytes:
    if "link_type" not in log_file:
        return np.zeros(log_file.row_count, np.uint8)
    cells = log_file.table.columns["link_type"]
    link_types = np.array([_LINK_TYPES.get(cell.lower(), _INVALID_LINK_TYPE) for cell in cells], np.uint8)
    expected = "LOS, NLOSv, OLOS, NLOSf, NLOSb or empty"
    log_file.leave_out_invalid(link_types == _INVALID_LINK_TYPE, "link_type", expected)
    return link_types


def _read_frequencies_hz(log_file: LogFile) -> list[float]:
    """The size of a number without a unit shows whether it is in GHz, MHz or Hz."""
    if "frequency_hz" not in log_file:
        return []
    values = np.unique(log_file.table.parse("frequency_hz", _HERTZ_PER_UNIT)[log_file.is_kept])
    is_in_ghz = values < 100
    is_in_mhz = values < 1e5
    frequencies_hz = values * np.select([is_in_ghz, is_in_mhz], [1e9, 1e6], default=1.0)
    return [hz for hz in frequencies_hz.tolist() if _MIN_FREQUENCY_HZ <= hz <= _MAX_FREQUENCY_HZ]


def _unplaced_end_error(log_file: LogFile, end: str) -> InvalidArgumentError:
    return log_file.column_error(
        f"nothing places the {'sender' if end == 'tx' else 'receiver'}. It needs columns such as {end}_lon and "
        f"{end}_lat, or {end}_x and {end}_y; name others with --column. Or give --{end} LON,LAT,HEIGHT for an end "
        "that stood still, or --positions FILE"
    )


def _is_used(field: str, prefixes: dict[str, str], options: LogOptions) -> bool:
    """A field that was recognised may still be unused, such as a position that an option has replaced."""
    axis = field.rpartition("_")[2]
    if axis in ("x", "y", "lon", "lat"):
        return field.removesuffix(axis) in prefixes.values()
    if field == "seq":
        return options.sent is not None
    return True
