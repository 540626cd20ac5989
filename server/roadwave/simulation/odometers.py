"""How fast and how far each node has travelled, which is what fading and shadowing change with."""

from dataclasses import replace

import numpy as np

from roadwave.base.arrays import Floats, Records
from roadwave.io.mobility.jumps import moves_m
from roadwave.io.mobility.source import Step
from roadwave.scene.nodes import MAX_SPEED_M_S, Nodes, flags_of


def with_motion(before: Nodes, step: Step, elapsed_ns: int) -> Nodes:
    """The step's nodes. One that is new starts at zero, and a teleport covers no distance."""
    nodes, elapsed_s = step.nodes, elapsed_ns / 1e9
    earlier, moved_m = moves_m(before, nodes)
    stayed = earlier >= 0
    if step.jumped:
        moved_m *= ~flags_of(step.jumped, nodes.ids)
    poses, last = nodes.poses.copy(), before.poses.take(earlier[stayed])
    poses["summed_displacement_m"] = poses["odometer_m"] = 0
    poses["summed_displacement_m"][stayed] = last["summed_displacement_m"] + moved_m[stayed]
    poses["odometer_m"][stayed] = last["odometer_m"] + last["speed_m_s"] * elapsed_s
    if (is_unknown := np.isnan(poses["speed_m_s"])).any():
        speeds_m_s, slips_rad = np.zeros((2, len(poses)))
        speeds_m_s[stayed], slips_rad[stayed] = _along_heading(moved_m[stayed] / elapsed_s, last, poses[stayed])
        poses["speed_m_s"][is_unknown], poses["slip_rad"][is_unknown] = speeds_m_s[is_unknown], slips_rad[is_unknown]
    return replace(nodes, poses=poses)


def _along_heading(speeds_m_s: Floats, last: Records, now: Records) -> tuple[Floats, Floats]:
    """The speeds and the slips. A move to the rear is negative, and one that is too fast to be a drive is zero."""
    turns_rad = np.arctan2(now["x"] - last["x"], now["y"] - last["y"]) - np.radians(now["angle_deg"])
    backs = (np.cos(turns_rad) < -1e-9) & (speeds_m_s > 0)
    speeds_m_s = np.where(speeds_m_s > MAX_SPEED_M_S, 0.0, np.where(backs, -speeds_m_s, speeds_m_s))
    return speeds_m_s, turns_rad + np.pi * backs
