"""Points about a place, sorted into bands from south to north, so that an ellipse reads only those at its height."""

import math
from typing import NamedTuple

import numpy as np

from roadwave.base.arrays import Floats, Indices, Singles
from roadwave.compiled.kernels import kernel, natural
from roadwave.compiled.lanes import LANES
from roadwave.geometry.ellipse import Ellipse, count_inside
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
def count_in(ellipse: Ellipse, crowd: Crowd, origin: Point, bands: Bands) -> int:
    """For an ellipse within the crowd's reach, after `set_origin`."""
    half_m = 1.001 * ellipse.half_height_m
    start = bands.starts[_band_of(crowd, ellipse.y - half_m)] + 0
    stop = bands.starts[_band_of(crowd, ellipse.y + half_m) + 1] + 0
    return count_inside(ellipse, origin, bands.near_xs, bands.near_ys, start, stop)
