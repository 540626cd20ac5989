"""Small-scale variation: σ grows with the vehicles, buildings and foliage in an ellipse about the link."""

from typing import Any

from roadwave.base.arrays import Records
from roadwave.compiled import lanes
from roadwave.compiled.kernels import kernel, natural, subroutine
from roadwave.compiled.lanes import LANES, Lanes
from roadwave.geometry import crowds
from roadwave.geometry import ellipse as ellipses
from roadwave.geometry.cover import Cover
from roadwave.geometry.crowds import Crowd
from roadwave.geometry.ellipse import Chords, Ellipse
from roadwave.geometry.search import around, first_hit, next_hit
from roadwave.geometry.segments import Point, Segment, distance_m
from roadwave.models.gemv2.nlos_building import Link
from roadwave.models.gemv2.state import Constants, Queue, Scratch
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
def _covered_m2(cover: Cover, ellipse: Ellipse, count: int, swing_db: Lanes, max_share: float, chords: Chords) -> Lanes:
    covered_m2 = ellipses.covered_by_strips_m2(cover.strips, ellipse, count, chords)
    # The square of the step in σ that the error would cause.
    error_db2 = swing_db * _STRIP_ERROR_M2 * (swing_db * _STRIP_ERROR_M2)
    error_db2 = error_db2 / (ellipse.area_m2 * max_share * (4 * covered_m2 + _STRIP_ERROR_M2))
    will_do = lanes.bits(error_db2 <= _TOLERANCE_DB**2) if len(cover.scanlines.crossings_x) else -1
    left = ~(will_do & lanes.bits(ellipses.strips_span(cover.strips, ellipse))) & (1 << count) - 1
    while left:
        lane = lanes.lowest_bit(left)
        exact_m2 = ellipses.covered_by_scanlines_m2(cover.scanlines, ellipses.ellipse_at(ellipse, lane))
        covered_m2, left = lanes.put(covered_m2, lane, exact_m2), left & left - 1
    return covered_m2


@kernel
def enqueue(
    traffic: Traffic, link: Link, number: int, link_class: Any, constants: Constants, queue: Queue, place: int
) -> None:
    queue.links[place], queue.dx[place], queue.dy[place] = number, link.sight.ground.dx, link.sight.ground.dy
    # Choice: the axis grows with the distance, so that the ellipse never collapses.
    queue.major_axes_m[place] = max(link_class.range_m, constants.ellipse_stretch * link.distance_m)
    queue.ends[place] = _is_in_the_street(traffic.bodies[link.first]) + _is_in_the_street(traffic.bodies[link.second])
    queue.least_db[place], queue.most_db[place] = link_class.least_sigma_db, link_class.most_sigma_db


@subroutine
def set_sigmas(
    cover: Cover, antenna: Point, count: int, crowd: Crowd, constants: Constants, scratch: Scratch, links: Records
) -> None:
    """σ = σmin + (σmax - σmin)/2 (√(NV/NVmax) + √(AS/ASmax)) for `count` queued links, eight at a time.

    They are from one `antenna`, about which the vehicles have been gathered.
    """
    queue, trace = scratch.queue, scratch.trace[0]
    for start in range(0, count, LANES):
        size, least_db = min(count - start, LANES), lanes.load(queue.least_db, start)
        foci = Segment(antenna.x, antenna.y, lanes.load(queue.dx, start), lanes.load(queue.dy, start), 0.0)
        ellipse = ellipses.ellipse_about(foci, lanes.load(queue.major_axes_m, start))
        vehicles = crowds.count_in(ellipse, size, crowd, antenna, scratch.bands) - lanes.load(queue.ends, start)
        per_km2 = lanes.most(vehicles, 0.0) * 1e6 / ellipse.area_m2
        swing_db = (lanes.load(queue.most_db, start) - least_db) / 2
        share = (
            _covered_m2(cover, ellipse, size, swing_db, constants.max_covered_share, scratch.chords) / ellipse.area_m2
        )
        crowding = lanes.root(lanes.least(per_km2 / constants.max_vehicles_per_km2, 1.0))
        building_up = lanes.root(lanes.least(share / constants.max_covered_share, 1.0))
        sigmas_db = least_db + swing_db * (crowding + building_up)
        for lane in range(size):
            links[natural(queue.links[natural(start + lane)])].sigma_db = lanes.at(sigmas_db, lane)
        trace.vehicles_per_km2, trace.covered_share = lanes.at(per_km2, size - 1), lanes.at(share, size - 1)
