"""Finds the OpenStreetMap way along each lane segment, and gives the segment the level that the way's tags state.

In this module, a level is a row of three integers: the fields of a `WayLevel`.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy

from roadwave.base.arrays import Flags, Floats, Offsets
from roadwave.io.maps.features import PlacedWay
from roadwave.io.maps.heights.lane_graph import LaneGraph, subdivide
from roadwave.io.maps.heights.structures import SegmentLevels
from roadwave.io.maps.sumo_network import SumoEdge
from roadwave.io.maps.tags import TrafficKind, WayLevel, level_of, traffic_of

# A way is the middle line of a whole road. A lane lies this close to its way, and about parallel to it.
_MAX_DISTANCE_M = 15.0
_MIN_COSINE = 0.8
# The ways are cut into segments of this length, and each lane segment is compared with this many of the nearest.
_WAY_SEGMENT_M = 3.0
_CANDIDATE_COUNT = 32
# The cost of a match is a distance. The distance past the end of a way's segment counts this many times.
_PAST_END_WEIGHT = 3
# A penalty is added for a way that is not the edge's own. netconvert lists all of an edge's ways only with
# --output.original-names, and then the penalty rules out any other way. Otherwise only the first way is known.
_UNLISTED_WAY_PENALTY_M = 100.0
_UNNAMED_WAY_PENALTY_M = 5.0
# A lane that returns to a way within this distance has never left that way.
_MAX_INTERRUPTION_M = 50.0
# This is greater than any field of a level.
_BEYOND_ANY_LEVEL = 99


class _WaySegments(NamedTuple):
    """Short, straight segments of ways. Every array has one entry for each segment."""

    way_indices: Offsets
    """The way that the segment belongs to."""
    midpoints: Floats
    directions: Floats
    """Unit vectors along the segments."""
    lengths_m: Floats


def has_tagged_levels(edges: Sequence[SumoEdge], ways: Sequence[PlacedWay]) -> bool:
    """Whether any edge or way is tagged as a bridge or a tunnel, or has a layer."""
    if any(level_of(edge.tags).is_off_ground for edge in edges if edge.tags):
        return True
    return any(level_of(way.tags).is_off_ground for way in ways)


def levels_from_tags(graph: LaneGraph, ways: Sequence[PlacedWay]) -> SegmentLevels:
    """A segment for which no way is found has the level that its edge's own parameters state."""
    edges = graph.network.edges
    levels = np.array([level_of(edge.tags) for edge in edges], np.int64)[graph.lane_of_segment]
    is_internal_lane = np.array([edge.is_internal for edge in edges])
    for traffic in TrafficKind:
        segments = np.flatnonzero((graph.traffic == traffic) & ~is_internal_lane[graph.lane_of_segment])
        similar_ways = [way for way in ways if traffic_of(way.tags) == traffic]
        _copy_levels_from_ways(graph, segments, similar_ways, levels)
    _fill_internal_lanes(graph, is_internal_lane, levels)

    bridge_flags, tunnel_flags, layers = levels.T
    is_tunnel = (tunnel_flags > 0) | (graph.is_subway & (layers < 0))
    is_deck = (bridge_flags > 0) & ~is_tunnel
    return SegmentLevels(is_deck, is_tunnel, layers)


def _copy_levels_from_ways(graph: LaneGraph, segments: Offsets, ways: Sequence[PlacedWay], levels: Offsets) -> None:
    """Sets the `levels` of those segments for which one of the ways is found."""
    way_levels = np.array([level_of(way.tags) for way in ways], np.int64).reshape(-1, len(WayLevel._fields))
    if not (way_levels.any() and len(segments)):
        return
    way_segments = _cut_into_segments(ways)

    # Only the lane segments near a way that is off the ground need to be matched.
    is_off_ground = way_levels[way_segments.way_indices].any(axis=1)
    off_ground_tree = scipy.spatial.KDTree(way_segments.midpoints[is_off_ground])
    distances_m, _ = off_ground_tree.query(graph.midpoints[segments], distance_upper_bound=_MAX_DISTANCE_M)
    segments = segments[np.isfinite(distances_m)]

    # From here on, arrays have a row for each lane segment and a column for each of its candidates.
    tree = scipy.spatial.KDTree(way_segments.midpoints)
    distances_m, candidates = tree.query(
        graph.midpoints[segments], k=_CANDIDATE_COUNT, distance_upper_bound=_MAX_DISTANCE_M
    )
    # A missing candidate has an infinite distance, and an index past the end.
    candidates = np.minimum(candidates, len(way_segments.midpoints) - 1)
    candidate_ways = way_segments.way_indices[candidates]
    costs_m = _distance_costs_m(graph, segments, way_segments, candidates)
    costs_m += _other_way_penalties_m(graph, graph.lane_of_segment[segments], ways, candidate_ways)
    costs_m[~np.isfinite(distances_m)] = np.inf

    best_ways = candidate_ways[np.arange(len(segments)), costs_m.argmin(axis=1)]
    is_matched = costs_m.min(axis=1) < _UNLISTED_WAY_PENALTY_M
    segments = segments[is_matched]
    levels[segments] = way_levels[_without_interruptions(graph, segments, best_ways[is_matched])]


def _without_interruptions(graph: LaneGraph, segments: Offsets, way_indices: Offsets) -> Offsets:
    """Returns the way of each segment, such that no lane leaves a way for a short stretch and then returns to it.

    Where another way crosses at a shallow angle, that way is for a while nearer to the lane than the lane's own way.
    """
    lanes = graph.lane_of_segment[segments]
    positions_m = np.cumsum(graph.lengths_m)[segments]
    is_change = (np.diff(lanes) == 0) & (np.diff(way_indices) != 0)
    result = way_indices.copy()
    for lane in np.unique(lanes[1:][is_change]).tolist():
        in_lane = np.flatnonzero(lanes == lane)
        lane_ways, counts = np.unique(way_indices[in_lane], return_counts=True)
        # The way with the most segments comes last, and so prevails.
        for way in lane_ways[np.argsort(counts, kind="stable")].tolist():
            for before, after in pairwise(in_lane[way_indices[in_lane] == way].tolist()):
                if positions_m[after] - positions_m[before] <= _MAX_INTERRUPTION_M:
                    result[before : after + 1] = way
    return result


def _cut_into_segments(ways: Sequence[PlacedWay]) -> _WaySegments:
    starts = np.cumsum([0, *(len(way.points_m) for way in ways)])
    points, starts = subdivide(np.vstack([way.points_m for way in ways]), starts, _WAY_SEGMENT_M)
    way_of_point = np.repeat(np.arange(len(ways)), np.diff(starts))
    is_within_one_way = np.diff(way_of_point) == 0
    has_length = np.diff(points, axis=0).any(axis=1)
    first_points = np.flatnonzero(is_within_one_way & has_length)
    steps = points[first_points + 1] - points[first_points]
    lengths_m = np.hypot(*steps.T)
    return _WaySegments(
        way_indices=way_of_point[first_points],
        midpoints=points[first_points] + steps / 2,
        directions=steps / lengths_m[:, None],
        lengths_m=lengths_m,
    )


def _distance_costs_m(graph: LaneGraph, segments: Offsets, way_segments: _WaySegments, candidates: Offsets) -> Floats:
    """Returns how far each lane segment is from each of its candidates, or infinity if the two are not parallel."""
    directions = way_segments.directions[candidates]
    offsets = graph.midpoints[segments, None] - way_segments.midpoints[candidates]
    along_m = np.abs((offsets * directions).sum(axis=2))
    past_end_m = np.maximum(along_m - way_segments.lengths_m[candidates] / 2, 0)
    sideways_m = np.abs(offsets[..., 0] * directions[..., 1] - offsets[..., 1] * directions[..., 0])
    cosines = np.abs((graph.directions[segments, None] * directions).sum(axis=2))
    return np.where(cosines >= _MIN_COSINE, sideways_m + _PAST_END_WEIGHT * past_end_m, np.inf)


def _other_way_penalties_m(
    graph: LaneGraph, lanes: Offsets, ways: Sequence[PlacedWay], candidate_ways: Offsets
) -> Floats:
    """Returns a penalty for each candidate way that is not among the ways that the lane's edge was made of."""
    index_by_way_id = {way.id: index for index, way in enumerate(ways)}
    lane_penalties_m = np.zeros(len(graph.network.edges))
    # A pair of a lane and a way is written as one number: lane · len(ways) + way.
    own_pairs = []
    for lane in np.unique(lanes).tolist():
        edge = graph.network.edges[lane]
        way_ids = edge.osm_way_ids or {_way_id_in_name(edge)}
        own_ways = [index_by_way_id[way_id] for way_id in way_ids if way_id in index_by_way_id]
        own_pairs += [lane * len(ways) + way for way in own_ways]
        are_ways_listed = bool(edge.osm_way_ids and own_ways)
        lane_penalties_m[lane] = _UNLISTED_WAY_PENALTY_M if are_ways_listed else _UNNAMED_WAY_PENALTY_M
    is_own_way = np.isin(lanes[:, None] * len(ways) + candidate_ways, own_pairs)
    return np.where(is_own_way, 0.0, lane_penalties_m[lanes, None])


def _way_id_in_name(edge: SumoEdge) -> str:
    """netconvert names an edge WAY or WAY#NUMBER, with a minus sign in front for the opposite direction."""
    return edge.id.removeprefix("-").partition("#")[0]


def _fill_internal_lanes(graph: LaneGraph, is_internal_lane: Flags, levels: Offsets) -> None:
    """Gives each lane inside a junction what the lanes before and after it have in common.

    If those two lanes are not known, all the lanes at the junction count in their place.
    """
    end_levels = levels[graph.end_segments]
    junction_min, junction_max = _level_ranges_at_junctions(graph, end_levels, is_internal_lane)
    has_lanes = junction_min <= junction_max
    is_junction_off_ground = (has_lanes & ((junction_min != 0) | (junction_max != 0))).any(axis=1)
    predecessors = graph.network.predecessors
    successor = {predecessor: lane for lane, lanes in enumerate(predecessors) for predecessor in lanes}
    junction_of_lane = graph.end_junctions[:, 0]

    for lane in np.flatnonzero(is_internal_lane & is_junction_off_ground[junction_of_lane]).tolist():
        incoming = outgoing = lane
        # A lane on which vehicles wait inside the junction comes in two parts, so it takes two steps to get out.
        for _ in range(2):
            if is_internal_lane[incoming] and predecessors[incoming]:
                incoming = predecessors[incoming][0]
            if is_internal_lane[outgoing]:
                outgoing = successor.get(outgoing, outgoing)
        if is_internal_lane[incoming] or is_internal_lane[outgoing]:
            min_level = junction_min[junction_of_lane[lane]]
            max_level = junction_max[junction_of_lane[lane]]
        else:
            min_level = np.minimum(end_levels[incoming, 1], end_levels[outgoing, 0])
            max_level = np.maximum(end_levels[incoming, 1], end_levels[outgoing, 0])
        first_segment, last_segment = graph.end_segments[lane]
        # Each field takes the value in its range that is nearest to zero, which is nearest to the ground.
        levels[first_segment : last_segment + 1] = np.clip(0, min_level, max_level)


def _level_ranges_at_junctions(
    graph: LaneGraph, end_levels: Offsets, is_internal_lane: Flags
) -> tuple[Offsets, Offsets]:
    """Returns for each junction the minimum and the maximum of each field, over the outer lanes that end there."""
    junctions = graph.end_junctions[~is_internal_lane].ravel()
    levels_at_junctions = end_levels[~is_internal_lane].reshape(len(junctions), -1)
    shape = graph.junction_count, len(WayLevel._fields)
    min_levels = np.full(shape, _BEYOND_ANY_LEVEL)
    max_levels = np.full(shape, -_BEYOND_ANY_LEVEL)
    np.minimum.at(min_levels, junctions, levels_at_junctions)
    np.maximum.at(max_levels, junctions, levels_at_junctions)
    return min_levels, max_levels
