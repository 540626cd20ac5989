"""Reads a GeoJSON feature's properties, or the fields of a GIS file, as OpenStreetMap's tags and a type."""

import json
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

from roadwave.io.maps.features import RoleOfType
from roadwave.io.maps.readers.overture import is_overture, with_osm_tags
from roadwave.io.maps.tags import specific_type, type_of

# A table has every column in every feature. Where a column does not apply, it holds one of these.
_BLANKS = ("", "none", "null", "nan", "false")
# Collections of footprints write -1 for an unknown height, and a building of 0 is no building.
_BLANKS_BY_KEY = {"height": ("-1", "-1.0"), "building": ("0", "0.0"), "building:part": ("0", "0.0")}

# GDAL and osm2pgsql put the tags that have no column of their own into one of these columns.
_PACKED_TAG_COLUMNS = ("tags", "other_tags", "all_tags")
# One entry of PostgreSQL's hstore: "key"=>"value".
_HSTORE_ENTRY = re.compile(r'"((?:[^"\\]|\\.)*)"\s*=>\s*"((?:[^"\\]|\\.)*)"')
_OSM_ID_COLUMNS = ("osm_id", "osm_way_id", "osmid", "@id")

# Many formats allow no colon in a name, and a Shapefile cuts names to ten letters.
_COLUMNS_BY_OSM_KEY = {
    "building:levels": ("building_levels", "building_l", "building:l", "levels"),
    "building:part": ("building_part", "building:p"),
    "building:height": ("building:h",),
    "building:min_level": ("building_min_level", "min_level", "minlevel"),
    "building:levels:underground": ("building_levels_underground",),
    "building:material": ("building_material",),
    "min_height": ("minheight", "render_min_height"),
    "roof:levels": ("roof_levels", "roof:level"),
    "roof:height": ("roof:heigh",),
}
_OSM_KEY_BY_COLUMN = {column: key for key, columns in _COLUMNS_BY_OSM_KEY.items() for column in columns}
# Beside one of these, `min_height` is the lowest point of the roof in a laser scan, and not the building's underside.
_ROOF_STATISTICS = ("max_height", "avg_height", "mean_height", "mean_heigh")


def tags_from_properties(properties: Mapping[str, Any]) -> dict[str, str]:
    """The keys become lower case, and blank properties are left out."""
    fields = _unpack({key.lower(): value for key, value in properties.items()})
    texts = {key: str(value).strip() for key, value in fields.items()}
    tags = {key: text for key, text in texts.items() if text.lower() not in _BLANKS}
    tags = {_OSM_KEY_BY_COLUMN[key]: text for key, text in tags.items() if key in _OSM_KEY_BY_COLUMN} | tags
    for key, blanks in _BLANKS_BY_KEY.items():
        if tags.get(key) in blanks:
            del tags[key]
    if any(column in tags for column in _ROOF_STATISTICS):
        tags.pop("min_height", None)
    if is_overture(fields, tags):
        tags = with_osm_tags(fields, tags)
    if tags.get("fclass") == "building" and "type" in tags:
        # Geofabrik keeps the value of the `building` tag in `type`.
        tags.setdefault("building", tags["type"])
    return tags


def has_heights_in_metres(column_names: Iterable[str]) -> bool:
    """Whether a file's columns show that the file comes from OpenStreetMap or from Overture."""
    columns = [name.lower() for name in column_names]
    return any(column in columns for column in ("other_tags", *_OSM_ID_COLUMNS)) or is_overture(columns, tags={})


def type_from_properties(tags: dict[str, str], role_of_type: RoleOfType) -> str:
    """The type may be given by `type`, as in a SUMO polygon, by OpenStreetMap's keys, or by Geofabrik's `fclass`.

    The first of these that has a role counts. A plain "building" is refined by its `building` tag.
    """
    sumo_type = tags.get("type", "")
    osm_type = type_of(tags, role_of_type)
    geofabrik_type = tags.get("fclass", "")
    if "building" in (sumo_type, geofabrik_type) and "building" in tags and role_of_type("building"):
        return specific_type("building", tags["building"], role_of_type)
    for feature_type in (sumo_type, osm_type, geofabrik_type):
        if feature_type and role_of_type(feature_type):
            return feature_type
    return osm_type or sumo_type or geofabrik_type


def _unpack(fields: dict[str, Any]) -> dict[str, Any]:
    """Replaces each column of packed tags by the tags in it."""
    for column in _PACKED_TAG_COLUMNS:
        if packed_tags := _parse_packed_tags(fields.get(column)):
            del fields[column]
            fields |= {key.lower(): value for key, value in packed_tags.items()}
    return fields


def _parse_packed_tags(value: Any) -> dict[str, Any]:
    """The tags may be an object, an object written as JSON, or an hstore."""
    if isinstance(value, dict):
        return value
    if not isinstance(value, str):
        return {}
    if value.lstrip().startswith("{"):
        with suppress(ValueError, RecursionError):
            return dict(json.loads(value))
    return {key: re.sub(r"\\(.)", r"\1", text) for key, text in _HSTORE_ENTRY.findall(value)}
