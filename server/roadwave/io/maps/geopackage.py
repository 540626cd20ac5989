"""Tells what a GeoPackage holds. One file may have both features and rasters."""

import sqlite3
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

_RASTER_DATA_TYPES = ("2d-gridded-coverage", "tiles")


class GeoPackageTables(NamedTuple):
    """The names of a GeoPackage's tables."""

    features: list[str]
    rasters: list[str]


def list_geopackage_tables(path: Path) -> GeoPackageTables:
    """A file that is damaged, or is no GeoPackage, has no tables."""
    try:
        with closing(sqlite3.connect(f"{path.absolute().as_uri()}?immutable=1", uri=True)) as database:
            tables = database.execute("SELECT table_name, data_type FROM gpkg_contents").fetchall()
    except sqlite3.Error:
        tables = []
    return GeoPackageTables(
        features=[name for name, data_type in tables if data_type == "features"],
        rasters=[name for name, data_type in tables if data_type in _RASTER_DATA_TYPES],
    )
