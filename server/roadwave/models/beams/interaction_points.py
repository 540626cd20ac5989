"""Finds the points at which a path is reflected, from the path's walls, by the method of images.

In this file, `points` has a row of x, y and z for each point of one path, including the two antennas.
"""

import math
from typing import NamedTuple

from roadwave.base.arrays import Floats, Indices, Records
from roadwave.compiled.kernels import kernel, non_negative, subroutine
from roadwave.models.beams.source_points import SourcePoint
from roadwave.models.beams.traced_paths import PathBuffer
from roadwave.models.paths import PathKind
from roadwave.scene.geometry.segments import Point, Segment, between


class PointRows(NamedTuple):
    """Two rows of `points`. The high antenna is row 0."""

    edge: int
    """The row of the diffracting edge. For a path without an edge, this is the row of the low antenna."""
    end: int
    """The row of the low antenna."""


@kernel
def set_point(points: Floats, row: int, x: float, y: float, z: float) -> None:
    points[row, 0], points[row, 1], points[row, 2] = x, y, z


@kernel
def vector_between(points: Floats, start: int, end: int) -> tuple[float, float, float]:
    return points[end, 0] - points[start, 0], points[end, 1] - points[start, 1], points[end, 2] - points[start, 2]


@kernel
def leg_from(points: Floats, row: int) -> Segment:
    """The line from one point to the next, as seen from above."""
    start = non_negative(row)
    return between(Point(points[start, 0], points[start, 1]), Point(points[start + 1, 0], points[start + 1, 1]))


@kernel
def ground_length_m(points: Floats, start: int, end: int) -> float:
    length_m = 0.0
    for row in range(start, end):
        length_m += leg_from(points, row).length_m
    return length_m


@kernel
def find_interaction_points(
    walls: Records, buffer: PathBuffer, path_row: int, high: SourcePoint, low: SourcePoint, points: Floats
) -> PointRows:
    """Fills `points` with one path of the buffer, from the high antenna to the low antenna."""
    path = buffer.paths[path_row]
    edge = path.order_before_edge + 1
    if path.kind == PathKind.DIRECT.value or path.kind == PathKind.WALL.value:
        end = edge
    elif path.kind == PathKind.ROOFS.value:
        end = 3
    else:
        end = path.order + 2
    set_point(points, 0, high.x, high.y, high.z)
    set_point(points, edge, path.edge_x, path.edge_y, path.edge_z)
    set_point(points, end, low.x, low.y, low.z)
    find_reflection_points(walls, buffer.wall_lists, path_row, 0, points, 0, edge)
    if path.kind == PathKind.ROOFS.value:
        set_point(points, 2, path.last_edge_x, path.last_edge_y, path.last_edge_z)
    else:
        find_reflection_points(walls, buffer.wall_lists, path_row, path.order_before_edge + 0, points, edge, end)
    return PointRows(edge, end)


@subroutine
def find_reflection_points(
    walls: Records, wall_lists: Indices, list_row: int, first_column: int, points: Floats, start: int, end: int
) -> None:
    """Fills in the rows of `points` between `start` and `end`, which are known.

    The reflecting walls are in `wall_lists[list_row]`, from `first_column` on.
    """
    # Going forwards, each row first gets the image of the start in all walls up to the row's own wall.
    x, y = points[start, 0], points[start, 1]
    for row in range(start + 1, end):
        wall = walls[wall_lists[list_row, first_column + row - start - 1]]
        twice_depth_m = 2 * ((x - wall.x) * wall.normal_x + (y - wall.y) * wall.normal_y)
        x, y = x - twice_depth_m * wall.normal_x, y - twice_depth_m * wall.normal_y
        points[row, 0], points[row, 1] = x, y

    # Going backwards, the reflection point is where the line from the image to the next point crosses the wall.
    z = points[start, 2]
    for row in range(end - 1, start, -1):
        wall = walls[wall_lists[list_row, first_column + row - start - 1]]
        x, y = points[row, 0], points[row, 1]
        dx, dy = points[row + 1, 0] - x, points[row + 1, 1] - y
        to_wall_m = (wall.x - x) * wall.normal_x + (wall.y - y) * wall.normal_y
        fraction = to_wall_m / (dx * wall.normal_x + dy * wall.normal_y)
        if not math.isfinite(fraction):
            fraction = 1.0
        set_point(points, row, x + fraction * dx, y + fraction * dy, z + fraction * (points[row + 1, 2] - z))
