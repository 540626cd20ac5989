"""Constructs a link's reflected and diffracted rays, as they would be if nothing obstructed their legs.

A function whose name starts with `_add` appends to the first `count` rays, and returns the new count.
"""

import math
from typing import NamedTuple

from roadwave.base.arrays import Indices, Records
from roadwave.compiled.kernels import kernel, non_negative
from roadwave.models.gemv2.features import feature_index, feature_kind
from roadwave.models.gemv2.link_geometry import LinkGeometry
from roadwave.models.gemv2.parameters import Gemv2Parameters
from roadwave.models.gemv2.scratch import NlosRay
from roadwave.propagation.knife_edge import knife_edge_amplitude
from roadwave.propagation.path_loss import free_space_amplitude
from roadwave.propagation.reflection import upright_face_coefficient
from roadwave.scene.geometry.segments import Point, SpecularReflection, corner, distance_m, specular_reflection
from roadwave.scene.line_of_sight import building_blocks, outline_of
from roadwave.scene.obstacles import StaticGeometry
from roadwave.scene.traffic import NodeBox, Traffic, owner_of
from roadwave.scene.visible_sets import CORNER, VEHICLE, WALL

# The quick test of a vehicle takes the vehicle to be this much larger, so that rounding cannot lose a ray.
_BOX_MARGIN_M = 0.01


class _HeightRange(NamedTuple):
    """The z of an obstacle's bottom and top. A ray's interaction point must lie between the two."""

    bottom_m: float
    top_m: float


@kernel
def construct_rays(
    geometry: StaticGeometry,
    traffic: Traffic,
    link: LinkGeometry,
    features: Indices,
    parameters: Gemv2Parameters,
    rays: Records,
) -> int:
    """Fills `rays` with an NLOS_RAY record for each ray via one of the `features`. Returns the number of rays."""
    node_boxes = traffic.node_boxes
    max_antenna_height_m = max(node_boxes[link.first].antenna_height_m, node_boxes[link.second].antenna_height_m)
    first_owner, second_owner = owner_of(traffic, link.first), owner_of(traffic, link.second)
    # The corners of a building follow one another, so the test of the last building is remembered.
    last_building = -1
    last_building_blocks = False
    count = 0
    for feature in features:
        index = feature_index(feature)
        kind = feature_kind(feature)
        if kind == VEHICLE:
            # Only a vehicle that is taller than both antennas reflects. Choice: the link's own vehicles do not.
            if node_boxes[index].height_m > max_antenna_height_m and index != first_owner and index != second_owner:
                count = _add_vehicle_reflections(traffic, link, feature, parameters, rays, count)
        elif kind == CORNER:
            # Only a building that blocks the LOS ray diffracts.
            building = geometry.walls[index].shape
            if building != last_building:
                last_building = building
                last_building_blocks = building_blocks(geometry, link.los_ray, non_negative(building))
            if last_building_blocks:
                count = _add_diffraction(geometry.walls, link, feature, parameters, rays, count)
        else:
            count = _add_wall_reflection(geometry.walls, link, feature, parameters, rays, count)
    return count


@kernel
def _add_wall_reflection(
    walls: Records, link: LinkGeometry, feature: int, parameters: Gemv2Parameters, rays: Records, count: int
) -> int:
    wall = walls[feature_index(feature)]
    reflection = specular_reflection(
        link.first_antenna, link.second_antenna, Point(wall.x0, wall.y0), Point(wall.x1, wall.y1)
    )
    heights = _HeightRange(wall.bottom_m, wall.top_m)
    return _add_reflection(link, reflection, feature, heights, parameters, rays, count)


@kernel
def _add_vehicle_reflections(
    traffic: Traffic, link: LinkGeometry, feature: int, parameters: Gemv2Parameters, rays: Records, count: int
) -> int:
    """Tries the four sides of each of the vehicle's boxes. An articulated vehicle has a box for each carriage."""
    vehicle = traffic.node_boxes[feature_index(feature)]
    for box_index in range(non_negative(vehicle.first_box), vehicle.stop_box):
        box = traffic.boxes[box_index]
        if box.tunnel or not _may_reflect(link, box):
            continue
        for side in range(4):
            outline = outline_of(box)
            start, end = corner(outline, side), corner(outline, side + 1)
            reflection = specular_reflection(link.first_antenna, link.second_antenna, start, end)
            heights = _HeightRange(box.z_m, box.z_m + box.height_m)
            count = _add_reflection(link, reflection, feature, heights, parameters, rays, count)
    return count


@kernel
def _may_reflect(link: LinkGeometry, box: NodeBox) -> bool:
    """A quick test that rules out most vehicles, and never a vehicle that reflects.

    At a reflection, the antennas lie in opposite directions along the face, at distances that are in the ratio of their
    distances from the face. If the box were a point, `mismatch_m2` would therefore be 0. The box's size sets how far
    from 0 it can be.
    """
    first_ahead_m, first_left_m = _in_box_coordinates(link.first_antenna, box)
    second_ahead_m, second_left_m = _in_box_coordinates(link.second_antenna, box)
    mismatch_m2 = abs(first_ahead_m * second_left_m + second_ahead_m * first_left_m)
    summed_offsets_m = abs(first_ahead_m) + abs(first_left_m) + abs(second_ahead_m) + abs(second_left_m)
    return bool(mismatch_m2 <= (box.half_length_m + box.half_width_m + _BOX_MARGIN_M) * summed_offsets_m)


@kernel
def _in_box_coordinates(point: Point, box: NodeBox) -> tuple[float, float]:
    """How far the point is ahead of the box's centre, and how far to the left of that centre."""
    dx, dy = point.x - box.x, point.y - box.y
    return dx * box.ahead_x + dy * box.ahead_y, dy * box.ahead_x - dx * box.ahead_y


@kernel
def _add_reflection(
    link: LinkGeometry,
    reflection: SpecularReflection,
    feature: int,
    heights: _HeightRange,
    parameters: Gemv2Parameters,
    rays: Records,
    count: int,
) -> int:
    """amplitude = R λ / (4π × length), where R is the Fresnel reflection coefficient."""
    misses_the_face = reflection.depth_m == 0
    if misses_the_face:
        return count
    ray = rays[non_negative(count)]
    _set_interaction_point(ray, link, reflection.point)
    if not _is_possible(ray, heights, parameters.max_ray_m):
        return count

    permittivity = parameters.wall_permittivity if feature_kind(feature) == WALL else parameters.vehicle_permittivity
    grazing_sine = reflection.depth_m / ray.length_m
    coefficient = upright_face_coefficient(grazing_sine, permittivity, parameters.vertical)
    ray.amplitude = coefficient * free_space_amplitude(ray.length_m, parameters.wavelength_m)
    ray.feature = feature
    return count + 1


@kernel
def _add_diffraction(
    walls: Records, link: LinkGeometry, feature: int, parameters: Gemv2Parameters, rays: Records, count: int
) -> int:
    """loss = free-space loss over the link's distance + the knife-edge loss J(ν)."""
    wall_index = feature_index(feature)
    # The leg from an indoor antenna to a corner meets no wall, so the later test for obstructions would let it pass.
    if _is_behind_corner(walls, wall_index, link.first_antenna):
        return count
    if _is_behind_corner(walls, wall_index, link.second_antenna):
        return count
    wall = walls[wall_index]
    ray = rays[non_negative(count)]
    _set_interaction_point(ray, link, Point(wall.x0, wall.y0))
    if not _is_possible(ray, _HeightRange(wall.bottom_m, wall.top_m), parameters.max_ray_m):
        return count

    # Choice: ν = 2 √(excess length / λ). This equals the usual ν at small angles, and stays defined at large angles.
    excess_length_m = max(ray.length_m - link.distance_m, 0.0)
    nu = 2 * math.sqrt(excess_length_m / parameters.wavelength_m)
    ray.amplitude = free_space_amplitude(link.distance_m, parameters.wavelength_m) * knife_edge_amplitude(nu)
    ray.feature = feature
    return count + 1


@kernel
def _is_behind_corner(walls: Records, wall_index: int, point: Point) -> bool:
    """Whether a line from the point reaches the convex corner at the start of the wall through the building itself."""
    previous_wall = walls[_previous_wall_index(walls, wall_index)]
    wall = walls[wall_index]
    dx, dy = point.x - wall.x0, point.y - wall.y0
    # A building lies to the left of its walls.
    is_behind_wall = (wall.x1 - wall.x0) * dy > (wall.y1 - wall.y0) * dx
    return bool(is_behind_wall and (wall.x0 - previous_wall.x0) * dy > (wall.y0 - previous_wall.y0) * dx)


@kernel
def _previous_wall_index(walls: Records, wall_index: int) -> int:
    """The wall that ends where the given wall starts. For the first wall of a ring, this is the ring's last wall."""
    if not walls[wall_index].starts_ring:
        return wall_index - 1
    last = wall_index
    while last + 1 < len(walls) and not walls[last + 1].starts_ring:
        last += 1
    return last


@kernel
def _set_interaction_point(ray: NlosRay, link: LinkGeometry, point: Point) -> None:
    """Sets the ray's interaction point and length. The ray climbs evenly from the first antenna to the second."""
    first_leg_m = distance_m(link.first_antenna, point)
    second_leg_m = distance_m(point, link.second_antenna)
    horizontal_length_m = first_leg_m + second_leg_m
    climb_m = link.los_ray.end_z_m - link.los_ray.start_z_m
    ray.x, ray.y = point.x, point.y
    ray.z = link.los_ray.start_z_m + climb_m * first_leg_m / horizontal_length_m
    ray.length_m = math.sqrt(horizontal_length_m * horizontal_length_m + climb_m * climb_m)


@kernel
def _is_possible(ray: NlosRay, heights: _HeightRange, max_ray_m: float) -> bool:
    """Whether the ray is short enough, and passes neither over nor under its obstacle."""
    return bool(ray.length_m <= max_ray_m and heights.bottom_m <= ray.z < heights.top_m)
