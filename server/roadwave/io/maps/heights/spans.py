"""Spans bridges and tunnels from end to end, where their heights are unknown or only follow the terrain.

`netconvert --heightmap.geotiff` gives every point of a road the height of the ground, whatever the road's tags say.
That lays a bridge on the floor of its valley, and a tunnel on top of its hill.
"""

from collections import defaultdict
from itertools import combinations
from typing import NamedTuple

import numpy as np

from roadwave.base.arrays import Flags, Floats, Offsets
from roadwave.io.maps.heights.gradients import steep_segments
from roadwave.io.maps.heights.lane_graph import LaneGraph, weighted_means
from roadwave.io.maps.heights.structures import SegmentLevels
from roadwave.scene.ground import Ground

# A bridge follows the terrain if it sags by this much, and a tunnel does if it rises by this much.
_MIN_SAG_M = 1.0
# A point of a road lies on a raster if it is within this distance of the raster's height.
_ON_RASTER_M = 1.0
# Heights that are this close to an even gradient are left as they are.
_TOLERANCE_M = 0.1
# A branch has this share of the main road's influence on the height of their junction.
_BRANCH_WEIGHT = 1e-3
# A branch that would be steeper than this gets as much influence as the main road.
_MAX_BRANCH_GRADIENT = 0.15
# In the choice of the main road through a junction, one more lane outweighs this difference in the cosine of a turn.
_COSINE_PER_LANE = 0.05
_MIN_ARC_M = 0.01


class Spanned(NamedTuple):
    """The result of `span_where_on_terrain`. Both arrays have one entry for each point."""

    z_m: Floats
    was_on_terrain: Flags
    """Whether the point belongs to a bridge or a tunnel that has been spanned."""


class _LaneEnds(NamedTuple):
    """The ends of the lanes that lead from junction to junction. Every array has one entry for each end."""

    points: Offsets
    segments: Offsets
    junctions: Offsets
    far_junctions: Offsets
    """The junction at the lane's other end."""
    directions: Floats
    """Unit vectors along the lanes, which point away from the junctions."""

    def take(self, is_chosen: Flags) -> "_LaneEnds":
        return _LaneEnds._make(values[is_chosen] for values in self)


def span_where_on_terrain(
    graph: LaneGraph, z_m: Floats, is_given: Flags, levels: SegmentLevels, raster: Ground | None
) -> Spanned:
    """Spans the decks and tunnels whose heights only follow the terrain, and leaves all others as they are.

    `is_given` marks the points that the network's file has. Only these points can have the height of the terrain.
    """
    is_structure = levels.is_deck | levels.is_tunnel
    is_inside = ~graph.points_of(~is_structure)
    if not is_inside.any():
        return Spanned(z_m, is_inside)
    even_z_m = span(graph, z_m, is_structure)
    structure_of_point = graph.connected_components(graph.arcs_among(graph.points_of(is_structure)))

    def anywhere_in_structure(is_chosen_point: Flags) -> Flags:
        return np.isin(structure_of_point, structure_of_point[is_chosen_point])

    # With this sign, a bridge that is too low and a tunnel that is too high both have a positive sag.
    signs = np.where(graph.points_of(levels.is_tunnel), -1, 1)
    sags_m = signs * (even_z_m - z_m)
    clearances_m = signs * (z_m - raster.heights_m(*graph.xy.T)) if raster else np.zeros(len(z_m))
    is_sample = is_inside & is_given
    # A structure that is further from the raster than from its even gradient has heights of its own.
    follows_terrain = anywhere_in_structure(is_sample & (sags_m >= _MIN_SAG_M) & (sags_m > clearances_m))
    if raster:
        leaves_raster = anywhere_in_structure(is_sample & (np.abs(clearances_m) > _ON_RASTER_M))
        follows_terrain |= ~leaves_raster & anywhere_in_structure(is_sample & (np.abs(sags_m) > _TOLERANCE_M))

    # A structure needs an end on the ground. A stray height at that end must not spread over the structure.
    is_on_ground = graph.is_road_or_rail & ~is_structure
    has_end = anywhere_in_structure(_is_next_to(graph, ~is_structure))
    has_stray_end = anywhere_in_structure(_is_next_to(graph, is_on_ground & steep_segments(graph, z_m)))
    is_spanned = follows_terrain & has_end & ~has_stray_end
    return Spanned(np.where(is_spanned, even_z_m, z_m), is_spanned & is_inside)


def span(graph: LaneGraph, z_m: Floats, is_structure: Flags) -> Floats:
    """Returns heights in which each deck and tunnel has an even gradient between its ends.

    Where a structure branches, the main road keeps its even gradient, and the branch starts at the main road's height.
    The main road gives way only to a branch that would be too steep.
    """
    is_unknown = ~graph.points_of(~is_structure)
    ends = _road_ends(graph)
    is_on_ground = ~is_structure[ends.segments]
    inner_ends = ends.take(~np.isin(ends.junctions, ends.junctions[is_on_ground]))
    if len(inner_ends.points):
        z_m = z_m.copy()
        z_m[inner_ends.points] = _inner_end_heights_m(graph, z_m, is_unknown, ends, inner_ends)
        is_unknown[inner_ends.points] = False
        # A pavement in such a junction stays with the road, even if steps lead from it to the ground.
        is_in_inner_junction = graph.is_internal & np.isin(graph.end_junctions[:, 0], inner_ends.junctions)
        is_unknown |= is_in_inner_junction[graph.lane_of_point]
    return graph.interpolate(z_m, is_unknown)


def _is_next_to(graph: LaneGraph, is_chosen_segment: Flags) -> Flags:
    """Returns for each point whether it is an end of a chosen segment, or shares a junction with such an end."""
    is_chosen = graph.points_of(is_chosen_segment)
    junctions = graph.end_junctions[is_chosen[graph.end_points]]
    is_chosen[graph.end_points[np.isin(graph.end_junctions, junctions)]] = True
    return is_chosen


def _road_ends(graph: LaneGraph) -> _LaneEnds:
    """Returns the ends of the roads and the rails. A footway does not hold a road's bridge to the ground."""
    lanes = np.flatnonzero(~graph.is_internal & graph.is_road_or_rail[graph.end_segments[:, 0]])
    segments = graph.end_segments[lanes].ravel()
    away_from_junction = np.tile([1, -1], len(lanes))
    return _LaneEnds(
        points=graph.end_points[lanes].ravel(),
        segments=segments,
        junctions=graph.end_junctions[lanes].ravel(),
        far_junctions=graph.end_junctions[lanes, ::-1].ravel(),
        directions=graph.directions[segments] * away_from_junction[:, None],
    )


def _inner_end_heights_m(
    graph: LaneGraph, z_m: Floats, is_unknown: Flags, ends: _LaneEnds, inner_ends: _LaneEnds
) -> Floats:
    """Returns the height of each of the `inner_ends`: the lane ends at junctions where no road is on the ground."""
    shares, is_main = _arms_at_junctions(inner_ends)
    first_points = graph.first_point[inner_ends.segments]
    lengths_m = np.maximum(graph.lengths_m[inner_ends.segments], _MIN_ARC_M)
    while True:
        influences = shares * np.where(is_main, 1, _BRANCH_WEIGHT)
        vertex_z_m = _span_roads(graph, z_m, is_unknown, ends, inner_ends, influences)
        gradients = np.abs(vertex_z_m[first_points + 1] - vertex_z_m[first_points]) / lengths_m
        is_steep_branch = ~is_main & (gradients > _MAX_BRANCH_GRADIENT)
        if not is_steep_branch.any():
            return vertex_z_m[inner_ends.points]
        is_main |= is_steep_branch


def _span_roads(
    graph: LaneGraph, z_m: Floats, is_unknown: Flags, ends: _LaneEnds, inner_ends: _LaneEnds, influences: Floats
) -> Floats:
    """Returns a height for each vertex, in which the lanes between the junctions have even gradients.

    Each of the `inner_ends` has its influence on the height of its junction. The other junctions have the mean height
    of their roads on the ground.
    """
    is_outer_lane = np.zeros(len(graph.end_points), np.bool_)
    is_outer_lane[graph.lane_of_point[ends.points]] = True
    segments = np.flatnonzero(is_outer_lane[graph.lane_of_segment])
    first_points = graph.first_point[segments]
    segment_weights = 1 / np.maximum(graph.lengths_m[segments], _MIN_ARC_M)

    # These are the vertices whose heights are means, the vertices that they are means of, and the weights.
    to_next_point = first_points, first_points + 1, segment_weights
    to_previous_point = first_points + 1, first_points, segment_weights
    to_junction = ends.points, graph.point_count + ends.junctions, 1 / _distances_to_junctions_m(graph, ends)
    lane_weights = influences / _distances_to_junctions_m(graph, inner_ends)
    from_junction = graph.point_count + inner_ends.junctions, inner_ends.points, lane_weights
    means, neighbours, weights = map(
        np.concatenate, zip(to_next_point, to_previous_point, to_junction, from_junction, strict=True)
    )

    vertex_z_m = graph.extend_to_junctions(z_m)
    ground_ends = ends.take(~is_unknown[ends.points])
    ground_counts = np.bincount(ground_ends.junctions, minlength=graph.junction_count)
    ground_sums_m = np.bincount(ground_ends.junctions, z_m[ground_ends.points], graph.junction_count)
    np.divide(ground_sums_m, ground_counts, out=vertex_z_m[graph.point_count :], where=ground_counts > 0)

    is_unknown_vertex = np.append(is_unknown & is_outer_lane[graph.lane_of_point], np.zeros(graph.junction_count, bool))
    is_unknown_vertex[graph.point_count + inner_ends.junctions] = True
    matrix = graph.adjacency_matrix(np.column_stack([means, neighbours]), np.asarray(weights, np.float64))
    return weighted_means(matrix, vertex_z_m, is_unknown_vertex)


def _distances_to_junctions_m(graph: LaneGraph, ends: _LaneEnds) -> Floats:
    """Returns how far each lane stops short of its junction's centre, in the lane's own direction."""
    offsets = graph.xy[ends.points] - graph.vertex_xy[graph.point_count + ends.junctions]
    return np.asarray(np.maximum((offsets * ends.directions).sum(axis=1), _MIN_ARC_M))


def _arms_at_junctions(ends: _LaneEnds) -> tuple[Floats, Flags]:
    """Returns each lane's share of its arm, and whether that arm belongs to the main road through the junction.

    An arm is all the lanes between a junction and one of its neighbours. The lanes of an arm share the arm's weight, so
    the gradient does not change where the number of lanes does.
    """
    arms_of_junction: defaultdict[int, defaultdict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
    for end, (junction, far_junction) in enumerate(zip(ends.junctions, ends.far_junctions, strict=True)):
        arms_of_junction[junction][far_junction].append(end)

    shares = np.zeros(len(ends.points))
    is_main = np.zeros(len(ends.points), np.bool_)
    for arms_by_far_junction in arms_of_junction.values():
        arms = list(arms_by_far_junction.values())
        main_arms = _main_arms(arms, ends.directions)
        for arm in arms:
            shares[arm] = 1 / len(arm)
            is_main[arm] = arm in main_arms
    return shares, is_main


def _main_arms(arms: list[list[int]], directions: Floats) -> tuple[list[int], ...]:
    """Returns the two arms that make the straightest and widest road through their junction."""

    def merit(pair: tuple[list[int], list[int]]) -> float:
        one, other = pair
        cosine = -directions[one].mean(axis=0) @ directions[other].mean(axis=0)
        return float(cosine + _COSINE_PER_LANE * min(len(one), len(other)))

    return max(combinations(arms, 2), key=merit) if len(arms) > 1 else (arms[0],)
