"""The sections of beams that are on their way, and the limits at which they end.

A beam section is the part of a beam between two rays that enters a triangle through one half-edge.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from roadwave.base.arrays import Indices, Records, record
from roadwave.compiled.kernels import kernel
from roadwave.compiled.selection import make_flags
from roadwave.models.beams.beam_tree import BEAM
from roadwave.models.beams.illumination import MAX_ORDER_AT_CORNER, MAX_ORDER_AT_ROOF_EDGE, IlluminatedEdges
from roadwave.models.beams.parameters import BeamParameters
from roadwave.models.beams.source_points import SourcePoint
from roadwave.models.beams.traced_paths import PathBuffer
from roadwave.models.beams.triangulation import Triangulation
from roadwave.scene.geometry.segments import Point

BEAM_SECTION = record(
    image_x="f8",  # The beam's image, in the grid steps of the triangulation.
    image_y="f8",
    left_x="f8",  # The direction of the leftmost ray, as a vector of any length.
    left_y="f8",
    right_x="f8",  # The direction of the rightmost ray.
    right_y="f8",
    half_edge="i4",  # The half-edge through which the section enters its next triangle, or ~w if it has reached wall w.
    entrance="i4",  # The half-edge through which the section has entered the triangle that it crossed last.
    beam="i4",  # The index of the section's beam.
)
BeamSection: TypeAlias = Any  # One BEAM_SECTION record.

LOW_END = record(
    x="f8",
    y="f8",
    next_in_triangle="i8",  # The row of another low end in the same triangle, or -1.
)

# Rounding must not prune a path that the exact test would keep.
_Z_MARGIN_M = 0.01
# A source point has many more beams than paths.
_BEAMS_A_PATH = 16

# The flags of a section. It goes on into another triangle, or has reached a wall, or has ended.
GOES_ON, AT_WALL, ENDED = 1, 2, 0
# These flags concern the triangle that the section crossed last. The apex has split the section, or a low end is there.
IS_SPLIT, NEAR_LOW_END = 4, 8


class TracingMemory(NamedTuple):
    """The memory in which one thread traces beams."""

    beams: Records
    """A BEAM record for each beam of the source point."""
    sections: Records
    """A BEAM_SECTION record for each section of the present round."""
    flags: Indices
    """The flags of each section."""
    selected: Indices
    """Room for the rows of the sections that have one flag."""
    low_ends: Records
    """A LOW_END record for each link of the source point, counted from the source point's `first_link`."""
    link_in_triangle: Indices
    """For each triangle, the row of a low end in that triangle, or -1."""


def make_tracing_memory(triangulation: Triangulation, capacity: int) -> TracingMemory:
    return TracingMemory(
        beams=np.empty(_BEAMS_A_PATH * capacity, BEAM),
        sections=np.empty(capacity, BEAM_SECTION),
        flags=make_flags(capacity),
        selected=np.empty(capacity, np.int32),
        low_ends=np.empty(capacity, LOW_END),
        link_in_triangle=np.full(len(triangulation.surface_z_m), -1, np.int32),
    )


class Rays(NamedTuple):
    """The rays of a section, as in BEAM_SECTION."""

    image: Point
    left: Point
    right: Point


class FreeRows(NamedTuple):
    """The first unused rows of a TracingMemory."""

    beam: int
    section: int


class TracingLimits(NamedTuple):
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
    min_z_m: float
    """No such path goes below this z, even on its way to the image of its low end under the ground."""
    max_used_rows: int
    """No path and no illumination is added once a buffer has this many rows in use."""


@kernel
def limits_of(source: SourcePoint, parameters: BeamParameters, capacity: int) -> TracingLimits:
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
    return TracingLimits(
        source_z_m=source.z,
        max_order=max_order,
        max_order_at_corner=max_order_at_corner,
        max_order_at_roof_edge=max_order_at_roof_edge,
        reflection_range_m2=reflection_range_m2,
        diffraction_range_m2=diffraction_range_m2,
        range_m2=range_m2,
        max_ground_length_m2=source.max_ground_length_m**2,
        ceiling_m=max(source.z, source.max_partner_z_m),
        min_z_m=source.min_z_m - _Z_MARGIN_M,
        max_used_rows=capacity - reserved_rows,
    )


@kernel
def has_room(buffer: PathBuffer, edges: IlluminatedEdges, limits: TracingLimits) -> bool:
    """The buffer and the illuminations have the same capacity. Once this is false, it stays false."""
    return bool(max(buffer.used[0], edges.used[0].corners, edges.used[0].roof_edges) < limits.max_used_rows)


@kernel
def set_section(section: BeamSection, beam_index: int, half_edge: int, rays: Rays) -> None:
    section.image_x, section.image_y = rays.image
    section.left_x, section.left_y = rays.left
    section.right_x, section.right_y = rays.right
    section.half_edge = half_edge
    section.beam = beam_index


@kernel
def flag_for(half_edge: int) -> int:
    """The flag of a section that leaves its triangle through this half-edge."""
    return GOES_ON + (AT_WALL - GOES_ON) * (half_edge < 0)


@kernel
def append_section(memory: TracingMemory, row: int, beam_index: int, half_edge: int, rays: Rays) -> None:
    set_section(memory.sections[np.uint64(row)], beam_index, half_edge, rays)
    memory.flags[np.uint64(row)] = flag_for(half_edge)


@kernel
def rays_of(section: BeamSection) -> Rays:
    image = Point(section.image_x, section.image_y)
    return Rays(image, Point(section.left_x, section.left_y), Point(section.right_x, section.right_y))


@kernel
def squared_length(vector: Point) -> float:
    return vector.x * vector.x + vector.y * vector.y
