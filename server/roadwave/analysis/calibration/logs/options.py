"""The options that say how to read a log."""

import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, NamedTuple, get_args

from roadwave.analysis.calibration.logs.columns import FIELDS
from roadwave.base.errors import InvalidArgumentError
from roadwave.io.files.sumo_values import number

# The two ends of a link: the sender and the receiver.
ENDS = ("tx", "rx")
MAX_COORDINATE_M = 1e8
MAX_ANTENNA_HEIGHT_M = 1000

StationChoice = Literal["auto", "tx", "rx", "both", "none"]

# `--column` names a file by the option that gives the file. The log itself has the empty name.
_FILE_OPTIONS = ("", "positions", "tx-positions", "sent")
_FOUR_DECIMALS = re.compile(r"\.\d{4}")


class FixedPosition(NamedTuple):
    """Where an end stood still, from one `--tx` or `--rx`."""

    radio: str
    """The radio that this position is for, or an empty string for all radios."""
    point: tuple[float, float]
    height_m: float | None
    in_degrees: bool | None
    """None if the numbers could be degrees or metres. They are then in the unit of the other end."""


class LogOptions(NamedTuple):
    """The keywords of `score` and `calibrate` that say how to read a log. They mirror the commands' options."""

    columns: Sequence[str] = ()
    """The column of each field, as in `{"rx_power": "RSSI"}` or `["rx_power=RSSI"]`."""
    where: Sequence[str] = ()
    """Conditions that a row must meet, such as COLUMN=VALUE."""
    tx: Sequence[str] = ()
    """Where the sender stood: (longitude, latitude, height), or (x, y, height) in metres.

    The numbers are taken to be in the unit of the other end's positions. The texts of `--tx` are accepted too.
    """
    rx: Sequence[str] = ()
    """Where the receiver stood."""
    tx_height_m: float = 1.6
    """The transmitter's antenna height, if neither the log nor `tx` gives the height."""
    rx_height_m: float = 1.6
    """The receiver's antenna height, if neither the log nor `rx` gives the height."""
    positions: Path | None = None
    """The track of the end that moves."""
    tx_positions: Path | None = None
    """The sender's track, if both ends have a file."""
    sent: Path | None = None
    """The sender's log, which also lists the packets that were lost."""
    max_gap_s: float = 5.0
    """The longest time over which a track is interpolated."""
    clock_offset_s: float | None = None
    """How far the log's clock is ahead of the clock of the tracks."""
    lost: str | None = None
    """The power that the logger writes for a lost packet, or "none". Without this option, the value is guessed."""
    ignore_lost: bool = False
    """Leave the lost packets out."""
    station: StationChoice = "auto"
    """Which ends are stations."""

    @classmethod
    def of(cls, **keywords: Any) -> "LogOptions":
        """Checks the keywords of a Python call, and converts them to the form that the command line gives."""
        unknown_names = keywords.keys() - cls._fields
        if unknown_names:
            raise TypeError(
                f"{min(unknown_names)!r} is not an argument. Those for the log are {', '.join(cls._fields)}"
            )
        values = {name: value for name, value in keywords.items() if value is not None}
        for name, convert in _CONVERSIONS.items():
            if name in values:
                values[name] = convert(values[name])
        options = cls(**values)
        options._check()
        return options

    def _check(self) -> None:
        for end in ENDS:
            height_m = self.default_height_m(end)
            if not 0 <= height_m <= MAX_ANTENNA_HEIGHT_M:
                raise InvalidArgumentError(f"{end}_height_m is {height_m}; it must be 0 to {MAX_ANTENNA_HEIGHT_M}")
        if not self.max_gap_s >= 0:
            raise InvalidArgumentError(f"max_gap_s is {self.max_gap_s}; it must be 0 or more")
        if self.station not in get_args(StationChoice):
            raise InvalidArgumentError(f"station is {self.station!r}; it must be one of {get_args(StationChoice)}")

    def user_columns(self, file_option: str) -> dict[str, str]:
        """The column that the user has named for each field of one file."""
        names = {}
        for text in self.columns:
            option, field, name = _parse_column(text)
            if option == file_option:
                names[field] = name
        return names

    def has_fixed_position(self, end: str) -> bool:
        return bool(self.tx if end == "tx" else self.rx)

    def fixed_positions(self, end: str) -> list[FixedPosition]:
        texts = self.tx if end == "tx" else self.rx
        return [_parse_fixed_position(text, end) for text in texts]

    def default_height_m(self, end: str) -> float:
        return self.tx_height_m if end == "tx" else self.rx_height_m


def _as_texts(value: Any) -> list[str]:
    if isinstance(value, Mapping):
        return [f"{key}={item}" for key, item in value.items()]
    return [value] if isinstance(value, str) else list(value)


def _as_position_texts(value: Any) -> list[str]:
    if isinstance(value, Mapping):
        return [f"{radio}={text}" for radio, position in value.items() for text in _as_position_texts(position)]
    if isinstance(value, str) or all(isinstance(item, str) for item in value):
        return _as_texts(value)
    return [",".join(_without_decimal_point(float(coordinate)) for coordinate in value)]


def _without_decimal_point(value: float) -> str:
    """Writes 12.5 as "12500000000000e-12". In a text, four decimals mean degrees, but in a float they mean nothing."""
    return f"{value * 1e12:.0f}e-12"


_CONVERSIONS: dict[str, Callable[[Any], Any]] = {
    "columns": _as_texts,
    "where": _as_texts,
    "tx": _as_position_texts,
    "rx": _as_position_texts,
    "positions": Path,
    "tx_positions": Path,
    "sent": Path,
    "lost": str,
}


def _parse_column(text: str) -> tuple[str, str, str]:
    """Splits "sent.seq=No" into the file's option, the field and the column's name. A field may lack its unit."""
    key, equals_sign, name = text.partition("=")
    file_option, _, given_field = key.strip().lower().rpartition(".")
    if equals_sign and file_option in _FILE_OPTIONS:
        for field in FIELDS:
            if given_field in (field, field.removesuffix("_dbm").removesuffix("_m")):
                return file_option, field, name.strip()
    raise InvalidArgumentError(
        f"--column {text}: write FIELD=NAME, with positions., tx-positions. or sent. before a field of "
        f"those files. The fields are {', '.join(FIELDS)}"
    )


def _parse_fixed_position(text: str, end: str) -> FixedPosition:
    radio, _, position = text.rpartition("=")
    cells = [cell.strip() for cell in position.split(",")]
    values = [number(cell.removesuffix("m")) for cell in cells]
    height_m = values[2] if len(values) == 3 else None

    has_numbers = len(values) in (2, 3) and all(abs(value) <= MAX_COORDINATE_M for value in values)
    has_valid_height = height_m is None or 0 <= height_m <= MAX_ANTENNA_HEIGHT_M
    if not (has_numbers and has_valid_height):
        raise InvalidArgumentError(f"--{end} {text}: write LON,LAT,HEIGHT or X,Y,HEIGHT, after RADIO= if it is for one")

    x, y = values[:2]
    in_degrees = None
    if cells[0].endswith("m") or max(abs(x), abs(y)) > 180:
        in_degrees = False
    elif all(_FOUR_DECIMALS.search(cell) for cell in cells[:2]):
        in_degrees = True
    return FixedPosition(radio.strip(), (x, y), height_m, in_degrees)
