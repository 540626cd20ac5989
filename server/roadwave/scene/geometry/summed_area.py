"""Running sums of the area that outlines cover, from which `ellipse.py` reads the covered area of an ellipse.

The map is cut into rows that run from west to east. Along each row, a running sum says how much of the row is covered
to the west of each x. The covered part of a chord is then the difference of two sums, however many outlines the chord
crosses. This is a summed-area table that is summed along one axis only, which suits shapes other than rectangles.

The sums are kept in two forms:

- `AreaRaster` is coarse and fast. It has rows of 8 m, with a sum every 2 m.
- `Scanlines` is finer and slower. It has a line every 1 m, and is exact along x.

Where outlines overlap, the area counts once.
"""

import math
from typing import NamedTuple

import numpy as np

from roadwave.base.arrays import Floats, Indices, Offsets, Records
from roadwave.base.errors import ResourceExhaustedError

SCANLINE_SPACING_M = 1.0
ROW_HEIGHT_M = 8.0
COLUMN_WIDTH_M = 2.0

# These limits make the memory depend on the number of edges, and not on how far apart the edges lie.
_BASE_CELLS = 2**21
_CELLS_PER_EDGE = 2**12
_MAX_CELLS = 2**25
_BASE_CROSSINGS = 2**22
_CROSSINGS_PER_EDGE = 2**8

# The raster extends this far beyond the points of interest.
_RASTER_MARGIN_M = 1500.0


class Scanlines(NamedTuple):
    """Lines from west to east, with the places where they enter and leave the covered area.

    Only the lines that meet an outline are stored.
    """

    y: float
    """The southern border of the outlines. Line number n lies at y + (n + ½) · SCANLINE_SPACING_M."""
    line_count: int
    """The number of all lines, stored or not."""
    numbers: Offsets
    """The number of each stored line, in ascending order."""
    starts: Offsets
    """The crossings of stored line i have the indices from `starts[i]` up to `starts[i + 1]`."""
    crossings_x: Floats
    """The x of each crossing. A line enters the covered area at an even index, and leaves it at an odd index."""
    covered_m: Floats
    """The running sum of the covered length at each crossing. The sum runs on from one line to the next."""


class AreaRaster(NamedTuple):
    """Running sums on a regular grid, whose south-western corner is (x, y). It may span only a part of a wide map."""

    x: float
    y: float
    covered_m2: Indices
    """`covered_m2[i, j]` is the covered area in row i to the west of x + j · COLUMN_WIDTH_M.

    Row i begins at y + i · ROW_HEIGHT_M.
    """
    west: float
    east: float
    south: float
    north: float
    """The raster misses nothing between these four limits. A limit is infinite if no outline lies beyond the raster."""


class SummedAreaTable(NamedTuple):
    """The two forms of the running sums."""

    scanlines: Scanlines
    raster: AreaRaster


class _Crossings(NamedTuple):
    """The places where scanlines enter and leave the covered area, sorted by line and then by x."""

    line: Offsets
    """The number of the scanline."""
    x: Floats
    sign: Offsets
    """+1 where the line enters the covered area, and -1 where the line leaves it."""


class _Extent(NamedTuple):
    """A rectangle along the axes."""

    low: Floats
    """The x and y of the south-western corner."""
    high: Floats
    """The x and y of the north-eastern corner."""


def build_summed_area_table(edges: Records, points_of_interest: Floats) -> SummedAreaTable:
    """The running sums for the union of some outlines.

    Each edge runs from (x0, y0) to (x1, y1), and has the inside of its outline on its left. The raster spans the points
    of interest, which are rows of x and y. If that raster would be too large, it spans a square about their median.
    """
    if len(edges) == 0:
        return _empty_table()
    extent = _Extent(
        low=np.array([edges["x0"].min(), edges["y0"].min()]),
        high=np.array([edges["x0"].max(), edges["y0"].max()]),
    )
    crossings = _find_crossings(edges, south=extent.low[1])
    max_cells = min(_BASE_CELLS + _CELLS_PER_EDGE * len(edges), _MAX_CELLS)
    raster_extent = _choose_raster_extent(extent, points_of_interest, max_cells)
    return SummedAreaTable(_build_scanlines(crossings, extent), _build_raster(crossings, extent, raster_extent))


def _empty_table() -> SummedAreaTable:
    scanlines = Scanlines(
        y=0.0,
        line_count=0,
        numbers=np.zeros(0, np.int64),
        starts=np.zeros(1, np.int64),
        crossings_x=np.empty(0),
        covered_m=np.empty(0),
    )
    no_rows = np.zeros((0, 2), np.int32)
    raster = AreaRaster(0.0, 0.0, no_rows, west=-math.inf, east=math.inf, south=-math.inf, north=math.inf)
    return SummedAreaTable(scanlines, raster)


def _first_line_at_or_above(y: Floats, south: float) -> Offsets:
    return np.ceil((y - south) / SCANLINE_SPACING_M - 0.5).astype(np.int64)


def _find_crossings(edges: Records, south: float) -> _Crossings:
    """Crosses every edge with the scanlines, and keeps the crossings that lie on the border of the union."""
    line_at_start = _first_line_at_or_above(edges["y0"], south)
    line_at_end = _first_line_at_or_above(edges["y1"], south)
    lines_per_edge = np.abs(line_at_end - line_at_start)
    if lines_per_edge.sum() > _BASE_CROSSINGS + _CROSSINGS_PER_EDGE * len(edges):
        total_km = lines_per_edge.sum() * SCANLINE_SPACING_M / 1000
        raise ResourceExhaustedError(
            f"the map's {len(edges):,} edges run {total_km:,.0f} km from south to north, "
            "as no real outlines do. Are its coordinates in metres?"
        )

    # From here on, the arrays have one element for each crossing of an edge with a line.
    edge = np.repeat(np.arange(len(edges)), lines_per_edge)
    first_crossing_of_edge = np.cumsum(lines_per_edge) - lines_per_edge
    number_within_edge = np.arange(len(edge)) - first_crossing_of_edge[edge]
    line = np.minimum(line_at_start, line_at_end)[edge] + number_within_edge
    x0, y0, x1, y1 = (edges[name][edge] for name in ("x0", "y0", "x1", "y1"))
    line_y = south + (line + 0.5) * SCANLINE_SPACING_M
    x = x0 + (x1 - x0) * (line_y - y0) / (y1 - y0)

    # On its way east, a line enters an outline at each edge that runs south.
    order = np.lexsort((x, line))
    enclosing_outlines = np.cumsum(np.where(y1 < y0, 1, -1)[order])
    is_covered = enclosing_outlines > 0
    sign = np.diff(is_covered.astype(np.int64), prepend=0)
    on_border = order[sign != 0]
    return _Crossings(line[on_border], x[on_border], sign[sign != 0])


def _build_scanlines(crossings: _Crossings, extent: _Extent) -> Scanlines:
    west, south = extent.low
    north = extent.high[1]
    # The covered length is the sum of the exits' x minus the sum of the entries' x. At an entry, the entry itself must
    # not count yet.
    from_west_m = crossings.x - west
    covered_m = np.cumsum(-crossings.sign * from_west_m)
    covered_m[::2] += from_west_m[::2]
    starts = np.flatnonzero(np.diff(crossings.line, prepend=-1))
    return Scanlines(
        y=float(south),
        line_count=math.ceil((north - south) / SCANLINE_SPACING_M) + 1,
        numbers=crossings.line[starts],
        starts=np.append(starts, len(crossings.line)),
        crossings_x=crossings.x,
        covered_m=covered_m,
    )


def _choose_raster_extent(extent: _Extent, points_of_interest: Floats, max_cells: int) -> _Extent:
    """The part of the outlines' extent that the raster spans."""
    low = np.maximum(extent.low, points_of_interest.min(axis=0) - _RASTER_MARGIN_M)
    high = np.minimum(extent.high, points_of_interest.max(axis=0) + _RASTER_MARGIN_M)
    max_area_m2 = max_cells * ROW_HEIGHT_M * COLUMN_WIDTH_M
    # The added length allows for the raster's spare rows and columns.
    if np.prod(high - low + 4 * ROW_HEIGHT_M) > max_area_m2:
        half_side_m = math.sqrt(max_area_m2) / 2
        median = np.median(points_of_interest, axis=0)
        low = np.maximum(low, median - half_side_m)
        high = np.minimum(high, median + half_side_m)
    return _Extent(low, high)


def _build_raster(crossings: _Crossings, extent: _Extent, raster_extent: _Extent) -> AreaRaster:
    """Sums the crossings into a raster. The rows are aligned with the scanlines, which begin at `extent`'s south."""
    low, high = raster_extent
    skipped_rows = int((low[1] - extent.low[1]) // ROW_HEIGHT_M)
    y = extent.low[1] + skipped_rows * ROW_HEIGHT_M
    row_count = math.ceil((high[1] - y) / ROW_HEIGHT_M)
    column_count = math.ceil((high[0] - low[0]) / COLUMN_WIDTH_M) + 3

    row = crossings.line // round(ROW_HEIGHT_M / SCANLINE_SPACING_M) - skipped_rows
    is_kept = (row >= 0) & (row < row_count)
    exact_column = np.clip((crossings.x[is_kept] - low[0]) / COLUMN_WIDTH_M, 0, column_count - 3)
    column, fraction = np.divmod(exact_column, 1)
    next_cell = row[is_kept] * column_count + column.astype(np.int64) + 1

    # The running sum along a line is piecewise linear, and its slope changes at each crossing. Each change of slope is
    # divided between the next two cells. Summing along the row once gives the slopes, and twice gives the running sum.
    slope_change_m2 = crossings.sign[is_kept] * (COLUMN_WIDTH_M * SCANLINE_SPACING_M)
    second_differences = np.bincount(
        np.concatenate([next_cell, next_cell + 1]),
        weights=np.concatenate([slope_change_m2 * (1 - fraction), slope_change_m2 * fraction]),
        minlength=row_count * column_count,
    )
    sums_m2 = second_differences.astype(np.float64, copy=False).reshape(row_count, column_count)
    np.cumsum(sums_m2, axis=1, out=sums_m2)
    np.cumsum(sums_m2, axis=1, out=sums_m2)
    np.rint(sums_m2, out=sums_m2)

    west, south = np.where(low > extent.low, low, -math.inf).tolist()
    east, north = np.where(high < extent.high, high, math.inf).tolist()
    return AreaRaster(float(low[0]), float(y), sums_m2.astype(np.int32), west, east, south, north)
