"""Tells a jump from driving, where nothing reports it as a teleport."""

import numpy as np

from roadwave.base.arrays import Flags, Floats, Offsets
from roadwave.scene.node_ids import indices_among
from roadwave.scene.nodes import Nodes

# A move has to be this much longer than the speeds allow. That leaves room for a change of lanes.
_MIN_JUMP_M = 20.0


def moves_m(before: Nodes, now: Nodes) -> tuple[Offsets, Floats]:
    """For each node of `now`, its index in `before` or -1, and how far it has moved."""
    earlier = indices_among(before.ids, now.ids)
    if not before.ids:
        return earlier, np.zeros(len(earlier))
    moved_m = np.hypot(*(now.poses[axis] - before.poses[axis][earlier] for axis in "xy"))
    moved_m[earlier < 0] = 0
    return earlier, moved_m


def is_jump(moved_m: Floats, speeds_m_s: Floats, elapsed_ns: int) -> Flags:
    return np.asarray(moved_m > _MIN_JUMP_M + 2 * np.abs(speeds_m_s) * elapsed_ns / 1e9)
