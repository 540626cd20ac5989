"""Reads Shapefiles and GeoPackages, through GDAL. Their fields are as GeoJSON's properties."""

import logging
import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from roadwave.base.errors import InvalidArgumentError
from roadwave.io.maps.features import Feature, Form, Ring, Role, RoleOf, check_corners
from roadwave.io.maps.geojson import name_of, tags_of

log = logging.getLogger(__name__)

# A Shapefile cuts the names of its fields to ten letters.
_CUT_SHORT = dict.fromkeys(("building_l", "building:l", "levels"), "building:levels")
_FOOTPRINTS = re.compile(r"building|footprint", re.IGNORECASE)
_FORMS = [Form.POINT, Form.WAY, Form.AREA]


def read_gis(path: Path, role: RoleOf) -> Iterator[Feature]:
    """Every layer. A feature without a type has its layer's name as one."""
    try:
        import pyogrio
    except ImportError:
        raise InvalidArgumentError(f"{path}: reading it needs pyogrio: pip install 'roadwave[gis]'") from None
    try:
        layers = [name for name, kind in pyogrio.list_layers(path) if kind]
        contents = [pyogrio.raw.read(path, layer=name, force_2d=True, return_fids=True) for name in layers]
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
        raise InvalidArgumentError(
            f"{path}: it is damaged, or a file that belongs to it is missing ({error})"
        ) from None
    for layer, (meta, numbers, encoded, columns) in zip(layers, contents, strict=True):
        shapes, in_degrees = _in_degrees(path, shapely.from_wkb(encoded, on_invalid="fix"), meta["crs"])
        fields = [_CUT_SHORT.get(name.lower(), name) for name in meta["fields"]]
        for i, (number, shape) in enumerate(zip(numbers.tolist(), shapes, strict=True)):
            tags = tags_of({name: column[i] for name, column in zip(fields, columns, strict=True)})
            name, form = name_of(tags, role), _FORMS[max(shapely.get_dimensions(shape), 0)]
            has_no_key = "." not in name and "building" not in map(str.lower, fields)
            fallback = Role.BUILDING if form == Form.AREA and has_no_key and _FOOTPRINTS.search(layer) else None
            feature_id, place = tags.get("id") or tags.get("osm_id") or str(number), f"{path}, {layer} {number}"
            yield Feature(feature_id, name or layer, partial(_parts, shape), in_degrees, tags, place, fallback, form)


def _in_degrees(path: Path, shapes: np.ndarray, crs: str | None) -> tuple[np.ndarray, bool]:
    import pyproj

    if crs is None or pyproj.CRS(crs).is_engineering:
        points = shapely.get_coordinates(shapes)
        in_degrees = bool(len(points) and np.abs(points).max() <= 180 and np.ptp(points, axis=0).max() < 2)
        log.warning(f"{path} names no reference system, and is read as {'degrees' if in_degrees else 'SUMO metres'}.")
        return shapes, in_degrees
    convert = pyproj.Transformer.from_crs(crs, "OGC:CRS84", always_xy=True).transform
    return shapely.transform(shapes, lambda points: np.column_stack(convert(*points.T))), True


def _parts(shape: Any) -> list[list[Ring]]:
    check_corners(int(shapely.get_num_coordinates(shape)))
    return [
        [list(line.coords) for line in (shapely.get_rings(part) if isinstance(part, shapely.Polygon) else [part])]
        for part in shapely.get_parts(shapely.get_parts(shape))
        if not part.is_empty
    ]
