"""Reads GeoJSON. A feature's properties are OpenStreetMap's tags, or its `type` is as in a SUMO polygon."""

import json
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from roadwave.base.errors import InvalidArgumentError
from roadwave.io.files.text import read_text
from roadwave.io.maps.features import Feature, Form, Ring, RoleOf, TooManyCornersError, check_corners
from roadwave.io.maps.tags import type_of

# How many lists deep each geometry's coordinates are below a list of polygons.
_DEPTHS = {"Point": 3, "LineString": 2, "Polygon": 1, "MultiPolygon": 0}
_FORMS = {"Point": Form.POINT, "Polygon": Form.AREA}
_BLANKS = ("", "none", "null", "nan", "false")


def read_geojson(path: Path, role: RoleOf) -> Iterator[Feature]:
    try:
        document = json.loads(read_text(path))
    except json.JSONDecodeError as error:
        cause = "the file is cut short" if error.pos >= len(error.doc.rstrip()) else f"malformed JSON: {error.msg}"
        raise InvalidArgumentError(f"{path}, line {error.lineno}: {cause}") from None
    except RecursionError:
        raise InvalidArgumentError(f"{path}: its JSON is nested too deeply") from None
    try:
        convert = _to_degrees(path, document.get("crs"))
        for number, item in enumerate([document] if document["type"] == "Feature" else document["features"], 1):
            tags = tags_of(item.get("properties") or {})
            name = name_of(tags, role)
            feature_id = str(item.get("id", tags.get("id", tags.get("@id", number))))
            parts = partial(_parts, geometry := item["geometry"], convert)
            kind = geometry.get("type") if isinstance(geometry, dict) else None
            form = _FORMS.get(str(kind).removeprefix("Multi"), Form.WAY)
            yield Feature(feature_id, name, parts, True, tags, f"{path}, feature {number}", form=form)
    except (AttributeError, KeyError, TypeError):
        raise InvalidArgumentError(f"{path}: it is not a GeoJSON Feature or FeatureCollection") from None


def name_of(tags: dict[str, str], role: RoleOf) -> str:
    """The feature's type. `fclass` is that of Geofabrik's extracts."""
    names = [name for name in (tags.get("type"), type_of(tags, role), tags.get("fclass")) if name]
    return next(filter(role, names), type_of(tags, role) or (names[0] if names else ""))


def tags_of(properties: dict[str, Any]) -> dict[str, str]:
    """A table that became GeoJSON has every column in every feature, and leaves those blank that do not apply."""
    properties = properties | properties["tags"] if isinstance(properties.get("tags"), dict) else properties
    texts = {key.lower(): str(value).strip() for key, value in properties.items()}
    tags = {key: text for key, text in texts.items() if text.lower() not in _BLANKS}
    # -1 is how footprint collections say that a height is unknown.
    for key, meaningless in (("height", ("-1", "-1.0")), ("building", ("0", "0.0"))):
        if tags.get(key) in meaningless:
            del tags[key]
    return tags


def _to_degrees(path: Path, crs: Any) -> Callable[[float, float], tuple[float, float]]:
    """Older GeoJSON may name another reference system."""
    if not crs:
        return lambda x, y: (x, y)
    import pyproj

    try:
        return pyproj.Transformer.from_crs(crs["properties"]["name"], "OGC:CRS84", always_xy=True).transform
    except pyproj.exceptions.ProjError:
        raise InvalidArgumentError(f"{path}: its crs is not one that PROJ knows") from None


def _parts(geometry: Any, convert: Callable[[float, float], tuple[float, float]]) -> list[list[Ring]]:
    if geometry is None:
        return []
    try:
        if geometry["type"] == "GeometryCollection":
            return [part for member in geometry["geometries"] for part in _parts(member, convert)]
        if geometry["type"] in ("MultiPoint", "MultiLineString"):
            members = ({"type": geometry["type"][5:], "coordinates": member} for member in geometry["coordinates"])
            return [part for member in members for part in _parts(member, convert)]
        polygons = geometry["coordinates"]
        for _ in range(_DEPTHS[geometry["type"]]):
            polygons = [polygons]
        check_corners(sum(len(ring) for rings in polygons for ring in rings))
        return [[[convert(float(x), float(y)) for x, y, *_ in ring] for ring in rings] for rings in polygons]
    except TooManyCornersError:
        raise
    except (KeyError, TypeError, ValueError):
        raise ValueError("its geometry is not as GeoJSON has it") from None
