"""Links with an end in a tunnel. Every law here is a choice."""

import math
from typing import Any, NamedTuple

from roadwave.compiled.kernels import kernel, subroutine
from roadwave.models.terrain.open_air import Effect, Place, both, line_between, open_air_effect, place_of
from roadwave.propagation.path_loss import free_space_loss_db
from roadwave.propagation.terrain_diffraction import knife_edge_loss_db
from roadwave.scene.geometry.search import box_probe, first_hit, next_hit
from roadwave.scene.geometry.segments import Point, Stretch, edge_distance_m2
from roadwave.scene.ground import ground_height_m
from roadwave.scene.terrain import MOUTH_HEIGHT_M, UNMAPPED_TUNNEL, TerrainArrays

_STRAIGHT_M = 1e-6
# A bore is this much wider than its lanes, on either side.
_VERGE_M = 1.0


class Route(NamedTuple):
    """A link is in the open from `leaves` to `enters`, which is the stretch `outdoors` of its sight line."""

    leaves: Place
    enters: Place
    outdoors: Stretch
    exists: bool


@kernel
def _way_m(a: Place, b: Place) -> float:
    return math.sqrt((b.x - a.x) ** 2 + (b.y - a.y) ** 2 + (b.z_m - a.z_m) ** 2)


@subroutine
def _way_out(terrain: TerrainArrays, number: int, a: Place, b: Place) -> tuple[Place, float]:
    """The point in the best mouth from `a` in tunnel `number` to `b`, and the share of the line before it, or -1."""
    best, best_share, min_m = a, -1.0, math.inf
    for mouth in terrain.mouths:
        if mouth.number != number:
            continue
        a_m = abs((a.x - mouth.x) * mouth.out_x + (a.y - mouth.y) * mouth.out_y)
        b_m = abs((b.x - mouth.x) * mouth.out_x + (b.y - mouth.y) * mouth.out_y)
        share = a_m / (a_m + b_m) if a_m + b_m > 0 else 0.5
        x, y = a.x + (b.x - a.x) * share - mouth.x, a.y + (b.y - a.y) * share - mouth.y
        left_m = min(max(y * mouth.out_x - x * mouth.out_y, -mouth.half_width_m), mouth.half_width_m)
        height_m = min(max(a.z_m + (b.z_m - a.z_m) * share - mouth.z, 0.0), MOUTH_HEIGHT_M)
        x, y = mouth.x - left_m * mouth.out_y, mouth.y + left_m * mouth.out_x
        point = Place(x, y, mouth.z + height_m, height_m, max(ground_height_m(terrain.ground, x, y) - mouth.z, 0.0))
        way_m = _way_m(a, point) + _way_m(point, b)
        if way_m < min_m:
            best, best_share, min_m = point, share, way_m
    return best, best_share


@kernel
def route_between(terrain: TerrainArrays, first: Any, second: Any) -> Route:
    a, b = place_of(first), place_of(second)
    if first.tunnel == second.tunnel:
        return Route(b, b, Stretch(1.0, 0.0), True) if first.tunnel else Route(a, b, Stretch(0.0, 1.0), True)
    leaves, before = _way_out(terrain, first.tunnel + 0, a, b) if first.tunnel else (a, 0.0)
    enters, after = _way_out(terrain, second.tunnel + 0, b, a) if second.tunnel else (b, 0.0)
    if min(before, after) < 0:
        return Route(a, a, Stretch(1.0, 0.0), False)
    return Route(leaves, enters, Stretch(before, 1 - after), True)


@kernel
def _outside_m(terrain: TerrainArrays, number: int, point: Point, reach_m: float) -> float:
    """How far the point is from the tunnel's lanes, if it is within `reach_m`."""
    min_m, probe = math.inf, box_probe(point, reach_m)
    hit = first_hit(terrain.tunnel_tree, probe)
    while hit.item >= 0 and min_m > _VERGE_M:
        strip = terrain.tunnels[hit.item]
        if strip.number == number:
            start, end = Point(strip.x0 - point.x, strip.y0 - point.y), Point(strip.x1 - point.x, strip.y1 - point.y)
            min_m = min(min_m, math.sqrt(edge_distance_m2(start, end)) - strip.half_width_m)
        hit = next_hit(terrain.tunnel_tree, probe, hit)
    return min_m


@subroutine
def _bend_effect(terrain: TerrainArrays, number: int, a: Place, b: Place, wavelength_m: float) -> Effect:
    """The wall is a knife edge that stands as far across the line as the line runs outside the bore."""
    line, nu = line_between(a, b), 0.0
    for share in (0.25, 0.5, 0.75):
        point, outside_m, reach_m = Point(line.x + line.dx * share, line.y + line.dy * share), math.inf, _VERGE_M / 8
        while number not in (0, UNMAPPED_TUNNEL) and outside_m > reach_m and reach_m < line.length_m:
            reach_m *= 8
            outside_m = _outside_m(terrain, number, point, reach_m)
        if _VERGE_M < outside_m < math.inf:
            nu = max(nu, (outside_m - _VERGE_M) * math.sqrt(2 / (wavelength_m * line.length_m * share * (1 - share))))
    return Effect(knife_edge_loss_db(nu) if nu > 0 else 0.0, nu > 0)


@kernel
def walls_effect(terrain: TerrainArrays, first: Any, second: Any, route: Route, wavelength_m: float) -> Effect:
    """What the tunnels themselves do: their bends, and their mouths."""
    a, b = place_of(first), place_of(second)
    if not route.exists:
        return Effect(math.inf, True)
    effect = _bend_effect(terrain, first.tunnel + 0, a, route.leaves, wavelength_m)
    effect = both(effect, _bend_effect(terrain, second.tunnel + 0, route.enters, b, wavelength_m))
    direct_m = _way_m(a, b)
    path_m = _way_m(a, route.leaves) + _way_m(route.leaves, route.enters) + _way_m(route.enters, b)
    if path_m - direct_m <= _STRAIGHT_M:
        return effect
    spread_db = free_space_loss_db(path_m, wavelength_m) - free_space_loss_db(direct_m, wavelength_m)
    return both(effect, Effect(spread_db + knife_edge_loss_db(2 * math.sqrt((path_m - direct_m) / wavelength_m)), True))


@subroutine
def tunnel_effect(terrain: TerrainArrays, first: Any, second: Any, wavelength_m: float) -> tuple[Effect, Stretch]:
    """All that the relief does to the link, and the stretch of its line that is in the open."""
    route = route_between(terrain, first, second)
    effect = walls_effect(terrain, first, second, route, wavelength_m)
    if route.exists and first.tunnel != second.tunnel:
        effect = both(effect, open_air_effect(terrain, route.leaves, route.enters, wavelength_m))
    return effect, route.outdoors
