"""The gain of an antenna in a direction."""

import math
from typing import NamedTuple

import numpy as np

from roadwave.base.arrays import Floats
from roadwave.compiled.kernels import kernel
from roadwave.propagation.interpolation import interpolate
from roadwave.scene.scene import NodeBox

# The patterns are tabulated in steps of 0.1°.
STEPS_PER_TURN = 3600


class AntennaPatterns(NamedTuple):
    """The patterns of all antennas. Row 0 is for the default antenna, and a node's row is its `antenna` field."""

    gains_dbi: Floats
    """The azimuth patterns, in equal steps clockwise from straight ahead through a whole turn."""
    elevations_db: Floats
    """What is added to the azimuth gain, in equal steps from straight down to straight up.

    This table has no rows if no antenna has an elevation pattern.
    """


ISOTROPIC = AntennaPatterns(np.zeros((1, STEPS_PER_TURN + 1)), np.zeros((0, STEPS_PER_TURN // 2 + 1)))


@kernel
def azimuth_gain_dbi(patterns: AntennaPatterns, node_box: NodeBox, x: float, y: float) -> float:
    """The gain of a node's antenna in the horizontal direction (x, y), which may have any length."""
    right_m = x * node_box.ahead_y - y * node_box.ahead_x
    # Adding 0.0 turns -0.0 into 0.0, so that a direction of zero length counts as straight ahead.
    ahead_m = x * node_box.ahead_x + y * node_box.ahead_y + 0.0
    signed_turns = math.atan2(right_m, ahead_m) / math.tau
    turns = signed_turns + (signed_turns < 0)
    return interpolate(patterns.gains_dbi[node_box.antenna], turns * STEPS_PER_TURN)


@kernel
def elevation_gain_db(patterns: AntennaPatterns, node_box: NodeBox, x: float, y: float, z: float) -> float:
    """What the elevation pattern adds to the gain in the direction (x, y, z).

    The elevation is measured from the plane of the node's road, since a vehicle tilts with its road.
    """
    if len(patterns.elevations_db) == 0:
        return 0.0
    grade = node_box.grade
    ahead_m = x * node_box.ahead_x + y * node_box.ahead_y
    left_m = y * node_box.ahead_x - x * node_box.ahead_y
    # Both of these components are multiplied by √(1 + grade²), which does not change the angle.
    along_road_plane_m = math.sqrt((ahead_m + grade * z) ** 2 + left_m * left_m * (1 + grade * grade))
    above_road_plane_m = z - grade * ahead_m
    turns_from_straight_down = math.atan2(above_road_plane_m, along_road_plane_m) / math.tau + 0.25
    return interpolate(patterns.elevations_db[node_box.antenna], turns_from_straight_down * STEPS_PER_TURN)


@kernel
def antenna_offset_m(node_box: NodeBox, other: NodeBox) -> tuple[float, float, float]:
    """The vector (x, y, z) from one node's antenna to the other node's antenna."""
    return (
        other.antenna_x - node_box.antenna_x,
        other.antenna_y - node_box.antenna_y,
        other.antenna_z_m - node_box.antenna_z_m,
    )
