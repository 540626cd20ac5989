"""Draws one node's horizon, from near to far, and notes the walls and corners that it may see on the way."""

import math
from typing import Any, NamedTuple

import numpy as np

from roadwave.base.arrays import Bytes, Floats, Floats32, Indices, Offsets, Records, record
from roadwave.compiled import simd
from roadwave.compiled.kernels import kernel
from roadwave.compiled.simd import SIMD_WIDTH, SimdVector
from roadwave.scene.geometry import horizon
from roadwave.scene.geometry.horizon import BEYOND, WORDS, Screen
from roadwave.scene.geometry.packing import RTree
from roadwave.scene.geometry.search import boxes_of, rounding_m
from roadwave.scene.geometry.segments import Point
from roadwave.scene.obstacles import StaticGeometry

# A wall between two bearings, and the corner at its start. The ring of either is BEYOND if it is sure to be unseen.
_GLIMPSE = record(wall="i4", start="i4", end="i4", wall_ring="i2", corner_ring="i2")
_CONVEX, _STARTS_RING = 1, 2
# More than float32 makes of a height.
_ROUNDING_M = 0.05


class Eye(NamedTuple):
    """Only walls above `ceiling_m`, or above the `headroom_m`, hide anything. `per_m2` is 1 / reach²."""

    x: float
    y: float
    z_m: float
    ceiling_m: float
    per_m2: float


class Facades(NamedTuple):
    """The map's walls by column, with room to read lanes past the last. One that is raised has no `tops_m` to hide."""

    x0: Floats
    y0: Floats
    x1: Floats
    y1: Floats
    tops_m: Floats32
    flags: Bytes


class Canvas(NamedTuple):
    """Scratch space. The boxes of the buildings' tree wait in a chain for each ring, from `heads` through `chains`.

    `starts` and `ends` are their bearings. `sheet` has rows of lanes, for reading them one by one.
    """

    hidden: Offsets
    heads: Indices
    chains: Indices
    starts: Indices
    ends: Indices
    sheet: Indices
    glimpses: Records


def make_facades(walls: Records) -> Facades:
    tops_m = np.where(walls["bottom_m"] == -math.inf, walls["top_m"] - _ROUNDING_M, -math.inf).astype(np.float32)
    flags = (_CONVEX * walls["convex"] + _STARTS_RING * walls["starts_ring"]).astype(np.uint8)
    return Facades._make(
        np.pad(row, (0, SIMD_WIDTH)) for row in (*(walls[n] for n in Facades._fields[:4]), tops_m, flags)
    )


def make_canvas(geometry: StaticGeometry) -> Canvas:
    chains, starts, ends = np.empty((3, len(geometry.building_tree.boxes) * SIMD_WIDTH), np.int32)
    hidden, heads = np.empty((BEYOND + 1) * WORDS, np.int64), np.empty(BEYOND + 1, np.int32)
    return Canvas(
        hidden,
        heads,
        chains,
        starts,
        ends,
        np.empty((5, SIMD_WIDTH), np.int32),
        np.empty(len(geometry.walls), _GLIMPSE),
    )


@kernel
def headroom_m(distance_m: Any) -> Any:
    """Lets a lorry's antenna be above a car's, on a steep street. On hills, the ceiling alone would hide nothing."""
    return 4 + 0.1 * distance_m


@kernel
def _from_eye(xs: Floats, ys: Floats, first: int, eye: Eye) -> tuple[SimdVector, SimdVector]:
    return simd.to_f32(simd.load(xs, first) - eye.x), simd.to_f32(simd.load(ys, first) - eye.y)


@kernel
def _lay_out_walls(facades: Facades, first: int, eye: Eye, sheet: Indices) -> tuple[int, int]:
    """Fill the sheet for the walls from `first`. Return bits for those that may face the eye, and those that hide."""
    (x0, y0), (x1, y1) = _from_eye(facades.x0, facades.y0, first, eye), _from_eye(facades.x1, facades.y1, first, eye)
    start_m2, end_m2, dx, dy = x0 * x0 + y0 * y0, x1 * x1 + y1 * y1, x1 - x0, y1 - y0
    far_m2, turn_m2 = simd.maximum(start_m2, end_m2), x0 * y1 - y0 * x1
    near_m2 = simd.minimum(start_m2, end_m2) - (dx * dx + dy * dy) * 0.2501
    simd.store(sheet, 0, horizon.bearings_of(x0, y0))
    simd.store(sheet, SIMD_WIDTH, horizon.bearings_of(x1, y1))
    simd.store(sheet, 2 * SIMD_WIDTH, horizon.rings_of(near_m2 * eye.per_m2))
    simd.store(sheet, 3 * SIMD_WIDTH, horizon.rings_of(start_m2 * eye.per_m2))
    # A millimetre's grace, at least, for things that stand right behind the wall.
    behind = horizon.rings_of((far_m2 * 1.001 + 0.05) * eye.per_m2) + 1
    simd.store(sheet, 4 * SIMD_WIDTH, simd.minimum(behind, BEYOND))
    is_tall = simd.load(facades.tops_m, first) > simd.minimum(headroom_m(simd.sqrt(far_m2)) + eye.z_m, eye.ceiling_m)
    doubt_m2 = far_m2 * 1e-6 + 1e-3
    return simd.to_bitmask(turn_m2 < doubt_m2), simd.to_bitmask(is_tall & (turn_m2 + doubt_m2 < 0.0))


@kernel
def _draw_building(facades: Facades, shape: Any, eye: Eye, canvas: Canvas, count: int) -> int:
    """Draw the walls that face the eye, and note them and the corners after the first `count` glimpses."""
    screen, faces, hides, first, sheet = Screen(0, 0), 0, 0, shape.first_edge + 0, canvas.sheet
    while first < shape.stop_edge:
        faced, hid = faces >> SIMD_WIDTH - 1, hides >> SIMD_WIDTH - 1
        faces, hides = _lay_out_walls(facades, first, eye, sheet)
        flags = simd.load(facades.flags, first)
        starts_ring, own = (
            simd.to_bitmask((flags & _STARTS_RING) > 0),
            (1 << min(shape.stop_edge - first, SIMD_WIDTH)) - 1,
        )
        # A convex corner between two walls that clearly face away lies behind its own building.
        corners = simd.to_bitmask((flags & _CONVEX) > 0) & (faces | faces << 1 | faced | starts_ring)
        joined, left = (hides << 1 | hid) & ~starts_ring, (faces | corners) & own
        while left:
            lane = simd.lowest_bit(left)
            left &= left - 1
            glimpse, column = canvas.glimpses[np.uint64(count)], np.uint64(lane)
            start, end = sheet[0, column] + 0, sheet[1, column] + 0
            glimpse.wall, glimpse.start, glimpse.end = first + lane, start, end if faces >> lane & 1 else start
            glimpse.wall_ring = sheet[2, column] if faces >> lane & 1 else BEYOND
            glimpse.corner_ring = sheet[3, column] if corners >> lane & 1 else BEYOND
            count += 1
            if hides >> lane & 1:
                screen = horizon.draw_edge(canvas.hidden, screen, joined >> lane & 1, start, end, sheet[4, column] + 0)
        first += SIMD_WIDTH
    return count


@kernel
def outline_children(tree: RTree, node: int, eye: Eye) -> tuple[SimdVector, SimdVector, SimdVector]:
    x, y, half_x, half_y = boxes_of(tree, node, Point(eye.x, eye.y))
    spare_m = rounding_m(tree, Point(eye.x, eye.y))
    return horizon.outline_boxes(x, y, half_x + spare_m, half_y + spare_m, eye.per_m2)


@kernel
def _queue_children(tree: RTree, node: int, min_ring: int, eye: Eye, canvas: Canvas) -> None:
    rings, starts, ends = outline_children(tree, node, eye)
    simd.store(canvas.sheet, 0, simd.maximum(rings, min_ring))
    simd.store(canvas.starts, node * SIMD_WIDTH, starts)
    simd.store(canvas.ends, node * SIMD_WIDTH, ends)
    for lane in range(SIMD_WIDTH):
        slot, ring = node * SIMD_WIDTH + lane, np.uint64(canvas.sheet[0, lane])
        canvas.chains[np.uint64(slot)], canvas.heads[ring] = canvas.heads[ring], slot


@kernel
def draw_horizon(geometry: StaticGeometry, facades: Facades, eye: Eye, canvas: Canvas) -> int:
    """Return the number of glimpses. A part of the tree that nearer buildings hide is never opened."""
    tree, count = geometry.building_tree, 0
    canvas.hidden[:], canvas.heads[:] = 0, -1
    canvas.hidden[BEYOND * WORDS :] = -1
    _queue_children(tree, 0, 0, eye, canvas)
    for ring in range(BEYOND):
        while canvas.heads[ring] >= 0:
            slot = canvas.heads[ring] + 0
            canvas.heads[ring] = canvas.chains[np.uint64(slot)]
            arc = horizon.arc_between(canvas.starts[np.uint64(slot)] + 0, canvas.ends[np.uint64(slot)] + 0)
            if not horizon.may_see(canvas.hidden, ring, arc):
                continue
            if slot < tree.first_leaf * SIMD_WIDTH:
                _queue_children(tree, slot + 1, ring, eye, canvas)
            else:
                shape = geometry.buildings[np.uint64(tree.items[np.uint64(slot - tree.first_leaf * SIMD_WIDTH)])]
                count = _draw_building(facades, shape, eye, canvas, count)
        horizon.carry(canvas.hidden, ring)
    return count
