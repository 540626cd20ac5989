"""Walks the wedges of one antenna through the mesh: each splits at a vertex, and is mirrored at a wall.

How far it goes depends on the links that were asked for, but only beyond where any of their paths can be. What is found
within that comes in one order and with the same bits, whoever else is asked about.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from roadwave.base.arrays import Records
from roadwave.compiled.kernels import kernel, subroutine
from roadwave.models.beams.gates import corner_at, cross, on_grid, to_apex, way_out
from roadwave.models.beams.hits import reach_corner, reach_eave, reach_link
from roadwave.models.beams.mesh import Mesh
from roadwave.models.beams.state import MAX_BEFORE_A_CORNER, MAX_UNDER_AN_EAVE, Laws, Sightings, Trail
from roadwave.propagation.materials import STEPS
from roadwave.scene.geometry.segments import Point

# A beam that is narrower than this at a wall is pruned as if it were weaker by as much, since it meets few antennas.
_NARROW_M = 10.0


class Facing(NamedTuple):
    """A wedge at a wall: its image's distance from the wall's line, and the extremes of its rays' cosines, squared."""

    depth_m: float
    least: float
    most: float


@kernel
def _least(one: float, other: float) -> float:
    """One instruction, where `min` also looks for NaN."""
    return one if one < other else other


@kernel
def _mirrored(ray: Point, wall: Any) -> Point:
    twice = 2 * (ray.x * wall.normal_x + ray.y * wall.normal_y)
    return Point(ray.x - twice * wall.normal_x, ray.y - twice * wall.normal_y)


@kernel
def _facing(beam: Any, wall: Any, left: Point, right: Point) -> Facing:
    normal = Point(wall.normal_x, wall.normal_y)
    one = (left.x * normal.x + left.y * normal.y) ** 2 / (left.x * left.x + left.y * left.y)
    other = (right.x * normal.x + right.y * normal.y) ** 2 / (right.x * right.x + right.y * right.y)
    head_on = cross(left, normal) * cross(right, normal) <= 0
    depth_m = (beam.x - wall.x) * normal.x + (beam.y - wall.y) * normal.y
    return Facing(depth_m, _least(one, other), 1.0 if head_on else -_least(-one, -other))


@kernel
def _is_wide(left: Point, right: Point, reach_m2: float, near_m2: float) -> bool:
    """Whether a beam is above the floor even if its power is scaled by its width. It falls to that at `reach_m2`."""
    squares = (left.x * left.x + left.y * left.y) * (right.x * right.x + right.y * right.y)
    return (reach_m2 * cross(left, right)) ** 2 >= _NARROW_M**2 * near_m2 * squares


@kernel
def _push(wedges: Records, count: int, out: int, beam: int, left: Point, right: Point) -> int:
    wedge = wedges[np.uint64(count)]
    wedge.out, wedge.beam, (wedge.left_x, wedge.left_y), (wedge.right_x, wedge.right_y) = out, beam, left, right
    return count + (count < len(wedges) - 1)


@kernel
def _descend(beams: Records, number: int, parent: int, wall: int, slopes: tuple[float, float]) -> Any:
    beam, before = beams[np.uint64(number)], beams[np.uint64(parent)]
    beam.x, beam.y, beam.bound, beam.order = before.x, before.y, before.bound, before.order
    beam.parent, beam.wall, (beam.min_slope, beam.max_slope) = parent, wall, slopes
    return beam


@kernel
def _has_room(trail: Trail, found: Sightings, reserve: int) -> bool:
    counts = trail.counts[0]
    return bool(max(counts.paths, counts.arrivals, counts.eaves) + reserve < len(found.arrivals))


@subroutine
def walk(mesh: Mesh, spots: Records, spot: Any, tallies: Records, laws: Laws, trail: Trail, found: Sightings) -> bool:
    """Adds the reflected paths of the links that `trail` has in its triangles, and the edges in sight.

    False if there is no room for them.
    """
    gates, walls, beams, wedges, z = mesh.gates, mesh.walls, trail.beams, trail.wedges, spot.z
    # Room for each link's direct path, and for the three corners that the walk begins with.
    reserve, limit_m2 = spot.stop_link - spot.first_link + 3, spot.limit_m**2
    corner_order, eave_order = (
        min(laws.reflections - 1, MAX_BEFORE_A_CORNER),
        min(laws.reflections, MAX_UNDER_AN_EAVE),
    )
    corner_order, max_order = max(corner_order, 0), laws.reflections
    reach_m2, edge_m2 = laws.unit / laws.floor, laws.unit / laws.edge_floor
    wanted_m2, ceiling_m = reach_m2, max(z, spot.highest_m)
    if spot.first_link == spot.stop_link:
        max_order, wanted_m2 = max(corner_order, eave_order), edge_m2
    beam, waiting = beams[0], 0
    beam.x, beam.y, beam.bound, beam.order = spot.x, spot.y, 1.0, 0
    beam.min_slope, beam.max_slope = -math.inf, spot.max_slope
    if not _has_room(trail, found, reserve):
        return False
    source, per_m2 = on_grid(mesh.origin, mesh.grid_m, spot.x, spot.y), 1 / mesh.grid_m**2
    for k in range(3):
        start, end = 16 * spot.triangle + 4 * k, 16 * spot.triangle + 4 * ((k + 1) % 3)
        left, right, corner = to_apex(gates, end, source), to_apex(gates, start, source), corner_at(gates, start)
        waiting = _push(wedges, waiting, way_out(gates, start, False), 0, left, right)
        if corner >= 0 and right.x * right.x + right.y * right.y <= limit_m2 * per_m2:
            reach_corner(walls, mesh.corners, corner, trail, 0, z, laws, found)

    while waiting:
        waiting -= 1
        wedge = wedges[np.uint64(waiting)]
        out, number = wedge.out + 0, wedge.beam + 0
        left, right = Point(wedge.left_x, wedge.left_y), Point(wedge.right_x, wedge.right_y)
        while True:
            beam = beams[np.uint64(number)]
            x, y, order = beam.x, beam.y, beam.order
            source = on_grid(mesh.origin, mesh.grid_m, x, y)
            farthest = _least(beam.bound * edge_m2, limit_m2) * per_m2 if order <= corner_order else 0.0
            while out >= 0:
                link = trail.links_in[np.uint64(out >> 4)]
                while link >= 0 and order:
                    tally = tallies[np.uint64(link)]
                    low, link = spots[np.uint64(tally.low_spot)], tally.next_in_triangle
                    ray = Point(low.x - x, low.y - y)
                    if (cross(right, ray) >= 0) & (cross(left, ray) < 0):
                        if not _has_room(trail, found, reserve):
                            return False
                        reach_link(walls, trail, number, z, tally, low, laws)
                ray, gate = to_apex(gates, out, source), out
                out = way_out(gates, gate, cross(left, ray) >= 0)
                if _least(-cross(left, ray), cross(right, ray)) > 0:
                    waiting, right = _push(wedges, waiting, way_out(gates, gate, True), number, ray, right), ray
                    if ray.x * ray.x + ray.y * ray.y <= farthest and corner_at(gates, gate) >= 0:
                        if not _has_room(trail, found, reserve):
                            return False
                        reach_corner(walls, mesh.corners, corner_at(gates, gate), trail, number, z, laws, found)

            wall = walls[np.uint64(~out)]
            rises, passes = wall.top_m > wall.foot_m, wall.top_m <= ceiling_m and wall.through >= 0
            is_eave = (z < wall.top_m) & (wall.top_m < spot.highest_m) & (order <= eave_order)
            if not (passes | is_eave | (order < max_order)) or number + 2 >= len(beams):
                break
            facing = _facing(beam, wall, left, right)
            near_m2 = facing.depth_m * facing.depth_m / facing.most
            if not (facing.depth_m > 0 and near_m2 <= limit_m2 and near_m2 <= beam.bound * wanted_m2):
                break
            if is_eave and beam.min_slope <= 0 and near_m2 <= beam.bound * edge_m2:
                if not _has_room(trail, found, reserve):
                    return False
                reach_eave(walls, ~out, trail, number, z, (left, right), found)

            min_slope, max_slope, onward_slope = beam.min_slope, beam.max_slope, math.inf
            if wall.top_m <= ceiling_m or wall.foot_m > -math.inf or min_slope > 0:
                near_m, far_m = math.sqrt(near_m2), facing.depth_m / math.sqrt(facing.least)
                if z + min_slope * near_m > ceiling_m:
                    break
                min_slope = max(min_slope, min((wall.foot_m - z) / near_m, (wall.foot_m - z) / far_m))
                if wall.top_m < math.inf:
                    to_top = (wall.top_m - z) / near_m, (wall.top_m - z) / far_m
                    max_slope, onward_slope = min(max_slope, max(to_top)), max(min_slope, min(to_top))
            passes &= onward_slope <= _least(beam.max_slope, spot.max_climb)
            child, reflects = (
                number + 1,
                rises & (order < max_order) & (min_slope <= _least(max_slope, spot.max_climb)),
            )
            bound = beam.bound * laws.bounds[np.uint64(wall.material), np.uint64(facing.least * STEPS)]
            if reflects and near_m2 <= bound * wanted_m2 and _is_wide(left, right, bound * reach_m2, near_m2):
                image = _descend(beams, child, number, ~out, (min_slope, max_slope))
                image.x, image.y = x - 2 * facing.depth_m * wall.normal_x, y - 2 * facing.depth_m * wall.normal_y
                image.bound, image.order = bound, order + 1
                if not passes:
                    out, number, left, right = wall.back + 0, child, _mirrored(right, wall), _mirrored(left, wall)
                    continue
                waiting = _push(wedges, waiting, wall.back + 0, child, _mirrored(right, wall), _mirrored(left, wall))
                child += 1
            if not passes:
                break
            _descend(beams, child, number, ~out, (onward_slope, beam.max_slope))
            out, number = wall.through + 0, child
    return True
