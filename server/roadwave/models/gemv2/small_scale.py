"""Small-scale variation: σ grows with the vehicles, buildings and foliage in an ellipse about the link."""

from typing import Any

from roadwave.base.arrays import Records
from roadwave.compiled import simd
from roadwave.compiled.kernels import kernel, non_negative, subroutine
from roadwave.compiled.simd import SIMD_WIDTH, SimdVector
from roadwave.models.gemv2.nlos_building import Link
from roadwave.models.gemv2.state import Constants, Queue, Scratch
from roadwave.scene.geometry import ellipse as ellipses
from roadwave.scene.geometry import point_bins
from roadwave.scene.geometry.ellipse import Chords, Ellipse
from roadwave.scene.geometry.point_bins import BinnedPoints
from roadwave.scene.geometry.search import box_probe, first_hit, next_hit
from roadwave.scene.geometry.segments import Point, Segment, distance_m
from roadwave.scene.geometry.summed_area import SummedAreaTable
from roadwave.scene.scene import Traffic

# The strips can misjudge about this much cover at an ellipse's rim. Where that could move σ by more than the
# tolerance, which is where there is little cover, the scanlines are read instead.
_STRIP_ERROR_M2 = 250.0
_TOLERANCE_DB = 0.1
# Vehicles are gathered from this much farther than a node needs, and serve the next unless that is far too much.
_SPARE, _MAX_SPARE = 1.1, 1.6


@kernel
def _is_in_the_street(node_box: Any) -> bool:
    return bool(node_box.obstructs & (node_box.tunnel == 0))


@kernel
def gather_vehicles(
    traffic: Traffic, centre: Point, farthest_m: float, last: BinnedPoints, constants: Constants, scratch: Scratch
) -> BinnedPoints:
    """The vehicles in reach of the ellipses of a node's links up to `farthest_m`. The `last` node's often will do."""
    reach_m = 1.001 * (max(constants.longest_range_m, constants.ellipse_stretch * farthest_m) + farthest_m) / 2
    binned = last
    if not reach_m + distance_m(centre, Point(last.x, last.y)) <= last.reach_m <= _MAX_SPARE * reach_m:
        reach_m *= _SPARE
        count, probe = 0, box_probe(centre, reach_m)
        hit = first_hit(traffic.obstructing, probe)
        while hit.item >= 0:
            node_box = traffic.node_boxes[hit.item]
            x, y = node_box.x - centre.x, node_box.y - centre.y
            scratch.bins.found[count, 0], scratch.bins.found[count, 1] = node_box.x, node_box.y
            count += _is_in_the_street(node_box) & (x * x + y * y <= reach_m * reach_m)
            hit = next_hit(traffic.obstructing, probe, hit)
        binned = BinnedPoints(centre.x, centre.y, reach_m, count)
        point_bins.sort_into_bins(binned, scratch.bins)
    point_bins.set_origin(binned, centre, scratch.bins)
    return binned


@kernel
def _covered_m2(
    covered_area: SummedAreaTable, ellipse: Ellipse, count: int, swing_db: SimdVector, max_share: float, chords: Chords
) -> SimdVector:
    covered_m2 = ellipses.covered_by_strips_m2(covered_area.strips, ellipse, count, chords)
    # The square of the step in σ that the error would cause.
    error_db2 = swing_db * _STRIP_ERROR_M2 * (swing_db * _STRIP_ERROR_M2)
    error_db2 = error_db2 / (ellipse.area_m2 * max_share * (4 * covered_m2 + _STRIP_ERROR_M2))
    will_do = simd.to_bitmask(error_db2 <= _TOLERANCE_DB**2) if len(covered_area.scanlines.crossings_x) else -1
    left = ~(will_do & simd.to_bitmask(ellipses.strips_span(covered_area.strips, ellipse))) & (1 << count) - 1
    while left:
        lane = simd.lowest_bit(left)
        exact_m2 = ellipses.covered_by_scanlines_m2(covered_area.scanlines, ellipses.ellipse_at(ellipse, lane))
        covered_m2, left = simd.insert(covered_m2, lane, exact_m2), left & left - 1
    return covered_m2


@kernel
def enqueue(
    traffic: Traffic, link: Link, number: int, link_class: Any, constants: Constants, queue: Queue, place: int
) -> None:
    queue.links[place], queue.dx[place], queue.dy[place] = number, link.los_ray.ground.dx, link.los_ray.ground.dy
    # Choice: the axis grows with the distance, so that the ellipse never collapses.
    queue.major_axes_m[place] = max(link_class.range_m, constants.ellipse_stretch * link.distance_m)
    queue.ends[place] = _is_in_the_street(traffic.node_boxes[link.first]) + _is_in_the_street(
        traffic.node_boxes[link.second]
    )
    queue.min_db[place], queue.max_db[place] = link_class.min_sigma_db, link_class.max_sigma_db


@subroutine
def set_sigmas(
    covered_area: SummedAreaTable,
    antenna: Point,
    count: int,
    binned: BinnedPoints,
    constants: Constants,
    scratch: Scratch,
    links: Records,
) -> None:
    """σ = σmin + (σmax - σmin)/2 (√(NV/NVmax) + √(AS/ASmax)) for `count` queued links, eight at a time.

    They are from one `antenna`, about which the vehicles have been gathered.
    """
    queue, trace = scratch.queue, scratch.trace[0]
    for start in range(0, count, SIMD_WIDTH):
        size, min_db = min(count - start, SIMD_WIDTH), simd.load(queue.min_db, start)
        foci = Segment(antenna.x, antenna.y, simd.load(queue.dx, start), simd.load(queue.dy, start), 0.0)
        ellipse = ellipses.ellipse_about(foci, simd.load(queue.major_axes_m, start))
        vehicles = point_bins.count_in(ellipse, size, binned, antenna, scratch.bins) - simd.load(queue.ends, start)
        per_km2 = simd.maximum(vehicles, 0.0) * 1e6 / ellipse.area_m2
        swing_db = (simd.load(queue.max_db, start) - min_db) / 2
        share = (
            _covered_m2(covered_area, ellipse, size, swing_db, constants.max_covered_share, scratch.chords)
            / ellipse.area_m2
        )
        crowding = simd.sqrt(simd.minimum(per_km2 / constants.max_vehicles_per_km2, 1.0))
        building_up = simd.sqrt(simd.minimum(share / constants.max_covered_share, 1.0))
        sigmas_db = min_db + swing_db * (crowding + building_up)
        for lane in range(size):
            links[non_negative(queue.links[non_negative(start + lane)])].sigma_db = simd.extract(sigmas_db, lane)
        trace.vehicles_per_km2, trace.covered_share = simd.extract(per_km2, size - 1), simd.extract(share, size - 1)
