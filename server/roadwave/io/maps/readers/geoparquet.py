"""Reads GeoParquet, in which Overture Maps publishes. The GDAL that comes with pyogrio has no driver for it."""

import json
from pathlib import Path

import numpy as np

from roadwave.base.errors import InvalidArgumentError
from roadwave.io.maps.readers.gis import GisLayer, read_layers
from roadwave.io.maps.readers.map_file import MapFile
from roadwave.io.maps.readers.selection import FeatureSelector

# What the specification assumes if a file has no `crs`. A `crs` of null means that the system is unknown.
_DEFAULT_CRS = "OGC:CRS84"


def read_geoparquet(path: Path, selector: FeatureSelector) -> MapFile:
    return read_layers(path, [_read_layer(path)], selector)


def _read_layer(path: Path) -> GisLayer:
    import pyproj

    try:
        import pyarrow.parquet
    except ImportError:
        raise InvalidArgumentError(f"{path}: reading it needs pyarrow: pip install 'roadwave[gis]'") from None
    try:
        with pyarrow.parquet.ParquetFile(path) as file:
            metadata = json.loads(file.metadata.metadata[b"geo"])
            table = file.read()
        geometry_name = metadata["primary_column"]
        geometries = table[geometry_name]
        geometry_metadata = metadata["columns"][geometry_name]
        encoding = geometry_metadata["encoding"]
        given_crs = geometry_metadata.get("crs", _DEFAULT_CRS)
        crs = None if given_crs is None else pyproj.CRS(given_crs).to_wkt()
    except (OSError, KeyError, TypeError, ValueError, pyproj.exceptions.CRSError) as error:
        raise InvalidArgumentError(f"{path}: it is damaged, or is not as GeoParquet has it ({error})") from None
    if encoding != "WKB":
        raise InvalidArgumentError(f"{path}: its geometries have the encoding {encoding!r}. Save them as WKB")

    field_names = [name for name in table.column_names if name not in metadata["columns"]]
    return GisLayer(
        name=path.stem,
        crs=crs,
        feature_numbers=np.arange(1, len(table) + 1),
        geometries_wkb=np.fromiter(geometries.to_pylist(), object),
        field_names=field_names,
        columns=[np.fromiter(table[name].to_pylist(), object) for name in field_names],
    )
