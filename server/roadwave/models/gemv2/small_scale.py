"""Small-scale fading: σ grows with the vehicles, buildings and foliage in an ellipse whose foci are the antennas.

    σ = σmin + (σmax - σmin) / 2 × (√min(NV / NVmax, 1) + √min(AS / ASmax, 1))

NV is the density of vehicles in the ellipse. AS is the share of the ellipse's area that buildings or foliage cover.
"""

from roadwave.base.arrays import Records
from roadwave.compiled import simd
from roadwave.compiled.kernels import kernel, non_negative, subroutine
from roadwave.compiled.simd import SIMD_WIDTH, SimdVector
from roadwave.models.gemv2.link_geometry import LinkGeometry
from roadwave.models.gemv2.parameters import Gemv2Parameters, LinkTypeParameters
from roadwave.models.gemv2.scratch import Gemv2Scratch, SigmaBatch
from roadwave.scene.geometry.ellipse import (
    Chords,
    Ellipse,
    area_from_raster_m2,
    area_from_scanlines_m2,
    ellipse_about,
    ellipse_at,
    raster_contains,
)
from roadwave.scene.geometry.point_bins import BinnedPoints, PointBins, count_in, set_origin, sort_into_bins
from roadwave.scene.geometry.search import box_probe, first_hit, next_hit
from roadwave.scene.geometry.segments import Point, Segment, distance_m
from roadwave.scene.geometry.summed_area import SummedAreaTable
from roadwave.scene.traffic import NodeBox, Traffic, owner_of

# The coarse strips of the summed-area table can misjudge about this much covered area at the rim of an ellipse.
_STRIP_ERROR_M2 = 250.0
# Where the strips' error could change σ by more than this, the finer scanlines are read. That happens where little of
# the ellipse is covered.
_MAX_SIGMA_ERROR_DB = 0.1

# Vehicles are binned in a circle whose radius is this many times what a node needs, so that nearby nodes can reuse it.
_BINNED_RADIUS_FACTOR = 1.1
# A node does not reuse a circle whose radius is more than this many times what the node needs.
_MAX_REUSED_RADIUS_FACTOR = 1.6
_ROUNDING_FACTOR = 1.001

_M2_PER_KM2 = 1e6
_ALL_LANES = -1


@kernel
def bin_nearby_vehicles(
    traffic: Traffic,
    antenna: Point,
    max_distance_m: float,
    previous: BinnedPoints,
    parameters: Gemv2Parameters,
    scratch: Gemv2Scratch,
) -> BinnedPoints:
    """Prepares `scratch.vehicle_bins` for the links from the antenna, which are at most `max_distance_m` long.

    The bins then hold every vehicle that can lie in the ellipse of such a link. The bins of the `previous` antenna
    often hold these vehicles already.
    """
    max_major_axis_m = max(parameters.longest_range_m, parameters.ellipse_stretch * max_distance_m)
    radius_m = _ROUNDING_FACTOR * (max_major_axis_m + max_distance_m) / 2
    min_reused_radius_m = radius_m + distance_m(antenna, Point(previous.x, previous.y))
    binned = previous
    if not min_reused_radius_m <= previous.radius_m <= _MAX_REUSED_RADIUS_FACTOR * radius_m:
        binned = _bin_vehicles_in_circle(traffic, antenna, radius_m * _BINNED_RADIUS_FACTOR, scratch.vehicle_bins)
    set_origin(binned, antenna, scratch.vehicle_bins)
    return binned


@kernel
def add_to_sigma_batch(
    traffic: Traffic,
    link: LinkGeometry,
    link_index: int,
    type_parameters: LinkTypeParameters,
    parameters: Gemv2Parameters,
    batch: SigmaBatch,
    batch_size: int,
) -> None:
    """Appends the link to the `batch_size` links that are in the batch already."""
    row = non_negative(batch_size)
    batch.link_indices[row] = link_index
    batch.dx[row], batch.dy[row] = link.los_ray.plan_view.dx, link.los_ray.plan_view.dy
    # Choice: the major axis grows with the distance, so that the ellipse never collapses.
    batch.major_axes_m[row] = max(type_parameters.range_m, parameters.ellipse_stretch * link.distance_m)
    first_is_counted = _is_counted(traffic.node_boxes[non_negative(owner_of(traffic, link.first))])
    second_is_counted = _is_counted(traffic.node_boxes[non_negative(owner_of(traffic, link.second))])
    batch.own_vehicle_counts[row] = first_is_counted + second_is_counted
    batch.min_sigmas_db[row] = type_parameters.min_sigma_db
    batch.max_sigmas_db[row] = type_parameters.max_sigma_db


@subroutine
def set_sigmas(
    covered_area: SummedAreaTable,
    antenna: Point,
    batch_size: int,
    binned_vehicles: BinnedPoints,
    parameters: Gemv2Parameters,
    scratch: Gemv2Scratch,
    links: Records,
) -> None:
    """Writes σ into the LINK record of each link in `scratch.sigma_batch`. Each SIMD lane computes one link.

    All these links start at the `antenna`, for which `bin_nearby_vehicles` has been called.
    """
    batch = scratch.sigma_batch
    details = scratch.details[0]
    for start in range(0, batch_size, SIMD_WIDTH):
        lane_count = min(batch_size - start, SIMD_WIDTH)
        min_sigma_db = simd.load(batch.min_sigmas_db, start)
        foci = Segment(antenna.x, antenna.y, simd.load(batch.dx, start), simd.load(batch.dy, start), 0.0)
        ellipses = ellipse_about(foci, simd.load(batch.major_axes_m, start))

        # Choice: NV leaves out the link's own two vehicles.
        all_vehicles = count_in(ellipses, lane_count, binned_vehicles, antenna, scratch.vehicle_bins)
        other_vehicles = all_vehicles - simd.load(batch.own_vehicle_counts, start)
        vehicles_per_km2 = simd.maximum(other_vehicles, 0.0) * _M2_PER_KM2 / ellipses.area_m2

        half_range_db = (simd.load(batch.max_sigmas_db, start) - min_sigma_db) / 2
        covered_m2 = _covered_m2(
            covered_area, ellipses, lane_count, half_range_db, parameters.max_covered_share, scratch.chords
        )
        covered_share = covered_m2 / ellipses.area_m2

        vehicle_term = simd.sqrt(simd.minimum(vehicles_per_km2 / parameters.max_vehicles_per_km2, 1.0))
        area_term = simd.sqrt(simd.minimum(covered_share / parameters.max_covered_share, 1.0))
        sigmas_db = min_sigma_db + half_range_db * (vehicle_term + area_term)

        for lane in range(lane_count):
            link_index = non_negative(batch.link_indices[non_negative(start + lane)])
            links[link_index].sigma_db = simd.extract(sigmas_db, lane)
        details.vehicles_per_km2 = simd.extract(vehicles_per_km2, lane_count - 1)
        details.covered_share = simd.extract(covered_share, lane_count - 1)


@kernel
def _is_counted(node_box: NodeBox) -> bool:
    """Whether the node counts towards NV: it is a vehicle that obstructs, and is outside tunnels."""
    return bool(node_box.obstructs & (node_box.tunnel == 0))


@kernel
def _bin_vehicles_in_circle(traffic: Traffic, centre: Point, radius_m: float, bins: PointBins) -> BinnedPoints:
    count = 0
    probe = box_probe(centre, radius_m)
    hit = first_hit(traffic.obstructing, probe)
    while hit.item >= 0:
        node_box = traffic.node_boxes[hit.item]
        dx, dy = node_box.x - centre.x, node_box.y - centre.y
        # To avoid a branch, every vehicle is written. If a vehicle is not counted, the next vehicle overwrites it.
        bins.found[count, 0], bins.found[count, 1] = node_box.x, node_box.y
        count += _is_counted(node_box) & (dx * dx + dy * dy <= radius_m * radius_m)
        hit = next_hit(traffic.obstructing, probe, hit)
    binned = BinnedPoints(centre.x, centre.y, radius_m, count)
    sort_into_bins(binned, bins)
    return binned


@kernel
def _covered_m2(
    covered_area: SummedAreaTable,
    ellipses: Ellipse,
    lane_count: int,
    half_range_db: SimdVector,
    max_covered_share: float,
    chords: Chords,
) -> SimdVector:
    """The area under buildings or foliage in each of the first `lane_count` ellipses.

    `half_range_db` is (σmax - σmin) / 2. It decides how exact the area must be.
    """
    covered_m2 = area_from_raster_m2(covered_area.raster, ellipses, lane_count, chords)

    # The square of the change in σ that the strips' error would cause.
    scaled_error = half_range_db * _STRIP_ERROR_M2
    error_db2 = (
        scaled_error * scaled_error / (ellipses.area_m2 * max_covered_share * (4 * covered_m2 + _STRIP_ERROR_M2))
    )

    # Each of these masks has one bit for each lane.
    has_scanlines = len(covered_area.scanlines.crossings_x) > 0
    accurate_lanes = simd.to_bitmask(error_db2 <= _MAX_SIGMA_ERROR_DB**2) if has_scanlines else _ALL_LANES
    lanes_inside_strips = simd.to_bitmask(raster_contains(covered_area.raster, ellipses))
    used_lanes = (1 << lane_count) - 1
    lanes_to_refine = ~(accurate_lanes & lanes_inside_strips) & used_lanes
    while lanes_to_refine:
        lane = simd.lowest_bit(lanes_to_refine)
        refined_m2 = area_from_scanlines_m2(covered_area.scanlines, ellipse_at(ellipses, lane))
        covered_m2 = simd.insert(covered_m2, lane, refined_m2)
        lanes_to_refine &= lanes_to_refine - 1
    return covered_m2
