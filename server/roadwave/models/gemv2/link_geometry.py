"""The two ends of a link and the line between them, as GEMV²'s kernels pass them around."""

from typing import NamedTuple

from roadwave.base.arrays import Records
from roadwave.compiled.kernels import kernel, non_negative
from roadwave.models.terrain.loss import barrier_blocks, outside_tunnels, terrain_blocks
from roadwave.scene.geometry.segments import Point
from roadwave.scene.line_of_sight import LosRay, antenna_of, los_ray_between, slant_distance_m
from roadwave.scene.pairs import Pairs
from roadwave.scene.traffic import Traffic


class LinkGeometry(NamedTuple):
    first: int
    """The index of the first node."""
    second: int
    """The index of the second node."""
    first_antenna: Point
    """The first node's antenna, seen from above."""
    second_antenna: Point
    los_ray: LosRay
    """The straight line from the first antenna to the second antenna."""
    distance_m: float
    """The length of the LOS ray, in three dimensions."""
    is_blocked_by_terrain: bool
    is_blocked_by_terrain_or_barrier: bool
    """If so, the link is NLOSb and has no ground ray, whichever formula applies to it."""


@kernel
def link_geometry_of(
    traffic: Traffic, pairs: Pairs, terrain_losses: Records, link_index: int, clearance_m: float
) -> LinkGeometry:
    first = non_negative(pairs.first[non_negative(link_index)])
    second = non_negative(pairs.second[non_negative(link_index)])
    first_box, second_box = traffic.node_boxes[first], traffic.node_boxes[second]
    los_ray = outside_tunnels(los_ray_between(first_box, second_box, clearance_m), terrain_losses, link_index)
    distance_m = slant_distance_m(los_ray)
    is_blocked_by_terrain = terrain_blocks(terrain_losses, link_index)
    is_blocked_by_terrain_or_barrier = is_blocked_by_terrain or barrier_blocks(terrain_losses, link_index)
    return LinkGeometry(
        first,
        second,
        antenna_of(first_box),
        antenna_of(second_box),
        los_ray,
        distance_m,
        is_blocked_by_terrain,
        is_blocked_by_terrain_or_barrier,
    )


@kernel
def formula_set_of(traffic: Traffic, link: LinkGeometry) -> int:
    """The value of the link's FormulaSet."""
    return non_negative(max(traffic.node_boxes[link.first].formula_set, traffic.node_boxes[link.second].formula_set))
