"""Finds the lane that a node is on. The lane gives the height, the grade and the tunnel of the node's road.

Each straight piece of lane near the node gets a cost in metres, and the piece with the lowest cost wins. The cost is
the node's distance from the piece, plus a penalty for each other thing that speaks against the piece.
"""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from roadwave.base.arrays import Floats, Indices, Records, record
from roadwave.compiled.kernels import entry, kernel, subroutine
from roadwave.scene.geometry.packing import RTree
from roadwave.scene.geometry.search import box_probe, first_hit, next_hit
from roadwave.scene.geometry.segments import Point, Segment, between, distance_m, forward
from roadwave.scene.nodes import Kind

LANE_PIECE = record(
    # The start and the end of the piece's centre line.
    x0="f8",
    y0="f8",
    z0="f8",
    x1="f8",
    y1="f8",
    z1="f8",
    half_width_m="f8",
    # The z of the piece's middle in the network's file. SUMO reports this z.
    given_z_m="f8",
    # The index of the piece's start in `Lanes.points`.
    point="i8",
    # The number of the SUMO edge to which the lane belongs.
    edge="i4",
    # The number of the piece's tunnel, or 0.
    tunnel="i4",
)
LanePiece: TypeAlias = Any  # One LANE_PIECE record.

LANE_POSITION = record(
    # The node lies between this index in `Lanes.points` and the next index. It is -1 if the node is on no lane.
    point="i8",
    # The fraction of the way from that point to the next point.
    share="f8",
    # These three fields are as in a ROAD_ELEVATION record.
    z_m="f8",
    grade="f8",
    tunnel="i4",
)

# The edge number of a node whose edge is not known.
NO_EDGE = -1

# A node of SUMO's can be this far from its lane's centre line, for example when it is parked.
_MAX_SUMO_DISTANCE_M = 10.0
# Any other node can be this far outside its lane.
_MAX_OUTSIDE_LANE_M = 0.5
# If a node's z differs from a lane's z by more than this, the node is on another level.
_MAX_Z_DIFFERENCE_M = 2.5
# A difference in z up to this size costs nothing.
_FREE_Z_DIFFERENCE_M = 1.0

_OTHER_EDGE_PENALTY_M = 0.5
_RIGHT_ANGLE_PENALTY_M = 2.0
_TUNNEL_PENALTY_M = 2.0
# SUMO's nodes are on their lanes to the centimetre. For these nodes a street wins over a tunnel only in a tie.
_SUMO_TUNNEL_PENALTY_M = 0.02


class LanePieces(NamedTuple):
    """The LANE_PIECE records of a network, with their R-tree."""

    pieces: Records
    tree: RTree


class _Observation(NamedTuple):
    """What is known about the point of a node that is being matched."""

    position: Point
    heading: Point
    """The unit vector along a vehicle. For any other node it is (0, 0)."""
    z_m: float
    """NaN if the z is not known."""
    edge: int
    """The number of the node's edge, or NO_EDGE."""
    from_sumo: bool
    """Whether SUMO reported the position."""
    is_front: bool
    """True for the position that was reported. False for a vehicle's middle, which is matched afterwards."""


def match_to_lanes(
    lanes: LanePieces, poses: Records, z_m: Floats, edges: Indices, mouths: Records, *, from_sumo: bool
) -> Records:
    """A LANE_POSITION record for each pose. `Lanes.locate` describes the arguments."""
    positions = np.zeros(len(poses), LANE_POSITION)
    _fill_positions(lanes, np.ascontiguousarray(poses), np.array(z_m), edges, from_sumo, mouths, positions)
    return positions


@entry
def _fill_positions(
    lanes: LanePieces, poses: Records, z_m: Floats, edges: Indices, from_sumo: bool, mouths: Records, positions: Records
) -> None:
    """A vehicle's z is the z at its front. Its middle, where the antenna is, gives its grade and its tunnel."""
    for i in range(len(poses)):
        pose = poses[i]
        position = positions[i]
        is_vehicle = pose.kind == Kind.VEHICLE.value
        angle_rad = math.radians(pose.angle_deg)
        heading = Point(is_vehicle * math.sin(angle_rad), is_vehicle * math.cos(angle_rad))
        half_length_m = is_vehicle * pose.length_m / 2

        front = Point(pose.x, pose.y)
        best = _best_piece(lanes, _Observation(front, heading, z_m[i], edges[i] + 0, from_sumo, is_front=True))
        if best < 0:
            position.point = -1
            continue
        front_piece = lanes.pieces[best]
        position.point = front_piece.point
        position.share = _nearest_fraction(front_piece, front)
        position.z_m = _z_at_m(front_piece, position.share)
        position.tunnel = front_piece.tunnel

        middle = Point(pose.x - half_length_m * heading.x, pose.y - half_length_m * heading.y)
        edge = front_piece.edge + 0
        best = _best_piece(lanes, _Observation(middle, heading, position.z_m, edge, from_sumo, is_front=False))
        if half_length_m > 0 and best >= 0:
            middle_piece = lanes.pieces[best]
            middle_z_m = _z_at_m(middle_piece, _nearest_fraction(middle_piece, middle))
            position.grade = (position.z_m - middle_z_m) / half_length_m
            if middle_piece.tunnel != position.tunnel and _is_near_a_mouth(mouths, middle, half_length_m):
                position.tunnel = middle_piece.tunnel


@subroutine
def _best_piece(lanes: LanePieces, observation: _Observation) -> int:
    """The index of the piece with the lowest cost, or -1 if the node can be on no piece."""
    best = -1
    min_cost_m = math.inf
    probe = box_probe(observation.position, _MAX_SUMO_DISTANCE_M if observation.from_sumo else _MAX_OUTSIDE_LANE_M)
    hit = first_hit(lanes.tree, probe)
    while hit.item >= 0:
        cost_m = _cost_m(lanes.pieces[hit.item], observation)
        if cost_m < min_cost_m:
            best = hit.item
            min_cost_m = cost_m
        hit = next_hit(lanes.tree, probe, hit)
    return best


@kernel
def _cost_m(piece: LanePiece, observation: _Observation) -> float:
    """How badly a piece fits a node. The cost is infinite if the node cannot be on the piece."""
    position, heading, z_m, edge, from_sumo, is_front = observation
    line = _centre_line(piece)
    fraction = _nearest_fraction(piece, position)
    offset_m = distance_m(position, Point(line.x + fraction * line.dx, line.y + fraction * line.dy))
    piece_z_m = piece.given_z_m if from_sumo and is_front else _z_at_m(piece, fraction)
    # If the node's z is not known, the difference is NaN and fails both of the comparisons below.
    z_difference_m = abs(z_m - piece_z_m)
    is_on_other_edge = edge != NO_EDGE and edge != piece.edge

    max_offset_m = _MAX_SUMO_DISTANCE_M if from_sumo else piece.half_width_m + _MAX_OUTSIDE_LANE_M
    is_on_other_level = z_difference_m > _MAX_Z_DIFFERENCE_M and not from_sumo
    if offset_m > max_offset_m or is_on_other_level:
        return math.inf
    if is_front and is_on_other_edge and piece.tunnel:
        return math.inf

    cost_m = offset_m
    if z_difference_m > _FREE_Z_DIFFERENCE_M:
        cost_m += z_difference_m
    if is_on_other_edge:
        cost_m += _OTHER_EDGE_PENALTY_M
    if heading.x or heading.y:
        alignment = abs(heading.x * line.dx + heading.y * line.dy) / line.length_m
        cost_m += _RIGHT_ANGLE_PENALTY_M * (1 - alignment)
    if is_front and piece.tunnel > 0 and edge == NO_EDGE:
        cost_m += _SUMO_TUNNEL_PENALTY_M if from_sumo else _TUNNEL_PENALTY_M
    return cost_m


@kernel
def _centre_line(piece: LanePiece) -> Segment:
    return between(Point(piece.x0, piece.y0), Point(piece.x1, piece.y1))


@kernel
def _nearest_fraction(piece: LanePiece, point: Point) -> float:
    """The fraction of the piece at which the piece is nearest to the point."""
    line = _centre_line(piece)
    return min(max(forward(line, point) / (line.length_m * line.length_m), 0.0), 1.0)


@kernel
def _z_at_m(piece: LanePiece, fraction: float) -> float:
    return float(piece.z0 + (piece.z1 - piece.z0) * fraction)


@kernel
def _is_near_a_mouth(mouths: Records, point: Point, max_distance_m: float) -> bool:
    for mouth in mouths:  # noqa: SIM110 (a generator would allocate)
        if distance_m(point, Point(mouth.x, mouth.y)) <= max_distance_m + mouth.half_width_m:
            return True
    return False
