"""Recognises the columns of a log by the names that loggers give them.

A field is a quantity that Roadwave reads, such as `rx_power_dbm`. A column is where a file has that field.
"""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from roadwave.base.errors import InvalidArgumentError
from roadwave.io.files.tables import split_unit

# All the column names below are normalised: they have no spaces, underscores, capitals or units.
_AXIS_NAMES = {
    "x": ("x", "posx", "easting"),
    "y": ("y", "posy", "northing"),
    "lon": ("lon", "longitude", "long", "lng"),
    "lat": ("lat", "latitude"),
    "height_m": ("height", "antennaheight", "h"),
}
_END_NAMES = {"tx": ("tx", "sender", "transmitter", "src", "source"), "rx": ("rx", "receiver", "dst", "destination")}
_POWER_NAMES = (
    "rxpower",
    "rssi",
    "rsrp",
    "ssrsrp",
    "rss",
    "rxlevel",
    "rxlev",
    "receivedpower",
    "signal",
    "signalstrength",
)
_TIME_NAMES = (
    "t",
    "time",
    "timestamp",
    "datetime",
    "utc",
    "utctime",
    "epoch",
    "unixtime",
    "systime",
    "gpstime",
    "simtime",
)
# Each combination of the values in these columns is one radio, with its own link budget.
_RADIO_NAMES = {"pci", "cell", "cellid", "bssid", "device"}
_RADIO_NAMES |= {f"{name}id" for names in _END_NAMES.values() for name in names}

# An error message lists at most this much of a header.
_MAX_LISTED_COLUMNS = 60
_MAX_LISTED_NAME_LENGTH = 40


def _joined_both_ways(firsts: Sequence[str], seconds: Sequence[str]) -> set[str]:
    return {name for first in firsts for second in seconds for name in (first + second, second + first)}


def _list_known_names() -> dict[str, set[str]]:
    """The column names that stand for each field."""
    names = {
        "t": set(_TIME_NAMES),
        "date": {"date"},
        "rx_power_dbm": {"power", *_POWER_NAMES, *_joined_both_ways(_POWER_NAMES, ["mean"])},
        "tx_power_dbm": {"txpower", "transmitpower", "ptx"},
        "link_type": {"linktype"},
        "frequency_hz": {"frequency", "freq", "channelfreq", "channelfrequency"},
        "seq": {"seq", "seqno", "seqnum", "sequence", "sequencenumber", "packetid", "msgid", "messageid"},
    }
    # A coordinate that names no end, such as `lat`, belongs to the end that nothing else places.
    for axis, axis_names in _AXIS_NAMES.items():
        names[axis] = {*axis_names, *(f"gps{name}" for name in axis_names)}
    for end, end_names in _END_NAMES.items():
        for axis, axis_names in _AXIS_NAMES.items():
            names[f"{end}_{axis}"] = _joined_both_ways(end_names, axis_names)
    return names


_KNOWN_NAMES = _list_known_names()
FIELDS = (*_KNOWN_NAMES, "radio")


class FieldColumns(NamedTuple):
    """Where a file has each field."""

    indices: dict[str, list[int]]
    """The indices of each field's columns in the header. Only the field `radio` can have several columns."""
    units: dict[str, str]
    """The unit that the header states for each field, or an empty string."""


def _normalise(name: str) -> str:
    return "".join(filter(str.isalnum, name.lower()))


def _normalise_without_unit(name: str) -> str:
    name_without_unit, _ = split_unit(name)
    return _normalise(name_without_unit)


def find_named_column(name: str, header: Sequence[str]) -> int | None:
    """The index of a column that the user has named, with or without its unit. An exact match goes first."""
    accepted = {name.strip()}
    if _normalise(name):
        accepted.add(_normalise(name))
    for spell in (str.strip, _normalise, _normalise_without_unit):
        for index, column in enumerate(header):
            if spell(column) in accepted:
                return index
    return None


def find_chosen_column(name: str, header: Sequence[str]) -> int | None:
    """As `find_named_column`. A number that is no column's name counts the columns from 1."""
    index = find_named_column(name, header)
    if index is None and is_column_number(name) and 1 <= int(name) <= len(header):
        return int(name) - 1
    return index


def is_column_number(name: str) -> bool:
    return re.fullmatch(r"[0-9]{1,3}", name) is not None


def has_any_field(header: Sequence[str], fields: Sequence[str], user_columns: Mapping[str, str]) -> bool:
    names = {_normalise_without_unit(column) for column in header}

    def has_field(field: str) -> bool:
        if field in user_columns:
            return find_named_column(user_columns[field], header) is not None
        return not names.isdisjoint(_KNOWN_NAMES[field])

    return any(map(has_field, fields))


def describe_header(header: Sequence[str]) -> str:
    """The last sentence of an error message about a file's columns."""
    names = (column.strip()[:_MAX_LISTED_NAME_LENGTH] for column in header[:_MAX_LISTED_COLUMNS])
    return f"Its columns are: {', '.join(names)}"


def find_columns(
    path: Path, header: Sequence[str], user_columns: Mapping[str, str], option_prefix: str
) -> FieldColumns:
    """Finds the columns that the user has named with `--column`, and then recognises the other columns.

    `option_prefix` is what the user writes before a field of this file, such as "sent.".
    """
    indices = _find_user_columns(path, header, user_columns)
    taken = {index for field_indices in indices.values() for index in field_indices}
    free_names = {index: _normalise_without_unit(column) for index, column in enumerate(header) if index not in taken}

    for field, known_names in _KNOWN_NAMES.items():
        if field in user_columns:
            continue
        candidates = [index for index, name in free_names.items() if name in known_names]
        exact_matches = [index for index in candidates if _normalise(header[index]) == _normalise(field)]
        candidates = exact_matches or candidates
        if len(candidates) > 1:
            names = [header[index].strip() for index in candidates]
            raise InvalidArgumentError(
                f"{path}: {' and '.join(map(repr, names))} could each be {field}. "
                f"Choose one: --column '{option_prefix}{field}={names[0]}'"
            )
        if candidates:
            indices[field] = candidates

    if "radio" not in user_columns:
        exact_matches = [index for index, name in free_names.items() if name == "radio"]
        candidates = exact_matches or [index for index, name in free_names.items() if name in _RADIO_NAMES]
        if candidates:
            indices["radio"] = candidates

    units = {field: split_unit(header[field_indices[0]])[1] for field, field_indices in indices.items()}
    return FieldColumns(indices, units)


def _find_user_columns(path: Path, header: Sequence[str], user_columns: Mapping[str, str]) -> dict[str, list[int]]:
    """An empty name turns a field off. The field `radio` may join several columns, as in "A+B"."""
    indices: dict[str, list[int]] = {}
    for field, text in user_columns.items():
        joins_columns = field == "radio" and find_named_column(text, header) is None
        names = text.split("+") if joins_columns else [text]
        for name in filter(None, names):
            index = find_chosen_column(name, header)
            if index is None:
                raise InvalidArgumentError(f"{path}: it has no column {name!r}, for {field}. {describe_header(header)}")
            indices.setdefault(field, []).append(index)
    return indices
