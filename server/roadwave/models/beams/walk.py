"""Walks the wedges of one antenna through the mesh: each splits at a vertex, and is mirrored at a wall.

How far it goes depends on the links that were asked for, but only beyond where any of their paths can be. What is found
within that comes in one order and with the same bits, whoever else is asked about.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from roadwave.base.arrays import Records
from roadwave.compiled.kernels import kernel, subroutine
from roadwave.geometry.segments import Point
from roadwave.models.beams.hits import reach_corner, reach_eave, reach_link
from roadwave.models.beams.mesh import Mesh
from roadwave.models.beams.state import MOST_BEFORE_A_CORNER, MOST_UNDER_AN_EAVE, Laws, Sightings, Trail
from roadwave.propagation.materials import STEPS


class Facing(NamedTuple):
    """A wedge at a wall: its image's distance from the wall's line, and the extremes of its rays' cosines, squared."""

    depth_m: float
    least: float
    most: float


@kernel
def _cross(one: Point, other: Point) -> float:
    return one.x * other.y - one.y * other.x


@kernel
def _mirrored(ray: Point, wall: Any) -> Point:
    twice = 2 * (ray.x * wall.normal_x + ray.y * wall.normal_y)
    return Point(ray.x - twice * wall.normal_x, ray.y - twice * wall.normal_y)


@kernel
def _facing(beam: Any, wall: Any, left: Point, right: Point) -> Facing:
    normal = Point(wall.normal_x, wall.normal_y)
    one = (left.x * normal.x + left.y * normal.y) ** 2 / (left.x * left.x + left.y * left.y)
    other = (right.x * normal.x + right.y * normal.y) ** 2 / (right.x * right.x + right.y * right.y)
    head_on = _cross(left, normal) * _cross(right, normal) <= 0
    depth_m = (beam.x - wall.x) * normal.x + (beam.y - wall.y) * normal.y
    return Facing(depth_m, one if one < other else other, 1.0 if head_on else (one if one > other else other))


@kernel
def _push(wedges: Records, count: int, out: int, beam: int, left: Point, right: Point) -> int:
    wedge = wedges[np.uint64(count)]
    wedge.out, wedge.beam, (wedge.left_x, wedge.left_y), (wedge.right_x, wedge.right_y) = out, beam, left, right
    return count + (count < len(wedges) - 1)


@kernel
def _descend(beams: Records, number: int, parent: int, wall: int, slopes: tuple[float, float]) -> Any:
    beam, before = beams[np.uint64(number)], beams[np.uint64(parent)]
    beam.x, beam.y, beam.bound, beam.order = before.x, before.y, before.bound, before.order
    beam.parent, beam.wall, (beam.least_slope, beam.most_slope) = parent, wall, slopes
    return beam


@kernel
def _has_room(trail: Trail, found: Sightings, reserve: int) -> bool:
    counts = trail.counts[0]
    return bool(max(counts.paths + reserve, counts.arrivals, counts.eaves) < len(found.arrivals))


@subroutine
def walk(mesh: Mesh, spots: Records, spot: Any, tallies: Records, laws: Laws, trail: Trail, found: Sightings) -> bool:
    """Adds the reflected paths of the links that `trail` has in its triangles, and the edges in sight.

    False if there is no room for them.
    """
    gates, walls, beams, wedges, z = mesh.gates, mesh.walls, trail.beams, trail.wedges, spot.z
    reserve, limit_m2 = 2 * (spot.stop_link - spot.first_link) + 3, spot.limit_m**2
    corner_order, eave_order = min(laws.reflections - 1, MOST_BEFORE_A_CORNER), min(laws.reflections, MOST_UNDER_AN_EAVE)
    corner_order, most_order, floor = max(corner_order, 0), laws.reflections, laws.floor / laws.unit
    edge_floor = laws.edge_floor / laws.unit
    if spot.first_link == spot.stop_link:
        most_order, floor = max(corner_order, eave_order), edge_floor
    beam, waiting = beams[0], 0
    beam.x, beam.y, beam.bound, beam.order = spot.x, spot.y, 1.0, 0
    beam.least_slope, beam.most_slope = -math.inf, spot.most_slope
    if not _has_room(trail, found, reserve):
        return False
    for k in range(3):
        start, end = gates[3 * spot.triangle + (k + 1) % 3], gates[3 * spot.triangle + (k + 2) % 3]
        left, right = Point(end.x - spot.x, end.y - spot.y), Point(start.x - spot.x, start.y - spot.y)
        waiting = _push(wedges, waiting, start.left + 0, 0, left, right)
        if start.corner >= 0 and right.x * right.x + right.y * right.y <= limit_m2:
            reach_corner(walls, mesh.corners, start.corner + 0, trail, 0, z, laws, found)

    while waiting:
        waiting -= 1
        wedge = wedges[np.uint64(waiting)]
        out, number = wedge.out + 0, wedge.beam + 0
        left, right = Point(wedge.left_x, wedge.left_y), Point(wedge.right_x, wedge.right_y)
        while True:
            beam = beams[np.uint64(number)]
            x, y, order = beam.x, beam.y, beam.order
            corner_m2 = min(beam.bound / edge_floor, limit_m2) if order <= corner_order else 0.0
            while out >= 0:
                gate = gates[np.uint64(out)]
                link = trail.links_in[np.uint64(gate.triangle)] if order else -1
                while link >= 0:
                    tally = tallies[np.uint64(link)]
                    low, link = spots[np.uint64(tally.low_spot)], tally.next_in_triangle
                    ray = Point(low.x - x, low.y - y)
                    if (_cross(right, ray) >= 0) & (_cross(left, ray) < 0):
                        if not _has_room(trail, found, reserve):
                            return False
                        reach_link(walls, trail, number, z, tally, low, laws)
                ray = Point(gate.x - x, gate.y - y)
                is_left, is_right = _cross(left, ray) >= 0, _cross(right, ray) <= 0
                out = gate.right + 0 if is_left else gate.left + 0
                if not (is_left | is_right):
                    waiting, right = _push(wedges, waiting, gate.right + 0, number, ray, right), ray
                    if (gate.corner >= 0) & (ray.x * ray.x + ray.y * ray.y <= corner_m2):
                        if not _has_room(trail, found, reserve):
                            return False
                        reach_corner(walls, mesh.corners, gate.corner + 0, trail, number, z, laws, found)

            wall = walls[np.uint64(~out)]
            rises, passes = wall.top_m > wall.foot_m, wall.top_m <= z and wall.through >= 0
            is_eave = (z < wall.top_m) & (wall.top_m < spot.highest_m) & (order <= eave_order)
            if not (passes | is_eave | (order < most_order)) or number + 2 >= len(beams):
                break
            facing = _facing(beam, wall, left, right)
            near_m2 = facing.depth_m * facing.depth_m / facing.most
            if not (facing.depth_m > 0 and near_m2 <= limit_m2 and beam.bound >= floor * near_m2):
                break
            if is_eave and beam.bound >= edge_floor * near_m2:
                if not _has_room(trail, found, reserve):
                    return False
                reach_eave(walls, ~out, trail, number, z, (left, right), found)

            least_slope, most_slope, onward_slope = beam.least_slope, beam.most_slope, math.inf
            if wall.top_m <= z or wall.foot_m > -math.inf:
                near_m, far_m = math.sqrt(near_m2), facing.depth_m / math.sqrt(facing.least)
                least_slope = max(least_slope, (wall.foot_m - z) / near_m)
                if wall.top_m <= z:
                    most_slope = min(most_slope, (wall.top_m - z) / far_m)
                    onward_slope = max(least_slope, (wall.top_m - z) / near_m)
            passes &= onward_slope <= beam.most_slope
            child, reflects = number + 1, rises & (order < most_order) & (least_slope <= most_slope)
            bound = beam.bound * laws.bounds[np.uint64(wall.material), np.uint64(facing.least * STEPS)]
            if reflects and bound >= floor * near_m2:
                image = _descend(beams, child, number, ~out, (least_slope, most_slope))
                image.x, image.y = x - 2 * facing.depth_m * wall.normal_x, y - 2 * facing.depth_m * wall.normal_y
                image.bound, image.order = bound, order + 1
                if not passes:
                    out, number, left, right = wall.back + 0, child, _mirrored(right, wall), _mirrored(left, wall)
                    continue
                waiting = _push(wedges, waiting, wall.back + 0, child, _mirrored(right, wall), _mirrored(left, wall))
                child += 1
            if not passes:
                break
            _descend(beams, child, number, ~out, (onward_slope, beam.most_slope))
            out, number = wall.through + 0, child
    return True
