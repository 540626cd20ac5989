"""Traces the beams of one source point through the triangles, by triangular expansion.

A beam section is the part of a beam between two rays that enters a triangle through one half-edge. If the triangle's
apex lies between the two rays, the section is split there: the left part goes on, and the right part waits on a stack.
At a wall, the section is reflected, or passes over the wall, or both, or ends.

How far the tracing goes depends on the links that were asked for, but it stops only where none of their paths can be.
So a link's paths are found in the same order and with the same bits, whichever other links are asked for.

This is the hottest loop of the model. `&` and `|` stand for `and` and `or` where a branch would be mispredicted.
"""

import math
from typing import NamedTuple

import numpy as np

from roadwave.base.arrays import Indices, Records, record
from roadwave.compiled.kernels import kernel, subroutine
from roadwave.models.beams.beam_tree import BEAM, ROOT_BEAM, Beam, add_child_beam
from roadwave.models.beams.half_edges import (
    corner_at_apex,
    cross,
    half_edge_of,
    next_half_edge,
    to_grid,
    triangle_of,
    vector_to_apex,
)
from roadwave.models.beams.illumination import (
    MAX_ORDER_AT_CORNER,
    MAX_ORDER_AT_ROOF_EDGE,
    IlluminatedEdges,
    illuminate_corner,
    illuminate_roof_edge,
)
from roadwave.models.beams.parameters import BeamParameters
from roadwave.models.beams.reflection import add_reflected_path
from roadwave.models.beams.source_points import SourcePoint
from roadwave.models.beams.traced_paths import PathBuffer
from roadwave.models.beams.triangulation import MeshWall, Triangulation
from roadwave.propagation.materials import COSINE_STEPS
from roadwave.scene.geometry.extremes import fast_max, fast_min
from roadwave.scene.geometry.segments import Point

# A beam that is narrower than this at a wall meets few antennas. It is pruned as if it were weaker in proportion.
_NARROW_BEAM_M = 10.0
_STACK_CAPACITY = 2**16
_NO_BEAM = -1

# A BeamSection that waits on the stack. The fields are described there.
WAITING_SECTION = record(left_x="f8", left_y="f8", right_x="f8", right_y="f8", half_edge="i4", beam="i4")


class BeamSection(NamedTuple):
    """The rays of a beam that lie between two directions."""

    beam: int
    """The index of the beam, or _NO_BEAM if the section has ended."""
    half_edge: int
    """The half-edge through which the section enters its next triangle, or ~w if it has reached wall w."""
    left: Point
    """The direction of the leftmost ray, as a vector of any length."""
    right: Point
    """The direction of the rightmost ray."""


class TraversalStack(NamedTuple):
    """The memory in which one thread traces beams."""

    beams: Records
    """BEAM records. The tree is traversed depth first, so a beam's children reuse the rows just after the beam."""
    sections: Records
    """WAITING_SECTION records."""
    link_in_triangle: Indices
    """For each triangle, a link of the source point whose low end is there, or -1. `next_in_triangle` leads to more."""


def make_traversal_stack(triangulation: Triangulation) -> TraversalStack:
    return TraversalStack(
        beams=np.empty(_STACK_CAPACITY, BEAM),
        sections=np.empty(_STACK_CAPACITY, WAITING_SECTION),
        link_in_triangle=np.full(len(triangulation.surface_z_m), -1, np.int32),
    )


class _Limits(NamedTuple):
    """Where the beams of one source point end. A range is squared, and shrinks by the factor Π R² with reflections."""

    source_z_m: float
    max_order: int
    max_order_at_corner: int
    max_order_at_roof_edge: int
    reflection_range_m2: float
    """Beyond this range, a ray is too weak for a `wall` path."""
    diffraction_range_m2: float
    """Beyond this range, a ray is too weak to be diffracted."""
    range_m2: float
    """Beyond this range, a ray is of no use to this source point."""
    max_ground_length_m2: float
    ceiling_m: float
    """No path of the source point's links goes above this z."""
    max_used_rows: int
    """No path and no illumination is added once a buffer has this many rows in use."""


class _Incidence(NamedTuple):
    """How a beam section meets a wall, as seen from above. The cosines are of the angle from the wall's normal."""

    image_depth_m: float
    """How far the beam's image is in front of the wall."""
    min_cosine2: float
    """The squared cosine of the most grazing ray."""
    min_length_m2: float
    """The squared ground length of the shortest ray, from the source point to the wall."""


class _SlopesAtWall(NamedTuple):
    """Bounds on the slopes of the rays that go on from a wall."""

    min_reflected: float
    max_reflected: float
    min_passing_over: float


@subroutine
def trace_beams(
    triangulation: Triangulation,
    sources: Records,
    source: SourcePoint,
    accumulators: Records,
    parameters: BeamParameters,
    stack: TraversalStack,
    buffer: PathBuffer,
    edges: IlluminatedEdges,
) -> bool:
    """Adds the `wall` paths of the links in `stack.link_in_triangle` to `buffer`, and the illuminations to `edges`.

    Returns whether there was room for all of them. If not, the caller must discard them.
    """
    limits = _limits_of(source, parameters, len(buffer.paths))
    if not _has_room(buffer, edges, limits):
        return False
    waiting_count = _launch_root_beam(triangulation, source, limits, parameters, stack, edges)
    while waiting_count:
        waiting_count -= 1
        section = _read_section(stack.sections, waiting_count)
        while True:
            section, waiting_count = _advance_to_wall(
                triangulation, sources, accumulators, section, waiting_count, limits, parameters, stack, buffer, edges
            )
            section, waiting_count = _meet_wall(
                triangulation.walls, source, section, waiting_count, limits, parameters, stack, buffer, edges
            )
            if section.beam == _NO_BEAM:
                break
    return _has_room(buffer, edges, limits)


@kernel
def _limits_of(source: SourcePoint, parameters: BeamParameters, capacity: int) -> _Limits:
    # A corner takes the place of one reflection.
    max_order_at_corner = max(min(parameters.max_order - 1, MAX_ORDER_AT_CORNER), 0)
    max_order_at_roof_edge = min(parameters.max_order, MAX_ORDER_AT_ROOF_EDGE)
    reflection_range_m2 = parameters.gain_at_1_m / parameters.min_path_gain
    diffraction_range_m2 = parameters.gain_at_1_m / parameters.min_gain_at_edge
    link_count = source.stop_link - source.first_link
    if link_count:
        max_order = parameters.max_order
        range_m2 = reflection_range_m2
    else:
        # The source point is the high end of no link, so only its illuminations are needed.
        max_order = max(max_order_at_corner, max_order_at_roof_edge)
        range_m2 = diffraction_range_m2
    # Rows stay free for each link's direct path, and for the three corners of the first triangle.
    reserved_rows = link_count + 3
    return _Limits(
        source_z_m=source.z,
        max_order=max_order,
        max_order_at_corner=max_order_at_corner,
        max_order_at_roof_edge=max_order_at_roof_edge,
        reflection_range_m2=reflection_range_m2,
        diffraction_range_m2=diffraction_range_m2,
        range_m2=range_m2,
        max_ground_length_m2=source.max_ground_length_m**2,
        ceiling_m=max(source.z, source.max_partner_z_m),
        max_used_rows=capacity - reserved_rows,
    )


@kernel
def _has_room(buffer: PathBuffer, edges: IlluminatedEdges, limits: _Limits) -> bool:
    """The buffer and the illuminations have the same capacity. Once this is false, it stays false."""
    return bool(max(buffer.used[0], edges.used[0].corners, edges.used[0].roof_edges) < limits.max_used_rows)


@kernel
def _push_section(sections: Records, waiting_count: int, section: BeamSection) -> int:
    """Returns the new number of waiting sections. If the stack is full, the section is dropped."""
    waiting = sections[np.uint64(waiting_count)]
    waiting.beam = section.beam
    waiting.half_edge = section.half_edge
    waiting.left_x, waiting.left_y = section.left
    waiting.right_x, waiting.right_y = section.right
    return waiting_count + (waiting_count < len(sections) - 1)


@kernel
def _read_section(sections: Records, row: int) -> BeamSection:
    waiting = sections[np.uint64(row)]
    left, right = Point(waiting.left_x, waiting.left_y), Point(waiting.right_x, waiting.right_y)
    return BeamSection(waiting.beam + 0, waiting.half_edge + 0, left, right)


@kernel
def _squared_length(vector: Point) -> float:
    return vector.x * vector.x + vector.y * vector.y


@kernel
def _launch_root_beam(
    triangulation: Triangulation,
    source: SourcePoint,
    limits: _Limits,
    parameters: BeamParameters,
    stack: TraversalStack,
    edges: IlluminatedEdges,
) -> int:
    """Pushes one section for each side of the source point's triangle, and returns the number of sections."""
    root = stack.beams[ROOT_BEAM]
    root.x, root.y = source.x, source.y
    root.max_reflectance = 1.0
    root.order = 0
    root.min_slope, root.max_slope = -math.inf, source.max_slope

    half_edges = triangulation.half_edges
    walls, corners = triangulation.walls, triangulation.corners
    grid_source = to_grid(triangulation.origin, triangulation.grid_m, source.x, source.y)
    grid_range2 = limits.max_ground_length_m2 * (1 / triangulation.grid_m**2)
    waiting_count = 0
    for side in range(3):
        # The left exit of a half-edge lies between the half-edge's apex and the next half-edge's apex.
        half_edge = half_edge_of(source.triangle + 0, side)
        right = vector_to_apex(half_edges, half_edge, grid_source)
        left = vector_to_apex(half_edges, half_edge_of(source.triangle + 0, (side + 1) % 3), grid_source)
        section = BeamSection(ROOT_BEAM, next_half_edge(half_edges, half_edge, on_the_right=False), left, right)
        waiting_count = _push_section(stack.sections, waiting_count, section)
        corner = corner_at_apex(half_edges, half_edge)
        if corner >= 0 and _squared_length(right) <= grid_range2:
            illuminate_corner(walls, corners, corner, stack.beams, ROOT_BEAM, source.z, parameters, edges)
    return waiting_count


@kernel
def _advance_to_wall(
    triangulation: Triangulation,
    sources: Records,
    accumulators: Records,
    section: BeamSection,
    waiting_count: int,
    limits: _Limits,
    parameters: BeamParameters,
    stack: TraversalStack,
    buffer: PathBuffer,
    edges: IlluminatedEdges,
) -> tuple[BeamSection, int]:
    """Follows a section from triangle to triangle, and records the low ends and the corners that it covers.

    Returns the leftmost part of the section, which has reached a wall, and the new number of waiting sections.
    """
    half_edges = triangulation.half_edges
    walls, corners = triangulation.walls, triangulation.corners
    beam_index, half_edge, left, right = section
    beam = stack.beams[np.uint64(beam_index)]
    image = Point(beam.x, beam.y)
    grid_image = to_grid(triangulation.origin, triangulation.grid_m, image.x, image.y)
    grid_corner_range2 = _corner_range_m2(beam, limits) * (1 / triangulation.grid_m**2)
    # A beam that was never reflected would give the direct path, which direct_path.py finds.
    is_reflected = beam.order != 0
    z = limits.source_z_m

    while half_edge >= 0:
        link = stack.link_in_triangle[np.uint64(triangle_of(half_edge))]
        while link >= 0 and is_reflected:
            accumulator = accumulators[np.uint64(link)]
            low = sources[np.uint64(accumulator.low_source)]
            link = accumulator.next_in_triangle
            to_low = Point(low.x - image.x, low.y - image.y)
            is_covered = (cross(right, to_low) >= 0) & (cross(left, to_low) < 0)
            if is_covered and _has_room(buffer, edges, limits):
                add_reflected_path(walls, stack.beams, beam_index, z, low, accumulator, parameters, buffer)

        entrance = half_edge
        to_apex = vector_to_apex(half_edges, entrance, grid_image)
        # If the apex is on the left of the whole section, the section leaves on the right of the apex.
        half_edge = next_half_edge(half_edges, entrance, on_the_right=cross(left, to_apex) >= 0)
        apex_splits_section = fast_min(-cross(left, to_apex), cross(right, to_apex)) > 0
        if apex_splits_section:
            right_exit = next_half_edge(half_edges, entrance, on_the_right=True)
            right_part = BeamSection(beam_index, right_exit, to_apex, right)
            waiting_count = _push_section(stack.sections, waiting_count, right_part)
            right = to_apex
            if _squared_length(to_apex) <= grid_corner_range2:
                corner = corner_at_apex(half_edges, entrance)
                if corner >= 0 and _has_room(buffer, edges, limits):
                    illuminate_corner(walls, corners, corner, stack.beams, beam_index, z, parameters, edges)
    return BeamSection(beam_index, half_edge, left, right), waiting_count


@kernel
def _corner_range_m2(beam: Beam, limits: _Limits) -> float:
    """The squared distance from the beam's image within which the beam illuminates corners."""
    if beam.order > limits.max_order_at_corner:
        return 0.0
    return fast_min(beam.max_reflectance * limits.diffraction_range_m2, limits.max_ground_length_m2)


@kernel
def _meet_wall(
    walls: Records,
    source: SourcePoint,
    section: BeamSection,
    waiting_count: int,
    limits: _Limits,
    parameters: BeamParameters,
    stack: TraversalStack,
    buffer: PathBuffer,
    edges: IlluminatedEdges,
) -> tuple[BeamSection, int]:
    """Records the wall's roof edge, and starts the beams that go on from the wall.

    Returns the section to follow next, and the new number of waiting sections. If the section is reflected and also
    passes over the wall, the reflected section waits.
    """
    beam_index, half_edge, left, right = section
    beam = stack.beams[np.uint64(beam_index)]
    wall_index = ~half_edge
    wall = walls[np.uint64(wall_index)]
    z = limits.source_z_m
    ended = BeamSection(_NO_BEAM, half_edge, left, right)

    # The cheap tests come first.
    may_reflect = beam.order < limits.max_order
    may_pass_over = wall.top_m <= limits.ceiling_m and wall.back_half_edge >= 0
    top_is_between_ends = (z < wall.top_m) & (wall.top_m < source.max_partner_z_m)
    may_diffract = top_is_between_ends & (beam.order <= limits.max_order_at_roof_edge)
    if not (may_pass_over | may_diffract | may_reflect) or beam_index + 2 >= len(stack.beams):
        return ended, waiting_count
    incidence = _incidence_on(wall, beam, left, right)
    if not _is_in_range(incidence, beam, limits):
        return ended, waiting_count

    # A `roof` path may not pass over a building that is higher than its low end, as a beam with min_slope > 0 has.
    if may_diffract and beam.min_slope <= 0:
        is_strong_enough = incidence.min_length_m2 <= beam.max_reflectance * limits.diffraction_range_m2
        if is_strong_enough and _has_room(buffer, edges, limits):
            illuminate_roof_edge(walls, wall_index, stack.beams, beam_index, left, right, z, edges)

    slopes = _slopes_at_wall(wall, beam, incidence, limits)
    passes_over = may_pass_over & (slopes.min_passing_over <= fast_min(beam.max_slope, source.max_partner_slope))
    has_reflected_rays = slopes.min_reflected <= fast_min(slopes.max_reflected, source.max_partner_slope)
    reflects = (wall.top_m > wall.foot_m) & may_reflect & has_reflected_rays
    wall_reflectance = parameters.max_reflectances[
        np.uint64(wall.material), np.uint64(incidence.min_cosine2 * COSINE_STEPS)
    ]
    max_reflectance = beam.max_reflectance * wall_reflectance

    child_index = beam_index + 1
    if reflects and _is_worth_reflecting(left, right, incidence, max_reflectance, limits):
        child = add_child_beam(
            stack.beams, child_index, beam_index, wall_index, slopes.min_reflected, slopes.max_reflected
        )
        _reflect_beam(child, wall, incidence, max_reflectance)
        # A mirror swaps left and right.
        reflected = BeamSection(child_index, wall.front_half_edge + 0, _mirror(right, wall), _mirror(left, wall))
        if not passes_over:
            return reflected, waiting_count
        waiting_count = _push_section(stack.sections, waiting_count, reflected)
        child_index += 1
    if not passes_over:
        return ended, waiting_count
    add_child_beam(stack.beams, child_index, beam_index, wall_index, slopes.min_passing_over, beam.max_slope)
    return BeamSection(child_index, wall.back_half_edge + 0, left, right), waiting_count


@kernel
def _incidence_on(wall: MeshWall, beam: Beam, left: Point, right: Point) -> _Incidence:
    normal = Point(wall.normal_x, wall.normal_y)
    left_cosine2 = (left.x * normal.x + left.y * normal.y) ** 2 / _squared_length(left)
    right_cosine2 = (right.x * normal.x + right.y * normal.y) ** 2 / _squared_length(right)
    has_head_on_ray = cross(left, normal) * cross(right, normal) <= 0
    max_cosine2 = 1.0 if has_head_on_ray else fast_max(left_cosine2, right_cosine2)
    depth_m = (beam.x - wall.x) * normal.x + (beam.y - wall.y) * normal.y
    return _Incidence(depth_m, fast_min(left_cosine2, right_cosine2), depth_m * depth_m / max_cosine2)


@kernel
def _is_in_range(incidence: _Incidence, beam: Beam, limits: _Limits) -> bool:
    """Whether the section meets the front of the wall, with a ray that is short enough and strong enough."""
    return bool(
        incidence.image_depth_m > 0
        and incidence.min_length_m2 <= limits.max_ground_length_m2
        and incidence.min_length_m2 <= beam.max_reflectance * limits.range_m2
    )


@kernel
def _slopes_at_wall(wall: MeshWall, beam: Beam, incidence: _Incidence, limits: _Limits) -> _SlopesAtWall:
    """Narrows the beam's slopes by the wall's foot and top. A minimum of infinity means that no ray goes on."""
    heights_matter = wall.top_m <= limits.ceiling_m or wall.foot_m > -math.inf or beam.min_slope > 0
    if not heights_matter:
        return _SlopesAtWall(beam.min_slope, beam.max_slope, math.inf)

    z = limits.source_z_m
    near_m = math.sqrt(incidence.min_length_m2)
    far_m = incidence.image_depth_m / math.sqrt(incidence.min_cosine2)
    if z + beam.min_slope * near_m > limits.ceiling_m:
        return _SlopesAtWall(math.inf, -math.inf, math.inf)
    min_slope = max(beam.min_slope, min((wall.foot_m - z) / near_m, (wall.foot_m - z) / far_m))
    if wall.top_m == math.inf:
        return _SlopesAtWall(min_slope, beam.max_slope, math.inf)
    slopes_to_top = (wall.top_m - z) / near_m, (wall.top_m - z) / far_m
    return _SlopesAtWall(min_slope, min(beam.max_slope, max(slopes_to_top)), max(min_slope, min(slopes_to_top)))


@kernel
def _is_worth_reflecting(
    left: Point, right: Point, incidence: _Incidence, max_reflectance: float, limits: _Limits
) -> bool:
    """Whether the reflected section is in range, and is above `floor_db` even with its power scaled by its width.

    At the distance d, a section with the angle δ is d sin δ wide. With the reflected section's squared range r², the
    second condition is (r² / d²) (d sin δ / _NARROW_BEAM_M) ≥ 1. It is tested in squares, which need no root.
    """
    if not incidence.min_length_m2 <= max_reflectance * limits.range_m2:
        return False
    range_m2 = max_reflectance * limits.reflection_range_m2
    squared_lengths = _squared_length(left) * _squared_length(right)
    return (range_m2 * cross(left, right)) ** 2 >= _NARROW_BEAM_M**2 * incidence.min_length_m2 * squared_lengths


@kernel
def _reflect_beam(beam: Beam, wall: MeshWall, incidence: _Incidence, max_reflectance: float) -> None:
    """Mirrors the beam's image in the wall, and counts the reflection."""
    beam.x -= 2 * incidence.image_depth_m * wall.normal_x
    beam.y -= 2 * incidence.image_depth_m * wall.normal_y
    beam.max_reflectance = max_reflectance
    beam.order += 1


@kernel
def _mirror(direction: Point, wall: MeshWall) -> Point:
    twice_normal_part = 2 * (direction.x * wall.normal_x + direction.y * wall.normal_y)
    return Point(direction.x - twice_normal_part * wall.normal_x, direction.y - twice_normal_part * wall.normal_y)
