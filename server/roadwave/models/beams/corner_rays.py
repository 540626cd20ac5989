"""Finds the pairs of rays from the two ends of a link to the same corner, which may make a `corner` path.

The first pass has recorded the rays from each source point to the corners that it illuminates. The high end's rays are
indexed by corner once, for all of its links. Each link then goes through its low end's rays, and looks up their corners
in that index.
"""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from roadwave.base.arrays import Indices, Records, record
from roadwave.compiled import simd
from roadwave.compiled.kernels import kernel
from roadwave.compiled.selection import IS_TRUE, make_flags, select_rows
from roadwave.models.beams.beam_tree import slopes_allow
from roadwave.models.beams.edge_diffraction import MIN_DIFFRACTED_FRACTION, RIGHT_ANGLE_N
from roadwave.models.beams.illumination import CornerIllumination, CornerIlluminationDetails, IlluminatedEdges
from roadwave.models.beams.link_accumulator import LinkAccumulator
from roadwave.models.beams.parameters import BeamParameters
from roadwave.models.beams.source_points import SourcePoint
from roadwave.models.beams.traced_paths import MAX_DIFFRACTED_PATHS
from roadwave.scene.geometry.extremes import fast_max, fast_min

# The search estimates the power of a path as if its cotangents had this sum.
_ASSUMED_COTANGENT_SUM = 15.0
# Near a shadow boundary the sum is greater. So the search also tries paths whose excess length is small, up to this.
_MAX_SMALL_EXCESS_M = 2.0
# The search also tries every path that would have this fraction of its link's power at a boundary. For that purpose, a
# link counts as having a further five times the power of the setting `floor_db`.
_MIN_BOUNDARY_FRACTION = 0.6
_BOUNDARY_FLOOR_MARGIN = 5.0
# Many pairs prove to be too weak, so there is room for more pairs than paths.
_MAX_PAIRS = 64 * MAX_DIFFRACTED_PATHS

# All rays from the high end to one corner.
RAYS_AT_CORNER = record(
    last_ray="i4",  # The head of the list of the rays, or -1. Rays are counted from the source point's `first_corner`.
    strength="f4",  # The greatest strength of the rays, or 0.
    length_m="f4",  # The smallest length of the rays, or infinity.
)

# A ray from each end of a link to the same corner.
RAY_PAIR = record(
    high_row="i8",  # The row of the high end's ray in the IlluminatedEdges.
    low_row="i8",
    corner="i8",  # An index into `Triangulation.corners`.
    before_m="f8",  # The ground length from the high end to the corner.
    after_m="f8",  # The ground length from the corner to the low end.
    power="f8",  # corner_diffraction.py fills in this field and the next two.
    length_m="f8",  # In three dimensions.
    phasor="c16",  # A number with the path's phase.
)
RayPair: TypeAlias = Any  # One RAY_PAIR record.


class CornerIndex(NamedTuple):
    """The corner illuminations of one source point, by corner."""

    by_corner: Records
    """A RAYS_AT_CORNER record for each corner of the triangulation."""
    previous_rays: Indices
    """For each ray, the previous ray to the same corner, or -1."""
    flags: Indices
    """Room for a flag on each ray of a link's low end, or on each pair."""
    selected: Indices
    """Room for the rows of the flagged rays or pairs."""
    pairs: Records
    """Room for the RAY_PAIR records of one link."""


class _Thresholds(NamedTuple):
    """Two rays to a corner are tried as a path if they pass either threshold. Both are float32, as the rays are."""

    min_strength_product: np.float32
    max_length_m: np.float32


class _PathLimits(NamedTuple):
    """What the heights and the settings allow on one link."""

    rise_m: float
    """The z of the low end minus the z of the high end."""
    max_ground_length_m: float
    max_order: int


def make_corner_index(corner_count: int, ray_capacity: int) -> CornerIndex:
    without_rays = np.array([(-1, 0, math.inf)], RAYS_AT_CORNER)
    return CornerIndex(
        by_corner=without_rays.repeat(corner_count),
        previous_rays=np.empty(ray_capacity, np.int32),
        flags=make_flags(max(ray_capacity, _MAX_PAIRS)),
        selected=np.empty(max(ray_capacity, _MAX_PAIRS), np.int32),
        pairs=np.empty(_MAX_PAIRS, RAY_PAIR),
    )


@kernel
def index_corners(illuminations: Records, index: CornerIndex) -> None:
    """Fills an empty index with the CORNER_ILLUMINATION records of one source point."""
    for ray in range(len(illuminations)):
        illumination = illuminations[ray]
        rays = index.by_corner[illumination.corner]
        index.previous_rays[ray] = rays.last_ray
        rays.last_ray = ray
        rays.strength = max(rays.strength, illumination.strength)
        rays.length_m = min(rays.length_m, illumination.length_m)


@kernel
def clear_corner_index(illuminations: Records, index: CornerIndex) -> None:
    """Undoes `index_corners`."""
    for illumination in illuminations:
        rays = index.by_corner[illumination.corner]
        rays.last_ray = -1
        rays.strength = 0.0
        rays.length_m = math.inf


@kernel
def pair_rays(
    edges: IlluminatedEdges,
    index: CornerIndex,
    high: SourcePoint,
    low: SourcePoint,
    accumulator: LinkAccumulator,
    min_power: float,
    parameters: BeamParameters,
) -> int:
    """Lists the link's pairs of rays in `index.pairs`, and returns their number. `index` holds the high end's rays.

    A pair has a true flag in `index.flags` if it makes a path that may reach `min_power`.
    """
    distance_m2 = max((high.x - low.x) ** 2 + (high.y - low.y) ** 2, 1.0)
    thresholds = _search_thresholds(math.sqrt(distance_m2), distance_m2, min_power, parameters)
    limits = _PathLimits(low.z - high.z, accumulator.max_ground_length_m, max(parameters.max_order - 1, 0))
    low_rays = edges.corners[low.first_corner : low.stop_corner]

    # Most corners fail here, since the high end reaches them weakly or not at all.
    for number in range(len(low_rays)):
        low_ray = low_rays[np.uint64(number)]
        high_rays = index.by_corner[np.uint64(low_ray.corner)]
        index.flags[np.uint64(number)] = _passes_thresholds(high_rays, low_ray, thresholds)
    shared_count = select_rows(index.flags, len(low_rays), IS_TRUE, index.selected)
    pair_count = _list_pairs(edges, index, high, low, index.selected[:shared_count])

    for row in range(pair_count):
        pair = index.pairs[np.uint64(row)]
        high_row, low_row = np.uint64(pair.high_row), np.uint64(pair.low_row)
        high_ray, low_ray = edges.corners[high_row], edges.corners[low_row]
        high_details, low_details = edges.corner_details[high_row], edges.corner_details[low_row]
        pair.corner = low_ray.corner
        pair.before_m, pair.after_m = high_ray.length_m, low_ray.length_m
        is_path = _is_path(pair.before_m + pair.after_m, high_details, low_details, limits)
        index.flags[np.uint64(row)] = is_path & _passes_thresholds(high_ray, low_ray, thresholds)
    return pair_count


@kernel
def _list_pairs(
    edges: IlluminatedEdges, index: CornerIndex, high: SourcePoint, low: SourcePoint, low_numbers: Indices
) -> int:
    """Pairs some of the low end's rays with each ray of the high end to the same corner. Returns the pairs' number."""
    pair_count = 0
    for low_number in low_numbers:
        low_row = low.first_corner + low_number
        simd.prefetch(edges.corner_details, low_row)
        corner = edges.corners[np.uint64(low_row)].corner
        high_number = index.by_corner[np.uint64(corner)].last_ray + 0
        while high_number >= 0 and pair_count < _MAX_PAIRS:
            pair = index.pairs[np.uint64(pair_count)]
            pair.high_row, pair.low_row = high.first_corner + high_number, low_row
            pair_count += 1
            high_number = index.previous_rays[np.uint64(high_number)] + 0
    return pair_count


@kernel
def _search_thresholds(
    distance_m: float, distance_m2: float, min_power: float, parameters: BeamParameters
) -> _Thresholds:
    """Cheap tests for the pairs of rays that may reach `min_power`. They rest on estimates, and can miss a path."""
    # This solves `diffracted_gain` for Π R² / (L1 L2), with a right-angled corner and with L1 + L2 as the distance.
    assumed_gain_m = parameters.gain_at_1_m * parameters.wavelength_m * _ASSUMED_COTANGENT_SUM**2
    min_strength_product = min_power * distance_m * (4 * math.pi * RIGHT_ANGLE_N) ** 2 / assumed_gain_m
    # At a boundary, a path has a quarter of the power g Π R² / (L1 + L2)² of its ray, and (L1 + L2)² ≥ 4 L1 L2.
    reference_power = min_power / MIN_DIFFRACTED_FRACTION + _BOUNDARY_FLOOR_MARGIN * parameters.min_path_gain
    boundary_product = 16 * _MIN_BOUNDARY_FRACTION * reference_power / parameters.gain_at_1_m
    min_strength_product = min(min_strength_product, boundary_product)
    # A knife edge that lengthens the line of sight by e leaves λ / (8 π² e) of the free-space power.
    max_excess_m = parameters.gain_at_1_m * parameters.wavelength_m / (8 * math.pi**2 * distance_m2 * min_power)
    max_length_m = distance_m + min(max_excess_m, _MAX_SMALL_EXCESS_M)
    return _Thresholds(np.float32(min_strength_product), np.float32(max_length_m))


@kernel
def _passes_thresholds(high_ray: CornerIllumination, low_ray: CornerIllumination, thresholds: _Thresholds) -> bool:
    """`high_ray` may also be a RAYS_AT_CORNER record, which passes if any of its rays can pass."""
    is_strong = high_ray.strength * low_ray.strength > thresholds.min_strength_product
    is_short = high_ray.length_m + low_ray.length_m < thresholds.max_length_m
    return bool(is_strong | is_short)


@kernel
def _is_path(
    ground_length_m: float,
    high_details: CornerIlluminationDetails,
    low_details: CornerIlluminationDetails,
    limits: _PathLimits,
) -> bool:
    """Whether the two rays join into a path that the heights and the settings allow.

    Unfolded at its walls and its corner, the path is a straight line, so both rays must allow that line's slope.
    """
    # The path runs along the low end's ray backwards, so that ray's slopes change their sign.
    min_slope = fast_max(high_details.min_slope, -low_details.max_slope)
    max_slope = fast_min(high_details.max_slope, -low_details.min_slope)
    fits_heights = slopes_allow(min_slope, max_slope, limits.rise_m, ground_length_m)
    fits_length = ground_length_m <= limits.max_ground_length_m
    fits_order = high_details.order + low_details.order <= limits.max_order
    return bool(fits_heights & fits_length & fits_order)
