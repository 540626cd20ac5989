"""What a sight line meets. An obstacle counts if its top is above the line less a share of the first Fresnel radius."""

import math
from typing import Any, NamedTuple

from roadwave.base.arrays import Records
from roadwave.compiled.kernels import kernel, natural, subroutine
from roadwave.geometry.marks import set_mark, sort_marks
from roadwave.geometry.packing import Tree
from roadwave.geometry.search import along, first_hit, next_hit
from roadwave.geometry.segments import (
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
from roadwave.scene.obstacles import Fixed
from roadwave.scene.scene import Traffic

# Shorter stretches inside an outline are rounding.
_GRAZE_M = 1e-7
# Against rounding, where a box stands in for what it holds.
_SPARE_M = 1e-5
# A road this far above the ground is on a deck or a roof.
_RAISED_M = 1.0


class Sight(NamedTuple):
    """A straight line, outside tunnels on the stretch `outdoors`.

    `clearance_m` is the wavelength times the square of the share kept clear.
    """

    ground: Segment
    start_z_m: float
    end_z_m: float
    clearance_m: float
    outdoors: Stretch


@kernel
def antenna_of(body: Any) -> Point:
    return Point(body.antenna_x, body.antenna_y)


@kernel
def outline_of(body: Any) -> Rectangle:
    return Rectangle(body.x, body.y, body.ahead_x, body.ahead_y, body.half_length_m, body.half_width_m)


@kernel
def open_sight(ground: Segment, start_z_m: float, end_z_m: float, clearance_m: float) -> Sight:
    return Sight(ground, start_z_m, end_z_m, clearance_m, Stretch(0.0, 1.0))


@kernel
def sight_between(a: Any, b: Any, clearance_m: float) -> Sight:
    return open_sight(between(antenna_of(a), antenna_of(b)), a.antenna_z_m, b.antenna_z_m, clearance_m)


@kernel
def _ray_height_m(body: Any, other: Any) -> float:
    if body.lift_m < _RAISED_M or other.lift_m >= _RAISED_M:
        return float(body.antenna_height_m)
    above_m = (body.antenna_z_m - body.antenna_height_m) - (other.antenna_z_m - other.antenna_height_m)
    return float(body.antenna_height_m + max(min(body.lift_m, above_m), 0.0))


@kernel
def ground_ray_heights_m(a: Any, b: Any) -> tuple[float, float]:
    """Above each one's road. Choice: one on a deck adds the deck's height above the road of one that is not."""
    return _ray_height_m(a, b), _ray_height_m(b, a)


@kernel
def slant_distance_m(sight: Sight) -> float:
    climb_m = sight.end_z_m - sight.start_z_m
    return math.sqrt(sight.ground.dx * sight.ground.dx + sight.ground.dy * sight.ground.dy + climb_m * climb_m)


@kernel
def z_at_m(sight: Sight, share: float) -> float:
    return sight.start_z_m + share * (sight.end_z_m - sight.start_z_m)


@kernel
def _is_near(sight: Sight, share: float, gap_m: float) -> bool:
    return gap_m < 0 or gap_m * gap_m < sight.clearance_m * sight.ground.length_m * share * (1 - share)


@kernel
def _is_outdoors(sight: Sight, share: float) -> bool:
    return sight.outdoors.first <= share <= sight.outdoors.last


@kernel
def _wall_counts(sight: Sight, share: float, wall: Any) -> bool:
    z_m = z_at_m(sight, share)
    reaches = _is_near(sight, share, z_m - wall.top_m) and _is_near(sight, share, wall.bottom_m - z_m)
    return reaches and _is_outdoors(sight, share)


@kernel
def wall_blocks(sight: Sight, wall: Any) -> bool:
    shared = stretch_on_edge(sight.ground, Point(wall.x0, wall.y0), Point(wall.x1, wall.y1))
    if not shared.first <= shared.last:
        return False
    return _wall_counts(sight, shared.first, wall) or _wall_counts(sight, shared.last, wall)


@subroutine
def blocking_wall(walls: Records, tree: Tree, sight: Sight, ignored_building: int) -> int:
    """Any wall that blocks the line and is not of `ignored_building`, or -1."""
    probe = along(sight.ground)
    hit = first_hit(tree, probe)
    while hit.item >= 0:
        if wall_blocks(sight, walls[hit.item]) and walls[hit.item].shape != ignored_building:
            return hit.item
        hit = next_hit(tree, probe, hit)
    return -1


@kernel
def building_blocks(fixed: Fixed, sight: Sight, building: int) -> bool:
    shape, line = fixed.buildings[building], sight.ground
    centre = Point((shape.west + shape.east) / 2, (shape.south + shape.north) / 2)
    girth_m2 = (abs(line.dx) * (shape.north - shape.south) + abs(line.dy) * (shape.east - shape.west)) / 2
    if abs(leftward(line, centre)) > girth_m2 + _SPARE_M * line.length_m:
        return False
    for wall in range(natural(shape.first_edge), shape.stop_edge):  # noqa: SIM110 (a generator would allocate)
        if wall_blocks(sight, fixed.walls[wall]):
            return True
    return False


@kernel
def mark_walls(fixed: Fixed, sight: Sight, marks: Records) -> int:
    """Mark every wall that blocks the line with its position, its top and its index. Return their number."""
    count = 0
    probe = along(sight.ground)
    hit = first_hit(fixed.wall_tree, probe)
    while hit.item >= 0:
        wall = fixed.walls[hit.item]
        if wall_blocks(sight, wall):
            share = stretch_on_edge(sight.ground, Point(wall.x0, wall.y0), Point(wall.x1, wall.y1)).first
            set_mark(marks, count, share * sight.ground.length_m, wall.top_m, hit.item)
            count += 1
        hit = next_hit(fixed.wall_tree, probe, hit)
    return count


@kernel
def _roof_on_line(box: Any, sight: Sight, a: Any, b: Any) -> tuple[float, float]:
    """The share halfway through a box and its roof's z there, if it counts on a link of `a` and `b`; else -1."""
    line = sight.ground
    inside = stretch_in_rectangle(line, outline_of(box))
    if not (inside.last - inside.first) * line.length_m > _GRAZE_M:
        return -1.0, 0.0
    middle = (inside.first + inside.last) / 2
    ahead_m = (line.x + middle * line.dx - box.x) * box.ahead_x + (line.y + middle * line.dy - box.y) * box.ahead_y
    floor_m, z_m = box.z_m + box.grade * ahead_m, z_at_m(sight, middle)
    gap_m = z_m - (floor_m + box.height_m)
    # Choice: a roof that is lower than the link's own roads is on another level, however wide the Fresnel zone is.
    is_level = floor_m <= z_m and gap_m <= max(a.antenna_height_m, b.antenna_height_m)
    is_there = (box.tunnel == a.tunnel) | (box.tunnel == b.tunnel) if box.tunnel else _is_outdoors(sight, middle)
    return middle if is_level and is_there and _is_near(sight, middle, gap_m) else -1.0, floor_m + box.height_m


@kernel
def _prominence_m(sight: Sight, share: float, top_m: float) -> float:
    """ν, less the factors that all edges on the line share."""
    return (top_m - z_at_m(sight, share)) / math.sqrt(share * (1 - share))


@subroutine
def _highest_roof(carriages: Records, sight: Sight, a: Any, b: Any) -> tuple[float, float]:
    best, best_m = -1.0, 0.0
    for carriage in carriages:
        share, roof_m = _roof_on_line(carriage, sight, a, b)
        if share >= 0 and (best < 0 or _prominence_m(sight, share, roof_m) > _prominence_m(sight, best, best_m)):
            best, best_m = share, roof_m
    return best, best_m


@kernel
def mark_vehicles(traffic: Traffic, sight: Sight, ignored: tuple[int, int, int], marks: Records) -> int:
    """Mark the vehicles that block the line, halfway through each, with their roof and index. Return their number.

    The first two of `ignored` are the link's ends. The search stops when `marks` is full.
    """
    return mark_vehicles_on(traffic, sight, sight.ground, ignored, marks)


@subroutine
def mark_vehicles_on(
    traffic: Traffic, sight: Sight, part: Segment, ignored: tuple[int, int, int], marks: Records
) -> int:
    """The same, of those about a `part` of the line."""
    count, a, b = 0, traffic.bodies[natural(ignored[0])], traffic.bodies[natural(ignored[1])]
    probe = along(part)
    hit = first_hit(traffic.obstructing, probe)
    while count < len(marks) and hit.item >= 0:
        body = traffic.bodies[hit.item]
        if body.solid & (hit.item != ignored[0]) & (hit.item != ignored[1]) & (hit.item != ignored[2]):
            if body.first_box == hit.item:
                share, roof_m = _roof_on_line(body, sight, a, b)
            else:
                share, roof_m = _highest_roof(traffic.boxes[body.first_box : body.stop_box], sight, a, b)
            if share >= 0:
                set_mark(marks, count, share * sight.ground.length_m, roof_m, hit.item)
                count += 1
        hit = next_hit(traffic.obstructing, probe, hit)
    return count


@kernel
def _stretch_near(sight: Sight, gap_m: float, climb_m: float) -> Stretch:
    """Where `_is_near` holds for a gap that grows by `climb_m` along the line.

    The lowered line is convex, so that is one stretch, bounded by a quadratic's roots.
    """
    if gap_m < 0 and gap_m + climb_m < 0:
        return Stretch(0.0, 1.0)
    sag_m2 = sight.clearance_m * sight.ground.length_m
    a, half_b = climb_m * climb_m + sag_m2, gap_m * climb_m - sag_m2 / 2
    discriminant = sag_m2 * (sag_m2 / 4 - gap_m * (gap_m + climb_m))
    if discriminant < 0 or a == 0:
        return Stretch(0.0, 0.0)
    root = math.sqrt(discriminant)
    return Stretch(0.0 if gap_m < 0 else (-half_b - root) / a, 1.0 if gap_m + climb_m < 0 else (-half_b + root) / a)


@kernel
def stretch_within(sight: Sight, edge: Any) -> Stretch:
    """Where the outline that has this edge counts. If nowhere, the stretch has no length."""
    climb_m = sight.end_z_m - sight.start_z_m
    below = _stretch_near(sight, sight.start_z_m - edge.top_m, climb_m)
    above = _stretch_near(sight, edge.bottom_m - sight.start_z_m, -climb_m)
    last = min(below.last, above.last, sight.outdoors.last)
    return Stretch(min(max(below.first, above.first, sight.outdoors.first), last), last)


@subroutine
def mark_foliage(edges: Records, patches: Records, tree: Tree, sight: Sight, marks: Records) -> int:
    """Mark where the line enters (+1) and leaves (-1) each patch that counts, in order. Return the number of marks."""
    count = 0
    probe = along(sight.ground)
    hit = first_hit(tree, probe)
    while sight.ground.length_m > 0 and hit.item >= 0:
        patch = patches[hit.item]
        is_left = False
        for i in range(natural(patch.first_edge), patch.stop_edge):
            start, end = Point(edges[i].x0, edges[i].y0), Point(edges[i].x1, edges[i].y1)
            entering = leftward(sight.ground, start) > 0 if edges[i].starts_ring else is_left
            is_left = leftward(sight.ground, end) > 0
            if entering != is_left:
                within = stretch_within(sight, edges[i])
                # Crossings beyond the stretch move to its ends, so a line that starts in the patch enters it there.
                share = min(max(crossing_share(sight.ground, start, end), within.first), within.last)
                set_mark(marks, count, share * sight.ground.length_m, 1.0 if entering else -1.0, hit.item)
                count += 1
        hit = next_hit(tree, probe, hit)
    sort_marks(marks[:count])
    return count


@kernel
def foliage_depth_m(fixed: Fixed, sight: Sight, marks: Records) -> float:
    """The ground length of the line in foliage that counts. Overlaps count once."""
    if len(fixed.patches) == 0:
        return 0.0
    depth_m = layers = 0.0
    for i in range(mark_foliage(fixed.patch_edges, fixed.patches, fixed.patch_tree, sight, marks)):
        if layers > 0:
            depth_m += marks[i].position - marks[i - 1].position
        layers += marks[i].value
    return depth_m if depth_m > _GRAZE_M else 0.0
