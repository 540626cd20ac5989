"""Tells whether a node has driven to its new position or has jumped there, where SUMO reports no teleport."""

import numpy as np

from roadwave.base.arrays import Flags, Floats, Offsets
from roadwave.scene.node_ids import indices_among
from roadwave.scene.nodes import Nodes

# A jump is at least this much longer than the node's speed allows. The margin leaves room for a change of lanes.
_MIN_JUMP_M = 20.0


def displacements_since(before: Nodes, now: Nodes) -> tuple[Offsets, Floats]:
    """Return, for each node of `now`, its index in `before` and its displacement on the ground since then.

    A new node has the index -1 and a displacement of zero.
    """
    earlier_indices = indices_among(before.ids, now.ids)
    if not before.ids:
        return earlier_indices, np.zeros(len(earlier_indices))
    dx_m = now.poses["x"] - before.poses["x"][earlier_indices]
    dy_m = now.poses["y"] - before.poses["y"][earlier_indices]
    displacements_m = np.hypot(dx_m, dy_m)
    displacements_m[earlier_indices < 0] = 0
    return earlier_indices, displacements_m


def is_jump(displacements_m: Floats, speeds_m_s: Floats, elapsed_ns: int) -> Flags:
    """Return, for each node, whether it has moved too far to have driven, even at twice its speed."""
    return np.asarray(displacements_m > _MIN_JUMP_M + 2 * np.abs(speeds_m_s) * elapsed_ns / 1e9)
