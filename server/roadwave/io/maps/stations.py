"""Reads roadside units from a CSV file."""

from collections.abc import Set
from pathlib import Path

import numpy as np

from roadwave.base.arrays import Floats
from roadwave.io.files.tables import DEGREES_EAST, DEGREES_NORTH, METRES, read_table
from roadwave.io.maps.placement import Placement
from roadwave.scene.nodes import MAX_SIZE_M

# No altitude or elevation, since those are above the sea.
_ALIASES = {
    "id": ("station_id", "rsu_id", "site_id", "name", "station_name", "site_name", "station", "rsu", "site", "label"),
    "antenna_height_m": ("antenna_height", "height", "mast_height", "height_above_ground", "height_agl", "h"),
    "x": (),
    "y": (),
    "lon": ("longitude", "long", "lng"),
    "lat": ("latitude",),
}


def _is_header(names: Set[str]) -> bool:
    return {"id", "antenna_height_m"} <= names and (names >= {"x", "y"} or names >= {"lon", "lat"})


def read_stations(path: Path, placement: Placement) -> dict[str, Floats]:
    """Each station's x, y and antenna height, and then its z if it has one."""
    table = read_table(
        path, _is_header, "id or name, antenna_height_m or height, and either x, y or lon, lat", _ALIASES
    )
    ids = table.columns["id"]
    seen: set[str] = set()
    for i, name in enumerate(ids):
        if not name or name in seen:
            raise table.error(i, f"the id {name!r} is used twice" if name else "id is empty")
        seen.add(name)
    if table.columns.keys() >= {"x", "y"}:
        points_m = np.column_stack([table.numbers(axis, within=(-1e8, 1e8), units=METRES) for axis in "xy"])
    else:
        lon_lat = np.column_stack([table.numbers("lon", units=DEGREES_EAST), table.numbers("lat", units=DEGREES_NORTH)])
        points_m = placement.from_degrees(lon_lat, lambda i: f"{path}, row {table.rows[i]}")
    heights_m = table.numbers("antenna_height_m", within=(0, 1e4), units=METRES)
    stations = dict(zip(ids, np.column_stack([points_m, heights_m]), strict=True))
    if "z_m" in table.columns:
        for i, (cell, z_m) in enumerate(zip(table.columns["z_m"], table.parse("z_m", METRES).tolist(), strict=True)):
            if abs(z_m) <= MAX_SIZE_M:
                stations[ids[i]] = np.append(stations[ids[i]], z_m)
            elif cell.strip():
                raise table.error(i, f"z_m is {cell!r}. It must be a height in metres, or empty for the ground")
    return stations
