"""Reads stations, such as roadside units, from a CSV file."""

from collections.abc import Set
from pathlib import Path

import numpy as np

from roadwave.base.arrays import Floats
from roadwave.io.files.tables import DEGREES_EAST, DEGREES_NORTH, METRES, CsvTable, read_table
from roadwave.io.maps.placement import Placement
from roadwave.scene.nodes import MAX_SIZE_M

# The other names that each column may have. "altitude" and "elevation" are not among them, because those are measured
# from sea level, and an antenna's height is measured from the ground.
_ALIASES = {
    "id": ("station_id", "rsu_id", "site_id", "name", "station_name", "site_name", "station", "rsu", "site", "label"),
    "antenna_height_m": ("antenna_height", "height", "mast_height", "height_above_ground", "height_agl", "h"),
    "x": (),
    "y": (),
    "lon": ("longitude", "long", "lng"),
    "lat": ("latitude",),
}
_WANTED_HEADER = "id or name, antenna_height_m or height, and either x, y or lon, lat"


def read_stations(path: Path, placement: Placement) -> dict[str, Floats]:
    """Returns each station's (x, y, antenna height) by its id. The z of the mast's foot follows, if the file has it."""
    table = read_table(path, _is_header, _WANTED_HEADER, _ALIASES)
    ids = _read_ids(table)
    points_m = _read_positions_m(table, placement)
    heights_m = table.numbers("antenna_height_m", within=(0, 1e4), units=METRES)
    stations = dict(zip(ids, np.column_stack([points_m, heights_m]), strict=True))
    for index, z_m in _read_given_z_m(table).items():
        stations[ids[index]] = np.append(stations[ids[index]], z_m)
    return stations


def _is_header(names: Set[str]) -> bool:
    has_position = names >= {"x", "y"} or names >= {"lon", "lat"}
    return has_position and names >= {"id", "antenna_height_m"}


def _read_ids(table: CsvTable) -> list[str]:
    seen: set[str] = set()
    for index, station_id in enumerate(table.columns["id"]):
        if not station_id:
            raise table.error(index, "id is empty")
        if station_id in seen:
            raise table.error(index, f"the id {station_id!r} is used twice")
        seen.add(station_id)
    return table.columns["id"]


def _read_positions_m(table: CsvTable, placement: Placement) -> Floats:
    """If the file has both metres and degrees, the metres count."""
    if table.columns.keys() >= {"x", "y"}:
        return np.column_stack([table.numbers(axis, within=(-1e8, 1e8), units=METRES) for axis in "xy"])
    lon_lat = np.column_stack([table.numbers("lon", units=DEGREES_EAST), table.numbers("lat", units=DEGREES_NORTH)])
    return placement.from_degrees(lon_lat, lambda index: f"{table.path}, row {table.rows[index]}")


def _read_given_z_m(table: CsvTable) -> dict[int, float]:
    """Returns the z of each station that has one, by the station's index in the table."""
    if "z_m" not in table.columns:
        return {}
    given_z_m = {}
    for index, z_m in enumerate(table.parse("z_m", METRES).tolist()):
        cell = table.columns["z_m"][index]
        if abs(z_m) <= MAX_SIZE_M:
            given_z_m[index] = z_m
        elif cell.strip():
            raise table.error(index, f"z_m is {cell!r}. It must be a height in metres, or empty for the ground")
    return given_z_m
