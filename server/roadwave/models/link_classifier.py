"""Finds a link's type from what obstructs its LOS ray. The rule is the same for every model.

A link is NLOSb if the terrain or a wall blocks it. Otherwise the link is NLOSf if it passes through foliage, NLOSv if a
vehicle blocks it, and LOS if nothing does.
"""

from typing import NamedTuple

import numpy as np

from roadwave.base.arrays import Indices, Records
from roadwave.compiled.kernels import entry, kernel, non_negative
from roadwave.models.links import LinkType
from roadwave.models.terrain.loss import NO_TERRAIN_LOSSES, outside_tunnels, terrain_blocks
from roadwave.scene import line_of_sight
from roadwave.scene.geometry.horizon import SECTORS, sector_of
from roadwave.scene.geometry.intersections import INTERSECTION
from roadwave.scene.geometry.segments import Point
from roadwave.scene.line_of_sight import LosRay
from roadwave.scene.obstacles import StaticGeometry
from roadwave.scene.pairs import Pairs
from roadwave.scene.traffic import Traffic

# The hints divide the full circle of directions into this many sectors.
_HINT_SECTORS = 128


class WallHints(NamedTuple):
    """The indices of walls that blocked recent links. Such a wall often blocks the next link too.

    Testing a hint is cheaper than searching the R-tree. A wrong hint costs only that test.
    """

    by_node: Indices
    """For each node, a wall that blocked a recent link to the node."""
    by_sector: Indices
    """For each sector of directions, a wall that blocked a recent link in that direction."""


class LinkClassifier(NamedTuple):
    """The inputs and the working space for classifying one list of pairs, in one thread."""

    geometry: StaticGeometry
    traffic: Traffic
    clearance_m: float
    """As in the ModelContext."""
    hints: WallHints
    intersections: Records
    """Working space, with room for all foliage and all vehicles on one LOS ray."""
    terrain_losses: Records
    """A TERRAIN_LOSS record for each pair, or no records on a flat map."""


def make_wall_hints(node_count: int) -> WallHints:
    return WallHints(by_node=np.zeros(node_count, np.int32), by_sector=np.zeros(_HINT_SECTORS, np.int32))


def make_link_classifier(
    geometry: StaticGeometry, traffic: Traffic, clearance_m: float, terrain_losses: Records = NO_TERRAIN_LOSSES
) -> LinkClassifier:
    node_count = len(traffic.node_boxes)
    intersections = np.empty(len(geometry.patch_edges) + node_count, INTERSECTION)
    return LinkClassifier(geometry, traffic, clearance_m, make_wall_hints(node_count), intersections, terrain_losses)


@entry
def classify(classifier: LinkClassifier, pairs: Pairs, links: Records) -> None:
    """Fills in the distance and the type of each LINK record, and sets `in_range` to true."""
    for i in range(len(links)):
        first, second = pairs.first[i] + 0, pairs.second[i] + 0
        los_ray = los_ray_of(classifier, pairs, i)
        link = links[i]
        link.distance_m = line_of_sight.slant_distance_m(los_ray)
        link.in_range = True
        if (
            terrain_blocks(classifier.terrain_losses, i)
            or find_blocking_wall(classifier.geometry, los_ray, second, classifier.hints) >= 0
        ):
            link.link_type = LinkType.NLOS_BUILDING.value
        else:
            link.link_type = type_without_walls(classifier, los_ray, first, second)


@kernel
def los_ray_of(classifier: LinkClassifier, pairs: Pairs, link_index: int) -> LosRay:
    first_box = classifier.traffic.node_boxes[pairs.first[link_index]]
    second_box = classifier.traffic.node_boxes[pairs.second[link_index]]
    los_ray = line_of_sight.los_ray_between(first_box, second_box, classifier.clearance_m)
    return outside_tunnels(los_ray, classifier.terrain_losses, link_index)


@kernel
def find_blocking_wall(geometry: StaticGeometry, los_ray: LosRay, far_node: int, hints: WallHints) -> int:
    """The index of any wall that blocks the LOS ray, or -1. The ray ends at the node `far_node`.

    The hint for the ray's direction is tested first, and then the hint for the node. If neither wall blocks the ray,
    the R-tree is searched. The hints are updated with the wall that is found.
    """
    if len(geometry.walls) == 0:
        return -1
    sector = sector_of(Point(los_ray.plan_view.dx, los_ray.plan_view.dy)) // (SECTORS // _HINT_SECTORS)
    wall = non_negative(hints.by_sector[sector])
    if line_of_sight.wall_blocks(los_ray, geometry.walls[wall]):
        return wall
    wall = non_negative(hints.by_node[far_node])
    if not line_of_sight.wall_blocks(los_ray, geometry.walls[wall]):
        wall = line_of_sight.blocking_wall(geometry.walls, geometry.wall_tree, los_ray, -1)
    if wall >= 0:
        hints.by_node[far_node] = hints.by_sector[sector] = wall
    return wall


@kernel
def type_without_walls(classifier: LinkClassifier, los_ray: LosRay, first: int, second: int) -> int:
    """The LinkType of a link that neither a wall nor the terrain blocks."""
    if line_of_sight.foliage_depth_m(classifier.geometry, los_ray, classifier.intersections) > 0:
        return LinkType.NLOS_FOLIAGE.value
    ignored_nodes = (first, second, first)
    # With room for only one intersection, the search stops at the first vehicle.
    if line_of_sight.intersect_vehicles(classifier.traffic, los_ray, ignored_nodes, classifier.intersections[:1]):
        return LinkType.NLOS_VEHICLE.value
    return LinkType.LOS.value
