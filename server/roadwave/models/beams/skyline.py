"""The highest roofs around each wall, which tell whether a climbing ray can still meet a building."""

import math

import numpy as np
import scipy

from roadwave.base.arrays import Floats, Records
from roadwave.compiled.kernels import kernel

# A wall's skyline has the z of the highest roof within each of these distances.
_RADII_M = 10.0, 20.0, 40.0, 80.0, 160.0, 320.0, 640.0, math.inf
_MIN_CELL_M = 5.0
_MAX_CELLS_A_SIDE = 1500


def find_skylines_m(walls: Records) -> Floats:
    """A row for each MESH_WALL, with a column for each of _RADII_M. A value may be too high, but is never too low."""
    skylines_m = np.full((len(walls), len(_RADII_M)), math.inf)
    heights_m = np.maximum(walls["top_m"], walls["foot_m"])
    rows = np.flatnonzero((walls["back_half_edge"] >= 0) | (heights_m == math.inf))
    if not np.isfinite(heights_m[rows]).any():
        return skylines_m

    extent_m = max(np.ptp(walls["x"][rows]), np.ptp(walls["y"][rows]))
    cell_m = max(extent_m / _MAX_CELLS_A_SIDE, _MIN_CELL_M)
    points_m, first_points = _points_along(walls[rows], cell_m)
    from_south_west_m = points_m - points_m.min(axis=0)
    cells = tuple((from_south_west_m // cell_m).astype(np.intp).T)
    point_counts = np.diff(first_points, append=len(points_m))
    tops_m = np.full((cells[0].max() + 1, cells[1].max() + 1), -math.inf)
    np.maximum.at(tops_m, cells, heights_m[rows].repeat(point_counts))

    for column, radius_m in enumerate(_RADII_M[:-1]):
        # Each of two places on walls may be half a cell from its wall's nearest point, which makes one more cell.
        cells_to_each_side = math.ceil(radius_m / cell_m) + 1
        highest_m = scipy.ndimage.maximum_filter(tops_m, 2 * cells_to_each_side + 1, mode="nearest")
        skylines_m[rows, column] = np.maximum.reduceat(highest_m[cells], first_points)
    skylines_m[:, -1] = tops_m.max()
    return skylines_m


def _points_along(walls: Records, max_step_m: float) -> tuple[Floats, np.ndarray]:
    """Rows of x and y from one end of each wall to the other, and the first row of each wall."""
    counts = np.ceil(walls["length_m"] / max_step_m).astype(np.intp) + 1
    first_points = counts.cumsum() - counts
    numbers = np.arange(counts.sum()) - first_points.repeat(counts)
    wall = walls.repeat(counts)
    along_m = np.minimum(numbers * max_step_m, wall["length_m"])
    x = wall["x"] + along_m * wall["normal_y"]
    y = wall["y"] - along_m * wall["normal_x"]
    return np.column_stack([x, y]), first_points


@kernel
def may_meet_building(skyline_m: Floats, z_m: float, slope: float) -> bool:
    """Whether a ray that passes a wall at `z_m` or higher, and climbs at least this steeply, is ever under a roof."""
    min_distance_m = 0.0
    for column in range(len(_RADII_M)):
        if skyline_m[column] > z_m + slope * min_distance_m:
            return True
        min_distance_m = _RADII_M[column]
    return False
