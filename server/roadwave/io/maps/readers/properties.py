"""Reads a GeoJSON feature's properties, or the fields of a GIS file, as OpenStreetMap's tags and a type."""

from typing import Any

from roadwave.io.maps.features import RoleOfType
from roadwave.io.maps.tags import type_of

# A table has every column in every feature. Where a column does not apply, it holds one of these.
_BLANKS = ("", "none", "null", "nan", "false")
# Collections of footprints write -1 for an unknown height, and a building of 0 is no building.
_BLANKS_BY_KEY = {"height": ("-1", "-1.0"), "building": ("0", "0.0")}


def tags_from_properties(properties: dict[str, Any]) -> dict[str, str]:
    """The keys become lower case, and blank properties are left out. Tags may also be nested under "tags"."""
    if isinstance(properties.get("tags"), dict):
        properties = properties | properties["tags"]
    texts = {key.lower(): str(value).strip() for key, value in properties.items()}
    tags = {key: text for key, text in texts.items() if text.lower() not in _BLANKS}
    for key, blanks in _BLANKS_BY_KEY.items():
        if tags.get(key) in blanks:
            del tags[key]
    return tags


def type_from_properties(tags: dict[str, str], role_of_type: RoleOfType) -> str:
    """The type may be given by `type`, as in a SUMO polygon, by OpenStreetMap's keys, or by Geofabrik's `fclass`.

    The first of these that has a role counts.
    """
    sumo_type = tags.get("type", "")
    osm_type = type_of(tags, role_of_type)
    geofabrik_type = tags.get("fclass", "")
    for feature_type in (sumo_type, osm_type, geofabrik_type):
        if feature_type and role_of_type(feature_type):
            return feature_type
    return osm_type or sumo_type or geofabrik_type
