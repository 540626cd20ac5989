"""Finds out whether netconvert applied the datum shift that a network's projection names.

A SUMO that has PROJ 4, or that lacks the datum's grid, leaves the shift out and does not say so. But the network's
`origBoundary` has the degrees that netconvert read, and every road lies within that boundary.
"""

from contextlib import suppress

import numpy as np
import shapely

from roadwave.base.arrays import Floats
from roadwave.base.errors import InvalidArgumentError
from roadwave.io.maps.frames import Frame, metres_per_degree
from roadwave.io.maps.projections import names_datum_shift

# A lane lies beside its road's middle line, and so may lie this far beyond the boundary.
_MAX_LANE_OFFSET_M = 15.0
_MIN_EVIDENT_SHIFT_M = 20.0


def frame_as_applied(frame: Frame, lane_points_m: Floats, original_bounds: Floats) -> Frame:
    """Turns the frame's datum shift off if the lanes show that it was not applied.

    `original_bounds` are the west, south, east and north of `origBoundary`.
    """
    if not (names_datum_shift(frame.projection) and original_bounds.shape == (4,)):
        return frame
    unshifted = frame._replace(shifts_datum=False)
    outline_m = shapely.get_coordinates(shapely.convex_hull(shapely.linestrings(lane_points_m)))
    # An unknown projection does no harm until something is given in degrees.
    with suppress(InvalidArgumentError):
        with_shift_m = _overshoot_m(frame.unproject(outline_m), original_bounds)
        without_shift_m = _overshoot_m(unshifted.unproject(outline_m), original_bounds)
        if without_shift_m < min(_MAX_LANE_OFFSET_M, with_shift_m - _MIN_EVIDENT_SHIFT_M):
            return unshifted
    return frame


def _overshoot_m(lon_lat: Floats, bounds: Floats) -> float:
    """Returns how far the points reach beyond the bounds."""
    beyond_deg = lon_lat - np.clip(lon_lat, bounds[:2], bounds[2:])
    return float(np.hypot(*(beyond_deg * metres_per_degree(bounds[1:2])).T).max())
