"""Traces the beams of one source point through the triangles, by triangular expansion.

The tracing goes in rounds. In a round, each beam section crosses one triangle. If the triangle's apex lies between the
section's two rays, the section is split there. The sections of a round do not depend on each other, so the processor
works on several at once. Following one section to its end would make each step wait for the step before.

How far the tracing goes depends on the links that were asked for, but it stops only where none of their paths can be.
A section that ends early leaves the order of the other sections as it is. So a link's paths are found in the same order
and with the same bits, whichever other links are asked for.
"""

import math

import numpy as np

from roadwave.base.arrays import Indices, Records
from roadwave.compiled import simd
from roadwave.compiled.kernels import kernel, subroutine
from roadwave.compiled.selection import select_rows
from roadwave.models.beams.beam_sections import (
    AT_WALL,
    GOES_ON,
    IS_SPLIT,
    NEAR_LOW_END,
    BeamSection,
    FreeRows,
    Rays,
    TracingLimits,
    TracingMemory,
    append_section,
    flag_for,
    has_room,
    limits_of,
    rays_of,
    squared_length,
)
from roadwave.models.beams.beam_tree import ROOT_BEAM
from roadwave.models.beams.beams_at_walls import meet_wall
from roadwave.models.beams.half_edges import (
    corner_at_apex,
    cross,
    half_edge_of,
    next_half_edge,
    to_grid,
    triangle_of,
    vector_to_apex,
)
from roadwave.models.beams.illumination import IlluminatedEdges, illuminate_corner
from roadwave.models.beams.parameters import BeamParameters
from roadwave.models.beams.reflection import add_reflected_path
from roadwave.models.beams.source_points import SourcePoint
from roadwave.models.beams.traced_paths import PathBuffer
from roadwave.models.beams.triangulation import Triangulation
from roadwave.scene.geometry.extremes import fast_min
from roadwave.scene.geometry.segments import Point

# In one round a section can be split in two, and each part can be reflected by a wall and also pass over that wall.
_MAX_GROWTH = 4


@subroutine
def trace_beams(
    triangulation: Triangulation,
    sources: Records,
    source: SourcePoint,
    accumulators: Records,
    parameters: BeamParameters,
    memory: TracingMemory,
    buffer: PathBuffer,
    edges: IlluminatedEdges,
) -> bool:
    """Adds the `wall` paths of the source point's links to `buffer`, and the illuminations to `edges`.

    `accumulators` has only those links, and `memory` must list their low ends. Returns whether there was room for all
    paths and illuminations. If not, the caller must discard them.
    """
    walls, sections, flags, selected = triangulation.walls, memory.sections, memory.flags, memory.selected
    limits = limits_of(source, parameters, len(buffer.paths))
    if not has_room(buffer, edges, limits):
        return False
    free = _launch_root_beam(triangulation, source, limits, parameters, memory, edges)
    while True:
        at_walls = selected[: select_rows(flags, free.section, AT_WALL, selected)]
        for row in at_walls:
            simd.prefetch(walls, ~sections[np.uint64(row)].half_edge)
        for row in at_walls:
            free = meet_wall(triangulation, source, row + 0, free, limits, parameters, memory, buffer, edges)
        count = select_rows(flags, free.section, GOES_ON, selected)
        if count == 0:
            return has_room(buffer, edges, limits)
        if _MAX_GROWTH * count > min(len(sections), len(memory.beams) - free.beam):
            return False

        _cross_triangles(triangulation, memory, selected[:count])
        for row in selected[: select_rows(flags, count, NEAR_LOW_END, selected)]:
            section = sections[np.uint64(row)]
            _reach_low_ends(walls, sources, accumulators, section, limits, parameters, memory, buffer, edges)
        for row in selected[: select_rows(flags, count, IS_SPLIT, selected)]:
            section = sections[np.uint64(row)]
            to_apex = _split_section(triangulation, memory, section, count)
            count += 1
            _reach_apex(triangulation, section, to_apex, limits, parameters, memory.beams, buffer, edges)
        free = FreeRows(free.beam, count)


@kernel
def _launch_root_beam(
    triangulation: Triangulation,
    source: SourcePoint,
    limits: TracingLimits,
    parameters: BeamParameters,
    memory: TracingMemory,
    edges: IlluminatedEdges,
) -> FreeRows:
    """Starts one section for each side of the source point's triangle."""
    root = memory.beams[ROOT_BEAM]
    root.x, root.y = source.x, source.y
    root.max_reflectance = 1.0
    root.order = 0
    root.min_slope, root.max_slope = -math.inf, source.max_slope

    half_edges = triangulation.half_edges
    walls, corners = triangulation.walls, triangulation.corners
    grid_source = to_grid(triangulation.origin, triangulation.grid_m, source.x, source.y)
    grid_range2 = limits.max_ground_length_m2 * (1 / triangulation.grid_m**2)
    for side in range(3):
        # The left exit of a half-edge lies between the half-edge's apex and the next half-edge's apex.
        half_edge = half_edge_of(source.triangle + 0, side)
        right = vector_to_apex(half_edges, half_edge, grid_source)
        left = vector_to_apex(half_edges, half_edge_of(source.triangle + 0, (side + 1) % 3), grid_source)
        left_exit = next_half_edge(half_edges, half_edge, on_the_right=False)
        append_section(memory, side, ROOT_BEAM, left_exit, Rays(grid_source, left, right))
        corner = corner_at_apex(half_edges, half_edge)
        if corner >= 0 and squared_length(right) <= grid_range2:
            illuminate_corner(walls, corners, corner, memory.beams, ROOT_BEAM, source.z, parameters, edges)
    return FreeRows(beam=1, section=3)


@kernel
def _cross_triangles(triangulation: Triangulation, memory: TracingMemory, old_rows: Indices) -> None:
    """Moves the leftmost ray of each section in `old_rows` across its triangle, and sets the section's flags.

    The sections move to the start of their list, which drops the sections that have ended.
    """
    for row in range(len(old_rows)):
        old_section = memory.sections[np.uint64(old_rows[np.uint64(row)])]
        entrance = old_section.half_edge + 0
        image, left, right = rays_of(old_section)
        memory.sections[np.uint64(row)] = old_section
        section = memory.sections[np.uint64(row)]
        to_apex = vector_to_apex(triangulation.half_edges, entrance, image)
        # If the apex is on the left of the whole section, the section leaves on the right of the apex.
        half_edge = next_half_edge(triangulation.half_edges, entrance, on_the_right=cross(left, to_apex) >= 0)
        section.entrance, section.half_edge = entrance, half_edge
        is_split = fast_min(-cross(left, to_apex), cross(right, to_apex)) > 0
        is_near_low_end = memory.link_in_triangle[np.uint64(triangle_of(entrance))] >= 0
        memory.flags[np.uint64(row)] = flag_for(half_edge) + IS_SPLIT * is_split + NEAR_LOW_END * is_near_low_end


@kernel
def _split_section(triangulation: Triangulation, memory: TracingMemory, section: BeamSection, new_row: int) -> Point:
    """Moves the rays on the right of the apex to a new section. Returns the vector to the apex, in grid steps."""
    entrance = section.entrance + 0
    image, _, right = rays_of(section)
    to_apex = vector_to_apex(triangulation.half_edges, entrance, image)
    right_exit = next_half_edge(triangulation.half_edges, entrance, on_the_right=True)
    append_section(memory, new_row, section.beam + 0, right_exit, Rays(image, to_apex, right))
    section.right_x, section.right_y = to_apex
    return to_apex


@kernel
def _reach_low_ends(
    walls: Records,
    sources: Records,
    accumulators: Records,
    section: BeamSection,
    limits: TracingLimits,
    parameters: BeamParameters,
    memory: TracingMemory,
    buffer: PathBuffer,
    edges: IlluminatedEdges,
) -> None:
    """Adds a `wall` path to each link whose low end the section covers in its triangle."""
    beam_index = section.beam + 0
    beam = memory.beams[np.uint64(beam_index)]
    _, left, right = rays_of(section)
    # A beam that was never reflected would give the direct path, which direct_path.py finds.
    is_reflected = beam.order != 0
    next_row = memory.link_in_triangle[np.uint64(triangle_of(section.entrance + 0))] + 0
    while next_row >= 0:
        row = next_row
        low_end = memory.low_ends[np.uint64(row)]
        next_row = low_end.next_in_triangle
        to_low = Point(low_end.x - beam.x, low_end.y - beam.y)
        is_covered = (cross(right, to_low) >= 0) & (cross(left, to_low) < 0)
        if is_covered & is_reflected and has_room(buffer, edges, limits):
            accumulator = accumulators[np.uint64(row)]
            low = sources[np.uint64(accumulator.low_source)]
            add_reflected_path(walls, memory.beams, beam_index, limits.source_z_m, low, accumulator, parameters, buffer)


@kernel
def _reach_apex(
    triangulation: Triangulation,
    section: BeamSection,
    to_apex: Point,
    limits: TracingLimits,
    parameters: BeamParameters,
    beams: Records,
    buffer: PathBuffer,
    edges: IlluminatedEdges,
) -> None:
    """Records the ray to the apex that has split the section, if the apex is a corner within the beam's range."""
    beam_index = section.beam + 0
    beam = beams[np.uint64(beam_index)]
    range_m2 = fast_min(beam.max_reflectance * limits.diffraction_range_m2, limits.max_ground_length_m2)
    grid_range2 = range_m2 * (1 / triangulation.grid_m**2)
    is_in_range = squared_length(to_apex) <= grid_range2
    corner = corner_at_apex(triangulation.half_edges, section.entrance + 0)
    if is_in_range & (beam.order <= limits.max_order_at_corner) & (corner >= 0) and has_room(buffer, edges, limits):
        walls, corners = triangulation.walls, triangulation.corners
        illuminate_corner(walls, corners, corner, beams, beam_index, limits.source_z_m, parameters, edges)
