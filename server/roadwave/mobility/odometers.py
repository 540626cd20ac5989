"""How fast and how far each node has travelled, which is what fading and shadowing change with."""

from dataclasses import replace

import numpy as np

from roadwave.base.arrays import Floats, Records
from roadwave.mobility.jumps import moves_m
from roadwave.mobility.source import Step
from roadwave.scene.nodes import MAX_SPEED_M_S, Nodes


def with_motion(before: Nodes, step: Step, elapsed_ns: int) -> Nodes:
    """The step's nodes. One that is new starts at zero, and a teleport covers no distance."""
    nodes, elapsed_s = step.nodes, elapsed_ns / 1e9
    earlier, moved_m = moves_m(before, nodes)
    stayed = earlier >= 0
    if step.jumped:
        moved_m *= [node_id not in step.jumped for node_id in nodes.ids]
    poses, last = nodes.poses.copy(), before.poses.take(earlier[stayed])
    poses["travelled_m"] = poses["odometer_m"] = 0
    poses["travelled_m"][stayed] = last["travelled_m"] + moved_m[stayed]
    poses["odometer_m"][stayed] = last["odometer_m"] + last["speed_m_s"] * elapsed_s
    if (is_unknown := np.isnan(poses["speed_m_s"])).any():
        speeds_m_s = np.zeros(len(poses))
        speeds_m_s[stayed] = _signed(moved_m[stayed] / elapsed_s, last, poses[stayed])
        poses["speed_m_s"][is_unknown] = speeds_m_s[is_unknown]
    return replace(nodes, poses=poses)


def _signed(speeds_m_s: Floats, last: Records, now: Records) -> Floats:
    """Negative for a move to the rear, and zero for one that is too fast to be a drive."""
    angles_rad = np.radians(now["angle_deg"])
    ahead_m = (now["x"] - last["x"]) * np.sin(angles_rad) + (now["y"] - last["y"]) * np.cos(angles_rad)
    return np.where(speeds_m_s > MAX_SPEED_M_S, 0.0, np.where(ahead_m < -1e-9, -speeds_m_s, speeds_m_s))
