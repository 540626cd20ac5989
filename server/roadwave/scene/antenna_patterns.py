"""An antenna's gain in a direction."""

import math
from typing import Any, NamedTuple

import numpy as np

from roadwave.base.arrays import Floats
from roadwave.compiled.kernels import kernel

STEPS_A_TURN = 3600


class AntennaPatterns(NamedTuple):
    """A row for the default antenna, and one for each other.

    `gains_dbi` are at equal steps of a turn, clockwise from straight ahead. `elevations_db` are added, at equal steps
    from straight down to straight up, and have no rows if nothing ever is.
    """

    gains_dbi: Floats
    elevations_db: Floats


ISOTROPIC = AntennaPatterns(np.zeros((1, STEPS_A_TURN + 1)), np.zeros((0, STEPS_A_TURN // 2 + 1)))


@kernel
def _look_up(row: Floats, turns: float) -> float:
    place = turns * STEPS_A_TURN
    step = min(int(place), len(row) - 2)
    return float(row[step] + (row[step + 1] - row[step]) * (place - step))


@kernel
def azimuth_gain_dbi(patterns: AntennaPatterns, node_box: Any, x: float, y: float) -> float:
    turns = (
        math.atan2(x * node_box.ahead_y - y * node_box.ahead_x, x * node_box.ahead_x + y * node_box.ahead_y + 0.0)
        / math.tau
    )
    return _look_up(patterns.gains_dbi[node_box.antenna], turns + (turns < 0))


@kernel
def elevation_gain_db(patterns: AntennaPatterns, node_box: Any, x: float, y: float, z: float) -> float:
    """The elevation is from the plane of the antenna's road, since a vehicle leans with that."""
    if len(patterns.elevations_db) == 0:
        return 0.0
    ahead_m, left_m = x * node_box.ahead_x + y * node_box.ahead_y, y * node_box.ahead_x - x * node_box.ahead_y
    level_m = math.sqrt((ahead_m + node_box.grade * z) ** 2 + left_m * left_m * (1 + node_box.grade * node_box.grade))
    turns = math.atan2(z - node_box.grade * ahead_m, level_m) / math.tau
    return _look_up(patterns.elevations_db[node_box.antenna], turns + 0.25)


@kernel
def antenna_offset_m(node_box: Any, other: Any) -> tuple[float, float, float]:
    return (
        other.antenna_x - node_box.antenna_x,
        other.antenna_y - node_box.antenna_y,
        other.antenna_z_m - node_box.antenna_z_m,
    )
