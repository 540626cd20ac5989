"""Mends the heights that a raster gives to a road just before a tunnel or a bridge.

A raster blurs the rock face above a mouth, and the drop beside an abutment. The map may also have the structure's end a
few metres off. The road then seems to climb into the tunnel, or to dip before the bridge.
"""

import numpy as np
import scipy

from roadwave.base.arrays import Floats, Offsets
from roadwave.io.maps.heights.lane_graph import LaneGraph
from roadwave.io.maps.heights.structures import SegmentLevels

# The blur reaches this many of the raster's cells along the road, and at least this far.
_BLUR_CELLS = 1.5
_MIN_BLUR_M = 10.0
# A smaller error in the height of a structure's end is left as it is.
_MIN_ERROR_M = 1.0
# The ends of a structure's lanes belong to one mouth or abutment if they are this close.
_SAME_END_M = 7.0


def without_blur_at_structures(graph: LaneGraph, z_m: Floats, levels: SegmentLevels, cell_m: float) -> Floats:
    """Returns heights in which each approach keeps its gradient up to a mouth that is too high or a low abutment.

    The gradient is that of the road between one and two lengths of the blur from the structure. The heights inside the
    structures mean nothing afterwards, and must be spanned.
    """
    blur_m = max(_BLUR_CELLS * cell_m, _MIN_BLUR_M)
    is_structure = levels.is_deck | levels.is_tunnel
    is_open = graph.points_of(~is_structure)
    distances_m, nearest = graph.nearest_source(graph.points_of(is_structure & graph.is_road_or_rail), 2 * blur_m)
    approach_points = np.flatnonzero(graph.points_of(~is_structure & graph.is_road_or_rail) & np.isfinite(distances_m))
    is_in_tunnel = graph.points_of(levels.is_tunnel)

    z_m = z_m.copy()
    is_mended_end = np.zeros(graph.point_count, np.bool_)
    for end_points in _group_ends(graph, np.unique(nearest[approach_points])):
        points = approach_points[np.isin(nearest[approach_points], end_points)]
        points = points[distances_m[points] >= blur_m]
        if not len(points) or np.ptp(distances_m[points]) < blur_m / 4:
            continue
        _, end_z_m = np.polyfit(distances_m[points], z_m[points], 1)
        sign = 1 if is_in_tunnel[end_points].any() else -1
        if sign * (z_m[end_points].mean() - end_z_m) >= _MIN_ERROR_M:
            z_m[end_points] = end_z_m
            is_mended_end[end_points] = True

    if not is_mended_end.any():
        return z_m
    is_blurred = (distances_m < blur_m) & is_mended_end[nearest]
    return graph.interpolate(z_m, (is_blurred | ~is_open) & ~is_mended_end)


def _group_ends(graph: LaneGraph, end_points: Offsets) -> list[Offsets]:
    """Returns the points of each mouth or abutment."""
    pairs = scipy.spatial.KDTree(graph.xy[end_points]).query_pairs(_SAME_END_M, output_type="ndarray")
    labels = graph.connected_components(np.zeros(len(graph.arcs.vertices), np.bool_), [end_points[pairs]])[end_points]
    return [end_points[labels == label] for label in np.unique(labels)]
