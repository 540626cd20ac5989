"""The loss of a link that has an end in a tunnel, or that passes through a whole tunnel.

A link with an end in a tunnel has up to three straight legs: from the first antenna to a mouth of its tunnel, through
the open air, and from a mouth of the second antenna's tunnel to that antenna. The link loses power where it must turn
at a mouth, where a tunnel bends, and at the ground and the decks on the open leg.

Every formula here is a choice, and not taken from a paper. docs/heights.md states the formulas.
"""

import math
from typing import NamedTuple

from roadwave.compiled.kernels import kernel, subroutine
from roadwave.models.terrain.open_air import Place, TerrainEffect, add_effects, line_between, open_air_effect, place_of
from roadwave.models.terrain.tunnel_walls import (
    TunnelLeg,
    are_connected,
    detour_effect,
    leg_between,
    leg_effect,
    leg_within,
)
from roadwave.scene.geometry.search import first_hit, next_hit, segment_probe
from roadwave.scene.geometry.segments import Interval, Point
from roadwave.scene.ground import Ground, ground_height_m
from roadwave.scene.terrain import (
    MOUTH_HEIGHT_M,
    Joints,
    Mouth,
    TerrainArrays,
    TunnelOpenings,
    beside_mouth_m,
    outside_mouth_m,
)
from roadwave.scene.traffic import NodeBox

# A route counts as straight if it is at most this much longer than the line of sight.
_MAX_STRAIGHT_EXCESS_M = 1e-6


class Route(NamedTuple):
    """The way of a link through the mouths of tunnels."""

    leaves: Place
    """Where the open leg begins: in a mouth, or at the first antenna if that antenna is in no tunnel."""
    enters: Place
    """Where the open leg ends: in a mouth, or at the second antenna if that antenna is in no tunnel."""
    outdoors: Interval
    """The interval of the link's LOS ray that is outside tunnels."""
    first_leg: TunnelLeg
    """The leg from the first antenna to `leaves`."""
    second_leg: TunnelLeg
    """The leg from `enters` to the second antenna."""
    stays_underground: bool
    """Whether the first leg is the whole link."""


class Transit(NamedTuple):
    """The way of a link between two antennas in the open air, in at one mouth of a tunnel and out at another."""

    leg: TunnelLeg
    """The leg in the tunnel. If this leg does not exist, the other fields mean nothing."""
    enters: Place
    leaves: Place
    underground: Interval
    """The interval of the link's LOS ray that is in the tunnel."""


class _Exit(NamedTuple):
    """The way from an antenna out of its tunnel."""

    leg: TunnelLeg
    place: Place
    """The point in the mouth."""
    fraction: float
    """The fraction of the link's LOS ray that is in the tunnel."""


@subroutine
def tunnel_effect(
    terrain: TerrainArrays, joints: Joints, first: NodeBox, second: NodeBox, wavelength_m: float
) -> tuple[TerrainEffect, Interval]:
    """The whole effect of the terrain on a link with an end in a tunnel, and the `outdoors` of the link's LOS ray."""
    route = route_between(terrain, joints, first, second)
    effect = walls_effect(terrain, joints, first, second, route, wavelength_m)
    if has_open_leg(route):
        effect = add_effects(effect, open_air_effect(terrain, route.leaves, route.enters, wavelength_m))
    is_empty = route.outdoors.first > route.outdoors.last
    return effect, Interval(1.0, 0.0) if is_empty else route.outdoors


@subroutine
def effect_past_tunnels(
    terrain: TerrainArrays, openings: TunnelOpenings, a: Place, b: Place, wavelength_m: float
) -> tuple[TerrainEffect, Interval]:
    """The same for a link with both ends in the open air, which may pass through a whole tunnel."""
    transit, effect = way_past_tunnels(terrain, openings, a, b, wavelength_m)
    if not transit.leg.exists:
        return effect, Interval(0.0, 1.0)
    return effect, Interval(transit.underground.last, transit.underground.first)


@kernel
def _distance_3d_m(a: Place, b: Place) -> float:
    return math.sqrt((b.x - a.x) ** 2 + (b.y - a.y) ** 2 + (b.z_m - a.z_m) ** 2)


@kernel
def _from_above(place: Place) -> Point:
    return Point(place.x, place.y)


@kernel
def _no_leg() -> TunnelLeg:
    return TunnelLeg(exists=False, tunnel=0, passes_joint=False, excess_m=0.0)


# The route


@kernel
def route_between(terrain: TerrainArrays, joints: Joints, first: NodeBox, second: NodeBox) -> Route:
    a, b = place_of(first), place_of(second)
    first_tunnel, second_tunnel = first.tunnel + 0, second.tunnel + 0
    nowhere = Interval(1.0, 0.0)
    if first_tunnel and second_tunnel:
        leg = leg_between(terrain, joints, first_tunnel, _from_above(a), second_tunnel, _from_above(b))
        if leg.exists:
            return Route(b, b, nowhere, leg, leg_within(0), stays_underground=True)
    first_exit = _best_exit(terrain, joints, first_tunnel, a, b)
    second_exit = _best_exit(terrain, joints, second_tunnel, b, a)
    has_exits = first_exit.leg.exists and second_exit.leg.exists
    outdoors = Interval(first_exit.fraction, 1 - second_exit.fraction) if has_exits else nowhere
    return Route(
        first_exit.place, second_exit.place, outdoors, first_exit.leg, second_exit.leg, stays_underground=False
    )


@kernel
def has_open_leg(route: Route) -> bool:
    """False if the link stays underground, or if the link would have to leave a tunnel that has no mouth."""
    return route.first_leg.exists and route.second_leg.exists and not route.stays_underground


@subroutine
def _best_exit(terrain: TerrainArrays, joints: Joints, tunnel: int, inside: Place, target: Place) -> _Exit:
    """The exit that gives the shortest way from inside a tunnel to a target. A place in no tunnel is its own exit."""
    if not tunnel:
        return _Exit(leg_within(tunnel), inside, 0.0)
    best = _Exit(_no_leg(), inside, 0.0)
    min_length_m = math.inf
    for mouth in terrain.mouths:
        if not are_connected(joints, tunnel, mouth.number):
            continue
        point, fraction = _point_in_mouth(terrain.ground, mouth, inside, target)
        length_m = _distance_3d_m(inside, point) + _distance_3d_m(point, target)
        if length_m >= min_length_m:
            continue
        leg = leg_between(terrain, joints, tunnel, _from_above(inside), mouth.number, _from_above(point))
        if leg.exists and length_m + leg.excess_m < min_length_m:
            best = _Exit(leg, point, fraction)
            min_length_m = length_m + leg.excess_m
    return best


@kernel
def _point_in_mouth(ground: Ground, mouth: Mouth, a: Place, b: Place) -> tuple[Place, float]:
    """The point at which a route from `a` to `b` passes a mouth, and the fraction of the line that is in the tunnel.

    The line from `a` to `b` is divided in the ratio of the two ends' distances from the mouth's plane. The route passes
    the point of the mouth's rectangle that is nearest to the dividing point.
    """
    a_from_plane_m = abs(outside_mouth_m(mouth, _from_above(a)))
    b_from_plane_m = abs(outside_mouth_m(mouth, _from_above(b)))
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


@kernel
def walls_effect(
    terrain: TerrainArrays, joints: Joints, first: NodeBox, second: NodeBox, route: Route, wavelength_m: float
) -> TerrainEffect:
    """The effect of the tunnels themselves: of their bends, and of the turns at their mouths."""
    if not (route.first_leg.exists and route.second_leg.exists):
        return TerrainEffect(math.inf, blocks=True)
    a, b = place_of(first), place_of(second)
    first_bends = leg_effect(terrain, joints, route.first_leg, a, route.leaves, wavelength_m)
    second_bends = leg_effect(terrain, joints, route.second_leg, route.enters, b, wavelength_m)
    bends = add_effects(first_bends, second_bends)

    direct_m = _distance_3d_m(a, b)
    route_m = (
        _distance_3d_m(a, route.leaves) + _distance_3d_m(route.leaves, route.enters) + _distance_3d_m(route.enters, b)
    )
    if route_m - direct_m <= _MAX_STRAIGHT_EXCESS_M:
        return bends
    return add_effects(bends, detour_effect(direct_m, route_m, wavelength_m))


# The way through a whole tunnel


@subroutine
def way_past_tunnels(
    terrain: TerrainArrays, openings: TunnelOpenings, a: Place, b: Place, wavelength_m: float
) -> tuple[Transit, TerrainEffect]:
    """The transit of a link with both ends in the open air, if it has one, and the terrain's effect on the link.

    A line can pass two mouths of a tunnel that bends away in between. The link then passes over the tunnel, if that
    way loses less.
    """
    over_tunnel = open_air_effect(terrain, a, b, wavelength_m)
    transit = _transit_between(terrain, openings, a, b)
    if not transit.leg.exists:
        return transit, over_tunnel
    before = open_air_effect(terrain, a, transit.enters, wavelength_m)
    inside = leg_effect(terrain, openings.joints, transit.leg, transit.enters, transit.leaves, wavelength_m)
    after = open_air_effect(terrain, transit.leaves, b, wavelength_m)
    through_tunnel = add_effects(add_effects(before, inside), after)
    if inside.blocks and over_tunnel.loss_db < through_tunnel.loss_db:
        return _no_transit(a, b), over_tunnel
    return transit, through_tunnel


@kernel
def _no_transit(a: Place, b: Place) -> Transit:
    return Transit(_no_leg(), a, b, Interval(1.0, 0.0))


@subroutine
def _transit_between(terrain: TerrainArrays, openings: TunnelOpenings, a: Place, b: Place) -> Transit:
    """The transit through the first tunnel that the line from `a` to `b` enters by a mouth and leaves by a mouth."""
    entrance = _next_mouth(terrain, openings, a, b, 0.0, 0)
    if entrance < 0:
        return _no_transit(a, b)
    tunnel = terrain.mouths[entrance].number
    enters, first_fraction = _point_in_mouth(terrain.ground, terrain.mouths[entrance], a, b)
    way_out = _next_mouth(terrain, openings, a, b, first_fraction, tunnel)
    if way_out < 0:
        return _no_transit(a, b)
    mouth = terrain.mouths[way_out]
    leaves, last_fraction = _point_in_mouth(terrain.ground, mouth, a, b)
    leg = leg_between(terrain, openings.joints, tunnel, _from_above(enters), mouth.number, _from_above(leaves))
    return Transit(leg, enters, leaves, Interval(first_fraction, last_fraction))


@kernel
def _next_mouth(terrain: TerrainArrays, openings: TunnelOpenings, a: Place, b: Place, after: float, tunnel: int) -> int:
    """The index of the first mouth after a fraction of the line by which the line leaves the tunnel, or -1.

    If the tunnel is 0, the result is the first mouth by which the line enters any tunnel.
    """
    nearest = -1
    min_fraction = 1.0
    probe = segment_probe(line_between(a, b))
    hit = first_hit(openings.mouth_tree, probe)
    while hit.item >= 0:
        mouth = terrain.mouths[hit.item]
        a_outside_m, b_outside_m = outside_mouth_m(mouth, _from_above(a)), outside_mouth_m(mouth, _from_above(b))
        enters = tunnel == 0 and a_outside_m > 0 > b_outside_m
        leaves = a_outside_m < 0 < b_outside_m and are_connected(openings.joints, tunnel, mouth.number)
        if enters or leaves:
            fraction = a_outside_m / (a_outside_m - b_outside_m)
            if after < fraction < min_fraction and _is_in_opening(mouth, a, b, fraction):
                nearest = hit.item
                min_fraction = fraction
        hit = next_hit(openings.mouth_tree, probe, hit)
    return nearest


@kernel
def _is_in_opening(mouth: Mouth, a: Place, b: Place, fraction: float) -> bool:
    """Whether a point of the line from `a` to `b`, which lies in the mouth's plane, is within the mouth's rectangle."""
    point = Point(a.x + (b.x - a.x) * fraction, a.y + (b.y - a.y) * fraction)
    height_m = a.z_m + (b.z_m - a.z_m) * fraction - mouth.z
    return bool(beside_mouth_m(mouth, point) <= mouth.half_width_m and 0 <= height_m <= MOUTH_HEIGHT_M)
