"""What lies in the way of a straight ray: walls, vehicles and foliage.

An obstacle *obstructs* a ray if it reaches into the ray's clearance zone. This zone surrounds the ray, and its radius
is a fixed part of the radius of the first Fresnel zone. At a fraction s of a ray with the horizontal length d, the
radius of the clearance zone is

    √(clearance_m · d · s · (1 - s)).

Each search first finds what the ray crosses as seen from above, and then compares the heights.
"""

import math
from typing import NamedTuple

from roadwave.base.arrays import Records
from roadwave.compiled.kernels import kernel, non_negative, subroutine
from roadwave.scene.geometry.intersections import set_intersection, sort_intersections
from roadwave.scene.geometry.packing import RTree
from roadwave.scene.geometry.search import first_hit, next_hit, segment_probe
from roadwave.scene.geometry.segments import (
    Interval,
    Point,
    Rectangle,
    Segment,
    between,
    crossing_fraction,
    interval_in_rectangle,
    interval_on_edge,
    leftward,
)
from roadwave.scene.obstacles import Edge, Shape, StaticGeometry
from roadwave.scene.traffic import NodeBox, Traffic, owner_of

# A shorter way through an outline is only a rounding error.
_MIN_DEPTH_M = 1e-7
# A bounding box grows by this margin, so that rounding hides none of the walls in the box.
_BOX_MARGIN_M = 1e-5
# A road that is this far above the ground is on a deck or on a roof.
_RAISED_ROAD_M = 1.0
# Stands for the fraction of the ray where a vehicle does not obstruct the ray.
_NO_OBSTRUCTION = -1.0


class LosRay(NamedTuple):
    """A straight ray, such as the line of sight (LOS) between two antennas."""

    plan_view: Segment
    """The ray as seen from above."""
    start_z_m: float
    end_z_m: float
    clearance_m: float
    """The wavelength, times the square of the part of the first Fresnel radius that must be clear."""
    outdoors: Interval
    """The interval of the ray that is outside tunnels. It is (1, 0) if there is none.

    If the ray passes through a whole tunnel, the interval wraps round. It begins at `first`, where the ray leaves the
    tunnel, and goes on from the ray's start up to `last`, where the ray enters the tunnel.
    """


# Rays


@kernel
def antenna_of(node_box: NodeBox) -> Point:
    """The position of a node's antenna as seen from above."""
    return Point(node_box.antenna_x, node_box.antenna_y)


@kernel
def outline_of(node_box: NodeBox) -> Rectangle:
    """The outline of a vehicle or a carriage as seen from above."""
    return Rectangle(
        node_box.x, node_box.y, node_box.ahead_x, node_box.ahead_y, node_box.half_length_m, node_box.half_width_m
    )


@kernel
def outdoor_ray(plan_view: Segment, start_z_m: float, end_z_m: float, clearance_m: float) -> LosRay:
    """A ray that is in no tunnel."""
    return LosRay(plan_view, start_z_m, end_z_m, clearance_m, Interval(0.0, 1.0))


@kernel
def los_ray_between(a: NodeBox, b: NodeBox, clearance_m: float) -> LosRay:
    """The ray from the antenna of `a` to the antenna of `b`. This function takes no account of tunnels."""
    return outdoor_ray(between(antenna_of(a), antenna_of(b)), a.antenna_z_m, b.antenna_z_m, clearance_m)


@kernel
def _height_for_ground_ray_m(node_box: NodeBox, other: NodeBox) -> float:
    if node_box.road_above_ground_m < _RAISED_ROAD_M or other.road_above_ground_m >= _RAISED_ROAD_M:
        return float(node_box.antenna_height_m)
    road_z_m = node_box.antenna_z_m - node_box.antenna_height_m
    other_road_z_m = other.antenna_z_m - other.antenna_height_m
    extra_height_m = max(min(node_box.road_above_ground_m, road_z_m - other_road_z_m), 0.0)
    return float(node_box.antenna_height_m + extra_height_m)


@kernel
def ground_ray_heights_m(a: NodeBox, b: NodeBox) -> tuple[float, float]:
    """The heights of two antennas for the ground-reflected ray. Each height is measured from the node's own road.

    Choice: if only one of the nodes is on a deck, that node adds the deck's height above the other node's road.
    """
    return _height_for_ground_ray_m(a, b), _height_for_ground_ray_m(b, a)


@kernel
def slant_distance_m(los_ray: LosRay) -> float:
    """The length of the ray in three dimensions."""
    dx, dy = los_ray.plan_view.dx, los_ray.plan_view.dy
    dz = los_ray.end_z_m - los_ray.start_z_m
    return math.sqrt(dx * dx + dy * dy + dz * dz)


@kernel
def z_at_m(los_ray: LosRay, fraction: float) -> float:
    """The z of the ray at a fraction of its length."""
    return los_ray.start_z_m + fraction * (los_ray.end_z_m - los_ray.start_z_m)


@kernel
def _is_in_clearance_zone(los_ray: LosRay, fraction: float, gap_m: float) -> bool:
    """Whether an obstacle reaches into the zone. `gap_m` is its distance from the ray, and negative past the ray."""
    return gap_m < 0 or gap_m * gap_m < los_ray.clearance_m * los_ray.plan_view.length_m * fraction * (1 - fraction)


@kernel
def _passes_through_tunnel(los_ray: LosRay) -> bool:
    return 0 < los_ray.outdoors.last < los_ray.outdoors.first


@kernel
def is_outdoors(los_ray: LosRay, fraction: float) -> bool:
    first, last = los_ray.outdoors
    if first <= fraction <= last:
        return True
    return _passes_through_tunnel(los_ray) and not last < fraction < first


@kernel
def outdoor_extent(los_ray: LosRay) -> Interval:
    """The interval from the ray's first point outdoors to its last. A whole tunnel may lie in between."""
    return Interval(0.0, 1.0) if _passes_through_tunnel(los_ray) else los_ray.outdoors


@kernel
def tunnel_passed_m(los_ray: LosRay, position_m: float) -> float:
    """If the ray passes through a whole tunnel, how much of that tunnel lies before a position. Otherwise 0."""
    if not _passes_through_tunnel(los_ray):
        return 0.0
    enters_m = los_ray.outdoors.last * los_ray.plan_view.length_m
    leaves_m = los_ray.outdoors.first * los_ray.plan_view.length_m
    return min(max(position_m, enters_m), leaves_m) - enters_m


# Walls


@kernel
def _wall_obstructs_at(los_ray: LosRay, fraction: float, wall: Edge) -> bool:
    """Compares the heights at a point where the ray meets the wall as seen from above."""
    z_m = z_at_m(los_ray, fraction)
    return (
        _is_in_clearance_zone(los_ray, fraction, z_m - wall.top_m)
        and _is_in_clearance_zone(los_ray, fraction, wall.bottom_m - z_m)
        and is_outdoors(los_ray, fraction)
    )


@kernel
def _interval_on_wall(los_ray: LosRay, wall: Edge) -> Interval:
    return interval_on_edge(los_ray.plan_view, Point(wall.x0, wall.y0), Point(wall.x1, wall.y1))


@kernel
def wall_blocks(los_ray: LosRay, wall: Edge) -> bool:
    """Whether a wall obstructs the ray."""
    on_wall = _interval_on_wall(los_ray, wall)
    # This form of the test also rejects NaN.
    if not on_wall.first <= on_wall.last:
        return False
    return _wall_obstructs_at(los_ray, on_wall.first, wall) or _wall_obstructs_at(los_ray, on_wall.last, wall)


@subroutine
def blocking_wall(walls: Records, tree: RTree, los_ray: LosRay, ignored_building: int) -> int:
    """The index of any one wall that obstructs the ray, or -1. The walls of `ignored_building` do not count."""
    probe = segment_probe(los_ray.plan_view)
    hit = first_hit(tree, probe)
    while hit.item >= 0:
        wall = walls[hit.item]
        if wall_blocks(los_ray, wall) and wall.shape != ignored_building:
            return hit.item
        hit = next_hit(tree, probe, hit)
    return -1


@kernel
def _line_misses_bounding_box(line: Segment, shape: Shape) -> bool:
    """Whether the infinite line through a segment passes a shape's bounding box on one side."""
    centre = Point((shape.west + shape.east) / 2, (shape.south + shape.north) / 2)
    # Both sides of the comparison are distances across the line, multiplied by the segment's length.
    half_extent_m2 = (abs(line.dx) * (shape.north - shape.south) + abs(line.dy) * (shape.east - shape.west)) / 2
    return bool(abs(leftward(line, centre)) > half_extent_m2 + _BOX_MARGIN_M * line.length_m)


@kernel
def building_blocks(geometry: StaticGeometry, los_ray: LosRay, building: int) -> bool:
    """Whether any wall of one building obstructs the ray."""
    shape = geometry.buildings[building]
    if _line_misses_bounding_box(los_ray.plan_view, shape):
        return False
    for wall in range(non_negative(shape.first_edge), shape.stop_edge):
        if wall_blocks(los_ray, geometry.walls[wall]):
            return True
    return False


@kernel
def intersect_walls(geometry: StaticGeometry, los_ray: LosRay, intersections: Records) -> int:
    """Lists all the walls that obstruct the ray, in no particular order, and returns their number.

    Each intersection has the horizontal distance along the ray, the z of the wall's top, and the wall's index.
    """
    count = 0
    probe = segment_probe(los_ray.plan_view)
    hit = first_hit(geometry.wall_tree, probe)
    while hit.item >= 0:
        wall = geometry.walls[hit.item]
        if wall_blocks(los_ray, wall):
            along_m = _interval_on_wall(los_ray, wall).first * los_ray.plan_view.length_m
            set_intersection(intersections, count, along_m, wall.top_m, hit.item)
            count += 1
        hit = next_hit(geometry.wall_tree, probe, hit)
    return count


# Vehicles


@kernel
def is_in_same_space(box: NodeBox, los_ray: LosRay, fraction: float, a: NodeBox, b: NodeBox) -> bool:
    """Whether no tunnel's wall parts a box from this fraction of a ray of the link between the nodes `a` and `b`."""
    is_ray_outdoors = is_outdoors(los_ray, fraction)
    if not box.tunnel:
        return is_ray_outdoors
    # A vehicle in a tunnel obstructs only the links that have an end in the same tunnel, or that pass through it.
    is_passed_underground = _passes_through_tunnel(los_ray) and not is_ray_outdoors
    return bool(box.tunnel == a.tunnel or box.tunnel == b.tunnel or is_passed_underground)


@kernel
def _obstructing_roof(box: NodeBox, los_ray: LosRay, a: NodeBox, b: NodeBox) -> tuple[float, float]:
    """Tests one vehicle or carriage against a ray of the link between the nodes `a` and `b`.

    The results are the fraction of the ray that lies halfway through the box, and the z of the roof there. If the box
    does not obstruct the ray, the fraction is _NO_OBSTRUCTION.
    """
    line = los_ray.plan_view
    inside = interval_in_rectangle(line, outline_of(box))
    if not (inside.last - inside.first) * line.length_m > _MIN_DEPTH_M:
        return _NO_OBSTRUCTION, 0.0

    fraction = (inside.first + inside.last) / 2
    x, y = line.x + fraction * line.dx, line.y + fraction * line.dy
    ahead_of_centre_m = (x - box.x) * box.ahead_x + (y - box.y) * box.ahead_y
    floor_z_m = box.z_m + box.grade * ahead_of_centre_m
    roof_z_m = floor_z_m + box.height_m
    ray_z_m = z_at_m(los_ray, fraction)
    gap_m = ray_z_m - roof_z_m

    # Choice: a roof that is lower than the link's own roads is on another level, however wide the Fresnel zone is.
    is_on_same_level = floor_z_m <= ray_z_m and gap_m <= max(a.antenna_height_m, b.antenna_height_m)
    is_near = is_on_same_level and is_in_same_space(box, los_ray, fraction, a, b)
    obstructs = is_near and _is_in_clearance_zone(los_ray, fraction, gap_m)
    return (fraction if obstructs else _NO_OBSTRUCTION), roof_z_m


@kernel
def _relative_nu_m(los_ray: LosRay, fraction: float, top_z_m: float) -> float:
    """The Fresnel parameter ν of a knife edge, without the factors that all edges on this ray have in common."""
    return (top_z_m - z_at_m(los_ray, fraction)) / math.sqrt(fraction * (1 - fraction))


@subroutine
def _most_obstructing_roof(carriages: Records, los_ray: LosRay, a: NodeBox, b: NodeBox) -> tuple[float, float]:
    """The results of `_obstructing_roof` for the carriage with the greatest ν."""
    best_fraction = _NO_OBSTRUCTION
    best_z_m = 0.0
    for carriage in carriages:
        fraction, roof_z_m = _obstructing_roof(carriage, los_ray, a, b)
        if fraction < 0:
            continue
        is_first = best_fraction < 0
        if is_first or _relative_nu_m(los_ray, fraction, roof_z_m) > _relative_nu_m(los_ray, best_fraction, best_z_m):
            best_fraction = fraction
            best_z_m = roof_z_m
    return best_fraction, best_z_m


@subroutine
def intersect_vehicles(traffic: Traffic, los_ray: LosRay, ignored: tuple[int, int, int], intersections: Records) -> int:
    """Lists the vehicles that obstruct the ray, in no particular order, and returns their number.

    Each intersection has the horizontal distance along the ray to the point halfway through the vehicle, the z of the
    vehicle's roof, and the vehicle's index. The search stops when `intersections` is full.

    The three `ignored` nodes do not obstruct. The first two must be the ends of the link, whose owners do not obstruct
    either. The third may be -1.
    """
    a = traffic.node_boxes[non_negative(ignored[0])]
    b = traffic.node_boxes[non_negative(ignored[1])]
    a_owner, b_owner = owner_of(traffic, ignored[0]), owner_of(traffic, ignored[1])
    count = 0
    probe = segment_probe(los_ray.plan_view)
    hit = first_hit(traffic.obstructing, probe)
    while count < len(intersections) and hit.item >= 0:
        node = hit.item
        node_box = traffic.node_boxes[node]
        if node_box.solid & (node != a_owner) & (node != b_owner) & (node != ignored[2]):
            is_one_box = node_box.first_box == node
            if is_one_box:
                fraction, roof_z_m = _obstructing_roof(node_box, los_ray, a, b)
            else:
                carriages = traffic.boxes[node_box.first_box : node_box.stop_box]
                fraction, roof_z_m = _most_obstructing_roof(carriages, los_ray, a, b)
            if fraction >= 0:
                set_intersection(intersections, count, fraction * los_ray.plan_view.length_m, roof_z_m, node)
                count += 1
        hit = next_hit(traffic.obstructing, probe, hit)
    return count


# Foliage


@kernel
def _interval_in_clearance_zone(los_ray: LosRay, start_gap_m: float, gap_change_m: float) -> Interval:
    """The interval in which `_is_in_clearance_zone` holds, for a gap of start_gap_m + s · gap_change_m.

    The zone is convex, so there is only one such interval. Its ends are the ends of the ray, or roots of

        (start_gap_m + s · gap_change_m)² = clearance_m · d · s · (1 - s).
    """
    end_gap_m = start_gap_m + gap_change_m
    if start_gap_m < 0 and end_gap_m < 0:
        return Interval(0.0, 1.0)
    # The equation is written as a s² + b s + c = 0.
    zone_m2 = los_ray.clearance_m * los_ray.plan_view.length_m
    a = gap_change_m * gap_change_m + zone_m2
    half_b = start_gap_m * gap_change_m - zone_m2 / 2
    discriminant = zone_m2 * (zone_m2 / 4 - start_gap_m * end_gap_m)
    if discriminant < 0 or a == 0:
        return Interval(0.0, 0.0)
    root = math.sqrt(discriminant)
    first = 0.0 if start_gap_m < 0 else (-half_b - root) / a
    last = 1.0 if end_gap_m < 0 else (-half_b + root) / a
    return Interval(first, last)


@kernel
def obstructed_interval(los_ray: LosRay, edge: Edge) -> Interval:
    """The part of the ray's `outdoor_extent` in which an outline with the edge's top and bottom would obstruct it.

    If the ray passes above or below the outline everywhere, the interval has a length of zero.
    """
    dz = los_ray.end_z_m - los_ray.start_z_m
    below_top = _interval_in_clearance_zone(los_ray, los_ray.start_z_m - edge.top_m, dz)
    above_bottom = _interval_in_clearance_zone(los_ray, edge.bottom_m - los_ray.start_z_m, -dz)
    outdoors = outdoor_extent(los_ray)
    first = max(below_top.first, above_bottom.first, outdoors.first)
    last = min(below_top.last, above_bottom.last, outdoors.last)
    return Interval(min(first, last), last)


@kernel
def _intersect_patch(
    edges: Records, patch: Shape, patch_index: int, los_ray: LosRay, intersections: Records, count: int
) -> int:
    """Appends the ray's entries into one patch and its exits to the first `count` intersections. Returns the new count.

    The crossings are found for the infinite line through the ray. Those outside the obstructed interval are moved to
    the ends of that interval. Thus a ray that starts inside the patch enters the patch at the ray's start. Crossings
    above a tunnel that the ray passes through are moved to the tunnel's entrance.
    """
    line = los_ray.plan_view
    end_is_left = False
    for i in range(non_negative(patch.first_edge), patch.stop_edge):
        edge = edges[i]
        start, end = Point(edge.x0, edge.y0), Point(edge.x1, edge.y1)
        # Within a ring, each edge starts where the previous edge ended.
        start_is_left = leftward(line, start) > 0 if edge.starts_ring else end_is_left
        end_is_left = leftward(line, end) > 0
        if start_is_left != end_is_left:
            obstructed = obstructed_interval(los_ray, edge)
            fraction = min(max(crossing_fraction(line, start, end), obstructed.first), obstructed.last)
            # The inside is on the edge's left, so the ray enters at an edge that crosses from left to right.
            sign = 1.0 if start_is_left else -1.0
            if _passes_through_tunnel(los_ray) and not is_outdoors(los_ray, fraction):
                fraction = los_ray.outdoors.last
            set_intersection(intersections, count, fraction * line.length_m, sign, patch_index)
            count += 1
    return count


@subroutine
def intersect_foliage(edges: Records, patches: Records, tree: RTree, los_ray: LosRay, intersections: Records) -> int:
    """Lists where the ray enters and leaves the patches that obstruct it, in order. Returns the length of the list.

    Each intersection has the horizontal distance along the ray, +1 for an entry or -1 for an exit, and the patch's
    index.
    """
    count = 0
    probe = segment_probe(los_ray.plan_view)
    hit = first_hit(tree, probe)
    while los_ray.plan_view.length_m > 0 and hit.item >= 0:
        count = _intersect_patch(edges, patches[hit.item], hit.item, los_ray, intersections, count)
        hit = next_hit(tree, probe, hit)
    sort_intersections(intersections[:count])
    return count


@kernel
def foliage_depth_m(geometry: StaticGeometry, los_ray: LosRay, intersections: Records) -> float:
    """The horizontal length over which foliage obstructs the ray. Where patches overlap, the length counts once.

    `intersections` is scratch space.
    """
    if len(geometry.patches) == 0:
        return 0.0
    count = intersect_foliage(geometry.patch_edges, geometry.patches, geometry.patch_tree, los_ray, intersections)
    depth_m = 0.0
    enclosing_patches = 0.0
    for i in range(count):
        if enclosing_patches > 0:
            from_m, to_m = intersections[i - 1].position, intersections[i].position
            underground_m = tunnel_passed_m(los_ray, to_m) - tunnel_passed_m(los_ray, from_m)
            depth_m += to_m - from_m - underground_m
        enclosing_patches += intersections[i].value
    return depth_m if depth_m > _MIN_DEPTH_M else 0.0
