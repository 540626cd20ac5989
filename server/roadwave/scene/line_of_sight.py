"""What a sight line meets. An obstacle counts if its top is above the line less a share of the first Fresnel radius."""

import math
from typing import Any, NamedTuple

from roadwave.base.arrays import Records
from roadwave.compiled.kernels import kernel, non_negative, subroutine
from roadwave.scene.geometry.intersections import set_intersection, sort_intersections
from roadwave.scene.geometry.packing import RTree
from roadwave.scene.geometry.search import first_hit, next_hit, segment_probe
from roadwave.scene.geometry.segments import (
    Point,
    Rectangle,
    Segment,
    Stretch,
    between,
    crossing_share,
    leftward,
    stretch_in_rectangle,
    stretch_on_edge,
)
from roadwave.scene.obstacles import StaticGeometry
from roadwave.scene.scene import Traffic

# Shorter stretches inside an outline are rounding.
_GRAZE_M = 1e-7
# Against rounding, where a box stands in for what it holds.
_SPARE_M = 1e-5
# A road this far above the ground is on a deck or a roof.
_RAISED_M = 1.0


class LosRay(NamedTuple):
    """A straight line, outside tunnels on the stretch `outdoors`.

    `clearance_m` is the wavelength times the square of the share kept clear.
    """

    ground: Segment
    start_z_m: float
    end_z_m: float
    clearance_m: float
    outdoors: Stretch


@kernel
def antenna_of(node_box: Any) -> Point:
    return Point(node_box.antenna_x, node_box.antenna_y)


@kernel
def outline_of(node_box: Any) -> Rectangle:
    return Rectangle(
        node_box.x, node_box.y, node_box.ahead_x, node_box.ahead_y, node_box.half_length_m, node_box.half_width_m
    )


@kernel
def outdoor_ray(ground: Segment, start_z_m: float, end_z_m: float, clearance_m: float) -> LosRay:
    return LosRay(ground, start_z_m, end_z_m, clearance_m, Stretch(0.0, 1.0))


@kernel
def los_ray_between(a: Any, b: Any, clearance_m: float) -> LosRay:
    return outdoor_ray(between(antenna_of(a), antenna_of(b)), a.antenna_z_m, b.antenna_z_m, clearance_m)


@kernel
def _ray_height_m(node_box: Any, other: Any) -> float:
    if node_box.lift_m < _RAISED_M or other.lift_m >= _RAISED_M:
        return float(node_box.antenna_height_m)
    above_m = (node_box.antenna_z_m - node_box.antenna_height_m) - (other.antenna_z_m - other.antenna_height_m)
    return float(node_box.antenna_height_m + max(min(node_box.lift_m, above_m), 0.0))


@kernel
def ground_ray_heights_m(a: Any, b: Any) -> tuple[float, float]:
    """Above each one's road. Choice: one on a deck adds the deck's height above the road of one that is not."""
    return _ray_height_m(a, b), _ray_height_m(b, a)


@kernel
def slant_distance_m(los_ray: LosRay) -> float:
    climb_m = los_ray.end_z_m - los_ray.start_z_m
    return math.sqrt(los_ray.ground.dx * los_ray.ground.dx + los_ray.ground.dy * los_ray.ground.dy + climb_m * climb_m)


@kernel
def z_at_m(los_ray: LosRay, share: float) -> float:
    return los_ray.start_z_m + share * (los_ray.end_z_m - los_ray.start_z_m)


@kernel
def _is_near(los_ray: LosRay, share: float, gap_m: float) -> bool:
    return gap_m < 0 or gap_m * gap_m < los_ray.clearance_m * los_ray.ground.length_m * share * (1 - share)


@kernel
def _is_outdoors(los_ray: LosRay, share: float) -> bool:
    return los_ray.outdoors.first <= share <= los_ray.outdoors.last


@kernel
def _wall_counts(los_ray: LosRay, share: float, wall: Any) -> bool:
    z_m = z_at_m(los_ray, share)
    reaches = _is_near(los_ray, share, z_m - wall.top_m) and _is_near(los_ray, share, wall.bottom_m - z_m)
    return reaches and _is_outdoors(los_ray, share)


@kernel
def wall_blocks(los_ray: LosRay, wall: Any) -> bool:
    shared = stretch_on_edge(los_ray.ground, Point(wall.x0, wall.y0), Point(wall.x1, wall.y1))
    if not shared.first <= shared.last:
        return False
    return _wall_counts(los_ray, shared.first, wall) or _wall_counts(los_ray, shared.last, wall)


@subroutine
def blocking_wall(walls: Records, tree: RTree, los_ray: LosRay, ignored_building: int) -> int:
    """Any wall that blocks the line and is not of `ignored_building`, or -1."""
    probe = segment_probe(los_ray.ground)
    hit = first_hit(tree, probe)
    while hit.item >= 0:
        if wall_blocks(los_ray, walls[hit.item]) and walls[hit.item].shape != ignored_building:
            return hit.item
        hit = next_hit(tree, probe, hit)
    return -1


@kernel
def building_blocks(geometry: StaticGeometry, los_ray: LosRay, building: int) -> bool:
    shape, line = geometry.buildings[building], los_ray.ground
    centre = Point((shape.west + shape.east) / 2, (shape.south + shape.north) / 2)
    girth_m2 = (abs(line.dx) * (shape.north - shape.south) + abs(line.dy) * (shape.east - shape.west)) / 2
    if abs(leftward(line, centre)) > girth_m2 + _SPARE_M * line.length_m:
        return False
    for wall in range(non_negative(shape.first_edge), shape.stop_edge):
        if wall_blocks(los_ray, geometry.walls[wall]):
            return True
    return False


@kernel
def intersect_walls(geometry: StaticGeometry, los_ray: LosRay, intersections: Records) -> int:
    """Mark every wall that blocks the line with its position, its top and its index. Return their number."""
    count = 0
    probe = segment_probe(los_ray.ground)
    hit = first_hit(geometry.wall_tree, probe)
    while hit.item >= 0:
        wall = geometry.walls[hit.item]
        if wall_blocks(los_ray, wall):
            share = stretch_on_edge(los_ray.ground, Point(wall.x0, wall.y0), Point(wall.x1, wall.y1)).first
            set_intersection(intersections, count, share * los_ray.ground.length_m, wall.top_m, hit.item)
            count += 1
        hit = next_hit(geometry.wall_tree, probe, hit)
    return count


@kernel
def _roof_on_line(box: Any, los_ray: LosRay, a: Any, b: Any) -> tuple[float, float]:
    """The share halfway through a box and its roof's z there, if it counts on a link of `a` and `b`; else -1."""
    line = los_ray.ground
    inside = stretch_in_rectangle(line, outline_of(box))
    if not (inside.last - inside.first) * line.length_m > _GRAZE_M:
        return -1.0, 0.0
    middle = (inside.first + inside.last) / 2
    ahead_m = (line.x + middle * line.dx - box.x) * box.ahead_x + (line.y + middle * line.dy - box.y) * box.ahead_y
    floor_m, z_m = box.z_m + box.grade * ahead_m, z_at_m(los_ray, middle)
    gap_m = z_m - (floor_m + box.height_m)
    # Choice: a roof that is lower than the link's own roads is on another level, however wide the Fresnel zone is.
    is_level = floor_m <= z_m and gap_m <= max(a.antenna_height_m, b.antenna_height_m)
    is_there = (box.tunnel == a.tunnel) | (box.tunnel == b.tunnel) if box.tunnel else _is_outdoors(los_ray, middle)
    return middle if is_level and is_there and _is_near(los_ray, middle, gap_m) else -1.0, floor_m + box.height_m


@kernel
def _prominence_m(los_ray: LosRay, share: float, top_m: float) -> float:
    """ν, less the factors that all edges on the line share."""
    return (top_m - z_at_m(los_ray, share)) / math.sqrt(share * (1 - share))


@subroutine
def _highest_roof(carriages: Records, los_ray: LosRay, a: Any, b: Any) -> tuple[float, float]:
    best, best_m = -1.0, 0.0
    for carriage in carriages:
        share, roof_m = _roof_on_line(carriage, los_ray, a, b)
        if share >= 0 and (best < 0 or _prominence_m(los_ray, share, roof_m) > _prominence_m(los_ray, best, best_m)):
            best, best_m = share, roof_m
    return best, best_m


@kernel
def intersect_vehicles(traffic: Traffic, los_ray: LosRay, ignored: tuple[int, int, int], intersections: Records) -> int:
    """Mark the vehicles that block the line, halfway through each, with their roof and index. Return their number.

    The first two of `ignored` are the link's ends. The search stops when `intersections` is full.
    """
    return intersect_vehicles_along(traffic, los_ray, los_ray.ground, ignored, intersections)


@subroutine
def intersect_vehicles_along(
    traffic: Traffic, los_ray: LosRay, part: Segment, ignored: tuple[int, int, int], intersections: Records
) -> int:
    """The same, of those about a `part` of the line."""
    count, a, b = 0, traffic.node_boxes[non_negative(ignored[0])], traffic.node_boxes[non_negative(ignored[1])]
    probe = segment_probe(part)
    hit = first_hit(traffic.obstructing, probe)
    while count < len(intersections) and hit.item >= 0:
        node_box = traffic.node_boxes[hit.item]
        if node_box.solid & (hit.item != ignored[0]) & (hit.item != ignored[1]) & (hit.item != ignored[2]):
            if node_box.first_box == hit.item:
                share, roof_m = _roof_on_line(node_box, los_ray, a, b)
            else:
                share, roof_m = _highest_roof(traffic.boxes[node_box.first_box : node_box.stop_box], los_ray, a, b)
            if share >= 0:
                set_intersection(intersections, count, share * los_ray.ground.length_m, roof_m, hit.item)
                count += 1
        hit = next_hit(traffic.obstructing, probe, hit)
    return count


@kernel
def _stretch_near(los_ray: LosRay, gap_m: float, climb_m: float) -> Stretch:
    """Where `_is_near` holds for a gap that grows by `climb_m` along the line.

    The lowered line is convex, so that is one stretch, bounded by a quadratic's roots.
    """
    if gap_m < 0 and gap_m + climb_m < 0:
        return Stretch(0.0, 1.0)
    sag_m2 = los_ray.clearance_m * los_ray.ground.length_m
    a, half_b = climb_m * climb_m + sag_m2, gap_m * climb_m - sag_m2 / 2
    discriminant = sag_m2 * (sag_m2 / 4 - gap_m * (gap_m + climb_m))
    if discriminant < 0 or a == 0:
        return Stretch(0.0, 0.0)
    root = math.sqrt(discriminant)
    return Stretch(0.0 if gap_m < 0 else (-half_b - root) / a, 1.0 if gap_m + climb_m < 0 else (-half_b + root) / a)


@kernel
def stretch_within(los_ray: LosRay, edge: Any) -> Stretch:
    """Where the outline that has this edge counts. If nowhere, the stretch has no length."""
    climb_m = los_ray.end_z_m - los_ray.start_z_m
    below = _stretch_near(los_ray, los_ray.start_z_m - edge.top_m, climb_m)
    above = _stretch_near(los_ray, edge.bottom_m - los_ray.start_z_m, -climb_m)
    last = min(below.last, above.last, los_ray.outdoors.last)
    return Stretch(min(max(below.first, above.first, los_ray.outdoors.first), last), last)


@subroutine
def intersect_foliage(edges: Records, patches: Records, tree: RTree, los_ray: LosRay, intersections: Records) -> int:
    """Mark where the line enters (+1) and leaves (-1) each patch that counts, in order. Return the number of marks."""
    count = 0
    probe = segment_probe(los_ray.ground)
    hit = first_hit(tree, probe)
    while los_ray.ground.length_m > 0 and hit.item >= 0:
        patch = patches[hit.item]
        is_left = False
        for i in range(non_negative(patch.first_edge), patch.stop_edge):
            start, end = Point(edges[i].x0, edges[i].y0), Point(edges[i].x1, edges[i].y1)
            entering = leftward(los_ray.ground, start) > 0 if edges[i].starts_ring else is_left
            is_left = leftward(los_ray.ground, end) > 0
            if entering != is_left:
                within = stretch_within(los_ray, edges[i])
                # Crossings beyond the stretch move to its ends, so a line that starts in the patch enters it there.
                share = min(max(crossing_share(los_ray.ground, start, end), within.first), within.last)
                set_intersection(
                    intersections, count, share * los_ray.ground.length_m, 1.0 if entering else -1.0, hit.item
                )
                count += 1
        hit = next_hit(tree, probe, hit)
    sort_intersections(intersections[:count])
    return count


@kernel
def foliage_depth_m(geometry: StaticGeometry, los_ray: LosRay, intersections: Records) -> float:
    """The ground length of the line in foliage that counts. Overlaps count once."""
    if len(geometry.patches) == 0:
        return 0.0
    depth_m = layers = 0.0
    for i in range(
        intersect_foliage(geometry.patch_edges, geometry.patches, geometry.patch_tree, los_ray, intersections)
    ):
        if layers > 0:
            depth_m += intersections[i].position - intersections[i - 1].position
        layers += intersections[i].value
    return depth_m if depth_m > _GRAZE_M else 0.0
