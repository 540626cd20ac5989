"""What becomes of a beam section at a wall: it is reflected, or passes over the wall, or both, or ends.

`&` and `|` stand for `and` and `or` where a branch would be mispredicted. For the same reason, a reflected beam is
always written, and only the section's flag says whether the beam exists.
"""

import math
from typing import NamedTuple

import numpy as np

from roadwave.base.arrays import Floats
from roadwave.compiled.kernels import kernel
from roadwave.models.beams.beam_sections import (
    ENDED,
    GOES_ON,
    FreeRows,
    Rays,
    TracingLimits,
    TracingMemory,
    append_section,
    has_room,
    rays_of,
    set_section,
    squared_length,
)
from roadwave.models.beams.beam_tree import Beam, add_child_beam
from roadwave.models.beams.half_edges import cross, to_grid
from roadwave.models.beams.illumination import IlluminatedEdges, illuminate_roof_edge
from roadwave.models.beams.parameters import BeamParameters
from roadwave.models.beams.skyline import may_meet_building
from roadwave.models.beams.source_points import SourcePoint
from roadwave.models.beams.traced_paths import PathBuffer
from roadwave.models.beams.triangulation import MeshWall, Triangulation
from roadwave.propagation.materials import COSINE_STEPS
from roadwave.scene.geometry.extremes import fast_max, fast_min
from roadwave.scene.geometry.segments import Point

# A beam that is narrower than this at a wall meets few antennas. It is pruned as if it were weaker in proportion.
_NARROW_BEAM_M = 14.0
# Rounding must not prune a path that the exact test would keep.
_LENGTH_MARGIN_M = 0.01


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


@kernel
def meet_wall(
    triangulation: Triangulation,
    source: SourcePoint,
    row: int,
    free: FreeRows,
    limits: TracingLimits,
    parameters: BeamParameters,
    memory: TracingMemory,
    buffer: PathBuffer,
    edges: IlluminatedEdges,
) -> FreeRows:
    """Records the wall's roof edge, and starts the beams that go on from the wall. There must be room for two beams.

    The reflected section takes the place of the section in `row`. A section that passes over the wall gets a new row.
    """
    walls, beams, section = triangulation.walls, memory.beams, memory.sections[np.uint64(row)]
    beam_index, wall_index = section.beam + 0, ~section.half_edge + 0
    beam, wall = beams[np.uint64(beam_index)], walls[np.uint64(wall_index)]
    rays = rays_of(section)
    left, right = rays.left, rays.right
    incidence = _incidence_on(wall, beam, left, right)
    is_in_range = _is_in_range(incidence, beam, limits)

    if is_in_range & _illuminates_roof_edge(wall, source, beam, incidence, limits) and has_room(buffer, edges, limits):
        illuminate_roof_edge(walls, wall_index, beams, beam_index, left, right, limits.source_z_m, edges)

    slopes = _slopes_at_wall(wall, triangulation.skylines_m[np.uint64(wall_index)], source, beam, incidence, limits)
    cosine_step = np.uint64(fast_min(incidence.min_cosine2, 1.0) * COSINE_STEPS)
    max_reflectance = beam.max_reflectance * parameters.max_reflectances[np.uint64(wall.material), cosine_step]
    has_reflected_rays = slopes.min_reflected <= fast_min(slopes.max_reflected, source.max_partner_slope)
    reflects = is_in_range & (wall.top_m > wall.foot_m) & (beam.order < limits.max_order) & has_reflected_rays
    reflects &= _is_worth_reflecting(left, right, incidence, max_reflectance, limits)
    child = add_child_beam(beams, free.beam, beam_index, wall_index, slopes.min_reflected, slopes.max_reflected)
    _reflect_beam(child, wall, incidence, max_reflectance)
    image = to_grid(triangulation.origin, triangulation.grid_m, child.x, child.y)
    # A mirror swaps left and right.
    set_section(section, free.beam, wall.front_half_edge + 0, Rays(image, _mirror(right, wall), _mirror(left, wall)))
    memory.flags[np.uint64(row)] = GOES_ON if reflects else ENDED
    free = FreeRows(free.beam + 1, free.section)

    has_passing_rays = slopes.min_passing_over <= fast_min(beam.max_slope, source.max_partner_slope)
    if is_in_range & (wall.top_m <= limits.ceiling_m) & (wall.back_half_edge >= 0) & has_passing_rays:
        add_child_beam(beams, free.beam, beam_index, wall_index, slopes.min_passing_over, beam.max_slope)
        append_section(memory, free.section, free.beam, wall.back_half_edge + 0, rays)
        free = FreeRows(free.beam + 1, free.section + 1)
    return free


@kernel
def _illuminates_roof_edge(
    wall: MeshWall, source: SourcePoint, beam: Beam, incidence: _Incidence, limits: TracingLimits
) -> bool:
    top_is_between_ends = (limits.source_z_m < wall.top_m) & (wall.top_m < source.max_partner_z_m)
    # A `roof` path may not pass over a building that is higher than its low end, as a beam with min_slope > 0 has.
    is_allowed = (beam.order <= limits.max_order_at_roof_edge) & (beam.min_slope <= 0)
    is_strong_enough = incidence.min_length_m2 <= beam.max_reflectance * limits.diffraction_range_m2
    return bool(top_is_between_ends & is_allowed & is_strong_enough)


@kernel
def _incidence_on(wall: MeshWall, beam: Beam, left: Point, right: Point) -> _Incidence:
    normal = Point(wall.normal_x, wall.normal_y)
    left_cosine2 = (left.x * normal.x + left.y * normal.y) ** 2 / squared_length(left)
    right_cosine2 = (right.x * normal.x + right.y * normal.y) ** 2 / squared_length(right)
    has_head_on_ray = cross(left, normal) * cross(right, normal) <= 0
    max_cosine2 = 1.0 if has_head_on_ray else fast_max(left_cosine2, right_cosine2)
    depth_m = (beam.x - wall.x) * normal.x + (beam.y - wall.y) * normal.y
    return _Incidence(depth_m, fast_min(left_cosine2, right_cosine2), depth_m * depth_m / max_cosine2)


@kernel
def _is_in_range(incidence: _Incidence, beam: Beam, limits: TracingLimits) -> bool:
    """Whether the section meets the front of the wall, with a ray that is short enough and strong enough."""
    range_m2 = fast_min(limits.max_ground_length_m2, beam.max_reflectance * limits.range_m2)
    return bool((incidence.image_depth_m > 0) & (incidence.min_length_m2 <= range_m2))


@kernel
def _slopes_at_wall(
    wall: MeshWall, skyline_m: Floats, source: SourcePoint, beam: Beam, incidence: _Incidence, limits: TracingLimits
) -> _SlopesAtWall:
    """Narrows the beam's slopes by the wall's foot and top. A minimum of infinity means that no ray goes on."""
    heights_matter = wall.top_m <= limits.ceiling_m or wall.foot_m > -math.inf or beam.min_slope > 0
    if not heights_matter:
        return _SlopesAtWall(beam.min_slope, beam.max_slope, math.inf)

    z = limits.source_z_m
    near_m = math.sqrt(incidence.min_length_m2)
    far_m = incidence.image_depth_m / math.sqrt(incidence.min_cosine2)
    if beam.min_slope > 0 and not _may_reach_mast(wall, source, beam, beam.min_slope, incidence, limits):
        return _SlopesAtWall(math.inf, -math.inf, math.inf)
    min_slope = max(beam.min_slope, (limits.min_z_m - z) / near_m)
    min_slope = max(min_slope, min((wall.foot_m - z) / near_m, (wall.foot_m - z) / far_m))
    if wall.top_m == math.inf:
        return _SlopesAtWall(min_slope, beam.max_slope, math.inf)

    slopes_to_top = (wall.top_m - z) / near_m, (wall.top_m - z) / far_m
    min_passing_over = max(min_slope, min(slopes_to_top))
    if min_passing_over > 0:
        # These rays climb over a roof, so they can only go to a corner that a higher end illuminates too.
        min_passing_over = max(min_passing_over, source.min_slope_over_roofs)
        min_z_m = max(wall.top_m, wall.foot_m, z + min_passing_over * near_m)
        may_reach_mast = _may_reach_mast(wall, source, beam, min_passing_over, incidence, limits)
        if not (may_reach_mast and may_meet_building(skyline_m, min_z_m, min_passing_over)):
            min_passing_over = math.inf
    return _SlopesAtWall(min_slope, min(beam.max_slope, max(slopes_to_top)), min_passing_over)


@kernel
def _may_reach_mast(
    wall: MeshWall, source: SourcePoint, beam: Beam, min_slope: float, incidence: _Incidence, limits: TracingLimits
) -> bool:
    """Whether rays that have climbed over a roof can be part of a `corner` path to an end above the lowest roof.

    Such a path keeps its slope, so it must come to that end before it has climbed higher than the end.
    """
    is_in_range = incidence.min_length_m2 <= beam.max_reflectance * limits.diffraction_range_m2
    if not is_in_range or beam.order > limits.max_order_at_corner:
        return False
    end = Point(wall.x + wall.length_m * wall.normal_y, wall.y - wall.length_m * wall.normal_x)
    gap_x_m = max(source.masts_west - max(wall.x, end.x), min(wall.x, end.x) - source.masts_east, 0.0)
    gap_y_m = max(source.masts_south - max(wall.y, end.y), min(wall.y, end.y) - source.masts_north, 0.0)
    length_m = math.sqrt(incidence.min_length_m2) + math.sqrt(gap_x_m**2 + gap_y_m**2) - _LENGTH_MARGIN_M
    return length_m**2 <= limits.max_ground_length_m2 and limits.source_z_m + min_slope * length_m <= limits.ceiling_m


@kernel
def _is_worth_reflecting(
    left: Point, right: Point, incidence: _Incidence, max_reflectance: float, limits: TracingLimits
) -> bool:
    """Whether the reflected section is in range, and is above `floor_db` even with its power scaled by its width.

    At the distance d, a section with the angle δ is d sin δ wide. With the reflected section's squared range r², the
    second condition is (r² / d²) (d sin δ / _NARROW_BEAM_M) ≥ 1. It is tested in squares, which need no root.
    """
    is_in_range = incidence.min_length_m2 <= max_reflectance * limits.range_m2
    range_m2 = max_reflectance * limits.reflection_range_m2
    squared_lengths = squared_length(left) * squared_length(right)
    is_wide = (range_m2 * cross(left, right)) ** 2 >= _NARROW_BEAM_M**2 * incidence.min_length_m2 * squared_lengths
    return is_in_range & is_wide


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
