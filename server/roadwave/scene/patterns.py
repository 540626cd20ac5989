"""An antenna's gain in a direction."""

import math
from typing import Any, NamedTuple

import numpy as np

from roadwave.base.arrays import Floats
from roadwave.compiled.kernels import kernel

STEPS_A_TURN = 3600


class Patterns(NamedTuple):
    """A row for the default antenna, and one for each other.

    `gains_dbi` are at equal steps of a turn, clockwise from straight ahead. `elevations_db` are added, at equal steps
    from straight down to straight up, and have no rows if nothing ever is.
    """

    gains_dbi: Floats
    elevations_db: Floats


ISOTROPIC = Patterns(np.zeros((1, STEPS_A_TURN + 1)), np.zeros((0, STEPS_A_TURN // 2 + 1)))


@kernel
def _look_up(row: Floats, turns: float) -> float:
    place = turns * STEPS_A_TURN
    step = min(int(place), len(row) - 2)
    return float(row[step] + (row[step + 1] - row[step]) * (place - step))


@kernel
def azimuth_gain_dbi(patterns: Patterns, body: Any, x: float, y: float) -> float:
    turns = math.atan2(x * body.ahead_y - y * body.ahead_x, x * body.ahead_x + y * body.ahead_y + 0.0) / math.tau
    return _look_up(patterns.gains_dbi[body.antenna], turns + (turns < 0))


@kernel
def elevation_gain_db(patterns: Patterns, body: Any, x: float, y: float, z: float) -> float:
    """The elevation is from the plane of the antenna's road, since a vehicle leans with that."""
    if len(patterns.elevations_db) == 0:
        return 0.0
    ahead_m, left_m = x * body.ahead_x + y * body.ahead_y, y * body.ahead_x - x * body.ahead_y
    level_m = math.sqrt((ahead_m + body.grade * z) ** 2 + left_m * left_m * (1 + body.grade * body.grade))
    turns = math.atan2(z - body.grade * ahead_m, level_m) / math.tau
    return _look_up(patterns.elevations_db[body.antenna], turns + 0.25)


@kernel
def offset_m(body: Any, other: Any) -> tuple[float, float, float]:
    return other.antenna_x - body.antenna_x, other.antenna_y - body.antenna_y, other.antenna_z_m - body.antenna_z_m
