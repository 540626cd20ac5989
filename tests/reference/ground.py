"""The ground's elevation, and its diffraction loss (Bullington's method, ITU-R P.526, section 4.5.1)."""

import math
from typing import NamedTuple

import numpy as np

from . import laws

# A link's profile of the ground has equal parts. These limit their length and their number.
MIN_STEP_M = 5.0
MIN_PARTS, MAX_PARTS = 2, 1024


class Ground(NamedTuple):
    """A grid of elevations. `z_m[row, column]` is at (x + column × cell_m, y + row × cell_m)."""

    x: float
    y: float
    cell_m: float
    z_m: np.ndarray

    def z_at_m(self, x, y):
        """The elevation is bilinear between the grid's points, and level beyond the grid's edge."""
        west, east, eastward = _neighbours((x - self.x) / self.cell_m, len(self.z_m[0]))
        south, north, northward = _neighbours((y - self.y) / self.cell_m, len(self.z_m))
        south_m, north_m = (_interpolate(self.z_m[row][west], self.z_m[row][east], eastward) for row in (south, north))
        return _interpolate(south_m, north_m, northward)

    def depth_m(self, road):
        """How far a point of a road lies under the ground, or 0."""
        return max(self.z_at_m(*road.ground) - road.z_m, 0)

    def rises(self, line, start_depth_m, end_depth_m):
        """The ground's profile, as (share of the line's length, height of the ground above the line).

        The ground is first lowered by the two depths, interpolated along the line, so that it buries no antenna.
        """
        parts = min(max(math.ceil(line.length_m / max(self.cell_m, MIN_STEP_M)), MIN_PARTS), MAX_PARTS)
        rises = []
        for share in (i / parts for i in range(1, parts)):
            point = line.start.towards(line.end, share)
            rises.append(
                (share, self.z_at_m(*point.ground) - _interpolate(start_depth_m, end_depth_m, share) - point.z_m)
            )
        return rises

    def loss(self, line, a, b):
        """Returns whether the ground blocks the line between the ends `a` and `b`, and the loss in dB.

        The loss is B(ν) for a blocked line, and max(0, B(ν) - B(ν0)) for a clear line, where ν0 is that of a plane.
        """
        rises = self.rises(line, self.depth_m(a.road), self.depth_m(b.road))
        if any(rise_m > 0 for _, rise_m in rises):
            nu = laws.bullington_parameter(rises, line.length_m, line.wavelength_m)
            return True, laws.bullington_loss_db(nu, line.length_m)
        nu = max(laws.rise_parameter(share, rise_m, line.length_m, line.wavelength_m) for share, rise_m in rises)
        plane_nu = -2 * math.sqrt(a.height_m * b.height_m) * math.sqrt(2 / (line.wavelength_m * line.length_m))
        excess_db = laws.bullington_loss_db(nu, line.length_m) - laws.bullington_loss_db(plane_nu, line.length_m)
        return False, max(excess_db, 0.0)


def _neighbours(place, count):
    """The indices on either side of `place`, and its share of the way from the first to the second."""
    place = min(max(place, 0), count - 1)
    before = math.floor(place)
    return before, min(before + 1, count - 1), place - before


def _interpolate(first, second, share):
    return float(first) + (float(second) - float(first)) * share
