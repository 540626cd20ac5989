"""A feature is one thing in a map file, such as a house or a tree. This module has its forms while it is loaded.

A reader yields a `Feature` for everything in a file. Only a feature that matters becomes a `ParsedFeature`, which has
its coordinates. Placing turns that into a `PlacedFeature`, whose coordinates are in the run's frame.
"""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from fnmatch import fnmatchcase
from functools import cache
from typing import NamedTuple, TypeAlias

from roadwave.base.arrays import Floats
from roadwave.base.errors import InvalidArgumentError
from roadwave.io.maps.settings import MapSettings
from roadwave.scene.nodes import MAX_COORDINATE_M

# A ring is a list of points, as (x, y) or as (longitude, latitude). It may be open, and may be a single point.
Ring: TypeAlias = list[tuple[float, float]]
# Each part of a feature is an outer ring followed by its holes. A line or a point is a part with one ring.
Parts: TypeAlias = list[list[Ring]]

MAX_CORNERS_PER_FEATURE = 200_000
BAD_COORDINATE = f"a coordinate is not a number within ±{MAX_COORDINATE_M:g} m"


class Role(Enum):
    """What a feature is to the loader."""

    BUILDING = "building"
    BUILDING_PART = "building part"
    """A piece of a building with a height of its own, such as a tower or a podium."""
    FOLIAGE = "foliage"
    TREE_ROW = "tree row"
    TREE = "tree"
    WALL = "wall"
    """A free-standing wall. It is a line, even if the line is closed."""
    ROAD = "road"
    """A road does not obstruct. It is only cut out of the foliage and the walls."""

    @property
    def is_area(self) -> bool:
        """Whether a feature's rings are the borders of an area, and not lines or points."""
        return self.is_building or self == Role.FOLIAGE

    @property
    def is_building(self) -> bool:
        """Whether a feature is a whole building or a part of a building."""
        return self in (Role.BUILDING, Role.BUILDING_PART)


# Gives the role of a type such as "building.yes", or None if features of that type are ignored.
RoleOfType: TypeAlias = Callable[[str], Role | None]


class DrawnAs(Enum):
    """How a file draws a feature."""

    POINT = auto()
    LINE = auto()
    """An unfilled line, which may be one piece of an outline."""
    AREA = auto()
    LINE_OR_AREA = auto()
    """Only the feature's type tells which it is, as with a way in OpenStreetMap."""


class Feature(NamedTuple):
    """One thing in a map file, whose coordinates have not yet been parsed."""

    id: str
    """The feature's id in its file."""
    type: str
    """What the feature is, such as "building.yes" or "forest"."""
    parse_parts: Callable[[], Parts]
    """Parses the coordinates. That is slow, so it is done only if the type turns out to matter."""
    in_degrees: bool
    """Whether the coordinates are longitude and latitude. Otherwise they are metres."""
    tags: Mapping[str, str]
    """The feature's properties, under the keys that OpenStreetMap uses."""
    origin: str
    """Where the feature is written, for messages, such as "town.poly.xml, line 7"."""
    default_role: Role | None = None
    """The role that the feature has if the settings give its type none."""
    drawn_as: DrawnAs = DrawnAs.LINE_OR_AREA
    layer: str = ""
    """SUMO's `layer` attribute, which is meant for drawing."""
    is_inner_ring: bool = False
    """Whether polyconvert has marked this ring as a hole in something."""
    has_z: bool = False
    """Whether a GeoJSON or GIS file gives the corners a z other than 0."""

    def error(self, cause: str) -> InvalidArgumentError:
        return InvalidArgumentError(f"{self.origin}, polygon {self.id!r}: {cause}")


class ParsedFeature(NamedTuple):
    """A feature that matters, with its coordinates as the file has them."""

    feature: Feature
    role: Role
    parts: Parts
    hole_group: str = ""
    """If the file does not mark its holes, a feature can be a hole only in a feature of the same role and group."""


class PlacedFeature(NamedTuple):
    """A `ParsedFeature` in the metres of the run's frame."""

    feature: Feature
    role: Role
    parts_m: list[list[Floats]]
    """The parts, in which each ring is an array with rows of (x, y)."""
    hole_group: str


class OsmWay(NamedTuple):
    """A road, a railway or a path in OpenStreetMap. Its tags tell of bridges, tunnels and passages."""

    id: str
    lon_lat: Ring
    """The middle line of the whole road."""
    tags: Mapping[str, str]


class PlacedWay(NamedTuple):
    """An `OsmWay` in the metres of the run's frame."""

    id: str
    points_m: Floats
    """The middle line, as rows of (x, y)."""
    tags: Mapping[str, str]


@dataclass
class TypeCounts:
    """The number of features of each type."""

    shapes: Counter[str] = field(default_factory=Counter)
    """The lines and the areas."""
    points: Counter[str] = field(default_factory=Counter)

    def count(self, feature: Feature) -> None:
        counts = self.points if feature.drawn_as == DrawnAs.POINT else self.shapes
        counts[feature.type] += 1

    def extend(self, other: "TypeCounts") -> None:
        self.shapes.update(other.shapes)
        self.points.update(other.points)


class TooManyCornersError(ValueError):
    """A feature is past the limit. Readers count the corners before they parse them, so that the refusal is quick."""


def check_corner_count(count: int) -> None:
    if count > MAX_CORNERS_PER_FEATURE:
        raise TooManyCornersError(f"it takes the map past the limit of {MAX_CORNERS_PER_FEATURE:,} corners a shape")


def matches_any(feature_type: str, patterns: Sequence[str]) -> bool:
    """Compares without regard to case. A `*` in a pattern matches anything."""
    return any(fnmatchcase(feature_type.lower(), pattern.lower()) for pattern in patterns)


def roles_from_settings(settings: MapSettings) -> RoleOfType:
    """Returns the function that gives each type its role. The first list in the settings that has the type decides."""
    patterns_by_role = {
        None: settings.ignored_types,
        Role.BUILDING: settings.building_types,
        Role.BUILDING_PART: settings.building_part_types,
        Role.FOLIAGE: settings.foliage_types,
        Role.TREE_ROW: settings.tree_row_types,
        Role.TREE: settings.tree_types,
        Role.WALL: settings.wall_types,
    }

    @cache
    def role_of_type(feature_type: str) -> Role | None:
        for role, patterns in patterns_by_role.items():
            if matches_any(feature_type, patterns):
                return role
        return None

    return role_of_type
