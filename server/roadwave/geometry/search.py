"""Walks a packed R-tree, one hit at a time, so that the caller can stop at any of them:

hit = first_hit(tree, probe)
while hit.item >= 0:
    ...
    hit = next_hit(tree, probe, hit)
"""

from typing import NamedTuple

import numpy as np

from roadwave.compiled.kernels import kernel
from roadwave.geometry.lanes import lanes_met, lowest_bit
from roadwave.geometry.packing import Tree
from roadwave.geometry.segments import Point, Segment


class Probe(NamedTuple):
    """A box about (x, y) or, if (dx, dy) is not zero, the line in that direction through the box's centre."""

    x: float
    y: float
    dx: float
    dy: float
    reach_x: float
    reach_y: float


class Hit(NamedTuple):
    """An item whose box the probe meets, or -1. `pending` stacks a byte of lanes still to visit for each level."""

    item: int
    node: int
    pending: int


@kernel
def along(segment: Segment) -> Probe:
    half_x, half_y = segment.dx / 2, segment.dy / 2
    return Probe(segment.x + half_x, segment.y + half_y, segment.dx, segment.dy, abs(half_x), abs(half_y))


@kernel
def around(centre: Point, reach_m: float) -> Probe:
    return Probe(centre.x, centre.y, 0.0, 0.0, reach_m, reach_m)


@kernel
def first_hit(tree: Tree, probe: Probe) -> Hit:
    return next_hit(tree, probe, Hit(-1, 0, lanes_met(tree.boxes, 0, probe)))


@kernel
def next_hit(tree: Tree, probe: Probe, last: Hit) -> Hit:
    node, pending = last.node, last.pending
    while pending != 0:
        if pending & 0xFF == 0:
            node, pending = node - 1 >> 3, pending >> 8 & (1 << 56) - 1
            continue
        lane = lowest_bit(pending)
        pending &= pending - 1
        if node >= tree.first_leaf:
            return Hit(tree.items[np.uint64((node - tree.first_leaf) * 8 + lane)] + 0, node, pending)
        node = 8 * node + 1 + lane
        pending = pending << 8 | lanes_met(tree.boxes, node, probe)
    return Hit(-1, node, pending)
