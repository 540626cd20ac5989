"""The gain of an antenna in a direction."""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from roadwave.base.arrays import Floats, Records, record
from roadwave.compiled.kernels import kernel
from roadwave.propagation.interpolation import interpolate
from roadwave.scene.traffic import NodeBox

# The patterns are tabulated in steps of 0.1°.
STEPS_PER_TURN = 3600

# An antenna is a pattern, and the way in which a station aims that pattern. Other antennas have angles of zero.
ANTENNA = record(
    # The pattern's row in the tables of gains.
    row="i8",
    # The boresight's angle, clockwise from the node's heading.
    rotation_deg="f8",
    # This tilts the elevation pattern down in all directions alike, as an electrical tilt does.
    tilt_deg="f8",
    # This leans the whole antenna, so that its boresight points down and its back points up.
    mechanical_tilt_deg="f8",
    # The sum of the two cuts is never less than this.
    min_gain_dbi="f8",
    # False for a further antenna.
    is_main="?",
)
AntennaRecord: TypeAlias = Any  # One ANTENNA record.

Direction = tuple[float, float, float]


class AntennaPatterns(NamedTuple):
    """The patterns of all antennas. Row 0 is for the default antenna."""

    gains_dbi: Floats
    """The azimuth patterns, in equal steps clockwise from straight ahead through a whole turn."""
    elevations_db: Floats
    """What is added to the azimuth gain, in equal steps from straight down to straight up.

    This table has no rows if no antenna has an elevation pattern.
    """
    antennas: Records
    """An ANTENNA record for each value that a node's `antenna` field can have."""

    def of_main_antennas(self) -> "AntennaPatterns":
        """The patterns that there would be without the further antennas. Their rows hold the default antenna."""
        is_further_row = np.isin(np.arange(len(self.gains_dbi)), self.antennas["row"][~self.antennas["is_main"]])
        rows = np.where(is_further_row, 0, np.arange(len(self.gains_dbi)))
        elevations_db = self.elevations_db[rows] if len(self.elevations_db) else self.elevations_db
        return self._replace(
            gains_dbi=self.gains_dbi[rows], elevations_db=elevations_db if elevations_db.any() else elevations_db[:0]
        )

    def are_directional(self) -> bool:
        """Whether the gain of any pattern depends on the direction."""
        return bool(np.ptp(self.gains_dbi, axis=1).any()) or len(self.elevations_db) > 0


ISOTROPIC = AntennaPatterns(
    gains_dbi=np.zeros((1, STEPS_PER_TURN + 1)),
    elevations_db=np.zeros((0, STEPS_PER_TURN // 2 + 1)),
    antennas=np.array([(0, 0.0, 0.0, 0.0, 0.0, True)], ANTENNA),
)


@kernel
def gains_towards_db(patterns: AntennaPatterns, node_box: NodeBox, direction: Direction) -> tuple[float, float]:
    """The gain in dBi of a node's azimuth pattern in a direction, and the dB that its elevation pattern adds."""
    antenna = patterns.antennas[node_box.antenna]
    x, y, z = direction
    if antenna.rotation_deg != 0 or antenna.mechanical_tilt_deg != 0:
        x, y, z = _without_aim(antenna, node_box, direction)
    azimuth_dbi = _azimuth_gain_dbi(patterns.gains_dbi[antenna.row], node_box, x, y)
    if len(patterns.elevations_db) == 0:
        return azimuth_dbi, 0.0
    elevation_db = _elevation_gain_db(patterns.elevations_db[antenna.row], antenna.tilt_deg, node_box, (x, y, z))
    return azimuth_dbi, max(elevation_db, antenna.min_gain_dbi - azimuth_dbi)


@kernel
def _without_aim(antenna: AntennaRecord, node_box: NodeBox, direction: Direction) -> Direction:
    """Turns a direction together with the antenna, until the antenna stands upright and faces along the heading."""
    x, y, z = direction
    rotation_rad = math.radians(antenna.rotation_deg)
    tilt_rad = math.radians(antenna.mechanical_tilt_deg)
    ahead_m = x * node_box.ahead_x + y * node_box.ahead_y
    right_m = x * node_box.ahead_y - y * node_box.ahead_x

    along_azimuth_m = ahead_m * math.cos(rotation_rad) + right_m * math.sin(rotation_rad)
    right_of_boresight_m = right_m * math.cos(rotation_rad) - ahead_m * math.sin(rotation_rad)
    along_boresight_m = along_azimuth_m * math.cos(tilt_rad) - z * math.sin(tilt_rad)
    above_boresight_m = along_azimuth_m * math.sin(tilt_rad) + z * math.cos(tilt_rad)
    return (
        along_boresight_m * node_box.ahead_x + right_of_boresight_m * node_box.ahead_y,
        along_boresight_m * node_box.ahead_y - right_of_boresight_m * node_box.ahead_x,
        above_boresight_m,
    )


@kernel
def _azimuth_gain_dbi(gains_dbi: Floats, node_box: NodeBox, x: float, y: float) -> float:
    """The gain of a node's antenna in the horizontal direction (x, y), which may have any length."""
    right_m = x * node_box.ahead_y - y * node_box.ahead_x
    # Adding 0.0 turns -0.0 into 0.0, so that a direction of zero length counts as straight ahead.
    ahead_m = x * node_box.ahead_x + y * node_box.ahead_y + 0.0
    signed_turns = math.atan2(right_m, ahead_m) / math.tau
    turns = signed_turns + (signed_turns < 0)
    return interpolate(gains_dbi, turns * STEPS_PER_TURN)


@kernel
def _elevation_gain_db(gains_db: Floats, tilt_deg: float, node_box: NodeBox, direction: Direction) -> float:
    """What the elevation pattern adds to the gain in a direction.

    The elevation is measured from the plane of the node's road, since a vehicle tilts with its road.
    """
    x, y, z = direction
    grade = node_box.grade
    ahead_m = x * node_box.ahead_x + y * node_box.ahead_y
    left_m = y * node_box.ahead_x - x * node_box.ahead_y
    # Both of these components are multiplied by √(1 + grade²), which does not change the angle.
    along_road_plane_m = math.sqrt((ahead_m + grade * z) ** 2 + left_m * left_m * (1 + grade * grade))
    above_road_plane_m = z - grade * ahead_m
    turns_from_straight_down = math.atan2(above_road_plane_m, along_road_plane_m) / math.tau + 0.25
    turns_in_pattern = min(max(turns_from_straight_down + tilt_deg / 360, 0.0), 0.5)
    return interpolate(gains_db, turns_in_pattern * STEPS_PER_TURN)


@kernel
def antenna_offset_m(node_box: NodeBox, other: NodeBox) -> Direction:
    """The vector (x, y, z) from one node's antenna to the other node's antenna."""
    return (
        other.antenna_x - node_box.antenna_x,
        other.antenna_y - node_box.antenna_y,
        other.antenna_z_m - node_box.antenna_z_m,
    )
