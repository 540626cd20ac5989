"""Finds what obstructs a link, and applies GEMV²'s path-loss formula for that obstacle."""

import math

from roadwave.compiled.kernels import kernel
from roadwave.models.gemv2.candidates import can_use_visible_sets, is_hidden_by_walls
from roadwave.models.gemv2.link_geometry import LinkGeometry
from roadwave.models.gemv2.nlos_building import building_loss_db, counts_buildings
from roadwave.models.gemv2.nlos_vehicle import vehicle_loss_db
from roadwave.models.gemv2.parameters import Gemv2Parameters
from roadwave.models.gemv2.scratch import Gemv2Scratch
from roadwave.models.link_classifier import WallHints, find_blocking_wall
from roadwave.models.links import LinkType
from roadwave.propagation.path_loss import free_space_loss_db, log_distance_loss_db
from roadwave.propagation.two_ray import ground_ray_loss_db
from roadwave.scene.line_of_sight import foliage_depth_m, ground_ray_heights_m, intersect_vehicles
from roadwave.scene.obstacles import StaticGeometry
from roadwave.scene.traffic import Traffic
from roadwave.scene.visible_sets import VisibleSets

# Stands for the index of a blocking wall, where it does not matter which wall blocks.
_ANY_WALL = 0


@kernel
def formula_and_loss_db(
    geometry: StaticGeometry,
    traffic: Traffic,
    visible_sets: VisibleSets,
    link: LinkGeometry,
    parameters: Gemv2Parameters,
    scratch: Gemv2Scratch,
) -> tuple[int, float]:
    """Returns the LinkType whose formula applies to the link, and the loss by that formula.

    Buildings take precedence over foliage, and foliage takes precedence over vehicles.
    """
    wall = _find_wall(geometry, traffic, visible_sets, link, parameters, scratch.wall_hints)
    if wall >= 0:
        loss_db = building_loss_db(geometry, traffic, visible_sets, link, wall, parameters, scratch)
        return LinkType.NLOS_BUILDING.value, loss_db

    if link.distance_m > parameters.max_range_without_walls_m:
        # The link is beyond the cut-off, so its type does not matter.
        return LinkType.LOS.value, math.inf

    free_space_db = free_space_loss_db(link.distance_m, parameters.wavelength_m)
    depth_m = foliage_depth_m(geometry, link.los_ray, scratch.intersections)
    scratch.details[0].foliage_depth_m = depth_m
    if depth_m > 0:
        return LinkType.NLOS_FOLIAGE.value, _foliage_loss_db(link.distance_m, free_space_db, depth_m, parameters)

    ignored_nodes = (link.first, link.second, link.first)
    vehicle_count = intersect_vehicles(traffic, link.los_ray, ignored_nodes, scratch.intersections)
    if vehicle_count > 0:
        roofs = scratch.intersections[:vehicle_count]
        diffraction_db = vehicle_loss_db(traffic, link.los_ray, roofs, parameters, scratch)
        return LinkType.NLOS_VEHICLE.value, free_space_db + diffraction_db

    if link.is_blocked_by_terrain_or_barrier:
        # There is no ground-reflected ray. The loss of the terrain or the barrier is added later.
        return LinkType.LOS.value, free_space_db
    return LinkType.LOS.value, free_space_db + _two_ray_excess_loss_db(traffic, link, parameters)


@kernel
def _find_wall(
    geometry: StaticGeometry,
    traffic: Traffic,
    visible_sets: VisibleSets,
    link: LinkGeometry,
    parameters: Gemv2Parameters,
    hints: WallHints,
) -> int:
    """The index of a wall that blocks the link, or -1. Unless the link `counts_buildings`, only the sign matters."""
    # The visible sets can show that some wall blocks the link, but not which wall. A mast's exponent depends on the
    # wall's building, so a link with a mast always needs the search.
    needs_wall = counts_buildings(traffic, link, parameters)
    can_skip_search = not needs_wall and can_use_visible_sets(visible_sets, traffic, link)
    if can_skip_search and is_hidden_by_walls(visible_sets, link):
        return _ANY_WALL
    return find_blocking_wall(geometry, link.los_ray, link.second, hints)


@kernel
def _foliage_loss_db(distance_m: float, free_space_db: float, depth_m: float, parameters: Gemv2Parameters) -> float:
    """NLOSf: loss = min(free space + mean excess loss × depth, log-distance loss)."""
    # Choice: the log-distance bound is the original program's. Without the bound, 30 m of trees would cost 70 dB.
    bound_db = log_distance_loss_db(distance_m, parameters.foliage_exponent, parameters.wavelength_m)
    return min(free_space_db + parameters.foliage_loss_db_per_m * depth_m, bound_db)


@kernel
def _two_ray_excess_loss_db(traffic: Traffic, link: LinkGeometry, parameters: Gemv2Parameters) -> float:
    """LOS: what the ground-reflected ray adds to the free-space loss. It is negative where the two rays reinforce."""
    heights_m = ground_ray_heights_m(traffic.node_boxes[link.first], traffic.node_boxes[link.second])
    loss_db: float = ground_ray_loss_db(
        link.distance_m, heights_m, parameters.wavelength_m, parameters.ground_permittivity, parameters.vertical
    )
    return loss_db
