"""What lies in an ellipse: points, and covered ground."""

import math
from typing import NamedTuple

import numpy as np

from roadwave.arrays import Singles
from roadwave.compiled.kernels import kernel, subroutine
from roadwave.geometry.cover import CELL_M, SCANLINE_M, STRIP_M, Scanlines, Strips
from roadwave.geometry.segments import Segment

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
def count_inside(ellipse: Ellipse, origin_x: float, origin_y: float, xs: Singles, ys: Singles) -> int:
    """How many of the points, given from a nearby origin, are in the ellipse."""
    x, y = np.float32(ellipse.x - origin_x), np.float32(ellipse.y - origin_y)
    lean, squeeze = np.float32(ellipse.lean), np.float32(1 / ellipse.girth)
    height_m2 = np.float32(ellipse.half_height_m * ellipse.half_height_m)
    count = np.int32(0)
    for i in range(len(xs)):
        v = ys[i] - y
        u = (xs[i] - x - lean * v) * squeeze
        count = np.int32(count + (u * u + v * v <= height_m2))
    return int(count)


@kernel
def strips_span(strips: Strips, ellipse: Ellipse) -> bool:
    across = strips.west <= ellipse.x - ellipse.half_width_m and ellipse.x + ellipse.half_width_m <= strips.east
    return across and strips.south <= ellipse.y - ellipse.half_height_m <= strips.north - 2 * ellipse.half_height_m


@kernel
def _sum_left_of(covered_m2: Singles, row: int, column: float) -> float:
    cell = np.uint64(column)
    before_m2 = covered_m2[np.uint64(row), cell]
    return float(before_m2 + (covered_m2[np.uint64(row), cell + np.uint64(1)] - before_m2) * (column - cell))


@kernel
def covered_by_strips_m2(strips: Strips, ellipse: Ellipse) -> float:
    """The cover in the ellipse, taking each strip's chord at its middle."""
    rows, columns = strips.covered_m2.shape
    centre_row, centre_column = (ellipse.y - strips.y) / STRIP_M - 0.5, (ellipse.x - strips.x) / CELL_M
    reach = ellipse.half_height_m / STRIP_M
    lean, girth = ellipse.lean * (STRIP_M / CELL_M), ellipse.girth * (STRIP_M / CELL_M)
    covered_m2 = 0.0
    for row in range(max(math.ceil(centre_row - reach), 0), min(math.floor(centre_row + reach) + 1, rows)):
        v = row - centre_row
        middle, half = centre_column + lean * v, girth * math.sqrt(max(reach * reach - v * v, 0.0))
        right, left = min(max(middle + half, 0.0), columns - 2.0), min(max(middle - half, 0.0), columns - 2.0)
        covered_m2 += _sum_left_of(strips.covered_m2, row, right) - _sum_left_of(strips.covered_m2, row, left)
    return max(covered_m2, 0.0)


@kernel
def _length_left_of(lines: Scanlines, line: int, x: float) -> float:
    first = low = lines.starts[line]
    high = lines.starts[line + 1]
    while low < high:
        middle = (low + high) // 2
        if lines.crossings_x[middle] <= x:
            low = middle + 1
        else:
            high = middle
    if low == first:
        return float(lines.covered_m[first])
    return float(lines.covered_m[low - 1] + (x - lines.crossings_x[low - 1] if low % 2 else 0.0))


@subroutine
def covered_by_scanlines_m2(lines: Scanlines, ellipse: Ellipse) -> float:
    centre, reach = (ellipse.y - lines.y) / SCANLINE_M - 0.5, ellipse.half_height_m / SCANLINE_M
    first, stop = max(math.ceil(centre - reach), 0), min(math.floor(centre + reach) + 1, len(lines.starts) - 1)
    stride = max((stop - first) // _MAX_SCANLINES, 1)
    covered_m = 0.0
    for line in range(first + stride // 2, stop, stride):
        if lines.starts[line] < lines.starts[line + 1]:
            v_m = (line - centre) * SCANLINE_M
            middle = ellipse.x + ellipse.lean * v_m
            half_m = ellipse.girth * math.sqrt(max(ellipse.half_height_m * ellipse.half_height_m - v_m * v_m, 0.0))
            covered_m += _length_left_of(lines, line, middle + half_m) - _length_left_of(lines, line, middle - half_m)
    return max(covered_m, 0.0) * stride * SCANLINE_M
