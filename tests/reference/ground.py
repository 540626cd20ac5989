"""The ground, and what it costs a link (Bullington's method, ITU-R P.526, section 4.5.1)."""

import math
from typing import NamedTuple

import numpy as np

from . import laws

MIN_STEP_M = 5.0
MIN_PARTS, MAX_PARTS = 2, 1024


class Ground(NamedTuple):
    """`z_m[row, column]` is at (x + column × cell_m, y + row × cell_m)."""

    x: float
    y: float
    cell_m: float
    z_m: np.ndarray

    def z_at_m(self, x, y):
        """Bilinear between the grid's points, and level beyond its rim."""
        west, east, eastward = _between((x - self.x) / self.cell_m, len(self.z_m[0]))
        south, north, northward = _between((y - self.y) / self.cell_m, len(self.z_m))
        south_m, north_m = (_mix(self.z_m[row][west], self.z_m[row][east], eastward) for row in (south, north))
        return _mix(south_m, north_m, northward)

    def depth_m(self, road):
        """How far a point of a road lies under the ground, or 0."""
        return max(self.z_at_m(*road.ground) - road.z_m, 0)

    def rises(self, line, start_depth_m, end_depth_m):
        """(s, r) at each point where the line reads the ground, once that is lowered by the depths at its ends."""
        parts = min(max(math.ceil(line.length_m / max(self.cell_m, MIN_STEP_M)), MIN_PARTS), MAX_PARTS)
        rises = []
        for share in (i / parts for i in range(1, parts)):
            point = line.start.towards(line.end, share)
            rises.append((share, self.z_at_m(*point.ground) - _mix(start_depth_m, end_depth_m, share) - point.z_m))
        return rises

    def loss(self, line, a, b):
        """(whether it blocks, loss in dB) on the line between the ends `a` and `b`."""
        rises = self.rises(line, self.depth_m(a.road), self.depth_m(b.road))
        if any(rise_m > 0 for _, rise_m in rises):
            nu = laws.bullington_parameter(rises, line.length_m, line.wavelength_m)
            return True, laws.bullington_loss_db(nu, line.length_m)
        nu = max(laws.rise_parameter(share, rise_m, line.length_m, line.wavelength_m) for share, rise_m in rises)
        plane_nu = -2 * math.sqrt(a.height_m * b.height_m) * math.sqrt(2 / (line.wavelength_m * line.length_m))
        excess_db = laws.bullington_loss_db(nu, line.length_m) - laws.bullington_loss_db(plane_nu, line.length_m)
        return False, max(excess_db, 0.0)


def _between(place, count):
    """The indices on either side of `place`, and its share of the way from the first to the second."""
    place = min(max(place, 0), count - 1)
    before = math.floor(place)
    return before, min(before + 1, count - 1), place - before


def _mix(first, second, share):
    return float(first) + (float(second) - float(first)) * share
