"""Reads one cut of an antenna's pattern from a CSV file of angles and gains."""

import logging
import re
from collections.abc import Set
from pathlib import Path

import numpy as np

from roadwave.base.arrays import Floats
from roadwave.base.errors import InvalidArgumentError
from roadwave.io.antennas.pattern import DIPOLE_GAIN_DBI, MAX_GAIN_DB, Pattern, gaps_deg
from roadwave.io.files.table_layout import CsvLayout
from roadwave.io.files.tables import ANGLE_DEGREES, CsvTable, read_rows, read_table, warn_of_unused_columns
from roadwave.io.files.text import read_text

log = logging.getLogger(__name__)

# "phi" and "theta" are not among the names, because field solvers count those angles in other directions.
_ALIASES = {
    "azimuth": ("azimuth_angle", "az", "horizontal_angle", "bearing", "angle", "degrees", "degree", "deg"),
    "elevation": ("elevation_angle", "el"),
    "gain": ("gain_dbd", "gain_dbi", "dbi", "dbd", "db", "relative_gain", "antenna_gain"),
    "attenuation": ("loss",),
}
_WANTED_HEADER = (
    "angle or elevation, and gain or attenuation. An antenna's pattern is such a CSV file, an MSI file or "
    "Veins' antenna.xml"
)
_DECIBELS = dict.fromkeys(("db", "dbi", "dbd"), 1.0)
_NUMBER = r"[-+]?(?:\d+[.,]?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_TWO_NUMBERS = re.compile(rf'"?{_NUMBER}"?\s*(?P<delimiter>[,;|\t ])\s*"?{_NUMBER}"?[,;|]*')
# A few samples may lie half a turn apart, as in a pattern of front and back. Many samples should go all the way round.
_MAX_SPARSE_SAMPLES = 4


def read_pattern_table(path: Path) -> Pattern:
    table = _read_without_header(path) or read_table(path, _is_header, _WANTED_HEADER, _ALIASES)
    angle_column = _choose_angle_column(table)
    gain_column = "gain" if "gain" in table.columns else "attenuation"
    warn_of_unused_columns(table, used={"azimuth", "elevation", gain_column})

    max_angle_deg = 360 if angle_column == "azimuth" else 90
    angles_deg = table.numbers(angle_column, within=(-max_angle_deg, max_angle_deg), units=ANGLE_DEGREES)
    gains_db, has_reference = _read_gains_db(table, gain_column)
    _check_one_gain_for_each_angle(table, angles_deg, gains_db)
    cut = np.column_stack([angles_deg, gains_db]).tolist()
    is_normalised = gain_column == "attenuation" or (not has_reference and gains_db.max() == 0)
    if angle_column == "elevation":
        return Pattern(azimuth_cut=[[0.0, 0.0]], elevation_cut=cut, is_normalised=is_normalised)
    _warn_if_half_is_missing(path, angles_deg)
    return Pattern(azimuth_cut=cut, is_normalised=is_normalised)


def _is_header(names: Set[str]) -> bool:
    return bool(names & {"azimuth", "elevation"} and names & {"gain", "attenuation"})


def _read_without_header(path: Path) -> CsvTable | None:
    """Returns None unless the file begins with two numbers, which are then an azimuth and a gain."""
    lines = ["" if line.startswith("#") else line for line in map(str.strip, read_text(path).split("\n"))]
    first_row = _TWO_NUMBERS.fullmatch(next(filter(None, lines), ""))
    if not first_row:
        return None
    delimiter = first_row["delimiter"]
    if delimiter.isspace():
        delimiter = "\t"
        lines = [delimiter.join(line.split()) for line in lines]
    layout = CsvLayout(path, ["azimuth", "gain"], delimiter, header_row=0, lines=lines)
    table, _ = read_rows(layout, {"azimuth": 0, "gain": 1}, {}, strict=True)
    return table


def _choose_angle_column(table: CsvTable) -> str:
    """If the file has both angles, the cut runs along the angle that changes."""
    names = [name for name in ("azimuth", "elevation") if name in table.columns]
    return max(names, key=lambda name: len(set(table.columns[name])))


def _read_gains_db(table: CsvTable, column: str) -> tuple[Floats, bool]:
    """Returns the gains, and whether the file says that they are in dBi or dBd. Gains in dBd are converted to dBi."""
    values_db = table.numbers(column, within=(-MAX_GAIN_DB, MAX_GAIN_DB), units=_DECIBELS)
    if column == "attenuation":
        return -np.abs(values_db), False
    unit_text = " ".join([table.labels.get(column, ""), table.units.get(column, ""), *table.columns[column]]).lower()
    if "dbd" in unit_text and "dbi" in unit_text:
        raise InvalidArgumentError(f"{table.path}: it has gains in dBd and in dBi. Give them all in one unit")
    if "dbd" in unit_text:
        return values_db + DIPOLE_GAIN_DBI, True
    return values_db, "dbi" in unit_text


def _check_one_gain_for_each_angle(table: CsvTable, angles_deg: Floats, gains_db: Floats) -> None:
    """A measured cut may end with another gain at 360° than it began with at 0°."""
    gains_by_angle: dict[float, float] = {}
    for index, (angle_deg, gain_db) in enumerate(zip(angles_deg.tolist(), gains_db.tolist(), strict=True)):
        if gains_by_angle.setdefault(angle_deg, gain_db) != gain_db:
            cause = f"it has a second gain for {angle_deg:g}°. Keep one cut at one frequency, or give an MSI file"
            raise table.error(index, cause)


def _warn_if_half_is_missing(path: Path, angles_deg: Floats) -> None:
    if len(angles_deg) > _MAX_SPARSE_SAMPLES and gaps_deg(angles_deg).max() >= 180:
        log.warning(
            f"{path}: its angles run only from {angles_deg.min():g}° to {angles_deg.max():g}°, and the gain is "
            "interpolated across the rest. Give the whole circle in degrees, or name the column `elevation`."
        )
