"""Works out how fast and how far each node has travelled. Fading and shadowing change with those distances."""

import math

import numpy as np

from roadwave.base.arrays import Flags, Floats, Records, copy_records
from roadwave.compiled.kernels import entry
from roadwave.io.mobility.jumps import displacements_since
from roadwave.io.mobility.source import Step
from roadwave.scene.nodes import MAX_SPEED_M_S, Kind, Nodes, flags_of

# A move that is shorter than this may be only the jitter of a position.
MAX_JITTER_M = 0.1
# A move is clearly along a node's heading, or clearly against it, if the angle between the two is within 60°.
_CLEAR_COSINE = 0.5
# This keeps rounding errors from deciding the sign of a move at a right angle to the heading.
_ROUNDING_COSINE = 1e-9


def with_speeds_and_distances(before: Nodes, step: Step, elapsed_ns: int) -> Nodes:
    """Return the step's nodes with their distances filled in, and with a speed for each node that has none.

    `before` are the nodes of the previous tick, which was `elapsed_ns` earlier. There are two distances:

    - `summed_displacement_m` adds up the straight moves from tick to tick. A teleport adds nothing.
    - `odometer_m` adds up the previous tick's speed times the elapsed time.

    A new node starts with both distances at zero.
    """
    nodes = step.nodes
    poses = copy_records(nodes.poses)
    if not before.ids:
        reset_motion(poses)
        return nodes.with_poses(poses)

    elapsed_s = elapsed_ns / 1e9
    earlier_indices, displacements_m = displacements_since(before, nodes)
    if step.jumped:
        displacements_m[flags_of(step.jumped, nodes.ids)] = 0
    was_present = earlier_indices >= 0
    earlier_poses = before.poses.take(earlier_indices[was_present])

    poses["summed_displacement_m"] = 0
    poses["summed_displacement_m"][was_present] = earlier_poses["summed_displacement_m"] + displacements_m[was_present]
    poses["odometer_m"] = 0
    poses["odometer_m"][was_present] = earlier_poses["odometer_m"] + earlier_poses["speed_m_s"] * elapsed_s

    lacks_speed = np.isnan(poses["speed_m_s"])
    if lacks_speed.any():
        speeds_m_s = np.zeros(len(poses))
        slips_rad = np.zeros(len(poses))
        speeds_m_s[was_present], slips_rad[was_present] = _speeds_and_slips(
            displacements_m[was_present], elapsed_s, earlier_poses, poses[was_present]
        )
        poses["speed_m_s"][lacks_speed] = speeds_m_s[lacks_speed]
        poses["slip_rad"][lacks_speed] = slips_rad[lacks_speed]
    return nodes.with_poses(poses)


@entry
def reset_motion(poses: Records) -> None:
    """In a first tick, the nodes have not travelled yet, and a node without a speed stands still."""
    for pose in poses:
        pose.summed_displacement_m = 0
        pose.odometer_m = 0
        if math.isnan(pose.speed_m_s):
            pose.speed_m_s = 0
            pose.slip_rad = 0


def _speeds_and_slips(
    displacements_m: Floats, elapsed_s: float, earlier_poses: Records, poses: Records
) -> tuple[Floats, Floats]:
    """Return each node's signed speed, and its slip angle: the angle clockwise from its heading to its move.

    A node that moves to the rear has a negative speed, and its slip angle is turned by π to match. A node that moves
    too fast to have driven has a speed of zero.
    """
    courses_rad = np.arctan2(poses["x"] - earlier_poses["x"], poses["y"] - earlier_poses["y"])
    slips_rad = courses_rad - np.radians(poses["angle_deg"])
    is_reversing = np.where(
        poses["kind"] == Kind.STATION.value,
        _is_jittering_back(displacements_m, courses_rad, slips_rad, earlier_poses),
        _is_backing(slips_rad, earlier_poses),
    )
    is_reversing &= displacements_m > 0
    absolute_speeds_m_s = displacements_m / elapsed_s
    speeds_m_s = np.where(is_reversing, -absolute_speeds_m_s, absolute_speeds_m_s)
    speeds_m_s[absolute_speeds_m_s > MAX_SPEED_M_S] = 0.0
    return speeds_m_s, slips_rad + np.pi * is_reversing


def _is_backing(slips_rad: Floats, earlier_poses: Records) -> Flags:
    """Return whether each node moves to its rear.

    A node that was moving forwards must move clearly to the rear. Otherwise, the jitter of a sideways move would make
    the odometer run back and forth, and the node would meet the same fades again and again.
    """
    max_cosines = np.where(earlier_poses["speed_m_s"] > 0, -_CLEAR_COSINE, -_ROUNDING_COSINE)
    return np.asarray(np.cos(slips_rad) < max_cosines)


def _is_jittering_back(
    displacements_m: Floats, courses_rad: Floats, slips_rad: Floats, earlier_poses: Records
) -> Flags:
    """Return whether each station takes back a tiny move, so that a station that only jitters stays in one fade.

    A station has no rear, so all its other moves count as forwards.
    """
    earlier_forwards_rad = np.radians(earlier_poses["angle_deg"]) + earlier_poses["slip_rad"]
    has_turned_back = (earlier_poses["speed_m_s"] != 0) & (np.cos(courses_rad - earlier_forwards_rad) < 0)
    is_along_heading = np.cos(slips_rad) > _CLEAR_COSINE
    return np.asarray((displacements_m < MAX_JITTER_M) & has_turned_back & ~is_along_heading)
