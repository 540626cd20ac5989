"""What vehicles, foliage, raised buildings and the relief take from a path."""

import math
from typing import NamedTuple

from roadwave.base.arrays import Floats, Records
from roadwave.compiled.kernels import kernel, subroutine
from roadwave.geometry.segments import Point, Segment, Stretch, between
from roadwave.models.beams.state import Laws, Profile, Town
from roadwave.models.knife_edges import GRAZING_LOSS_DB, side_loss_db, string_loss_db
from roadwave.models.relief.open_air import Place, is_blocked
from roadwave.scene.obstacles import Fixed
from roadwave.scene.scene import Traffic
from roadwave.scene.sight import Sight, blocking_wall, foliage_depth_m, mark_vehicles_on, open_sight

# What `gemv2`'s bound of LD(d, 2.7) allows beyond free space.
_FOLIAGE_DB_A_DECADE = 7.0
_SHORTEST_LEG_M = 1e-3


class Obstructed(NamedTuple):
    """`vehicles` is their number. Some may count and still cost nothing."""

    vehicles: int
    vehicles_db: float
    foliage_m: float


@subroutine
def _vehicles_db(traffic: Traffic, sight: Sight, roofs: Records, wavelength_m: float, profile: Profile) -> float:
    """The best of the ways over them and round either side, as in `gemv2`."""
    loss_db = string_loss_db(roofs, sight, wavelength_m, profile)
    if loss_db >= GRAZING_LOSS_DB:
        for side in (1.0, -1.0):
            loss_db = min(loss_db, side_loss_db(traffic, sight, roofs, side, wavelength_m, profile))
    return loss_db


@kernel
def on_leg(
    fixed: Fixed, traffic: Traffic, leg: Sight, whole: Sight, ends: tuple[int, int], laws: Laws, profile: Profile
) -> Obstructed:
    """The leg is the stretch `outdoors` of a `whole` straight line, which sets the Fresnel zone."""
    count = mark_vehicles_on(traffic, whole, leg.ground, (ends[0], ends[1], ends[0]), profile.marks)
    loss_db = _vehicles_db(traffic, whole, profile.marks[:count], laws.wavelength_m, profile) if count else 0.0
    return Obstructed(count, loss_db, foliage_depth_m(fixed, leg, profile.marks))


@kernel
def share_left(found: Obstructed, length_m: float, laws: Laws) -> float:
    loss_db = found.vehicles_db
    if found.foliage_m > 0:
        loss_db += min(laws.foliage_db_per_m * found.foliage_m, _FOLIAGE_DB_A_DECADE * math.log10(length_m))
    return math.exp(loss_db * (-math.log(10) / 10)) if loss_db else 1.0


@kernel
def _leg(points: Floats, k: int) -> Segment:
    return between(Point(points[k, 0], points[k, 1]), Point(points[k + 1, 0], points[k + 1, 1]))


@kernel
def _unfolded(leg: Sight, before_m: float, whole_m: float) -> Sight:
    line, back, scale = leg.ground, before_m / leg.ground.length_m, whole_m / leg.ground.length_m
    climb_m = leg.end_z_m - leg.start_z_m
    ground = Segment(line.x - back * line.dx, line.y - back * line.dy, line.dx * scale, line.dy * scale, whole_m)
    start_z_m, stretch = leg.start_z_m - back * climb_m, Stretch(back / scale, (back + 1) / scale)
    return Sight(ground, start_z_m, start_z_m + scale * climb_m, leg.clearance_m, stretch)


@kernel
def _is_cut(town: Town, fixed: Fixed, leg: Sight, sunk_m: tuple[float, float]) -> bool:
    if len(town.raised_walls) and blocking_wall(town.raised_walls, town.raised_tree, leg, -1) >= 0:
        return True
    line, levels = leg.ground, fixed.levels
    start = Place(line.x, line.y, leg.start_z_m, 0.0, sunk_m[0])
    end = Place(line.x + line.dx, line.y + line.dy, leg.end_z_m, 0.0, sunk_m[1])
    return (levels.ground.known or len(levels.decks) > 0) and is_blocked(levels, start, end)


@kernel
def on_path(
    town: Town,
    fixed: Fixed,
    traffic: Traffic,
    points: Floats,
    rows: tuple[int, int],
    ends: tuple[int, int],
    laws: Laws,
    profile: Profile,
) -> Obstructed:
    """`rows` are those of its edge and its end. Each side of the edge is unfolded into a line of its own."""
    vehicles, loss_db, foliage_m, before_m, whole_m = 0, 0.0, 0.0, 0.0, 0.0
    for k in range(rows[1]):
        if k == 0 or k == rows[0]:
            before_m = whole_m = 0.0
            for other in range(k, rows[1] if k else rows[0]):
                whole_m += _leg(points, other).length_m
        leg = open_sight(_leg(points, k), points[k, 2], points[k + 1, 2], laws.clearance_m)
        if leg.ground.length_m > _SHORTEST_LEG_M:
            start_m = max(-traffic.bodies[ends[0]].lift_m, 0.0) * (k == 0)
            if _is_cut(town, fixed, leg, (start_m, max(-traffic.bodies[ends[1]].lift_m, 0.0) * (k + 1 == rows[1]))):
                return Obstructed(1, math.inf, 0.0)
            found = on_leg(fixed, traffic, leg, _unfolded(leg, before_m, whole_m), ends, laws, profile)
            vehicles, loss_db = vehicles + found.vehicles, loss_db + found.vehicles_db
            foliage_m += found.foliage_m
        before_m += leg.ground.length_m
    return Obstructed(vehicles, loss_db, foliage_m)
