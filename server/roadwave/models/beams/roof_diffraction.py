"""The `roof` paths: from a high antenna straight to one roof edge, and from there down into the street.

The first pass has recorded the roof edges that the low end illuminates, directly or by reflections. The high end needs
no illumination. It must only be above the edge, and see the point at which the path crosses the edge.
"""

import math
from typing import NamedTuple

from roadwave.base.arrays import Floats, Indices, Records
from roadwave.compiled.kernels import kernel, subroutine
from roadwave.models.beams.beam_tree import wall_coefficient
from roadwave.models.beams.edge_diffraction import RIGHT_ANGLE_N, diffracted_gain, diffracted_phasor
from roadwave.models.beams.ground_ray import two_ray_factor
from roadwave.models.beams.illumination import IlluminatedEdges, RoofEdgeIllumination
from roadwave.models.beams.interaction_points import find_reflection_points, leg_from, set_point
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
from roadwave.models.beams.triangulation import MeshWall
from roadwave.models.paths import PathKind
from roadwave.propagation.materials import wall_reflection_coefficient
from roadwave.propagation.wedge import cotangent_phasors, diffraction_sum, direction_phasor
from roadwave.scene.geometry.packing import RTree
from roadwave.scene.geometry.segments import Point, between
from roadwave.scene.line_of_sight import blocking_wall, outdoor_ray

# The line from the high antenna aims this far above the roof edge, so that the edge's own wall does not block it.
_ABOVE_EDGE_M = 1e-3


class _EdgeCrossing(NamedTuple):
    """Where a path crosses the line of a roof edge."""

    along_m: float
    """The position of the diffraction point along the wall."""
    high_out_m: float
    """How far the high antenna is in front of the wall. It is negative if the antenna is behind the wall."""
    high_up_m: float
    """How far the high antenna is above the edge."""
    length_m: float
    """The length of the whole path."""
    before_m: float
    """The length from the high antenna to the edge."""
    after_m: float
    """The length from the edge to the low antenna."""
    ground_after_m: float
    """The ground length from the edge to the low antenna."""


@subroutine
def add_roof_paths(
    walls: Records,
    map_walls: Records,
    map_wall_tree: RTree,
    edges: IlluminatedEdges,
    high: SourcePoint,
    low: SourcePoint,
    accumulator: LinkAccumulator,
    min_power: float,
    parameters: BeamParameters,
    buffer: PathBuffer,
    points: Floats,
) -> None:
    """Adds the link's roof paths whose power exceeds `min_power`.

    `walls` are those of the triangulation. The map's own walls decide whether the high end sees an edge.
    """
    for row in range(low.first_roof_edge, low.stop_roof_edge):
        illumination = edges.roof_edges[row]
        if illumination.top_m >= high.z or buffer.used[0] >= MAX_DIFFRACTED_PATHS:
            continue
        wall = walls[illumination.wall]
        crossing = _cross_edge(wall, illumination, high)
        if not illumination.from_m <= crossing.along_m < illumination.to_m:
            continue

        edge = Point(wall.x + crossing.along_m * wall.normal_y, wall.y - crossing.along_m * wall.normal_x)
        first_leg = between(Point(high.x, high.y), edge)
        drop_m = illumination.top_m - low.z
        sin_beta = illumination.image_radius_m / crossing.after_m
        cotangent_sum = _cotangent_sum(wall, illumination, crossing, drop_m, sin_beta, parameters)
        power = diffracted_gain(parameters, cotangent_sum, RIGHT_ANGLE_N, sin_beta, crossing.before_m, crossing.after_m)
        is_too_long = first_leg.length_m + crossing.ground_after_m > accumulator.max_ground_length_m
        if power * illumination.max_reflectance <= min_power or is_too_long:
            continue

        order = illumination.order + 0
        set_point(points, 0, low.x, low.y, low.z)
        set_point(points, order + 1, edge.x, edge.y, illumination.top_m)
        amplitude = _amplitude_after_reflections(walls, edges.roof_edge_wall_lists, row, order, points, parameters)
        power *= amplitude * amplitude
        ray_to_edge = outdoor_ray(first_leg, high.z, illumination.top_m + _ABOVE_EDGE_M, 0.0)
        if not (power > min_power and blocking_wall(map_walls, map_wall_tree, ray_to_edge, -1) < 0):
            continue

        path = add_path(buffer, accumulator, PathKind.ROOF.value, power, crossing.length_m)
        # The ground reflects the ray between the edge and the low antenna, so the edge stands for the high antenna.
        low_height_m = accumulator.low_height_m
        factor = two_ray_factor(parameters, crossing.after_m, drop_m + low_height_m, low_height_m, has_path=True)
        add_ground_ray(path, factor)
        shift_phase(path, diffracted_phasor(cotangent_sum, amplitude))
        path.obstacle = illumination.wall
        path.edge_x, path.edge_y, path.edge_z = edge.x, edge.y, illumination.top_m
        for column in range(order - 1, -1, -1):
            append_wall(buffer, path, edges.roof_edge_wall_lists[row, column])


@kernel
def _cross_edge(wall: MeshWall, illumination: RoofEdgeIllumination, high: SourcePoint) -> _EdgeCrossing:
    """Keller's law of edge diffraction: unrolled about the edge, the path to the low end's image is a straight line."""
    x, y = high.x - wall.x, high.y - wall.y
    high_out_m = x * wall.normal_x + y * wall.normal_y
    high_up_m = high.z - illumination.top_m
    high_radius_m = math.sqrt(high_out_m**2 + high_up_m**2)
    # This is how far the high antenna is from the image, in the direction of the edge.
    offset_m = x * wall.normal_y - y * wall.normal_x - illumination.image_along_m
    fraction_after = illumination.image_radius_m / (illumination.image_radius_m + high_radius_m)
    length_m = math.sqrt((illumination.image_radius_m + high_radius_m) ** 2 + offset_m * offset_m)
    return _EdgeCrossing(
        along_m=illumination.image_along_m + fraction_after * offset_m,
        high_out_m=high_out_m,
        high_up_m=high_up_m,
        length_m=length_m,
        before_m=(1 - fraction_after) * length_m,
        after_m=fraction_after * length_m,
        ground_after_m=math.sqrt(illumination.image_out_m**2 + (fraction_after * offset_m) ** 2),
    )


@kernel
def _cotangent_sum(
    wall: MeshWall,
    illumination: RoofEdgeIllumination,
    crossing: _EdgeCrossing,
    drop_m: float,
    sin_beta: float,
    parameters: BeamParameters,
) -> complex:
    """The sum of the UTD's four terms. The wall is the wedge's first face, and the roof is its last face.

    Choice: the roof reflects nothing. Few roofs are smooth planes, and none is wide enough to cancel a grazing ray.
    """
    n = RIGHT_ANGLE_N
    low_angle_rad = math.atan2(illumination.image_out_m, drop_m)
    high_angle_rad = math.pi / 2 + math.atan2(crossing.high_up_m, crossing.high_out_m)
    bearings = cotangent_phasors(
        direction_phasor(math.pi, n), direction_phasor(high_angle_rad, n), direction_phasor(low_angle_rad, n)
    )

    # The edge is horizontal, so the wall takes Rp for vertical antennas, and Rs for horizontal antennas.
    cosine = illumination.image_out_m / crossing.after_m
    polarisation = 1 - parameters.wall_polarisation
    wall_face = wall_reflection_coefficient(parameters.wall_coefficients, wall.material + 0, polarisation, cosine)
    faces = (wall_face, 0.0)

    # This is the UTD's distance parameter, L1 L2 sin² β0 / (L1 + L2), in wavelengths.
    before_m, after_m = crossing.before_m, crossing.after_m
    distance_parameter = before_m * after_m * sin_beta * sin_beta / ((before_m + after_m) * parameters.wavelength_m)
    return diffraction_sum(parameters.transition_table, bearings, faces, n, distance_parameter)


@kernel
def _amplitude_after_reflections(
    walls: Records, wall_lists: Indices, row: int, order: int, points: Floats, parameters: BeamParameters
) -> float:
    """Π R over the walls between the low antenna and the edge, or 0 if the ray passes above or below one of them.

    The low antenna is row 0 of `points`, and the edge is row `order + 1`. The walls take the ray as level.
    """
    find_reflection_points(walls, wall_lists, row, 0, points, 0, order + 1)
    amplitude = 1.0
    for column in range(order):
        wall = walls[wall_lists[row, column]]
        if not wall.foot_m <= points[column + 1, 2] <= wall.top_m:
            return 0.0
        leg = leg_from(points, column)
        cos_azimuth = abs(leg.dx * wall.normal_x + leg.dy * wall.normal_y) / max(leg.length_m, 1e-9)
        amplitude *= wall_coefficient(parameters, wall.material + 0, cos_azimuth, 1.0)
    return amplitude
