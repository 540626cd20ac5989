"""Reads stations, such as roadside units, from a CSV file."""

from collections.abc import Set
from pathlib import Path

import numpy as np

from roadwave.base.arrays import Floats
from roadwave.io.files.tables import DEGREES_EAST, DEGREES_NORTH, METRES, CsvTable, read_table, warn_of_unused_columns
from roadwave.io.maps.placement import Placement
from roadwave.io.maps.station_aims import Aims, read_aims, to_map_azimuths_deg
from roadwave.scene.nodes import MAX_SIZE_M

_SITE_NAMES = "station_id", "rsu_id", "site_id", "name", "station_name", "site_name", "station", "rsu", "site", "label"
_SECTOR_NAMES = "sector", "sector_id", "sector_name", "cell", "cell_id", "cellid", "cell_name", "cellname", "antenna_id"
# The other names that each column may have. "altitude" and "elevation" are not among them, because those are measured
# from sea level, and an antenna's height is measured from the ground.
_ALIASES = {
    "id": (*_SITE_NAMES, "siteid", "sitename", *_SECTOR_NAMES),
    "antenna_height_m": ("antenna_height", "height", "mast_height", "height_above_ground", "height_agl", "h"),
    "x": (),
    "y": (),
    "lon": ("longitude", "long", "lng"),
    "lat": ("latitude",),
}
_WANTED_HEADER = "id or name, antenna_height_m or height, and either x, y or lon, lat"


def read_stations(path: Path, placement: Placement) -> list[dict[str, str | float]]:
    """Returns each station's settings. A value that the file does not give is left out."""
    table = read_table(path, _is_header, _WANTED_HEADER, _ALIASES)
    ids, id_columns = _read_ids(table)
    aims = read_aims(table)
    # If the file has both metres and degrees, the metres count.
    is_in_metres = table.columns.keys() >= {"x", "y"}
    values = aims.angles_deg | (_read_metres(table) if is_in_metres else _read_degrees(table, aims, placement))
    values["antenna_height_m"] = table.numbers("antenna_height_m", within=(0, 1e4), units=METRES)
    values["z_m"] = _read_z_m(table)

    position_columns = ("x", "y") if is_in_metres else ("lon", "lat")
    warn_of_unused_columns(table, {*id_columns, *position_columns, "antenna_height_m", "z_m", *aims.used_columns})
    return [_settings_of(station_id, index, values) for index, station_id in enumerate(ids)]


def _is_header(names: Set[str]) -> bool:
    has_position = names >= {"x", "y"} or names >= {"lon", "lat"}
    return has_position and names >= {"id", "antenna_height_m"}


def _read_ids(table: CsvTable) -> tuple[list[str], list[str]]:
    """Returns the ids, and the columns that they come from. The sectors of a site are named as in `site-sector`."""
    ids = table.columns["id"]
    if "" in ids:
        raise table.error(ids.index(""), "id is empty")
    columns = ["id"]
    sector_column = next(filter(table.columns.__contains__, _SECTOR_NAMES), None)
    if sector_column and len(set(ids)) < len(ids):
        columns.append(sector_column)
        sectors = table.columns[sector_column]
        ids = [f"{site}-{sector}" if sector else site for site, sector in zip(ids, sectors, strict=True)]

    seen: set[str] = set()
    for index, station_id in enumerate(ids):
        if station_id in seen:
            cure = "Give each row its own id, or number a site's antennas in a column `sector`"
            raise table.error(index, f"the id {station_id!r} is used twice. {cure}")
        seen.add(station_id)
    return ids, columns


def _read_metres(table: CsvTable) -> dict[str, Floats]:
    return {axis: table.numbers(axis, within=(-1e8, 1e8), units=METRES) for axis in "xy"}


def _read_degrees(table: CsvTable, aims: Aims, placement: Placement) -> dict[str, Floats]:
    """Returns x and y. Beside a longitude and a latitude, an azimuth counts from true north, and is converted too."""
    lon_lat = np.column_stack([table.numbers("lon", units=DEGREES_EAST), table.numbers("lat", units=DEGREES_NORTH)])
    x, y = placement.from_degrees(lon_lat, lambda index: f"{table.path}, row {table.rows[index]}").T
    values = {"x": x, "y": y}
    if "azimuth_deg" in aims.angles_deg:
        values["azimuth_deg"] = to_map_azimuths_deg(aims.angles_deg["azimuth_deg"], lon_lat, placement)
    return values


def _read_z_m(table: CsvTable) -> Floats:
    """Returns the z of each mast's foot, or NaN for a mast on the ground."""
    if "z_m" not in table.columns:
        return np.full(len(table.rows), np.nan)
    z_m = table.parse("z_m", METRES)
    for index, cell in enumerate(table.columns["z_m"]):
        if cell and not abs(z_m[index]) <= MAX_SIZE_M:
            raise table.error(index, f"z_m is {cell!r}. It must be a height in metres, or empty for the ground")
    return z_m


def _settings_of(station_id: str, index: int, values: dict[str, Floats]) -> dict[str, str | float]:
    given = {name: float(column[index]) for name, column in values.items() if not np.isnan(column[index])}
    return {"id": station_id, **given}
