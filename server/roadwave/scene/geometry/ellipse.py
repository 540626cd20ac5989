"""The ellipse around a link, and the area in it that outlines cover.

The ellipse is cut into chords from west to east. The covered part of each chord is the difference of two running sums,
which `summed_area.py` prepares.
"""

import math
from typing import NamedTuple

import numpy as np

from roadwave.base.arrays import Indices
from roadwave.compiled import simd
from roadwave.compiled.kernels import kernel, non_negative, subroutine
from roadwave.compiled.simd import SIMD_WIDTH, SimdVector
from roadwave.scene.geometry.segments import Segment
from roadwave.scene.geometry.summed_area import COLUMN_WIDTH_M, ROW_HEIGHT_M, SCANLINE_SPACING_M, AreaRaster, Scanlines

# An ellipse that spans n times this many scanlines reads only every n-th scanline.
_SCANLINES_PER_STRIDE = 512
_SIMD_WIDTH_BITS = 3


class Ellipse(NamedTuple):
    """An ellipse with any orientation and the centre (x, y), described by its chords from west to east.

    The chord at a distance v north of the centre has its ends at

        x + shear · v ± chord_ratio · √(half_height_m² - v²).

    If the fields are SIMD vectors, the tuple describes eight ellipses.
    """

    x: float
    y: float
    half_width_m: float
    """Half the size of the ellipse's bounding box along x."""
    half_height_m: float
    """Half the size of the ellipse's bounding box along y."""
    shear: float
    """How far the middle of the chord moves east for each metre north."""
    chord_ratio: float
    """The length of the chord through the centre, divided by the height of the bounding box."""
    area_m2: float


@kernel
def ellipse_about(foci: Segment, major_axis_m: float) -> Ellipse:
    """The ellipse whose foci are the ends of a segment. SIMD vectors as arguments give eight ellipses.

    With the semi-major axis a and the foci at ±(fx, fy) from the centre, the semi-minor axis is b = √(a² - fx² - fy²).
    """
    a_squared_m2 = major_axis_m * major_axis_m / 4
    focus_x, focus_y = foci.dx / 2, foci.dy / 2
    b_squared_m2 = a_squared_m2 - focus_x * focus_x - focus_y * focus_y
    a_times_b_m2 = math.sqrt(a_squared_m2 * b_squared_m2)
    squared_half_height_m2 = a_squared_m2 - focus_x * focus_x
    return Ellipse(
        x=foci.x + focus_x,
        y=foci.y + focus_y,
        half_width_m=math.sqrt(a_squared_m2 - focus_y * focus_y),
        half_height_m=math.sqrt(squared_half_height_m2),
        shear=focus_x * focus_y / squared_half_height_m2,
        chord_ratio=a_times_b_m2 / squared_half_height_m2,
        area_m2=math.pi * a_times_b_m2,
    )


@kernel
def ellipse_at(ellipses: Ellipse, element: int) -> Ellipse:
    """One ellipse out of eight."""
    return Ellipse(
        simd.extract(ellipses.x, element),
        simd.extract(ellipses.y, element),
        simd.extract(ellipses.half_width_m, element),
        simd.extract(ellipses.half_height_m, element),
        simd.extract(ellipses.shear, element),
        simd.extract(ellipses.chord_ratio, element),
        simd.extract(ellipses.area_m2, element),
    )


# The covered area from the raster, for eight ellipses at a time


class Chords(NamedTuple):
    """Scratch space for the chords of eight ellipses. The chords are handled in batches of eight."""

    west_cells: Indices
    """The flat index of the raster's cell at the western end of each chord."""
    east_cells: Indices
    """The flat index of the raster's cell at the eastern end of each chord."""
    running_sums_m2: Indices
    """`running_sums_m2[i]` is the covered area of all chords in the first i batches."""


class _RasterEllipses(NamedTuple):
    """Eight ellipses, measured in the raster's rows and columns."""

    row_counts: SimdVector
    """The number of the raster's rows whose middle lies within the ellipse's height. Each such row has a chord."""
    first_row_starts: SimdVector
    """The flat index of the first cell in the first such row."""
    first_row_offsets: SimdVector
    """How far the middle of that row lies north of the centre."""
    squared_half_heights: SimdVector
    centre_columns: SimdVector
    """The column of the centre plus ½, so that truncation gives the nearest column."""
    shears: SimdVector
    chord_ratios: SimdVector
    needs_clipping: int
    """A bitmask of the ellipses that may reach beyond the raster's first or last column."""


def make_chords(raster: AreaRaster) -> Chords:
    row_count = len(raster.covered_m2)
    # An ellipse has at most one chord for each row, and some empty chords that fill its last batch.
    capacity = SIMD_WIDTH * (row_count + SIMD_WIDTH + 1)
    return Chords(*np.empty((3, capacity), np.int32))


@kernel
def raster_contains(raster: AreaRaster, ellipses: Ellipse) -> SimdVector:
    """A flag for each of eight ellipses: whether the raster holds all the covered area in the ellipse."""
    west = ellipses.x - ellipses.half_width_m
    east = ellipses.x + ellipses.half_width_m
    south = ellipses.y - ellipses.half_height_m
    fits_in_x = (raster.west <= west) & (east <= raster.east)
    return fits_in_x & (raster.south <= south) & (south <= raster.north - 2 * ellipses.half_height_m)


@kernel
def _to_raster_units(raster: AreaRaster, ellipses: Ellipse) -> _RasterEllipses:
    row_count, column_count = raster.covered_m2.shape
    centre_rows = (ellipses.y - raster.y) / ROW_HEIGHT_M - 0.5
    half_heights = ellipses.half_height_m / ROW_HEIGHT_M
    first_rows = simd.minimum(simd.maximum(simd.ceil(centre_rows - half_heights), 0.0), row_count)
    stop_rows = simd.minimum(simd.floor(centre_rows + half_heights) + 1.0, row_count)

    centre_columns = simd.to_f32((ellipses.x - raster.x) / COLUMN_WIDTH_M + 0.5)
    padded_half_widths = simd.to_f32(ellipses.half_width_m * (1.01 / COLUMN_WIDTH_M) + 1.0)
    is_inside = (padded_half_widths < centre_columns) & (centre_columns + padded_half_widths < column_count - 1)
    return _RasterEllipses(
        row_counts=simd.to_i32(simd.maximum(stop_rows - first_rows, 0.0)),
        first_row_starts=simd.to_i32(first_rows) * column_count,
        first_row_offsets=simd.to_f32(first_rows - centre_rows),
        squared_half_heights=simd.to_f32(half_heights * half_heights),
        centre_columns=centre_columns,
        shears=simd.to_f32(ellipses.shear * (ROW_HEIGHT_M / COLUMN_WIDTH_M)),
        chord_ratios=simd.to_f32(ellipses.chord_ratio * (ROW_HEIGHT_M / COLUMN_WIDTH_M)),
        needs_clipping=~simd.to_bitmask(is_inside),
    )


@kernel
def _append_chords(ellipses: _RasterEllipses, element: int, column_count: int, chords: Chords, listed: int) -> int:
    """Lists the chords of one ellipse after the `listed` chords, and returns the new length of the list.

    The ellipse's last batch is filled with empty chords, so the length is always a multiple of eight.
    """
    centre_column = simd.extract(ellipses.centre_columns, element)
    shear = simd.extract(ellipses.shears, element)
    chord_ratio = simd.extract(ellipses.chord_ratios, element)
    first_row_offset = simd.extract(ellipses.first_row_offsets, element)
    squared_half_height = simd.extract(ellipses.squared_half_heights, element)
    stop = listed + simd.extract(ellipses.row_counts, element)

    # Each pass of the loop handles eight rows. `rows` counts from the ellipse's first row.
    rows = simd.to_f32(simd.element_indices())
    row_starts = simd.element_indices() * column_count + simd.extract(ellipses.first_row_starts, element)
    while listed < stop:
        v = rows + first_row_offset
        middles = centre_column + v * shear
        half_lengths = chord_ratio * simd.sqrt(simd.absolute(squared_half_height - v * v))
        west, east = middles - half_lengths, middles + half_lengths
        if (ellipses.needs_clipping >> element) & 1:
            west = simd.minimum(simd.maximum(west, 0.0), column_count - 1)
            east = simd.minimum(simd.maximum(east, 0.0), column_count - 1)
        simd.store(chords.west_cells, listed, row_starts + simd.to_i32(west))
        simd.store(chords.east_cells, listed, row_starts + simd.to_i32(east))
        listed += SIMD_WIDTH
        rows = rows + SIMD_WIDTH
        row_starts = row_starts + SIMD_WIDTH * column_count

    # The last pass may have gone beyond the ellipse. Empty chords replace what it wrote there.
    simd.store(chords.west_cells, stop, simd.zeros_i32())
    simd.store(chords.east_cells, stop, simd.zeros_i32())
    return listed


@kernel
def _sum_batches(raster: AreaRaster, batch_count: int, chords: Chords) -> None:
    """Fills `chords.running_sums_m2`. The sums may overflow and wrap round, but their differences stay correct."""
    sum_m2 = np.int32(0)
    chords.running_sums_m2[0] = sum_m2
    for batch in range(batch_count):
        east_m2 = simd.gather_add(raster.covered_m2, chords.east_cells, SIMD_WIDTH * batch)
        west_m2 = simd.gather_add(raster.covered_m2, chords.west_cells, SIMD_WIDTH * batch)
        sum_m2 = np.int32(sum_m2 + east_m2 - west_m2)
        chords.running_sums_m2[batch + 1] = sum_m2


@kernel
def area_from_raster_m2(raster: AreaRaster, ellipses: Ellipse, count: int, chords: Chords) -> SimdVector:
    """The covered area in each of the first `count` of eight ellipses, from the raster.

    Each row's chord is taken at the middle of the row, and its ends are rounded to the nearest column.
    """
    in_raster_units = _to_raster_units(raster, ellipses)
    column_count = raster.covered_m2.shape[1]
    listed = 0
    for element in range(count):
        listed = _append_chords(in_raster_units, element, column_count, chords, listed)

    # One loop reads the cells of all the ellipses, so the processor can mispredict the end of a loop only once.
    _sum_batches(raster, listed // SIMD_WIDTH, chords)

    batch_counts = (in_raster_units.row_counts + (SIMD_WIDTH - 1)) >> _SIMD_WIDTH_BITS
    covered_m2 = simd.zeros_i32()
    first_batch = 0
    for element in range(count):
        stop_batch = non_negative(first_batch + simd.extract(batch_counts, element))
        area_m2 = chords.running_sums_m2[stop_batch] - chords.running_sums_m2[non_negative(first_batch)]
        covered_m2 = simd.insert(covered_m2, element, area_m2)
        first_batch = stop_batch
    return simd.to_f64(covered_m2)


# The covered area from the scanlines, for one ellipse


@kernel
def _first_crossing_east_of(scanlines: Scanlines, start: int, stop: int, x: float) -> int:
    """The first crossing from `start` up to `stop` that lies east of x. If there is none, the result is `stop`.

    This is a binary search. It uses a mask in place of a branch, which the processor would mispredict.
    """
    size = stop - start
    while size > 1:
        half = size >> 1
        is_in_upper_half = scanlines.crossings_x[np.uint64(start + half - 1)] <= x
        start += half & -int(is_in_upper_half)
        size -= half
    return start + int(scanlines.crossings_x[np.uint64(start)] <= x)


@kernel
def _running_sum_m(scanlines: Scanlines, line_start: int, next_crossing: int, x: float) -> float:
    """The running sum of the covered length at x.

    `line_start` is the first crossing of the line, and `next_crossing` is the line's first crossing east of x.
    """
    previous = np.uint64(max(next_crossing - 1, line_start))
    # A crossing with an odd index leaves the covered area, so the way to that crossing is covered.
    is_covered = next_crossing & 1
    return float(scanlines.covered_m[previous] + (x - scanlines.crossings_x[previous]) * is_covered)


@kernel
def _covered_length_m(scanlines: Scanlines, stored_line: int, west: float, east: float) -> float:
    """The covered length of a stored line between two values of x."""
    start, stop = scanlines.starts[stored_line], scanlines.starts[stored_line + 1]
    after_west = _first_crossing_east_of(scanlines, start, stop, west)
    # The scanlines are read where little is covered. So a chord has few crossings, and a linear search is fastest.
    after_east = after_west
    while after_east < stop and scanlines.crossings_x[np.uint64(after_east)] <= east:
        after_east += 1
    return _running_sum_m(scanlines, start, after_east, east) - _running_sum_m(scanlines, start, after_west, west)


@subroutine
def area_from_scanlines_m2(scanlines: Scanlines, ellipse: Ellipse) -> float:
    """The covered area in one ellipse, from the scanlines."""
    centre_line = (ellipse.y - scanlines.y) / SCANLINE_SPACING_M - 0.5
    half_height_in_lines = ellipse.half_height_m / SCANLINE_SPACING_M
    first_line = max(math.ceil(centre_line - half_height_in_lines), 0)
    stop_line = min(math.floor(centre_line + half_height_in_lines) + 1, scanlines.line_count)
    stride = max((stop_line - first_line) // _SCANLINES_PER_STRIDE, 1)

    covered_m = 0.0
    first_stored_line = non_negative(np.searchsorted(scanlines.numbers, first_line))
    for stored_line in range(first_stored_line, len(scanlines.numbers)):
        line = scanlines.numbers[stored_line]
        if line >= stop_line:
            break
        if stride == 1 or (line - first_line) % stride == stride // 2:
            v_m = (line - centre_line) * SCANLINE_SPACING_M
            middle_x = ellipse.x + ellipse.shear * v_m
            radicand_m2 = max(ellipse.half_height_m * ellipse.half_height_m - v_m * v_m, 0.0)
            half_length_m = ellipse.chord_ratio * math.sqrt(radicand_m2)
            covered_m += _covered_length_m(scanlines, stored_line, middle_x - half_length_m, middle_x + half_length_m)
    return max(covered_m, 0.0) * stride * SCANLINE_SPACING_M
