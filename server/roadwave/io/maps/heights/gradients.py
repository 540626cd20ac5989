"""Repairs heights that no road can have: stray points, and steps without a ramp."""

import numpy as np

from roadwave.base.arrays import Flags, Floats, Offsets
from roadwave.io.maps.heights.lane_graph import LaneGraph

# The steepest streets have a gradient of about 35%.
MAX_GRADIENT = 0.4
# A rise this small is due to rounding, or is a kerb.
_TOLERANCE_M = 0.5
# A cliff is a step that is higher than this. It cannot be a bridge or a tunnel that merely lacks its ramp.
_MIN_CLIFF_M = 15.0
# Nor can a stretch of road between impossible gradients, if the stretch is shorter than this.
_MIN_STRETCH_M = 60.0
_TOUCHING_M = 0.01
_MAX_ROUNDS = 30


def steep_segments(graph: LaneGraph, z_m: Floats) -> Flags:
    """Returns for each segment whether its gradient is impossible."""
    return _is_too_steep(np.diff(z_m)[graph.first_point], graph.lengths_m)


def describe_steep_segments(graph: LaneGraph, z_m: Floats, is_steep: Flags) -> str:
    """Returns the end of a sentence that counts the steep lanes, and a sentence that names the worst segment."""
    steep = np.flatnonzero(is_steep)
    rises_m = np.diff(z_m)[graph.first_point[steep]]
    worst = steep[np.abs(rises_m).argmax()]
    point = graph.first_point[worst]
    x, y = graph.xy[point]
    edge = graph.network.edges[graph.lane_of_segment[worst]]
    lane_count = len(set(graph.lane_of_segment[steep]))
    return (
        f"impossible gradients, of over {MAX_GRADIENT:.0%}, on {lane_count:,} of its lanes. "
        f"Edge {edge.id!r} goes from z = {z_m[point]:.0f} to {z_m[point + 1]:.0f} m within "
        f"{graph.lengths_m[worst]:.0f} m, at ({x:.0f}, {y:.0f})."
    )


def without_stray_heights(graph: LaneGraph, z_m: Floats) -> Floats:
    """Interpolates over the wrong side of each cliff, and over short stretches between impossible gradients."""
    median_z_m = float(np.median(z_m))
    stretch_of_point = _find_stretches(graph, z_m)
    stretch_sizes_m = _stretch_sizes_m(graph, stretch_of_point)
    is_unknown = np.zeros(len(z_m), np.bool_)
    for _ in range(_MAX_ROUNDS):
        is_stray = _find_stray_points(graph, z_m, median_z_m, stretch_of_point, stretch_sizes_m)
        if not (is_stray & ~is_unknown).any():
            break
        is_unknown |= _with_touching_points(graph, is_stray)
        z_m = graph.interpolate(z_m, is_unknown)
    return z_m


def short_stretches_at(graph: LaneGraph, z_m: Floats, is_steep: Flags) -> Flags:
    """Flags the points of the short stretches that the steep segments lead to."""
    stretch_of_point = _find_stretches(graph, z_m)
    stretches = stretch_of_point[graph.points_of(is_steep)]
    is_short = _stretch_sizes_m(graph, stretch_of_point)[stretches] < _MIN_STRETCH_M
    return np.isin(stretch_of_point, stretches[is_short])


def without_steps(graph: LaneGraph, z_m: Floats, is_checked: Flags | bool = True) -> Floats:
    """Draws each step in the checked segments out into the shortest possible ramp. The segments must be short."""
    is_unknown = np.zeros(len(z_m), np.bool_)
    for _ in range(_MAX_ROUNDS):
        is_steep = steep_segments(graph, z_m) & is_checked
        if not is_steep.any():
            break
        is_unknown |= _with_touching_points(graph, graph.points_of(is_steep))
        z_m = graph.interpolate(z_m, is_unknown)
    return z_m


def _find_stretches(graph: LaneGraph, z_m: Floats) -> Offsets:
    """Labels each point with its stretch. A stretch is a set of points that possible gradients join."""
    vertices, lengths_m = graph.arcs
    rises_m = np.diff(graph.extend_to_junctions(z_m)[vertices])[:, 0]
    # A spoke to a junction joins nothing here, because the junction's mean height could hide a step.
    is_spoke = vertices[:, 1] >= graph.point_count
    return graph.connected_components(~_is_too_steep(rises_m, lengths_m) & ~is_spoke)


def _stretch_sizes_m(graph: LaneGraph, stretch_of_point: Offsets) -> Floats:
    """Returns for each stretch the longer side of its bounding box."""
    return np.asarray(np.max([_range_per_stretch(stretch_of_point, values) for values in graph.xy.T], axis=0))


def _find_stray_points(
    graph: LaneGraph, z_m: Floats, median_z_m: float, stretch_of_point: Offsets, stretch_sizes_m: Floats
) -> Flags:
    first = graph.first_point[steep_segments(graph, z_m)]
    second = first + 1
    off_median_m = np.abs(z_m - median_z_m)

    # The wrong side of a cliff is the side that is further from the network's median height.
    is_cliff = np.abs(z_m[first] - z_m[second]) > _MIN_CLIFF_M
    is_second_wrong = off_median_m[second] > off_median_m[first]
    wrong_side = np.where(is_second_wrong, second, first)[is_cliff]
    right_side = np.where(is_second_wrong, first, second)[is_cliff]
    is_cut_off = stretch_of_point[wrong_side] != stretch_of_point[right_side]

    ends = np.append(first, second)
    is_on_short_stretch = stretch_sizes_m[stretch_of_point[ends]] < _MIN_STRETCH_M
    on_short_stretches = ends[is_on_short_stretch & (off_median_m[ends] > _TOLERANCE_M)]

    stray_stretches = stretch_of_point[np.append(wrong_side[is_cut_off], on_short_stretches)]
    is_stray = np.isin(stretch_of_point, stray_stretches)
    is_stray[wrong_side] = True
    return is_stray


def _is_too_steep(rises_m: Floats, lengths_m: Floats) -> Flags:
    return np.asarray(np.abs(rises_m) > MAX_GRADIENT * lengths_m + _TOLERANCE_M)


def _with_touching_points(graph: LaneGraph, is_chosen_point: Flags) -> Flags:
    """Adds the points at which other lanes go on from the chosen points."""
    distances_m, _ = graph.nearest_source(is_chosen_point, _TOUCHING_M)
    return np.asarray(np.isfinite(distances_m))


def _range_per_stretch(stretch_of_point: Offsets, values_m: Floats) -> Floats:
    """Returns for each stretch the greatest of its points' values less the smallest."""
    stretch_count = stretch_of_point.max() + 1
    min_m = np.full(stretch_count, np.inf)
    max_m = np.full(stretch_count, -np.inf)
    np.minimum.at(min_m, stretch_of_point, values_m)
    np.maximum.at(max_m, stretch_of_point, values_m)
    return max_m - min_m
