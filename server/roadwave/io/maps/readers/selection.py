"""Selects the features that matter, and parses their coordinates. The rules are the same for every format."""

import math
from collections.abc import Iterable

from roadwave.base.errors import ResourceExhaustedError
from roadwave.io.maps.barrier_tags import may_be_opaque
from roadwave.io.maps.features import (
    BAD_COORDINATE,
    DrawnAs,
    Feature,
    ParsedFeature,
    Parts,
    Role,
    TooManyCornersError,
    check_corner_count,
    matches_any,
    roles_from_settings,
)
from roadwave.io.maps.hints import may_be_solid
from roadwave.io.maps.readers.map_file import MapFile
from roadwave.io.maps.report import Report
from roadwave.io.maps.settings import MapSettings
from roadwave.io.maps.tags import height_m, is_indoors, is_likely_underground, is_underground, may_be_underground

MAX_CORNERS_PER_MAP = 16_000_000
# Ordinary towns have lower shapes that nobody has tagged as buildings, such as sheds. Those are only counted.
_MIN_DOUBTED_HEIGHT_M = 8.0
_HIGH_SHAPES_IGNORED = (
    "Some shapes are as high as buildings, but do not block, since map.building_types lacks their type"
)
# A barrier of this height hides one car from another.
_HIGH_BARRIER_M = 2.0
_HIGH_BARRIERS_IGNORED = (
    f"Fences, hedges and retaining walls block nothing, though some are {_HIGH_BARRIER_M:g} m high or more. Add their "
    "types to map.wall_types or map.tree_row_types, or else to map.ignored_types"
)


class FeatureSelector:
    """One selector serves all the files of a map, because it counts their corners against one limit."""

    def __init__(self, settings: MapSettings, *, keeps_roads: bool) -> None:
        """Roads are needed only if no network gives the lanes that are cut out of foliage."""
        self.role_of_type = roles_from_settings(settings)
        self.settings = settings
        self._keeps_roads = keeps_roads
        self._corner_count = 0

    def select(self, features: Iterable[Feature], file: MapFile) -> None:
        """Adds the features that matter to the file, and counts the others in the file's report."""
        report = file.report
        for feature in features:
            file.types.count(feature)
            role = self.role_of_type(feature.type) or feature.default_role
            if role is None or (role == Role.ROAD and not self._keeps_roads):
                self._ignore(feature, file)
            elif _decide_if_underground(feature, role, report):
                report.fates[feature.type, "underground"] += 1
                if role == Role.BUILDING:
                    file.left_out_buildings.append(feature)
            elif role == Role.BUILDING_PART and is_indoors(feature.tags):
                report.fates[feature.type, "indoors"] += 1
            else:
                # An obstacle's fate is known only once it has been repaired.
                if role == Role.ROAD:
                    report.fates[feature.type, "road"] += 1
                file.features.append(ParsedFeature(feature, role, self._parse(feature)))

    def _ignore(self, feature: Feature, file: MapFile) -> None:
        file.report.fates[feature.type, "ignored"] += 1
        file.report.ignored.count(feature)
        if feature.drawn_as == DrawnAs.POINT:
            return
        if feature.type.startswith("building.") and feature.type != "building.no":
            file.left_out_buildings.append(feature)
            return
        top_m = height_m(feature.tags, self.settings.level_height_m) or math.inf
        is_high_barrier = _HIGH_BARRIER_M <= top_m < math.inf and may_be_opaque(feature.type, feature.tags)
        if is_high_barrier and not matches_any(feature.type, self.settings.ignored_types):
            file.report.add_doubt(_HIGH_BARRIERS_IGNORED, feature, feature.type)
        if math.isfinite(top_m) and may_be_solid(feature, self.settings.ignored_types):
            file.report.faults["shapes with a height but no obstacle's type"] += 1
            if top_m >= _MIN_DOUBTED_HEIGHT_M:
                detail = f"{feature.type or 'no type'}, {top_m:g} m high"
                file.report.add_doubt(_HIGH_SHAPES_IGNORED, feature, detail)

    def _parse(self, feature: Feature) -> Parts:
        try:
            parts = feature.parse_parts()
            corner_count = sum(len(ring) for part in parts for ring in part)
            check_corner_count(corner_count)
        except TooManyCornersError as error:
            raise ResourceExhaustedError(str(feature.error(str(error)))) from None
        except ValueError as error:
            cause = str(error).replace("could not convert string to float", "this is no coordinate")
            raise feature.error(cause) from None
        # The sum is finite only if every coordinate is.
        coordinate_sum = sum(sum(map(sum, ring)) for part in parts for ring in part)
        if not math.isfinite(coordinate_sum):
            raise feature.error(BAD_COORDINATE)
        self._corner_count += corner_count
        if self._corner_count > MAX_CORNERS_PER_MAP:
            cause = f"it takes the map past the limit of {MAX_CORNERS_PER_MAP:,} corners"
            raise ResourceExhaustedError(str(feature.error(cause)))
        return parts


def _decide_if_underground(feature: Feature, role: Role, report: Report) -> bool:
    """If the tags leave the answer open, the report notes the guess."""
    if is_underground(feature.tags, role):
        return True
    if not may_be_underground(feature.tags, role):
        return False
    if is_likely_underground(feature.tags):
        report.add_doubt("Buildings that only their layer or a tunnel tag puts underground are left out", feature)
        return True
    report.add_doubt("Buildings with layer=-1 are taken to stand above ground", feature)
    return False
