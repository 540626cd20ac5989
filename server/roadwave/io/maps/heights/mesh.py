"""A network's lanes as points, the pieces between them, and a graph of which leads to which."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import scipy

from roadwave.base.arrays import Flags, Floats, Offsets
from roadwave.io.maps.sumo_network import Network, Use

_TOUCHING_M = 1e-3


def subdivide(points: Floats, starts: Offsets, step_m: float) -> tuple[Floats, Offsets]:
    """Lines through the same points and as many more as keep each piece within `step_m` on the ground."""
    steps = np.diff(points, axis=0, append=points[-1:])
    steps[starts[1:] - 1] = 0
    counts = np.maximum(np.ceil(np.hypot(steps[:, 0], steps[:, 1]) / step_m), 1).astype(np.int64)
    firsts, owners = np.append(0, np.cumsum(counts)), np.repeat(np.arange(len(points)), counts)
    shares = (np.arange(firsts[-1]) - firsts[owners]) / counts[owners]
    return points[owners] + steps[owners] * shares[:, None], firsts[starts]


class Mesh:
    """Piece i runs from the point `first[i]` to the next. The graph's nodes are the points, and then the junctions."""

    def __init__(self, network: Network, points: Floats, starts: Offsets) -> None:
        self.network, self.xy, self.starts = network, points[:, :2], starts
        self.lane_of = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
        self.first = np.flatnonzero(np.diff(self.lane_of) == 0)
        self.lanes = self.lane_of[self.first]
        steps = self.xy[self.first + 1] - self.xy[self.first]
        self.lengths_m = np.hypot(*steps.T)
        self.middles = self.xy[self.first] + steps / 2
        self.aheads = steps / np.maximum(self.lengths_m, _TOUCHING_M)[:, None]
        # Of each lane, the two points, the two pieces and the two junctions at its ends.
        self.end_points = np.column_stack([starts[:-1], starts[1:] - 1])
        self.end_pieces = self.end_points - np.arange(len(starts) - 1)[:, None] - [0, 1]
        self.junctions = np.unique([edge.ends for edge in network.edges], return_inverse=True)[1].reshape(-1, 2)

    @cached_property
    def uses(self) -> Offsets:
        """The Use of each piece."""
        return np.array([edge.use() for edge in self.network.edges])[self.lanes]

    @cached_property
    def is_traffic(self) -> Flags:
        """The pieces of roads and rails, or all if there are none."""
        return np.asarray((self.uses != Use.OTHER) | (self.uses == Use.OTHER).all())

    @cached_property
    def is_subway(self) -> Flags:
        return np.array([edge.is_subway() for edge in self.network.edges])[self.lanes]

    @cached_property
    def half_widths_m(self) -> Floats:
        return self.network.widths_m[self.lanes] / 2

    def at_middles(self, values: Floats) -> Floats:
        return (values[self.first] + values[self.first + 1]) / 2

    def points_of(self, pieces: Flags) -> Flags:
        flags = np.zeros(len(self.xy), np.bool_)
        flags[self.first[pieces]] = flags[self.first[pieces] + 1] = True
        return flags

    def groups(self, arcs: Flags, more: Sequence[Offsets] = ()) -> Offsets:
        """For each point, a number that it shares with those which these arcs, and `more` rows of two, join it to."""
        ends = np.concatenate([self.arcs[0][arcs], *more])
        return np.asarray(
            scipy.sparse.csgraph.connected_components(self._matrix(ends, np.ones(len(ends))), directed=False)[1][
                : len(self.xy)
            ],
            np.int64,
        )

    def arcs_among(self, points: Flags) -> Flags:
        return np.asarray(np.append(points, np.ones(self._size - len(points), np.bool_))[self.arcs[0]].all(axis=1))

    def nearest(self, sources: Flags, reach: float, units_m: Floats | None = None) -> tuple[Floats, Offsets]:
        """For each point, how far along the lanes the nearest of these is, and which. Infinite beyond `reach`.

        Distances are in metres, or in each lane's own unit.
        """
        (ends, lengths_m), numbers = self.arcs, np.flatnonzero(sources)
        graph = self._matrix(ends, lengths_m if units_m is None else lengths_m / units_m[self.lane_of[ends[:, 0]]])
        distances, _, found = scipy.sparse.csgraph.dijkstra(
            graph, False, numbers, return_predecessors=True, limit=reach, min_only=True
        )
        return distances[: len(self.xy)], np.maximum(found[: len(self.xy)], 0).astype(np.int64)

    def bridged(self, z_m: Floats, free: Flags) -> Floats:
        """With the `free` points on even gradients between the others. Those that reach no other stay as they are."""
        is_free = np.append(free, np.zeros(self._size - len(free), np.bool_))
        ends, lengths_m = self.arcs
        is_free[ends[is_free[ends[:, 0]] & (ends[:, 1] >= len(free)), 1]] = True
        weights = self._matrix(ends, 1 / lengths_m)
        weights = (weights + weights.T).tocsr()[is_free]
        values_m, stay = self.with_junctions(z_m), 1e-12
        system = scipy.sparse.diags_array(weights.sum(axis=1) + stay) - weights[:, is_free]
        values_m[is_free] = scipy.sparse.linalg.spsolve(
            system.tocsc(), weights[:, ~is_free] @ values_m[~is_free] + stay * values_m[is_free]
        )
        return values_m[: len(z_m)]

    def with_junctions(self, values: Floats) -> Floats:
        """And for each junction, the mean of the lanes' ends there."""
        junctions = self.junctions.ravel()
        return np.append(values, np.bincount(junctions, values[self.end_points.ravel()]) / np.bincount(junctions))

    @cached_property
    def arcs(self) -> tuple[Offsets, Floats]:
        """Rows of two nodes, and their lengths: the pieces, then ends that touch, then each end to its junction."""
        ends, hubs = self.end_points.ravel(), len(self.xy) + self.junctions.ravel()
        places = np.column_stack([hubs, self.xy[ends].round(1)])
        _, leaders, own = np.unique(places, axis=0, return_index=True, return_inverse=True)
        touching = np.column_stack([ends, ends[leaders[own.ravel()]]])
        touching = touching[touching[:, 0] != touching[:, 1]]
        centres = np.column_stack([self.with_junctions(axis) for axis in self.xy.T])
        # The way by a junction's centre is never shorter than that along its internal lanes.
        spokes_m = np.hypot(*(centres[hubs] - self.xy[ends]).T) + 1
        rows = np.concatenate([np.column_stack([self.first, self.first + 1]), touching, np.column_stack([ends, hubs])])
        return rows, np.maximum(np.concatenate([self.lengths_m, np.zeros(len(touching)), spokes_m]), _TOUCHING_M)

    @property
    def _size(self) -> int:
        return len(self.xy) + int(self.junctions.max()) + 1

    def _matrix(self, ends: Offsets, values: Floats) -> "scipy.sparse.csr_array":
        return scipy.sparse.csr_array((values, (ends[:, 0], ends[:, 1])), shape=(self._size, self._size))
