"""What OpenStreetMap's tags say of a thing's type, size and level, as its wiki defines them."""

import math
import re
from collections.abc import Mapping
from typing import NamedTuple

from roadwave.io.maps.features import Role, RoleOf

# The keys that name what a thing is. A type is KEY.VALUE, as in polyconvert's output.
TYPE_KEYS = ("building", "natural", "landuse", "landcover", "leisure", "amenity", "man_made", "waterway", "highway")

_LENGTH = re.compile(
    r"(?:~|ca\.?|approx\.?)?\s*(\d+(?:[.,]\d*)?|\.\d+)\s*(cm|m|meters?|metres?|ft|feet|')?\.?\s*(?:(\d+)\s*\")?"
)
_UNITS_M = {"ft": 0.3048, "feet": 0.3048, "'": 0.3048, "cm": 0.01}
_HEIGHTS = ("height", "building:height", "est_height")
_STATIONS = ("train_station", "transportation", "subway", "station")
_CAR_PARKS = ("parking", "garage", "garages")
_ROADS = (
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
_OTHER_ROADS = ("busway", "bus_guideway", "road", "track", "raceway")
_RAILS = ("rail", "tram", "subway", "light_rail", "narrow_gauge", "monorail", "preserved", "funicular")
_LANE_M = 3.2

# The room under what spans a road, unless a tag gives it.
HEADROOM_M = 4.5


class Level(NamedTuple):
    is_bridge: bool
    is_tunnel: bool
    layer: int


def type_of(tags: Mapping[str, str], role: RoleOf) -> str:
    """Of the types that the tags give, the first that has a role, or else the first."""
    types = [f"{key}.{tags[key]}" for key in TYPE_KEYS if key in tags]
    return next(filter(role, types), types[0] if types else "")


def length_m(text: str) -> float | None:
    """A length as people type it: 12.5 m, 12,5, 40 ft, 11'4". Of several, the greatest. None if unreadable."""
    lengths_m = []
    for part in re.split(r";|(?<=\d)\s*-\s*(?=\d)", text.lower()):
        if not (found := _LENGTH.fullmatch(part.strip())):
            return None
        lengths_m.append(float(found[1].replace(",", ".")) * _UNITS_M.get(found[2], 1.0) + int(found[3] or 0) * 0.0254)
    return max(lengths_m)


def height_m(tags: Mapping[str, str], level_height_m: float) -> float | None:
    """Infinite if it is not given, which SUMO writes as 0. None if it is given and unreadable.

    A height includes the roof. `building:levels` counts neither the roof nor what is underground.
    """
    keys = (*_HEIGHTS, "building:levels", "roof:height", "roof:levels")
    given = {key: length_m(tags[key]) for key in keys if tags.get(key, "").strip()}
    if metres := next(filter(None, map(given.get, _HEIGHTS)), None):
        return metres
    roof_m = given.get("roof:height") or (given.get("roof:levels") or 0) * level_height_m
    if (levels := given.get("building:levels")) is not None and levels + roof_m:
        return levels * level_height_m + roof_m
    return None if None in given.values() else math.inf


def span_m(tags: Mapping[str, str], top_m: float, level_height_m: float) -> tuple[float, float]:
    """A building's bottom and top. A top that is not above the bottom was measured from there."""
    levels = length_m(tags.get("building:min_level", ""))
    bottom_m = length_m(tags.get("min_height") or tags.get("building:min_height", ""))
    if bottom_m is None:
        bottom_m = HEADROOM_M * (tags.get("building") == "bridge") if levels is None else levels * level_height_m
    return bottom_m, top_m if top_m > bottom_m else bottom_m + top_m


def is_road(tags: Mapping[str, str]) -> bool:
    return tags.get("highway", "").removesuffix("_link") in _ROADS


def carries(tags: Mapping[str, str]) -> str:
    """A way is a "road", a "rail", some "other" way such as a path, or none of them."""
    if is_road(tags) or tags.get("highway") in _OTHER_ROADS:
        return "road"
    return "rail" if tags.get("railway") in _RAILS else "other" * ("highway" in tags)


def is_passage(tags: Mapping[str, str]) -> bool:
    """Of a road or rail. A footway through a building may well have doors."""
    is_covered = tags.get("covered", "no") != "no" and not any(level_of(tags))
    return (tags.get("tunnel") == "building_passage" or is_covered) and carries(tags) in ("road", "rail")


def road_width_m(tags: Mapping[str, str]) -> float:
    """At least that of two of SUMO's lanes, which its vehicles need to get through."""
    return min(max(length_m(tags.get("width", "")) or 0, max(length_m(tags.get("lanes", "")) or 0, 2) * _LANE_M), 50)


def level_of(tags: Mapping[str, str]) -> Level:
    """A bridge without a layer is on 1, and a tunnel on -1."""
    if not tags or tags.get("tunnel") == "building_passage":
        return Level(False, False, 0)
    is_tunnel = tags.get("tunnel", "no") != "no" or tags.get("location") == "underground"
    is_bridge = tags.get("bridge", "no") != "no" and not is_tunnel
    layer = re.match(r"\s*([+-]?\d)(?!\d)", tags.get("layer", ""))
    return Level(is_bridge, is_tunnel, (int(layer[1]) if layer else 0) or is_bridge - is_tunnel)


def is_underground(tags: Mapping[str, str], role: Role) -> bool:
    """`parking` describes a car park, and `tunnel` a way, whatever stands above them."""
    if tags.get("location") in ("underground", "underwater"):
        return True
    if role == Role.ROAD:
        return tags.get("tunnel", "no") != "no"
    if role != Role.BUILDING or height_m(tags, 1.0) != math.inf:
        return False
    is_car_park = tags.get("building") in _CAR_PARKS or (
        tags.get("amenity") == "parking" and tags.get("building", "yes") == "yes"
    )
    has_only_cellars = length_m(tags.get("building:levels", "")) == 0 and "building:levels:underground" in tags
    return has_only_cellars or (is_car_park and tags.get("parking") == "underground")


def lies_low(tags: Mapping[str, str], role: Role) -> bool:
    """A building without a height, whose tags hint that it is underground and do not say so."""
    is_low = tags.get("layer", "").strip().startswith("-") or tags.get("tunnel") == "yes"
    return role == Role.BUILDING and is_low and "building" in tags and height_m(tags, 1.0) == math.inf


def is_likely_underground(tags: Mapping[str, str]) -> bool:
    """Choice, for one that `lies_low`. A layer only orders what overlaps, and -1 is usual under a bridge or a roof."""
    is_station = tags.get("building") in _STATIONS or "station" in (tags.get("railway"), tags.get("public_transport"))
    has_cellars = bool(length_m(tags.get("building:levels:underground", "")))
    return is_station or has_cellars or tags.get("tunnel") == "yes" or tags.get("layer", "").strip() != "-1"
