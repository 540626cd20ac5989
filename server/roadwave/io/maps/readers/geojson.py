"""Reads GeoJSON, as one document or with one feature on each line."""

import json
import re
from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, TypeAlias

from roadwave.base.errors import InvalidArgumentError
from roadwave.io.files.text import read_text
from roadwave.io.maps.barrier_tags import is_layer_of_walls, names_noise_barriers
from roadwave.io.maps.features import DrawnAs, Feature, Parts, Role, RoleOfType, TooManyCornersError, check_corner_count
from roadwave.io.maps.formats import Format
from roadwave.io.maps.hints import is_named_for_buildings, is_named_for_foliage
from roadwave.io.maps.readers.height_columns import gives_height, is_in_feet
from roadwave.io.maps.readers.map_file import MapFile
from roadwave.io.maps.readers.properties import has_heights_in_metres, tags_from_properties, type_from_properties
from roadwave.io.maps.readers.selection import FeatureSelector
from roadwave.io.maps.settings import MapSettings

# Converts one point of the file to (longitude, latitude).
_ToDegrees: TypeAlias = Callable[[float, float], tuple[float, float]]

# How many more lists must be put around a geometry's coordinates to nest them as deeply as a MultiPolygon's.
_MISSING_NESTING = {"Point": 3, "LineString": 2, "Polygon": 1, "MultiPolygon": 0}
_DRAWN_AS = {"Point": DrawnAs.POINT, "Polygon": DrawnAs.AREA}
# What may stand between two features. RFC 8142 puts the character 0x1E before each feature.
_SEPARATORS = re.compile(r"[\s\x1e,]+")
# Microsoft's footprints have one of these properties, even if they have no height.
_MICROSOFT_COLUMNS = ("capture_dates_range", "confidence")


def read_geojson(path: Path, selector: FeatureSelector) -> MapFile:
    file = MapFile(path, Format.GEOJSON)
    selector.select(_read_features(file, selector), file)
    return file


def _read_features(file: MapFile, selector: FeatureSelector) -> Iterator[Feature]:
    """Also notes in the `file` what the units of its heights may be."""
    path = file.path
    number = 0
    try:
        for document, is_one_of_several in _load_documents(path):
            crs_name = document["crs"]["properties"]["name"] if document.get("crs") else None
            to_degrees = _converter_to_degrees(path, crs_name)
            file.has_coordinates_in_feet |= is_in_feet(crs_name)
            layer_name = f"{path.name} {document.get('name', '')}"
            is_wall_layer = is_layer_of_walls(layer_name)
            wall_type = "noise_barrier" if names_noise_barriers(layer_name) else ""
            for item in _items_of(document):
                number += 1
                properties = item.get("properties") or {}
                if number == 1:
                    file.has_heights_in_metres = has_heights_in_metres(properties)
                feature = _new_feature(item, number, to_degrees, path, selector.role_of_type)
                is_bare_line = is_one_of_several and not properties
                is_untyped_area = not feature.type and feature.drawn_as == DrawnAs.AREA
                if "." not in feature.type and feature.drawn_as == DrawnAs.LINE_OR_AREA and is_wall_layer:
                    feature = feature._replace(type=feature.type or wall_type, default_role=Role.WALL)
                elif is_untyped_area and (is_bare_line or _is_footprint(properties, layer_name, selector.settings)):
                    feature = feature._replace(default_role=Role.BUILDING)
                yield feature
    except (AttributeError, KeyError, TypeError):
        raise InvalidArgumentError(f"{path}: it is not a GeoJSON Feature or FeatureCollection") from None


def _items_of(document: Any) -> Any:
    """Returns the Feature objects. Some files of footprints have only a geometry on each line."""
    if document["type"] in ("Polygon", "MultiPolygon"):
        return [{"geometry": document}]
    return [document] if document["type"] == "Feature" else document["features"]


def _new_feature(item: Any, number: int, to_degrees: _ToDegrees, path: Path, role_of_type: RoleOfType) -> Feature:
    tags = tags_from_properties(item.get("properties") or {})
    id_in_tags = tags.get("id", tags.get("@id", number))
    return Feature(
        id=str(item.get("id", id_in_tags)),
        type=type_from_properties(tags, role_of_type),
        parse_parts=partial(_parse_parts, item["geometry"], to_degrees),
        in_degrees=True,
        tags=tags,
        origin=f"{path}, feature {number}",
        drawn_as=_drawn_as(item["geometry"]),
        has_z=_has_z(item["geometry"]),
    )


def _is_footprint(properties: dict[str, Any], layer_name: str, settings: MapSettings) -> bool:
    """Whether an area without a type is a building. A collection of footprints has no need of types."""
    columns = [key.lower() for key in properties]
    if "building" in columns or is_named_for_foliage(layer_name):
        return False
    has_height_column = any(gives_height(column, settings) for column in columns)
    has_microsoft_column = any(column in columns for column in _MICROSOFT_COLUMNS)
    return has_height_column or has_microsoft_column or is_named_for_buildings(layer_name)


def _load_documents(path: Path) -> Iterator[tuple[Any, bool]]:
    """Yields each JSON text in the file, and whether the file has several."""
    text = read_text(path)
    decoder = json.JSONDecoder()
    start = first_start = _skip_separators(text, 0)
    try:
        while start < len(text):
            document, end = decoder.raw_decode(text, start)
            is_first = start == first_start
            start = _skip_separators(text, end)
            yield document, not is_first or start < len(text)
    except json.JSONDecodeError as error:
        is_at_end = error.pos >= len(error.doc.rstrip())
        cause = "the file is cut short" if is_at_end else f"malformed JSON: {error.msg}"
        raise InvalidArgumentError(f"{path}, line {error.lineno}: {cause}") from None
    except RecursionError:
        raise InvalidArgumentError(f"{path}: its JSON is nested too deeply") from None


def _skip_separators(text: str, position: int) -> int:
    separators = _SEPARATORS.match(text, position)
    return separators.end() if separators else position


@lru_cache
def _converter_to_degrees(path: Path, crs_name: str | None) -> _ToDegrees:
    """GeoJSON is in degrees, but an older file may name another coordinate reference system in its `crs`."""
    if crs_name is None:
        return lambda lon, lat: (lon, lat)
    import pyproj

    try:
        return pyproj.Transformer.from_crs(crs_name, "OGC:CRS84", always_xy=True).transform
    except pyproj.exceptions.ProjError:
        raise InvalidArgumentError(f"{path}: its crs is not one that PROJ knows") from None


def _has_z(geometry: Any) -> bool:
    """Judges by the first point."""
    point = geometry.get("coordinates") if isinstance(geometry, dict) else None
    while isinstance(point, list) and point and isinstance(point[0], list):
        point = point[0]
    return isinstance(point, list) and any(point[2:3])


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
