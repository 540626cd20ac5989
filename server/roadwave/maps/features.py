"""What every map reader gives: shapes as the file has them."""

import math
import re
from collections.abc import Callable, Mapping
from enum import Enum
from fnmatch import fnmatchcase
from functools import cache
from typing import NamedTuple

from roadwave.errors import InvalidArgumentError
from roadwave.maps.settings import MapSettings

Ring = list[tuple[float, float]]

# The keys of OpenStreetMap that name what a thing is. A type is KEY.VALUE, as in polyconvert's output.
TYPE_KEYS = ("building", "natural", "landuse", "leisure", "amenity", "man_made", "waterway", "highway")

_LENGTH = re.compile(
    r"(?:~|ca\.?|approx\.?)?\s*(\d+(?:[.,]\d*)?|\.\d+)\s*(m|meters?|metres?|ft|feet|')?\.?\s*(?:(\d+)\s*\")?"
)


class Role(Enum):
    BUILDING = "building"
    FOLIAGE = "foliage"
    TREE_ROW = "tree row"
    TREE = "tree"
    ROAD = "road"


class Feature(NamedTuple):
    """`parts()` are polygons, each an outer ring and its holes; a line or a point is a ring of its own.

    They are parsed only if the type turns out to matter. `tags` are as in OpenStreetMap. `role` holds if the type has
    none. A shape that `is_line` was not drawn filled, and may be one piece of an outline.
    """

    id: str
    type: str
    parts: Callable[[], list[list[Ring]]]
    in_degrees: bool
    tags: Mapping[str, str]
    place: str
    role: Role | None = None
    is_line: bool = False

    def error(self, cause: str) -> InvalidArgumentError:
        return InvalidArgumentError(f"{self.place}, polygon {self.id!r}: {cause}")


def role_finder(settings: MapSettings) -> Callable[[str], Role | None]:
    lists = [
        (None, settings.ignored_types),
        (Role.BUILDING, settings.building_types),
        (Role.FOLIAGE, settings.foliage_types),
        (Role.TREE_ROW, settings.tree_row_types),
        (Role.TREE, settings.tree_types),
    ]

    @cache
    def role(name: str) -> Role | None:
        return next(
            (role for role, patterns in lists if any(fnmatchcase(name.lower(), p.lower()) for p in patterns)), None
        )

    return role


def type_of(tags: Mapping[str, str], role: Callable[[str], Role | None]) -> str:
    """Of the types that the tags give, the first that has a role, or else the first."""
    types = [f"{key}.{tags[key]}" for key in TYPE_KEYS if key in tags]
    return next(filter(role, types), types[0] if types else "")


def length_m(text: str) -> float | None:
    """A length as people type it: 12.5 m, 12,5, 40 ft, 11'4". Of several, the greatest. None if unreadable."""
    lengths_m = []
    for part in re.split(r";|(?<=\d)\s*-\s*(?=\d)", text.lower()):
        if not (found := _LENGTH.fullmatch(part.strip())):
            return None
        unit_m = 0.3048 if found[2] in ("ft", "feet", "'") else 1.0
        lengths_m.append(float(found[1].replace(",", ".")) * unit_m + int(found[3] or 0) * 0.0254)
    return max(lengths_m)


def height_m(tags: Mapping[str, str], level_height_m: float) -> float | None:
    """Infinite if it is not given, which SUMO writes as 0. None if it is given and unreadable."""
    given = {
        key: length_m(tags[key]) for key in ("height", "building:levels", "roof:levels") if tags.get(key, "").strip()
    }
    if metres := given.get("height"):
        return metres
    if levels := given.get("building:levels"):
        return (levels + (given.get("roof:levels") or 0)) * level_height_m
    return None if None in given.values() else math.inf


def is_underground(tags: Mapping[str, str]) -> bool:
    """Choice: a negative layer counts only without a height, since a house under a bridge may have one."""
    if "underground" in (tags.get("location"), tags.get("parking")) or tags.get("tunnel") == "yes":
        return True
    below = tags.get("layer", "").strip().startswith("-") or "building:levels:underground" in tags
    if "building:levels:underground" in tags and "building:levels" not in tags and "layer" not in tags:
        return False
    return below and "building" in tags and height_m(tags, 1.0) == math.inf
