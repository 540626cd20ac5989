"""What lies in an ellipse: points, and covered ground."""

import math
from typing import NamedTuple

import numpy as np

from roadwave.base.arrays import Singles
from roadwave.compiled import lanes
from roadwave.compiled.kernels import kernel, natural, subroutine
from roadwave.compiled.lanes import LANES
from roadwave.geometry.cover import CELL_M, SCANLINE_M, STRIP_M, Scanlines, Strips
from roadwave.geometry.segments import Point, Segment

_MAX_SCANLINES = 512


class Ellipse(NamedTuple):
    """At a height v above the centre (x, y), its chord is `lean` v ± `girth` √(half_height² - v²) from x."""

    x: float
    y: float
    half_width_m: float
    half_height_m: float
    lean: float
    girth: float
    area_m2: float


@kernel
def ellipse_about(foci: Segment, major_axis_m: float) -> Ellipse:
    major_m2 = major_axis_m * major_axis_m / 4
    half_x, half_y = foci.dx / 2, foci.dy / 2
    axes_m2 = math.sqrt(major_m2 * (major_m2 - half_x * half_x - half_y * half_y))
    height_m2 = major_m2 - half_x * half_x
    return Ellipse(
        foci.x + half_x,
        foci.y + half_y,
        math.sqrt(major_m2 - half_y * half_y),
        math.sqrt(height_m2),
        half_x * half_y / height_m2,
        axes_m2 / height_m2,
        math.pi * axes_m2,
    )


@kernel
def count_inside(ellipse: Ellipse, origin: Point, xs: Singles, ys: Singles, start: int, stop: int) -> int:
    """How many of the points, given from a nearby origin, are in the ellipse. It reads on past `stop` to fill lanes."""
    x, y, squeeze = ellipse.x - origin.x, ellipse.y - origin.y, 1 / ellipse.girth
    counts = lanes.counting() & 0
    while start < stop:
        v = lanes.load(ys, start) - y
        u = (lanes.load(xs, start) - x - v * ellipse.lean) * squeeze
        counts = counts - lanes.integers(u * u + v * v <= ellipse.half_height_m * ellipse.half_height_m)
        start += LANES
    return int(lanes.total(counts))


@kernel
def strips_span(strips: Strips, ellipse: Ellipse) -> bool:
    across = strips.west <= ellipse.x - ellipse.half_width_m and ellipse.x + ellipse.half_width_m <= strips.east
    return across and strips.south <= ellipse.y - ellipse.half_height_m <= strips.north - 2 * ellipse.half_height_m


@kernel
def covered_by_strips_m2(strips: Strips, ellipse: Ellipse) -> float:
    """The cover in the ellipse, taking each strip's chord at its middle and to the nearest cell."""
    rows, columns = strips.covered_m2.shape
    centre_row, reach = (ellipse.y - strips.y) / STRIP_M - 0.5, ellipse.half_height_m / STRIP_M
    first = max(math.ceil(centre_row - reach), 0)
    count = min(math.floor(centre_row + reach) + 1, rows) - first
    centre = (ellipse.x - strips.x) / CELL_M + 0.5
    lean, girth = ellipse.lean * (STRIP_M / CELL_M), ellipse.girth * (STRIP_M / CELL_M)
    steps, starts = lanes.singles(lanes.counting()), (lanes.counting() + first) * columns
    spare = 1.01 * ellipse.half_width_m / CELL_M + 1
    is_inside = spare < centre < columns - 1 - spare
    done, covered_m2 = 0, np.int32(0)
    while done < count:
        v = steps + (first - centre_row)
        middle, half = centre + v * lean, girth * lanes.root(lanes.size(reach * reach - v * v))
        west, east = middle - half, middle + half
        if not is_inside or done + LANES > count:
            west, east = (
                lanes.least(lanes.most(west, 0.0), columns - 1),
                lanes.least(lanes.most(east, 0.0), columns - 1),
            )
        lefts, rights = starts + lanes.integers(west), starts + lanes.integers(east)
        if done + LANES > count:
            lefts, rights = lanes.where(steps < count, lefts, 0), lanes.where(steps < count, rights, 0)
        covered_m2 = np.int32(
            covered_m2 + lanes.total_at(strips.covered_m2, rights) - lanes.total_at(strips.covered_m2, lefts)
        )
        done, steps, starts = done + LANES, steps + LANES, starts + LANES * columns
    return float(covered_m2)


@kernel
def _crossings_up_to(lines: Scanlines, start: int, stop: int, x: float) -> int:
    """The first crossing from `start` that is right of `x`, or `stop`. A binary search, with no branch to guess."""
    size = stop - start
    while size > 1:
        half = size >> 1
        start += half & -int(lines.crossings_x[np.uint64(start + half - 1)] <= x)
        size -= half
    return start + int(lines.crossings_x[np.uint64(start)] <= x)


@kernel
def _length_left_of(lines: Scanlines, first: int, stop: int, x: float) -> float:
    """On the line whose crossings begin at `first`, and are left of `x` up to `stop`."""
    last = np.uint64(max(stop - 1, first))
    return float(lines.covered_m[last] + (x - lines.crossings_x[last]) * (stop & 1))


@kernel
def _length_between(lines: Scanlines, line: int, west: float, east: float) -> float:
    first, stop = lines.starts[line], lines.starts[line + 1]
    left = right = _crossings_up_to(lines, first, stop, west)
    # Scanlines are read where there is little cover, so there are few crossings between the two.
    while right < stop and lines.crossings_x[np.uint64(right)] <= east:
        right += 1
    return _length_left_of(lines, first, right, east) - _length_left_of(lines, first, left, west)


@subroutine
def covered_by_scanlines_m2(lines: Scanlines, ellipse: Ellipse) -> float:
    centre, reach = (ellipse.y - lines.y) / SCANLINE_M - 0.5, ellipse.half_height_m / SCANLINE_M
    first, stop = max(math.ceil(centre - reach), 0), min(math.floor(centre + reach) + 1, lines.total)
    stride = max((stop - first) // _MAX_SCANLINES, 1)
    covered_m = 0.0
    for i in range(natural(np.searchsorted(lines.numbers, first)), len(lines.numbers)):
        line = lines.numbers[i]
        if line >= stop:
            break
        if stride == 1 or (line - first) % stride == stride // 2:
            v_m = (line - centre) * SCANLINE_M
            middle = ellipse.x + ellipse.lean * v_m
            half_m = ellipse.girth * math.sqrt(max(ellipse.half_height_m * ellipse.half_height_m - v_m * v_m, 0.0))
            covered_m += _length_between(lines, i, middle - half_m, middle + half_m)
    return max(covered_m, 0.0) * stride * SCANLINE_M
