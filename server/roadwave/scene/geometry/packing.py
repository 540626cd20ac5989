"""Builds a packed R-tree, which finds the items whose bounding boxes meet a box or a line.

An R-tree puts nearby items into a group, nearby groups into a larger group, and so on. Each group is a tree node with a
bounding box, and a search skips every tree node whose box it misses. This tree is *packed*: it is built once from all
its items, and it never changes.

Every tree node has eight children, so one SIMD vector tests all their boxes. The tree nodes are numbered level by
level, as in a binary heap, so the tree needs no pointers:

    the root                0
    its children            1, 2, ..., 8
    the children of n       8n + 1, ..., 8n + 8
    the parent of n         (n - 1) // 8

The tree nodes of the last level are the leaves, and their children are the items. The position of one child is called
a slot: child i of tree node n is in slot 8n + i. Thus the box of tree node n is in slot n - 1.

`search.py` has the search.
"""

import math
from typing import NamedTuple

import numpy as np

from roadwave.base.arrays import Flags, Floats, Floats32, Indices, Offsets
from roadwave.base.errors import ResourceExhaustedError
from roadwave.compiled.kernels import entry, kernel
from roadwave.compiled.simd import SIMD_WIDTH

FAN_OUT = SIMD_WIDTH
# A search keeps one byte for each level in a 64-bit integer, so a tree has at most eight levels.
MAX_ITEMS = FAN_OUT**8
# Each box grows by a fixed margin and by a fraction of its coordinates. Thus the rounding to float32 can hide no item
# from the caller's exact test.
_MARGIN_M = 1e-5
RELATIVE_MARGIN = 1e-6

# The Hilbert curve fills a grid of 2^20 by 2^20 cells of 1 m, which repeats over the plane.
_CURVE_BITS = 20
# This shift keeps the border of the grid away from the origin, where maps tend to lie.
_CURVE_SHIFT_M = (1 << _CURVE_BITS) // 3


class RTree(NamedTuple):
    """A packed R-tree."""

    x: float
    y: float
    """(x, y) is the tree's own origin. The boxes are given relative to this origin, so float32 is exact enough."""
    boxes: Floats32
    """`boxes[n, :, i]` is the box of child i of tree node n: the centre's x and y, half the width and half the height.

    An empty slot holds NaN, which fails every comparison.
    """
    first_leaf: int
    """The number of the first tree node whose children are items."""
    items: Indices
    """`items[k]` is the index of the item in slot 8 · first_leaf + k."""


def curve_positions(x: Floats, y: Floats) -> Offsets:
    """The position of each point along a Hilbert curve through a fixed grid of 1 m.

    Points that are close on the curve are close on the map. A position has 40 bits.
    """
    positions = np.empty(len(x), np.int64)
    _fill_curve_positions(np.ascontiguousarray(x), np.ascontiguousarray(y), positions)
    return positions


def pack_in_order(bounds: Floats, included: Flags | None = None) -> RTree:
    """Builds a tree quickly from boxes whose order already keeps neighbours together.

    Each row of `bounds` is (min x, min y, max x, max y). A search finds the items in the order of the rows. A row that
    is not `included` keeps its slot, but no search finds it.
    """
    return _build_tree(bounds, np.arange(len(bounds), dtype=np.int32), included)


def pack(bounds: Floats) -> RTree:
    """Builds a tree from boxes in any order. This tree is slower to build than `pack_in_order`'s, and faster to search.

    Each row of `bounds` is (min x, min y, max x, max y). As in a k-d tree, the boxes are split into two groups across
    their longer extent. Each group is split again in the same way, until a group fits into one leaf.
    """
    centres = (bounds[:, :2] + bounds[:, 2:]) / 2
    order = np.arange(len(bounds), dtype=np.int32)
    # The size of a group is a power of two, so that the borders between groups are also borders between tree nodes.
    group_size = 1 << max(len(bounds) - 1, 0).bit_length()
    while group_size > FAN_OUT:
        order = order[_sort_each_group(centres[order], group_size)]
        group_size //= 2
    return _build_tree(bounds[order], order)


def _sort_each_group(points: Floats, group_size: int) -> Offsets:
    """The permutation that sorts each group of consecutive points by x or by y, whichever varies more in the group."""
    count = len(points)
    group_starts = np.arange(0, count, group_size)
    extents = np.maximum.reduceat(points, group_starts) - np.minimum.reduceat(points, group_starts)
    sorts_by_y = extents.argmax(axis=1).repeat(group_size)[:count]
    # The last group is filled up with infinity, which stays at the end.
    keys = np.full(len(group_starts) * group_size, np.inf)
    keys[:count] = np.where(sorts_by_y, points[:, 1], points[:, 0])
    permutation: Offsets = keys.reshape(-1, group_size).argsort(axis=1) + group_starts[:, None]
    return permutation.ravel()[:count]


def _build_tree(bounds: Floats, items: Indices, included: Flags | None = None) -> RTree:
    """The tree whose leaves hold the rows of `bounds` in their present order."""
    if len(items) > MAX_ITEMS:
        raise ResourceExhaustedError(f"{len(items):,} walls or outlines are past the limit of {MAX_ITEMS:,}")
    first_leaf = 0
    capacity = FAN_OUT
    while capacity < len(items):
        first_leaf = FAN_OUT * first_leaf + 1
        capacity *= FAN_OUT
    leaf_count = max(math.ceil(len(items) / FAN_OUT), 1)
    boxes = np.empty((first_leaf + leaf_count, 4, FAN_OUT), np.float32)
    boxes.fill(np.nan)

    # The origin is a corner of the middle item.
    x, y = map(float, bounds[len(bounds) // 2].tolist()[:2]) if len(bounds) else (0.0, 0.0)
    if included is not None:
        bounds = np.where(included[:, None], bounds, np.nan)
    _fill_boxes(np.ascontiguousarray(bounds, np.float64), (x, y), first_leaf, boxes)
    return RTree(x, y, boxes, first_leaf, items)


@entry
def _fill_curve_positions(xs: Floats, ys: Floats, positions: Offsets) -> None:
    for i in range(len(xs)):
        column = math.floor(xs[i]) + _CURVE_SHIFT_M
        row = math.floor(ys[i]) + _CURVE_SHIFT_M
        positions[i] = _hilbert_position(column, row)


@kernel
def _hilbert_position(column: int, row: int) -> int:
    """The position of a cell on the Hilbert curve.

    Each pass of the loop finds the quadrant of the cell in a square, and then continues within that quadrant. The curve
    visits the quadrants in the order south-west (0), north-west (1), north-east (2), south-east (3).
    """
    position = 0
    for bit in range(_CURVE_BITS - 1, -1, -1):
        is_east = (column >> bit) & 1
        is_north = (row >> bit) & 1
        quadrant = (3 * is_east) ^ is_north
        position = (position << 2) | quadrant
        # In the two southern quadrants the curve is mirrored about a diagonal. There the column and the row are
        # swapped, and in the south-east they are also inverted. Masks do this without a branch.
        south_mask = is_north - 1
        swap = (column ^ row) & south_mask
        invert = -is_east & south_mask
        column, row = column ^ swap ^ invert, row ^ swap ^ invert
    return position


@entry
def _fill_boxes(bounds: Floats, origin: tuple[float, float], first_leaf: int, boxes: Floats32) -> None:
    """Writes the boxes of the items, and then the box of each tree node, from the leaves up to the root."""
    for i in range(len(bounds)):
        for axis in range(2):
            low, high = bounds[i, axis] - origin[axis], bounds[i, axis + 2] - origin[axis]
            _set_extent(boxes, first_leaf * FAN_OUT + i, axis, low, high)
    for tree_node in range(len(boxes) - 1, 0, -1):
        for axis in range(2):
            children_low, children_high = _extent_of_children(boxes, tree_node, axis)
            if children_low <= children_high:
                _set_extent(boxes, tree_node - 1, axis, children_low, children_high)


@kernel
def _extent_of_children(boxes: Floats32, tree_node: int, axis: int) -> tuple[float, float]:
    """The lowest and the highest coordinate of a tree node's children. Without children, the result is (∞, -∞)."""
    low, high = math.inf, -math.inf
    for child in range(FAN_OUT):
        centre = np.float64(boxes[tree_node, axis, child])
        half_size = np.float64(boxes[tree_node, axis + 2, child])
        # The NaN of an empty slot fails this test.
        if half_size >= 0:
            low = min(low, centre - half_size)
            high = max(high, centre + half_size)
    return low, high


@kernel
def _set_extent(boxes: Floats32, slot: int, axis: int, low: float, high: float) -> None:
    """Writes the centre and the half size, with its margins, of a slot's box along one axis."""
    tree_node, child = slot // FAN_OUT, slot % FAN_OUT
    boxes[tree_node, axis, child] = (low + high) / 2
    boxes[tree_node, axis + 2, child] = (high - low) / 2 + _MARGIN_M + RELATIVE_MARGIN * max(-low, high)
