"""Makes decks and tunnels, with their mouths, of the lane segments that are on or in them.

A structure is one deck or one tunnel.
"""

from typing import NamedTuple

import numpy as np
import scipy

from roadwave.base.arrays import Flags, Floats, Offsets, Records
from roadwave.io.maps.heights.lane_graph import LaneGraph
from roadwave.scene.terrain import MOUTH, STRIP

# Segments that are this close to each other, across and in height, are on one deck or in one tunnel.
_SIDE_BY_SIDE_M = 5.5
SAME_LEVEL_M = 2.5
# A deck or a mouth is this much wider than its lanes on each side. A deck's strips are also this much longer at each
# end, which closes the gaps in its bends.
_KERB_M = 0.5
_MIN_STRIP_LENGTH_M = 0.1
# A shorter segment has no direction that a mouth could face.
_MIN_MOUTH_SEGMENT_M = 0.01
# The mouths of two lanes belong to one opening only if they are this close, and about parallel.
_MAX_NEIGHBOUR_MOUTH_M = 7.0
_MIN_PARALLEL_COSINE = 0.9


class SegmentLevels(NamedTuple):
    """Which segments of a `LaneGraph` are off the ground. Every array has one entry for each segment."""

    is_deck: Flags
    is_tunnel: Flags
    layers: Offsets
    """Where two segments cross, the segment with the higher layer is on top."""


def number_structures(graph: LaneGraph, z_m: Floats, is_chosen: Flags, layers: Offsets) -> Offsets:
    """Returns the number of each chosen segment's structure, counted from 1. The other segments get 0.

    Chosen segments share a structure if they follow each other, or run side by side on one level.
    """
    segments = np.flatnonzero(is_chosen)
    side_by_side = side_by_side_segments(graph, z_m, is_chosen, layers)
    is_along_chosen = graph.arcs_among(graph.points_of(is_chosen))
    label_of_point = graph.connected_components(is_along_chosen, extra_arcs=[graph.first_point[side_by_side]])
    _, numbers_from_zero = np.unique(label_of_point[graph.first_point[segments]], return_inverse=True)
    numbers = np.zeros(graph.segment_count, np.int64)
    numbers[segments] = numbers_from_zero + 1
    return numbers


def side_by_side_segments(graph: LaneGraph, z_m: Floats, is_chosen: Flags, layers: Offsets) -> Offsets:
    """Returns a row for each pair of chosen segments that are close to each other on one level."""
    segments = np.flatnonzero(is_chosen)
    tree = scipy.spatial.KDTree(graph.midpoints[segments])
    close_pairs = segments[tree.query_pairs(_SIDE_BY_SIDE_M, output_type="ndarray")]
    first, second = close_pairs.T
    midpoint_z_m = graph.at_midpoints(z_m)
    is_same_height = np.abs(midpoint_z_m[first] - midpoint_z_m[second]) < SAME_LEVEL_M
    return np.asarray(close_pairs[is_same_height & (layers[first] == layers[second])])


def has_strip(graph: LaneGraph) -> Flags:
    """Returns for each segment whether it is long enough to become a strip."""
    return np.asarray(graph.lengths_m > _MIN_STRIP_LENGTH_M)


def name_structures(graph: LaneGraph, numbers: Offsets) -> list[str]:
    """Names each structure after the edge of its longest lane."""
    names = []
    for number in range(1, numbers.max() + 1):
        is_member = numbers == number
        lane_lengths_m = np.bincount(graph.lane_of_segment[is_member], weights=graph.lengths_m[is_member])
        names.append(graph.network.edges[lane_lengths_m.argmax()].id)
    return names


def deck_strips(graph: LaneGraph, z_m: Floats, deck_numbers: Offsets) -> Records:
    return _strips(graph, z_m, deck_numbers, margin_m=_KERB_M)


def tunnel_strips(graph: LaneGraph, z_m: Floats, tunnel_numbers: Offsets) -> Records:
    return _strips(graph, z_m, tunnel_numbers, margin_m=0.0)


def tunnel_mouths(graph: LaneGraph, z_m: Floats, tunnel_numbers: Offsets) -> Records:
    """Returns a MOUTH wherever a lane leaves or enters a tunnel, and one for each gap between two such mouths."""
    earlier, later = _consecutive_segments(graph)
    exits = _mouths(graph, z_m, tunnel_numbers, inside=earlier, outside=later, is_exit=True)
    entrances = _mouths(graph, z_m, tunnel_numbers, inside=later, outside=earlier, is_exit=False)
    mouths = np.concatenate([exits, entrances], dtype=MOUTH)
    return np.concatenate([mouths, _mouths_in_gaps(mouths)], dtype=MOUTH)


def _strips(graph: LaneGraph, z_m: Floats, numbers: Offsets, margin_m: float) -> Records:
    """Returns a STRIP for each segment of a structure, which exceeds the segment by the margin on every side."""
    segments = np.flatnonzero((numbers > 0) & has_strip(graph))
    first_points = graph.first_point[segments]
    starts = np.column_stack([graph.xy[first_points], z_m[first_points]])
    ends = np.column_stack([graph.xy[first_points + 1], z_m[first_points + 1]])
    extensions = np.column_stack([graph.directions[segments], np.zeros(len(segments))]) * margin_m
    strips = np.zeros(len(segments), STRIP)
    strips["x0"], strips["y0"], strips["z0"] = (starts - extensions).T
    strips["x1"], strips["y1"], strips["z1"] = (ends + extensions).T
    strips["half_width_m"] = graph.half_widths_m[segments] + margin_m
    strips["number"] = numbers[segments]
    return strips


def _consecutive_segments(graph: LaneGraph) -> tuple[Offsets, Offsets]:
    """Returns the pairs of segments in which the second follows the first, within a lane or from lane to lane."""
    within_lanes = np.flatnonzero(np.diff(graph.lane_of_segment) == 0)
    lane_pairs = [
        (predecessor, lane)
        for lane, predecessors in enumerate(graph.network.predecessors)
        for predecessor in predecessors
    ]
    earlier_lanes, later_lanes = np.array(lane_pairs, np.int64).reshape(-1, 2).T
    earlier = np.append(within_lanes, graph.end_segments[earlier_lanes, 1])
    later = np.append(within_lanes + 1, graph.end_segments[later_lanes, 0])
    return earlier, later


def _mouths(
    graph: LaneGraph, z_m: Floats, tunnel_numbers: Offsets, *, inside: Offsets, outside: Offsets, is_exit: bool
) -> Records:
    """Returns a MOUTH for each pair of segments in which `inside` is in a tunnel and `outside` is not."""
    leaves_tunnel = (tunnel_numbers[inside] > 0) & (tunnel_numbers[outside] == 0)
    # A road tunnel has no mouth where only a footway leaves it.
    is_footway_from_road = graph.is_road_or_rail[inside] & ~graph.is_road_or_rail[outside]
    segments = _with_other_lanes(graph, inside[leaves_tunnel & ~is_footway_from_road], is_exit=is_exit)
    segments = segments[(tunnel_numbers[segments] > 0) & (graph.lengths_m[segments] > _MIN_MOUTH_SEGMENT_M)]
    if is_exit:
        points = graph.first_point[segments] + 1
        outward = graph.directions[segments]
    else:
        points = graph.first_point[segments]
        outward = -graph.directions[segments]
    mouths = np.zeros(len(segments), MOUTH)
    mouths["x"], mouths["y"] = graph.xy[points].T
    mouths["z"] = z_m[points]
    mouths["out_x"], mouths["out_y"] = outward.T
    mouths["half_width_m"] = graph.half_widths_m[segments] + _KERB_M
    mouths["number"] = tunnel_numbers[segments]
    return mouths


def _with_other_lanes(graph: LaneGraph, segments: Offsets, *, is_exit: bool) -> Offsets:
    """Where a segment ends an edge, adds the last segments of the edge's other lanes, or else their first segments.

    A pavement, or a lane that ends at the mouth, is open although no connection leads out of the tunnel from it.
    """
    end_segments = graph.end_segments[:, int(is_exit)]
    edge_ids = np.array([edge.id for edge in graph.network.edges])
    is_open_lane = np.isin(end_segments, segments) & ~graph.is_internal
    return np.union1d(segments, end_segments[np.isin(edge_ids, edge_ids[is_open_lane])])


def _mouths_in_gaps(mouths: Records) -> Records:
    """Returns a MOUTH for each gap between the mouths of two neighbouring lanes, as at a central reservation."""
    centres = np.column_stack([mouths["x"], mouths["y"]])
    pairs = scipy.spatial.KDTree(centres).query_pairs(_MAX_NEIGHBOUR_MOUTH_M, output_type="ndarray")
    one, other = mouths[pairs[np.lexsort(pairs.T)].T]
    apart_m = np.abs((other["y"] - one["y"]) * one["out_x"] - (other["x"] - one["x"]) * one["out_y"])
    cosines = one["out_x"] * other["out_x"] + one["out_y"] * other["out_y"]
    is_one_opening = (
        (one["number"] == other["number"]) & (cosines > _MIN_PARALLEL_COSINE) & (apart_m <= _SIDE_BY_SIDE_M)
    )
    has_gap = is_one_opening & (apart_m > one["half_width_m"] + other["half_width_m"])

    gaps = one[has_gap]
    for name in ("x", "y", "z"):
        gaps[name] = (one[name] + other[name])[has_gap] / 2
    gaps["half_width_m"] = apart_m[has_gap] / 2
    return np.asarray(gaps)
