"""What a beam meets on its walk: the low ends of links, corners, and the edges of roofs."""

import math
from typing import Any, NamedTuple

from roadwave.base.arrays import Indices, Records
from roadwave.compiled.kernels import kernel
from roadwave.models.beams.ground import with_twin
from roadwave.models.beams.state import Laws, Sightings, Trail
from roadwave.models.paths import PathKind
from roadwave.propagation.materials import coefficient
from roadwave.propagation.wedge import half_turn
from roadwave.scene.geometry.segments import Point


class Retraced(NamedTuple):
    """One ray of a beam: the product of its R, and the slopes at which it clears its roofs and meets its walls."""

    amplitude: float
    min_slope: float
    max_slope: float


@kernel
def wall_coefficient(laws: Laws, material: int, cosine: float, level: float) -> float:
    """`cosine` is that from the normal as seen from above, and `level` that of the ray's climb."""
    cosine_in_space = cosine * level
    own = coefficient(laws.coefficients, material, laws.parallel, cosine_in_space)
    if level == 1:
        return own
    turned = cosine * cosine * (1 - level * level) / (1 - cosine_in_space * cosine_in_space)
    return own + turned * (coefficient(laws.coefficients, material, 1 - laws.parallel, cosine_in_space) - own)


@kernel
def _retrace(
    walls: Records, beams: Records, last: int, ray: Point, z: float, level: float, laws: Laws, routes: Indices, row: int
) -> Retraced:
    """Follows a unit `ray` of the `last` beam back to its antenna at `z`, and lists its walls in `routes[row]`."""
    amplitude, min_slope, max_slope, (x, y) = 1.0, -math.inf, math.inf, ray
    while last > 0:
        beam = beams[last]
        wall, last = walls[beam.wall], beam.parent + 0
        cosine = x * wall.normal_x + y * wall.normal_y
        reflects, floor_m = beam.order > beams[last].order, wall.foot_m
        if not reflects:
            floor_m = max(floor_m, wall.top_m)
        if floor_m > -math.inf or wall.top_m < math.inf:
            per_m = abs(cosine / ((wall.x - beam.x) * wall.normal_x + (wall.y - beam.y) * wall.normal_y))
            min_slope = max(min_slope, (floor_m - z) * per_m)
            max_slope = min(max_slope, (wall.top_m - z) * per_m) if reflects else max_slope
        if reflects:
            amplitude *= wall_coefficient(laws, wall.material + 0, abs(cosine), level)
            x, y, routes[row, beam.order - 1] = (
                x - 2 * cosine * wall.normal_x,
                y - 2 * cosine * wall.normal_y,
                beam.wall,
            )
    return Retraced(amplitude, min_slope, max_slope)


@kernel
def new_path(trail: Trail, tally: Any, kind: int, bare: float, power: float, length_m: float) -> Any:
    counts = trail.counts[0]
    path = trail.paths[counts.paths]
    path.kind, path.bare, path.power, path.length_m = kind, bare, power, length_m
    path.order, path.before, path.is_tested = 0, 0, False
    path.phase = path.bare_phase = path.swing = 1
    path.next, tally.paths = tally.paths, counts.paths
    counts.paths += 1
    return path


@kernel
def add_grounded(
    trail: Trail, tally: Any, kind: int, bare: float, length_m: float, which: tuple[bool, bool], laws: Laws
) -> Any:
    """`which` says whether the path exists, and whether its twin does."""
    path = new_path(trail, tally, kind, bare, bare, length_m)
    if which[1]:
        share, path.phase, path.swing = with_twin(laws, length_m, tally.high_m, tally.low_m, which[0])
        path.power = bare * share
        if not which[0]:
            path.bare, path.bare_phase = path.power, path.phase
    return path


@kernel
def turn_phase(path: Any, by: complex) -> None:
    path.phase, path.bare_phase = path.phase * by, path.bare_phase * by


@kernel
def fitting(rays: Any, climb_m: float, low_m: float, ground_m: float) -> tuple[bool, bool]:
    """Whether the slopes of some `rays` admit a path, and its twin, which aims at the low antenna's image."""
    min_m, max_m = rays[0] * ground_m, rays[1] * ground_m
    return min_m <= climb_m <= max_m, min_m <= climb_m - 2 * low_m <= max_m


@kernel
def reach_link(walls: Records, trail: Trail, last: int, z: float, tally: Any, low: Any, laws: Laws) -> None:
    beam = trail.beams[last]
    x, y, climb_m = low.x - beam.x, low.y - beam.y, low.z - z
    ground_m2 = x * x + y * y
    if beam.bound * laws.unit < laws.floor * ground_m2 or ground_m2 > tally.limit_m * tally.limit_m:
        return
    ground_m, length_m = math.sqrt(ground_m2), math.sqrt(ground_m2 + climb_m * climb_m)
    ray = Point(x / ground_m, y / ground_m)
    found = _retrace(walls, trail.beams, last, ray, z, ground_m / length_m, laws, trail.routes, trail.counts[0].paths)
    which = fitting((found.min_slope, found.max_slope), climb_m, tally.low_m, ground_m)
    length_m = max(length_m, 1.0)
    bare = laws.unit * (found.amplitude / length_m) ** 2
    if bare >= laws.floor and (which[0] or which[1]):
        path = add_grounded(trail, tally, PathKind.WALL.value, bare, length_m, which, laws)
        path.order = path.before = beam.order
        turn_phase(path, complex(math.copysign(1.0, found.amplitude)))


@kernel
def reach_corner(
    walls: Records, corners: Records, number: int, trail: Trail, last: int, z: float, laws: Laws, found: Sightings
) -> None:
    beam, corner, counts = trail.beams[last], corners[number], trail.counts[0]
    x, y = corner.x - beam.x, corner.y - beam.y
    length_m = math.sqrt(x * x + y * y)
    ray = Point(x / length_m, y / length_m)
    rays = _retrace(walls, trail.beams, last, ray, z, 1.0, laws, found.arrival_routes, counts.arrivals)
    min_slope = max(rays.min_slope, (corner.foot_m - z) / length_m)
    max_slope = min(rays.max_slope, (corner.top_m - z) / length_m)
    if min_slope > max_slope or laws.unit * (rays.amplitude / length_m) ** 2 < laws.edge_floor:
        return
    back = complex(-ray.x, -ray.y) * corner.face.conjugate()
    angle_rad = math.atan2(back.imag, back.real)
    angle_rad += math.tau * (angle_rad < 0)
    if angle_rad < corner.n * math.pi:
        arrival, last_face = found.arrivals[counts.arrivals], corner.last_face
        glint = found.glints[counts.arrivals]
        glint.corner, glint.strength, glint.length_m = number, rays.amplitude**2 / length_m, length_m
        arrival.order, arrival.amplitude, arrival.has_climbed = beam.order, rays.amplitude, rays.min_slope > 0
        arrival.min_slope, arrival.max_slope = min_slope, max_slope
        arrival.bearing = half_turn(angle_rad, corner.n)
        arrival.first_face = coefficient(laws.coefficients, corner.material + 0, laws.parallel, abs(back.imag))
        grazing = abs(ray.x * last_face.imag - ray.y * last_face.real)
        arrival.last_face = coefficient(laws.coefficients, corner.material + 0, laws.parallel, grazing)
        counts.arrivals += 1


@kernel
def reach_eave(
    walls: Records, number: int, trail: Trail, last: int, z: float, sides: tuple[Point, Point], found: Sightings
) -> None:
    beam, wall, counts = trail.beams[last], walls[number], trail.counts[0]
    eave, x, y = found.eaves[counts.eaves], beam.x - wall.x, beam.y - wall.y
    eave.wall, eave.order, eave.bound, eave.top_m = number, beam.order, beam.bound, wall.top_m
    eave.along_m, eave.out_m = x * wall.normal_y - y * wall.normal_x, x * wall.normal_x + y * wall.normal_y
    eave.radius_m = math.sqrt(eave.out_m**2 + (wall.top_m - z) ** 2)
    eave.to_m, eave.from_m = _on_wall_m(eave, wall, sides[0]), _on_wall_m(eave, wall, sides[1])
    while last > 0:
        beam = trail.beams[last]
        last = beam.parent + 0
        if beam.order > trail.beams[last].order:
            found.eave_routes[counts.eaves, beam.order - 1] = beam.wall
    counts.eaves += 1


@kernel
def _on_wall_m(eave: Any, wall: Any, ray: Point) -> float:
    inwards = -(ray.x * wall.normal_x + ray.y * wall.normal_y)
    return float(eave.along_m + eave.out_m * (ray.x * wall.normal_y - ray.y * wall.normal_x) / inwards)
