"""Small-scale variation: σ grows with the vehicles, buildings and foliage in an ellipse about the link."""

import math
from typing import Any

from roadwave.compiled.kernels import kernel
from roadwave.geometry import crowds
from roadwave.geometry import ellipse as ellipses
from roadwave.geometry.cover import Cover
from roadwave.geometry.crowds import Crowd
from roadwave.geometry.ellipse import Ellipse
from roadwave.geometry.search import around, first_hit, next_hit
from roadwave.geometry.segments import Point, distance_m
from roadwave.models.gemv2.nlos_building import Link
from roadwave.models.gemv2.state import Constants, Scratch
from roadwave.scene.scene import Traffic

# The strips can misjudge about this much cover at an ellipse's rim. Where that could move σ by more than the
# tolerance, which is where there is little cover, the scanlines are read instead.
_STRIP_ERROR_M2 = 250.0
_TOLERANCE_DB = 0.1
# Vehicles are gathered from this much farther than a node needs, and serve the next unless that is far too much.
_SPARE, _MOST_SPARE = 1.1, 1.6


@kernel
def _is_in_the_street(body: Any) -> bool:
    return bool(body.obstructs & (body.tunnel == 0))


@kernel
def gather_vehicles(
    traffic: Traffic, centre: Point, farthest_m: float, last: Crowd, constants: Constants, scratch: Scratch
) -> Crowd:
    """The vehicles in reach of the ellipses of a node's links up to `farthest_m`. The `last` node's often will do."""
    reach_m = 1.001 * (max(constants.longest_range_m, constants.ellipse_stretch * farthest_m) + farthest_m) / 2
    crowd = last
    if not reach_m + distance_m(centre, Point(last.x, last.y)) <= last.reach_m <= _MOST_SPARE * reach_m:
        reach_m *= _SPARE
        count, probe = 0, around(centre, reach_m)
        hit = first_hit(traffic.obstructing, probe)
        while hit.item >= 0:
            body = traffic.bodies[hit.item]
            x, y = body.x - centre.x, body.y - centre.y
            scratch.bands.found[count, 0], scratch.bands.found[count, 1] = body.x, body.y
            count += _is_in_the_street(body) & (x * x + y * y <= reach_m * reach_m)
            hit = next_hit(traffic.obstructing, probe, hit)
        crowd = Crowd(centre.x, centre.y, reach_m, count)
        crowds.sort_found(crowd, scratch.bands)
    crowds.set_origin(crowd, centre, scratch.bands)
    return crowd


@kernel
def _covered_m2(cover: Cover, ellipse: Ellipse, swing_db: float, max_share: float) -> float:
    if ellipses.strips_span(cover.strips, ellipse):
        covered_m2 = ellipses.covered_by_strips_m2(cover.strips, ellipse)
        # The square of the step in σ that the error would cause.
        error_db2 = (swing_db * _STRIP_ERROR_M2) ** 2 / (
            ellipse.area_m2 * max_share * (4 * covered_m2 + _STRIP_ERROR_M2)
        )
        if error_db2 <= _TOLERANCE_DB**2 or len(cover.scanlines.crossings_x) == 0:
            return covered_m2
    return ellipses.covered_by_scanlines_m2(cover.scanlines, ellipse)


@kernel
def sigma_db(
    cover: Cover, traffic: Traffic, link: Link, link_class: Any, crowd: Crowd, constants: Constants, scratch: Scratch
) -> float:
    """σ = σmin + (σmax - σmin)/2 (√(NV/NVmax) + √(AS/ASmax)), after `gather_vehicles` about the link's first node."""
    # Choice: the axis grows with the distance, so that the ellipse never collapses.
    major_axis_m = max(link_class.range_m, constants.ellipse_stretch * link.distance_m)
    ellipse = ellipses.ellipse_about(link.sight.ground, major_axis_m)
    vehicles = crowds.count_in(ellipse, crowd, link.a, scratch.bands)
    vehicles -= _is_in_the_street(traffic.bodies[link.first]) + _is_in_the_street(traffic.bodies[link.second])
    swing_db = (link_class.most_sigma_db - link_class.least_sigma_db) / 2
    trace = scratch.trace[0]
    trace.vehicles_per_km2 = max(vehicles, 0) * 1e6 / ellipse.area_m2
    trace.covered_share = _covered_m2(cover, ellipse, swing_db, constants.max_covered_share) / ellipse.area_m2
    crowding = math.sqrt(min(trace.vehicles_per_km2 / constants.max_vehicles_per_km2, 1.0))
    building_up = math.sqrt(min(trace.covered_share / constants.max_covered_share, 1.0))
    return float(link_class.least_sigma_db + swing_db * (crowding + building_up))
