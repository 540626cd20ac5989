"""Finds the walls that lie inside a building, because the building is made of several prisms.

A tower and its podium are two prisms with one id. Each has a wall on their common border. Up to the podium's roof, that
wall is no outer wall of the building.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from roadwave.base.arrays import Records
from roadwave.scene.geometry.packing import RTree, pack
from roadwave.scene.obstacles import Obstacles, edge_bounds


class InnerWalls(NamedTuple):
    """The inner walls of a map, in the form that kernels read."""

    walls: Records
    """An EDGE record for each side of each inner wall. Its bottom and top enclose only what is inside the building."""
    tree: RTree


def find_inner_walls(obstacles: Obstacles) -> InnerWalls:
    walls = obstacles.geometry.walls
    pairs = [pair for indices in _walls_of_divided_buildings(obstacles) for pair in _opposite_pairs(walls, indices)]
    one_side, other_side = np.array(pairs, np.int64).reshape(-1, 2).T
    inner_walls = walls[one_side]
    inner_walls["bottom_m"] = np.maximum(inner_walls["bottom_m"], walls["bottom_m"][other_side])
    inner_walls["top_m"] = np.minimum(inner_walls["top_m"], walls["top_m"][other_side])
    inner_walls = inner_walls[inner_walls["bottom_m"] < inner_walls["top_m"]]
    return InnerWalls(inner_walls, pack(edge_bounds(inner_walls)))


def _walls_of_divided_buildings(obstacles: Obstacles) -> list[list[int]]:
    """Returns the indices of the walls of each building that has several prisms."""
    ranges_by_id: defaultdict[str, list[range]] = defaultdict(list)
    for outline, first_edge, stop_edge in obstacles.geometry.buildings[["outline", "first_edge", "stop_edge"]].tolist():
        if building_id := obstacles.buildings[outline].id:
            ranges_by_id[building_id].append(range(first_edge, stop_edge))
    return [[wall for walls in ranges for wall in walls] for ranges in ranges_by_id.values() if len(ranges) > 1]


def _opposite_pairs(walls: Records, indices: list[int]) -> list[tuple[int, int]]:
    """Returns each two of these walls that join the same corners in opposite directions, in both orders."""
    corners = walls[indices][["x0", "y0", "x1", "y1"]].tolist()
    indices_by_corners: defaultdict[tuple[float, ...], list[int]] = defaultdict(list)
    for index, wall_corners in zip(indices, corners, strict=True):
        indices_by_corners[wall_corners].append(index)
    return [
        (index, opposite)
        for index, (x0, y0, x1, y1) in zip(indices, corners, strict=True)
        for opposite in indices_by_corners.get((x1, y1, x0, y0), [])
    ]
