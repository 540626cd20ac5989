"""Where one road crosses another: which of the two leaves the ground, and how high a bridge without heights is."""

import numpy as np
import scipy

from roadwave.base.arrays import Flags, Floats, Offsets
from roadwave.io.maps.heights.lane_graph import LaneGraph
from roadwave.io.maps.heights.structures import SegmentLevels, number_structures
from roadwave.scene.ground import Ground

# Roads whose heights differ by this much are on different levels.
LEVEL_DIFFERENCE_M = 3.0

# Two segments overlap if their midpoints are this close, seen from above.
_OVERLAP_M = 3.0
# Two segments run along each other, and do not cross, if the cosine of their angle reaches this.
_MAX_CROSSING_COSINE = 0.97
_MIN_CROSSING_SEGMENT_M = 0.1

# How far a structure may go on from its crossing. Under flat ground a tunnel may go further, and so may a ramp.
_MAX_STRUCTURE_EXTENT_M = 50.0
_MAX_FLAT_TUNNEL_EXTENT_M = 250.0
_MAX_RAMP_EXTENT_M = 500.0
# A structure that only `layer` tells of goes on for about the width of a road.
_LAYER_STRUCTURE_EXTENT_M = 8.0

# The typical height of the roads around a crossing is taken within this radius, once for each cell of a grid.
_SURROUNDINGS_M = 200.0
_SURROUNDINGS_CELL_M = 20

# A bridge that only tags tell of is raised to this height above the road under it.
_BRIDGE_HEIGHT_M = 6.0
# A shorter ramp up to that height would be steeper than 20%.
_MIN_RAMP_M = 45.0
# An open road that is this close to a tunnel, along the lanes, lies at an end of that tunnel.
_TOUCHING_M = 3.0
# Choice: a ramp's crest has the radius 0.28 v³ at the speed limit v, which is 750 m at 50 km/h and 13 km at 130 km/h.
_CREST_RADIUS_FACTOR_S3_M2 = 0.28
_MIN_SPEED_M_S = 10.0
_MAX_SPEED_M_S = 36.0


def overlapping_segments(graph: LaneGraph) -> Offsets:
    """Returns a row for each pair of road or rail segments that lie in one place, seen from above."""
    segments = np.flatnonzero(graph.is_road_or_rail)
    tree = scipy.spatial.KDTree(graph.midpoints[segments])
    return np.asarray(segments[tree.query_pairs(_OVERLAP_M, output_type="ndarray")])


def add_structures_from_heights(
    graph: LaneGraph, z_m: Floats, overlaps: Offsets, known: SegmentLevels
) -> SegmentLevels:
    """Adds a deck or a tunnel where two roads cross at different heights, and neither is known to leave the ground.

    The road that is further from the typical height of the roads around gets the structure. A subway is the tunnel.
    """
    midpoint_z_m = graph.at_midpoints(z_m)
    upper, lower = _order_pairs(overlaps, midpoint_z_m, min_difference=LEVEL_DIFFERENCE_M)
    # A tunnel above an open road has been spanned too high, and tells nothing of that road.
    is_unexplained = ~(known.is_deck[upper] | known.is_tunnel[lower] | known.is_tunnel[upper])
    upper, lower = upper[is_unexplained], lower[is_unexplained]
    upper_z_m, lower_z_m = midpoint_z_m[upper], midpoint_z_m[lower]

    is_flat = _is_ground_at_zero(graph, z_m)
    typical_z_m = np.zeros(len(upper)) if is_flat else _typical_z_around_m(graph, midpoint_z_m, upper)
    # If the two are within a metre of a tie, the upper road is a deck.
    is_lower_further = np.abs(lower_z_m - typical_z_m) > np.abs(upper_z_m - typical_z_m) + 1
    is_underpass = graph.is_subway[lower] | is_lower_further

    min_deck_z_m = lower_z_m[~is_underpass] + LEVEL_DIFFERENCE_M
    is_deck = _extend_along_lanes(graph, z_m, upper[~is_underpass], min_deck_z_m, _MAX_STRUCTURE_EXTENT_M)
    # A tunnel is found as a deck is, with depths in place of heights.
    min_tunnel_depth_m = LEVEL_DIFFERENCE_M - upper_z_m[is_underpass]
    max_tunnel_extent_m = _MAX_FLAT_TUNNEL_EXTENT_M if is_flat else _MAX_STRUCTURE_EXTENT_M
    is_tunnel = _extend_along_lanes(graph, -z_m, lower[is_underpass], min_tunnel_depth_m, max_tunnel_extent_m)
    if is_flat:
        is_tunnel |= graph.is_subway & (midpoint_z_m <= -LEVEL_DIFFERENCE_M)

    is_deck &= ~(known.is_tunnel | is_tunnel)
    is_tunnel &= ~known.is_deck
    layers = np.where(known.layers != 0, known.layers, is_deck.astype(np.int64) - is_tunnel)
    return SegmentLevels(known.is_deck | is_deck, known.is_tunnel | is_tunnel, layers)


def add_structures_from_layers(graph: LaneGraph, overlaps: Offsets, known: SegmentLevels) -> SegmentLevels:
    """Adds a short structure where only `layer` orders a crossing.

    The structure is a deck if the upper road's layer is above 0. Otherwise the lower road gets a tunnel.
    """
    upper, lower = _crossings_by_layer(graph, overlaps, known)
    is_unexplained = ~known.is_deck[upper]
    is_raised = known.layers[upper] > 0
    is_near_deck = _segments_near(graph, upper[is_unexplained & is_raised], _LAYER_STRUCTURE_EXTENT_M)
    is_near_tunnel = _segments_near(graph, lower[is_unexplained & ~is_raised], _LAYER_STRUCTURE_EXTENT_M)
    is_tunnel = known.is_tunnel | (is_near_tunnel & (known.layers < 0))
    is_deck = known.is_deck | (is_near_deck & (known.layers > 0) & ~is_tunnel)
    return SegmentLevels(is_deck, is_tunnel, known.layers)


def find_ramps(graph: LaneGraph, z_m: Floats, levels: SegmentLevels) -> Flags:
    """Returns the segments that lead up to a deck or down to a tunnel, if the ground is otherwise at zero.

    Such a ramp is an embankment or a cutting, and tells of no hill or valley.
    """
    is_ramp = np.zeros(graph.segment_count, np.bool_)
    if not _is_ground_at_zero(graph, z_m):
        return is_ramp
    # For decks the height counts, and for tunnels the depth.
    for off_ground_m, is_structure in ((z_m, levels.is_deck), (-z_m, levels.is_tunnel)):
        seeds = np.flatnonzero(is_structure & graph.is_road_or_rail & (graph.at_midpoints(off_ground_m) > 1))
        min_off_ground_m = np.full(len(seeds), 0.01)
        is_ramp |= _extend_along_lanes(graph, off_ground_m, seeds, min_off_ground_m, _MAX_RAMP_EXTENT_M)
    return is_ramp


def raise_low_bridges(graph: LaneGraph, z_m: Floats, overlaps: Offsets, levels: SegmentLevels) -> Floats:
    """Returns heights in which each bridge clears the road under it, and has ramps that lead up to it."""
    upper, lower = _crossings_by_layer(graph, overlaps, levels)
    # The lowest layer goes first, because a higher bridge may have to clear a bridge that has been raised.
    for layer in np.unique(levels.layers[upper]).tolist():
        is_deck = levels.is_deck & (levels.layers == layer)
        midpoint_z_m = graph.at_midpoints(z_m)
        gaps_m = midpoint_z_m[upper] - midpoint_z_m[lower]
        is_too_low = is_deck[upper] & (gaps_m < LEVEL_DIFFERENCE_M)
        if not is_too_low.any():
            continue
        # A whole deck is lifted by the whole metres that its tightest crossing needs.
        deck_numbers = number_structures(graph, z_m, is_deck, levels.layers)
        deck_lifts_m = np.zeros(deck_numbers.max() + 1)
        needed_lifts_m = np.ceil(_BRIDGE_HEIGHT_M - gaps_m[is_too_low] - 0.01)
        np.maximum.at(deck_lifts_m, deck_numbers[upper[is_too_low]], needed_lifts_m)
        lifts_m = deck_lifts_m[deck_numbers]
        # A ramp must be back down where it reaches a tunnel, or the road that passes under the bridge.
        must_stay = _where_ramps_meet_tunnels(graph, z_m, levels, lifts_m > 0)
        must_stay |= graph.flag_segments(lower[is_deck[upper]])
        z_m = z_m + _lifts_with_ramps_m(graph, lifts_m, must_stay)
    return z_m


def _where_ramps_meet_tunnels(graph: LaneGraph, z_m: Floats, levels: SegmentLevels, is_lifted: Flags) -> Flags:
    """Returns the segments of the tunnels, at which a ramp must be back down.

    A tunnel that begins right after a lifted segment leaves no room for a ramp, so the ramp goes on inside. The open
    roads at the other ends of such a tunnel are returned in its place.
    """

    def is_within(max_distance_m: float, is_source: Flags) -> Flags:
        distances_m, _ = graph.nearest_source(graph.points_of(is_source), max_distance_m)
        return np.asarray(np.isfinite(distances_m[graph.first_point]) | np.isfinite(distances_m[graph.first_point + 1]))

    numbers = number_structures(graph, z_m, levels.is_tunnel, levels.layers)
    is_near_bridge = is_within(_MIN_RAMP_M, is_lifted)
    holds_ramp = levels.is_tunnel & np.isin(numbers, numbers[is_near_bridge])
    is_at_other_end = is_within(_TOUCHING_M, holds_ramp) & ~holds_ramp & ~is_near_bridge
    return np.asarray((levels.is_tunnel & ~holds_ramp) | is_at_other_end)


def find_buried_footways(graph: LaneGraph, z_m: Floats, ground: Ground, is_on_ground: Flags) -> Flags:
    """Returns the segments of footways and the like that are a whole level under the ground.

    Between the roads, the ground is only a guess. So such a segment must also be under a road, or a level under zero.
    """
    midpoint_z_m = graph.at_midpoints(z_m)
    is_deep = midpoint_z_m <= ground.heights_m(*graph.midpoints.T) - LEVEL_DIFFERENCE_M
    candidates = np.flatnonzero(is_deep & ~graph.is_road_or_rail)
    roads = scipy.spatial.KDTree(graph.midpoints[is_on_ground])
    distances_m, _ = roads.query(graph.midpoints[candidates], distance_upper_bound=_OVERLAP_M)
    is_under_road = np.isfinite(distances_m)
    is_under_zero = midpoint_z_m[candidates] <= -LEVEL_DIFFERENCE_M
    return graph.flag_segments(candidates[is_under_road | is_under_zero])


def _lifts_with_ramps_m(graph: LaneGraph, segment_lifts_m: Floats, must_stay: Flags) -> Floats:
    """Returns how far to lift each point, so that smooth ramps lead up to the lifted segments.

    A ramp has the height h (3 s² - 2 s³), where s runs from 0 at its foot to 1 at the deck. For the ramp to have the
    radius R at its crest, its length must be √(6 h R). A ramp is shorter if it meets a segment that `must_stay`.
    """
    speeds_m_s = np.clip(graph.network.speeds_m_s, _MIN_SPEED_M_S, _MAX_SPEED_M_S)
    crest_radii_m = _CREST_RADIUS_FACTOR_S3_M2 * speeds_m_s**3
    ramp_lengths_m = np.sqrt(6 * _BRIDGE_HEIGHT_M * crest_radii_m)

    def ramp_lengths_from(is_chosen: Flags) -> Floats:
        distances, _ = graph.nearest_source(graph.points_of(is_chosen), max_distance=1, lane_units_m=ramp_lengths_m)
        return distances

    from_staying = ramp_lengths_from(must_stay)
    point_lifts_m = np.zeros(graph.point_count)
    for road_above_ground_m in np.unique(segment_lifts_m[segment_lifts_m > 0]).tolist():
        from_deck = np.minimum(ramp_lengths_from(segment_lifts_m == road_above_ground_m), 1)
        s = 1 - from_deck / np.clip(from_deck + from_staying, 1e-6, 1)
        point_lifts_m = np.maximum(point_lifts_m, road_above_ground_m * s**2 * (3 - 2 * s))
    return point_lifts_m


def _is_ground_at_zero(graph: LaneGraph, z_m: Floats) -> bool:
    """Whether the network has heights only at its bridges and tunnels.

    That is taken to be so if a quarter of the length of its roads and rails is within a metre of zero.
    """
    is_near_zero = np.abs(graph.at_midpoints(z_m)) < 1
    weights = graph.lengths_m * graph.is_road_or_rail + 1e-9
    return bool(np.average(is_near_zero, weights=weights) >= 0.25)


def _order_pairs(pairs: Offsets, values: np.ndarray, min_difference: float) -> tuple[Offsets, Offsets]:
    """Of the pairs whose values differ by at least `min_difference`, returns the higher and the lower segments."""
    both_orders = np.concatenate([pairs, pairs[:, ::-1]])
    first, second = both_orders.T
    is_first_higher = values[first] - values[second] >= min_difference
    return first[is_first_higher], second[is_first_higher]


def _crossings_by_layer(graph: LaneGraph, overlaps: Offsets, levels: SegmentLevels) -> tuple[Offsets, Offsets]:
    """Returns the upper and the lower segment of each crossing between layers, unless the lower is in a tunnel.

    Lanes that meet at a junction do not cross, and neither do lanes that run along each other.
    """
    upper, lower = _order_pairs(overlaps, levels.layers, min_difference=1)
    upper_junctions = graph.end_junctions[graph.lane_of_segment[upper]]
    lower_junctions = graph.end_junctions[graph.lane_of_segment[lower]]
    share_junction = (upper_junctions[:, :, None] == lower_junctions[:, None, :]).any(axis=(1, 2))
    cosines = np.abs((graph.directions[upper] * graph.directions[lower]).sum(axis=1))
    have_length = np.minimum(graph.lengths_m[upper], graph.lengths_m[lower]) > _MIN_CROSSING_SEGMENT_M
    is_crossing = ~share_junction & (cosines < _MAX_CROSSING_COSINE) & have_length & ~levels.is_tunnel[lower]
    return upper[is_crossing], lower[is_crossing]


def _typical_z_around_m(graph: LaneGraph, midpoint_z_m: Floats, segments: Offsets) -> Floats:
    """Returns the typical height of the roads and rails around each of the segments.

    This is the mean of the 40% and 60% quantiles. Unlike the median, it lies halfway between two equally common levels.
    """
    cells, cell_of_segment = np.unique(graph.midpoints[segments] // _SURROUNDINGS_CELL_M, axis=0, return_inverse=True)
    cell_centres = cells * _SURROUNDINGS_CELL_M + _SURROUNDINGS_CELL_M / 2
    roads = scipy.spatial.KDTree(graph.midpoints[graph.is_road_or_rail])
    road_z_m = midpoint_z_m[graph.is_road_or_rail]
    surroundings = roads.query_ball_point(cell_centres, _SURROUNDINGS_M)
    cell_z_m = np.array([np.quantile(road_z_m[near], [0.4, 0.6]).mean() for near in surroundings])
    return cell_z_m[cell_of_segment.ravel()]


def _segments_near(graph: LaneGraph, seeds: Offsets, max_distance_m: float) -> Flags:
    """Returns the segments that lie wholly within `max_distance_m` of a seed segment, along the lanes."""
    distances_m, _ = graph.nearest_source(graph.points_of(graph.flag_segments(seeds)), max_distance_m)
    return np.asarray(np.isfinite(graph.at_midpoints(distances_m)))


def _extend_along_lanes(graph: LaneGraph, z_m: Floats, seeds: Offsets, min_z_m: Floats, max_distance_m: float) -> Flags:
    """Returns the seed segments, and the segments that go on from them without a break for up to `max_distance_m`.

    Those segments must stay at their nearest seed's `min_z_m` or higher, and at most one level above that seed.
    """
    if not len(seeds):
        return np.zeros(graph.segment_count, np.bool_)
    min_z_of_point_m = np.full(graph.point_count, np.inf)
    np.minimum.at(min_z_of_point_m, graph.first_point[seeds], min_z_m)
    np.minimum.at(min_z_of_point_m, graph.first_point[seeds] + 1, min_z_m)
    is_seed = graph.flag_segments(seeds)
    distances_m, seed_point = graph.nearest_source(graph.points_of(is_seed), max_distance_m)
    is_in_height_range = (z_m >= min_z_of_point_m[seed_point]) & (z_m <= z_m[seed_point] + LEVEL_DIFFERENCE_M)
    is_reached = np.isfinite(distances_m) & is_in_height_range

    labels = graph.connected_components(graph.arcs_among(is_reached))
    is_reached &= np.isin(labels, labels[distances_m == 0])
    return np.asarray(is_seed | (is_reached[graph.first_point] & is_reached[graph.first_point + 1]))
