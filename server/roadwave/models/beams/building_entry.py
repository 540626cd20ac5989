"""Moves antennas that are indoors or on a wall out into the open, where beams can start.

An indoor antenna is traced from just outside the nearest wall, and its links take a building entry loss. In this file,
`positions` has a row for each antenna that begins with x, y and z.
"""

import math
from typing import NamedTuple

import numpy as np
import shapely

from roadwave.base.arrays import Flags, Floats, Offsets, Records
from roadwave.compiled.kernels import entry, kernel
from roadwave.models.beams.triangulation import MAX_PATH_LENGTH_M, Triangulation
from roadwave.propagation.materials import entry_loss_db
from roadwave.scene.geometry.packing import RTree, pack
from roadwave.scene.geometry.search import box_probe, first_hit, next_hit
from roadwave.scene.geometry.segments import Point, edge_distance_m2
from roadwave.scene.obstacles import EDGE, Obstacles, edge_bounds

# An antenna this close to a wall is on the wall.
_ON_WALL_M = 0.01
# An indoor antenna is moved to this distance outside its wall.
_OUTSIDE_WALL_M = 0.3
_MAX_ENTRY_LOSS_DB = 100


class BuildingIndex(NamedTuple):
    """What is needed to find the indoor antennas, and the nearest way out for each."""

    facades: Records
    """The MESH_WALL records that rise from the surface in front of them."""
    facade_tree: RTree
    map_walls: Records
    """The EDGE records of the buildings as the map has them, neither joined nor simplified."""
    map_wall_tree: RTree
    outline_tree: shapely.STRtree
    """The outlines of the map's buildings."""
    bottoms_m: Floats
    """The z of the underside of each of those buildings. It is finite only for a raised building."""
    tops_m: Floats
    """The z of the roof of each of those buildings."""


def index_buildings(triangulation: Triangulation, obstacles: Obstacles) -> BuildingIndex:
    geometry = obstacles.geometry
    facades = triangulation.walls[triangulation.walls["top_m"] > triangulation.walls["foot_m"]]
    first_walls = geometry.walls[geometry.buildings["first_edge"]]
    return BuildingIndex(
        facades=facades,
        facade_tree=pack(edge_bounds(_as_edges(facades))),
        map_walls=geometry.walls,
        map_wall_tree=geometry.wall_tree,
        outline_tree=shapely.STRtree([obstacles.buildings[i].shape for i in geometry.buildings["outline"]]),
        bottoms_m=first_walls["bottom_m"],
        tops_m=first_walls["top_m"],
    )


def _as_edges(walls: Records) -> Records:
    """EDGE records with the two ends of each MESH_WALL."""
    edges = np.zeros(len(walls), EDGE)
    edges["x0"], edges["y0"] = walls["x"], walls["y"]
    edges["x1"] = walls["x"] + walls["normal_y"] * walls["length_m"]
    edges["y1"] = walls["y"] - walls["normal_x"] * walls["length_m"]
    return edges


def entry_gains(frequency_hz: float, depths_m: Floats) -> Floats:
    """The building entry loss as a ratio of powers, for antennas that are `depths_m` from their nearest wall."""
    return 10 ** (-np.minimum(entry_loss_db(frequency_hz, depths_m), _MAX_ENTRY_LOSS_DB) / 10)


def find_indoor_antennas(index: BuildingIndex, positions: Floats) -> tuple[Offsets, Offsets]:
    """Returns the rows of `positions` that are in a building, and the building of each."""
    rows, buildings = index.outline_tree.query(shapely.points(positions[:, :2]), "intersects")
    z_m = positions[rows, 2]
    is_indoors = (index.bottoms_m[buildings] <= z_m) & (z_m < index.tops_m[buildings])
    return rows[is_indoors], buildings[is_indoors]


def move_out_of_raised_buildings(index: BuildingIndex, positions: Floats, depths_m: Floats) -> list[int]:
    """Moves the antennas that are in a raised building, notes how deep they were, and returns their rows.

    These antennas need their own step, since the triangulation has no raised buildings.
    """
    moved_rows: list[int] = []
    for row, building in zip(*find_indoor_antennas(index, positions), strict=True):
        if np.isfinite(index.bottoms_m[building]) and row not in moved_rows:
            outline = index.outline_tree.geometries[building].boundary
            line = shapely.shortest_line(shapely.Point(positions[row, :2]), outline)
            antenna, on_wall = shapely.get_coordinates(line)
            positions[row, :2] = on_wall + (on_wall - antenna) * _OUTSIDE_WALL_M / max(line.length, 1e-9)
            depths_m[row] = line.length
            moved_rows.append(int(row))
    return moved_rows


@entry
def move_off_walls(map_walls: Records, tree: RTree, positions: Floats, is_moved: Flags) -> None:
    """Moves each antenna that is on a wall a little outwards.

    An antenna on the wall between two buildings stays where it is, since the normals of their walls cancel.
    """
    for row in range(len(positions)):
        x, y, z = positions[row, 0], positions[row, 1], positions[row, 2]
        outwards = _sum_normals_at(map_walls, tree, x, y, z)
        if abs(outwards) > 1e-3:
            step = 2 * _ON_WALL_M * outwards / abs(outwards)
            positions[row, 0], positions[row, 1] = x + step.real, y + step.imag
            is_moved[row] = True


@kernel
def _sum_normals_at(map_walls: Records, tree: RTree, x: float, y: float, z: float) -> complex:
    """The sum of the outward unit normals of the walls that a point is on."""
    total = 0j
    probe = box_probe(Point(x, y), _ON_WALL_M)
    hit = first_hit(tree, probe)
    while hit.item >= 0:
        wall = map_walls[hit.item]
        start, end = Point(wall.x0 - x, wall.y0 - y), Point(wall.x1 - x, wall.y1 - y)
        if wall.bottom_m <= z < wall.top_m and edge_distance_m2(start, end) < _ON_WALL_M**2:
            normal = complex(end.y - start.y, start.x - end.x)
            total += normal / abs(normal)
        hit = next_hit(tree, probe, hit)
    return total


@kernel
def nearest_outdoor_point(facades: Records, tree: RTree, x: float, y: float, z: float) -> tuple[Point, float]:
    """The point just outside the nearest facade that has open air at `z`, and the distance to that facade.

    The distance is infinite if no facade is found.
    """
    best_point = Point(x, y)
    best_distance_m = math.inf
    search_radius_m = 1.0
    while best_distance_m > search_radius_m and search_radius_m < MAX_PATH_LENGTH_M:
        search_radius_m *= 4
        probe = box_probe(Point(x, y), search_radius_m)
        hit = first_hit(tree, probe)
        while hit.item >= 0:
            wall = facades[hit.item]
            along_m = (x - wall.x) * wall.normal_y - (y - wall.y) * wall.normal_x
            end_margin_m = min(_OUTSIDE_WALL_M, wall.length_m / 2)
            along_m = min(max(along_m, end_margin_m), wall.length_m - end_margin_m)
            wall_x, wall_y = wall.x + along_m * wall.normal_y, wall.y - along_m * wall.normal_x
            distance_m = math.hypot(wall_x - x, wall_y - y)
            if wall.foot_m <= z < wall.top_m and distance_m < best_distance_m:
                best_point = Point(wall_x + _OUTSIDE_WALL_M * wall.normal_x, wall_y + _OUTSIDE_WALL_M * wall.normal_y)
                best_distance_m = distance_m
            hit = next_hit(tree, probe, hit)
    return best_point, best_distance_m
