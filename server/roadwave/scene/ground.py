"""The height of the ground, as a grid, and how it stands against a sight line."""

import math
from typing import NamedTuple

import numpy as np

from roadwave.base.arrays import Floats, Floats32
from roadwave.compiled.kernels import entry, kernel, subroutine
from roadwave.scene.geometry.segments import Segment

MAX_NODES = 9_000_000

_MIN_STEP_M, _MAX_STEPS = 5.0, 1024


class Ground(NamedTuple):
    """`z_m[row, column]` is at (x + column · cell_m, y + row · cell_m). It has at least two rows and two columns.

    Ground that is not `known` is at zero for what stands on it, and blocks nothing.
    """

    z_m: Floats32
    x: float
    y: float
    cell_m: float
    known: bool

    def heights_m(self, x: Floats, y: Floats) -> Floats:
        z_m = np.empty(len(x))
        _read(self, np.array(x, float), np.array(y, float), z_m)
        return z_m


class Skyline(NamedTuple):
    """Of points at a share s of a line and r above it, the greatest r / s, r / (1 - s), and r |r| / (s (1 - s))."""

    from_start_m: float
    from_end_m: float
    nearest_m2: float


UNKNOWN_GROUND = Ground(np.zeros((2, 2), np.float32), 0.0, 0.0, 1e9, False)


def level_ground(z_m: float) -> Ground:
    return UNKNOWN_GROUND._replace(z_m=np.full((2, 2), z_m, np.float32), known=True)


@kernel
def _in_cell_m(z_m: Floats32, column: float, row: float, west: int, south: int) -> float:
    # Unsigned indices spare the test for negative ones.
    left, right, low, high = np.uint64(west), np.uint64(west + 1), np.uint64(south), np.uint64(south + 1)
    south_m = z_m[low, left] + (z_m[low, right] - z_m[low, left]) * (column - west)
    north_m = z_m[high, left] + (z_m[high, right] - z_m[high, left]) * (column - west)
    return float(south_m + (north_m - south_m) * (row - south))


@kernel
def _between_nodes_m(z_m: Floats32, column: float, row: float) -> float:
    last_column, last_row = z_m.shape[1] - 1, z_m.shape[0] - 1
    column, row = min(max(column, 0.0), last_column), min(max(row, 0.0), last_row)
    return _in_cell_m(z_m, column, row, min(int(column), last_column - 1), min(int(row), last_row - 1))


@kernel
def ground_height_m(ground: Ground, x: float, y: float) -> float:
    return _between_nodes_m(ground.z_m, (x - ground.x) / ground.cell_m, (y - ground.y) / ground.cell_m)


@entry
def _read(ground: Ground, x: Floats, y: Floats, z_m: Floats) -> None:
    for i in range(len(z_m)):
        z_m[i] = ground_height_m(ground, x[i], y[i])


@kernel
def steps_along(ground: Ground, length_m: float) -> int:
    """A line reads the ground at the points that cut it into this many parts."""
    return min(max(math.ceil(length_m / max(ground.cell_m, _MIN_STEP_M)), 2), _MAX_STEPS)


@kernel
def _greater(one: float, other: float) -> float:
    """One instruction, where `max` also looks for NaN."""
    return one if one > other else other


@kernel
def with_point(skyline: Skyline, share: float, rise_m: float) -> Skyline:
    steepness_m = rise_m / (share * (1 - share))
    return Skyline(
        _greater(skyline.from_start_m, steepness_m * (1 - share)),
        _greater(skyline.from_end_m, steepness_m * share),
        _greater(skyline.nearest_m2, steepness_m * abs(rise_m)),
    )


@kernel
def _is_within(first: float, change: float, nodes: int) -> bool:
    return min(first, first + change) >= 0 and max(first, first + change) < nodes - 1


@subroutine
def ground_skyline(ground: Ground, line: Segment, start_z_m: float, end_z_m: float) -> Skyline:
    skyline, steps = Skyline(-math.inf, -math.inf, -math.inf), steps_along(ground, line.length_m)
    column, row = (line.x - ground.x) / ground.cell_m, (line.y - ground.y) / ground.cell_m
    columns, rows, step = line.dx / ground.cell_m, line.dy / ground.cell_m, 1 / steps
    is_inside = _is_within(column, columns, ground.z_m.shape[1]) and _is_within(row, rows, ground.z_m.shape[0])
    for i in range(1, steps):
        share = i * step
        x, y = column + columns * share, row + rows * share
        z_m = _in_cell_m(ground.z_m, x, y, int(x), int(y)) if is_inside else _between_nodes_m(ground.z_m, x, y)
        skyline = with_point(skyline, share, z_m - (start_z_m + (end_z_m - start_z_m) * share))
    return skyline
