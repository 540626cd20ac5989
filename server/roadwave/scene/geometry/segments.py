"""Where a segment meets an edge, a rectangle or a mirror. A place on a segment is a share of it, from 0 to 1."""

import math
from typing import NamedTuple

from roadwave.compiled.kernels import kernel

# A piece of a mirror owns its start and not its end, both moved back by this much. Then a straight wall that is drawn
# in two pieces reflects once, even if the ray meets the joint and rounding differs between the pieces.
_JOINT_M = 1e-7


class Point(NamedTuple):
    x: float
    y: float


class Segment(NamedTuple):
    """From (x, y) to (x + dx, y + dy)."""

    x: float
    y: float
    dx: float
    dy: float
    length_m: float


class Stretch(NamedTuple):
    """A part of a segment; none if `first` is greater than `last`."""

    first: float
    last: float


class Rectangle(NamedTuple):
    """(ahead_x, ahead_y) is the unit vector along its length."""

    x: float
    y: float
    ahead_x: float
    ahead_y: float
    half_length_m: float
    half_width_m: float


class Mirroring(NamedTuple):
    """The point at which a mirror shows one end of a segment to the other.

    `depth_m` is the sum of the ends' distances from the mirror, and zero if there is no such point.
    """

    point: Point
    depth_m: float


@kernel
def distance_m(a: Point, b: Point) -> float:
    return math.sqrt((b.x - a.x) * (b.x - a.x) + (b.y - a.y) * (b.y - a.y))


@kernel
def between(a: Point, b: Point) -> Segment:
    return Segment(a.x, a.y, b.x - a.x, b.y - a.y, distance_m(a, b))


@kernel
def leftward(segment: Segment, point: Point) -> float:
    """The point's offset to the left of the segment, times the segment's length."""
    return segment.dx * (point.y - segment.y) - segment.dy * (point.x - segment.x)


@kernel
def forward(segment: Segment, point: Point) -> float:
    """The point's distance along the segment, times the segment's length."""
    return segment.dx * (point.x - segment.x) + segment.dy * (point.y - segment.y)


@kernel
def crossing_share(segment: Segment, start: Point, end: Point) -> float:
    """Where the segment's line crosses that of an edge which is not parallel to it."""
    start_left, end_left = leftward(segment, start), leftward(segment, end)
    crossing = forward(segment, start) * end_left - forward(segment, end) * start_left
    return crossing / ((end_left - start_left) * (segment.dx * segment.dx + segment.dy * segment.dy))


@kernel
def stretch_on_edge(segment: Segment, start: Point, end: Point) -> Stretch:
    """What the segment shares with an edge: a point, or more if it runs along it. Touching counts.

    Neighbouring edges judge their common corner by the same sum, so no segment slips between them.
    """
    start_left, end_left = leftward(segment, start), leftward(segment, end)
    if start_left * end_left > 0 or segment.length_m == 0:
        return Stretch(1.0, 0.0)
    if start_left == end_left:
        square = segment.dx * segment.dx + segment.dy * segment.dy
        one, other = forward(segment, start) / square, forward(segment, end) / square
    else:
        one = other = crossing_share(segment, start, end)
    return Stretch(max(min(one, other), 0.0), min(max(one, other), 1.0))


@kernel
def _clip(stretch: Stretch, offset_m: float, rate_m: float, half_m: float) -> Stretch:
    """The part of `stretch` where |offset + share · rate| ≤ half."""
    if rate_m == 0:
        return stretch if abs(offset_m) <= half_m else Stretch(1.0, 0.0)
    one, other = (-half_m - offset_m) / rate_m, (half_m - offset_m) / rate_m
    return Stretch(max(stretch.first, min(one, other)), min(stretch.last, max(one, other)))


@kernel
def stretch_in_rectangle(segment: Segment, box: Rectangle) -> Stretch:
    x, y, ux, uy = segment.x - box.x, segment.y - box.y, box.ahead_x, box.ahead_y
    lengthwise = _clip(Stretch(0.0, 1.0), x * ux + y * uy, segment.dx * ux + segment.dy * uy, box.half_length_m)
    return _clip(lengthwise, y * ux - x * uy, segment.dy * ux - segment.dx * uy, box.half_width_m)


@kernel
def corner(box: Rectangle, number: int) -> Point:
    """The corners run anticlockwise from the front right; `number` wraps round."""
    ahead_m = -box.half_length_m if number & 2 else box.half_length_m
    left_m = box.half_width_m if number + 1 & 2 else -box.half_width_m
    return Point(
        box.x + (ahead_m * box.ahead_x - left_m * box.ahead_y), box.y + (ahead_m * box.ahead_y + left_m * box.ahead_x)
    )


@kernel
def mirror(a: Point, b: Point, start: Point, end: Point) -> Mirroring:
    """The method of images, for the face on the right of the edge from `start` to `end`."""
    edge = Segment(start.x, start.y, end.x - start.x, end.y - start.y, 0.0)
    a_depth, b_depth = -leftward(edge, a), -leftward(edge, b)
    weighed = forward(edge, a) * b_depth + forward(edge, b) * a_depth
    # Most mirrors are missed by far, which shows without a root or a division.
    half = (edge.dx * edge.dx + edge.dy * edge.dy) / 2
    if (
        (a_depth > 0)
        & (b_depth > 0)
        & (abs(weighed - half * (a_depth + b_depth)) < (1.01 * half + 1e-6) * (a_depth + b_depth))
    ):
        edge = between(start, end)
        along_m = weighed / ((a_depth + b_depth) * edge.length_m)
        if 0 <= along_m + _JOINT_M < edge.length_m:
            share = along_m / edge.length_m
            point = Point(edge.x + share * edge.dx, edge.y + share * edge.dy)
            return Mirroring(point, (a_depth + b_depth) / edge.length_m)
    return Mirroring(start, 0.0)


@kernel
def edge_distance_m2(start: Point, end: Point) -> float:
    """From the origin."""
    dx, dy = end.x - start.x, end.y - start.y
    share = min(max(-(start.x * dx + start.y * dy) / (dx * dx + dy * dy), 0.0), 1.0)
    x, y = start.x + share * dx, start.y + share * dy
    return x * x + y * y
