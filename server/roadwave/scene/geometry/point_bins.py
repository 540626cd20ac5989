"""Counts the points in ellipses.

The points around a centre are sorted into bins, which are bands from west to east. An ellipse then tests only the
points in the bins between its southern and northern ends, eight points at a time. The steps are:

1. The caller writes the points into `PointBins.found`, and describes them with a `BinnedPoints`.
2. `sort_into_bins` sorts the points.
3. `set_origin` converts the points to float32, relative to an origin near the ellipses.
4. `count_in` counts the points in eight ellipses.

Steps 3 and 4 can be repeated for other ellipses nearby.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from roadwave.base.arrays import Floats, Floats32, Indices
from roadwave.compiled import simd
from roadwave.compiled.kernels import kernel, non_negative
from roadwave.compiled.simd import SIMD_WIDTH, SimdVector
from roadwave.scene.geometry.ellipse import Ellipse
from roadwave.scene.geometry.segments import Point

_BIN_COUNT = 128


class BinnedPoints(NamedTuple):
    """Which points a `PointBins` holds: those in a circle with the centre (x, y)."""

    x: float
    y: float
    radius_m: float
    """The radius of the circle. The bins divide the circle's height equally."""
    size: int
    """The number of points."""


class PointBins(NamedTuple):
    """Scratch space for the points. Each array has room to read a whole SIMD vector beyond the last point."""

    found: Floats
    """Rows of x and y, in any order."""
    starts: Indices
    """The sorted points of bin i have the indices from `starts[i]` up to `starts[i + 1]`."""
    sorted_x: Floats
    sorted_y: Floats
    """The points, sorted by bin from south to north."""
    local_x: Floats32
    local_y: Floats32
    """The sorted points, relative to the origin that `set_origin` was given."""


def make_point_bins(max_points: int) -> PointBins:
    capacity = max_points + SIMD_WIDTH
    return PointBins(
        found=np.empty((capacity, 2)),
        starts=np.empty(_BIN_COUNT + 1, np.int32),
        sorted_x=np.empty(capacity),
        sorted_y=np.empty(capacity),
        local_x=np.empty(capacity, np.float32),
        local_y=np.empty(capacity, np.float32),
    )


@kernel
def _y_in_bins(binned: BinnedPoints, y: Any) -> Any:
    """The distance of y from the circle's southern end, in bins. y is a number or a SIMD vector."""
    return (y - binned.y + binned.radius_m) * (_BIN_COUNT / 2 / binned.radius_m)


@kernel
def _bin_of(binned: BinnedPoints, y: float) -> int:
    return non_negative(min(max(int(_y_in_bins(binned, y)), 0), _BIN_COUNT - 1))


@kernel
def _bins_of(binned: BinnedPoints, y: SimdVector) -> SimdVector:
    return simd.to_i32(simd.minimum(simd.maximum(_y_in_bins(binned, y), 0.0), _BIN_COUNT - 1))


@kernel
def sort_into_bins(binned: BinnedPoints, bins: PointBins) -> None:
    """Sorts the points in `bins.found` by bin, with a counting sort."""
    bins.starts[:] = 0
    for i in range(binned.size):
        bins.starts[_bin_of(binned, bins.found[i, 1])] += 1
    # After this running sum, `starts` holds the end of each bin. The bins are then filled backwards to their starts.
    for number in range(_BIN_COUNT):
        bins.starts[number + 1] += bins.starts[number]
    for i in range(binned.size):
        x, y = bins.found[i, 0], bins.found[i, 1]
        number = _bin_of(binned, y)
        bins.starts[number] -= 1
        index = bins.starts[number]
        bins.sorted_x[index], bins.sorted_y[index] = x, y
    # The padding after the last point is NaN, which lies in no ellipse.
    bins.sorted_x[binned.size : binned.size + SIMD_WIDTH] = math.nan
    bins.sorted_y[binned.size : binned.size + SIMD_WIDTH] = math.nan


@kernel
def set_origin(binned: BinnedPoints, origin: Point, bins: PointBins) -> None:
    """Converts the sorted points to float32, relative to the origin."""
    for i in range(binned.size + SIMD_WIDTH):
        bins.local_x[i], bins.local_y[i] = bins.sorted_x[i] - origin.x, bins.sorted_y[i] - origin.y


@kernel
def count_in(ellipses: Ellipse, count: int, binned: BinnedPoints, origin: Point, bins: PointBins) -> SimdVector:
    """The number of points in each of the first `count` of eight ellipses, as float64.

    The ellipses must lie within the circle of `binned`, and `origin` must be the origin that `set_origin` was given.
    """
    padded_half_heights_m = 1.001 * ellipses.half_height_m
    first_bins = _bins_of(binned, ellipses.y - padded_half_heights_m)
    stop_bins = _bins_of(binned, ellipses.y + padded_half_heights_m) + 1
    centres_x = simd.to_f32(ellipses.x - origin.x)
    centres_y = simd.to_f32(ellipses.y - origin.y)
    shears = simd.to_f32(ellipses.shear)
    x_scales = simd.to_f32(1 / ellipses.chord_ratio)
    squared_radii_m2 = simd.to_f32(ellipses.half_height_m * ellipses.half_height_m)

    totals = simd.zeros_i32()
    for element in range(count):
        x, y = simd.extract(centres_x, element), simd.extract(centres_y, element)
        shear = simd.extract(shears, element)
        x_scale = simd.extract(x_scales, element)
        squared_radius_m2 = simd.extract(squared_radii_m2, element)
        index = bins.starts[non_negative(simd.extract(first_bins, element))] + 0
        stop = bins.starts[non_negative(simd.extract(stop_bins, element))] + 0
        subtotals = simd.zeros_i32()
        # The last vector may read beyond `stop`. Those points lie north of the ellipse, or are padding.
        while index < stop:
            # In the coordinates (u, v), the ellipse is a circle whose radius is the ellipse's half height.
            v = simd.load(bins.local_y, index) - y
            u = (simd.load(bins.local_x, index) - x - v * shear) * x_scale
            # A true flag converts to -1, so the subtraction counts up.
            subtotals = subtotals - simd.to_i32(u * u + v * v <= squared_radius_m2)
            index += SIMD_WIDTH
        totals = simd.insert(totals, element, simd.reduce_add(subtotals))
    return simd.to_f64(totals)
