"""Tests the two legs of a reflected or diffracted ray against walls, vehicles, terrain, foliage and barriers."""

import math

from roadwave.base.arrays import Records
from roadwave.compiled.kernels import kernel
from roadwave.models.gemv2.features import feature_index, feature_kind
from roadwave.models.gemv2.link_geometry import LinkGeometry
from roadwave.models.gemv2.parameters import Gemv2Parameters
from roadwave.models.gemv2.scratch import NlosRay
from roadwave.models.terrain.barriers import barrier_effect
from roadwave.models.terrain.open_air import Place, is_blocked, place_of
from roadwave.scene.geometry.segments import Point, Segment, between
from roadwave.scene.line_of_sight import LosRay, blocking_wall, foliage_depth_m, intersect_vehicles, outdoor_ray
from roadwave.scene.obstacles import StaticGeometry
from roadwave.scene.traffic import Traffic
from roadwave.scene.visible_sets import VEHICLE

# A leg stops this far short of its interaction point. Otherwise a wall would block the ray that it reflects.
_LEG_GAP_M = 1e-3
_NO_IGNORED_BUILDING = -1


@kernel
def transmission_factor(
    geometry: StaticGeometry,
    traffic: Traffic,
    link: LinkGeometry,
    ray: NlosRay,
    parameters: Gemv2Parameters,
    intersections: Records,
) -> float:
    """The factor on the ray's amplitude: 0 if a leg is blocked, and 1 if both legs are clear.

    Foliage and barriers give a factor in between. `intersections` is working space.
    """
    ignored_nodes = _nodes_that_cannot_block(traffic, link, ray)
    # Walls block most rays, so both legs are tested against walls first.
    for end in range(2):
        if blocking_wall(geometry.walls, geometry.wall_tree, _leg(link, end, ray), _NO_IGNORED_BUILDING) >= 0:
            return 0.0

    depth_m = barrier_loss_db = 0.0
    for end in range(2):
        leg = _leg(link, end, ray)
        if intersect_vehicles(traffic, leg, ignored_nodes, intersections[:1]):
            return 0.0
        if geometry.terrain.ground.known or len(geometry.terrain.decks):
            antenna = place_of(traffic.node_boxes[link.second if end else link.first])
            if is_blocked(geometry.terrain, antenna, Place(ray.x, ray.y, ray.z, 0.0, 0.0)):
                return 0.0
        depth_m += foliage_depth_m(geometry, leg, intersections)
        if len(geometry.barrier_pieces):
            effect = barrier_effect(geometry.barrier_pieces, geometry.barrier_tree, leg, parameters.wavelength_m)
            barrier_loss_db += effect.loss_db
    loss_db = parameters.foliage_loss_db_per_m * depth_m + barrier_loss_db
    return math.pow(10, -loss_db / 20) if loss_db > 0 else 1.0


@kernel
def _nodes_that_cannot_block(traffic: Traffic, link: LinkGeometry, ray: NlosRay) -> tuple[int, int, int]:
    """The link's two ends, and the vehicle that reflects the ray. If there is no third node, the first is repeated.

    An articulated vehicle can block its own ray. Its carriages may hide each other, and they do hide the faces between
    them.
    """
    third_node = link.first
    if feature_kind(ray.feature) == VEHICLE:
        vehicle = feature_index(ray.feature)
        # The boxes of carriages come after the boxes of all nodes.
        is_rigid = traffic.node_boxes[vehicle].first_box < len(traffic.node_boxes)
        if is_rigid:
            third_node = vehicle
    return link.first, link.second, third_node


@kernel
def _leg(link: LinkGeometry, end: int, ray: NlosRay) -> LosRay:
    """The line from the first (`end` = 0) or the second (`end` = 1) antenna to just short of the interaction point."""
    antenna = link.second_antenna if end else link.first_antenna
    antenna_z_m = link.los_ray.end_z_m if end else link.los_ray.start_z_m
    whole = between(antenna, Point(ray.x, ray.y))
    share = 1 - _LEG_GAP_M / max(whole.length_m, _LEG_GAP_M)
    shortened = Segment(whole.x, whole.y, whole.dx * share, whole.dy * share, whole.length_m * share)
    end_z_m = antenna_z_m + (ray.z - antenna_z_m) * share
    return outdoor_ray(shortened, antenna_z_m, end_z_m, link.los_ray.clearance_m)
