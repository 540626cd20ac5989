"""Small-scale variation: σ grows with the vehicles, buildings and foliage in an ellipse about the link."""

import math
from typing import Any

from roadwave.compiled.kernels import kernel
from roadwave.geometry import ellipse as ellipses
from roadwave.geometry.cover import Cover
from roadwave.geometry.ellipse import Ellipse
from roadwave.geometry.search import around, first_hit, next_hit
from roadwave.geometry.segments import Point
from roadwave.models.gemv2.nlos_building import Link
from roadwave.models.gemv2.state import Constants, Scratch
from roadwave.scene.scene import Traffic

# The strips can misjudge about this much cover at an ellipse's rim. Where that could move σ by more than the
# tolerance, which is where there is little cover, the scanlines are read instead.
_STRIP_ERROR_M2 = 250.0
_TOLERANCE_DB = 0.1
_BATCH = 64


@kernel
def _is_in_the_street(body: Any) -> bool:
    return bool(body.obstructs & (body.tunnel == 0))


@kernel
def gather_vehicles(traffic: Traffic, centre: Point, farthest_m: float, constants: Constants, scratch: Scratch) -> int:
    """List, from `centre`, the vehicles in reach of the ellipses of its links up to `farthest_m`. Return the length."""
    reach_m = 1.001 * (max(constants.longest_range_m, constants.ellipse_stretch * farthest_m) + farthest_m) / 2
    count, probe = 0, around(centre, reach_m)
    hit = first_hit(traffic.tree, probe)
    while hit.item >= 0:
        body = traffic.bodies[hit.item]
        x, y = body.x - centre.x, body.y - centre.y
        scratch.near_x[count], scratch.near_y[count] = x, y
        count += _is_in_the_street(body) & (x * x + y * y <= reach_m * reach_m)
        hit = next_hit(traffic.tree, probe, hit)
    # Whole batches keep the count in vector instructions. NaN is in no ellipse.
    while count % _BATCH:
        scratch.near_x[count] = scratch.near_y[count] = math.nan
        count += 1
    return count


@kernel
def _covered_m2(cover: Cover, ellipse: Ellipse, swing_db: float, max_share: float, scratch: Scratch) -> float:
    if ellipses.strips_span(cover.strips, ellipse):
        covered_m2 = ellipses.covered_by_strips_m2(cover.strips, ellipse, scratch.chord_lefts, scratch.chord_rights)
        # The square of the step in σ that the error would cause.
        error_db2 = (swing_db * _STRIP_ERROR_M2) ** 2 / (
            ellipse.area_m2 * max_share * (4 * covered_m2 + _STRIP_ERROR_M2)
        )
        if error_db2 <= _TOLERANCE_DB**2 or len(cover.scanlines.crossings_x) == 0:
            return covered_m2
    return ellipses.covered_by_scanlines_m2(cover.scanlines, ellipse)


@kernel
def sigma_db(
    cover: Cover, traffic: Traffic, link: Link, link_class: Any, gathered: int, constants: Constants, scratch: Scratch
) -> float:
    """σ = σmin + (σmax - σmin)/2 (√(NV/NVmax) + √(AS/ASmax)), after `gather_vehicles` about the link's first node."""
    # Choice: the axis grows with the distance, so that the ellipse never collapses.
    major_axis_m = max(link_class.range_m, constants.ellipse_stretch * link.distance_m)
    ellipse = ellipses.ellipse_about(link.sight.ground, major_axis_m)
    vehicles = ellipses.count_inside(ellipse, link.a.x, link.a.y, scratch.near_x[:gathered], scratch.near_y[:gathered])
    vehicles -= _is_in_the_street(traffic.bodies[link.first]) + _is_in_the_street(traffic.bodies[link.second])
    swing_db = (link_class.most_sigma_db - link_class.least_sigma_db) / 2
    trace = scratch.trace[0]
    trace.vehicles_per_km2 = max(vehicles, 0) * 1e6 / ellipse.area_m2
    trace.covered_share = _covered_m2(cover, ellipse, swing_db, constants.max_covered_share, scratch) / ellipse.area_m2
    crowding = math.sqrt(min(trace.vehicles_per_km2 / constants.max_vehicles_per_km2, 1.0))
    building_up = math.sqrt(min(trace.covered_share / constants.max_covered_share, 1.0))
    return float(link_class.least_sigma_db + swing_db * (crowding + building_up))
