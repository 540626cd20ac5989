"""An ellipse about a link, and the covered ground in it."""

import math
from typing import NamedTuple

import numpy as np

from roadwave.base.arrays import Indices
from roadwave.compiled import lanes
from roadwave.compiled.kernels import kernel, natural, subroutine
from roadwave.compiled.lanes import LANES, Lanes
from roadwave.geometry.cover import CELL_M, SCANLINE_M, STRIP_M, Scanlines, Strips
from roadwave.geometry.segments import Segment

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
        lanes.at(x, lane),
        lanes.at(y, lane),
        lanes.at(half_width_m, lane),
        lanes.at(half_height_m, lane),
        lanes.at(lean, lane),
        lanes.at(girth, lane),
        lanes.at(area_m2, lane),
    )


class Chords(NamedTuple):
    """Scratch space: the cells at the ends of eight ellipses' chords, and the cover so far after every eighth chord."""

    lefts: Indices
    rights: Indices
    sums_m2: Indices


def make_chords(strips: Strips) -> Chords:
    return Chords(*np.empty((3, LANES * (len(strips.covered_m2) + LANES + 1)), np.int32))


@kernel
def strips_span(strips: Strips, ellipses: Ellipse) -> Lanes:
    west, east = ellipses.x - ellipses.half_width_m, ellipses.x + ellipses.half_width_m
    south = ellipses.y - ellipses.half_height_m
    across = (strips.west <= west) & (east <= strips.east)
    return across & (strips.south <= south) & (south <= strips.north - 2 * ellipses.half_height_m)


@kernel
def _list_chords(strips: Strips, ellipses: Ellipse, count: int, chords: Chords) -> tuple[Lanes, int]:
    """Each ellipse's are made up to a whole eight with empty ones. Return how many eights each has, and all."""
    rows, columns = strips.covered_m2.shape
    centre_rows, reaches = (ellipses.y - strips.y) / STRIP_M - 0.5, ellipses.half_height_m / STRIP_M
    firsts = lanes.least(lanes.most(lanes.ceiling(centre_rows - reaches), 0.0), rows)
    counts = lanes.integers(lanes.most(lanes.least(lanes.floor(centre_rows + reaches) + 1.0, rows) - firsts, 0.0))
    offsets, squares = lanes.singles(firsts - centre_rows), lanes.singles(reaches * reaches)
    centres, first_cells = lanes.singles((ellipses.x - strips.x) / CELL_M + 0.5), lanes.integers(firsts) * columns
    leans = lanes.singles(ellipses.lean * (STRIP_M / CELL_M))
    girths = lanes.singles(ellipses.girth * (STRIP_M / CELL_M))
    spares = lanes.singles(ellipses.half_width_m * (1.01 / CELL_M) + 1.0)
    outside, stop = ~lanes.bits((spares < centres) & (centres + spares < columns - 1)), 0
    for lane in range(count):
        centre, lean, girth = lanes.at(centres, lane), lanes.at(leans, lane), lanes.at(girths, lane)
        offset, square, end = lanes.at(offsets, lane), lanes.at(squares, lane), stop + lanes.at(counts, lane)
        steps, starts = lanes.singles(lanes.counting()), lanes.counting() * columns + lanes.at(first_cells, lane)
        while stop < end:
            v = steps + offset
            middle, half = centre + v * lean, girth * lanes.root(lanes.size(square - v * v))
            west, east = middle - half, middle + half
            if outside >> lane & 1:
                west = lanes.least(lanes.most(west, 0.0), columns - 1)
                east = lanes.least(lanes.most(east, 0.0), columns - 1)
            lanes.store(chords.lefts, stop, starts + lanes.integers(west))
            lanes.store(chords.rights, stop, starts + lanes.integers(east))
            stop, steps, starts = stop + LANES, steps + LANES, starts + LANES * columns
        lanes.store(chords.lefts, end, starts & 0)
        lanes.store(chords.rights, end, starts & 0)
    return counts + (LANES - 1) >> 3, stop // LANES


@kernel
def covered_by_strips_m2(strips: Strips, ellipses: Ellipse, count: int, chords: Chords) -> Lanes:
    """The cover in the first `count` lanes' ellipses, taking each strip's chord at its middle and to the nearest cell.

    All the cells are read in one loop, whose end alone is a guess. The sums wrap round, and their differences do not.
    """
    eights, all_eights = _list_chords(strips, ellipses, count, chords)
    sum_m2 = chords.sums_m2[0] = np.int32(0)
    for eight in range(all_eights):
        more_m2 = lanes.total_at(strips.covered_m2, chords.rights, LANES * eight)
        sum_m2 = np.int32(sum_m2 + more_m2 - lanes.total_at(strips.covered_m2, chords.lefts, LANES * eight))
        chords.sums_m2[eight + 1] = sum_m2
    covered_m2, start = eights & 0, 0
    for lane in range(count):
        stop = natural(start + lanes.at(eights, lane))
        covered_m2, start = lanes.put(covered_m2, lane, chords.sums_m2[stop] - chords.sums_m2[natural(start)]), stop
    return lanes.doubles(covered_m2)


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
