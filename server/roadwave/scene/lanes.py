"""The lanes of a road network, with their heights and tunnels."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from roadwave.base.arrays import Floats, Indices, Offsets, Records
from roadwave.scene.lane_matching import LANE_PIECE, NO_EDGE, LanePieces, find_antenna_tunnels, match_to_lanes
from roadwave.scene.terrain import pack_strips

# The ids that netconvert gives to walking areas.
_WALKING_AREA = re.compile(r":.*_w\d+")


@dataclass(frozen=True, eq=False)
class Lanes:
    """The centre lines of all lanes. An edge is SUMO's word for one direction of a road, with all its lanes."""

    points: Floats
    """Rows of x, y and z: the points of the first lane, then the points of the second lane, and so on."""
    given_z_m: Floats
    """Each point's z in the network's file. SUMO reports this z, while `points` may have a corrected z."""
    tunnels: Indices
    """For each point, the number of the tunnel between this point and the next point, or 0."""
    starts: Offsets
    """Lane i has the points from `starts[i]` up to `starts[i + 1]`."""
    widths_m: Floats
    """The width of each lane."""
    edges: Sequence[str]
    """The id of each lane's edge."""
    before: Sequence[Sequence[int]]
    """For each lane, the lanes from which a vehicle can enter it."""

    @cached_property
    def lane_of(self) -> Offsets:
        """The lane of each point."""
        return np.repeat(np.arange(len(self.edges)), np.diff(self.starts))

    @cached_property
    def along_m(self) -> Floats:
        """The horizontal distance of each point from the start of its lane, along the lane."""
        dx, dy = np.diff(self.points[:, :2], axis=0).T
        running_total_m = np.append(0, np.cumsum(np.hypot(dx, dy)))
        return np.asarray(running_total_m - running_total_m[self.starts[self.lane_of]])

    def locate(
        self, poses: Records, z_m: Floats, edges: Sequence[str], next_edges: Sequence[str], *, from_sumo: bool
    ) -> Records:
        """Finds the lane of each node, and returns a LANE_POSITION record for each node.

        `z_m` has each node's z, or NaN. `edges` has the id of each node's edge, or is empty. If `next_edges` is not
        empty, each node is on its way to that edge. `from_sumo` says that SUMO reported the positions.
        """
        numbers = self._numbers_of_edges(edges or [""] * len(poses))
        next_numbers = self._numbers_of_edges(next_edges) if next_edges else numbers
        return match_to_lanes(self._pieces, poses, z_m, numbers, next_numbers, from_sumo=from_sumo)

    def tunnels_of_antennas(
        self, poses: Records, mounts: Records, positions: Records, mouths: Records, *, from_sumo: bool
    ) -> Indices:
        """Returns the tunnel that each node's antenna is in, or 0. `positions` are the result of `locate`."""
        return find_antenna_tunnels(self._pieces, poses, mounts, positions, mouths, from_sumo=from_sumo)

    def _numbers_of_edges(self, edge_ids: Sequence[str]) -> Indices:
        not_in_network = len(self.edges)
        numbers = [self._edge_numbers.get(edge_id, not_in_network) if edge_id else NO_EDGE for edge_id in edge_ids]
        return np.array(numbers, np.int32)

    @cached_property
    def _edge_numbers(self) -> dict[str, int]:
        """A number for each edge's id, since a kernel cannot compare strings."""
        return {edge_id: number for number, edge_id in enumerate(self.edges)}

    @cached_property
    def _pieces(self) -> LanePieces:
        """The straight pieces between the points of each lane. Pieces of zero length are left out."""
        stays_in_lane = np.diff(self.lane_of) == 0
        has_length = np.diff(self.points[:, :2], axis=0).any(axis=1)
        start_points = np.flatnonzero(stays_in_lane & has_length)
        end_points = start_points + 1
        lane_of_piece = self.lane_of[start_points]
        edge_of_lane = np.array([self._edge_numbers[edge_id] for edge_id in self.edges], np.int32)
        is_walking_area = np.array([bool(_WALKING_AREA.fullmatch(edge_id)) for edge_id in self.edges])

        pieces = np.zeros(len(start_points), LANE_PIECE)
        pieces["x0"], pieces["y0"], pieces["z0"] = self.points[start_points].T
        pieces["x1"], pieces["y1"], pieces["z1"] = self.points[end_points].T
        pieces["half_width_m"] = self.widths_m[lane_of_piece] / 2
        pieces["given_z_m"] = (self.given_z_m[start_points] + self.given_z_m[end_points]) / 2
        pieces["point"] = start_points
        pieces["edge"] = edge_of_lane[lane_of_piece]
        pieces["tunnel"] = self.tunnels[start_points]
        pieces["bounds_area"] = is_walking_area[lane_of_piece]
        return LanePieces(pieces, pack_strips(pieces))


class Roads(NamedTuple):
    """A road network, and how its lanes are used to find the height of a node."""

    lanes: Callable[[], Lanes]
    """Returns the lanes. They are built only when they are first needed."""
    decide_z: bool
    """Whether a node takes its z from its lane. A z from SUMO then only helps to tell which lane the node is on."""
    need_edges: bool = False
    """Whether some lanes lie over other lanes with the same z in the file. Only a node's edge then tells its lane."""

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickles the lanes themselves, since the function that builds them cannot be pickled."""
        return _roads_of_built_lanes, (self.lanes(), self.decide_z, self.need_edges)


def _roads_of_built_lanes(lanes: Lanes, decide_z: bool, need_edges: bool) -> Roads:
    return Roads(lambda: lanes, decide_z, need_edges)
