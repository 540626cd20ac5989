"""A network's lanes with their heights, and which of them a node is on."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from roadwave.base.arrays import Floats, Indices, Offsets, Records, record
from roadwave.compiled.kernels import entry, kernel, subroutine
from roadwave.scene.geometry.packing import RTree
from roadwave.scene.geometry.search import box_probe, first_hit, next_hit
from roadwave.scene.geometry.segments import Point, between, distance_m, forward
from roadwave.scene.nodes import Kind
from roadwave.scene.terrain import pack_strips

# A lane from its `point` to the next. `given_z_m` is the middle's height in the network's file, which SUMO reports.
_PIECE = record(
    x0="f8",
    y0="f8",
    z0="f8",
    x1="f8",
    y1="f8",
    z1="f8",
    half_width_m="f8",
    given_z_m="f8",
    point="i8",
    edge="i4",
    tunnel="i4",
)
# A node's place `share` of the way from a lane's `point` to the next, or a `point` of -1. The rest is a FOOTING's.
LANE_POSITION = record(point="i8", share="f8", z_m="f8", grade="f8", tunnel="i4")

# How far from its lane a node of SUMO's can be, as when it is parked; and how far outside it any other.
_REACH_M, _KERB_M = 10.0, 0.5
# A node whose z differs by this from a lane's is on another level.
_LEVEL_M = 2.5
# What counts against a lane, beside its distance: another edge than the node's, a right angle to the node, a tunnel.
_OTHER_EDGE_M, _CROSSWISE_M, _TUNNEL_M = 0.5, 2.0, 2.0


@dataclass(frozen=True, eq=False)
class Lanes:
    """Lane i has the `points` (x, y, z) from `starts[i]` up to `starts[i + 1]`, and is entered from `before[i]`.

    `tunnels` has the number of the tunnel from each point to the next, or 0.
    """

    points: Floats
    given_z_m: Floats
    tunnels: Indices
    starts: Offsets
    widths_m: Floats
    edges: Sequence[str]
    before: Sequence[Sequence[int]]

    @cached_property
    def lane_of(self) -> Offsets:
        return np.repeat(np.arange(len(self.edges)), np.diff(self.starts))

    @cached_property
    def along_m(self) -> Floats:
        """Each point's distance from its lane's start, on the ground."""
        total_m = np.append(0, np.cumsum(np.hypot(*np.diff(self.points[:, :2], axis=0).T)))
        return np.asarray(total_m - total_m[self.starts[self.lane_of]])

    def locate(self, poses: Records, z_m: Floats, edges: Sequence[str], from_sumo: bool, mouths: Records) -> Records:
        """A LANE_POSITION for each pose. `z_m` may be NaN, and `edges` empty."""
        numbers = np.array(
            [self._numbers.get(edge, len(self.edges)) if edge else -1 for edge in edges or [""] * len(poses)], np.int32
        )
        spots = np.zeros(len(poses), LANE_POSITION)
        _locate(self._index, np.ascontiguousarray(poses), np.array(z_m), numbers, from_sumo, mouths, spots)
        return spots

    @cached_property
    def _numbers(self) -> dict[str, int]:
        return {edge: number for number, edge in enumerate(self.edges)}

    @cached_property
    def _index(self) -> "_Index":
        first = np.flatnonzero((np.diff(self.lane_of) == 0) & np.diff(self.points[:, :2], axis=0).any(axis=1))
        pieces, lanes = np.zeros(len(first), _PIECE), self.lane_of[first]
        pieces["x0"], pieces["y0"], pieces["z0"] = self.points[first].T
        pieces["x1"], pieces["y1"], pieces["z1"] = self.points[first + 1].T
        pieces["half_width_m"], pieces["point"], pieces["tunnel"] = self.widths_m[lanes] / 2, first, self.tunnels[first]
        pieces["given_z_m"] = (self.given_z_m[first] + self.given_z_m[first + 1]) / 2
        pieces["edge"] = np.array([self._numbers[edge] for edge in self.edges], np.int32)[lanes]
        return _Index(pieces, pack_strips(pieces))


class Roads(NamedTuple):
    """A network's `lanes`, made when first needed. If they `decide_z`, a z from SUMO only tells which lane it is.

    They `need_edges` if some lie over others at one z, so that only a node's edge tells which it is on.
    """

    lanes: Callable[[], Lanes]
    decide_z: bool
    need_edges: bool = False


class _Index(NamedTuple):
    pieces: Records
    tree: RTree


class _Clue(NamedTuple):
    """What is known of a node: its place, its heading or zeros, its z or NaN, and its edge or -1."""

    place: Point
    ahead: Point
    z_m: float
    edge: int


@kernel
def _share_on(piece: Any, place: Point) -> float:
    line = between(Point(piece.x0, piece.y0), Point(piece.x1, piece.y1))
    return min(max(forward(line, place) / (line.length_m * line.length_m), 0.0), 1.0)


@kernel
def _z_m(piece: Any, share: float) -> float:
    return float(piece.z0 + (piece.z1 - piece.z0) * share)


@kernel
def _misfit_m(piece: Any, clue: _Clue, from_sumo: bool, is_front: bool) -> float:
    line, share = between(Point(piece.x0, piece.y0), Point(piece.x1, piece.y1)), _share_on(piece, clue.place)
    aside_m = distance_m(clue.place, Point(line.x + share * line.dx, line.y + share * line.dy))
    z_m = piece.given_z_m if from_sumo and is_front else _z_m(piece, share)
    level_m = abs(clue.z_m - z_m)
    is_other = clue.edge >= 0 and clue.edge != piece.edge
    if aside_m > (_REACH_M if from_sumo else piece.half_width_m + _KERB_M) or (level_m > _LEVEL_M and not from_sumo):
        return math.inf
    if is_front and is_other and piece.tunnel:
        return math.inf
    misfit_m = aside_m + (level_m if level_m > 1 else 0.0) + _OTHER_EDGE_M * is_other
    if clue.ahead.x or clue.ahead.y:
        misfit_m += _CROSSWISE_M * (1 - abs(clue.ahead.x * line.dx + clue.ahead.y * line.dy) / line.length_m)
    # SUMO's nodes are on their lanes to the centimetre, so for them the street goes first only in a tie.
    return misfit_m + (0.02 if from_sumo else _TUNNEL_M) * (is_front and piece.tunnel > 0 and clue.edge < 0)


@subroutine
def _best_piece(index: _Index, clue: _Clue, from_sumo: bool, is_front: bool) -> int:
    best, min_m, probe = -1, math.inf, box_probe(clue.place, _REACH_M if from_sumo else _KERB_M)
    hit = first_hit(index.tree, probe)
    while hit.item >= 0:
        misfit_m = _misfit_m(index.pieces[hit.item], clue, from_sumo, is_front)
        if misfit_m < min_m:
            best, min_m = hit.item, misfit_m
        hit = next_hit(index.tree, probe, hit)
    return best


@kernel
def _is_at_a_mouth(mouths: Records, place: Point, reach_m: float) -> bool:
    for mouth in mouths:  # noqa: SIM110 (a generator would allocate)
        if distance_m(place, Point(mouth.x, mouth.y)) <= reach_m + mouth.half_width_m:
            return True
    return False


@entry
def _locate(
    index: _Index, poses: Records, z_m: Floats, edges: Indices, from_sumo: bool, mouths: Records, spots: Records
) -> None:
    """A vehicle's z is that at its front. Its middle, where the antenna is, gives its grade and its tunnel."""
    for i in range(len(poses)):
        pose, spot, is_vehicle = poses[i], spots[i], poses[i].kind == Kind.VEHICLE.value
        angle_rad, front, half_m = math.radians(pose.angle_deg), Point(pose.x, pose.y), is_vehicle * pose.length_m / 2
        ahead = Point(is_vehicle * math.sin(angle_rad), is_vehicle * math.cos(angle_rad))
        spot.point, best = -1, _best_piece(index, _Clue(front, ahead, z_m[i], edges[i] + 0), from_sumo, True)
        if best < 0:
            continue
        piece = index.pieces[best]
        spot.point, spot.share, spot.tunnel = piece.point, _share_on(piece, front), piece.tunnel
        spot.z_m, middle = _z_m(piece, spot.share), Point(pose.x - half_m * ahead.x, pose.y - half_m * ahead.y)
        best = _best_piece(index, _Clue(middle, ahead, spot.z_m, piece.edge + 0), from_sumo, False)
        if half_m > 0 and best >= 0:
            piece = index.pieces[best]
            spot.grade = (spot.z_m - _z_m(piece, _share_on(piece, middle))) / half_m
            if piece.tunnel != spot.tunnel and _is_at_a_mouth(mouths, middle, half_m):
                spot.tunnel = piece.tunnel
