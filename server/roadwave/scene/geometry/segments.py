"""Where a line segment meets an edge, a rectangle or a reflecting wall.

A position on a segment is given as a fraction of the segment's length: 0 at the start and 1 at the end.
"""

import math
from typing import NamedTuple

from roadwave.compiled.kernels import kernel

# A reflecting edge includes its start and excludes its end, and both limits are moved back by this distance. A straight
# wall that is drawn in two pieces then reflects a ray exactly once, even if the ray meets the joint and the two pieces
# round differently.
_JOINT_SHIFT_M = 1e-7


class Point(NamedTuple):
    """A point or a vector in the plane, in metres. The x axis points east, and the y axis points north."""

    x: float
    y: float


class Segment(NamedTuple):
    """The line segment from (x, y) to (x + dx, y + dy)."""

    x: float
    y: float
    dx: float
    dy: float
    length_m: float
    """√(dx² + dy²), which is kept because it is needed often."""


class Interval(NamedTuple):
    """An interval on a segment. The interval is empty if `first` is greater than `last`."""

    first: float
    """The fraction of the segment at which the interval begins."""
    last: float
    """The fraction of the segment at which the interval ends."""


class Rectangle(NamedTuple):
    """A rectangle with any orientation, whose centre is (x, y)."""

    x: float
    y: float
    ahead_x: float
    ahead_y: float
    """(ahead_x, ahead_y) is the unit vector along the rectangle's length."""
    half_length_m: float
    half_width_m: float


class SpecularReflection(NamedTuple):
    """The specular reflection of a ray between two points at one edge."""

    point: Point
    """The reflection point."""
    depth_m: float
    """The sum of the two points' distances from the edge's line. It is zero if the edge gives no reflection."""


@kernel
def distance_m(a: Point, b: Point) -> float:
    return math.sqrt((b.x - a.x) * (b.x - a.x) + (b.y - a.y) * (b.y - a.y))


@kernel
def between(a: Point, b: Point) -> Segment:
    """The segment from `a` to `b`."""
    return Segment(a.x, a.y, b.x - a.x, b.y - a.y, distance_m(a, b))


@kernel
def leftward(segment: Segment, point: Point) -> float:
    """The point's offset to the left of the segment, times the segment's length. This is a cross product."""
    return segment.dx * (point.y - segment.y) - segment.dy * (point.x - segment.x)


@kernel
def forward(segment: Segment, point: Point) -> float:
    """The point's distance along the segment, times the segment's length. This is a dot product."""
    return segment.dx * (point.x - segment.x) + segment.dy * (point.y - segment.y)


@kernel
def _squared_length_m2(segment: Segment) -> float:
    return segment.dx * segment.dx + segment.dy * segment.dy


@kernel
def crossing_fraction(segment: Segment, start: Point, end: Point) -> float:
    """The fraction of the segment at which its line crosses the line through `start` and `end`.

    The two lines must not be parallel. The result can lie outside the range from 0 to 1.
    """
    start_left = leftward(segment, start)
    end_left = leftward(segment, end)
    weighted_forward = forward(segment, start) * end_left - forward(segment, end) * start_left
    return weighted_forward / ((end_left - start_left) * _squared_length_m2(segment))


@kernel
def interval_on_edge(segment: Segment, start: Point, end: Point) -> Interval:
    """The interval of the segment that lies on the edge from `start` to `end`.

    The interval is one point if the segment crosses or touches the edge, and longer if the segment runs along the edge.
    Two neighbouring edges compute the side of their common corner with the same expression. Thus no segment can slip
    between the two edges through rounding.
    """
    start_left = leftward(segment, start)
    end_left = leftward(segment, end)
    if start_left * end_left > 0 or segment.length_m == 0:
        return Interval(1.0, 0.0)
    if start_left == end_left:
        # Both offsets are zero, so the edge lies on the segment's line.
        squared_length_m2 = _squared_length_m2(segment)
        at_start = forward(segment, start) / squared_length_m2
        at_end = forward(segment, end) / squared_length_m2
    else:
        at_start = at_end = crossing_fraction(segment, start, end)
    return Interval(max(min(at_start, at_end), 0.0), min(max(at_start, at_end), 1.0))


@kernel
def _clip_to_slab(interval: Interval, offset_m: float, change_m: float, half_size_m: float) -> Interval:
    """The part of the interval in which |offset_m + fraction · change_m| ≤ half_size_m."""
    if change_m == 0:
        return interval if abs(offset_m) <= half_size_m else Interval(1.0, 0.0)
    at_low_side = (-half_size_m - offset_m) / change_m
    at_high_side = (half_size_m - offset_m) / change_m
    first = max(interval.first, min(at_low_side, at_high_side))
    last = min(interval.last, max(at_low_side, at_high_side))
    return Interval(first, last)


@kernel
def interval_in_rectangle(segment: Segment, rectangle: Rectangle) -> Interval:
    """The interval of the segment that lies in the rectangle.

    The segment is clipped to the rectangle's length, and then to the rectangle's width.
    """
    x, y = segment.x - rectangle.x, segment.y - rectangle.y
    ahead_x, ahead_y = rectangle.ahead_x, rectangle.ahead_y

    start_ahead_m = x * ahead_x + y * ahead_y
    change_ahead_m = segment.dx * ahead_x + segment.dy * ahead_y
    within_length = _clip_to_slab(Interval(0.0, 1.0), start_ahead_m, change_ahead_m, rectangle.half_length_m)

    start_left_m = y * ahead_x - x * ahead_y
    change_left_m = segment.dy * ahead_x - segment.dx * ahead_y
    return _clip_to_slab(within_length, start_left_m, change_left_m, rectangle.half_width_m)


@kernel
def corner(box: Rectangle, number: int) -> Point:
    """A corner of a rectangle: 0 is front right, 1 front left, 2 rear left and 3 rear right. 4 is front right again."""
    ahead_m = -box.half_length_m if number & 2 else box.half_length_m
    left_m = box.half_width_m if (number + 1) & 2 else -box.half_width_m
    x = box.x + (ahead_m * box.ahead_x - left_m * box.ahead_y)
    y = box.y + (ahead_m * box.ahead_y + left_m * box.ahead_x)
    return Point(x, y)


@kernel
def specular_reflection(a: Point, b: Point, start: Point, end: Point) -> SpecularReflection:
    """The reflection of a ray from `a` to `b` at the right-hand face of the edge from `start` to `end`.

    This is the method of images. Let a and b lie at the distances da and db in front of the edge, and at the positions
    sa and sb along the edge. Then the reflection point is at the position (sa db + sb da) / (da + db).
    """
    # Most edges are missed by far. A first test shows this without a square root or a division, so it does not compute
    # the edge's length. The depths and the positions in this test are therefore multiplied by that length.
    edge = Segment(start.x, start.y, end.x - start.x, end.y - start.y, 0.0)
    a_depth = -leftward(edge, a)
    b_depth = -leftward(edge, b)
    total_depth = a_depth + b_depth
    weighted_position = forward(edge, a) * b_depth + forward(edge, b) * a_depth
    middle = _squared_length_m2(edge) / 2
    is_near_edge = abs(weighted_position - middle * total_depth) < (1.01 * middle + 1e-6) * total_depth
    if (a_depth > 0) & (b_depth > 0) & is_near_edge:
        length_m = distance_m(start, end)
        along_m = weighted_position / (total_depth * length_m)
        if 0 <= along_m + _JOINT_SHIFT_M < length_m:
            fraction = along_m / length_m
            point = Point(edge.x + fraction * edge.dx, edge.y + fraction * edge.dy)
            return SpecularReflection(point, total_depth / length_m)
    return SpecularReflection(start, 0.0)


@kernel
def edge_distance_m2(start: Point, end: Point) -> float:
    """The squared distance from the origin to the nearest point of the edge from `start` to `end`."""
    dx, dy = end.x - start.x, end.y - start.y
    fraction_on_line = -(start.x * dx + start.y * dy) / (dx * dx + dy * dy)
    fraction = min(max(fraction_on_line, 0.0), 1.0)
    x, y = start.x + fraction * dx, start.y + fraction * dy
    return x * x + y * y
