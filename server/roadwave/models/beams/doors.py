"""Brings antennas that are on a wall or indoors out into the open."""

import math
from typing import Any, NamedTuple

import numpy as np
import shapely

from roadwave.base.arrays import Flags, Floats, Offsets, Records
from roadwave.compiled.kernels import entry, kernel
from roadwave.models.beams.mesh import LONGEST_PATH_M, Mesh
from roadwave.scene.geometry.packing import RTree, pack
from roadwave.scene.geometry.search import box_probe, first_hit, next_hit
from roadwave.scene.geometry.segments import Point, edge_distance_m2
from roadwave.scene.obstacles import Obstacles

_ON_A_WALL_M, _OUT_M = 0.01, 0.3


class Doors(NamedTuple):
    """The mesh's `walls` that rise, and the map's own `outlines`, each with their tree.

    `buildings` is a tree of the map's, and `spans` has a wall of each, for its bottom and its top.
    """

    walls: Records
    tree: RTree
    outlines: tuple[Records, RTree]
    buildings: Any
    spans: Records
    has_raised: bool


def find_doors(mesh: Mesh, obstacles: Obstacles) -> Doors:
    walls, geometry = mesh.walls[mesh.walls["top_m"] > mesh.walls["foot_m"]], obstacles.geometry
    starts = np.column_stack([walls["x"], walls["y"]])
    ends = starts + np.column_stack([walls["normal_y"], -walls["normal_x"]]) * walls["length_m"][:, None]
    tree, spans = (
        pack(np.hstack([np.minimum(starts, ends), np.maximum(starts, ends)])),
        geometry.walls[geometry.buildings["first_edge"]],
    )
    buildings = shapely.STRtree([obstacles.buildings[i].shape for i in geometry.buildings["outline"]])
    return Doors(
        walls, tree, (geometry.walls, geometry.wall_tree), buildings, spans, bool(np.isfinite(spans["bottom_m"]).any())
    )


def indoors(doors: Doors, places: Floats) -> tuple[Offsets, Offsets]:
    """Which rows of x, y and z are in a building, and in which."""
    rows, buildings = doors.buildings.query(shapely.points(places[:, :2]), "intersects")
    is_within = (doors.spans["bottom_m"][buildings] <= places[rows, 2]) & (
        places[rows, 2] < doors.spans["top_m"][buildings]
    )
    return rows[is_within], buildings[is_within]


def leave_raised(doors: Doors, places: Floats, depths_m: Floats) -> list[int]:
    """Moves those that are in a raised building, which the mesh does not have, and returns their rows."""
    moved: list[int] = []
    for row, building in zip(*indoors(doors, places), strict=True) if doors.has_raised else ():
        if np.isfinite(doors.spans["bottom_m"][building]) and row not in moved:
            line = shapely.shortest_line(shapely.Point(places[row, :2]), doors.buildings.geometries[building].boundary)
            start, end = shapely.get_coordinates(line)
            places[row, :2], depths_m[row] = end + (end - start) * _OUT_M / max(line.length, 1e-9), line.length
            moved.append(int(row))
    return moved


@entry
def step_off_walls(walls: Records, tree: RTree, places: Floats, moved: Flags) -> None:
    """An antenna on a wall is outdoors, unless another building is beyond that."""
    for i in range(len(places)):
        x, y, z, outwards = places[i, 0], places[i, 1], places[i, 2], 0j
        probe = box_probe(Point(x, y), _ON_A_WALL_M)
        hit = first_hit(tree, probe)
        while hit.item >= 0:
            wall = walls[hit.item]
            start, end = Point(wall.x0 - x, wall.y0 - y), Point(wall.x1 - x, wall.y1 - y)
            if wall.bottom_m <= z < wall.top_m and edge_distance_m2(start, end) < _ON_A_WALL_M**2:
                normal = complex(end.y - start.y, start.x - end.x)
                outwards += normal / abs(normal)
            hit = next_hit(tree, probe, hit)
        if abs(outwards) > 1e-3:
            step = 2 * _ON_A_WALL_M * outwards / abs(outwards)
            places[i, 0], places[i, 1], moved[i] = x + step.real, y + step.imag, True


@kernel
def way_outdoors(walls: Records, tree: RTree, x: float, y: float, z: float) -> tuple[float, float, float]:
    """The point just outside the nearest wall that has open air at `z`, and that wall's distance."""
    best, reach_m = (x, y, math.inf), 1.0
    while best[2] > reach_m and reach_m < LONGEST_PATH_M:
        reach_m *= 4
        probe = box_probe(Point(x, y), reach_m)
        hit = first_hit(tree, probe)
        while hit.item >= 0:
            wall = walls[hit.item]
            along_m = (x - wall.x) * wall.normal_y - (y - wall.y) * wall.normal_x
            margin_m = min(_OUT_M, wall.length_m / 2)
            along_m = min(max(along_m, margin_m), wall.length_m - margin_m)
            near_x, near_y = wall.x + along_m * wall.normal_y, wall.y - along_m * wall.normal_x
            distance_m = math.hypot(near_x - x, near_y - y)
            if wall.foot_m <= z < wall.top_m and distance_m < best[2]:
                best = near_x + _OUT_M * wall.normal_x, near_y + _OUT_M * wall.normal_y, distance_m
            hit = next_hit(tree, probe, hit)
    return best
