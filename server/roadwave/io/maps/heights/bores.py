"""Divides a tunnel that passes over, under or beside itself on another level into bores.

Each bore is a tunnel with a number of its own. A joint is a place where two bores meet. The bores that joints connect
are a tunnel system. A tunnel that never comes near itself stays whole, however often its layer changes.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np
import scipy

from roadwave.base.arrays import Flags, Floats, Offsets
from roadwave.io.maps.heights.lane_graph import LaneGraph
from roadwave.io.maps.heights.structures import SAME_LEVEL_M, has_strip, number_structures, side_by_side_segments
from roadwave.scene.terrain import NO_JOINTS, Joints

# Two segments on different levels are stacked if they are this close, but far apart along the lanes.
_STACKED_WITHIN_M = 50.0
# "Far apart" is more than this many times their distance, plus this length.
_FAR_FACTOR = 3.0
_FAR_EXTRA_M = 30.0
# A difference in height that this gradient explains is no difference in level.
_MAX_TUNNEL_GRADIENT = 0.15
# The search for stacked segments starts from one segment in this many, and from this many segments at a time.
_SAMPLE_STEP = 3
_SOURCES_AT_ONCE = 256
# Where two bores meet, one joint stands for all the lanes in a square of this size.
_JOINT_CELL_M = 8.0
_MIN_ARC_M = 1e-3


class _TunnelGraph(NamedTuple):
    """The segments that are in tunnels, as the vertices of a graph. The first three fields have an entry for each."""

    midpoints: Floats
    z_m: Floats
    layers: Offsets
    arcs: Offsets
    """A row for each pair of segments that follow each other, meet at a junction, or run side by side on one level."""
    straightness: Floats
    """For each arc, the cosine of the turn. It is 0 if a segment lies inside a junction."""

    def distances_m(self, pairs: Offsets) -> Floats:
        """Returns the straight distance between the segments of each pair, seen from above."""
        return np.asarray(np.hypot(*(self.midpoints[pairs[:, 0]] - self.midpoints[pairs[:, 1]]).T))

    def matrix(self, arcs: Offsets) -> "scipy.sparse.csr_array":
        lengths_m = np.maximum(self.distances_m(arcs), _MIN_ARC_M)
        return scipy.sparse.csr_array((lengths_m, (arcs[:, 0], arcs[:, 1])), shape=(len(self.z_m), len(self.z_m)))

    def label_parts(self, keys: Offsets) -> Offsets:
        """Returns a label for each segment. Segments share a label if segments with the same key connect them."""
        has_one_key = keys[self.arcs[:, 0]] == keys[self.arcs[:, 1]]
        _, labels = scipy.sparse.csgraph.connected_components(self.matrix(self.arcs[has_one_key]), directed=False)
        return np.asarray(labels, np.int64)


def number_tunnels(graph: LaneGraph, z_m: Floats, is_tunnel: Flags, layers: Offsets) -> tuple[Offsets, Joints]:
    """Returns the number of each segment's tunnel, as `number_structures` does, and the joints between the tunnels."""
    numbers = number_structures(graph, z_m, is_tunnel, layers)
    if not is_tunnel.any():
        return numbers, NO_JOINTS
    tunnels = _tunnel_graph(graph, z_m, is_tunnel, layers)
    systems = numbers[is_tunnel]
    stacked = _stacked_pairs(tunnels, systems)
    if not len(stacked):
        return numbers, NO_JOINTS

    is_divided = np.isin(systems, systems[stacked[:, 0]])
    bores = _join_sections(tunnels, _label_sections(tunnels, stacked), stacked) * is_divided
    _, numbers_from_zero = np.unique(np.column_stack([systems, bores]), axis=0, return_inverse=True)
    numbers[is_tunnel] = numbers_from_zero.ravel() + 1
    system_of_tunnel = np.zeros(numbers.max() + 1, np.int64)
    system_of_tunnel[numbers[is_tunnel]] = systems * is_divided
    distances_m = _distances_to_joints_m(tunnels, numbers[is_tunnel], systems)
    return numbers, Joints(system_of_tunnel, distances_m[has_strip(graph)[is_tunnel]])


def _tunnel_graph(graph: LaneGraph, z_m: Floats, is_tunnel: Flags, layers: Offsets) -> _TunnelGraph:
    is_followed = (np.diff(graph.lane_of_segment) == 0) & is_tunnel[:-1] & is_tunnel[1:]
    following = np.flatnonzero(is_followed)[:, None] + [0, 1]
    side_by_side = side_by_side_segments(graph, z_m, is_tunnel, layers)
    pairs = np.concatenate([following, side_by_side, _meeting_segments(graph, is_tunnel)])
    pairs = np.unique(np.sort(pairs, axis=1), axis=0)

    cosines = np.abs((graph.directions[pairs[:, 0]] * graph.directions[pairs[:, 1]]).sum(axis=1))
    is_in_junction = graph.is_internal[graph.lane_of_segment[pairs]].any(axis=1)
    vertex_of_segment = np.cumsum(is_tunnel) - 1
    return _TunnelGraph(
        midpoints=graph.midpoints[is_tunnel],
        z_m=graph.at_midpoints(z_m)[is_tunnel],
        layers=layers[is_tunnel],
        arcs=vertex_of_segment[pairs],
        straightness=cosines * ~is_in_junction,
    )


def _meeting_segments(graph: LaneGraph, is_tunnel: Flags) -> Offsets:
    """Returns a row for each pair of tunnel segments whose lanes end at one junction."""
    is_end_in_tunnel = is_tunnel[graph.end_segments]
    segments = graph.end_segments[is_end_in_tunnel]
    junctions = graph.end_junctions[is_end_in_tunnel]
    pairs = [
        pair
        for junction in np.unique(junctions)
        for pair in combinations(np.unique(segments[junctions == junction]), 2)
    ]
    return np.array(pairs, np.int64).reshape(-1, 2)


def _stacked_pairs(tunnels: _TunnelGraph, systems: Offsets) -> Offsets:
    """Returns a sample of the pairs of segments that are near each other, on different levels of one tunnel system."""
    pairs = scipy.spatial.KDTree(tunnels.midpoints).query_pairs(_STACKED_WITHIN_M, output_type="ndarray")
    pairs = pairs[(pairs[:, 0] % _SAMPLE_STEP == 0) & (systems[pairs[:, 0]] == systems[pairs[:, 1]])]
    first, second = pairs.T
    min_rises_m = SAME_LEVEL_M + _MAX_TUNNEL_GRADIENT * tunnels.distances_m(pairs)
    is_other_height = np.abs(tunnels.z_m[first] - tunnels.z_m[second]) >= min_rises_m
    pairs = pairs[is_other_height | (tunnels.layers[first] != tunnels.layers[second])]

    far_m = _FAR_FACTOR * tunnels.distances_m(pairs) + _FAR_EXTRA_M
    sources, source_of_pair = np.unique(pairs[:, 0], return_inverse=True)
    matrix = tunnels.matrix(tunnels.arcs)
    is_far = np.zeros(len(pairs), np.bool_)
    for start in range(0, len(sources), _SOURCES_AT_ONCE):
        some_sources = sources[start : start + _SOURCES_AT_ONCE]
        along_m = scipy.sparse.csgraph.dijkstra(matrix, directed=False, indices=some_sources, limit=far_m.max())
        chosen = np.flatnonzero((source_of_pair >= start) & (source_of_pair < start + _SOURCES_AT_ONCE))
        is_far[chosen] = along_m[source_of_pair[chosen] - start, pairs[chosen, 1]] > far_m[chosen]
    return np.asarray(pairs[is_far])


def _label_sections(tunnels: _TunnelGraph, stacked: Offsets) -> Offsets:
    """Cuts the tunnels wherever the layer changes. A section that passes over itself is cut at even heights too."""
    sections = tunnels.label_parts(tunnels.layers)
    first, second = sections[stacked].T
    is_spiral = np.isin(sections, first[first == second])
    height_bands = np.floor(tunnels.z_m / SAME_LEVEL_M) * is_spiral
    _, keys = np.unique(np.column_stack([sections, height_bands]), axis=0, return_inverse=True)
    return tunnels.label_parts(keys.ravel())


def _join_sections(tunnels: _TunnelGraph, sections: Offsets, stacked: Offsets) -> Offsets:
    """Labels each segment with its bore. A bore takes in as many sections as it can without being stacked on itself.

    The sections that meet most straightly are joined first, so that a line of sight seldom passes a joint.
    """
    neighbours = sections[tunnels.arcs[np.argsort(-tunnels.straightness, kind="stable")]]
    neighbours = neighbours[neighbours[:, 0] != neighbours[:, 1]]
    stacked_sections = np.unique(sections[stacked], axis=0)
    bore_of_section = np.arange(sections.max() + 1)
    for one, other in dict.fromkeys(map(tuple, neighbours.tolist())):
        joined = np.where(bore_of_section == bore_of_section[other], bore_of_section[one], bore_of_section)
        if (joined[stacked_sections[:, 0]] != joined[stacked_sections[:, 1]]).all():
            bore_of_section = joined
    return np.asarray(bore_of_section[sections])


def _distances_to_joints_m(tunnels: _TunnelGraph, numbers: Offsets, systems: Offsets) -> Floats:
    """Returns a row for each segment, with its distance along the lanes to each joint of its own tunnel system."""
    meetings = tunnels.arcs[numbers[tunnels.arcs[:, 0]] != numbers[tunnels.arcs[:, 1]]]
    cells = np.column_stack([numbers[meetings], tunnels.midpoints[meetings[:, 0]] // _JOINT_CELL_M])
    _, one_per_cell = np.unique(cells, axis=0, return_index=True)
    joints = meetings[one_per_cell, 0]

    matrix = tunnels.matrix(tunnels.arcs)
    distances_m = np.full((len(numbers), np.bincount(systems[joints], minlength=1).max()), np.inf)
    for system in np.unique(systems[joints]).tolist():
        own_joints = joints[systems[joints] == system]
        from_joints_m = scipy.sparse.csgraph.dijkstra(matrix, directed=False, indices=own_joints)
        distances_m[systems == system, : len(own_joints)] = from_joints_m[:, systems == system].T
    return distances_m
