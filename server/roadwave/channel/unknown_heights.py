"""Warns when an obstacle of unknown height blocks a high antenna, which in truth may well see over the obstacle."""

import logging
import math
import threading
from typing import NamedTuple

import numpy as np

from roadwave.base.arrays import Records
from roadwave.compiled.kernels import entry, kernel
from roadwave.models.terrain.loss import outside_tunnels
from roadwave.scene.geometry.packing import RTree
from roadwave.scene.geometry.search import first_hit, next_hit, segment_probe
from roadwave.scene.line_of_sight import LosRay, los_ray_between, wall_blocks
from roadwave.scene.obstacles import Obstacles, Outline
from roadwave.scene.pairs import Pairs
from roadwave.scene.scene import Scene

log = logging.getLogger(__name__)

# An antenna that is more than this far above the ground is higher than a house of three floors.
HIGH_ANTENNA_M = 10.0


class _ObstacleSet(NamedTuple):
    """The buildings, or the foliage."""

    name: str
    outlines: tuple[Outline, ...]
    edges: Records
    shapes: Records
    tree: RTree
    cure: str


class UnknownHeightWarnings:
    """Warns once of buildings, and once of foliage. Links between low antennas are never looked at."""

    def __init__(self, obstacles: Obstacles) -> None:
        geometry = obstacles.geometry
        buildings = _ObstacleSet(
            "building",
            obstacles.buildings,
            geometry.walls,
            geometry.buildings,
            geometry.building_tree,
            cure="--set map.default_height_m=12",
        )
        foliage = _ObstacleSet(
            "foliage",
            obstacles.foliage,
            geometry.patch_edges,
            geometry.patches,
            geometry.patch_tree,
            cure="--set map.default_foliage_height_m=15",
        )
        self._watched = {each.name: each for each in (buildings, foliage) if np.isinf(each.edges["top_m"]).any()}
        self._lock = threading.Lock()

    def is_watching(self, scene: Scene) -> bool:
        """Whether a link of this scene could still draw a warning."""
        return bool(self._watched) and scene.max_antenna_height_m > HIGH_ANTENNA_M

    def check(self, scene: Scene, pairs: Pairs, terrain_losses: Records) -> None:
        if not self.is_watching(scene):
            return
        with self._lock:
            for obstacles in list(self._watched.values()):
                node, shape = _first_blocked_antenna(
                    obstacles.edges, obstacles.shapes, obstacles.tree, scene.traffic.node_boxes, pairs, terrain_losses
                )
                if node >= 0:
                    del self._watched[obstacles.name]
                    _warn(scene, node, obstacles, shape)


def _warn(scene: Scene, node: int, obstacles: _ObstacleSet, shape: int) -> None:
    height_m = _height_above_ground_m(scene.traffic.node_boxes.view(np.recarray), node)
    outline = obstacles.outlines[obstacles.shapes["outline"][shape]]
    unknown_count = sum(math.isinf(each.height_m) for each in obstacles.outlines)
    log.warning(
        f"The antenna of {scene.ids[node]!r} is {height_m:.0f} m above the ground, and is blocked by {obstacles.name} "
        f"{outline.id!r}, whose height is unknown. Such outlines ({unknown_count:,} of {len(obstacles.outlines):,}) "
        f"block at any height. Give them a height, for example: {obstacles.cure}"
    )


@entry
def _first_blocked_antenna(
    edges: Records, shapes: Records, tree: RTree, node_boxes: Records, pairs: Pairs, terrain_losses: Records
) -> tuple[int, int]:
    """A node with a high antenna, and a shape of unknown height that blocks one of its links. Both are -1 if none."""
    for i in range(len(pairs.first)):
        first, second = pairs.first[i] + 0, pairs.second[i] + 0
        first_is_higher = _height_above_ground_m(node_boxes, first) >= _height_above_ground_m(node_boxes, second)
        higher = first if first_is_higher else second
        if _height_above_ground_m(node_boxes, higher) > HIGH_ANTENNA_M:
            los_ray = outside_tunnels(los_ray_between(node_boxes[first], node_boxes[second], 0.0), terrain_losses, i)
            shape = _blocking_shape_of_unknown_height(edges, shapes, tree, los_ray)
            if shape >= 0:
                return higher, shape
    return -1, -1


@kernel
def _height_above_ground_m(node_boxes: Records, node: int) -> float:
    node_box = node_boxes[node]
    return float(node_box.antenna_height_m + max(node_box.road_above_ground_m, 0.0))


@kernel
def _blocking_shape_of_unknown_height(edges: Records, shapes: Records, tree: RTree, los_ray: LosRay) -> int:
    probe = segment_probe(los_ray.plan_view)
    hit = first_hit(tree, probe)
    while hit.item >= 0:
        shape = shapes[hit.item]
        for edge in edges[shape.first_edge : shape.stop_edge]:
            if edge.top_m < math.inf:
                break
            if wall_blocks(los_ray, edge):
                return hit.item
        hit = next_hit(tree, probe, hit)
    return -1
