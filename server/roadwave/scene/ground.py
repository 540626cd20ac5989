"""The height of the ground as a grid, and the ground's profile under a straight line."""

import math
from typing import NamedTuple

import numpy as np

from roadwave.base.arrays import Floats, Floats32
from roadwave.compiled.kernels import entry, kernel, subroutine
from roadwave.scene.geometry.extremes import fast_max
from roadwave.scene.geometry.segments import Segment

# The greatest number of grid points that a map's ground may have.
MAX_GRID_POINTS = 9_000_000

_MIN_PROFILE_STEP_M = 5.0
_MAX_PROFILE_STEPS = 1024


class Ground(NamedTuple):
    """A square grid of heights. The ground is bilinear between the grid points, and level beyond the grid's border."""

    z_m: Floats32
    """`z_m[row, column]` is the height at (x + column · cell_m, y + row · cell_m). The grid is at least 2 by 2."""
    x: float
    y: float
    cell_m: float
    """The distance between neighbouring grid points."""
    known: bool
    """False if the map has no ground. Things then stand at a z of zero, and the ground blocks nothing."""

    def heights_m(self, x: Floats, y: Floats) -> Floats:
        """The z of the ground at each point."""
        z_m = np.empty(len(x))
        _fill_heights(self, np.array(x, float), np.array(y, float), z_m)
        return z_m


class ProfileMaxima(NamedTuple):
    """The three maxima over a height profile that Bullington's construction needs.

    Each point of the profile lies at a fraction s of a straight line, and at a height r above that line. The height r
    is negative for a point below the line. `propagation/terrain_diffraction.py` explains the construction.
    """

    slope_from_start_m: float
    """The greatest r / s: the steepest slope from the line's start to a point, times the line's length."""
    slope_from_end_m: float
    """The greatest r / (1 - s): the same as seen from the line's end."""
    intrusion_m2: float
    """The greatest r |r| / (s (1 - s)). This value belongs to the point that reaches farthest into the Fresnel zones.

    The value is positive if and only if some point lies above the line.
    """


UNKNOWN_GROUND = Ground(np.zeros((2, 2), np.float32), x=0.0, y=0.0, cell_m=1e9, known=False)


def level_ground(z_m: float) -> Ground:
    """Ground that has the same height everywhere."""
    return UNKNOWN_GROUND._replace(z_m=np.full((2, 2), z_m, np.float32), known=True)


@kernel
def _interpolate_in_cell_m(z_m: Floats32, column: float, row: float, west_column: int, south_row: int) -> float:
    """The height at a fractional column and row, in the cell with the given south-western grid point."""
    # Unsigned indices spare Numba's test for negative indices.
    west, east = np.uint64(west_column), np.uint64(west_column + 1)
    south, north = np.uint64(south_row), np.uint64(south_row + 1)
    south_z_m = z_m[south, west] + (z_m[south, east] - z_m[south, west]) * (column - west_column)
    north_z_m = z_m[north, west] + (z_m[north, east] - z_m[north, west]) * (column - west_column)
    return float(south_z_m + (north_z_m - south_z_m) * (row - south_row))


@kernel
def _interpolate_m(z_m: Floats32, column: float, row: float) -> float:
    """The height at a fractional column and row, which may lie outside the grid."""
    last_column, last_row = z_m.shape[1] - 1, z_m.shape[0] - 1
    column = min(max(column, 0.0), last_column)
    row = min(max(row, 0.0), last_row)
    return _interpolate_in_cell_m(z_m, column, row, min(int(column), last_column - 1), min(int(row), last_row - 1))


@kernel
def ground_height_m(ground: Ground, x: float, y: float) -> float:
    """The z of the ground at a point."""
    return _interpolate_m(ground.z_m, (x - ground.x) / ground.cell_m, (y - ground.y) / ground.cell_m)


@kernel
def height_above_ground_m(ground: Ground, x: float, y: float, z_m: float) -> float:
    """How far a point lies above the ground. The result is zero if the ground is not known."""
    return z_m - ground_height_m(ground, x, y) if ground.known else 0.0


@entry
def _fill_heights(ground: Ground, x: Floats, y: Floats, z_m: Floats) -> None:
    for i in range(len(z_m)):
        z_m[i] = ground_height_m(ground, x[i], y[i])


@kernel
def steps_along(ground: Ground, length_m: float) -> int:
    """The number of equal steps into which a line is cut. The profile has a point between each two steps."""
    step_m = max(ground.cell_m, _MIN_PROFILE_STEP_M)
    return min(max(math.ceil(length_m / step_m), 2), _MAX_PROFILE_STEPS)


@kernel
def add_profile_point(maxima: ProfileMaxima, fraction: float, above_line_m: float) -> ProfileMaxima:
    """The maxima of a profile that has one more point. The fraction must lie strictly between 0 and 1."""
    # All three values follow from r / (s (1 - s)), so one division is enough.
    quotient_m = above_line_m / (fraction * (1 - fraction))
    return ProfileMaxima(
        fast_max(maxima.slope_from_start_m, quotient_m * (1 - fraction)),
        fast_max(maxima.slope_from_end_m, quotient_m * fraction),
        fast_max(maxima.intrusion_m2, quotient_m * abs(above_line_m)),
    )


@kernel
def _stays_in_grid(start: float, change: float, grid_points: int) -> bool:
    """Whether a fractional row or column stays within the grid on its way from `start` to `start + change`."""
    return min(start, start + change) >= 0 and max(start, start + change) < grid_points - 1


@subroutine
def ground_profile_maxima(ground: Ground, line: Segment, start_z_m: float, end_z_m: float) -> ProfileMaxima:
    """The maxima of the ground's profile under a straight line."""
    start_column, start_row = (line.x - ground.x) / ground.cell_m, (line.y - ground.y) / ground.cell_m
    column_change, row_change = line.dx / ground.cell_m, line.dy / ground.cell_m
    row_count, column_count = ground.z_m.shape
    stays_in_columns = _stays_in_grid(start_column, column_change, column_count)
    is_inside = stays_in_columns and _stays_in_grid(start_row, row_change, row_count)

    maxima = ProfileMaxima(-math.inf, -math.inf, -math.inf)
    step_count = steps_along(ground, line.length_m)
    step = 1 / step_count
    for i in range(1, step_count):
        fraction = i * step
        column, row = start_column + column_change * fraction, start_row + row_change * fraction
        if is_inside:
            ground_z_m = _interpolate_in_cell_m(ground.z_m, column, row, int(column), int(row))
        else:
            ground_z_m = _interpolate_m(ground.z_m, column, row)
        line_z_m = start_z_m + (end_z_m - start_z_m) * fraction
        maxima = add_profile_point(maxima, fraction, ground_z_m - line_z_m)
    return maxima
