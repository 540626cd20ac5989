"""Makes free-standing walls of a file's lines, and decides on the walls that have no height."""

import math
from collections.abc import Sequence

import numpy as np
import shapely

from roadwave.base.arrays import Floats
from roadwave.io.maps.barrier_tags import is_high_kind_of_wall
from roadwave.io.maps.features import DrawnAs, Feature, PlacedFeature, Role
from roadwave.io.maps.report import Report
from roadwave.io.maps.settings import MapSettings
from roadwave.io.maps.tags import bottom_and_top_m, height_m, level_of
from roadwave.scene.barriers import Barrier

_ASSUMED_HEIGHT_M = 4.0
# Few real walls are higher than this, and none runs straight for this length.
_SUSPICIOUS_HEIGHT_M = 30.0
_MAX_STRAIGHT_M = 1e4
_LEFT_OUT = (
    "Walls without a height are left out. Set map.default_wall_height_m, or name their heights' column in "
    "map.height_column"
)


def barriers_of_file(features: Sequence[PlacedFeature], settings: MapSettings, report: Report) -> list[Barrier]:
    """Returns a Barrier for each line of each wall. The report counts every wall, also those that are left out."""
    walls = [placed for placed in features if placed.role == Role.WALL]
    has_only_walls = len(walls) == len(features)
    barriers = []
    for placed in walls:
        feature = placed.feature
        lines = _lines_of(placed, report)
        if not lines:
            report.fates[feature.type, "dropped"] += 1
            report.faults["walls without a length dropped"] += 1
        elif top_m := _height_m(feature, settings, report):
            report.fates[feature.type, Role.WALL.value] += 1
            barriers += _make_barriers(feature, lines, top_m, settings)
        else:
            report.fates[feature.type, "left out: no height, and no map.default_wall_height_m"] += 1
            report.faults["walls without a height left out"] += 1
            if has_only_walls:
                report.add_doubt(_LEFT_OUT, feature)
    return barriers


def _make_barriers(
    feature: Feature, lines: list[shapely.LineString], top_m: float, settings: MapSettings
) -> list[Barrier]:
    bottom_m = 0.0
    if settings.heights:
        bottom_m, top_m = bottom_and_top_m(feature.tags, top_m, settings.level_height_m)
    is_on_bridge = level_of(feature.tags).layer > 0
    return [Barrier(feature.id, line, top_m, feature.type, bottom_m, is_on_bridge) for line in lines]


def _lines_of(placed: PlacedFeature, report: Report) -> list[shapely.LineString]:
    """A wall that is drawn as an area stands on the area's border."""
    lines = []
    for points_m in (ring for part in placed.parts_m for ring in part if len(ring) > 1):
        if placed.feature.drawn_as == DrawnAs.AREA and _is_nearly_closed(points_m):
            points_m = np.vstack([points_m, points_m[0]])
        is_too_long = np.hypot(*np.diff(points_m, axis=0).T) > _MAX_STRAIGHT_M
        if is_too_long.any():
            report.add_doubt("Walls are left out where they lead to a point far from the rest", placed.feature)
        stretches_m = np.split(points_m, np.flatnonzero(is_too_long) + 1)
        lines += [shapely.LineString(stretch_m) for stretch_m in stretches_m if np.ptp(stretch_m, axis=0).any()]
    return lines


def _is_nearly_closed(points_m: Floats) -> bool:
    """A filled SUMO polygon need not repeat its first point. But people also fill a wall that is plainly a line."""
    length_m = np.hypot(*np.diff(points_m, axis=0).T).sum()
    return bool(math.dist(points_m[0], points_m[-1]) <= length_m / 2)


def _height_m(feature: Feature, settings: MapSettings, report: Report) -> float | None:
    """The height from the tags, or else from the settings. None means that the wall is left out.

    Choice: most of OpenStreetMap's plain walls without a height are garden walls, which a link passes over. Any other
    wall is a noise barrier or a city wall, or was drawn in order to block.
    """
    given_m = height_m(feature.tags, settings.level_height_m)
    if given_m is None:
        report.faults["unreadable heights taken as unknown"] += 1
    elif math.isfinite(given_m):
        if given_m > _SUSPICIOUS_HEIGHT_M:
            report.add_doubt("Some walls are higher than nearly any real one", feature, f"{given_m:g} m")
        return given_m

    if is_high_kind_of_wall(feature.type, feature.tags):
        setting, default_m = "map.default_noise_barrier_height_m", settings.default_noise_barrier_height_m
    else:
        setting, default_m = "map.default_wall_height_m", settings.default_wall_height_m
        if default_m is None and feature.type.startswith("barrier."):
            return None
    report.faults["walls given a default height"] += 1
    if default_m is None:
        cure = f"Set {setting}, or name their heights' column in map.height_column"
        report.add_doubt(f"Walls without a height are taken as {_ASSUMED_HEIGHT_M:g} m high. {cure}", feature)
    return default_m or _ASSUMED_HEIGHT_M
