"""Translates the fields of Overture Maps into OpenStreetMap's tags.

Overture keeps `theme` and `type` in the names of its folders, so many downloads lack those two fields.
"""

from collections.abc import Collection, Mapping

# A Shapefile cuts the names of its fields to ten letters, so those short names are here too.
_OSM_KEYS = {
    "num_floors": "building:levels",
    "num_floors_underground": "building:levels:underground",
    "min_floor": "building:min_level",
    "roof_height": "roof:height",
    "roof_heigh": "roof:height",
    "facade_material": "building:material",
    "facade_mat": "building:material",
}
_UNDERGROUND_FIELDS = ("is_underground", "is_undergr")
_BUILDING_ID_FIELDS = ("building_id", "building_i")
_TRUE = ("true", "t", "yes", "1", "1.0")


def is_overture(fields: Collection[str], tags: Mapping[str, str]) -> bool:
    """`fields` has the names of all a feature's fields. The `tags` lack the fields that are blank."""
    has_own_field = any(name in fields for name in (*_UNDERGROUND_FIELDS, "has_parts"))
    has_common_fields = "sources" in fields and "version" in fields
    return has_own_field or has_common_fields or tags.get("theme") == "buildings" or tags.get("type") == "building_part"


def with_osm_tags(fields: Collection[str], tags: Mapping[str, str]) -> dict[str, str]:
    """Renames the fields that OpenStreetMap has a key for, and adds the tags that the other fields imply."""
    osm_tags = {_OSM_KEYS.get(name, name): text for name, text in tags.items()}
    feature_type = tags.get("type") or _guess_type(fields, tags)
    if feature_type == "building_part":
        osm_tags["building:part"] = "yes"
    elif feature_type == "building":
        osm_tags["type"] = "building"
        osm_tags.setdefault("building", tags.get("class", "yes"))
    elif "class" in tags:
        # The classes of the other themes are OpenStreetMap's values, such as "forest", as in Geofabrik's `fclass`.
        osm_tags["fclass"] = tags["class"]

    if any(tags.get(name, "").lower() in _TRUE for name in _UNDERGROUND_FIELDS):
        osm_tags["location"] = "underground"
    elif "level" in tags and not any(name in fields for name in _UNDERGROUND_FIELDS):
        # Early releases have only the stacking order.
        osm_tags["layer"] = tags["level"].removesuffix(".0")
    return osm_tags


def _guess_type(fields: Collection[str], tags: Mapping[str, str]) -> str:
    if any(name in tags for name in _BUILDING_ID_FIELDS):
        return "building_part"
    has_building_field = any(name in fields for name in (*_UNDERGROUND_FIELDS, "has_parts", "num_floors"))
    return "building" if has_building_field or tags.get("theme") == "buildings" else ""
