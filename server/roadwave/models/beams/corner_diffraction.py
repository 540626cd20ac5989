"""The `corner` paths, which are diffracted at one vertical edge, and the power that is scattered at a corner.

corner_rays.py finds the pairs of rays that meet at a corner. Each step here is a loop of its own over those pairs, so
that the processor can work on several pairs at once.
"""

import math
from typing import NamedTuple

import numpy as np

from roadwave.base.arrays import Indices, Records
from roadwave.compiled import simd
from roadwave.compiled.kernels import kernel
from roadwave.compiled.selection import IS_TRUE, select_rows
from roadwave.models.beams.corner_rays import CornerIndex, RayPair, pair_rays
from roadwave.models.beams.edge_diffraction import diffracted_gain, diffracted_phasor
from roadwave.models.beams.ground_ray import two_ray_factor
from roadwave.models.beams.illumination import CornerIlluminationDetails, IlluminatedEdges
from roadwave.models.beams.link_accumulator import LinkAccumulator
from roadwave.models.beams.parameters import BeamParameters
from roadwave.models.beams.source_points import SourcePoint
from roadwave.models.beams.traced_paths import (
    MAX_DIFFRACTED_PATHS,
    PathBuffer,
    add_ground_ray,
    add_path,
    append_wall,
    shift_phase,
)
from roadwave.models.beams.triangulation import MeshCorner
from roadwave.models.paths import PathKind
from roadwave.propagation.wedge import CotangentPhasors, cotangent_phasors, diffraction_sum, min_sine

# The scatterers at a corner are spread over this radius, so their power stays finite for an antenna at the corner.
SCATTERER_RADIUS_M = 5.0
# At most two of the four cotangents are large at once. So their sum is under this number over their smallest sine.
_COTANGENT_SUM_BOUND = 3.0


class CornerScatter(NamedTuple):
    """The corner that scatters the most power from one end of a link to the other."""

    coupling_per_m4: float
    """Π R² / ((s1² + r²) (s2² + r²)), with the ground lengths s1 and s2 and the scatterers' radius r. 0 if none."""
    excess_length_m: float
    """How much longer s1 + s2 is than the distance between the ends."""


@kernel
def add_corner_paths(
    corners: Records,
    edges: IlluminatedEdges,
    index: CornerIndex,
    high: SourcePoint,
    low: SourcePoint,
    accumulator: LinkAccumulator,
    min_power: float,
    parameters: BeamParameters,
    buffer: PathBuffer,
) -> CornerScatter:
    """Adds the link's corner paths whose power exceeds `min_power`. `index` holds the rays of the high end.

    The same search finds the best corner for the scattered power, which is returned.
    """
    details, rise_m = edges.corner_details, low.z - high.z
    pairs, flags, selected = index.pairs, index.flags, index.selected
    pair_count = pair_rays(edges, index, high, low, accumulator, min_power, parameters)

    # Each step visits the pairs whose flag is still true, and clears the flags of those that fail.
    rows = selected[: select_rows(flags, pair_count, IS_TRUE, selected)]
    scatter = _best_scatter(details, pairs, rows, high, low)
    min_bound_per_m3 = min_power / (parameters.gain_at_1_m * parameters.wavelength_m)
    for row in rows:
        pair = pairs[np.uint64(row)]
        flags[np.uint64(row)] = _may_be_strong(corners[np.uint64(pair.corner)], details, pair, min_bound_per_m3)

    for row in selected[: select_rows(flags, pair_count, IS_TRUE, selected)]:
        pair = pairs[np.uint64(row)]
        simd.prefetch(edges.corner_wall_lists, pair.low_row)
        _diffract(corners[np.uint64(pair.corner)], details, pair, rise_m, parameters)
        flags[np.uint64(row)] = pair.power > min_power

    path_count = min(select_rows(flags, pair_count, IS_TRUE, selected), MAX_DIFFRACTED_PATHS)
    for row in selected[:path_count]:
        pair = pairs[np.uint64(row)]
        _add_corner_path(corners[pair.corner], edges, pair, high.z, rise_m, accumulator, parameters, buffer)
    return scatter


@kernel
def _reflectance(high_details: CornerIlluminationDetails, low_details: CornerIlluminationDetails) -> float:
    """Π R² over the walls of both rays."""
    return float((float(high_details.amplitude) * low_details.amplitude) ** 2)


@kernel
def scatter_coupling_per_m4(details: Records, pair: RayPair) -> float:
    high_details, low_details = details[np.uint64(pair.high_row)], details[np.uint64(pair.low_row)]
    spreading_m4 = (pair.before_m**2 + SCATTERER_RADIUS_M**2) * (pair.after_m**2 + SCATTERER_RADIUS_M**2)
    face_gain = float(high_details.face_gain) * low_details.face_gain
    return float(_reflectance(high_details, low_details) * face_gain / spreading_m4)


@kernel
def _best_scatter(
    details: Records, pairs: Records, rows: Indices, high: SourcePoint, low: SourcePoint
) -> CornerScatter:
    distance_m = math.sqrt(max((high.x - low.x) ** 2 + (high.y - low.y) ** 2, 1.0))
    best = CornerScatter(0.0, 0.0)
    for row in rows:
        pair = pairs[np.uint64(row)]
        coupling_per_m4 = scatter_coupling_per_m4(details, pair)
        if coupling_per_m4 > best.coupling_per_m4:
            best = CornerScatter(coupling_per_m4, pair.before_m + pair.after_m - distance_m)
    return best


@kernel
def _bearings(
    corner: MeshCorner, high_details: CornerIlluminationDetails, low_details: CornerIlluminationDetails
) -> CotangentPhasors:
    return cotangent_phasors(corner.straight_bearing, complex(high_details.bearing), complex(low_details.bearing))


@kernel
def _may_be_strong(corner: MeshCorner, details: Records, pair: RayPair, min_bound_per_m3: float) -> bool:
    """The bound is `diffracted_gain` with the greatest possible sum of the cotangents, divided by (λ / 4π)² λ."""
    high_details, low_details = details[np.uint64(pair.high_row)], details[np.uint64(pair.low_row)]
    sine = min_sine(_bearings(corner, high_details, low_details))
    numerator = _reflectance(high_details, low_details) * _COTANGENT_SUM_BOUND**2
    lengths_m3 = pair.before_m * pair.after_m * (pair.before_m + pair.after_m)
    return bool(numerator >= min_bound_per_m3 * (4 * math.pi * corner.n * sine) ** 2 * lengths_m3)


@kernel
def _diffract(corner: MeshCorner, details: Records, pair: RayPair, rise_m: float, parameters: BeamParameters) -> None:
    """Fills in the pair's power, length and phasor by the UTD."""
    high_details, low_details = details[np.uint64(pair.high_row)], details[np.uint64(pair.low_row)]
    before_m, after_m = pair.before_m, pair.after_m
    ground_length_m = before_m + after_m
    length_m = math.sqrt(ground_length_m * ground_length_m + rise_m * rise_m)
    bearings = _bearings(corner, high_details, low_details)
    faces = _face_coefficients(high_details, low_details)
    # This is the UTD's distance parameter, L1 L2 sin² β0 / (L1 + L2), in wavelengths.
    distance_parameter = before_m * after_m / (length_m * parameters.wavelength_m)
    cotangent_sum = diffraction_sum(parameters.transition_table, bearings, faces, corner.n, distance_parameter)
    # The factors sin β0 of the three lengths and of the coefficient leave one factor sin β0 in the gain.
    sin_beta = ground_length_m / length_m
    gain = diffracted_gain(parameters, cotangent_sum, corner.n, 1.0, before_m, after_m) * sin_beta
    pair.power = _reflectance(high_details, low_details) * gain
    pair.length_m = max(length_m, 1.0)
    pair.phasor = diffracted_phasor(cotangent_sum, high_details.amplitude * low_details.amplitude)


@kernel
def _face_coefficients(
    high_details: CornerIlluminationDetails, low_details: CornerIlluminationDetails
) -> tuple[float, float]:
    """Luebbers' reflection coefficients for the first and the last face. Each face takes the ray that is nearer to it.

    So the path is the same in both directions.
    """
    high_is_nearer_first_face = high_details.bearing.real > low_details.bearing.real
    first = high_details.first_face_coefficient if high_is_nearer_first_face else low_details.first_face_coefficient
    last = low_details.last_face_coefficient if high_is_nearer_first_face else high_details.last_face_coefficient
    return first, last


@kernel
def _add_corner_path(
    corner: MeshCorner,
    edges: IlluminatedEdges,
    pair: RayPair,
    high_z_m: float,
    rise_m: float,
    accumulator: LinkAccumulator,
    parameters: BeamParameters,
    buffer: PathBuffer,
) -> None:
    """Writes the path into the buffer, with its ground ray, its point on the corner and its walls."""
    high_details, low_details = edges.corner_details[pair.high_row], edges.corner_details[pair.low_row]
    ground_length_m = pair.before_m + pair.after_m
    path = add_path(buffer, accumulator, PathKind.CORNER.value, pair.power, pair.length_m)

    # The ground ray aims at the image of the low antenna under the ground, so it may hit a roof that the path clears.
    ground_ray_rise_m = rise_m - 2 * accumulator.low_height_m
    clears_roofs = high_details.min_slope * ground_length_m <= ground_ray_rise_m
    if clears_roofs & (not low_details.crosses_higher_roof):
        high_height_m, low_height_m = accumulator.high_height_m, accumulator.low_height_m
        add_ground_ray(path, two_ray_factor(parameters, path.length_m, high_height_m, low_height_m, has_path=True))
    shift_phase(path, pair.phasor)

    path.obstacle = pair.corner
    path.edge_x, path.edge_y = corner.x, corner.y
    path.edge_z = high_z_m + rise_m * pair.before_m / ground_length_m
    path.order_before_edge = high_details.order
    for column in range(high_details.order):
        append_wall(buffer, path, edges.corner_wall_lists[pair.high_row, column])
    for column in range(low_details.order - 1, -1, -1):
        append_wall(buffer, path, edges.corner_wall_lists[pair.low_row, column])
