"""What a tunnel's walls do to a straight leg inside the tunnel: at bends, and between bores that are joined.

Every formula here is a choice, and not taken from a paper. docs/heights.md states the formulas.
"""

import math
from typing import NamedTuple

from roadwave.compiled.kernels import kernel, subroutine
from roadwave.models.terrain.open_air import Place, TerrainEffect, line_between
from roadwave.propagation.knife_edge import knife_edge_loss_db
from roadwave.propagation.path_loss import free_space_loss_db
from roadwave.scene.geometry.search import box_probe, first_hit, next_hit
from roadwave.scene.geometry.segments import Point, distance_m, edge_distance_m2
from roadwave.scene.terrain import UNMAPPED_TUNNEL, Joints, Strip, TerrainArrays

# The wall of a tunnel stands this far outside the tunnel's lanes, on either side.
_LANE_TO_WALL_M = 1.0
# The search for a tunnel's nearest lane widens by this factor in each round.
_SEARCH_GROWTH = 8
# A point of a tunnel is at most this far from the nearest of the tunnel's lanes.
_MAX_FROM_LANES_M = 32.0
# The distance along the lanes can exceed a straight line by this much, through the road's width and the strips' length.
_STRAIGHT_SLACK_M = 20.0
# The way round a right angle is at most √2 times the straight line. A way that is longer than this leads round rock.
_MAX_WAY_FACTOR = 1.5


class TunnelLeg(NamedTuple):
    """How the two ends of a leg are connected underground."""

    exists: bool
    """False if rock parts the two ends, so that the only way between them leads through the open air."""
    tunnel: int
    """The tunnel at one end of the leg. It is 0 if there is no tunnel, and the leg then has no length."""
    passes_joint: bool
    """Whether the other end is in another tunnel of the same system."""
    excess_m: float
    """By how much the way through the joints is longer than the leg. It is 0 if that way is straight."""


@kernel
def leg_within(tunnel: int) -> TunnelLeg:
    return TunnelLeg(exists=True, tunnel=tunnel, passes_joint=False, excess_m=0.0)


@kernel
def are_connected(joints: Joints, one: int, other: int) -> bool:
    """Whether two numbers belong to the same tunnel, or to two tunnels of one system."""
    if one == other:
        return True
    systems = joints.systems
    return max(one, other) < len(systems) and bool(systems[one] > 0) and bool(systems[one] == systems[other])


@subroutine
def leg_between(terrain: TerrainArrays, joints: Joints, a_tunnel: int, a: Point, b_tunnel: int, b: Point) -> TunnelLeg:
    """The leg between two points, each of which is in a tunnel."""
    if a_tunnel == b_tunnel:
        return leg_within(a_tunnel)
    way_m = math.inf
    if are_connected(joints, a_tunnel, b_tunnel):
        a_strip, b_strip = _nearest_strip(terrain, a_tunnel, a), _nearest_strip(terrain, b_tunnel, b)
        if min(a_strip, b_strip) >= 0:
            for joint in range(joints.distances_m.shape[1]):
                way_m = min(way_m, joints.distances_m[a_strip, joint] + joints.distances_m[b_strip, joint])
    direct_m = distance_m(a, b)
    exists = way_m <= _MAX_WAY_FACTOR * direct_m + _STRAIGHT_SLACK_M
    excess_m = way_m - direct_m if way_m > direct_m + _STRAIGHT_SLACK_M else 0.0
    return TunnelLeg(exists, a_tunnel, passes_joint=True, excess_m=excess_m)


@kernel
def detour_effect(direct_m: float, way_m: float, wavelength_m: float) -> TerrainEffect:
    """A way that is longer by e costs the extra free-space loss, and the loss of a knife edge with ν = 2 √(e / λ)."""
    spreading_db = free_space_loss_db(way_m, wavelength_m) - free_space_loss_db(direct_m, wavelength_m)
    diffraction_db = knife_edge_loss_db(2 * math.sqrt((way_m - direct_m) / wavelength_m))
    return TerrainEffect(spreading_db + diffraction_db, blocks=True)


@subroutine
def leg_effect(
    terrain: TerrainArrays, joints: Joints, leg: TunnelLeg, a: Place, b: Place, wavelength_m: float
) -> TerrainEffect:
    """The greater of the losses at the tunnel's bends and on the way through its joints."""
    if leg.tunnel in (0, UNMAPPED_TUNNEL):
        return TerrainEffect(0.0, blocks=False)
    bends = _bend_effect(terrain, joints, leg, a, b, wavelength_m)
    if leg.excess_m == 0:
        return bends
    length_m = line_between(a, b).length_m
    detour = detour_effect(length_m, length_m + leg.excess_m, wavelength_m)
    return TerrainEffect(max(bends.loss_db, detour.loss_db), blocks=True)


@kernel
def _bend_effect(
    terrain: TerrainArrays, joints: Joints, leg: TunnelLeg, a: Place, b: Place, wavelength_m: float
) -> TerrainEffect:
    """The effect of a tunnel's bends on a straight leg in that tunnel.

    Three points of the leg are tested. Where a point lies beyond the tunnel's wall, the wall is a knife edge that
    reaches that far across the leg. The edge with the greatest ν counts.
    """
    line = line_between(a, b)
    max_nu = 0.0
    for fraction in (0.25, 0.5, 0.75):
        point = Point(line.x + line.dx * fraction, line.y + line.dy * fraction)
        outside_lanes_m = _distance_from_lanes_m(terrain, joints, leg, point, line.length_m)
        if _LANE_TO_WALL_M < outside_lanes_m < math.inf:
            beyond_wall_m = outside_lanes_m - _LANE_TO_WALL_M
            nu = beyond_wall_m * math.sqrt(2 / (wavelength_m * line.length_m * fraction * (1 - fraction)))
            max_nu = max(max_nu, nu)
    if max_nu > 0:
        return TerrainEffect(knife_edge_loss_db(max_nu), blocks=True)
    return TerrainEffect(0.0, blocks=False)


@kernel
def _distance_from_lanes_m(
    terrain: TerrainArrays, joints: Joints, leg: TunnelLeg, point: Point, max_search_m: float
) -> float:
    """How far a point lies outside the lanes of a leg's tunnels, or infinity if no lane was found.

    The search begins in a small square. It widens until it finds the nearest lane, or until it reaches `max_search_m`.
    """
    outside_m = math.inf
    search_m = _LANE_TO_WALL_M / _SEARCH_GROWTH
    while outside_m > search_m and search_m < max_search_m:
        search_m *= _SEARCH_GROWTH
        outside_m = _distance_from_nearby_lanes_m(terrain, joints, leg, point, search_m)
    return outside_m


@kernel
def _distance_from_nearby_lanes_m(
    terrain: TerrainArrays, joints: Joints, leg: TunnelLeg, point: Point, search_m: float
) -> float:
    """One round of that search. The round stops early once the point is known to lie between the tunnel's walls."""
    min_distance_m = math.inf
    probe = box_probe(point, search_m)
    hit = first_hit(terrain.tunnel_tree, probe)
    while hit.item >= 0 and min_distance_m > _LANE_TO_WALL_M:
        strip = terrain.tunnels[hit.item]
        if strip.number == leg.tunnel or (leg.passes_joint and are_connected(joints, strip.number, leg.tunnel)):
            min_distance_m = min(min_distance_m, _from_centre_line_m(strip, point) - strip.half_width_m)
        hit = next_hit(terrain.tunnel_tree, probe, hit)
    return min_distance_m


@subroutine
def _nearest_strip(terrain: TerrainArrays, tunnel: int, point: Point) -> int:
    """The index of the tunnel's strip that is nearest to a point, or -1 if no strip is near."""
    nearest = -1
    for search_m in (_LANE_TO_WALL_M, _MAX_FROM_LANES_M):
        min_distance_m = math.inf
        probe = box_probe(point, search_m)
        hit = first_hit(terrain.tunnel_tree, probe)
        while hit.item >= 0:
            strip = terrain.tunnels[hit.item]
            if strip.number == tunnel and _from_centre_line_m(strip, point) < min_distance_m:
                nearest = hit.item
                min_distance_m = _from_centre_line_m(strip, point)
            hit = next_hit(terrain.tunnel_tree, probe, hit)
        if nearest >= 0:
            break
    return nearest


@kernel
def _from_centre_line_m(strip: Strip, point: Point) -> float:
    start = Point(strip.x0 - point.x, strip.y0 - point.y)
    end = Point(strip.x1 - point.x, strip.y1 - point.y)
    return math.sqrt(edge_distance_m2(start, end))
