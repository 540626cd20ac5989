"""The occlusion horizon of a viewpoint: a polar grid that records which of its cells are surely hidden.

The grid has SECTORS sectors of direction, and a range bin for each band of distance. A horizon is an array of 64-bit
words with one bit for each cell, and WORDS_PER_BIN words for each range bin. A set bit means that the sector is hidden
in this range bin and in all farther range bins.

A wall is drawn into the horizon by setting the bits of the sectors that the wall spans completely, in the first range
bin that lies wholly behind the wall. Thus the horizon is conservative. It may call a hidden thing visible, but it never
calls a visible thing hidden. So it can remove candidates before an exact test without changing that test's result.

Neither coordinate of the grid needs a slow function:

- A direction is measured by a pseudo-angle, which is linear in x / (|x| + |y|). The pseudo-angle runs clockwise from 0
  in the east through 1 in the south, 2 in the west and 3 in the north to 4. A *bearing* is the pseudo-angle as an
  integer, in steps of 1/1024 of a sector.
- A range bin is read from the bits of the squared distance as a float32. The exponent and the first three bits of the
  mantissa make a logarithmic scale, on which each bin is about 4% wider than the bin before it.

All points in this module are relative to the viewpoint. What is visible is close to random, so the processor would
often mispredict a branch. These kernels therefore use masks: `value & -flag` is the value if the flag is 1, and else 0.
"""

import math
from typing import NamedTuple

import numpy as np

from roadwave.base.arrays import Offsets
from roadwave.compiled import simd
from roadwave.compiled.kernels import kernel
from roadwave.compiled.simd import SIMD_WIDTH, SimdVector
from roadwave.scene.geometry.segments import Point

# One SIMD vector holds all the sectors of a range bin.
WORDS_PER_BIN = SIMD_WIDTH
SECTORS = 64 * WORDS_PER_BIN
# The last range bin, which holds everything at or beyond the maximum range.
OUT_OF_RANGE_BIN = 97

# This shift leaves the exponent of a float32 and the first three bits of its mantissa.
_RANGE_BIN_SHIFT = 20
_LEADING_BITS_OF_ONE = int(np.float32(1).view(np.int32)) >> _RANGE_BIN_SHIFT
_LEADING_BITS_OF_BIN_ZERO = _LEADING_BITS_OF_ONE - OUT_OF_RANGE_BIN

_SECTORS_PER_QUADRANT = SECTORS / 4
# The grid is turned by this fraction of a sector. This keeps its borders off the axes, along which many maps are drawn.
_GRID_ROTATION = 0.37
_BEARING_BITS = 10
_BEARINGS_PER_SECTOR = 1 << _BEARING_BITS
# An edge hides a sector only if it passes both borders of the sector by this many bearings, which exceeds the rounding.
_BEARING_MARGIN = 2
# Rounding can put the end of a very narrow arc before its start. This many sectors backwards still count as no turn.
_MAX_BACKWARD_SECTORS = 4
# A longer arc is handled in pieces, so that the mask of a piece fits into a signed 64-bit integer.
_MAX_SECTORS_PER_MASK = 62


class Arc(NamedTuple):
    """A run of neighbouring sectors."""

    first: int
    """The first sector. The other sectors follow clockwise."""
    sector_count: int


class OccluderChain(NamedTuple):
    """The state of drawing a chain of connected edges. Such edges can hide a sector that no single edge spans."""

    next_sector: int
    """The first sector that the chain does not yet span completely."""
    bin_behind: int
    """The first range bin that lies behind all of the chain's edges in that sector."""


# Directions


@kernel
def sectors_to_and_from(point: Point) -> tuple[int, int]:
    """The sector of a point as seen from the viewpoint, and the sector of the viewpoint as seen from the point."""
    eastness = point.x / (abs(point.x) + abs(point.y) + 1e-300)
    pseudo_angle_to = 2 + math.copysign(1 + eastness, point.y)
    pseudo_angle_from = 2 - math.copysign(1 - eastness, point.y)
    sector_to = int(pseudo_angle_to * _SECTORS_PER_QUADRANT + _GRID_ROTATION) & (SECTORS - 1)
    sector_from = int(pseudo_angle_from * _SECTORS_PER_QUADRANT + _GRID_ROTATION) & (SECTORS - 1)
    return sector_to, sector_from


@kernel
def sector_of(point: Point) -> int:
    """The sector of a point as seen from the viewpoint."""
    return sectors_to_and_from(point)[0]


@kernel
def bearings_of(x: SimdVector, y: SimdVector) -> SimdVector:
    """The bearings of eight points."""
    eastness = x / (simd.absolute(x) + simd.absolute(y) + 1e-30)
    pseudo_angle = simd.where(y > 0.0, 3.0 + eastness, 1.0 - eastness)
    # The maximum replaces the NaN of an empty slot, which could not be converted to an integer.
    bearings = simd.maximum(pseudo_angle, 0.0) * (_SECTORS_PER_QUADRANT * _BEARINGS_PER_SECTOR)
    return simd.to_i32(bearings + _GRID_ROTATION * _BEARINGS_PER_SECTOR)


@kernel
def _borders_crossed(first_sector: int, last_sector: int) -> int:
    """The number of borders on the clockwise way between two sectors, which are at most half a turn apart."""
    shifted_count = (last_sector - first_sector + _MAX_BACKWARD_SECTORS) & (SECTORS - 1)
    return max(shifted_count - _MAX_BACKWARD_SECTORS, 0)


@kernel
def arc_between(start_bearing: int, end_bearing: int) -> Arc:
    """All the sectors that are touched on the clockwise way between two bearings."""
    first_sector = start_bearing >> _BEARING_BITS
    last_sector = end_bearing >> _BEARING_BITS
    return Arc(first_sector & (SECTORS - 1), _borders_crossed(first_sector, last_sector) + 1)


# Distances


@kernel
def range_bin_of(squared_relative_range: float) -> int:
    """The range bin of a distance, which is given as (distance / maximum range)²."""
    leading_bits = int(np.float32(squared_relative_range).view(np.int32)) >> _RANGE_BIN_SHIFT
    return min(max(leading_bits - _LEADING_BITS_OF_BIN_ZERO, 0), OUT_OF_RANGE_BIN)


@kernel
def range_bins_of(squared_relative_ranges: SimdVector) -> SimdVector:
    """`range_bin_of` for a vector of float32. NaN gives OUT_OF_RANGE_BIN."""
    leading_bits = simd.bitcast_i32(simd.minimum(squared_relative_ranges, 1.0)) >> _RANGE_BIN_SHIFT
    return simd.maximum(leading_bits, _LEADING_BITS_OF_BIN_ZERO) - _LEADING_BITS_OF_BIN_ZERO


@kernel
def box_silhouettes(
    x: SimdVector, y: SimdVector, half_width_m: SimdVector, half_height_m: SimdVector, inverse_squared_range: float
) -> tuple[SimdVector, SimdVector, SimdVector]:
    """Where eight boxes along the axes, with the centres (x, y), lie in the polar grid.

    The results are the range bin of each box's nearest point, and the bearings of the two corners that bound the box on
    the left and on the right. A box that contains the viewpoint is in range bin 0, where nothing is hidden.
    `inverse_squared_range` is 1 / (maximum range)².
    """
    gap_x = simd.maximum(0.0, simd.absolute(x) - half_width_m)
    gap_y = simd.maximum(0.0, simd.absolute(y) - half_height_m)

    # If there is a gap along both axes, the two corners are the ends of a diagonal of the box. Otherwise they are the
    # ends of the box's near side. First find the middle of that diagonal or side.
    near_side_x = x - simd.where(x > 0.0, half_width_m, 0.0 - half_width_m)
    near_side_y = y - simd.where(y > 0.0, half_height_m, 0.0 - half_height_m)
    middle_x = simd.where(gap_y > 0.0, x, near_side_x)
    middle_y = simd.where(gap_x > 0.0, y, near_side_y)

    # Then find the vector from the middle to the left corner.
    to_left_x = simd.where(gap_y > 0.0, simd.where(y > 0.0, 0.0 - half_width_m, half_width_m), 0.0)
    to_left_y = simd.where(gap_x > 0.0, simd.where(x > 0.0, half_height_m, 0.0 - half_height_m), 0.0)

    start_bearings = bearings_of(middle_x + to_left_x, middle_y + to_left_y)
    end_bearings = bearings_of(middle_x - to_left_x, middle_y - to_left_y)
    range_bins = range_bins_of((gap_x * gap_x + gap_y * gap_y) * inverse_squared_range)
    return range_bins, start_bearings, end_bearings


# Reading and writing the bits


@kernel
def _masks_of(arc: Arc) -> tuple[int, int, int]:
    """The bits of an arc's first _MAX_SECTORS_PER_MASK sectors, which may spread over two words.

    The results are the number of the first word, the mask for that word, and the mask for the next word.
    """
    ones = (1 << min(arc.sector_count, _MAX_SECTORS_PER_MASK)) - 1
    first_bit = arc.first & 63
    word = (arc.first >> 6) & (WORDS_PER_BIN - 1)
    # The shift has two steps, since one shift by 64 bits is undefined.
    overflow = (ones >> (63 - first_bit)) >> 1
    return word, ones << first_bit, overflow


@kernel
def _after_first_mask(arc: Arc) -> Arc:
    """The part of a long arc that `_masks_of` leaves out."""
    return Arc(arc.first + _MAX_SECTORS_PER_MASK, arc.sector_count - _MAX_SECTORS_PER_MASK)


@kernel
def hidden_bit(horizon: Offsets, range_bin: int, sector: int) -> int:
    """1 if a cell is surely hidden, and otherwise 0."""
    word = horizon[np.uint64(range_bin * WORDS_PER_BIN + (sector >> 6))]
    return int((word >> (sector & 63)) & 1)


@kernel
def may_be_visible(horizon: Offsets, range_bin: int, arc: Arc) -> bool:
    """Whether any sector of the arc is not hidden in the range bin."""
    visible_bits = 0
    while True:
        word, mask, next_mask = _masks_of(arc)
        next_word = (word + 1) & (WORDS_PER_BIN - 1)
        visible_bits |= mask & ~horizon[np.uint64(range_bin * WORDS_PER_BIN + word)]
        visible_bits |= next_mask & ~horizon[np.uint64(range_bin * WORDS_PER_BIN + next_word)]
        if arc.sector_count <= _MAX_SECTORS_PER_MASK:
            return bool(visible_bits != 0)
        arc = _after_first_mask(arc)


@kernel
def _hide(horizon: Offsets, range_bin: int, arc: Arc) -> None:
    """Sets the bits of an arc in one range bin."""
    while True:
        word, mask, next_mask = _masks_of(arc)
        next_word = (word + 1) & (WORDS_PER_BIN - 1)
        horizon[np.uint64(range_bin * WORDS_PER_BIN + word)] |= mask
        horizon[np.uint64(range_bin * WORDS_PER_BIN + next_word)] |= next_mask
        if arc.sector_count <= _MAX_SECTORS_PER_MASK:
            return
        arc = _after_first_mask(arc)


@kernel
def draw_edge(
    horizon: Offsets, chain: OccluderChain, is_connected: int, start_bearing: int, end_bearing: int, bin_behind: int
) -> OccluderChain:
    """Draws an edge that runs clockwise between two bearings, and returns the state of the chain after the edge.

    If `is_connected` is 1, the edge continues the chain. If it is 0, the edge begins a new chain. `bin_behind` is the
    first range bin that lies wholly behind the edge. The sectors that the chain now spans are hidden in one range bin
    only. `extend_to_next_bin` later copies them to the farther range bins.
    """
    start_sector = (start_bearing + _BEARING_MARGIN) >> _BEARING_BITS
    end_sector = (end_bearing - _BEARING_MARGIN) >> _BEARING_BITS

    # A new chain can hide nothing before the sector after its start. A connected edge goes on where the chain was.
    connected_mask = -is_connected
    first_sector = start_sector + 1 + ((chain.next_sector - start_sector - 1) & connected_mask)
    farthest_bin = max(bin_behind, chain.bin_behind & connected_mask)

    # Only an edge that crosses a border completes any sector.
    crossing_mask = -int(_borders_crossed(start_sector, end_sector) > 0)
    completed_sectors = _borders_crossed(first_sector, end_sector) & crossing_mask
    _hide(horizon, farthest_bin, Arc(first_sector, completed_sectors))

    # After a crossing, the chain is in `end_sector`, where only this edge counts so far.
    next_sector = first_sector + ((end_sector - first_sector) & crossing_mask)
    return OccluderChain(next_sector, max(bin_behind, farthest_bin & ~crossing_mask))


@kernel
def extend_to_next_bin(horizon: Offsets, range_bin: int) -> None:
    """Hides in the next range bin every sector that is hidden in this range bin."""
    start = range_bin * WORDS_PER_BIN
    next_start = (range_bin + 1) * WORDS_PER_BIN
    simd.store(horizon, next_start, simd.load(horizon, start) | simd.load(horizon, next_start))
