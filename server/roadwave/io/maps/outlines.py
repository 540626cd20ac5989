"""Makes an obstacle's outline of a shape in metres, and keeps one wrong point from stretching it across the map."""

import math
from collections import Counter
from itertools import chain
from typing import NamedTuple

import numpy as np
from shapely.geometry.base import BaseGeometry

from roadwave.base.arrays import Floats
from roadwave.io.maps import repair
from roadwave.io.maps.features import Feature, Form, Role
from roadwave.io.maps.report import Report
from roadwave.io.maps.settings import MapSettings
from roadwave.io.maps.tags import height_m, length_m, span_m
from roadwave.scene.obstacles import Outline


class Placed(NamedTuple):
    feature: Feature
    role: Role
    parts: list[list[Floats]]


class _Spans(NamedTuple):
    """No real outline has one corner `spike_m` from the rest, or several `reach_m`. Few are `default_m` across."""

    spike_m: float
    reach_m: float
    default_m: float


_BUILDINGS, _FOLIAGE = _Spans(300.0, 5e3, 2e3), _Spans(5e3, 2e5, 1e5)
_LARGEST_M = 1e6
_LARGEST_BUILDING_M2 = 1e8
# A stray corner is this many times as far from the middle as most corners are.
_TIMES_THE_REST = 20.0


def outline_of(placed: Placed, settings: MapSettings, report: Report) -> Outline | None:
    feature, role, parts = placed
    shape, spans = _shape(placed, settings, report.faults), _BUILDINGS if role == Role.BUILDING else _FOLIAGE
    if shape and _span_m(shape) > spans.spike_m:
        kept = [[_without_strays(ring, spans) for ring in part] for part in parts]
        if sum(map(len, chain(*kept))) < sum(map(len, chain(*parts))):
            report.doubt("Corners far from the rest of their outline are left out", feature, _across(shape))
            report.faults["outlines with stray corners"] += 1
            shape = _shape(placed._replace(parts=kept), settings, Counter())
        if shape and role == Role.BUILDING and feature.in_degrees and shape.area > _LARGEST_BUILDING_M2:
            raise feature.error(f"read as degrees, it covers {shape.area / 1e6:,.0f} km². Is it in metres?")
        if shape and _span_m(shape) > _LARGEST_M:
            report.doubt("Outlines far larger than any real one are left out", feature, _across(shape))
            shape = None
        elif shape and _span_m(shape) > spans.default_m:
            report.doubt("Some outlines are larger than nearly any real one", feature, _across(shape))
    report.faults["incomplete shapes dropped"] += not parts
    report.fates[feature.type, "dropped" if shape is None else role.value] += 1
    if (top_m := height_m(feature.tags, settings.level_height_m)) is None:
        report.faults["unreadable heights taken as unknown"] += 1
    bottom_m, top_m = 0.0, top_m or math.inf
    if role == Role.BUILDING and settings.heights:
        tags = {"building": feature.type.partition(".")[2], **feature.tags}
        bottom_m, top_m = span_m(tags, top_m, settings.level_height_m)
    material = feature.tags.get("building:facade:material") or feature.tags.get("building:material", "")
    return None if shape is None else Outline(feature.id, shape, top_m, feature.type, bottom_m, material)


def _shape(placed: Placed, settings: MapSettings, faults: Counter[str]) -> BaseGeometry | None:
    feature, role, parts = placed
    if role in (Role.BUILDING, Role.FOLIAGE):
        return repair.area_of(parts, faults)
    # Trees that are drawn as an area are that area.
    if feature.form == Form.AREA and (area := repair.area_of(parts, Counter())):
        return area
    given_m = length_m(feature.tags.get("diameter_crown") or feature.tags.get("width", ""))
    return repair.strip_of(parts, min(given_m or settings.tree_width_m, 100))


def _without_strays(ring: Floats, spans: _Spans) -> Floats:
    corners = np.unique(ring, axis=0)
    if len(corners) < 3:
        return ring
    middle = np.median(corners, axis=0)
    distances_m = np.hypot(*(corners - middle).T)
    rest_m = _TIMES_THE_REST * float(np.median(distances_m))
    is_spike = np.count_nonzero(distances_m > rest_m) == 1
    return np.asarray(ring[np.hypot(*(ring - middle).T) <= max(rest_m, spans.spike_m if is_spike else spans.reach_m)])


def _span_m(shape: BaseGeometry) -> float:
    west, south, east, north = shape.bounds
    return max(east - west, north - south)


def _across(shape: BaseGeometry) -> str:
    return f", {_span_m(shape) / 1000:,.1f} km across"
