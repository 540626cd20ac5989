"""The loss that free-standing walls cause on a straight ray. docs/walls.md states the formulas.

A barrier is a knife edge. Several barriers make one equivalent edge, by Bullington's construction.
"""

import math
from typing import NamedTuple

from roadwave.base.arrays import Records
from roadwave.compiled.kernels import kernel, subroutine
from roadwave.models.terrain.open_air import TerrainEffect
from roadwave.propagation.knife_edge import knife_edge_loss_db
from roadwave.scene.barriers import BarrierPiece
from roadwave.scene.geometry.packing import RTree
from roadwave.scene.geometry.search import first_hit, next_hit, segment_probe
from roadwave.scene.geometry.segments import Point, Segment, distance_m, edge_distance_m2, interval_on_edge
from roadwave.scene.ground import ProfileMaxima, add_profile_point
from roadwave.scene.line_of_sight import LosRay, is_outdoors, z_at_m

# An antenna this near to a barrier is mounted on it. The map cannot tell on which side, so the barrier hides nothing.
_MOUNTED_M = 0.1


class BarrierCrossing(NamedTuple):
    """Where a ray passes over or through one piece of a barrier."""

    exists: bool
    """If false, the other fields mean nothing."""
    fraction: float
    """The fraction of the ray's length."""
    top_z_m: float


@subroutine
def barrier_effect(pieces: Records, tree: RTree, los_ray: LosRay, wavelength_m: float) -> TerrainEffect:
    """The loss is J(ν) for a blocked ray, and J(ν) - J(ν0) for a ray that passes close over a top.

    ν0 is the ν of the barriers' feet. Choice: the models' own path losses already include what the ground costs.
    """
    line = los_ray.plan_view
    tops = feet = ProfileMaxima(-math.inf, -math.inf, -math.inf)
    probe = segment_probe(line)
    hit = first_hit(tree, probe)
    while hit.item >= 0:
        piece = pieces[hit.item]
        exists, fraction, top_z_m = cross_barrier(los_ray, piece)
        if exists:
            above_ray_m = top_z_m - z_at_m(los_ray, fraction)
            tops = add_profile_point(tops, fraction, min(above_ray_m, _height_like_nearer_end_m(line, fraction, piece)))
            feet = add_profile_point(feet, fraction, above_ray_m - piece.height_m)
        hit = next_hit(tree, probe, hit)
    if tops.intrusion_m2 == -math.inf:
        return TerrainEffect(0.0, blocks=False)

    nu_squared_per_m2 = 2 / (wavelength_m * line.length_m)
    if tops.intrusion_m2 > 0:
        nu = math.sqrt(tops.slope_from_start_m * tops.slope_from_end_m * nu_squared_per_m2)
        return TerrainEffect(knife_edge_loss_db(nu), blocks=True)
    nu = -math.sqrt(-tops.intrusion_m2 * nu_squared_per_m2)
    foot_nu = -math.sqrt(max(-feet.intrusion_m2, 0.0) * nu_squared_per_m2)
    return TerrainEffect(max(knife_edge_loss_db(nu) - knife_edge_loss_db(foot_nu), 0.0), blocks=False)


@kernel
def cross_barrier(los_ray: LosRay, piece: BarrierPiece) -> BarrierCrossing:
    """There is no crossing if the ray passes beside or under the piece, or is in a tunnel there."""
    line = los_ray.plan_view
    start, end = Point(piece.x0, piece.y0), Point(piece.x1, piece.y1)
    fraction, last_fraction = interval_on_edge(line, start, end)
    is_crossed = fraction <= last_fraction and is_outdoors(los_ray, fraction)
    if not is_crossed or z_at_m(los_ray, fraction) < piece.bottom_m:
        return BarrierCrossing(False, 0.0, 0.0)
    if _is_mounted_on(piece, line.x, line.y) or _is_mounted_on(piece, line.x + line.dx, line.y + line.dy):
        return BarrierCrossing(False, 0.0, 0.0)
    crossing = Point(line.x + fraction * line.dx, line.y + fraction * line.dy)
    along_piece = distance_m(start, crossing) / distance_m(start, end)
    foot_z_m = piece.foot0_m + along_piece * (piece.foot1_m - piece.foot0_m)
    return BarrierCrossing(True, fraction, foot_z_m + piece.height_m)


@kernel
def _is_mounted_on(piece: BarrierPiece, x: float, y: float) -> bool:
    return edge_distance_m2(Point(piece.x0 - x, piece.y0 - y), Point(piece.x1 - x, piece.y1 - y)) < _MOUNTED_M**2


@kernel
def _height_like_nearer_end_m(line: Segment, fraction: float, piece: BarrierPiece) -> float:
    """The height above the ray at which a top would cost as much as the way round the barrier's nearer free end.

    A detour e has ν = 2 √(e / λ), and a top at the height h has ν = h √(2 / (λ d s (1 - s))). The result is infinite if
    the barrier has no free end.
    """
    a, b = Point(line.x, line.y), Point(line.x + line.dx, line.y + line.dy)
    first_end, last_end = Point(piece.first_end_x, piece.first_end_y), Point(piece.last_end_x, piece.last_end_y)
    round_first_m = distance_m(a, first_end) + distance_m(first_end, b)
    round_last_m = distance_m(a, last_end) + distance_m(last_end, b)
    detour_m = max(min(round_first_m, round_last_m) - line.length_m, 0.0)
    return math.sqrt(2 * detour_m * line.length_m * fraction * (1 - fraction))
