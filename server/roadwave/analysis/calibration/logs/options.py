"""What the user says of a log."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Literal, NamedTuple

from roadwave.analysis.calibration.logs.columns import FIELDS
from roadwave.base.errors import InvalidArgumentError
from roadwave.io.files.sumo_values import number

StationEnd = Literal["auto", "tx", "rx", "both", "none"]
_FILES = ("", "positions", "tx-positions", "sent")


class FixedEnd(NamedTuple):
    """`radio` is empty for all radios. `in_degrees` is None where only the other end can tell."""

    radio: str
    point: tuple[float, float]
    height_m: float | None
    in_degrees: bool | None


class LogOptions(NamedTuple):
    """The options of `score` and `calibrate`, by their names."""

    columns: Sequence[str] = ()
    where: Sequence[str] = ()
    tx: Sequence[str] = ()
    rx: Sequence[str] = ()
    tx_height_m: float = 1.6
    rx_height_m: float = 1.6
    positions: Path | None = None
    tx_positions: Path | None = None
    sent: Path | None = None
    max_gap_s: float = 5.0
    lost: str | None = None
    ignore_lost: bool = False
    station: StationEnd = "auto"

    def chosen(self, file: str) -> dict[str, str]:
        """The columns that were named for the log itself, or for the file of that option."""
        found: dict[str, str] = {}
        for text in self.columns:
            key, equals, name = text.partition("=")
            own, _, field = key.strip().lower().rpartition(".")
            field = next((f for f in FIELDS if field in (f, f.removesuffix("_dbm").removesuffix("_m"))), "")
            if not (equals and field and own in _FILES):
                raise InvalidArgumentError(
                    f"--column {text}: write FIELD=NAME, with positions., tx-positions. or sent. before a field of "
                    f"those files. The fields are {', '.join(FIELDS)}"
                )
            found |= {field: name.strip()} if own == file else {}
        return found

    def fixed(self, end: str) -> list[FixedEnd]:
        return [_fixed_end(text, end) for text in getattr(self, end)]


def _fixed_end(text: str, end: str) -> FixedEnd:
    radio, _, place = text.rpartition("=")
    parts = [part.strip() for part in place.split(",")]
    values = [number(part.removesuffix("m")) for part in parts]
    if len(parts) not in (2, 3) or not all(abs(value) <= 1e8 for value in values) or not 0 <= [*values, 0][2] <= 1000:
        raise InvalidArgumentError(f"--{end} {text}: write LON,LAT,HEIGHT or X,Y,HEIGHT, after RADIO= if it is for one")
    in_degrees = None
    if parts[0].endswith("m") or max(map(abs, values[:2])) > 180:
        in_degrees = False
    elif all(re.search(r"\.\d{4}", part) for part in parts[:2]):
        in_degrees = True
    return FixedEnd(radio.strip(), (values[0], values[1]), values[2] if len(values) == 3 else None, in_degrees)
