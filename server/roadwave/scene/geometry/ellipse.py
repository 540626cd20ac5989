"""An ellipse about a link, and the covered ground in it."""

import math
from typing import NamedTuple

import numpy as np

from roadwave.base.arrays import Indices
from roadwave.compiled import simd
from roadwave.compiled.kernels import kernel, non_negative, subroutine
from roadwave.compiled.simd import SIMD_WIDTH, SimdVector
from roadwave.scene.geometry.segments import Segment
from roadwave.scene.geometry.summed_area import CELL_M, SCANLINE_M, STRIP_M, Scanlines, Strips

_MAX_SCANLINES = 512


class Ellipse(NamedTuple):
    """At a height v above the centre (x, y), its chord is `lean` v ± `girth` √(half_height² - v²) from x.

    With lanes for its numbers it is eight ellipses.
    """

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
def ellipse_at(ellipses: Ellipse, lane: int) -> Ellipse:
    x, y, half_width_m, half_height_m, lean, girth, area_m2 = ellipses
    return Ellipse(
        simd.extract(x, lane),
        simd.extract(y, lane),
        simd.extract(half_width_m, lane),
        simd.extract(half_height_m, lane),
        simd.extract(lean, lane),
        simd.extract(girth, lane),
        simd.extract(area_m2, lane),
    )


class Chords(NamedTuple):
    """Scratch space: the cells at the ends of eight ellipses' chords, and the cover so far after every eighth chord."""

    lefts: Indices
    rights: Indices
    sums_m2: Indices


def make_chords(strips: Strips) -> Chords:
    return Chords(*np.empty((3, SIMD_WIDTH * (len(strips.covered_m2) + SIMD_WIDTH + 1)), np.int32))


@kernel
def strips_span(strips: Strips, ellipses: Ellipse) -> SimdVector:
    west, east = ellipses.x - ellipses.half_width_m, ellipses.x + ellipses.half_width_m
    south = ellipses.y - ellipses.half_height_m
    across = (strips.west <= west) & (east <= strips.east)
    return across & (strips.south <= south) & (south <= strips.north - 2 * ellipses.half_height_m)


@kernel
def _list_chords(strips: Strips, ellipses: Ellipse, count: int, chords: Chords) -> tuple[SimdVector, int]:
    """Each ellipse's are made up to a whole eight with empty ones. Return how many eights each has, and all."""
    rows, columns = strips.covered_m2.shape
    centre_rows, reaches = (ellipses.y - strips.y) / STRIP_M - 0.5, ellipses.half_height_m / STRIP_M
    firsts = simd.minimum(simd.maximum(simd.ceil(centre_rows - reaches), 0.0), rows)
    counts = simd.to_i32(simd.maximum(simd.minimum(simd.floor(centre_rows + reaches) + 1.0, rows) - firsts, 0.0))
    offsets, squares = simd.to_f32(firsts - centre_rows), simd.to_f32(reaches * reaches)
    centres, first_cells = simd.to_f32((ellipses.x - strips.x) / CELL_M + 0.5), simd.to_i32(firsts) * columns
    leans = simd.to_f32(ellipses.lean * (STRIP_M / CELL_M))
    girths = simd.to_f32(ellipses.girth * (STRIP_M / CELL_M))
    spares = simd.to_f32(ellipses.half_width_m * (1.01 / CELL_M) + 1.0)
    outside, stop = ~simd.to_bitmask((spares < centres) & (centres + spares < columns - 1)), 0
    for lane in range(count):
        centre, lean, girth = simd.extract(centres, lane), simd.extract(leans, lane), simd.extract(girths, lane)
        offset, square, end = (
            simd.extract(offsets, lane),
            simd.extract(squares, lane),
            stop + simd.extract(counts, lane),
        )
        steps, starts = (
            simd.to_f32(simd.lane_indices()),
            simd.lane_indices() * columns + simd.extract(first_cells, lane),
        )
        while stop < end:
            v = steps + offset
            middle, half = centre + v * lean, girth * simd.sqrt(simd.absolute(square - v * v))
            west, east = middle - half, middle + half
            if outside >> lane & 1:
                west = simd.minimum(simd.maximum(west, 0.0), columns - 1)
                east = simd.minimum(simd.maximum(east, 0.0), columns - 1)
            simd.store(chords.lefts, stop, starts + simd.to_i32(west))
            simd.store(chords.rights, stop, starts + simd.to_i32(east))
            stop, steps, starts = stop + SIMD_WIDTH, steps + SIMD_WIDTH, starts + SIMD_WIDTH * columns
        simd.store(chords.lefts, end, starts & 0)
        simd.store(chords.rights, end, starts & 0)
    return counts + (SIMD_WIDTH - 1) >> 3, stop // SIMD_WIDTH


@kernel
def covered_by_strips_m2(strips: Strips, ellipses: Ellipse, count: int, chords: Chords) -> SimdVector:
    """The cover in the first `count` lanes' ellipses, taking each strip's chord at its middle and to the nearest cell.

    All the cells are read in one loop, whose end alone is a guess. The sums wrap round, and their differences do not.
    """
    eights, all_eights = _list_chords(strips, ellipses, count, chords)
    sum_m2 = chords.sums_m2[0] = np.int32(0)
    for eight in range(all_eights):
        more_m2 = simd.gather_add(strips.covered_m2, chords.rights, SIMD_WIDTH * eight)
        sum_m2 = np.int32(sum_m2 + more_m2 - simd.gather_add(strips.covered_m2, chords.lefts, SIMD_WIDTH * eight))
        chords.sums_m2[eight + 1] = sum_m2
    covered_m2, start = eights & 0, 0
    for lane in range(count):
        stop = non_negative(start + simd.extract(eights, lane))
        covered_m2, start = (
            simd.insert(covered_m2, lane, chords.sums_m2[stop] - chords.sums_m2[non_negative(start)]),
            stop,
        )
    return simd.to_f64(covered_m2)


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
    for i in range(non_negative(np.searchsorted(lines.numbers, first)), len(lines.numbers)):
        line = lines.numbers[i]
        if line >= stop:
            break
        if stride == 1 or (line - first) % stride == stride // 2:
            v_m = (line - centre) * SCANLINE_M
            middle = ellipse.x + ellipse.lean * v_m
            half_m = ellipse.girth * math.sqrt(max(ellipse.half_height_m * ellipse.half_height_m - v_m * v_m, 0.0))
            covered_m += _length_between(lines, i, middle - half_m, middle + half_m)
    return max(covered_m, 0.0) * stride * SCANLINE_M
