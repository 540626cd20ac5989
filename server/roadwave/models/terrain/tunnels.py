"""The loss of a link that has an end in a tunnel.

Such a link has up to three straight legs: from the first antenna to a mouth of its tunnel, through the open air, and
from a mouth of the second antenna's tunnel to that antenna. The link loses power where it must turn at a mouth, where a
tunnel bends, and at the ground and the decks on the open leg.

Every formula here is a choice, and not taken from a paper. docs/heights.md states the formulas.
"""

import math
from typing import NamedTuple

from roadwave.compiled.kernels import kernel, subroutine
from roadwave.models.terrain.open_air import Place, TerrainEffect, add_effects, line_between, open_air_effect, place_of
from roadwave.propagation.knife_edge import knife_edge_loss_db
from roadwave.propagation.path_loss import free_space_loss_db
from roadwave.scene.geometry.search import box_probe, first_hit, next_hit
from roadwave.scene.geometry.segments import Interval, Point, edge_distance_m2
from roadwave.scene.ground import Ground, ground_height_m
from roadwave.scene.scene import NodeBox
from roadwave.scene.terrain import MOUTH_HEIGHT_M, UNMAPPED_TUNNEL, Mouth, TerrainArrays

# A route counts as straight if it is at most this much longer than the line of sight.
_MAX_STRAIGHT_EXCESS_M = 1e-6
# The wall of a tunnel stands this far outside the tunnel's lanes, on either side.
_LANE_TO_WALL_M = 1.0
# The search for a tunnel's nearest lane widens by this factor in each round.
_SEARCH_GROWTH = 8


class Route(NamedTuple):
    """The way of a link through the mouths of tunnels."""

    leaves: Place
    """Where the open leg begins: in a mouth, or at the first antenna if that antenna is in no tunnel."""
    enters: Place
    """Where the open leg ends: in a mouth, or at the second antenna if that antenna is in no tunnel."""
    outdoors: Interval
    """The interval of the link's LOS ray that is outside tunnels."""
    exists: bool
    """False if the link would have to leave a tunnel that has no mouth."""


@subroutine
def tunnel_effect(
    terrain: TerrainArrays, first: NodeBox, second: NodeBox, wavelength_m: float
) -> tuple[TerrainEffect, Interval]:
    """The whole effect of the terrain on a link, and the interval of the link's LOS ray that is outside tunnels."""
    route = route_between(terrain, first, second)
    effect = walls_effect(terrain, first, second, route, wavelength_m)
    if route.exists and first.tunnel != second.tunnel:
        effect = add_effects(effect, open_air_effect(terrain, route.leaves, route.enters, wavelength_m))
    return effect, route.outdoors


@kernel
def _distance_3d_m(a: Place, b: Place) -> float:
    return math.sqrt((b.x - a.x) ** 2 + (b.y - a.y) ** 2 + (b.z_m - a.z_m) ** 2)


# The route


@kernel
def route_between(terrain: TerrainArrays, first: NodeBox, second: NodeBox) -> Route:
    """The route between two nodes. If both nodes are in the same tunnel, the first leg is the whole link."""
    a, b = place_of(first), place_of(second)
    nowhere = Interval(1.0, 0.0)
    if first.tunnel == second.tunnel:
        if first.tunnel:
            return Route(b, b, nowhere, exists=True)
        return Route(a, b, Interval(0.0, 1.0), exists=True)
    leaves, first_tunnel_fraction = _best_exit(terrain, first.tunnel + 0, a, b) if first.tunnel else (a, 0.0)
    enters, second_tunnel_fraction = _best_exit(terrain, second.tunnel + 0, b, a) if second.tunnel else (b, 0.0)
    if min(first_tunnel_fraction, second_tunnel_fraction) < 0:
        return Route(a, a, nowhere, exists=False)
    return Route(leaves, enters, Interval(first_tunnel_fraction, 1 - second_tunnel_fraction), exists=True)


@subroutine
def _best_exit(terrain: TerrainArrays, tunnel: int, inside: Place, target: Place) -> tuple[Place, float]:
    """The results of `_point_in_mouth` for the mouth that gives the shortest way from inside a tunnel to a target.

    If the tunnel has no mouth, the fraction is -1.
    """
    best_point = inside
    best_fraction = -1.0
    min_length_m = math.inf
    for mouth in terrain.mouths:
        if mouth.number != tunnel:
            continue
        point, fraction = _point_in_mouth(terrain.ground, mouth, inside, target)
        length_m = _distance_3d_m(inside, point) + _distance_3d_m(point, target)
        if length_m < min_length_m:
            best_point = point
            best_fraction = fraction
            min_length_m = length_m
    return best_point, best_fraction


@kernel
def _point_in_mouth(ground: Ground, mouth: Mouth, a: Place, b: Place) -> tuple[Place, float]:
    """The point at which a route from `a` to `b` passes a mouth, and the fraction of the line that is in the tunnel.

    The line from `a` to `b` is divided in the ratio of the two ends' distances from the mouth's plane. The route passes
    the point of the mouth's rectangle that is nearest to the dividing point.
    """
    a_from_plane_m = abs((a.x - mouth.x) * mouth.out_x + (a.y - mouth.y) * mouth.out_y)
    b_from_plane_m = abs((b.x - mouth.x) * mouth.out_x + (b.y - mouth.y) * mouth.out_y)
    total_m = a_from_plane_m + b_from_plane_m
    fraction = a_from_plane_m / total_m if total_m > 0 else 0.5

    # This is the vector from the middle of the mouth's floor to the dividing point.
    dx = a.x + (b.x - a.x) * fraction - mouth.x
    dy = a.y + (b.y - a.y) * fraction - mouth.y
    dz = a.z_m + (b.z_m - a.z_m) * fraction - mouth.z
    left_m = min(max(dy * mouth.out_x - dx * mouth.out_y, -mouth.half_width_m), mouth.half_width_m)
    height_m = min(max(dz, 0.0), MOUTH_HEIGHT_M)

    x, y = mouth.x - left_m * mouth.out_y, mouth.y + left_m * mouth.out_x
    floor_under_ground_m = max(ground_height_m(ground, x, y) - mouth.z, 0.0)
    return Place(x, y, mouth.z + height_m, height_m, floor_under_ground_m), fraction


# The loss at the walls


@kernel
def walls_effect(
    terrain: TerrainArrays, first: NodeBox, second: NodeBox, route: Route, wavelength_m: float
) -> TerrainEffect:
    """The effect of the tunnels themselves: of their bends, and of the turns at their mouths.

    If the turns make the route longer than the line of sight by e, they cost the extra free-space loss, plus the loss
    of a knife edge with ν = 2 √(e / λ).
    """
    if not route.exists:
        return TerrainEffect(math.inf, blocks=True)
    a, b = place_of(first), place_of(second)
    first_bends = _bend_effect(terrain, first.tunnel + 0, a, route.leaves, wavelength_m)
    second_bends = _bend_effect(terrain, second.tunnel + 0, route.enters, b, wavelength_m)
    bends = add_effects(first_bends, second_bends)

    direct_m = _distance_3d_m(a, b)
    route_m = (
        _distance_3d_m(a, route.leaves) + _distance_3d_m(route.leaves, route.enters) + _distance_3d_m(route.enters, b)
    )
    excess_m = route_m - direct_m
    if excess_m <= _MAX_STRAIGHT_EXCESS_M:
        return bends
    spreading_db = free_space_loss_db(route_m, wavelength_m) - free_space_loss_db(direct_m, wavelength_m)
    diffraction_db = knife_edge_loss_db(2 * math.sqrt(excess_m / wavelength_m))
    return add_effects(bends, TerrainEffect(spreading_db + diffraction_db, blocks=True))


@subroutine
def _bend_effect(terrain: TerrainArrays, tunnel: int, a: Place, b: Place, wavelength_m: float) -> TerrainEffect:
    """The effect of a tunnel's bends on a straight leg in that tunnel.

    Three points of the leg are tested. Where a point lies beyond the tunnel's wall, the wall is a knife edge that
    reaches that far across the leg. The edge with the greatest ν counts.
    """
    if tunnel in (0, UNMAPPED_TUNNEL):
        return TerrainEffect(0.0, blocks=False)
    line = line_between(a, b)
    max_nu = 0.0
    for fraction in (0.25, 0.5, 0.75):
        point = Point(line.x + line.dx * fraction, line.y + line.dy * fraction)
        outside_lanes_m = _distance_from_lanes_m(terrain, tunnel, point, line.length_m)
        if _LANE_TO_WALL_M < outside_lanes_m < math.inf:
            beyond_wall_m = outside_lanes_m - _LANE_TO_WALL_M
            nu = beyond_wall_m * math.sqrt(2 / (wavelength_m * line.length_m * fraction * (1 - fraction)))
            max_nu = max(max_nu, nu)
    if max_nu > 0:
        return TerrainEffect(knife_edge_loss_db(max_nu), blocks=True)
    return TerrainEffect(0.0, blocks=False)


@kernel
def _distance_from_lanes_m(terrain: TerrainArrays, tunnel: int, point: Point, max_search_m: float) -> float:
    """How far a point lies outside a tunnel's lanes, or infinity if no lane was found.

    The search begins in a small square. It widens until it finds the nearest lane, or until it reaches `max_search_m`.
    """
    distance_m = math.inf
    search_m = _LANE_TO_WALL_M / _SEARCH_GROWTH
    while distance_m > search_m and search_m < max_search_m:
        search_m *= _SEARCH_GROWTH
        distance_m = _distance_from_nearby_lanes_m(terrain, tunnel, point, search_m)
    return distance_m


@kernel
def _distance_from_nearby_lanes_m(terrain: TerrainArrays, tunnel: int, point: Point, search_m: float) -> float:
    """One round of that search. The round stops early once the point is known to lie between the tunnel's walls."""
    min_distance_m = math.inf
    probe = box_probe(point, search_m)
    hit = first_hit(terrain.tunnel_tree, probe)
    while hit.item >= 0 and min_distance_m > _LANE_TO_WALL_M:
        strip = terrain.tunnels[hit.item]
        if strip.number == tunnel:
            start = Point(strip.x0 - point.x, strip.y0 - point.y)
            end = Point(strip.x1 - point.x, strip.y1 - point.y)
            from_centre_line_m = math.sqrt(edge_distance_m2(start, end))
            min_distance_m = min(min_distance_m, from_centre_line_m - strip.half_width_m)
        hit = next_hit(terrain.tunnel_tree, probe, hit)
    return min_distance_m
