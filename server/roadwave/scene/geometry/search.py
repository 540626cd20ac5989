"""Walks a packed R-tree, one hit at a time, so that the caller can stop at any of them:

hit = first_hit(tree, probe)
while hit.item >= 0:
    ...
    hit = next_hit(tree, probe, hit)
"""

from typing import NamedTuple

import numpy as np

from roadwave.compiled.kernels import kernel, non_negative
from roadwave.compiled.simd import SIMD_WIDTH, SimdVector, absolute, load, lowest_bit, to_bitmask
from roadwave.scene.geometry.packing import ROUNDING, RTree
from roadwave.scene.geometry.segments import Point, Segment


class Probe(NamedTuple):
    """A box about (x, y) or, if it `is_line`, the line in the direction (dx, dy) through the box's centre."""

    x: float
    y: float
    dx: float
    dy: float
    reach_x: float
    reach_y: float
    is_line: bool


class Hit(NamedTuple):
    """An item whose box the probe meets, or -1. `pending` stacks a byte of lanes still to visit for each level."""

    item: int
    node: int
    pending: int


@kernel
def segment_probe(segment: Segment) -> Probe:
    half_x, half_y = segment.dx / 2, segment.dy / 2
    return Probe(segment.x + half_x, segment.y + half_y, segment.dx, segment.dy, abs(half_x), abs(half_y), True)


@kernel
def box_probe(centre: Point, reach_m: float) -> Probe:
    return within(centre, reach_m, reach_m)


@kernel
def within(centre: Point, reach_x: float, reach_y: float) -> Probe:
    return Probe(centre.x, centre.y, 0.0, 0.0, reach_x, reach_y, False)


@kernel
def boxes_of(tree: RTree, node: int, place: Point) -> tuple[SimdVector, SimdVector, SimdVector, SimdVector]:
    """The centres of a node's children from a place, and their half sizes."""
    first, boxes = 4 * SIMD_WIDTH * node, tree.boxes
    x, y = load(boxes, first) - (place.x - tree.x), load(boxes, first + SIMD_WIDTH) - (place.y - tree.y)
    return x, y, load(boxes, first + 2 * SIMD_WIDTH), load(boxes, first + 3 * SIMD_WIDTH)


@kernel
def rounding_m(tree: RTree, place: Point) -> float:
    """More than those centres can be off by, beyond what the half sizes allow for."""
    return ROUNDING * (abs(place.x - tree.x) + abs(place.y - tree.y))


@kernel
def _children_met(tree: RTree, node: int, probe: Probe) -> int:
    """A bit for each. The separating axes are x, y and the normal of the probe's direction."""
    x, y, half_x, half_y = boxes_of(tree, node, Point(probe.x, probe.y))
    spare_m = rounding_m(tree, Point(probe.x, probe.y))
    met = absolute(x) <= half_x + (probe.reach_x * (1 + ROUNDING) + spare_m)
    met = met & (absolute(y) <= half_y + (probe.reach_y * (1 + ROUNDING) + spare_m))
    if probe.is_line:
        girth_m2 = half_y * abs(probe.dx) + half_x * abs(probe.dy) + (abs(probe.dx) + abs(probe.dy)) * spare_m
        met = met & (absolute(y * probe.dx - x * probe.dy) <= girth_m2)
    return int(to_bitmask(met))


@kernel
def first_hit(tree: RTree, probe: Probe) -> Hit:
    return next_hit(tree, probe, Hit(-1, 0, _children_met(tree, 0, probe)))


@kernel
def next_hit(tree: RTree, probe: Probe, last: Hit) -> Hit:
    node, pending = last.node, last.pending
    while pending != 0:
        if pending & 0xFF == 0:
            node, pending = node - 1 >> 3, pending >> 8 & (1 << 56) - 1
            continue
        lane = lowest_bit(pending)
        pending &= pending - 1
        if node >= tree.first_leaf:
            return Hit(non_negative(tree.items[np.uint64((node - tree.first_leaf) * 8 + lane)]), node, pending)
        met = _children_met(tree, 8 * node + 1 + lane, probe)
        if met:
            node, pending = 8 * node + 1 + lane, pending << 8 | met
    return Hit(-1, node, pending)


@kernel
def past_leaf(hit: Hit) -> Hit:
    """From this, the next hit is in another leaf."""
    return Hit(hit.item, hit.node, hit.pending & ~0xFF)
