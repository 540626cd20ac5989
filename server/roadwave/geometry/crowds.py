"""Points about a place, sorted into bands from south to north, so that an ellipse reads only those at its height."""

import math
from typing import NamedTuple

import numpy as np

from roadwave.base.arrays import Floats, Indices, Singles
from roadwave.compiled import lanes
from roadwave.compiled.kernels import kernel, natural
from roadwave.compiled.lanes import LANES, Lanes
from roadwave.geometry.ellipse import Ellipse
from roadwave.geometry.segments import Point

_BANDS = 128


class Crowd(NamedTuple):
    """There are `size` points within `reach_m` of (x, y)."""

    x: float
    y: float
    reach_m: float
    size: int


class Bands(NamedTuple):
    """Points are `found`, then sorted into `xs` and `ys` with band i from `starts[i]`, then given from an origin."""

    found: Floats
    starts: Indices
    xs: Floats
    ys: Floats
    near_xs: Singles
    near_ys: Singles


def make_bands(most_points: int) -> Bands:
    room = most_points + LANES
    near = np.empty(room, np.float32), np.empty(room, np.float32)
    return Bands(np.empty((room, 2)), np.empty(_BANDS + 1, np.int32), np.empty(room), np.empty(room), *near)


@kernel
def _band_of(crowd: Crowd, y: float) -> int:
    return natural(min(max(int((y - crowd.y + crowd.reach_m) * (_BANDS / 2 / crowd.reach_m)), 0), _BANDS - 1))


@kernel
def sort_found(crowd: Crowd, bands: Bands) -> None:
    bands.starts[:] = 0
    for i in range(crowd.size):
        bands.starts[_band_of(crowd, bands.found[i, 1])] += 1
    for band in range(_BANDS):
        bands.starts[band + 1] += bands.starts[band]
    for i in range(crowd.size):
        band = _band_of(crowd, bands.found[i, 1])
        bands.starts[band] -= 1
        bands.xs[bands.starts[band]], bands.ys[bands.starts[band]] = bands.found[i, 0], bands.found[i, 1]
    # NaN is in no ellipse.
    bands.xs[crowd.size : crowd.size + LANES] = math.nan
    bands.ys[crowd.size : crowd.size + LANES] = math.nan


@kernel
def set_origin(crowd: Crowd, origin: Point, bands: Bands) -> None:
    for i in range(crowd.size + LANES):
        bands.near_xs[i], bands.near_ys[i] = bands.xs[i] - origin.x, bands.ys[i] - origin.y


@kernel
def _bands_of(crowd: Crowd, ys: Lanes) -> Lanes:
    places = (ys - crowd.y + crowd.reach_m) * (_BANDS / 2 / crowd.reach_m)
    return lanes.integers(lanes.least(lanes.most(places, 0.0), _BANDS - 1))


@kernel
def count_in(ellipses: Ellipse, count: int, crowd: Crowd, origin: Point, bands: Bands) -> Lanes:
    """For the first `count` lanes' ellipses, which are within the crowd's reach, after `set_origin`."""
    half_m = 1.001 * ellipses.half_height_m
    souths, norths = _bands_of(crowd, ellipses.y - half_m), _bands_of(crowd, ellipses.y + half_m) + 1
    xs, ys = lanes.singles(ellipses.x - origin.x), lanes.singles(ellipses.y - origin.y)
    leans, squeezes = lanes.singles(ellipses.lean), lanes.singles(1 / ellipses.girth)
    squares, totals = lanes.singles(ellipses.half_height_m * ellipses.half_height_m), souths & 0
    for lane in range(count):
        x, y, lean = lanes.at(xs, lane), lanes.at(ys, lane), lanes.at(leans, lane)
        squeeze, square, found = lanes.at(squeezes, lane), lanes.at(squares, lane), souths & 0
        start = bands.starts[natural(lanes.at(souths, lane))] + 0
        stop = bands.starts[natural(lanes.at(norths, lane))] + 0
        # It reads on past `stop` to fill the lanes.
        while start < stop:
            v = lanes.load(bands.near_ys, start) - y
            u = (lanes.load(bands.near_xs, start) - x - v * lean) * squeeze
            found, start = found - lanes.integers(u * u + v * v <= square), start + LANES
        totals = lanes.put(totals, lane, lanes.total(found))
    return lanes.doubles(totals)
