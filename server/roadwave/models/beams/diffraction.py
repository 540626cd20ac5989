"""Joins what the two ends of a link saw of edges into its diffracted paths."""

import math
from typing import Any

import numpy as np

from roadwave.base.arrays import Floats, Indices, Records
from roadwave.compiled.kernels import kernel, subroutine
from roadwave.models.beams.ground import with_twin
from roadwave.models.beams.hits import add_grounded, fitting, new_path, turn_phase, wall_coefficient
from roadwave.models.beams.state import MAX_DIFFRACTED, Laws, Scratch, Sightings, Trail
from roadwave.models.beams.turns import set_point, unfold
from roadwave.models.paths import PathKind
from roadwave.propagation.materials import coefficient
from roadwave.propagation.wedge import bearings_of, diffraction_sum, half_turn, min_sine
from roadwave.scene.geometry.packing import RTree
from roadwave.scene.geometry.segments import Point, between
from roadwave.scene.line_of_sight import blocking_wall, outdoor_ray

# A corner's clutter is spread over this far, so that it cannot outshine an antenna beside it.
_CLUTTER_M = 5.0
# Two cotangents at most are large at once, so their sum is under this over the least sine.
_MAX_SUM = 3.0
_ROOF_N = 1.5
# Paths are sought as if their cotangents summed to this, and wherever they are longer than the sight line by little.
_DEFAULT_SUM, _SLIGHT_M = 15.0, 2.0
_ABOVE_M = 1e-3
# It has the phase of D over the sum of its cotangents.
_EDGE_PHASE = complex(-1, 1)


@kernel
def _edge_gain(laws: Laws, total: complex, n: float, sine: float, before_m: float, after_m: float) -> float:
    """(λ / 4π)² |D|² / (L1 L2 L), for a ray at an angle with this `sine` to the edge."""
    spread_m3 = (4 * math.pi * n * sine) ** 2 * before_m * after_m * (before_m + after_m)
    return laws.unit * laws.wavelength_m * (total.real * total.real + total.imag * total.imag) / spread_m3


@kernel
def _round_corner(
    corner: Any, one: Any, other: Any, legs_m: tuple[float, float], climb_m: float, least: float, laws: Laws
) -> tuple[float, float, complex]:
    """The gain, the length and the phase of the path of two arrivals, or no gain if it is sure to be under `least`."""
    before_m, after_m = legs_m
    ground_m, kept = before_m + after_m, (float(one.amplitude) * other.amplitude) ** 2
    bearings = bearings_of(corner.straight, complex(one.bearing), complex(other.bearing))
    spread_m3 = (4 * math.pi * corner.n * min_sine(bearings)) ** 2 * before_m * after_m * ground_m
    if kept * laws.unit * laws.wavelength_m * _MAX_SUM**2 < least * spread_m3:
        return 0.0, 0.0, complex(1.0)
    length_m = math.sqrt(ground_m * ground_m + climb_m * climb_m)
    sine, is_first = ground_m / length_m, one.bearing.real > other.bearing.real
    faces = (
        float(one.first_face if is_first else other.first_face),
        float(other.last_face if is_first else one.last_face),
    )
    faces = (-faces[0], -faces[1]) if laws.parallel else faces
    spread = before_m * after_m / (length_m * laws.wavelength_m)
    total = diffraction_sum(laws.transition, bearings, faces, corner.n, spread)
    gain = kept * _edge_gain(laws, total, corner.n, sine, before_m / sine, after_m / sine)
    return gain, max(length_m, 1.0), total * _EDGE_PHASE * math.copysign(1.0, one.amplitude * other.amplitude)


@kernel
def _copy_route(source: Indices, row: int, count: int, trail: Trail, path: Any, backwards: bool) -> None:
    for k in range(count):
        trail.routes[trail.counts[0].paths - 1, path.order] = source[row, count - 1 - k if backwards else k]
        path.order += 1


@kernel
def join_corners(
    corners: Records, seen: Sightings, high: Any, low: Any, tally: Any, least: float, laws: Laws, scratch: Scratch
) -> float:
    """Lists the paths with a gain of `least` or more. Returns the most of 1 / (L1 L2)² that both ends bring to one."""
    trail, climb_m, brightest, max_order = scratch.trail, low.z - high.z, 0.0, max(laws.reflections - 1, 0)
    distance_m2 = max((high.x - low.x) ** 2 + (high.y - low.y) ** 2, 1.0)
    distance_m, tally.clutter_m = math.sqrt(distance_m2), 0.0
    weakest = np.float32(
        least * distance_m * (4 * math.pi * _ROOF_N) ** 2 / (laws.unit * laws.wavelength_m * _DEFAULT_SUM**2)
    )
    # A knife edge that lengthens the sight line by e leaves λ / (8 π² e) of its power.
    slight_m = laws.unit * laws.wavelength_m / (8 * math.pi**2 * distance_m2 * least)
    longest_m = np.float32(distance_m + min(slight_m, _SLIGHT_M))
    for row in range(low.first_arrival, low.stop_arrival):
        glint = seen.glints[np.uint64(row)]
        lit = scratch.lit[np.uint64(glint.corner)]
        if not ((lit.strength * glint.strength > weakest) | (lit.length_m + glint.length_m < longest_m)):
            continue
        place, other, corner = lit.last + 0, seen.arrivals[row], corners[glint.corner]
        while place >= 0:
            own_row = high.first_arrival + place
            own, one, place = seen.glints[own_row], seen.arrivals[own_row], scratch.earlier[place] + 0
            legs_m = np.float64(own.length_m), np.float64(glint.length_m)
            ground_m, kept = legs_m[0] + legs_m[1], (float(one.amplitude) * other.amplitude) ** 2
            matters = (own.strength * glint.strength > weakest) | (own.length_m + glint.length_m < longest_m)
            slopes = max(one.min_slope, -other.max_slope), min(one.max_slope, -other.min_slope)
            is_there = (slopes[0] * ground_m <= climb_m) & (climb_m <= slopes[1] * ground_m)
            if not (matters & is_there & (ground_m <= tally.limit_m) & (one.order + other.order <= max_order)):
                continue
            brightness = kept / ((legs_m[0] ** 2 + _CLUTTER_M**2) * (legs_m[1] ** 2 + _CLUTTER_M**2))
            if brightness > brightest:
                brightest, tally.clutter_m = brightness, ground_m - distance_m
            bare, length_m, phase = _round_corner(corner, one, other, legs_m, climb_m, least, laws)
            if bare > least and trail.counts[0].paths < MAX_DIFFRACTED:
                has_twin = fitting((float(one.min_slope), math.inf), climb_m, tally.low_m, ground_m)[1]
                has_twin &= not other.has_climbed
                path = add_grounded(trail, tally, PathKind.CORNER.value, bare, length_m, (True, has_twin), laws)
                turn_phase(path, phase)
                path.x, path.y, path.z = corner.x, corner.y, high.z + climb_m * legs_m[0] / ground_m
                _copy_route(seen.arrival_routes, own_row, one.order + 0, trail, path, False)
                path.before = path.order
                _copy_route(seen.arrival_routes, row, other.order + 0, trail, path, True)
    return brightest


@kernel
def _under_eave(walls: Records, routes: Indices, row: int, order: int, points: Floats, laws: Laws) -> float:
    """What the walls between the first of the `points` and the last leave of a ray's field; none if it misses one."""
    unfold(walls, routes, (row, 0), points, 0, order + 1)
    amplitude = 1.0
    for k in range(order):
        wall, z = walls[routes[row, k]], points[k + 1, 2]
        leg = between(Point(points[k, 0], points[k, 1]), Point(points[k + 1, 0], points[k + 1, 1]))
        cosine = abs(leg.dx * wall.normal_x + leg.dy * wall.normal_y) / max(leg.length_m, 1e-9)
        amplitude *= wall_coefficient(laws, wall.material + 0, cosine, 1.0) * (wall.foot_m <= z <= wall.top_m)
    return amplitude


@kernel
def _over_eave(
    wall: Any, eave: Any, drop_m: float, above: Point, lengths_m: tuple[float, float], laws: Laws
) -> complex:
    """The sum of the cotangents, with the wall as first face. `above` is the high antenna, out and up from its top.

    Choice: the roof reflects nothing. Few are smooth planes, and none is wide enough to cancel a grazing ray.
    """
    sine = eave.radius_m / lengths_m[1]
    low_rad, high_rad = math.atan2(eave.out_m, drop_m), math.pi / 2 + math.atan2(above.y, above.x)
    bearings = bearings_of(half_turn(math.pi, _ROOF_N), half_turn(high_rad, _ROOF_N), half_turn(low_rad, _ROOF_N))
    sign, material = 2.0 * laws.parallel - 1, wall.material + 0
    first = sign * coefficient(laws.coefficients, material, 1 - laws.parallel, eave.out_m / lengths_m[1])
    spread = lengths_m[0] * lengths_m[1] * sine * sine / ((lengths_m[0] + lengths_m[1]) * laws.wavelength_m)
    return diffraction_sum(laws.transition, bearings, (first, 0.0), _ROOF_N, spread)


@subroutine
def join_eaves(
    walls: Records,
    outlines: tuple[Records, RTree],
    seen: Sightings,
    ends: Any,
    tally: Any,
    least: float,
    laws: Laws,
    trail: Trail,
    points: Floats,
) -> None:
    """Lists the paths over one roof's edge. The map's own `outlines` say whether the high end sees that."""
    high, low = ends
    for row in range(low.first_eave, low.stop_eave):
        eave = seen.eaves[row]
        if eave.top_m >= high.z or trail.counts[0].paths >= MAX_DIFFRACTED:
            continue
        wall = walls[eave.wall]
        x, y = high.x - wall.x, high.y - wall.y
        above = Point(x * wall.normal_x + y * wall.normal_y, high.z - eave.top_m)
        radius_m, run_m = math.sqrt(above.x**2 + above.y**2), x * wall.normal_y - y * wall.normal_x - eave.along_m
        # Keller's cone: unrolled about the edge, the path is straight.
        share = eave.radius_m / (eave.radius_m + radius_m)
        along_m = eave.along_m + share * run_m
        if not eave.from_m <= along_m < eave.to_m:
            continue
        length_m = math.sqrt((eave.radius_m + radius_m) ** 2 + run_m * run_m)
        lengths_m, drop_m = ((1 - share) * length_m, share * length_m), eave.top_m - low.z
        edge = Point(wall.x + along_m * wall.normal_y, wall.y - along_m * wall.normal_x)
        leg, after_m = between(Point(high.x, high.y), edge), math.sqrt(eave.out_m**2 + (share * run_m) ** 2)
        total = _over_eave(wall, eave, drop_m, above, lengths_m, laws)
        bare = _edge_gain(laws, total, _ROOF_N, eave.radius_m / lengths_m[1], lengths_m[0], lengths_m[1])
        if bare * eave.bound <= least or leg.length_m + after_m > tally.limit_m:
            continue
        set_point(points, 0, low.x, low.y, low.z)
        set_point(points, eave.order + 1, edge.x, edge.y, eave.top_m)
        amplitude = _under_eave(walls, seen.eave_routes, row, eave.order + 0, points, laws)
        bare *= amplitude * amplitude
        los_ray = outdoor_ray(leg, high.z, eave.top_m + _ABOVE_M, 0.0)
        if bare > least and blocking_wall(outlines[0], outlines[1], los_ray, -1) < 0:
            twinned = with_twin(laws, lengths_m[1], drop_m + tally.low_m, tally.low_m, True)
            path = new_path(trail, tally, PathKind.ROOF.value, bare, bare * twinned.share, length_m)
            path.phase, path.swing = twinned.phase, twinned.swing
            turn_phase(path, total * _EDGE_PHASE * math.copysign(1.0, amplitude))
            path.x, path.y, path.z = edge.x, edge.y, eave.top_m
            _copy_route(seen.eave_routes, row, eave.order + 0, trail, path, True)
