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
from roadwave.scene.nodes import Kind, Pose
from roadwave.scene.terrain import beside_mouth_m, outside_mouth_m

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
    # Whether the piece is a side of a walking area, which is a part of a junction. A person may be anywhere in it.
    bounds_area="?",
)
LanePiece: TypeAlias = Any  # One LANE_PIECE record.

LANE_POSITION = record(
    # The node lies between this index in `Lanes.points` and the next index. It is -1 if the node is on no lane.
    point="i8",
    # The fraction of the way from that point to the next point.
    share="f8",
    # These two fields are as in a ROAD_ELEVATION record.
    z_m="f8",
    grade="f8",
    # The index of the node's piece in `LanePieces.pieces`, or -1.
    piece="i8",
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

# The penalties can match a node to a piece on the wrong side of a mouth, up to this far from the mouth.
_MOUTH_SEARCH_M = _TUNNEL_PENALTY_M + _OTHER_EDGE_PENALTY_M
# The ends of two lanes that meet can be this far apart, since a network's file has rounded coordinates.
_ROUNDING_M = 0.05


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
    next_edge: int
    """The edge that an interpolated node is on its way to. For any other node it equals `edge`."""
    from_sumo: bool
    """Whether SUMO reported the position."""
    is_front: bool
    """True for the position that was reported. False for a vehicle's middle or antenna, which is matched later."""


def match_to_lanes(
    lanes: LanePieces, poses: Records, z_m: Floats, edges: Indices, next_edges: Indices, *, from_sumo: bool
) -> Records:
    """A LANE_POSITION record for each pose. `Lanes.locate` describes the arguments."""
    positions = np.zeros(len(poses), LANE_POSITION)
    _fill_positions(lanes, np.ascontiguousarray(poses), np.array(z_m), edges, next_edges, from_sumo, positions)
    return positions


def find_antenna_tunnels(
    lanes: LanePieces, poses: Records, mounts: Records, positions: Records, mouths: Records, *, from_sumo: bool
) -> Indices:
    """The tunnel of each antenna, or 0. An antenna enters a tunnel exactly where it passes the plane of the mouth."""
    tunnels = np.zeros(len(poses), np.int32)
    _fill_antenna_tunnels(lanes, np.ascontiguousarray(poses), mounts, positions, mouths, from_sumo, tunnels)
    return tunnels


@entry
def _fill_positions(
    lanes: LanePieces,
    poses: Records,
    z_m: Floats,
    edges: Indices,
    next_edges: Indices,
    from_sumo: bool,
    positions: Records,
) -> None:
    """A vehicle's z is the z at its front. Its middle gives its grade."""
    for i in range(len(poses)):
        pose = poses[i]
        position = positions[i]
        heading = _heading_of(pose)
        front = Point(pose.x, pose.y)
        seen = _Observation(front, heading, z_m[i], edges[i] + 0, next_edges[i] + 0, from_sumo, is_front=True)
        position.piece = _front_piece(lanes, seen)
        if position.piece < 0:
            position.point = -1
            continue
        front_piece = lanes.pieces[position.piece]
        position.point = front_piece.point
        position.share = _nearest_fraction(front_piece, front)
        position.z_m = _z_at_m(front_piece, position.share)

        half_length_m = _half_length_m(pose)
        middle = Point(pose.x - half_length_m * heading.x, pose.y - half_length_m * heading.y)
        edge = front_piece.edge + 0
        seen = _Observation(middle, heading, position.z_m, edge, edge, from_sumo, is_front=False)
        best = _best_piece(lanes, seen, is_edge_required=False)
        if half_length_m > 0 and best >= 0:
            middle_piece = lanes.pieces[best]
            middle_z_m = _z_at_m(middle_piece, _nearest_fraction(middle_piece, middle))
            position.grade = (position.z_m - middle_z_m) / half_length_m


@kernel
def _heading_of(pose: Pose) -> Point:
    is_vehicle = pose.kind == Kind.VEHICLE.value
    angle_rad = math.radians(pose.angle_deg)
    return Point(is_vehicle * math.sin(angle_rad), is_vehicle * math.cos(angle_rad))


@kernel
def _half_length_m(pose: Pose) -> float:
    return float((pose.kind == Kind.VEHICLE.value) * pose.length_m / 2)


@kernel
def _front_piece(lanes: LanePieces, observation: _Observation) -> int:
    """The best piece for a reported position. A node whose edge is in a tunnel is never on the street above."""
    best = _best_piece(lanes, observation, is_edge_required=False)
    if best >= 0 and _is_on_other_edge(lanes.pieces[best], observation) and not lanes.pieces[best].tunnel:
        own = _best_piece(lanes, observation, is_edge_required=True)
        if own >= 0 and lanes.pieces[own].tunnel and not _is_past_end(lanes.pieces[own], observation.position):
            return own
    return best


@subroutine
def _best_piece(lanes: LanePieces, observation: _Observation, is_edge_required: bool) -> int:
    """The index of the piece with the lowest cost, or -1 if the node can be on no piece."""
    best = -1
    min_cost_m = math.inf
    probe = box_probe(observation.position, _MAX_SUMO_DISTANCE_M if observation.from_sumo else _MAX_OUTSIDE_LANE_M)
    hit = first_hit(lanes.tree, probe)
    while hit.item >= 0:
        piece = lanes.pieces[hit.item]
        cost_m = _cost_m(piece, observation)
        if cost_m < min_cost_m and not (is_edge_required and _is_on_other_edge(piece, observation)):
            best = hit.item
            min_cost_m = cost_m
        hit = next_hit(lanes.tree, probe, hit)
    return best


@kernel
def _cost_m(piece: LanePiece, observation: _Observation) -> float:
    """How badly a piece fits a node. The cost is infinite if the node cannot be on the piece."""
    position, heading, z_m, edge, next_edge, from_sumo, is_front = observation
    line = _centre_line(piece)
    fraction = _nearest_fraction(piece, position)
    offset_m = distance_m(position, Point(line.x + fraction * line.dx, line.y + fraction * line.dy))
    piece_z_m = piece.given_z_m if from_sumo and is_front else _z_at_m(piece, fraction)
    # If the node's z is not known, the difference is NaN and fails both of the comparisons below.
    z_difference_m = abs(z_m - piece_z_m)
    is_on_other_edge = _is_on_other_edge(piece, observation)

    max_offset_m = _MAX_SUMO_DISTANCE_M if from_sumo else piece.half_width_m + _MAX_OUTSIDE_LANE_M
    is_on_other_level = z_difference_m > _MAX_Z_DIFFERENCE_M and not from_sumo
    if offset_m > max_offset_m or is_on_other_level:
        return math.inf
    # On its way from one edge to another, a node may pass further edges.
    if is_front and is_on_other_edge and piece.tunnel and edge == next_edge:
        return math.inf

    cost_m = offset_m
    if z_difference_m > _FREE_Z_DIFFERENCE_M:
        cost_m += z_difference_m
    if is_on_other_edge:
        cost_m += _OTHER_EDGE_PENALTY_M
    if heading.x or heading.y:
        alignment = abs(heading.x * line.dx + heading.y * line.dy) / line.length_m
        cost_m += _RIGHT_ANGLE_PENALTY_M * (1 - alignment)
    if is_front and piece.tunnel > 0 and (edge == NO_EDGE or is_on_other_edge):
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
def _is_past_end(piece: LanePiece, point: Point) -> bool:
    return not 0 < _nearest_fraction(piece, point) < 1


@kernel
def _is_on_other_edge(piece: LanePiece, observation: _Observation) -> bool:
    is_on_own_edge = piece.edge == observation.edge or piece.edge == observation.next_edge
    return observation.edge != NO_EDGE and not is_on_own_edge


# Mouths


@entry
def _fill_antenna_tunnels(
    lanes: LanePieces,
    poses: Records,
    mounts: Records,
    positions: Records,
    mouths: Records,
    from_sumo: bool,
    tunnels: Indices,
) -> None:
    """An antenna is in the tunnel of its node's front, unless a mouth is near."""
    for i in range(len(poses)):
        pose, mount, position = poses[i], mounts[i], positions[i]
        if position.piece < 0:
            continue
        piece = lanes.pieces[position.piece]
        tunnels[i] = piece.tunnel

        heading = _heading_of(pose)
        behind_m = _half_length_m(pose) - mount.forward_m
        x = pose.x - behind_m * heading.x - mount.left_m * heading.y
        y = pose.y - behind_m * heading.y + mount.left_m * heading.x
        antenna = Point(x, y)
        if not _is_near_a_mouth(mouths, antenna, abs(behind_m) + _MOUTH_SEARCH_M):
            continue
        if behind_m != 0:
            z_m = position.z_m - position.grade * behind_m
            seen = _Observation(antenna, heading, z_m, piece.edge + 0, piece.edge + 0, from_sumo, is_front=False)
            best = _best_piece(lanes, seen, is_edge_required=False)
            if best >= 0:
                piece = lanes.pieces[best]
        tunnels[i] = _tunnel_beyond_piece(mouths, piece, antenna)


@kernel
def _is_near_a_mouth(mouths: Records, point: Point, max_distance_m: float) -> bool:
    for mouth in mouths:  # noqa: SIM110 (a generator would allocate)
        if distance_m(point, Point(mouth.x, mouth.y)) <= max_distance_m + mouth.half_width_m:
            return True
    return False


@subroutine
def _tunnel_beyond_piece(mouths: Records, piece: LanePiece, point: Point) -> int:
    """The tunnel of a point that has been matched to a piece.

    The penalties can match a point to a piece that ends a little before the point. A mouth may lie in between.
    """
    if not (_is_past_end(piece, point) or piece.bounds_area):
        return int(piece.tunnel)
    fraction = _nearest_fraction(piece, point)
    end = Point(piece.x0 + (piece.x1 - piece.x0) * fraction, piece.y0 + (piece.y1 - piece.y0) * fraction)
    for mouth in mouths:
        end_outside_m, point_outside_m = outside_mouth_m(mouth, end), outside_mouth_m(mouth, point)
        enters = piece.tunnel == 0 and end_outside_m > -_ROUNDING_M and point_outside_m < 0
        leaves = piece.tunnel == mouth.number and end_outside_m < _ROUNDING_M and point_outside_m > 0
        is_in_line = beside_mouth_m(mouth, end) <= mouth.half_width_m
        is_on_same_level = abs(_z_at_m(piece, fraction) - mouth.z) <= _MAX_Z_DIFFERENCE_M
        if (enters or leaves) and is_in_line and is_on_same_level:
            return int(mouth.number) if enters else 0
    return int(piece.tunnel)
