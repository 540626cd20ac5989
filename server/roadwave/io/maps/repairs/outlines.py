"""Makes an obstacle's outline of a feature, and keeps one wrong point from stretching the outline across the map."""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np
from shapely.geometry.base import BaseGeometry

from roadwave.base.arrays import Floats
from roadwave.io.maps.features import DrawnAs, PlacedFeature, Role
from roadwave.io.maps.repairs.polygons import area_around_lines, enclosed_area
from roadwave.io.maps.report import Report
from roadwave.io.maps.settings import MapSettings
from roadwave.io.maps.tags import (
    bottom_and_top_m,
    bottom_and_top_of_part_m,
    height_m,
    keys_of_impossible_heights,
    length_m,
)
from roadwave.scene.obstacles import Outline


class _SizeLimits(NamedTuple):
    """Sizes that real outlines of one kind do not reach."""

    single_stray_m: float
    """No real outline has a single corner this far from the middle of its other corners."""
    several_strays_m: float
    """No real outline has several corners this far from the middle of its other corners."""
    suspicious_width_m: float
    """Few real outlines are wider than this."""


_BUILDING_LIMITS = _SizeLimits(single_stray_m=300.0, several_strays_m=5e3, suspicious_width_m=2e3)
_FOLIAGE_LIMITS = _SizeLimits(single_stray_m=5e3, several_strays_m=2e5, suspicious_width_m=1e5)
_MAX_WIDTH_M = 1e6
_MAX_BUILDING_AREA_M2 = 1e8
_MAX_TREE_WIDTH_M = 100
# A stray corner is more than this many times as far from the middle as the median corner is.
_STRAY_DISTANCE_RATIO = 20.0
_IMPOSSIBLE_HEIGHTS = (
    "Heights and levels that no building has are taken as unknown. They may be placeholders, in another unit, or "
    "above the sea"
)


def outline_of(placed: PlacedFeature, settings: MapSettings, report: Report) -> Outline | None:
    """Returns None if the feature is dropped. The report counts the feature either way."""
    feature = placed.feature
    shape = _shape_of(placed, settings, report.faults)
    limits = _BUILDING_LIMITS if placed.role.is_building else _FOLIAGE_LIMITS
    if shape and _width_m(shape) > limits.single_stray_m:
        shape = _without_stray_corners(shape, placed, limits, settings, report)
        shape = _check_size(shape, placed, limits, report)
    report.faults["incomplete shapes dropped"] += int(not placed.parts_m)
    fate = "dropped" if shape is None else placed.role.value
    report.fates[feature.type, fate] += 1
    bottom_m, top_m = _read_bottom_and_top_m(_without_impossible_heights(placed, report), settings, report.faults)
    if shape is None:
        return None
    material = feature.tags.get("building:facade:material") or feature.tags.get("building:material", "")
    return Outline(feature.id, shape, top_m, feature.type, bottom_m, material)


def _shape_of(placed: PlacedFeature, settings: MapSettings, faults: Counter[str]) -> BaseGeometry | None:
    if placed.role.is_area:
        return enclosed_area(placed.parts_m, faults)
    # A tree or a row of trees that is drawn as an area covers that area.
    if placed.feature.drawn_as == DrawnAs.AREA:
        area = enclosed_area(placed.parts_m, faults=Counter())
        if area:
            return area
    tags = placed.feature.tags
    width_m = length_m(tags.get("diameter_crown") or tags.get("width", "")) or settings.tree_width_m
    return area_around_lines(placed.parts_m, min(width_m, _MAX_TREE_WIDTH_M))


def _without_stray_corners(
    shape: BaseGeometry, placed: PlacedFeature, limits: _SizeLimits, settings: MapSettings, report: Report
) -> BaseGeometry | None:
    """Makes the feature's shape again without its stray corners, if it has any."""
    kept_m = [[_ring_without_strays(ring, limits) for ring in part] for part in placed.parts_m]
    if _count_corners(kept_m) == _count_corners(placed.parts_m):
        return shape
    report.add_doubt("Corners far from the rest of their outline are left out", placed.feature, _describe_width(shape))
    report.faults["outlines with stray corners"] += 1
    # The feature's other faults have been counted already.
    return _shape_of(placed._replace(parts_m=kept_m), settings, faults=Counter())


def _ring_without_strays(ring: Floats, limits: _SizeLimits) -> Floats:
    corners = np.unique(ring, axis=0)
    if len(corners) < 3:
        return ring
    middle = np.median(corners, axis=0)
    distances_m = np.hypot(*(corners - middle).T)
    relative_limit_m = _STRAY_DISTANCE_RATIO * float(np.median(distances_m))
    has_single_stray = np.count_nonzero(distances_m > relative_limit_m) == 1
    absolute_limit_m = limits.single_stray_m if has_single_stray else limits.several_strays_m
    is_kept = np.hypot(*(ring - middle).T) <= max(relative_limit_m, absolute_limit_m)
    return np.asarray(ring[is_kept])


def _check_size(
    shape: BaseGeometry | None, placed: PlacedFeature, limits: _SizeLimits, report: Report
) -> BaseGeometry | None:
    """Returns the shape, or None if it is too large to be real."""
    if not shape:
        return shape
    feature = placed.feature
    if placed.role.is_building and feature.in_degrees and shape.area > _MAX_BUILDING_AREA_M2:
        raise feature.error(
            f"read as degrees, it covers {shape.area / 1e6:,.0f} km². Is it in metres? "
            "Then state the file's reference system, or write the map as SUMO polygons"
        )
    if _width_m(shape) > _MAX_WIDTH_M:
        report.add_doubt("Outlines far larger than any real one are left out", feature, _describe_width(shape))
        return None
    if _width_m(shape) > limits.suspicious_width_m:
        report.add_doubt("Some outlines are larger than nearly any real one", feature, _describe_width(shape))
    return shape


def _without_impossible_heights(placed: PlacedFeature, report: Report) -> PlacedFeature:
    feature = placed.feature
    keys = keys_of_impossible_heights(feature.tags)
    if not keys:
        return placed
    report.add_doubt(_IMPOSSIBLE_HEIGHTS, feature, f"{keys[0]} {feature.tags[keys[0]]}")
    tags = {key: text for key, text in feature.tags.items() if key not in keys}
    return placed._replace(feature=feature._replace(tags=tags))


def _read_bottom_and_top_m(placed: PlacedFeature, settings: MapSettings, faults: Counter[str]) -> tuple[float, float]:
    """Both are measured from the ground. An unknown top is infinite."""
    feature = placed.feature
    top_m = height_m(feature.tags, settings.level_height_m)
    if top_m is None:
        faults["unreadable heights taken as unknown"] += 1
    top_m = top_m or math.inf
    if not (placed.role.is_building and settings.heights):
        return 0.0, top_m
    # A SUMO polygon may have no tags, and then only its type tells that it is a "building.bridge".
    value_in_type = feature.type.partition(".")[2]
    if placed.role == Role.BUILDING_PART:
        tags = {"building:part": value_in_type, **feature.tags}
        return bottom_and_top_of_part_m(tags, top_m, settings.level_height_m)
    tags = {"building": value_in_type, **feature.tags}
    return bottom_and_top_m(tags, top_m, settings.level_height_m)


def _count_corners(parts_m: list[list[Floats]]) -> int:
    return sum(len(ring) for part in parts_m for ring in part)


def _width_m(shape: BaseGeometry) -> float:
    """Returns the longer side of the shape's bounding box."""
    west, south, east, north = shape.bounds
    return max(east - west, north - south)


def _describe_width(shape: BaseGeometry) -> str:
    return f"{_width_m(shape) / 1000:,.1f} km across"
