"""Running sums of the ground that outlines cover, from which the covered area of an ellipse is read."""

import math
from typing import NamedTuple

import numpy as np

from roadwave.base.arrays import Floats, Indices, Offsets, Records
from roadwave.base.errors import ResourceExhaustedError

SCANLINE_M = 1.0
STRIP_M = 8.0
CELL_M = 2.0
# Memory follows the number of edges, however far apart they lie.
_MIN_CELLS, _CELLS_AN_EDGE, _MAX_CELLS = 2**21, 2**12, 2**25
_MIN_CROSSINGS, _CROSSINGS_AN_EDGE = 2**22, 2**8
_RASTER_MARGIN_M = 1500.0


class Scanlines(NamedTuple):
    """Exact along x. Of the `total` lines, those that meet cover are kept: line i at y + (numbers[i] + ½) SCANLINE_M.

    Its stretches of cover begin and end, in turn, at `crossings_x[starts[i]:starts[i + 1]]`. `covered_m` is the length
    covered up to each crossing.
    """

    y: float
    total: int
    numbers: Offsets
    starts: Offsets
    crossings_x: Floats
    covered_m: Floats


class Strips(NamedTuple):
    """Coarse and fast. `covered_m2[i, j]` is the cover in the strip from y + i STRIP_M, left of x + j CELL_M.

    The raster may span only part of a wide map. It misses nothing between `west`, `east`, `south` and `north`.
    """

    x: float
    y: float
    covered_m2: Indices
    west: float
    east: float
    south: float
    north: float


class SummedAreaTable(NamedTuple):
    scanlines: Scanlines
    strips: Strips


def build_summed_area_table(edges: Records, landmarks: Floats) -> SummedAreaTable:
    """The union of outlines whose edges (x0, y0, x1, y1) have the material on their left.

    The raster spans the points `landmarks`, or as much about their median as its size allows.
    """
    if len(edges) == 0:
        nothing = Scanlines(0.0, 0, np.zeros(0, np.int64), np.zeros(1, np.int64), np.empty(0), np.empty(0))
        return SummedAreaTable(
            nothing, Strips(0.0, 0.0, np.zeros((0, 2), np.int32), -math.inf, math.inf, -math.inf, math.inf)
        )
    low, high = np.array([edges["x0"].min(), edges["y0"].min()]), np.array([edges["x0"].max(), edges["y0"].max()])
    line, x, step = _crossings(edges, low[1])
    covered_m = np.cumsum(-step * (x - low[0]))
    covered_m[::2] += x[::2] - low[0]
    starts = np.flatnonzero(np.diff(line, prepend=-1))
    count = math.ceil((high[1] - low[1]) / SCANLINE_M) + 1
    scanlines = Scanlines(float(low[1]), count, line[starts], np.append(starts, len(line)), x, covered_m)
    cells = min(_MIN_CELLS + _CELLS_AN_EDGE * len(edges), _MAX_CELLS)
    return SummedAreaTable(scanlines, _strips(line, x, step, np.array([low, high]), landmarks, cells))


def _crossings(edges: Records, south: float) -> tuple[Offsets, Floats, Offsets]:
    """Where scanlines enter (+1) and leave (-1) the union: their number, x and that sign, sorted."""
    start, end = (np.ceil((edges[y] - south) / SCANLINE_M - 0.5).astype(np.int64) for y in ("y0", "y1"))
    counts = np.abs(end - start)
    if counts.sum() > _MIN_CROSSINGS + _CROSSINGS_AN_EDGE * len(edges):
        raise ResourceExhaustedError(
            f"the map's {len(edges):,} edges run {counts.sum() * SCANLINE_M / 1000:,.0f} km from south to north, "
            "as no real outlines do. Are its coordinates in metres?"
        )
    edge = np.repeat(np.arange(len(edges)), counts)
    line = (np.minimum(start, end) - (np.cumsum(counts) - counts))[edge] + np.arange(len(edge))
    x0, y0, x1, y1 = (edges[name][edge] for name in ("x0", "y0", "x1", "y1"))
    x = x0 + (x1 - x0) * (south + (line + 0.5) * SCANLINE_M - y0) / (y1 - y0)
    order = np.lexsort((x, line))
    inside = np.cumsum(np.where(y1 < y0, 1, -1)[order]) > 0
    step = np.diff(inside.astype(np.int64), prepend=0)
    changes = order[step != 0]
    return line[changes], x[changes], step[step != 0]


def _strips(line: Offsets, x: Floats, step: Offsets, extent: Floats, landmarks: Floats, cells: int) -> Strips:
    low = np.maximum(extent[0], landmarks.min(axis=0) - _RASTER_MARGIN_M)
    high = np.minimum(extent[1], landmarks.max(axis=0) + _RASTER_MARGIN_M)
    if np.prod(high - low + 4 * STRIP_M) > cells * STRIP_M * CELL_M:
        reach_m, middle = math.sqrt(cells * STRIP_M * CELL_M) / 2, np.median(landmarks, axis=0)
        low, high = np.maximum(low, middle - reach_m), np.minimum(high, middle + reach_m)
    first_strip = int((low[1] - extent[0, 1]) // STRIP_M)
    y = extent[0, 1] + first_strip * STRIP_M
    rows, columns = math.ceil((high[1] - y) / STRIP_M), math.ceil((high[0] - low[0]) / CELL_M) + 3

    # Each crossing starts or stops a ramp, so the running sum is the crossings summed twice.
    row = line // round(STRIP_M / SCANLINE_M) - first_strip
    kept = (row >= 0) & (row < rows)
    cell, part = np.divmod(np.clip((x[kept] - low[0]) / CELL_M, 0, columns - 3), 1)
    index, rise_m2 = row[kept] * columns + cell.astype(np.int64) + 1, step[kept] * (CELL_M * SCANLINE_M)
    bends = np.bincount(np.r_[index, index + 1], np.r_[rise_m2 * (1 - part), rise_m2 * part], rows * columns)
    sums = bends.astype(np.float64, copy=False).reshape(rows, columns)
    np.cumsum(np.cumsum(sums, axis=1, out=sums), axis=1, out=sums)

    west, south = np.where(low > extent[0], low, -math.inf).tolist()
    east, north = np.where(high < extent[1], high, math.inf).tolist()
    return Strips(float(low[0]), float(y), np.rint(sums, out=sums).astype(np.int32), west, east, south, north)
