"""Reads the azimuths and the tilts of a list of stations, under the names that site lists give them."""

import logging
import math
import re
from typing import NamedTuple

import numpy as np

from roadwave.base.arrays import Floats
from roadwave.io.files.tables import ANGLE_DEGREES, CsvTable, split_unit
from roadwave.io.maps.placement import Placement

log = logging.getLogger(__name__)

# These patterns apply to a column's name in lower case, with nothing but its letters.
_OWNER = r"(?:antenna|ant|sector|cell|site|tx|beam)?"
_UNIT = r"(?:angle)?(?:in)?(?:deg|degrees?|grad|rad|radians?)?"
_TILT = r"(?:down)?tilt"
_ELECTRICAL = r"(?:e|el|ele|elec|elect|electric|electrical|electrique|remoteelectrical)"
_MECHANICAL = r"(?:m|mec|mech|mechanic|mechanical|mecanique)"
_AZIMUTH = r"azimuth?|azim|azi|azm|az|trueazimuth|azimuthtrue"
_ELECTRICAL_TILT = rf"{_ELECTRICAL}{_OWNER}{_TILT}|{_TILT}{_ELECTRICAL}|edt|ret"
_MECHANICAL_TILT = rf"{_MECHANICAL}{_OWNER}{_TILT}|{_TILT}{_MECHANICAL}|mdt"
_ANY_TILT = rf"(?:total)?{_TILT}|{_TILT}total"
# A column with one of these names may also hold words, such as the direction of the traffic.
_PERHAPS_AZIMUTH = r"bearing|boresight|heading|orientation|direction|dir"

_COMPASS_POINTS = "n nne ne ene e ese se sse s ssw sw wsw w wnw nw nnw".split()  # noqa: SIM905
_NO_VALUE = {"", "-", "--", "n/a", "#n/a", "na", "nan", "null", "none", "omni", "omnidirectional", "nd"}
# A direction on the map is found from a point this far ahead.
_STEP_M = 10.0


class Aims(NamedTuple):
    """The angles of the stations' antennas. An angle that is not given is NaN."""

    angles_deg: dict[str, Floats]
    """The angles of all stations, by the name of the station's setting."""
    used_columns: list[str]


def read_aims(table: CsvTable) -> Aims:
    electrical = _find_column(table, _ELECTRICAL_TILT)
    mechanical = _find_column(table, _MECHANICAL_TILT)
    # `tilt_deg` is the name of the setting. Beside one kind of tilt, any other plain tilt could be the other kind or
    # the sum of both, and is reported as unused.
    if not electrical and "tilt_deg" in table.columns:
        electrical = "tilt_deg"
    elif not (electrical or mechanical):
        electrical = _find_column(table, _ANY_TILT)
    azimuth = _find_column(table, _AZIMUTH) or _find_column_of_angles(table, _PERHAPS_AZIMUTH)

    angles_deg = {}
    if azimuth:
        angles_deg["azimuth_deg"] = _read_angles_deg(table, azimuth, max_deg=360)
    if electrical:
        angles_deg["tilt_deg"] = _read_angles_deg(table, electrical, max_deg=90)
        _warn_if_all_point_up(table, electrical, angles_deg["tilt_deg"])
    if mechanical:
        angles_deg["mechanical_tilt_deg"] = _read_angles_deg(table, mechanical, max_deg=90)
        if not electrical:
            _warn_if_all_point_up(table, mechanical, angles_deg["mechanical_tilt_deg"])
    return Aims(angles_deg, [name for name in (azimuth, electrical, mechanical) if name])


def to_map_azimuths_deg(true_azimuths_deg: Floats, lon_lat: Floats, placement: Placement) -> Floats:
    """Converts azimuths from true north to the map's y axis. In a projected map, the two differ by some degrees."""
    import pyproj

    given_deg = np.nan_to_num(true_azimuths_deg)
    lon, lat = lon_lat.T
    ahead_lon, ahead_lat, _ = pyproj.Geod(ellps="WGS84").fwd(lon, lat, given_deg, np.full(len(lon), _STEP_M))
    ahead_m = placement.from_degrees(np.column_stack([ahead_lon, ahead_lat]), str)
    steps_m = ahead_m - placement.from_degrees(lon_lat, str)
    map_azimuths_deg = np.degrees(np.arctan2(steps_m[:, 0], steps_m[:, 1])) % 360
    return np.where(np.isnan(true_azimuths_deg), math.nan, map_azimuths_deg)


def _find_column(table: CsvTable, pattern: str) -> str | None:
    """The first column whose name fits, whether or not the text in its brackets is a part of the name."""
    for name in table.columns:
        for spelling in (name, split_unit(name)[0]):
            letters = re.sub(r"[\W_º]", "", spelling).replace("é", "e")
            if re.fullmatch(rf"{_OWNER}(?:{pattern}){_UNIT}", letters):
                return name
    return None


def _find_column_of_angles(table: CsvTable, pattern: str) -> str | None:
    """Like `_find_column`, but the column must hold numbers, and not only the 0 and 1 of two directions of travel."""
    name = _find_column(table, pattern)
    if name is None:
        return None
    values = table.parse(name, ANGLE_DEGREES)[_has_value(table, name)]
    return name if (np.abs(values) <= 360).all() and (np.abs(values) > 2).any() else None


def _has_value(table: CsvTable, name: str) -> list[bool]:
    return [cell.lower() not in _NO_VALUE for cell in table.columns[name]]


def _read_angles_deg(table: CsvTable, name: str, max_deg: float) -> Floats:
    if re.search(r"(?<![a-z])rad(ians?)?\W*$", name):
        table = table._replace(units={**table.units, name: "rad"})
    angles_deg = table.parse(name, ANGLE_DEGREES)
    for index in np.flatnonzero(_has_value(table, name)).tolist():
        cell = table.columns[name][index]
        if cell.lower() in _COMPASS_POINTS:
            angles_deg[index] = _COMPASS_POINTS.index(cell.lower()) * 360 / len(_COMPASS_POINTS)
        if not abs(angles_deg[index]) <= max_deg:
            raise table.error(
                index,
                f"{name} is {cell!r}; it must be one angle from {-max_deg:g} to {max_deg:g} degrees, or empty. "
                "Give each sector a row of its own",
            )
    return angles_deg


def _warn_if_all_point_up(table: CsvTable, name: str, tilts_deg: Floats) -> None:
    if (tilts_deg < 0).any() and not (tilts_deg > 0).any():
        log.warning(
            f"{table.path}: {name} is negative, so the antennas point up. A downtilt is positive. "
            "If the list counts the other way, change the signs."
        )
