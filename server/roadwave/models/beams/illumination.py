"""The corners and the roof edges that the beams of each source point reach.

The first pass records these illuminations, and the second pass builds the diffracted paths from them. An illumination
is half of a path: the part from one antenna to the diffracting edge.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from roadwave.base.arrays import Indices, Records, concatenate_rows, copy_records, record
from roadwave.compiled.kernels import kernel
from roadwave.models.beams.beam_tree import list_reflecting_walls, retrace_ray
from roadwave.models.beams.parameters import BeamParameters
from roadwave.models.beams.triangulation import MeshWall
from roadwave.propagation.materials import wall_reflection_coefficient
from roadwave.propagation.shadow_boundary import kept_power
from roadwave.propagation.wedge import direction_phasor
from roadwave.scene.geometry.segments import Point

# The greatest number of reflections between an antenna and each kind of edge.
MAX_ORDER_AT_CORNER = 4
MAX_ORDER_AT_ROOF_EDGE = 3

# One ray from a source point to a corner. Every link reads all such rays of its low end, so this record is small.
CORNER_ILLUMINATION = record(
    corner="i4",  # An index into `Triangulation.corners`.
    strength="f4",  # Π R² / length_m. A corner path's power is about proportional to the strengths of its two rays.
    length_m="f4",  # The ground length from the source point to the corner.
)
CornerIllumination: TypeAlias = Any  # One CORNER_ILLUMINATION record.

# The rest of what is known about that ray. It is read only if the other end of a link illuminates the same corner.
CORNER_ILLUMINATION_DETAILS = record(
    order="i2",  # The number of reflections.
    crosses_higher_roof="?",  # Whether the ray passes over a roof that is above the source point.
    amplitude="f4",  # Π R, for a level ray.
    min_slope="f4",  # Between these slopes the ray clears its roofs, and meets its walls and the corner.
    max_slope="f4",
    bearing="c8",  # exp(j φ / 2n). The ray comes from the angle φ, measured from the corner's first face.
    face_gain="f4",  # It falls from 1 to 0 as the ray comes to graze a face, where the corner is about to be hidden.
    first_face_coefficient="f4",  # The reflection coefficient of the corner's first face for this ray.
    last_face_coefficient="f4",  # The same for the last face.
)
CornerIlluminationDetails: TypeAlias = Any  # One CORNER_ILLUMINATION_DETAILS record.

# A beam on a wall whose top is above the source point. Where a path crosses the roof edge depends on the link's other
# end, so this record describes a whole stretch of the edge. Positions along the wall count from the wall's start.
ROOF_EDGE_ILLUMINATION = record(
    top_m="f8",  # The z of the roof edge.
    from_m="f8",  # The beam covers the wall from this position
    to_m="f8",  # up to this position.
    image_along_m="f8",  # The position of the beam's image along the wall.
    image_out_m="f8",  # How far the image is in front of the wall.
    image_radius_m="f8",  # The distance from the image to the line of the roof edge, in three dimensions.
    max_reflectance="f8",  # As in BEAM.
    wall="i4",  # An index into `Triangulation.walls`.
    order="i4",  # The number of reflections before this wall.
)
RoofEdgeIllumination: TypeAlias = Any  # One ROOF_EDGE_ILLUMINATION record.

ILLUMINATION_COUNTS = record(
    corners="i8",  # The rows in use of the three arrays for corners.
    roof_edges="i8",  # The rows in use of the two arrays for roof edges.
)


class IlluminatedEdges(NamedTuple):
    """The illuminations of some source points. Each SOURCE_POINT says which rows are its own."""

    corners: Records
    """CORNER_ILLUMINATION records."""
    corner_details: Records
    """A CORNER_ILLUMINATION_DETAILS record for each row of `corners`."""
    corner_wall_lists: Indices
    """For each row of `corners`, the reflecting walls from the source point on."""
    roof_edges: Records
    """ROOF_EDGE_ILLUMINATION records."""
    roof_edge_wall_lists: Indices
    """For each row of `roof_edges`, the reflecting walls from the source point on."""
    used: Records
    """A single ILLUMINATION_COUNTS record."""


def make_illuminated_edges(capacity: int) -> IlluminatedEdges:
    return IlluminatedEdges(
        corners=np.empty(capacity, CORNER_ILLUMINATION),
        corner_details=np.empty(capacity, CORNER_ILLUMINATION_DETAILS),
        corner_wall_lists=np.empty((capacity, MAX_ORDER_AT_CORNER), np.int32),
        roof_edges=np.empty(capacity, ROOF_EDGE_ILLUMINATION),
        roof_edge_wall_lists=np.empty((capacity, MAX_ORDER_AT_ROOF_EDGE), np.int32),
        used=np.zeros(1, ILLUMINATION_COUNTS),
    )


def copy_used_rows(edges: IlluminatedEdges) -> IlluminatedEdges:
    corner_count, roof_edge_count = edges.used.item(0)
    return IlluminatedEdges(
        corners=copy_records(edges.corners[:corner_count]),
        corner_details=copy_records(edges.corner_details[:corner_count]),
        corner_wall_lists=edges.corner_wall_lists[:corner_count].copy(),
        roof_edges=copy_records(edges.roof_edges[:roof_edge_count]),
        roof_edge_wall_lists=edges.roof_edge_wall_lists[:roof_edge_count].copy(),
        used=edges.used.copy(),
    )


def join_illuminated_edges(pieces: Sequence[tuple[slice, IlluminatedEdges]], sources: Records) -> IlluminatedEdges:
    """Concatenates the illuminations of some slices of `sources`, and points the source points to their new rows."""
    if len(pieces) == 1:
        return pieces[0][1]
    corner_count = roof_edge_count = 0
    for part, edges in pieces:
        sources["first_corner"][part] += corner_count
        sources["stop_corner"][part] += corner_count
        sources["first_roof_edge"][part] += roof_edge_count
        sources["stop_roof_edge"][part] += roof_edge_count
        corner_count += len(edges.corners)
        roof_edge_count += len(edges.roof_edges)
    columns = zip(*(edges for _, edges in pieces), strict=True)
    joined = IlluminatedEdges(*map(concatenate_rows, columns))
    return joined._replace(used=np.array([(corner_count, roof_edge_count)], ILLUMINATION_COUNTS))


@kernel
def illuminate_corner(
    walls: Records,
    corners: Records,
    corner_index: int,
    beams: Records,
    beam_index: int,
    source_z_m: float,
    parameters: BeamParameters,
    edges: IlluminatedEdges,
) -> None:
    """Records the beam's ray to a corner, unless the ray is too weak or can meet the corner at no slope."""
    beam = beams[beam_index]
    corner = corners[corner_index]
    row = edges.used[0].corners
    x, y = corner.x - beam.x, corner.y - beam.y
    length_m = math.sqrt(x * x + y * y)
    direction = Point(x / length_m, y / length_m)
    # The ray's slope depends on the other end of the link, so the walls reflect the ray as if it were level.
    cos_elevation = 1.0
    ray = retrace_ray(
        walls, beams, beam_index, direction, source_z_m, cos_elevation, parameters, edges.corner_wall_lists, row
    )
    min_slope = max(ray.min_slope, (corner.foot_m - source_z_m) / length_m)
    max_slope = min(ray.max_slope, (corner.top_m - source_z_m) / length_m)
    if min_slope > max_slope or parameters.gain_at_1_m * (ray.amplitude / length_m) ** 2 < parameters.min_gain_at_edge:
        return

    # This is exp(j φ), where φ is the angle from the first face to the direction that the ray comes from.
    incidence = complex(-direction.x, -direction.y) * corner.first_face.conjugate()
    angle_rad = math.atan2(incidence.imag, incidence.real)
    angle_rad += math.tau if angle_rad < 0 else 0.0
    comes_from_open_space = angle_rad < corner.n * math.pi
    if not comes_from_open_space:
        return

    illumination = edges.corners[row]
    illumination.corner = corner_index
    illumination.strength = ray.amplitude**2 / length_m
    illumination.length_m = length_m

    details = edges.corner_details[row]
    details.order = beam.order
    details.crosses_higher_roof = ray.min_slope > 0
    details.amplitude = ray.amplitude
    details.min_slope, details.max_slope = min_slope, max_slope
    details.bearing = direction_phasor(angle_rad, corner.n)
    face_angle_rad = min(angle_rad, corner.n * math.pi - angle_rad)
    face_nu = face_angle_rad * math.sqrt(2 * length_m / parameters.wavelength_m)
    details.face_gain = kept_power(face_nu) if parameters.smooth_edges else 1.0
    first_face_cosine = abs(incidence.imag)
    last_face_cosine = abs(direction.x * corner.last_face.imag - direction.y * corner.last_face.real)
    table, material = parameters.wall_coefficients, corner.material + 0
    details.first_face_coefficient = wall_reflection_coefficient(
        table, material, parameters.wall_polarisation, first_face_cosine
    )
    details.last_face_coefficient = wall_reflection_coefficient(
        table, material, parameters.wall_polarisation, last_face_cosine
    )
    edges.used[0].corners = row + 1


@kernel
def illuminate_roof_edge(
    walls: Records,
    wall_index: int,
    beams: Records,
    beam_index: int,
    left: Point,
    right: Point,
    source_z_m: float,
    edges: IlluminatedEdges,
) -> None:
    """Records the stretch of a wall's top edge that lies between the beam's rays `left` and `right`."""
    beam = beams[beam_index]
    wall = walls[wall_index]
    row = edges.used[0].roof_edges
    x, y = beam.x - wall.x, beam.y - wall.y

    illumination = edges.roof_edges[row]
    illumination.wall = wall_index
    illumination.top_m = wall.top_m
    illumination.order = beam.order
    illumination.max_reflectance = beam.max_reflectance
    illumination.image_along_m = x * wall.normal_y - y * wall.normal_x
    illumination.image_out_m = x * wall.normal_x + y * wall.normal_y
    illumination.image_radius_m = math.sqrt(illumination.image_out_m**2 + (wall.top_m - source_z_m) ** 2)
    illumination.from_m = _position_on_wall_m(illumination, wall, right)
    illumination.to_m = _position_on_wall_m(illumination, wall, left)
    list_reflecting_walls(beams, beam_index, edges.roof_edge_wall_lists, row)
    edges.used[0].roof_edges = row + 1


@kernel
def _position_on_wall_m(illumination: RoofEdgeIllumination, wall: MeshWall, ray: Point) -> float:
    """Where a ray from the beam's image meets the wall."""
    towards_wall = -(ray.x * wall.normal_x + ray.y * wall.normal_y)
    along_wall = ray.x * wall.normal_y - ray.y * wall.normal_x
    return float(illumination.image_along_m + illumination.image_out_m * along_wall / towards_wall)
