"""Reads GeoJSON."""

import json
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

from roadwave.base.errors import InvalidArgumentError
from roadwave.io.files.text import read_text
from roadwave.io.maps.features import DrawnAs, Feature, Parts, RoleOfType, TooManyCornersError, check_corner_count
from roadwave.io.maps.formats import Format
from roadwave.io.maps.readers.map_file import MapFile
from roadwave.io.maps.readers.properties import tags_from_properties, type_from_properties
from roadwave.io.maps.readers.selection import FeatureSelector

# Converts one point of the file to (longitude, latitude).
_ToDegrees: TypeAlias = Callable[[float, float], tuple[float, float]]

# How many more lists must be put around a geometry's coordinates to nest them as deeply as a MultiPolygon's.
_MISSING_NESTING = {"Point": 3, "LineString": 2, "Polygon": 1, "MultiPolygon": 0}
_DRAWN_AS = {"Point": DrawnAs.POINT, "Polygon": DrawnAs.AREA}


def read_geojson(path: Path, selector: FeatureSelector) -> MapFile:
    file = MapFile(path, Format.GEOJSON)
    selector.select(_read_features(path, selector.role_of_type), file)
    return file


def _read_features(path: Path, role_of_type: RoleOfType) -> Iterator[Feature]:
    document = _load_json(path)
    try:
        to_degrees = _converter_to_degrees(path, document.get("crs"))
        items = [document] if document["type"] == "Feature" else document["features"]
        for number, item in enumerate(items, 1):
            tags = tags_from_properties(item.get("properties") or {})
            id_in_tags = tags.get("id", tags.get("@id", number))
            yield Feature(
                id=str(item.get("id", id_in_tags)),
                type=type_from_properties(tags, role_of_type),
                parse_parts=partial(_parse_parts, item["geometry"], to_degrees),
                in_degrees=True,
                tags=tags,
                origin=f"{path}, feature {number}",
                drawn_as=_drawn_as(item["geometry"]),
            )
    except (AttributeError, KeyError, TypeError):
        raise InvalidArgumentError(f"{path}: it is not a GeoJSON Feature or FeatureCollection") from None


def _load_json(path: Path) -> Any:
    try:
        return json.loads(read_text(path))
    except json.JSONDecodeError as error:
        is_at_end = error.pos >= len(error.doc.rstrip())
        cause = "the file is cut short" if is_at_end else f"malformed JSON: {error.msg}"
        raise InvalidArgumentError(f"{path}, line {error.lineno}: {cause}") from None
    except RecursionError:
        raise InvalidArgumentError(f"{path}: its JSON is nested too deeply") from None


def _converter_to_degrees(path: Path, crs: Any) -> _ToDegrees:
    """GeoJSON is in degrees, but an older file may name another coordinate reference system in its `crs`."""
    if not crs:
        return lambda lon, lat: (lon, lat)
    import pyproj

    try:
        return pyproj.Transformer.from_crs(crs["properties"]["name"], "OGC:CRS84", always_xy=True).transform
    except pyproj.exceptions.ProjError:
        raise InvalidArgumentError(f"{path}: its crs is not one that PROJ knows") from None


def _drawn_as(geometry: Any) -> DrawnAs:
    geometry_type = str(geometry.get("type")) if isinstance(geometry, dict) else ""
    return _DRAWN_AS.get(geometry_type.removeprefix("Multi"), DrawnAs.LINE_OR_AREA)


def _parse_parts(geometry: Any, to_degrees: _ToDegrees) -> Parts:
    if geometry is None:
        return []
    try:
        geometry_type = geometry["type"]
        if geometry_type == "GeometryCollection":
            members = geometry["geometries"]
        elif geometry_type in ("MultiPoint", "MultiLineString"):
            member_type = geometry_type.removeprefix("Multi")
            members = ({"type": member_type, "coordinates": member} for member in geometry["coordinates"])
        else:
            return _parse_coordinates(geometry_type, geometry["coordinates"], to_degrees)
        return [part for member in members for part in _parse_parts(member, to_degrees)]
    except TooManyCornersError:
        raise
    except (KeyError, TypeError, ValueError):
        raise ValueError("its geometry is not as GeoJSON has it") from None


def _parse_coordinates(geometry_type: str, coordinates: Any, to_degrees: _ToDegrees) -> Parts:
    parts = coordinates
    for _ in range(_MISSING_NESTING[geometry_type]):
        parts = [parts]
    check_corner_count(sum(len(ring) for part in parts for ring in part))
    return [[[to_degrees(float(x), float(y)) for x, y, *_ in ring] for ring in part] for part in parts]
