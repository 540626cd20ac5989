"""What OpenStreetMap's tags say of a feature's type, size and level, as the OpenStreetMap wiki defines them."""

import math
import re
from collections.abc import Mapping
from enum import IntEnum
from typing import NamedTuple

from roadwave.io.maps.barrier_tags import barrier_types
from roadwave.io.maps.features import Role, RoleOfType

# The keys that say what a feature is. A type has the form KEY.VALUE, as in polyconvert's output.
TYPE_KEYS = (
    "building",
    "building:part",
    "natural",
    "landuse",
    "landcover",
    "leisure",
    "amenity",
    "man_made",
    "waterway",
    "highway",
)

# The clear height under something that spans a road, unless a tag gives that height.
DEFAULT_CLEARANCE_M = 4.5
# The width of a lane, unless SUMO's network gives another.
DEFAULT_LANE_WIDTH_M = 3.2
_MAX_ROAD_WIDTH_M = 50
# The thickness of a building part that is only a roof, unless `roof:height` gives another.
_ROOF_THICKNESS_M = 1.0
# No building is this high, or has this many levels. A greater number, such as 999 or 9999, stands for "unknown".
_MAX_HEIGHT_M = 900
_MAX_LEVELS = 200

# The groups are a number, its unit, and the inches that may follow feet.
_LENGTH = re.compile(
    r"(?:~|ca\.?|approx\.?)?\s*(\d+(?:[.,]\d*)?|\.\d+)\s*(cm|m|meters?|metres?|м|米|ft|feet|foot|'|′)?\.?"
    r"\s*(?:(?<!\d)(\d+)\s*(?:\"|″|in))?"
)
# This splits a list such as "9;12", or a range such as "9-12".
_BETWEEN_LENGTHS = re.compile(r";|(?<=[\dm])\s*[-–]\s*(?=\d)")
UNITS_M = {"ft": 0.3048, "feet": 0.3048, "foot": 0.3048, "'": 0.3048, "′": 0.3048, "cm": 0.01}
_INCH_M = 0.0254
_LAYER = re.compile(r"\s*([+-]?\d)(?!\d)")

HEIGHT_KEYS = ("height", "building:height", "est_height")
_HEIGHT_AND_LEVEL_KEYS = (*HEIGHT_KEYS, "building:levels", "roof:height", "roof:levels")
_MAX_VALUES = {
    **dict.fromkeys((*HEIGHT_KEYS, "roof:height", "min_height", "building:min_height"), _MAX_HEIGHT_M),
    **dict.fromkeys(("building:levels", "roof:levels", "building:min_level"), _MAX_LEVELS),
}
_STATION_BUILDINGS = ("train_station", "transportation", "subway", "station")
_CAR_PARK_BUILDINGS = ("parking", "garage", "garages")
_HIGHWAYS_FOR_CARS = (
    "motorway",
    "trunk",
    "primary",
    "secondary",
    "tertiary",
    "unclassified",
    "residential",
    "living_street",
    "service",
)
_HIGHWAYS_FOR_OTHER_VEHICLES = ("busway", "bus_guideway", "road", "track", "raceway")
_RAILWAYS = ("rail", "tram", "subway", "light_rail", "narrow_gauge", "monorail", "preserved", "funicular")


class TrafficKind(IntEnum):
    """What an OpenStreetMap way or a SUMO edge carries.

    Only roads and railways are sure to lie on the ground, and to cross each other on different levels.
    """

    OTHER = 0
    """A footway, a cycle path or the like."""
    RAIL = 1
    ROAD = 2


class WayLevel(NamedTuple):
    """Whether a way runs above or under the ground."""

    is_bridge: bool
    is_tunnel: bool
    layer: int
    """Where two ways cross, the way with the higher layer is on top. The default is 0."""

    @property
    def is_off_ground(self) -> bool:
        return self.is_bridge or self.is_tunnel or self.layer != 0


_ON_GROUND = WayLevel(is_bridge=False, is_tunnel=False, layer=0)


def type_of(tags: Mapping[str, str], role_of_type: RoleOfType) -> str:
    """Tags may give several types. Returns the first type that has a role, or else the first type, or else ""."""
    keys = [key for key in TYPE_KEYS if key in tags]
    # What is both a building and a part has the type of a building, so that an open roof stays open.
    if "building:part" in keys and (tags.get("building", "no") != "no" or not is_tagged_as_part(tags)):
        keys.remove("building:part")
    types = [f"{key}.{tags[key]}" for key in keys] + barrier_types(tags)
    for feature_type in types:
        if role_of_type(feature_type):
            return feature_type
    return types[0] if types else ""


def specific_type(general_type: str, value: str, role_of_type: RoleOfType) -> str:
    """Returns a type such as "building.roof" in place of "building", if that changes the role."""
    full_type = f"{general_type}.{value}"
    general_role = role_of_type(general_type)
    # If the settings name only the general type, the full type would have no role, and must not replace it.
    settings_cover_full_types = role_of_type(f"{general_type}.yes") == general_role
    return full_type if settings_cover_full_types and role_of_type(full_type) != general_role else general_type


def is_tagged_as_part(tags: Mapping[str, str]) -> bool:
    return tags.get("building:part", "no") != "no"


def is_indoors(tags: Mapping[str, str]) -> bool:
    """A room or a corridor may be tagged as a building part, and then has the height of its ceiling."""
    return tags.get("indoor", "no") != "no"


def length_m(text: str) -> float | None:
    """Parses a length as people type it: `12.5 m`, `12,5`, `40 ft` or `11'4"`. It also serves for plain counts.

    Of several lengths, the greatest counts. Returns None if the text is unreadable.
    """
    lengths_m = []
    for part in _BETWEEN_LENGTHS.split(text.lower()):
        found = _LENGTH.fullmatch(part.strip())
        if not found:
            return None
        number, unit, inches = found.groups()
        lengths_m.append(float(number.replace(",", ".")) * UNITS_M.get(unit, 1.0) + int(inches or 0) * _INCH_M)
    return max(lengths_m)


def height_m(tags: Mapping[str, str], level_height_m: float) -> float | None:
    """Returns a feature's height, with its roof.

    The result is infinite if no height is given, which SUMO writes as 0. It is None if the height is unreadable.
    """
    given = {key: length_m(tags[key]) for key in _HEIGHT_AND_LEVEL_KEYS if tags.get(key, "").strip()}
    for key in HEIGHT_KEYS:
        if given_height_m := given.get(key):
            return given_height_m
    # `building:levels` counts neither the roof nor what is underground.
    levels = given.get("building:levels")
    roof_levels = given.get("roof:levels") or 0
    roof_m = given.get("roof:height") or roof_levels * level_height_m
    if levels is not None and (levels or roof_m):
        return levels * level_height_m + roof_m
    return None if None in given.values() else math.inf


def keys_of_impossible_heights(tags: Mapping[str, str]) -> list[str]:
    """Returns the keys whose height, or number of levels, is greater than that of any building."""
    return [key for key, max_value in _MAX_VALUES.items() if key in tags and (length_m(tags[key]) or 0) > max_value]


def bottom_and_top_m(tags: Mapping[str, str], top_m: float, level_height_m: float) -> tuple[float, float]:
    """Returns a building's bottom and top. If the given top is not above the bottom, it was measured from there."""
    bottom_m = _bottom_m(tags, level_height_m)
    if top_m > bottom_m:
        return bottom_m, top_m
    return bottom_m, bottom_m + top_m


def bottom_and_top_of_part_m(tags: Mapping[str, str], top_m: float, level_height_m: float) -> tuple[float, float]:
    """As `bottom_and_top_m`, but a building part may be only a roof, with nothing under it."""
    bottom_m = _bottom_m(tags, level_height_m)
    has_no_walls = top_m == bottom_m or (tags.get("building:part") == "roof" and bottom_m == 0)
    if not has_no_walls:
        return bottom_and_top_m(tags, top_m, level_height_m)
    if math.isinf(top_m):
        return DEFAULT_CLEARANCE_M, top_m
    thickness_m = length_m(tags.get("roof:height", "")) or _ROOF_THICKNESS_M
    return max(top_m - thickness_m, 0.0), top_m


def _bottom_m(tags: Mapping[str, str], level_height_m: float) -> float:
    min_height_m = length_m(tags.get("min_height") or tags.get("building:min_height", ""))
    if min_height_m is not None:
        return min_height_m
    min_level = length_m(tags.get("building:min_level", ""))
    if min_level is not None:
        return min_level * level_height_m
    return DEFAULT_CLEARANCE_M if tags.get("building") == "bridge" else 0.0


def is_road_for_cars(tags: Mapping[str, str]) -> bool:
    return tags.get("highway", "").removesuffix("_link") in _HIGHWAYS_FOR_CARS


def traffic_of(tags: Mapping[str, str]) -> TrafficKind | None:
    """Returns None for a way that carries no traffic, such as a wall or a river."""
    if is_road_for_cars(tags) or tags.get("highway") in _HIGHWAYS_FOR_OTHER_VEHICLES:
        return TrafficKind.ROAD
    if tags.get("railway") in _RAILWAYS:
        return TrafficKind.RAIL
    return TrafficKind.OTHER if "highway" in tags else None


def is_passage(tags: Mapping[str, str]) -> bool:
    """Whether a road or a railway passes through a building. A footway does not count, because it may have doors."""
    is_covered = tags.get("covered", "no") != "no" and not level_of(tags).is_off_ground
    is_in_building = is_covered or tags.get("tunnel") == "building_passage"
    return is_in_building and traffic_of(tags) in (TrafficKind.ROAD, TrafficKind.RAIL)


def road_width_m(tags: Mapping[str, str]) -> float:
    """The result is at least the width of two of SUMO's lanes, which SUMO's vehicles need to get through."""
    given_width_m = length_m(tags.get("width", "")) or 0
    lane_count = max(length_m(tags.get("lanes", "")) or 0, 2)
    return min(max(given_width_m, lane_count * DEFAULT_LANE_WIDTH_M), _MAX_ROAD_WIDTH_M)


def level_of(tags: Mapping[str, str]) -> WayLevel:
    """Unless a tag gives another layer, a bridge is on layer 1 and a tunnel is on layer -1."""
    if not tags or tags.get("tunnel") == "building_passage":
        return _ON_GROUND
    is_tunnel = tags.get("tunnel", "no") != "no" or tags.get("location") == "underground"
    is_bridge = tags.get("bridge", "no") != "no" and not is_tunnel
    found = _LAYER.match(tags.get("layer", ""))
    layer = int(found[1]) if found else 0
    if layer == 0:
        layer = int(is_bridge) - int(is_tunnel)
    return WayLevel(is_bridge, is_tunnel, layer)


def is_underground(tags: Mapping[str, str], role: Role) -> bool:
    """Whether the tags say plainly that the feature is underground.

    `parking=underground` describes only a car park, and `tunnel` only a way. A building may stand above either.
    """
    if tags.get("location") in ("underground", "underwater"):
        return True
    if role in (Role.ROAD, Role.WALL):
        return tags.get("tunnel", "no") != "no"
    if not role.is_building or has_height(tags):
        return False
    has_only_cellars = "building:levels:underground" in tags and length_m(tags.get("building:levels", "")) == 0
    return has_only_cellars or (tags.get("parking") == "underground" and _is_car_park(tags))


def may_be_underground(tags: Mapping[str, str], role: Role) -> bool:
    """Whether this is a building without a height, whose tags hint that it is underground but do not say so."""
    has_hint = tags.get("layer", "").strip().startswith("-") or tags.get("tunnel") == "yes"
    return role == Role.BUILDING and has_hint and "building" in tags and not has_height(tags)


def is_likely_underground(tags: Mapping[str, str]) -> bool:
    """Choice: decides for a building that `may_be_underground`.

    `layer=-1` alone is not enough. A layer only orders what overlaps, and -1 is usual under a bridge or a roof.
    """
    is_station = (
        tags.get("building") in _STATION_BUILDINGS
        or tags.get("railway") == "station"
        or tags.get("public_transport") == "station"
    )
    has_cellars = bool(length_m(tags.get("building:levels:underground", "")))
    return is_station or has_cellars or tags.get("tunnel") == "yes" or tags.get("layer", "").strip() != "-1"


def has_height(tags: Mapping[str, str]) -> bool:
    """An unreadable height counts too."""
    return height_m(tags, level_height_m=1.0) != math.inf


def _is_car_park(tags: Mapping[str, str]) -> bool:
    if tags.get("building") in _CAR_PARK_BUILDINGS:
        return True
    return tags.get("amenity") == "parking" and tags.get("building", "yes") == "yes"
