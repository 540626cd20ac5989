"""Builds a packed R-tree: eight children a node, stored like a heap, so that it needs no pointers."""

import math
from typing import NamedTuple

import numpy as np

from roadwave.base.arrays import Flags, Floats, Floats32, Indices, Offsets
from roadwave.base.errors import ResourceExhaustedError
from roadwave.compiled.kernels import entry, kernel
from roadwave.compiled.simd import SIMD_WIDTH

FAN_OUT = SIMD_WIDTH
# A search keeps one byte for each level in a 64-bit word.
MAX_ITEMS = FAN_OUT**8
# Boxes grow by this much and by this share of their numbers, so that rounding hides no item from the exact test.
_MARGIN_M, ROUNDING = 1e-5, 1e-6
_CURVE_BITS = 20


class RTree(NamedTuple):
    """Node n has the children 8n+1 to 8n+8. Their boxes are `boxes[n]`: centre x, y and half width, height, by lane.

    Centres are from the tree's own (x, y), which lets them be float32.
    """

    x: float
    y: float
    boxes: Floats32
    first_leaf: int
    items: Indices


def curve_positions(x: Floats, y: Floats) -> Offsets:
    """Positions along a Hilbert curve over a fixed grid of 1 m: points that are close on it are close on the map."""
    positions = np.empty(len(x), np.int64)
    _trace_curve(np.ascontiguousarray(x), np.ascontiguousarray(y), positions)
    return positions


def pack_in_order(bounds: Floats, chosen: Flags | None = None) -> RTree:
    """A tree over rows of (min x, min y, max x, max y) that are already in a good order. Searches keep that order.

    Rows that are not `chosen` keep their lanes, and are never found.
    """
    return _pack(bounds, np.arange(len(bounds), dtype=np.int32), chosen)


def pack(bounds: Floats) -> RTree:
    """A tree that is slower to build and faster to search: each run of boxes is halved across its longer extent."""
    centres = (bounds[:, :2] + bounds[:, 2:]) / 2
    order = np.arange(len(bounds), dtype=np.int32)
    size = 1 << max(len(bounds) - 1, 0).bit_length()
    while size > FAN_OUT:
        points, starts = centres[order], np.arange(0, len(order), size)
        across_y = (np.maximum.reduceat(points, starts) - np.minimum.reduceat(points, starts)).argmax(axis=1)
        keys = np.full(len(starts) * size, np.inf)
        keys[: len(order)] = np.where(across_y.repeat(size)[: len(order)], points[:, 1], points[:, 0])
        ranks = (keys.reshape(-1, size).argsort(axis=1) + starts[:, None]).ravel()
        order = order[ranks[: len(order)]]
        size //= 2
    return _pack(bounds[order], order)


def _pack(bounds: Floats, items: Indices, chosen: Flags | None = None) -> RTree:
    if len(items) > MAX_ITEMS:
        raise ResourceExhaustedError(f"{len(items):,} walls or outlines are past the limit of {MAX_ITEMS:,}")
    first_leaf, capacity = 0, FAN_OUT
    while capacity < len(items):
        first_leaf, capacity = FAN_OUT * first_leaf + 1, capacity * FAN_OUT
    # NaN marks an empty lane, since it fails every comparison.
    boxes = np.full((first_leaf + max(-(-len(items) // FAN_OUT), 1), 4, FAN_OUT), np.nan, np.float32)
    x, y = map(float, bounds[len(bounds) // 2, :2]) if len(bounds) else (0.0, 0.0)
    bounds = np.ascontiguousarray(bounds - (x, y, x, y), np.float64)
    if chosen is not None:
        bounds[~chosen] = np.nan
    _fill_boxes(bounds, first_leaf, boxes)
    return RTree(x, y, boxes, first_leaf, items)


@entry
def _trace_curve(xs: Floats, ys: Floats, positions: Offsets) -> None:
    for i in range(len(xs)):
        # The grid repeats every 2^20 m. The offset keeps its seam away from the origin, where maps tend to lie.
        x, y = math.floor(xs[i]) + (1 << _CURVE_BITS) // 3, math.floor(ys[i]) + (1 << _CURVE_BITS) // 3
        position = 0
        for bit in range(_CURVE_BITS - 1, -1, -1):
            east, north = x >> bit & 1, y >> bit & 1
            position = position << 2 | 3 * east ^ north
            # In the two southern quadrants the curve is mirrored about a diagonal.
            swap, flip = (x ^ y) & north - 1, -east & north - 1
            x, y = x ^ swap ^ flip, y ^ swap ^ flip
        positions[i] = position


@kernel
def _set_lane(boxes: Floats32, slot: int, axis: int, low: float, high: float) -> None:
    boxes[slot // FAN_OUT, axis, slot % FAN_OUT] = (low + high) / 2
    boxes[slot // FAN_OUT, axis + 2, slot % FAN_OUT] = (high - low) / 2 + _MARGIN_M + ROUNDING * max(-low, high)


@entry
def _fill_boxes(bounds: Floats, first_leaf: int, boxes: Floats32) -> None:
    for i in range(len(bounds)):
        for axis in range(2):
            _set_lane(boxes, first_leaf * FAN_OUT + i, axis, bounds[i, axis], bounds[i, axis + 2])
    for node in range(len(boxes) - 1, 0, -1):
        for axis in range(2):
            low, high = math.inf, -math.inf
            for lane in range(FAN_OUT):
                centre, half = np.float64(boxes[node, axis, lane]), np.float64(boxes[node, axis + 2, lane])
                if half >= 0:
                    low, high = min(low, centre - half), max(high, centre + half)
            if low <= high:
                _set_lane(boxes, node - 1, axis, low, high)
