"""The loss in the bodies of the persons on a leg. Each body is a screen of propagation/screen.py that faces the leg."""

import math
from typing import NamedTuple

from roadwave.compiled.kernels import kernel, non_negative, subroutine
from roadwave.models.beams.parameters import PersonShape
from roadwave.models.beams.vehicle_bodies import GroundRayDrop, UnfoldedLeg, ground_ray_drop_m
from roadwave.propagation.screen import MAX_CLEARANCE_NU, RayView, covered_share, screen_gain
from roadwave.propagation.smooth_step import smooth_step
from roadwave.scene.geometry.search import box_probe, first_hit, next_hit, wide_segment_probe
from roadwave.scene.geometry.segments import Point
from roadwave.scene.line_of_sight import is_in_same_space, z_at_m
from roadwave.scene.roles import NodeRole
from roadwave.scene.traffic import NodeBox, Traffic, owner_of

# A body fades out within this distance of either end of a leg, so that a person can pass an antenna without a step.
_END_ZONE_M = 0.15
# A passenger is no obstacle. A person fades out within this distance of a vehicle's box.
_BOARDING_M = 0.2


class PersonGains(NamedTuple):
    path_gain: float
    """The fraction of its power that the persons leave to the path."""
    ground_ray_gain: float
    """The power that the persons leave to the ground ray, divided by the power that they leave to the path."""


@subroutine
def person_gains(
    traffic: Traffic,
    leg: UnfoldedLeg,
    drop: GroundRayDrop,
    ends: tuple[int, int],
    shape: PersonShape,
    wavelength_m: float,
) -> PersonGains:
    """The losses of several persons add in dB. `ends` are the nodes at the two ends of the path."""
    a, b = traffic.node_boxes[non_negative(ends[0])], traffic.node_boxes[non_negative(ends[1])]
    owners = owner_of(traffic, ends[0]), owner_of(traffic, ends[1])
    max_excess_m = wavelength_m * MAX_CLEARANCE_NU**2 / 4
    zone_radius_m = math.sqrt(max_excess_m * (2 * leg.unfolded_m + max_excess_m)) / 2
    probe = wide_segment_probe(leg.ray.plan_view, zone_radius_m + shape.width_m / 2 + shape.behind_antenna_m)

    path_gain = ground_ray_gain = 1.0
    hit = first_hit(traffic.tree, probe)
    while hit.item >= 0:
        node = hit.item
        hit = next_hit(traffic.tree, probe, hit)
        is_in_own_body = shape.behind_antenna_m == 0 and (node == owners[0] or node == owners[1])
        if _is_person(traffic.node_boxes[node]) and not is_in_own_body:
            gains = _gains_past(traffic, traffic.node_boxes[node], leg, drop, (a, b), shape, wavelength_m)
            path_gain *= gains.path_gain
            ground_ray_gain *= gains.ground_ray_gain
    return PersonGains(path_gain, ground_ray_gain)


@kernel
def _is_person(box: NodeBox) -> bool:
    """A vehicle with a person's role has a length. A bare antenna, such as that of a coverage map, has no height."""
    is_at_street_level = box.role == NodeRole.STREET_LEVEL.value and not box.station
    return bool(is_at_street_level and box.half_length_m == 0 and box.height_m > 0 and box.steps_to_owner == 0)


@kernel
def _gains_past(
    traffic: Traffic,
    person: NodeBox,
    leg: UnfoldedLeg,
    drop: GroundRayDrop,
    ends: tuple[NodeBox, NodeBox],
    shape: PersonShape,
    wavelength_m: float,
) -> PersonGains:
    line = leg.ray.plan_view
    x = person.x - shape.behind_antenna_m * person.ahead_x - line.x
    y = person.y - shape.behind_antenna_m * person.ahead_y - line.y
    along_m, across_m = (x * line.dx + y * line.dy) / line.length_m, (y * line.dx - x * line.dy) / line.length_m
    fraction = along_m / line.length_m
    if not (0 < fraction < 1 and is_in_same_space(person, leg.ray, fraction, ends[0], ends[1])):
        return PersonGains(1.0, 1.0)

    before_m = leg.start_m + along_m
    after_m = leg.unfolded_m - before_m
    from_above = RayView(before_m, after_m, 0.0, wavelength_m)
    width_share = covered_share(from_above, across_m - shape.width_m / 2, across_m + shape.width_m / 2)
    if width_share == 0:
        return PersonGains(1.0, 1.0)

    from_side = RayView(before_m, after_m, (leg.ray.end_z_m - leg.ray.start_z_m) / line.length_m, wavelength_m)
    foot_m = person.z_m - z_at_m(leg.ray, fraction)
    top_m = foot_m + person.height_m
    path_gain = screen_gain(covered_share(from_side, foot_m, top_m), width_share)
    # The ground ray runs lower, but finds no way under the feet. So only the top moves.
    lower_gain = screen_gain(covered_share(from_side, foot_m, top_m + ground_ray_drop_m(drop, along_m)), width_share)
    if lower_gain == 1:
        return PersonGains(1.0, 1.0)

    presence = smooth_step(min(along_m, line.length_m - along_m) / _END_ZONE_M) * _share_on_foot(traffic, person)
    return PersonGains(math.pow(path_gain, presence), math.pow(lower_gain / path_gain, presence))


@kernel
def _share_on_foot(traffic: Traffic, person: NodeBox) -> float:
    """0 for a person in a vehicle's box, and 1 for a person who is clear of all vehicles."""
    gap_m = _BOARDING_M
    probe = box_probe(Point(person.x, person.y), _BOARDING_M)
    hit = first_hit(traffic.tree, probe)
    while hit.item >= 0:
        vehicle = traffic.node_boxes[hit.item]
        is_vehicle = vehicle.half_length_m > 0 and vehicle.steps_to_owner == 0
        if is_vehicle and abs(person.z_m - vehicle.z_m) < vehicle.height_m:
            for box in range(non_negative(vehicle.first_box), vehicle.stop_box):
                gap_m = min(gap_m, _gap_m(traffic.boxes[box], person))
        hit = next_hit(traffic.tree, probe, hit)
    return smooth_step(gap_m / _BOARDING_M)


@kernel
def _gap_m(box: NodeBox, person: NodeBox) -> float:
    """How far the person is outside the box's outline, along one of the box's axes. It is negative inside."""
    x, y = person.x - box.x, person.y - box.y
    beyond_ends_m = abs(x * box.ahead_x + y * box.ahead_y) - box.half_length_m
    beyond_sides_m = abs(y * box.ahead_x - x * box.ahead_y) - box.half_width_m
    return float(max(beyond_ends_m, beyond_sides_m))
