r"""The layout of the triangles in memory, and the kernels that step from one triangle to the next.

A half-edge is one side of one triangle. A beam enters a triangle through a half-edge, and then faces the opposite
vertex, the apex. The beam leaves on the left of the apex, on its right, or on both sides.

                apex
                 /\
      left exit /  \ right exit
               /____\
             half-edge

A triangle is 16 integers of 32 bits, which fill one cache line. A half-edge is named by its offset in the array:
side k of triangle t is the half-edge h = 16 t + 4 k. The side runs anticlockwise from vertex k to the next vertex.

    h + APEX_X, h + APEX_Y           The apex, in grid steps.
    h + LEFT_EXIT, h + RIGHT_EXIT    The half-edge through which the beam enters the next triangle. If a wall stands
                                     there, this is ~w, the negative complement of the wall's index w.
    16 t + APEX_CORNERS + k          The index of the corner at the apex, or -1.
"""

import numpy as np

from roadwave.base.arrays import Indices
from roadwave.compiled.kernels import kernel
from roadwave.scene.geometry.segments import Point

TRIANGLE_SIZE = 16
HALF_EDGE_SIZE = 4
APEX_X, APEX_Y = 0, 1
LEFT_EXIT, RIGHT_EXIT = 2, 3
APEX_CORNERS = 12


@kernel
def half_edge_of(triangle: int, side: int) -> int:
    return TRIANGLE_SIZE * triangle + HALF_EDGE_SIZE * side


@kernel
def triangle_of(half_edge: int) -> int:
    return half_edge >> 4


@kernel
def to_grid(origin: Point, grid_m: float, x: float, y: float) -> Point:
    """Converts a position from metres to grid steps."""
    return Point((x - origin.x) * (1 / grid_m), (y - origin.y) * (1 / grid_m))


@kernel
def vector_to_apex(half_edges: Indices, half_edge: int, start: Point) -> Point:
    """Both `start` and the result are in grid steps."""
    apex_x, apex_y = half_edges[np.uint64(half_edge + APEX_X)], half_edges[np.uint64(half_edge + APEX_Y)]
    return Point(apex_x - start.x, apex_y - start.y)


@kernel
def next_half_edge(half_edges: Indices, half_edge: int, on_the_right: bool) -> int:
    """The exit on one side of the apex. The side is chosen without a branch, which would often be mispredicted."""
    return int(half_edges[np.uint64(half_edge + LEFT_EXIT + on_the_right)] + 0)


@kernel
def corner_at_apex(half_edges: Indices, half_edge: int) -> int:
    """The index of the corner, or -1 if the apex diffracts nothing."""
    triangle_start = half_edge & ~15
    side = half_edge >> 2 & 3
    return int(half_edges[np.uint64(triangle_start + APEX_CORNERS + side)] + 0)


@kernel
def cross(one: Point, other: Point) -> float:
    """The cross product of two vectors. It is positive if `other` points to the left of `one`."""
    return one.x * other.y - one.y * other.x
