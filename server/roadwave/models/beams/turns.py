"""Where a path turns, worked out from its walls by the method of images."""

import math
from typing import Any

from roadwave.base.arrays import Floats, Indices, Records
from roadwave.compiled.kernels import kernel, subroutine
from roadwave.models.paths import PathKind


@kernel
def set_point(points: Floats, row: int, x: float, y: float, z: float) -> None:
    points[row, 0], points[row, 1], points[row, 2] = x, y, z


@subroutine
def unfold(walls: Records, routes: Indices, route: tuple[int, int], points: Floats, start: int, end: int) -> None:
    """Fills in the `points` between two that are known. `route` is the row and the column of their first wall."""
    x, y, (row, column) = points[start, 0], points[start, 1], route
    for k in range(start + 1, end):
        wall = walls[routes[row, column + k - start - 1]]
        twice_m = 2 * ((x - wall.x) * wall.normal_x + (y - wall.y) * wall.normal_y)
        x, y = x - twice_m * wall.normal_x, y - twice_m * wall.normal_y
        points[k, 0], points[k, 1] = x, y
    for k in range(end - 1, start, -1):
        wall, x, y = walls[routes[row, column + k - start - 1]], points[k, 0], points[k, 1]
        dx, dy, z = points[k + 1, 0] - x, points[k + 1, 1] - y, points[start, 2]
        share = ((wall.x - x) * wall.normal_x + (wall.y - y) * wall.normal_y) / (
            dx * wall.normal_x + dy * wall.normal_y
        )
        share = share if math.isfinite(share) else 1.0
        set_point(points, k, x + share * dx, y + share * dy, z + share * (points[k + 1, 2] - z))


@kernel
def trace_turns(
    walls: Records, routes: Indices, row: int, path: Any, high: Any, low: Any, points: Floats
) -> tuple[int, int]:
    """Lists a path's `points` from the high antenna to the low one. Returns the rows of its edge and of its end.

    They are the same if it has no edge.
    """
    edge = path.before + 1
    end = edge if path.kind <= PathKind.WALL.value else path.order + 2 + (path.kind == PathKind.ROOFS.value)
    set_point(points, 0, high.x, high.y, high.z)
    set_point(points, edge, path.x, path.y, path.z)
    set_point(points, end, low.x, low.y, low.z)
    unfold(walls, routes, (row, 0), points, 0, edge)
    if path.kind == PathKind.ROOFS.value:
        set_point(points, 2, path.last_x, path.last_y, path.last_z)
    else:
        unfold(walls, routes, (row, path.before + 0), points, edge, end)
    return edge, end
