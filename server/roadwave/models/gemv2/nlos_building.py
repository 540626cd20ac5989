"""NLOSb: single reflections off walls and tall vehicles, and single diffractions at corners."""

import math
from typing import Any, NamedTuple

import numpy as np

from roadwave.base.arrays import Indices, Records
from roadwave.compiled.kernels import kernel, non_negative, subroutine
from roadwave.models.gemv2.state import Constants, Scratch
from roadwave.models.terrain.open_air import Place, is_blocked, place_of
from roadwave.propagation.knife_edge import knife_edge_amplitude
from roadwave.propagation.path_loss import free_space_amplitude
from roadwave.propagation.reflection import reflection_coefficient
from roadwave.propagation.shadowing import scramble
from roadwave.scene.geometry.intersections import set_intersection, sort_intersections
from roadwave.scene.geometry.segments import Mirroring, Point, Segment, between, corner, distance_m, mirror
from roadwave.scene.line_of_sight import (
    LosRay,
    blocking_wall,
    building_blocks,
    foliage_depth_m,
    intersect_vehicles,
    outdoor_ray,
    outline_of,
)
from roadwave.scene.obstacles import StaticGeometry
from roadwave.scene.scene import Traffic
from roadwave.scene.visible_sets import CORNER, VEHICLE, WALL

# A leg stops this far short of its turning point, or it would touch the very wall that it turns at.
_LEG_GAP_M = 1e-3


class Link(NamedTuple):
    """The two ends: their indices, their antennas on the ground, and the line and distance between those.

    A link is `terrain_blocked` if the relief blocks it.
    """

    first: int
    second: int
    a: Point
    b: Point
    los_ray: LosRay
    distance_m: float
    terrain_blocked: bool


class _Face(NamedTuple):
    """The z between which a ray can turn."""

    bottom_m: float
    top_m: float


@kernel
def _place_ray(link: Link, turn: Point, face: _Face, max_ray_m: float, rays: Records, count: int) -> bool:
    """Fill in the path of `rays[count]`, and say whether it is short enough and meets its obstacle's face."""
    first_m, second_m = distance_m(link.a, turn), distance_m(turn, link.b)
    climb_m = link.los_ray.end_z_m - link.los_ray.start_z_m
    ray = rays[non_negative(count)]
    ray.x, ray.y, ray.z = turn.x, turn.y, link.los_ray.start_z_m + climb_m * first_m / (first_m + second_m)
    ray.length_m = math.sqrt((first_m + second_m) * (first_m + second_m) + climb_m * climb_m)
    return bool(ray.length_m <= max_ray_m and face.bottom_m <= ray.z < face.top_m)


@kernel
def _reflect(
    link: Link, image: Mirroring, feature: int, face: _Face, constants: Constants, rays: Records, count: int
) -> int:
    if image.depth_m == 0 or not _place_ray(link, image.point, face, constants.max_ray_m, rays, count):
        return count
    ray = rays[non_negative(count)]
    permittivity = constants.wall_permittivity if feature & 3 == WALL else constants.vehicle_permittivity
    coefficient = reflection_coefficient(image.depth_m / ray.length_m, permittivity, not constants.vertical)
    ray.amplitude, ray.feature = coefficient * free_space_amplitude(ray.length_m, constants.wavelength_m), feature
    return count + 1


@kernel
def _lies_behind(walls: Records, index: int, point: Point) -> bool:
    """Whether a line from `point` reaches the convex corner at the start of a wall through the building itself."""
    before = index - 1
    if walls[index].starts_ring:
        before = index
        while before + 1 < len(walls) and not walls[before + 1].starts_ring:
            before += 1
    wall = walls[index]
    x, y = point.x - wall.x0, point.y - wall.y0
    behind_wall = (wall.x1 - wall.x0) * y > (wall.y1 - wall.y0) * x
    return bool(behind_wall and (wall.x0 - walls[before].x0) * y > (wall.y0 - walls[before].y0) * x)


@kernel
def _may_mirror(link: Link, box: Any) -> bool:
    """Most vehicles are missed by far. The ends lie either way along a mirror, in the ratio of their depths."""
    a_x, a_y, b_x, b_y = link.a.x - box.x, link.a.y - box.y, link.b.x - box.x, link.b.y - box.y
    a_ahead, a_left = a_x * box.ahead_x + a_y * box.ahead_y, a_y * box.ahead_x - a_x * box.ahead_y
    b_ahead, b_left = b_x * box.ahead_x + b_y * box.ahead_y, b_y * box.ahead_x - b_x * box.ahead_y
    spread_m = abs(a_ahead) + abs(a_left) + abs(b_ahead) + abs(b_left)
    return bool(abs(a_ahead * b_left + b_ahead * a_left) <= (box.half_length_m + box.half_width_m + 0.01) * spread_m)


@kernel
def _propose_rays(
    geometry: StaticGeometry, traffic: Traffic, link: Link, features: Indices, constants: Constants, rays: Records
) -> int:
    """The rays by way of `features` as they would be if nothing stood on their legs. Returns their number."""
    count, building, crossed = 0, -1, False
    antennas_m = max(traffic.node_boxes[link.first].antenna_height_m, traffic.node_boxes[link.second].antenna_height_m)
    for feature in features:
        index, kind = non_negative(feature) >> 2, feature & 3
        if kind == VEHICLE:
            node_box = traffic.node_boxes[index]
            if node_box.height_m > antennas_m and index != link.first and index != link.second:
                for number in range(non_negative(node_box.first_box), node_box.stop_box):
                    box = traffic.boxes[number]
                    for side in range(4 if not box.tunnel and _may_mirror(link, box) else 0):
                        image = mirror(link.a, link.b, corner(outline_of(box), side), corner(outline_of(box), side + 1))
                        face = _Face(box.z_m, box.z_m + box.height_m)
                        count = _reflect(link, image, feature, face, constants, rays, count)
            continue
        wall = geometry.walls[index]
        start, face = Point(wall.x0, wall.y0), _Face(wall.bottom_m, wall.top_m)
        if kind == CORNER:
            if wall.shape != building:
                building, crossed = wall.shape, building_blocks(geometry, link.los_ray, non_negative(wall.shape))
            # A leg from an antenna indoors meets no wall on its way to a corner, yet is not clear of the building.
            if (
                not crossed
                or _lies_behind(geometry.walls, index, link.a)
                or _lies_behind(geometry.walls, index, link.b)
            ):
                continue
            if _place_ray(link, start, face, constants.max_ray_m, rays, count):
                # Choice: this ν equals the usual one at small angles, and stays defined at large ones.
                nu = 2 * math.sqrt(
                    max(rays[non_negative(count)].length_m - link.distance_m, 0.0) / constants.wavelength_m
                )
                amplitude = free_space_amplitude(link.distance_m, constants.wavelength_m) * knife_edge_amplitude(nu)
                rays[non_negative(count)].amplitude, rays[non_negative(count)].feature = amplitude, feature
                count += 1
        else:
            image = mirror(link.a, link.b, start, Point(wall.x1, wall.y1))
            count = _reflect(link, image, feature, face, constants, rays, count)
    return count


@kernel
def _leg(link: Link, end: int, turn: Point, turn_z_m: float) -> LosRay:
    """From the first (0) or second (1) antenna to just short of the turning point."""
    whole = between(link.b if end else link.a, turn)
    z_m = link.los_ray.end_z_m if end else link.los_ray.start_z_m
    share = 1 - _LEG_GAP_M / max(whole.length_m, _LEG_GAP_M)
    ground = Segment(whole.x, whole.y, whole.dx * share, whole.dy * share, whole.length_m * share)
    return outdoor_ray(ground, z_m, z_m + (turn_z_m - z_m) * share, link.los_ray.clearance_m)


@kernel
def _transmission(
    geometry: StaticGeometry, traffic: Traffic, link: Link, number: int, constants: Constants, scratch: Scratch
) -> float:
    """The share of a ray's field that gets along both its legs."""
    ray = scratch.rays[number]
    turn = Point(ray.x, ray.y)
    # The carriages of a vehicle that bends may hide each other, and do hide the faces between them.
    is_one_box = ray.feature & 3 == VEHICLE and traffic.node_boxes[ray.feature >> 2].first_box < len(traffic.node_boxes)
    ignored = (link.first, link.second, ray.feature >> 2 if is_one_box else link.first)
    for end in range(2):
        if blocking_wall(geometry.walls, geometry.wall_tree, _leg(link, end, turn, ray.z), -1) >= 0:
            return 0.0
    depth_m = 0.0
    for end in range(2):
        leg = _leg(link, end, turn, ray.z)
        if intersect_vehicles(traffic, leg, ignored, scratch.intersections[:1]):
            return 0.0
        if geometry.terrain.ground.known or len(geometry.terrain.decks):
            antenna = place_of(traffic.node_boxes[link.second if end else link.first])
            if is_blocked(geometry.terrain, antenna, Place(ray.x, ray.y, ray.z, 0.0, 0.0)):
                return 0.0
        depth_m += foliage_depth_m(geometry, leg, scratch.intersections)
    return math.pow(10, -constants.foliage_loss_db_per_m * depth_m / 20) if depth_m > 0 else 1.0


@kernel
def first_phase_state(constants: Constants, a: Any, b: Any) -> np.uint64:
    return scramble(constants.seed, a.key ^ b.key)


@kernel
def next_lag_turns(constants: Constants, state: np.uint64, length_m: float) -> tuple[np.uint64, float]:
    """For a link's rays, shortest first. Random phases are keyed on millimetres, so they hold while nothing moves."""
    if not constants.random_phases:
        return state, length_m / constants.wavelength_m
    state = scramble(state, np.uint64(length_m * 1000))
    return state, float(state) / 2.0**64


@kernel
def _summed_loss_db(traffic: Traffic, link: Link, rays: Records, constants: Constants, intersections: Records) -> float:
    """Rays are added shortest first, so that the sum does not depend on the order in which they were found."""
    count = 0
    for ray in rays:
        if ray.amplitude != 0:
            set_intersection(intersections, count, ray.length_m, ray.amplitude, ray.feature)
            count += 1
    sort_intersections(intersections[:count])
    state = first_phase_state(constants, traffic.node_boxes[link.first], traffic.node_boxes[link.second])
    real = imaginary = 0.0
    for mark in intersections[:count]:
        state, turns = next_lag_turns(constants, state, mark.position)
        phase_rad = math.tau * (turns - math.floor(turns))
        real, imaginary = real + mark.value * math.cos(phase_rad), imaginary - mark.value * math.sin(phase_rad)
    return -10 * math.log10(real * real + imaginary * imaginary)


@subroutine
def ray_loss_db(
    geometry: StaticGeometry,
    traffic: Traffic,
    link: Link,
    features: Indices,
    bound_db: float,
    constants: Constants,
    scratch: Scratch,
) -> float:
    """The loss of the summed rays by way of `features`, or infinity as soon as it is sure to exceed `bound_db`."""
    count = _propose_rays(geometry, traffic, link, features, constants, scratch.rays)
    scratch.trace[0].ray_count = count
    if count == 0:
        return math.inf
    needed = 0.0 if constants.exhaustive else 0.999 * math.pow(10, -bound_db / 20)
    possible = 0.0
    for ray in scratch.rays[:count]:
        possible += abs(ray.amplitude)
    # Reflections first: they are the strong rays, and once they are blocked the corners seldom matter.
    for corners in range(2):
        for number in range(count):
            ray = scratch.rays[number]
            if (ray.feature & 3 == CORNER) == corners:
                if needed > 0 and possible < needed:
                    return math.inf
                share = _transmission(geometry, traffic, link, number, constants, scratch)
                possible -= abs(ray.amplitude) * (1 - share)
                ray.amplitude *= share
    return _summed_loss_db(traffic, link, scratch.rays[:count], constants, scratch.intersections)
