"""Tells a file's free-standing walls from its buildings, where the type alone does not.

A line that is closed into a building blocks every link inside it, so a wall must never be taken for an outline.
"""

import math
from itertools import pairwise

from roadwave.io.maps.barrier_tags import barrier_types, names_walls
from roadwave.io.maps.features import DrawnAs, ParsedFeature, Ring, Role, RoleOfType
from roadwave.io.maps.formats import Format
from roadwave.io.maps.hints import sounds_like_building
from roadwave.io.maps.readers.map_file import MapFile

# A line whose ends are farther apart than this share of its length is too straight to be an outline less one side.
_MAX_GAP_SHARE = 0.8
_MIN_CORNERS_OF_HOUSE = 4
_TAKEN_AS_WALL = (
    "Open lines whose type is in map.building_types are taken as thin walls. To make such a line a building, repeat "
    "its first point at its end. To keep it a wall, name its type in map.wall_types instead"
)


def sort_out_barriers(file: MapFile, role_of_type: RoleOfType) -> None:
    """Corrects the roles of the file's features, and adds the walls that surround woods."""
    features = []
    for parsed in file.features:
        features.append(parsed._replace(role=_role_of(parsed, file)))
        if parsed.role == Role.FOLIAGE:
            features += _surrounding_wall(parsed, role_of_type)
    file.features = features


def _role_of(parsed: ParsedFeature, file: MapFile) -> Role:
    feature = parsed.feature
    if parsed.role not in (Role.BUILDING, Role.WALL) or not any(parsed.parts):
        return parsed.role
    if file.format == Format.VEINS and feature.default_role == Role.BUILDING:
        # Veins closes every shape that has more than two points.
        return Role.WALL if len(parsed.parts[0][0]) == 2 else Role.BUILDING
    if parsed.role == Role.WALL or feature.drawn_as in (DrawnAs.AREA, DrawnAs.POINT):
        return parsed.role
    if names_walls(feature.type) and not sounds_like_building(feature.type):
        return Role.WALL
    if all(_is_no_outline(part[0], parsed, file) for part in parsed.parts if part):
        file.report.add_doubt(_TAKEN_AS_WALL, feature)
        return Role.WALL
    return Role.BUILDING


def _is_no_outline(line: Ring, parsed: ParsedFeature, file: MapFile) -> bool:
    """Whether a line of a building's type is open, and cannot be meant as an outline that lacks its last side.

    In OpenStreetMap, an open way of a building is an outline that the extract has cut.
    """
    if file.is_from_osm or len(line) < 2 or line[0] == line[-1]:
        return False
    length_m = sum(math.dist(start, end) for start, end in pairwise(line))
    is_nearly_straight = math.dist(line[0], line[-1]) > _MAX_GAP_SHARE * length_m
    is_called_building = sounds_like_building(parsed.feature.type)
    # People often write a SUMO polygon without `fill`, and without repeating its first point.
    is_surely_a_line = file.format != Format.POLYGONS or parsed.feature.drawn_as == DrawnAs.LINE
    if not is_surely_a_line:
        return is_nearly_straight and not is_called_building
    return is_nearly_straight or len(line) < _MIN_CORNERS_OF_HOUSE or not is_called_building


def _surrounding_wall(parsed: ParsedFeature, role_of_type: RoleOfType) -> list[ParsedFeature]:
    """One way may be both a wood and its wall. The way's height is then taken as that of the trees."""
    feature = parsed.feature
    tags = {key: value for key, value in feature.tags.items() if not key.endswith("height")}
    wall_types = [name for name in barrier_types(tags) if role_of_type(name) == Role.WALL]
    return [ParsedFeature(feature._replace(type=name, tags=tags), Role.WALL, parsed.parts) for name in wall_types[:1]]
