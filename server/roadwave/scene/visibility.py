"""Draws the buildings into the occlusion horizon of one viewpoint, and lists the walls and corners that may be visible.

`geometry/horizon.py` describes the horizon. The buildings are drawn from near to far:

1. Each box of the buildings' R-tree waits in the queue of the range bin in which its nearest point lies.
2. The range bins are handled in order. A box that the horizon already hides is dropped, with everything in it. Thus a
   viewpoint in a street opens only a small part of the tree.
3. Any other box is opened. A tree node puts its children into the queues. A building draws its tall walls that face
   the viewpoint, and lists its walls and corners as candidates.

A candidate can still be hidden by a wall that is drawn later. `visible_sets.py` therefore tests the candidates against
the finished horizon.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from roadwave.base.arrays import Bytes, Floats, Floats32, Indices, Offsets, Records, record
from roadwave.compiled import simd
from roadwave.compiled.kernels import kernel
from roadwave.compiled.simd import SIMD_WIDTH, SimdVector
from roadwave.scene.geometry.horizon import (
    OUT_OF_RANGE_BIN,
    WORDS_PER_BIN,
    OccluderChain,
    arc_between,
    bearings_of,
    box_silhouettes,
    draw_edge,
    extend_to_next_bin,
    may_be_visible,
    range_bins_of,
)
from roadwave.scene.geometry.packing import FAN_OUT, RTree
from roadwave.scene.geometry.search import child_boxes, rounding_margin_m
from roadwave.scene.geometry.segments import Point
from roadwave.scene.obstacles import Shape, StaticGeometry

# A wall, and the corner at the wall's start. At least one of the two may be visible.
_CANDIDATE = record(
    # The index of the wall.
    wall="i4",
    # The wall runs clockwise between these bearings. The corner lies at the first bearing.
    start_bearing="i4",
    end_bearing="i4",
    # The range bins of the wall's nearest point and of the corner. OUT_OF_RANGE_BIN stands for "surely not visible".
    wall_bin="i2",
    corner_bin="i2",
)

# The bits of `WallColumns.flags`.
_CONVEX = 1
_STARTS_RING = 2

# The top of a wall is lowered by this margin, which exceeds the rounding of a z to float32.
_TOP_MARGIN_M = 0.05

# The rows of `HorizonScratch.unpacked`. Each row holds one value for each of eight walls or boxes.
START_BEARINGS = 0
END_BEARINGS = 1
NEAREST_BINS = 2
_CORNER_BINS = 3
_BINS_BEHIND = 4
_UNPACKED_ROWS = 5

_END_OF_QUEUE = -1


class Viewpoint(NamedTuple):
    """The antenna whose horizon is drawn, and the rays for which the horizon must hold.

    The horizon is flat, so only tall walls may be drawn into it. A wall is tall if its top is above `ceiling_m`, or
    more than `headroom_m` above the viewpoint.
    """

    x: float
    y: float
    z_m: float
    ceiling_m: float
    """The greatest z that a ray may have."""
    inverse_squared_range: float
    """1 / (maximum range)², in 1/m²."""


class WallColumns(NamedTuple):
    """The map's walls, with an array for each field. Each array has room to read a SIMD vector beyond the last wall."""

    x0: Floats
    y0: Floats
    x1: Floats
    y1: Floats
    tops_m: Floats32
    """The z of each wall's top. It is -∞ for a raised wall, which hides nothing because rays can pass under it."""
    flags: Bytes
    """The bits _CONVEX and _STARTS_RING, which are the fields of the same names in an EDGE record."""


class HorizonScratch(NamedTuple):
    """Scratch space for drawing one horizon after another. A slot is the position of a box in the buildings' R-tree."""

    horizon: Offsets
    """The horizon that is being drawn."""
    first_slots: Indices
    """For each range bin, the first slot in its queue. A queue is a linked list, and the latest slot comes first."""
    next_slots: Indices
    """For each waiting slot, the next slot in the same queue."""
    start_bearings: Indices
    end_bearings: Indices
    """For each waiting slot, the bearings between which its box lies."""
    unpacked: Indices
    """SIMD vectors are stored in these rows, so that their elements can be read one by one."""
    candidates: Records
    """The _CANDIDATE records that were found."""


def make_wall_columns(walls: Records) -> WallColumns:
    reaches_the_ground = walls["bottom_m"] == -math.inf
    tops_m = np.where(reaches_the_ground, walls["top_m"] - _TOP_MARGIN_M, -math.inf).astype(np.float32)
    flags = (_CONVEX * walls["convex"] + _STARTS_RING * walls["starts_ring"]).astype(np.uint8)
    columns = (walls["x0"], walls["y0"], walls["x1"], walls["y1"], tops_m, flags)
    return WallColumns._make(np.pad(column, (0, SIMD_WIDTH)) for column in columns)


def make_horizon_scratch(geometry: StaticGeometry) -> HorizonScratch:
    bin_count = OUT_OF_RANGE_BIN + 1
    slot_count = len(geometry.building_tree.boxes) * FAN_OUT
    return HorizonScratch(
        horizon=np.empty(bin_count * WORDS_PER_BIN, np.int64),
        first_slots=np.empty(bin_count, np.int32),
        next_slots=np.empty(slot_count, np.int32),
        start_bearings=np.empty(slot_count, np.int32),
        end_bearings=np.empty(slot_count, np.int32),
        unpacked=np.empty((_UNPACKED_ROWS, SIMD_WIDTH), np.int32),
        candidates=np.empty(len(geometry.walls), _CANDIDATE),
    )


@kernel
def headroom_m(distance_m: Any) -> Any:
    """How far a ray may rise above the viewpoint at a distance, which is a number or a SIMD vector.

    The headroom lets a lorry's antenna be above a car's antenna, even on a steep street. It is needed on hills, where
    the ceiling is so high that hardly any wall reaches it.
    """
    return 4 + 0.1 * distance_m


@kernel
def draw_horizon(geometry: StaticGeometry, walls: WallColumns, viewpoint: Viewpoint, scratch: HorizonScratch) -> int:
    """Fills `scratch.horizon` and `scratch.candidates`, and returns the number of candidates."""
    tree = geometry.building_tree
    first_item_slot = tree.first_leaf * FAN_OUT
    scratch.horizon[:] = 0
    # Everything out of range is hidden.
    scratch.horizon[OUT_OF_RANGE_BIN * WORDS_PER_BIN :] = -1
    scratch.first_slots[:] = _END_OF_QUEUE
    _queue_children(tree, 0, 0, viewpoint, scratch)

    count = 0
    for range_bin in range(OUT_OF_RANGE_BIN):
        while scratch.first_slots[range_bin] >= 0:
            slot = scratch.first_slots[range_bin] + 0
            scratch.first_slots[range_bin] = scratch.next_slots[np.uint64(slot)]
            arc = arc_between(scratch.start_bearings[np.uint64(slot)] + 0, scratch.end_bearings[np.uint64(slot)] + 0)
            if not may_be_visible(scratch.horizon, range_bin, arc):
                continue
            if slot < first_item_slot:
                tree_node = slot + 1
                _queue_children(tree, tree_node, range_bin, viewpoint, scratch)
            else:
                building = tree.items[np.uint64(slot - first_item_slot)]
                count = _draw_building(walls, geometry.buildings[np.uint64(building)], viewpoint, scratch, count)
        extend_to_next_bin(scratch.horizon, range_bin)
    return count


@kernel
def child_silhouettes(tree: RTree, tree_node: int, viewpoint: Viewpoint) -> tuple[SimdVector, SimdVector, SimdVector]:
    """For the box of each child of a tree node: the nearest range bin, the start bearing and the end bearing."""
    origin = Point(viewpoint.x, viewpoint.y)
    x, y, half_width_m, half_height_m = child_boxes(tree, tree_node, origin)
    margin_m = rounding_margin_m(tree, origin)
    return box_silhouettes(x, y, half_width_m + margin_m, half_height_m + margin_m, viewpoint.inverse_squared_range)


@kernel
def _queue_children(
    tree: RTree, tree_node: int, current_bin: int, viewpoint: Viewpoint, scratch: HorizonScratch
) -> None:
    """Puts each child of a tree node into the queue of its range bin, but never into a bin that is already finished.

    Empty slots and far boxes go to OUT_OF_RANGE_BIN, whose queue is never read.
    """
    first_slot = tree_node * FAN_OUT
    range_bins, start_bearings, end_bearings = child_silhouettes(tree, tree_node, viewpoint)
    simd.store(scratch.unpacked, NEAREST_BINS * SIMD_WIDTH, simd.maximum(range_bins, current_bin))
    simd.store(scratch.start_bearings, first_slot, start_bearings)
    simd.store(scratch.end_bearings, first_slot, end_bearings)
    for child in range(FAN_OUT):
        slot = first_slot + child
        range_bin = np.uint64(scratch.unpacked[NEAREST_BINS, child])
        scratch.next_slots[np.uint64(slot)] = scratch.first_slots[range_bin]
        scratch.first_slots[range_bin] = slot


@kernel
def _load_relative(xs: Floats, ys: Floats, start: int, viewpoint: Viewpoint) -> tuple[SimdVector, SimdVector]:
    """Eight points relative to the viewpoint, as float32."""
    return simd.to_f32(simd.load(xs, start) - viewpoint.x), simd.to_f32(simd.load(ys, start) - viewpoint.y)


@kernel
def _project_walls(walls: WallColumns, first_wall: int, viewpoint: Viewpoint, unpacked: Indices) -> tuple[int, int]:
    """Writes the bearings and the range bins of eight consecutive walls into the rows of `unpacked`.

    The results are two bitmasks. The first has the walls that may face the viewpoint. The second has the occluders,
    which are the walls that surely face the viewpoint and are tall.
    """
    x0, y0 = _load_relative(walls.x0, walls.y0, first_wall, viewpoint)
    x1, y1 = _load_relative(walls.x1, walls.y1, first_wall, viewpoint)
    dx, dy = x1 - x0, y1 - y0

    # These are squared distances from the viewpoint. No point of a wall of length L is nearer than min(ends) - L² / 4.
    start_m2 = x0 * x0 + y0 * y0
    end_m2 = x1 * x1 + y1 * y1
    farthest_m2 = simd.maximum(start_m2, end_m2)
    nearest_m2 = simd.minimum(start_m2, end_m2) - (dx * dx + dy * dy) * 0.2501
    # The margin is at least a millimetre, so that the wall does not hide things that stand right at its back.
    behind_m2 = farthest_m2 * 1.001 + 0.05

    scale = viewpoint.inverse_squared_range
    bins_behind = simd.minimum(range_bins_of(behind_m2 * scale) + 1, OUT_OF_RANGE_BIN)
    simd.store(unpacked, START_BEARINGS * SIMD_WIDTH, bearings_of(x0, y0))
    simd.store(unpacked, END_BEARINGS * SIMD_WIDTH, bearings_of(x1, y1))
    simd.store(unpacked, NEAREST_BINS * SIMD_WIDTH, range_bins_of(nearest_m2 * scale))
    simd.store(unpacked, _CORNER_BINS * SIMD_WIDTH, range_bins_of(start_m2 * scale))
    simd.store(unpacked, _BINS_BEHIND * SIMD_WIDTH, bins_behind)

    highest_ray_z_m = simd.minimum(headroom_m(simd.sqrt(farthest_m2)) + viewpoint.z_m, viewpoint.ceiling_m)
    is_tall = simd.load(walls.tops_m, first_wall) > highest_ray_z_m
    # A wall faces the viewpoint if it runs clockwise around the viewpoint, which makes this cross product negative.
    cross_product_m2 = x0 * y1 - y0 * x1
    tolerance_m2 = farthest_m2 * 1e-6 + 1e-3
    may_face = cross_product_m2 < tolerance_m2
    surely_faces = cross_product_m2 + tolerance_m2 < 0.0
    return simd.to_bitmask(may_face), simd.to_bitmask(is_tall & surely_faces)


@kernel
def _of_previous_walls(mask: int, mask_of_previous_batch: int) -> int:
    """Shifts a bitmask of eight walls, so that each wall gets the bit of the wall before it."""
    return (mask << 1) | (mask_of_previous_batch >> (SIMD_WIDTH - 1))


@kernel
def _draw_building(
    walls: WallColumns, building: Shape, viewpoint: Viewpoint, scratch: HorizonScratch, count: int
) -> int:
    """Draws a building's occluders, and appends its candidates to the first `count` candidates. Returns the new count.

    The walls are handled in batches of eight. Each bitmask has a bit for each wall of the batch.
    """
    unpacked = scratch.unpacked
    chain = OccluderChain(0, 0)
    facing = 0
    occluders = 0
    first_wall = building.first_edge + 0
    while first_wall < building.stop_edge:
        facing_before, occluders_before = facing, occluders
        facing, occluders = _project_walls(walls, first_wall, viewpoint, unpacked)
        flags = simd.load(walls.flags, first_wall)
        ring_starts = simd.to_bitmask((flags & _STARTS_RING) > 0)
        convex = simd.to_bitmask((flags & _CONVEX) > 0)
        in_building = (1 << min(building.stop_edge - first_wall, SIMD_WIDTH)) - 1

        # A convex corner between two walls that clearly face away lies behind its own building. At the start of a
        # ring, the other wall is not known yet, so the corner is kept.
        corners = convex & (facing | _of_previous_walls(facing, facing_before) | ring_starts)
        connected = _of_previous_walls(occluders, occluders_before) & ~ring_starts

        remaining = (facing | corners) & in_building
        while remaining:
            element = simd.lowest_bit(remaining)
            remaining &= remaining - 1
            column = np.uint64(element)
            start_bearing = unpacked[START_BEARINGS, column] + 0
            end_bearing = unpacked[END_BEARINGS, column] + 0
            is_facing = (facing >> element) & 1

            candidate = scratch.candidates[np.uint64(count)]
            candidate.wall = first_wall + element
            candidate.start_bearing = start_bearing
            candidate.end_bearing = end_bearing if is_facing else start_bearing
            candidate.wall_bin = unpacked[NEAREST_BINS, column] if is_facing else OUT_OF_RANGE_BIN
            candidate.corner_bin = unpacked[_CORNER_BINS, column] if (corners >> element) & 1 else OUT_OF_RANGE_BIN
            count += 1

            if (occluders >> element) & 1:
                is_connected = (connected >> element) & 1
                bin_behind = unpacked[_BINS_BEHIND, column] + 0
                chain = draw_edge(scratch.horizon, chain, is_connected, start_bearing, end_bearing, bin_behind)
        first_wall += SIMD_WIDTH
    return count
