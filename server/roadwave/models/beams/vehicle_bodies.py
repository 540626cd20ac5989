"""Finds the vehicles in the Fresnel zone of a leg, and describes each as a body of propagation/solid_bodies.py.

Positions are measured along the leg from its start, and across the leg to its left. Seen along the leg, a box is its
centre line, widened to each side and lengthened at each end by as much as the box's width reaches in that direction.
This shape has the outline's true extents for every heading, and changes continuously with the box.
"""

import math
from typing import NamedTuple

from roadwave.base.arrays import Records
from roadwave.compiled.kernels import kernel, non_negative, subroutine
from roadwave.propagation.knife_edge import NO_LOSS_NU
from roadwave.propagation.solid_bodies import ThickEdge, body_gain, edge_amplitude, set_body, ways_past
from roadwave.scene.geometry.search import first_hit, next_hit, wide_segment_probe
from roadwave.scene.geometry.segments import Interval, Point
from roadwave.scene.line_of_sight import LosRay, is_in_same_space
from roadwave.scene.traffic import NodeBox, Traffic, owner_of

# The Fresnel zone is never narrower than at this distance from an antenna. A vehicle also counts in full only if it
# reaches this far past each end of the leg, so that an antenna can leave a vehicle's box without a step.
_END_ZONE_M = 2.0
# A vehicle on a bridge or a crest fades out as its wheels rise from the leg to this height above the leg.
_OVERHEAD_M = 0.5
_MIN_ANTENNA_HEIGHT_M = 0.1
# A vehicle that leaves more than this fraction of the power is no obstacle.
_MAX_GAIN = 1 - 1e-7


class UnfoldedLeg(NamedTuple):
    """A leg, and its place on the straight line into which its path unfolds."""

    ray: LosRay
    start_m: float
    """The ground length of the unfolded line before the leg."""
    unfolded_m: float
    """The ground length of the whole unfolded line, which sets the Fresnel zone."""
    is_mirrored: bool
    """Whether an odd number of reflections has swapped left and right."""


class GroundRayDrop(NamedTuple):
    """How far the ground ray runs below a leg: the lesser of two linear functions of the position along the leg."""

    descending_m: float
    """The drop at the leg's start of the ray on its way down to the ground."""
    descending_slope: float
    ascending_m: float
    """The same for the ray on its way up from the ground."""
    ascending_slope: float


class BodiesFound(NamedTuple):
    body_count: int
    ground_ray_gain: float
    """The power that the vehicles leave to the ground ray, divided by the power that they leave to the path."""


class _Silhouette(NamedTuple):
    """What one vehicle, with all its carriages, puts into the Fresnel zone."""

    top: ThickEdge
    left: ThickEdge
    right: ThickEdge
    near_m: float
    far_m: float
    presence: float
    """How far the vehicle counts, from 0 to 1. A vehicle on another level does not count."""


class _View(NamedTuple):
    """What stays the same for all vehicles on one leg."""

    leg: UnfoldedLeg
    direction: Point
    slope: float
    wavelength_m: float
    zone_radius_m: float
    """A vehicle that is farther to the side of the leg causes no loss."""


@subroutine
def append_bodies(
    traffic: Traffic,
    leg: UnfoldedLeg,
    drop: GroundRayDrop,
    nodes: tuple[int, int, int],
    wavelength_m: float,
    bodies: Records,
) -> BodiesFound:
    """Writes the vehicles on a leg to the start of `bodies`. The `nodes` of `obstruction_on_path` do not count."""
    line = leg.ray.plan_view
    per_m = 1 / line.length_m
    zone_radius_m = -NO_LOSS_NU * math.sqrt(wavelength_m * (leg.unfolded_m + 2 * _END_ZONE_M) / 8)
    slope = (leg.ray.end_z_m - leg.ray.start_z_m) * per_m
    view = _View(leg, Point(line.dx * per_m, line.dy * per_m), slope, wavelength_m, zone_radius_m)
    a, b = traffic.node_boxes[non_negative(nodes[0])], traffic.node_boxes[non_negative(nodes[1])]
    a_owner, b_owner = owner_of(traffic, nodes[0]), owner_of(traffic, nodes[1])

    count = 0
    ground_ray_gain = 1.0
    probe = wide_segment_probe(line, zone_radius_m)
    hit = first_hit(traffic.obstructing, probe)
    while hit.item >= 0:
        node = hit.item
        hit = next_hit(traffic.obstructing, probe, hit)
        vehicle = traffic.node_boxes[node]
        if not vehicle.solid or node == a_owner or node == b_owner or node == nodes[2]:  # noqa: SIM109
            continue
        if vehicle.first_box == node and _is_beside_zone(vehicle, view):
            continue
        unseen = ThickEdge(-math.inf, math.inf)
        silhouette = _Silhouette(unseen, unseen, unseen, math.inf, -math.inf, 0.0)
        for box in range(non_negative(vehicle.first_box), vehicle.stop_box):
            silhouette = _add_box(silhouette, traffic.boxes[box], view, a, b)
        if silhouette.presence > 0 and min(silhouette.left.max_nu, silhouette.right.max_nu) > NO_LOSS_NU:
            found = _write_body(silhouette, view, drop, bodies[count:])
            count += found.body_count
            ground_ray_gain *= found.ground_ray_gain
    return BodiesFound(count, ground_ray_gain)


@kernel
def ground_ray_drop_m(drop: GroundRayDrop, position_m: float) -> float:
    descending_m = drop.descending_m + drop.descending_slope * position_m
    ascending_m = drop.ascending_m + drop.ascending_slope * position_m
    return max(min(descending_m, ascending_m), 0.0)


@kernel
def _is_beside_zone(box: NodeBox, view: _View) -> bool:
    """A quick test that spares most vehicles of the other lanes."""
    line, direction = view.leg.ray.plan_view, view.direction
    x, y = box.x - line.x, box.y - line.y
    sin = box.ahead_y * direction.x - box.ahead_x * direction.y
    gap_m = abs(y * direction.x - x * direction.y) - box.half_width_m - box.half_length_m * abs(sin)
    # The zone is at most this wide along the box.
    along_m = view.leg.start_m + x * direction.x + y * direction.y
    reach_m = box.half_length_m + box.half_width_m + _END_ZONE_M
    before_m, after_m = max(along_m, 0.0) + reach_m, max(view.leg.unfolded_m - along_m, 0.0) + reach_m
    squared_radius_m2 = NO_LOSS_NU**2 / 2 * view.wavelength_m * before_m * after_m / (before_m + after_m)
    return bool(gap_m > 0 and gap_m * gap_m > squared_radius_m2)


@kernel
def _add_box(silhouette: _Silhouette, box: NodeBox, view: _View, a: NodeBox, b: NodeBox) -> _Silhouette:
    """Adds a vehicle's only box, or one of its carriages. `a` and `b` are the link's nodes."""
    ray, direction = view.leg.ray, view.direction
    x, y = box.x - ray.plan_view.x, box.y - ray.plan_view.y
    along_m, across_m = x * direction.x + y * direction.y, y * direction.x - x * direction.y
    cos = box.ahead_x * direction.x + box.ahead_y * direction.y
    sin = box.ahead_y * direction.x - box.ahead_x * direction.y
    # The centre line is taken in the sense in which it runs along with the leg.
    sense = math.copysign(1.0, cos)
    cos, sin = cos * sense, sin * sense
    half_width_m, half_depth_m = box.half_width_m * cos, box.half_width_m * abs(sin)

    whole = Interval(-box.half_length_m, box.half_length_m)
    beside_leg = _clip(whole, along_m, cos, -half_depth_m, ray.plan_view.length_m + half_depth_m)
    fraction = min(max(along_m / ray.plan_view.length_m, 0.0), 1.0)
    if beside_leg.first > beside_leg.last or not is_in_same_space(box, ray, fraction, a, b):
        return silhouette
    reach_m = view.zone_radius_m + half_width_m
    in_zone = _clip(beside_leg, across_m, sin, -reach_m, reach_m)

    top, left, right, near_m, far_m, presence = silhouette
    # The way round a side must clear the whole vehicle, and not only its part in the zone.
    for on_line_m in (beside_leg.first, beside_leg.last):
        nu_per_m = _nu_per_m(view, along_m + on_line_m * cos)
        offset_m = across_m + on_line_m * sin
        left = ThickEdge(max(left.max_nu, (half_width_m + offset_m) * nu_per_m), left.min_nu)
        right = ThickEdge(max(right.max_nu, (half_width_m - offset_m) * nu_per_m), right.min_nu)
    if in_zone.first > in_zone.last:
        return _Silhouette(top, left, right, near_m, far_m, presence)

    max_antenna_height_m = max(a.antenna_height_m, b.antenna_height_m, _MIN_ANTENNA_HEIGHT_M)
    for on_line_m, depth_m in ((in_zone.first, -half_depth_m), (in_zone.last, half_depth_m)):
        position_m = min(max(along_m + on_line_m * cos + depth_m, 0.0), ray.plan_view.length_m)
        nu_per_m = _nu_per_m(view, position_m)
        offset_m = across_m + on_line_m * sin
        floor_m = box.z_m + box.grade * sense * on_line_m - (ray.start_z_m + view.slope * position_m)
        roof_m = floor_m + box.height_m
        top = ThickEdge(max(top.max_nu, roof_m * nu_per_m), min(top.min_nu, roof_m * nu_per_m))
        left = ThickEdge(left.max_nu, min(left.min_nu, (half_width_m + offset_m) * nu_per_m))
        right = ThickEdge(right.max_nu, min(right.min_nu, (half_width_m - offset_m) * nu_per_m))
        near_m, far_m = min(near_m, position_m), max(far_m, position_m)
        # Choice: a roof that is lower than the link's own roads is on another level, however wide the zone is.
        presence = max(presence, min(1 - floor_m / _OVERHEAD_M, 2 + 2 * roof_m / max_antenna_height_m, 1.0))
    return _Silhouette(top, left, right, near_m, far_m, presence)


@kernel
def _clip(interval: Interval, start_m: float, rate: float, min_m: float, max_m: float) -> Interval:
    """The part of the interval in which min_m ≤ start_m + rate · t ≤ max_m. It is empty if `first` exceeds `last`."""
    per_rate = 1 / math.copysign(max(abs(rate), 1e-12), rate)
    at_min, at_max = (min_m - start_m) * per_rate, (max_m - start_m) * per_rate
    return Interval(max(interval.first, min(at_min, at_max)), min(interval.last, max(at_min, at_max)))


@kernel
def _distances_to_ends_m(leg: UnfoldedLeg, position_m: float) -> tuple[float, float]:
    before_m = leg.start_m + position_m
    return max(before_m, _END_ZONE_M), max(leg.unfolded_m - before_m, _END_ZONE_M)


@kernel
def _nu_per_m(view: _View, position_m: float) -> float:
    """The ν of an edge at this position that reaches 1 m past the leg."""
    before_m, after_m = _distances_to_ends_m(view.leg, position_m)
    return math.sqrt(2 * (before_m + after_m) / (view.wavelength_m * before_m * after_m))


@kernel
def _squared_place(leg: UnfoldedLeg, position_m: float) -> float:
    before_m, after_m = _distances_to_ends_m(leg, position_m)
    return before_m / after_m


@kernel
def _write_body(silhouette: _Silhouette, view: _View, drop: GroundRayDrop, bodies: Records) -> BodiesFound:
    """Writes the vehicle to the first row of `bodies`, unless it obstructs only the ground ray."""
    leg = view.leg
    top, left, right, near_m, far_m, presence = silhouette
    presence *= min(min(far_m, leg.ray.plan_view.length_m - near_m) / _END_ZONE_M, 1.0)
    near_place2, far_place2 = _squared_place(leg, near_m), _squared_place(leg, far_m)
    ways = ways_past(top, left, right, math.sqrt(max(1 - near_place2 / far_place2, 0.0)))
    gain = body_gain(ways.top, ways.sides_gain)

    middle_m = (near_m + far_m) / 2
    ground_ray_nu = top.max_nu + ground_ray_drop_m(drop, middle_m) * _nu_per_m(view, middle_m)
    ground_ray_top = ways.top * edge_amplitude(ground_ray_nu) / edge_amplitude(top.max_nu)
    ground_ray_gain = 1 - presence * (1 - body_gain(ground_ray_top, ways.sides_gain) / gain)

    if presence < 1:
        gain = math.pow(gain, presence)
    if not gain < _MAX_GAIN:
        return BodiesFound(0, ground_ray_gain)
    left_field, right_field = (ways.right, ways.left) if leg.is_mirrored else (ways.left, ways.right)
    set_body(bodies[0], gain, math.sqrt(math.sqrt(near_place2 * far_place2)), ways.top, left_field, right_field)
    return BodiesFound(1, ground_ray_gain)
