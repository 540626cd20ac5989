"""Whether a building hides a point from a source point.

`sees` follows one ray through the triangles, as tracing.py follows a beam. For many points it is quicker to find the
source point's visibility polygon first, which has the nearest wall in each direction.
"""

from typing import NamedTuple

import numpy as np

from roadwave.base.arrays import Floats, Indices, Records, record
from roadwave.compiled.kernels import kernel, subroutine
from roadwave.models.beams.half_edges import cross, half_edge_of, next_half_edge, to_grid, vector_to_apex
from roadwave.models.beams.source_points import SourcePoint
from roadwave.models.beams.triangulation import Triangulation
from roadwave.models.beams.vehicle_surfaces import Position
from roadwave.scene.geometry.segments import Point

# A sector that waits to be followed: the direction of its leftmost ray, and the half-edge that it enters next.
_WAITING_SECTOR = record(left_x="f8", left_y="f8", half_edge="i4")


class VisibilityPolygon(NamedTuple):
    """The sectors round one source point, in anticlockwise order. All rays of a sector meet the same wall first."""

    start_angles: Floats
    """The `_pseudo_angle` of each sector's rightmost ray."""
    half_edges: Indices
    """~w, where w is the sector's wall."""
    sector_count: Indices
    """A single number."""
    waiting: Records
    """Scratch space."""


def make_visibility_polygon(triangulation: Triangulation) -> VisibilityPolygon:
    """Each sector begins at a vertex. Memory pages that are never touched cost nothing."""
    capacity = 3 * len(triangulation.surface_z_m)
    return VisibilityPolygon(
        start_angles=np.empty(capacity),
        half_edges=np.empty(capacity, np.int32),
        sector_count=np.zeros(1, np.int32),
        waiting=np.empty(capacity, _WAITING_SECTOR),
    )


@subroutine
def find_visibility_polygon(triangulation: Triangulation, source: SourcePoint, polygon: VisibilityPolygon) -> None:
    """Triangular expansion. A sector is split at each vertex: its right part goes on, and its left part waits."""
    if source.triangle < 0:
        return
    half_edges, triangle = triangulation.half_edges, source.triangle + 0
    grid_source = to_grid(triangulation.origin, triangulation.grid_m, source.x, source.y)
    waiting_count = sector_count = 0
    for side in range(2, -1, -1):
        left = vector_to_apex(half_edges, half_edge_of(triangle, (side + 1) % 3), grid_source)
        half_edge = next_half_edge(half_edges, half_edge_of(triangle, side), on_the_right=False)
        waiting_count = _push_sector(polygon.waiting, waiting_count, left, half_edge)

    right = first_ray = _first_ray(triangulation, source)
    while waiting_count:
        waiting_count -= 1
        sector = polygon.waiting[waiting_count]
        left, half_edge = Point(sector.left_x, sector.left_y), sector.half_edge + 0
        while half_edge >= 0:
            to_apex = vector_to_apex(half_edges, half_edge, grid_source)
            has_rays_on_the_right = cross(right, to_apex) > 0
            if has_rays_on_the_right and cross(left, to_apex) < 0:
                left_exit = next_half_edge(half_edges, half_edge, on_the_right=False)
                waiting_count = _push_sector(polygon.waiting, waiting_count, left, left_exit)
                left = to_apex
            half_edge = next_half_edge(half_edges, half_edge, on_the_right=has_rays_on_the_right)
        polygon.start_angles[sector_count] = _pseudo_angle(first_ray, right)
        polygon.half_edges[sector_count] = half_edge
        sector_count += 1
        right = left
    polygon.sector_count[0] = sector_count


@kernel
def _push_sector(waiting: Records, count: int, left: Point, half_edge: int) -> int:
    sector = waiting[count]
    sector.left_x, sector.left_y = left
    sector.half_edge = half_edge
    return count + 1


@kernel
def _first_ray(triangulation: Triangulation, source: SourcePoint) -> Point:
    """The direction in which the polygon's first sector begins."""
    grid_source = to_grid(triangulation.origin, triangulation.grid_m, source.x, source.y)
    return vector_to_apex(triangulation.half_edges, half_edge_of(source.triangle + 0, 0), grid_source)


@kernel
def _pseudo_angle(first_ray: Point, ray: Point) -> float:
    """Grows from 0 to 4 with the anticlockwise angle from `first_ray` to `ray`, and needs no arc tangent."""
    along, across = first_ray.x * ray.x + first_ray.y * ray.y, cross(first_ray, ray)
    ratio = along / (abs(along) + abs(across))
    return 1 - ratio if across >= 0 else 3 + ratio


@kernel
def sees_by_polygon(
    triangulation: Triangulation, source: SourcePoint, polygon: VisibilityPolygon, target: Position
) -> bool:
    """The same as `sees`. A binary search finds the target's sector."""
    ray = Point(target.x - source.x, target.y - source.y)
    if source.triangle < 0 or (ray.x == 0 and ray.y == 0):
        return _sees_without_a_ray(source)
    angle = _pseudo_angle(_first_ray(triangulation, source), ray)
    sector, count = 0, polygon.sector_count[0] + 0
    while count > 1:
        half = count >> 1
        sector += half * (polygon.start_angles[np.uint64(sector + half)] <= angle)
        count -= half
    return _ray_reaches(triangulation, source, target, polygon.half_edges[np.uint64(sector)] + 0)


@subroutine
def sees(triangulation: Triangulation, source: SourcePoint, target: Position) -> bool:
    """Whether no building hides the target."""
    ray = Point(target.x - source.x, target.y - source.y)
    if source.triangle < 0 or (ray.x == 0 and ray.y == 0):
        return _sees_without_a_ray(source)
    grid_source = to_grid(triangulation.origin, triangulation.grid_m, source.x, source.y)
    half_edge = _first_half_edge(triangulation.half_edges, source.triangle + 0, grid_source, ray)
    return _ray_reaches(triangulation, source, target, half_edge)


@kernel
def _sees_without_a_ray(source: SourcePoint) -> bool:
    """For a target straight above or below the source point, and for a source point far from all buildings."""
    return bool(source.triangle >= 0 or not source.is_moved)


@kernel
def _ray_reaches(triangulation: Triangulation, source: SourcePoint, target: Position, half_edge: int) -> bool:
    """Follows the ray from a half-edge on. The ray passes over the walls that are low enough."""
    half_edges = triangulation.half_edges
    ray = Point(target.x - source.x, target.y - source.y)
    grid_source = to_grid(triangulation.origin, triangulation.grid_m, source.x, source.y)
    while True:
        while half_edge >= 0:
            to_apex = vector_to_apex(half_edges, half_edge, grid_source)
            half_edge = next_half_edge(half_edges, half_edge, on_the_right=cross(ray, to_apex) >= 0)
        wall = triangulation.walls[np.uint64(~half_edge)]
        depth_m = (source.x - wall.x) * wall.normal_x + (source.y - wall.y) * wall.normal_y
        approach_m = -(ray.x * wall.normal_x + ray.y * wall.normal_y)
        if depth_m >= approach_m:
            return True
        z_m = source.z + (target.z - source.z) * depth_m / approach_m
        if z_m <= max(wall.top_m, wall.foot_m) or wall.back_half_edge < 0:
            return False
        half_edge = wall.back_half_edge + 0


@kernel
def _first_half_edge(half_edges: Indices, triangle: int, grid_source: Point, ray: Point) -> int:
    """Where a ray leaves the triangle in which it starts."""
    exit_side = 0
    for side in range(1, 3):
        right = vector_to_apex(half_edges, half_edge_of(triangle, side), grid_source)
        left = vector_to_apex(half_edges, half_edge_of(triangle, (side + 1) % 3), grid_source)
        if cross(right, ray) >= 0 and cross(left, ray) < 0:
            exit_side = side
    return next_half_edge(half_edges, half_edge_of(triangle, exit_side), on_the_right=False)
