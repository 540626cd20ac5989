"""The link types, which are the same for every model."""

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
from roadwave.scene.scene import Traffic

_HINT_SECTORS = 128


class WallHints(NamedTuple):
    """The walls that last blocked a link to each node, and one in each direction."""

    by_node: Indices
    by_sector: Indices


class LinkClassifier(NamedTuple):
    """What classifying a list of links needs. `intersections` is scratch space. `terrain_losses` are the links', or none."""

    geometry: StaticGeometry
    traffic: Traffic
    clearance_m: float
    hints: WallHints
    intersections: Records
    terrain_losses: Records


def make_wall_hints(nodes: int) -> WallHints:
    return WallHints(np.zeros(nodes, np.int32), np.zeros(_HINT_SECTORS, np.int32))


def make_link_classifier(
    geometry: StaticGeometry, traffic: Traffic, clearance_m: float, terrain_losses: Records = NO_TERRAIN_LOSSES
) -> LinkClassifier:
    nodes = len(traffic.node_boxes)
    intersections = np.empty(len(geometry.patch_edges) + nodes, INTERSECTION)
    return LinkClassifier(geometry, traffic, clearance_m, make_wall_hints(nodes), intersections, terrain_losses)


@kernel
def los_ray_of(classifier: LinkClassifier, pairs: Pairs, link: int) -> LosRay:
    a, b = classifier.traffic.node_boxes[pairs.first[link]], classifier.traffic.node_boxes[pairs.second[link]]
    return outside_tunnels(line_of_sight.los_ray_between(a, b, classifier.clearance_m), classifier.terrain_losses, link)


@kernel
def find_blocking_wall(geometry: StaticGeometry, los_ray: LosRay, far_node: int, hints: WallHints) -> int:
    """Any wall that blocks the line, or -1. The hints are tried first."""
    if len(geometry.walls) == 0:
        return -1
    sector = sector_of(Point(los_ray.ground.dx, los_ray.ground.dy)) // (SECTORS // _HINT_SECTORS)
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
    """The type of a link that no wall blocks."""
    if line_of_sight.foliage_depth_m(classifier.geometry, los_ray, classifier.intersections) > 0:
        return LinkType.NLOS_FOLIAGE.value
    if line_of_sight.intersect_vehicles(
        classifier.traffic, los_ray, (first, second, first), classifier.intersections[:1]
    ):
        return LinkType.NLOS_VEHICLE.value
    return LinkType.LOS.value


@entry
def classify(classifier: LinkClassifier, pairs: Pairs, links: Records) -> None:
    """Fill in each link's distance and type, and put it in range."""
    for i in range(len(links)):
        first, second = pairs.first[i] + 0, pairs.second[i] + 0
        los_ray = los_ray_of(classifier, pairs, i)
        links[i].distance_m, links[i].in_range = line_of_sight.slant_distance_m(los_ray), True
        if (
            terrain_blocks(classifier.terrain_losses, i)
            or find_blocking_wall(classifier.geometry, los_ray, second, classifier.hints) >= 0
        ):
            links[i].link_type = LinkType.NLOS_BUILDING.value
        else:
            links[i].link_type = type_without_walls(classifier, los_ray, first, second)
