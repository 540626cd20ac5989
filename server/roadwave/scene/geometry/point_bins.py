"""Points about a place, sorted into bands from south to north, so that an ellipse reads only those at its height."""

import math
from typing import NamedTuple

import numpy as np

from roadwave.base.arrays import Floats, Floats32, Indices
from roadwave.compiled import simd
from roadwave.compiled.kernels import kernel, non_negative
from roadwave.compiled.simd import SIMD_WIDTH, SimdVector
from roadwave.scene.geometry.ellipse import Ellipse
from roadwave.scene.geometry.segments import Point

_BANDS = 128


class BinnedPoints(NamedTuple):
    """There are `size` points within `reach_m` of (x, y)."""

    x: float
    y: float
    reach_m: float
    size: int


class PointBins(NamedTuple):
    """Points are `found`, then sorted into `xs` and `ys` with band i from `starts[i]`, then given from an origin."""

    found: Floats
    starts: Indices
    xs: Floats
    ys: Floats
    near_xs: Floats32
    near_ys: Floats32


def make_point_bins(max_points: int) -> PointBins:
    room = max_points + SIMD_WIDTH
    near = np.empty(room, np.float32), np.empty(room, np.float32)
    return PointBins(np.empty((room, 2)), np.empty(_BANDS + 1, np.int32), np.empty(room), np.empty(room), *near)


@kernel
def _band_of(binned: BinnedPoints, y: float) -> int:
    return non_negative(min(max(int((y - binned.y + binned.reach_m) * (_BANDS / 2 / binned.reach_m)), 0), _BANDS - 1))


@kernel
def sort_into_bins(binned: BinnedPoints, bins: PointBins) -> None:
    bins.starts[:] = 0
    for i in range(binned.size):
        bins.starts[_band_of(binned, bins.found[i, 1])] += 1
    for band in range(_BANDS):
        bins.starts[band + 1] += bins.starts[band]
    for i in range(binned.size):
        band = _band_of(binned, bins.found[i, 1])
        bins.starts[band] -= 1
        bins.xs[bins.starts[band]], bins.ys[bins.starts[band]] = bins.found[i, 0], bins.found[i, 1]
    # NaN is in no ellipse.
    bins.xs[binned.size : binned.size + SIMD_WIDTH] = math.nan
    bins.ys[binned.size : binned.size + SIMD_WIDTH] = math.nan


@kernel
def set_origin(binned: BinnedPoints, origin: Point, bins: PointBins) -> None:
    for i in range(binned.size + SIMD_WIDTH):
        bins.near_xs[i], bins.near_ys[i] = bins.xs[i] - origin.x, bins.ys[i] - origin.y


@kernel
def _bands_of(binned: BinnedPoints, ys: SimdVector) -> SimdVector:
    places = (ys - binned.y + binned.reach_m) * (_BANDS / 2 / binned.reach_m)
    return simd.to_i32(simd.minimum(simd.maximum(places, 0.0), _BANDS - 1))


@kernel
def count_in(ellipses: Ellipse, count: int, binned: BinnedPoints, origin: Point, bins: PointBins) -> SimdVector:
    """For the first `count` lanes' ellipses, which are within the crowd's reach, after `set_origin`."""
    half_m = 1.001 * ellipses.half_height_m
    souths, norths = _bands_of(binned, ellipses.y - half_m), _bands_of(binned, ellipses.y + half_m) + 1
    xs, ys = simd.to_f32(ellipses.x - origin.x), simd.to_f32(ellipses.y - origin.y)
    leans, squeezes = simd.to_f32(ellipses.lean), simd.to_f32(1 / ellipses.girth)
    squares, totals = simd.to_f32(ellipses.half_height_m * ellipses.half_height_m), souths & 0
    for lane in range(count):
        x, y, lean = simd.extract(xs, lane), simd.extract(ys, lane), simd.extract(leans, lane)
        squeeze, square, found = simd.extract(squeezes, lane), simd.extract(squares, lane), souths & 0
        start = bins.starts[non_negative(simd.extract(souths, lane))] + 0
        stop = bins.starts[non_negative(simd.extract(norths, lane))] + 0
        # It reads on past `stop` to fill the lanes.
        while start < stop:
            v = simd.load(bins.near_ys, start) - y
            u = (simd.load(bins.near_xs, start) - x - v * lean) * squeeze
            found, start = found - simd.to_i32(u * u + v * v <= square), start + SIMD_WIDTH
        totals = simd.insert(totals, lane, simd.reduce_add(found))
    return simd.to_f64(totals)
