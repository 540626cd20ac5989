"""A horizon: for each ring round an eye, a bit for each sector in which that ring and all beyond it are surely hidden.

It errs only towards "visible", so it can thin out candidates for an exact test without changing that test's result.
Points are given from the eye. What is seen is close to random, so these kernels do sums where they could branch.
"""

import math
from typing import NamedTuple

import numpy as np

from roadwave.base.arrays import Offsets
from roadwave.compiled import simd
from roadwave.compiled.kernels import kernel
from roadwave.compiled.simd import SIMD_WIDTH, SimdVector
from roadwave.scene.geometry.segments import Point

WORDS = SIMD_WIDTH
SECTORS = 64 * WORDS
# The ring of all that is out of reach.
BEYOND = 97
# A float's exponent and first three digits: each ring is about 4% wider than the one before.
_RING_SHIFT = 20
_RING_OF_ONE = int(np.float32(1).view(np.int32)) >> _RING_SHIFT
_MAX_BITS = 62
# Sectors run clockwise. This keeps their borders off the axes, along which many maps are drawn.
_OFFSET = 0.37
# A bearing counts in steps of a sector. An edge hides a sector if it passes both borders by more than rounding.
_STEP_BITS, _SPARE_STEPS = 10, 2
_STEPS = 1 << _STEP_BITS


class Arc(NamedTuple):
    """`sectors` of them, clockwise from `first`."""

    first: int
    sectors: int


class Screen(NamedTuple):
    """A run of joined edges that is being drawn: the first sector that it has yet to span, and the ring behind it."""

    sector: int
    behind: int


@kernel
def sectors_to_and_from(point: Point) -> tuple[int, int]:
    slant = point.x / (abs(point.x) + abs(point.y) + 1e-300)
    there, back = 2 + math.copysign(1 + slant, point.y), 2 - math.copysign(1 - slant, point.y)
    return int(there * (SECTORS / 4) + _OFFSET) & SECTORS - 1, int(back * (SECTORS / 4) + _OFFSET) & SECTORS - 1


@kernel
def sector_of(point: Point) -> int:
    return sectors_to_and_from(point)[0]


@kernel
def bearings_of(x: SimdVector, y: SimdVector) -> SimdVector:
    """As `sector_of`, in fine steps."""
    slant = x / (simd.absolute(x) + simd.absolute(y) + 1e-30)
    turned = simd.where(y > 0.0, 3.0 + slant, 1.0 - slant)
    return simd.to_i32(simd.maximum(turned, 0.0) * (SECTORS / 4 * _STEPS) + _OFFSET * _STEPS)


@kernel
def ring_of(square_share: float) -> int:
    """The ring of a squared distance, given as a share of the squared reach."""
    digits = int(np.float32(square_share).view(np.int32)) >> _RING_SHIFT
    return min(max(digits + (BEYOND - _RING_OF_ONE), 0), BEYOND)


@kernel
def rings_of(square_shares: SimdVector) -> SimdVector:
    """NaN is BEYOND."""
    digits = simd.bitcast_i32(simd.minimum(square_shares, 1.0)) >> _RING_SHIFT
    return simd.maximum(digits, _RING_OF_ONE - BEYOND) + (BEYOND - _RING_OF_ONE)


@kernel
def _sectors_crossed(first: int, last: int) -> int:
    """The borders between two sectors that are at most half a turn apart. Rounding may have swapped neighbours."""
    return max((last - first + 4 & SECTORS - 1) - 4, 0)


@kernel
def arc_between(start: int, end: int) -> Arc:
    """Of two bearings."""
    return Arc(start >> _STEP_BITS & SECTORS - 1, _sectors_crossed(start >> _STEP_BITS, end >> _STEP_BITS) + 1)


@kernel
def _bits_of(arc: Arc) -> tuple[int, int, int]:
    """Of the first _MAX_BITS sectors of an arc: a word, their bits in it, and those in the next."""
    ones, place = (1 << min(arc.sectors, _MAX_BITS)) - 1, arc.first & 63
    return arc.first >> 6 & WORDS - 1, ones << place, ones >> 63 - place >> 1


@kernel
def hides(hidden: Offsets, ring: int, sector: int) -> int:
    return int(hidden[np.uint64(ring * WORDS + (sector >> 6))] >> (sector & 63) & 1)


@kernel
def may_see(hidden: Offsets, ring: int, arc: Arc) -> bool:
    seen = 0
    while True:
        word, low, high = _bits_of(arc)
        seen |= low & ~hidden[np.uint64(ring * WORDS + word)]
        seen |= high & ~hidden[np.uint64(ring * WORDS + (word + 1 & WORDS - 1))]
        if arc.sectors <= _MAX_BITS:
            return bool(seen != 0)
        arc = Arc(arc.first + _MAX_BITS, arc.sectors - _MAX_BITS)


@kernel
def _hide(hidden: Offsets, ring: int, arc: Arc) -> None:
    while True:
        word, low, high = _bits_of(arc)
        hidden[np.uint64(ring * WORDS + word)] |= low
        hidden[np.uint64(ring * WORDS + (word + 1 & WORDS - 1))] |= high
        if arc.sectors <= _MAX_BITS:
            return
        arc = Arc(arc.first + _MAX_BITS, arc.sectors - _MAX_BITS)


@kernel
def outline_boxes(
    x: SimdVector, y: SimdVector, half_x: SimdVector, half_y: SimdVector, per_m2: float
) -> tuple[SimdVector, SimdVector, SimdVector]:
    """Each box's ring, and the bearings of the two corners that bound it. One about the eye is in ring 0."""
    gap_x, gap_y = simd.maximum(0.0, simd.absolute(x) - half_x), simd.maximum(0.0, simd.absolute(y) - half_y)
    # Those corners lie on a diagonal, or else on the box's near side.
    away_x, away_y = simd.where(x > 0.0, half_x, 0.0 - half_x), simd.where(y > 0.0, half_y, 0.0 - half_y)
    middle_x, middle_y = simd.where(gap_y > 0.0, x, x - away_x), simd.where(gap_x > 0.0, y, y - away_y)
    left_x = simd.where(gap_y > 0.0, simd.where(y > 0.0, 0.0 - half_x, half_x), 0.0)
    left_y = simd.where(gap_x > 0.0, simd.where(x > 0.0, half_y, 0.0 - half_y), 0.0)
    starts, ends = bearings_of(middle_x + left_x, middle_y + left_y), bearings_of(middle_x - left_x, middle_y - left_y)
    return rings_of((gap_x * gap_x + gap_y * gap_y) * per_m2), starts, ends


@kernel
def draw_edge(hidden: Offsets, screen: Screen, joined: int, start: int, end: int, behind: int) -> Screen:
    """Draw an edge between two bearings, as a part of `screen` if it is `joined` (1) to that, or as a new one (0).

    The sectors that the screen now spans are hidden in one ring only, until `carry` has taken them outwards.
    """
    first, last = start + _SPARE_STEPS >> _STEP_BITS, end - _SPARE_STEPS >> _STEP_BITS
    sector, farthest = first + 1 + (screen.sector - first - 1 & -joined), max(behind, screen.behind & -joined)
    spans = -int(_sectors_crossed(first, last) > 0)
    _hide(hidden, farthest, Arc(sector, _sectors_crossed(sector, last) & spans))
    return Screen(sector + (last - sector & spans), max(behind, farthest & ~spans))


@kernel
def carry(hidden: Offsets, ring: int) -> None:
    """What is hidden in a ring is hidden in the next."""
    simd.store(hidden, (ring + 1) * WORDS, simd.load(hidden, ring * WORDS) | simd.load(hidden, (ring + 1) * WORDS))
