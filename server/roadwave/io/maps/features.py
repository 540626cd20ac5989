"""What every map reader gives: shapes as the file has them."""

from collections.abc import Callable, Mapping, Sequence
from enum import Enum, auto
from fnmatch import fnmatchcase
from functools import cache
from typing import NamedTuple

from roadwave.base.errors import InvalidArgumentError
from roadwave.io.maps.settings import MapSettings

Ring = list[tuple[float, float]]

MAX_CORNERS_A_SHAPE = 200_000


class Role(Enum):
    BUILDING = "building"
    FOLIAGE = "foliage"
    TREE_ROW = "tree row"
    TREE = "tree"
    ROAD = "road"


RoleOf = Callable[[str], Role | None]


class Form(Enum):
    """How the file draws a shape. A LINE may be one piece of an outline. A WAY is a line or an area by its type."""

    POINT = auto()
    LINE = auto()
    AREA = auto()
    WAY = auto()


class Feature(NamedTuple):
    """`parts()` are polygons, each an outer ring and its holes; a line or a point is a ring of its own.

    They are parsed only if the type turns out to matter. `tags` are as in OpenStreetMap. `role` holds if the type has
    none. `layer` is SUMO's, for drawing. `is_inner` marks a ring that polyconvert knows to be a hole in something.
    """

    id: str
    type: str
    parts: Callable[[], list[list[Ring]]]
    in_degrees: bool
    tags: Mapping[str, str]
    place: str
    role: Role | None = None
    form: Form = Form.WAY
    layer: str = ""
    is_inner: bool = False

    def error(self, cause: str) -> InvalidArgumentError:
        return InvalidArgumentError(f"{self.place}, polygon {self.id!r}: {cause}")


class Shape(NamedTuple):
    """A feature that matters, parsed."""

    feature: Feature
    role: Role
    parts: list[list[Ring]]


class TooManyCornersError(ValueError):
    """Readers count before they parse, so that the refusal is quick."""


def check_corners(count: int) -> None:
    if count > MAX_CORNERS_A_SHAPE:
        raise TooManyCornersError(f"it takes the map past the limit of {MAX_CORNERS_A_SHAPE:,} corners a shape")


def matches(name: str, patterns: Sequence[str]) -> bool:
    return any(fnmatchcase(name.lower(), pattern.lower()) for pattern in patterns)


def role_finder(settings: MapSettings) -> RoleOf:
    lists = [
        (None, settings.ignored_types),
        (Role.BUILDING, settings.building_types),
        (Role.FOLIAGE, settings.foliage_types),
        (Role.TREE_ROW, settings.tree_row_types),
        (Role.TREE, settings.tree_types),
    ]

    @cache
    def role(name: str) -> Role | None:
        return next((role for role, patterns in lists if matches(name, patterns)), None)

    return role
