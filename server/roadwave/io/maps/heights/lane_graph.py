"""A network's lanes as points and straight segments, and as a graph that tells which lane leads to which."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from roadwave.base.arrays import Flags, Floats, Offsets
from roadwave.io.maps.sumo_network import SumoNetwork
from roadwave.io.maps.tags import TrafficKind

# Every arc is at least this long, because a sparse matrix cannot tell a length of zero from no arc.
_MIN_LENGTH_M = 1e-3
# In `weighted_means`, each point is tied to its old height with this weight, which keeps the equations solvable.
_OLD_HEIGHT_WEIGHT = 1e-12


def subdivide(points: Floats, starts: Offsets, max_step_m: float) -> tuple[Floats, Offsets]:
    """Adds evenly spaced points to lines, so that no segment is longer than `max_step_m` when seen from above.

    Line i has `points[starts[i] : starts[i + 1]]`. The first two columns are x and y, and any others are interpolated
    too. Returns the new points and the new starts.
    """
    steps = np.diff(points, axis=0, append=points[-1:])
    last_points = starts[1:] - 1
    steps[last_points] = 0
    # Each old point becomes `counts` new points: itself, and those on the way to the next old point.
    counts = np.maximum(np.ceil(np.hypot(steps[:, 0], steps[:, 1]) / max_step_m), 1).astype(np.int64)
    new_index_of_old = np.append(0, np.cumsum(counts))
    old_index_of_new = np.repeat(np.arange(len(points)), counts)
    shares = (np.arange(new_index_of_old[-1]) - new_index_of_old[old_index_of_new]) / counts[old_index_of_new]
    new_points = points[old_index_of_new] + steps[old_index_of_new] * shares[:, None]
    return new_points, new_index_of_old[starts]


def is_old_point(points: Floats, starts: Offsets, max_step_m: float) -> Flags:
    """Returns for each point that `subdivide` gives with these arguments whether it is one of the `points`."""
    numbered_points, _ = subdivide(np.column_stack([points[:, :2], np.arange(len(points))]), starts, max_step_m)
    return np.asarray(numbered_points[:, 2] % 1 == 0)


def weighted_means(weights: "scipy.sparse.csr_array", z_m: Floats, is_unknown: Flags) -> Floats:
    """Returns heights in which each unknown height is the mean of the other heights, weighted by its row of `weights`.

    Unknown heights that depend on no known height stay at about their old level.
    """
    rows = weights[is_unknown]
    laplacian = scipy.sparse.diags_array(rows.sum(axis=1) + _OLD_HEIGHT_WEIGHT) - rows[:, is_unknown]
    known_sums = rows[:, ~is_unknown] @ z_m[~is_unknown] + _OLD_HEIGHT_WEIGHT * z_m[is_unknown]
    z_m = z_m.copy()
    z_m[is_unknown] = scipy.sparse.linalg.spsolve(laplacian.tocsc(), known_sums)
    return z_m


class Arcs(NamedTuple):
    """The connections of a `LaneGraph`. They have no direction."""

    vertices: Offsets
    """A row of two vertices for each arc. The first vertex is always a point, and the second may be a junction."""
    lengths_m: Floats


class LaneGraph:
    """The lanes of a network, seen from above.

    A segment runs from one point of a lane to the next. The graph's vertices are the points, and after them the
    junctions. The heights change while the terrain is built, so they are kept apart, in arrays `z_m` with one height
    for each point.
    """

    def __init__(self, network: SumoNetwork, points: Floats, starts: Offsets) -> None:
        """Lane i of the network has `points[starts[i] : starts[i + 1]]`."""
        self.network = network
        lane_numbers = np.arange(len(starts) - 1)

        # These have one entry for each point.
        self.xy = points[:, :2]
        self.lane_of_point = np.repeat(lane_numbers, np.diff(starts))

        # These have one entry for each segment. Segment i runs from point `first_point[i]` to the next point.
        self.first_point = np.flatnonzero(np.diff(self.lane_of_point) == 0)
        self.lane_of_segment = self.lane_of_point[self.first_point]
        steps = self.xy[self.first_point + 1] - self.xy[self.first_point]
        self.lengths_m = np.hypot(*steps.T)
        self.midpoints = self.xy[self.first_point] + steps / 2
        self.directions = steps / np.maximum(self.lengths_m, _MIN_LENGTH_M)[:, None]

        # These have one row for each lane, with one column for its start and one for its end.
        self.end_points = np.column_stack([starts[:-1], starts[1:] - 1])
        # Each lane has one segment fewer than it has points.
        self.end_segments = self.end_points - lane_numbers[:, None] - [0, 1]
        _, junction_numbers = np.unique([edge.junction_ids for edge in network.edges], return_inverse=True)
        self.end_junctions = junction_numbers.reshape(-1, 2)

    @property
    def point_count(self) -> int:
        return len(self.xy)

    @property
    def segment_count(self) -> int:
        return len(self.first_point)

    @property
    def junction_count(self) -> int:
        return int(self.end_junctions.max()) + 1

    @cached_property
    def traffic(self) -> Offsets:
        """The `TrafficKind` of each segment."""
        return np.array([edge.traffic() for edge in self.network.edges])[self.lane_of_segment]

    @cached_property
    def is_road_or_rail(self) -> Flags:
        """For each segment, whether it carries vehicles. In a network that has only footways, every segment counts."""
        is_road_or_rail = np.asarray(self.traffic != TrafficKind.OTHER)
        return is_road_or_rail if is_road_or_rail.any() else np.ones(self.segment_count, np.bool_)

    @cached_property
    def is_subway(self) -> Flags:
        """For each segment, whether only subway trains may use it."""
        return np.array([edge.is_subway() for edge in self.network.edges])[self.lane_of_segment]

    @cached_property
    def is_internal(self) -> Flags:
        """For each lane, whether it lies inside a junction."""
        return np.array([edge.is_internal for edge in self.network.edges])

    @cached_property
    def vertex_xy(self) -> Floats:
        """The position of each vertex. A junction lies at the mean of the lane ends that meet there."""
        return np.column_stack([self.extend_to_junctions(coordinates) for coordinates in self.xy.T])

    @cached_property
    def half_widths_m(self) -> Floats:
        """Half the width of each segment's lane."""
        return self.network.widths_m[self.lane_of_segment] / 2

    @cached_property
    def arcs(self) -> Arcs:
        """The segments, then the pairs of lane ends that touch, and then a spoke from each lane end to its junction."""
        segments = np.column_stack([self.first_point, self.first_point + 1])
        lane_ends = self.end_points.ravel()
        junction_vertices = self.point_count + self.end_junctions.ravel()

        # Lane ends touch if they are at one junction and agree to 0.1 m. Each is joined to the first of its set.
        positions = np.column_stack([junction_vertices, self.xy[lane_ends].round(1)])
        _, first_of_set, set_of_end = np.unique(positions, axis=0, return_index=True, return_inverse=True)
        touching = np.column_stack([lane_ends, lane_ends[first_of_set[set_of_end.ravel()]]])
        touching = touching[touching[:, 0] != touching[:, 1]]

        spokes = np.column_stack([lane_ends, junction_vertices])
        # With the extra metre, the route by a junction's centre is never shorter than that along its internal lanes.
        spoke_lengths_m = np.hypot(*(self.vertex_xy[junction_vertices] - self.xy[lane_ends]).T) + 1

        lengths_m = np.concatenate([self.lengths_m, np.zeros(len(touching)), spoke_lengths_m])
        return Arcs(np.concatenate([segments, touching, spokes]), np.maximum(lengths_m, _MIN_LENGTH_M))

    def at_midpoints(self, point_values: Floats) -> Floats:
        """Returns for each segment the mean of the values at its two points."""
        return (point_values[self.first_point] + point_values[self.first_point + 1]) / 2

    def extend_to_junctions(self, point_values: Floats) -> Floats:
        """Returns a value for each vertex. A junction gets the mean of the values at the lane ends that meet there."""
        junctions = self.end_junctions.ravel()
        sums = np.bincount(junctions, weights=point_values[self.end_points.ravel()])
        return np.append(point_values, sums / np.bincount(junctions))

    def flag_segments(self, segments: Offsets) -> Flags:
        """Turns the indices of some segments into a flag for each segment."""
        return np.bincount(segments, minlength=self.segment_count) > 0

    def points_of(self, is_chosen_segment: Flags) -> Flags:
        """Returns for each point whether it is an end of a chosen segment."""
        first_points = self.first_point[is_chosen_segment]
        is_chosen_point = np.zeros(self.point_count, np.bool_)
        is_chosen_point[first_points] = True
        is_chosen_point[first_points + 1] = True
        return is_chosen_point

    def arcs_among(self, is_chosen_point: Flags) -> Flags:
        """Returns for each arc whether it joins two chosen points, or a chosen point and a junction."""
        is_chosen_vertex = np.append(is_chosen_point, np.ones(self.junction_count, np.bool_))
        return np.asarray(is_chosen_vertex[self.arcs.vertices].all(axis=1))

    def connected_components(self, is_chosen_arc: Flags, extra_arcs: Sequence[Offsets] = ()) -> Offsets:
        """Returns a label for each point. Points share a label if the chosen arcs and the extra arcs join them."""
        vertices = np.concatenate([self.arcs.vertices[is_chosen_arc], *extra_arcs])
        matrix = self.adjacency_matrix(vertices, np.ones(len(vertices)))
        _, labels = scipy.sparse.csgraph.connected_components(matrix, directed=False)
        return np.asarray(labels[: self.point_count], np.int64)

    def nearest_source(
        self, is_source: Flags, max_distance: float, lane_units_m: Floats | None = None
    ) -> tuple[Floats, Offsets]:
        """Returns for each point the distance along the lanes to the nearest source point, and that point's index.

        Beyond `max_distance`, the distance is infinite and the index is 0. Distances are in metres, unless
        `lane_units_m` gives each lane a unit of length of its own.
        """
        vertices, lengths = self.arcs
        if lane_units_m is not None:
            lengths = lengths / lane_units_m[self.lane_of_point[vertices[:, 0]]]
        distances, _, sources = scipy.sparse.csgraph.dijkstra(
            self.adjacency_matrix(vertices, lengths),
            directed=False,
            indices=np.flatnonzero(is_source),
            return_predecessors=True,
            limit=max_distance,
            min_only=True,
        )
        return distances[: self.point_count], np.maximum(sources[: self.point_count], 0).astype(np.int64)

    def interpolate(self, z_m: Floats, is_unknown_point: Flags) -> Floats:
        """Returns heights in which the unknown points lie on even gradients between the other points.

        Each unknown height becomes the mean of its neighbours' heights, weighted by 1 / distance. Unknown points that
        are joined to no known point stay at about their old level.
        """
        vertices, lengths_m = self.arcs
        # A junction is unknown too if any lane end at the junction is unknown.
        is_unknown = np.append(is_unknown_point, np.zeros(self.junction_count, np.bool_))
        is_spoke = vertices[:, 1] >= self.point_count
        is_unknown[vertices[is_spoke & is_unknown[vertices[:, 0]], 1]] = True

        one_way_weights = self.adjacency_matrix(vertices, 1 / lengths_m)
        weights = (one_way_weights + one_way_weights.T).tocsr()
        return weighted_means(weights, self.extend_to_junctions(z_m), is_unknown)[: self.point_count]

    def adjacency_matrix(self, vertices: Offsets, weights: Floats) -> "scipy.sparse.csr_array":
        """Returns a matrix with a row and a column for each vertex. The weights of repeated arcs add up."""
        size = self.point_count + self.junction_count
        return scipy.sparse.csr_array((weights, (vertices[:, 0], vertices[:, 1])), shape=(size, size))
