"""What vehicles, foliage, raised buildings and the relief take from a path."""

import math
from typing import Any, NamedTuple

from roadwave.base.arrays import Floats, Records
from roadwave.compiled.kernels import kernel, subroutine
from roadwave.models.beams.state import Laws, Profile, Town
from roadwave.models.knife_edges import GRAZING_LOSS_DB, side_loss_db, taut_string_loss_db
from roadwave.models.terrain.open_air import Effect, Place, open_air_effect
from roadwave.scene.geometry.segments import Point, Segment, Stretch, between
from roadwave.scene.ground import Ground, ground_height_m
from roadwave.scene.line_of_sight import LosRay, blocking_wall, foliage_depth_m, intersect_vehicles_along, outdoor_ray
from roadwave.scene.obstacles import StaticGeometry
from roadwave.scene.scene import Traffic
from roadwave.scene.terrain import TerrainArrays

# What `gemv2`'s bound of LD(d, 2.7) allows beyond free space.
_FOLIAGE_DB_A_DECADE = 7.0
_SHORTEST_LEG_M, _BURIED_M = 1e-3, 0.5


class Obstructed(NamedTuple):
    """`edges` is the number of vehicles, crests and decks in the way. Some may count and still cost nothing."""

    edges: int
    loss_db: float
    foliage_m: float


@subroutine
def _vehicles_db(traffic: Traffic, los_ray: LosRay, roofs: Records, wavelength_m: float, profile: Profile) -> float:
    """The best of the ways over them and round either side, as in `gemv2`."""
    loss_db = taut_string_loss_db(roofs, los_ray, wavelength_m, profile)
    if loss_db >= GRAZING_LOSS_DB:
        for side in (1.0, -1.0):
            loss_db = min(loss_db, side_loss_db(traffic, los_ray, roofs, side, wavelength_m, math.inf, profile))
    return loss_db


@kernel
def on_leg(
    geometry: StaticGeometry,
    traffic: Traffic,
    leg: LosRay,
    whole: LosRay,
    ends: tuple[int, int],
    laws: Laws,
    profile: Profile,
) -> Obstructed:
    """The leg is the stretch `outdoors` of a `whole` straight line, which sets the Fresnel zone."""
    count = intersect_vehicles_along(traffic, whole, leg.ground, (ends[0], ends[1], ends[0]), profile.intersections)
    loss_db = _vehicles_db(traffic, whole, profile.intersections[:count], laws.wavelength_m, profile) if count else 0.0
    return Obstructed(count, loss_db, foliage_depth_m(geometry, leg, profile.intersections))


@kernel
def share_left(found: Obstructed, length_m: float, laws: Laws) -> float:
    loss_db = found.loss_db
    if found.foliage_m > 0:
        loss_db += min(laws.foliage_db_per_m * found.foliage_m, _FOLIAGE_DB_A_DECADE * math.log10(length_m))
    return math.exp(loss_db * (-math.log(10) / 10)) if loss_db else 1.0


@kernel
def _leg(points: Floats, k: int) -> Segment:
    return between(Point(points[k, 0], points[k, 1]), Point(points[k + 1, 0], points[k + 1, 1]))


@kernel
def _unfolded(leg: LosRay, before_m: float, whole_m: float) -> LosRay:
    line, back, scale = leg.ground, before_m / leg.ground.length_m, whole_m / leg.ground.length_m
    climb_m = leg.end_z_m - leg.start_z_m
    ground = Segment(line.x - back * line.dx, line.y - back * line.dy, line.dx * scale, line.dy * scale, whole_m)
    start_z_m, stretch = leg.start_z_m - back * climb_m, Stretch(back / scale, (back + 1) / scale)
    return LosRay(ground, start_z_m, start_z_m + scale * climb_m, leg.clearance_m, stretch)


@kernel
def _place(ground: Ground, points: Floats, row: int, node_box: Any, is_antenna: bool) -> Place:
    x, y, z = points[row, 0], points[row, 1], points[row, 2]
    if is_antenna:
        return Place(x, y, z, node_box.antenna_height_m, max(-node_box.lift_m, 0.0))
    return Place(x, y, z, max(z - ground_height_m(ground, x, y), 0.0), 0.0)


@kernel
def _relief_on_leg(terrain: TerrainArrays, start: Place, end: Place, wavelength_m: float) -> Effect:
    """A wall goes on under the ground, and reflects nothing there."""
    if terrain.ground.known and end.z_m + end.sunk_m < ground_height_m(terrain.ground, end.x, end.y) - _BURIED_M:
        return Effect(math.inf, True)
    return open_air_effect(terrain, start, end, wavelength_m)


@kernel
def on_path(
    town: Town,
    geometry: StaticGeometry,
    traffic: Traffic,
    points: Floats,
    rows: tuple[int, int],
    ends: tuple[int, int],
    laws: Laws,
    profile: Profile,
) -> Obstructed:
    """`rows` are those of its edge and its end. Each side of the edge is unfolded into a line of its own."""
    edges, loss_db, foliage_m, before_m, whole_m = 0, 0.0, 0.0, 0.0, 0.0
    for k in range(rows[1]):
        if k == 0 or k == rows[0]:
            before_m = whole_m = 0.0
            for other in range(k, rows[1] if k else rows[0]):
                whole_m += _leg(points, other).length_m
        leg = outdoor_ray(_leg(points, k), points[k, 2], points[k + 1, 2], laws.clearance_m)
        if leg.ground.length_m > _SHORTEST_LEG_M:
            if len(town.raised_walls) and blocking_wall(town.raised_walls, town.raised_tree, leg, -1) >= 0:
                return Obstructed(1, math.inf, 0.0)
            if geometry.terrain.ground.known or len(geometry.terrain.decks):
                start = _place(geometry.terrain.ground, points, k, traffic.node_boxes[ends[0]], k == 0)
                end = _place(geometry.terrain.ground, points, k + 1, traffic.node_boxes[ends[1]], k + 1 == rows[1])
                effect = _relief_on_leg(geometry.terrain, start, end, laws.wavelength_m)
                edges, loss_db = edges + effect.blocks, loss_db + effect.loss_db
            found = on_leg(geometry, traffic, leg, _unfolded(leg, before_m, whole_m), ends, laws, profile)
            edges, loss_db = edges + found.edges, loss_db + found.loss_db
            foliage_m += found.foliage_m
        before_m += leg.ground.length_m
    return Obstructed(edges, loss_db, foliage_m)
