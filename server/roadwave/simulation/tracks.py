"""Finds where the rest of a long vehicle is. SUMO and its traces give only the position of a vehicle's front.

A *track* is the line that a vehicle occupies, such as a tram in a bend. It is an array with a row for each point, from
the vehicle's front to its rear. The columns are x, y, z, and the number of the tunnel (or 0) that the track is in from
this point to the next.

A track comes from the network's lanes if the vehicle is on a lane (`track_on_lanes`), and otherwise from the earlier
positions of its front (`driven_track`). `carriages_of` then simplifies the track to a few straight segments, each of
which becomes a box in the scene.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import accumulate, islice
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import shapely

from roadwave.base.arrays import Floats, Indices, Offsets
from roadwave.compiled.kernels import entry, kernel
from roadwave.scene.lanes import Lanes
from roadwave.scene.nodes import Pose

_RoadElevation: TypeAlias = Any  # One ROAD_ELEVATION record.
_LanePosition: TypeAlias = Any  # One LANE_POSITION record.

MAX_RIGID_LENGTH_M = 20.0
"""A vehicle that is longer than this can bend. Lorries and articulated buses are shorter, and SUMO's tram is longer."""

# The columns of a track.
_X, _Y, _Z, _TUNNEL = range(4)

# How far a carriage may be from the track.
_TOLERANCE_M = 0.15
# Where lanes merge, at most this many routes are considered for the vehicle's rear.
_MAX_ROUTES = 256
# A driven track keeps a former position of the front only if it is at least this far from the position before.
_MIN_POINT_SPACING_M = 1.0
# Lengths below this are rounding errors.
_NEGLIGIBLE_M = 1e-3
# A move at more than 45° to the heading is a change of lanes or of direction, which the whole vehicle makes at once.
_MIN_FORWARD_COSINE = math.sqrt(0.5)


class _Route(NamedTuple):
    """One way by which a vehicle may have come to the lane that its front is on."""

    lanes: tuple[int, ...]
    """The lanes, from the front's lane backwards."""
    end_along_m: float
    """Where the route ends, as a distance from the start of the last of these lanes."""


def straight_track(pose: Pose, road_elevation: _RoadElevation) -> Floats:
    """Return the track of a vehicle that does not bend: its front and its rear."""
    x, y = float(pose["x"]), float(pose["y"])
    angle_rad = math.radians(pose["angle_deg"])
    length_m = float(pose["length_m"])
    z_m = float(road_elevation["z_m"])
    grade = float(road_elevation["grade"])
    tunnel = float(road_elevation["tunnel"])

    rear_x = x - length_m * math.sin(angle_rad)
    rear_y = y - length_m * math.cos(angle_rad)
    rear_z_m = z_m if math.isnan(grade) else z_m - length_m * grade
    return np.array([(x, y, z_m, tunnel), (rear_x, rear_y, rear_z_m, tunnel)])


def driven_track(straight: Floats, earlier: Floats | None, length_m: float) -> Floats:
    """Return the track through the earlier positions of the vehicle's front.

    `straight` is the vehicle's straight track, and `earlier` is its track of the previous tick. The result is the
    straight track if there is no earlier track, or if the vehicle has not moved forwards.
    """
    if earlier is None:
        return straight
    if len(earlier) > 2 and math.dist(earlier[0, :2], earlier[1, :2]) < _MIN_POINT_SPACING_M:
        earlier = earlier[1:]
    front_is_unchanged = (earlier[0, :2] == straight[0, :2]).all()
    if front_is_unchanged:
        earlier = earlier[1:]
    track = np.vstack([straight[:1], earlier])

    move = track[0, :2] - track[1, :2]
    rear_to_front = straight[0, :2] - straight[1, :2]
    moves_forwards = move @ rear_to_front > _MIN_FORWARD_COSINE * math.hypot(*move) * length_m
    return _with_length(track, length_m) if moves_forwards else straight


def track_on_lanes(
    lanes: Lanes, front: _LanePosition, straight: Floats, earlier: Floats | None, length_m: float
) -> Floats:
    """Return the track that follows the lanes backwards from the vehicle's `front`.

    `straight` and `earlier` are as for `driven_track`, which takes over if the vehicle faces against its lane.
    """
    front_point = int(front["point"])
    front_fraction = float(front["share"])
    if _faces_against_lane(lanes, front_point, straight):
        return driven_track(straight, earlier, length_m)
    route = _likeliest_route(lanes, front_point, front_fraction, straight, earlier, length_m)
    points = _points_backwards(lanes, front_point, route)
    track = np.empty((len(points) + 1, 4))
    row_count = _lay_track(lanes.points, lanes.tunnels, points, front_fraction, straight, track)
    return _with_length(track[:row_count], length_m) if row_count > 1 else straight


def carriages_of(tracks: Sequence[Floats]) -> list[Floats]:
    """Simplify each track. A straight carriage then runs from each of the remaining points to the next.

    A point remains if the track's plan or its height profile needs the point, or if a tunnel begins or ends there. All
    tracks are simplified in one call of Shapely.
    """
    rows = np.concatenate(tracks)
    row_counts = [len(track) for track in tracks]
    track_of_row = np.arange(len(tracks)).repeat(row_counts)

    is_kept = np.ones(len(rows), np.bool_)
    is_kept[1:] = rows[1:, _TUNNEL] != rows[:-1, _TUNNEL]
    is_kept[_rows_after_simplifying(rows[:, _X], rows[:, _Y], track_of_row)] = True
    if (rows[:, _Z] != rows[0, _Z]).any():
        from_front_m = np.concatenate([_distances_from_front_m(track) for track in tracks])
        is_kept[_rows_after_simplifying(from_front_m, rows[:, _Z], track_of_row)] = True

    stops = accumulate(row_counts)
    return [track[is_kept[stop - len(track) : stop]] for track, stop in zip(tracks, stops, strict=True)]


def is_straight(carriages: Floats, straight: Floats) -> bool:
    """Whether a simplified track is the vehicle's `straight` track, within the tolerance."""
    return len(carriages) == 2 and math.dist(carriages[1, :3], straight[1, :3]) <= _TOLERANCE_M


def _faces_against_lane(lanes: Lanes, front_point: int, straight: Floats) -> bool:
    (x0, y0, _), (x1, y1, _) = lanes.points[front_point : front_point + 2].tolist()
    (front_x, front_y, _, _), (rear_x, rear_y, _, _) = straight.tolist()
    return bool((x1 - x0) * (front_x - rear_x) + (y1 - y0) * (front_y - rear_y) < 0)


def _likeliest_route(
    lanes: Lanes, front_point: int, front_fraction: float, straight: Floats, earlier: Floats | None, length_m: float
) -> _Route:
    """Where lanes merge, choose the route that leads to where the vehicle's rear was, or else the straightest route."""
    segment_start_m, segment_end_m = lanes.along_m[front_point : front_point + 2].tolist()
    front_along_m = segment_start_m + (segment_end_m - segment_start_m) * front_fraction
    moved_m = 0.0 if earlier is None else math.dist(earlier[0, :2].tolist(), straight[0, :2].tolist())
    # The earlier rear is this far behind the start of the front's lane.
    behind_lane_m = length_m + moved_m - front_along_m

    front_lane = lanes.lane_of.item(front_point)
    routes = list(islice(_routes_backwards(lanes, (front_lane,), behind_lane_m), _MAX_ROUTES))
    if len(routes) == 1:
        return routes[0]
    rear = straight[-1, :2] if earlier is None else earlier[-1, :2]
    return min(routes, key=lambda route: math.dist(_end_point(lanes, route), rear))


def _routes_backwards(lanes: Lanes, route_so_far: tuple[int, ...], remaining_m: float) -> Iterator[_Route]:
    """Yield each route that goes on for `remaining_m` behind the start of the last lane of `route_so_far`."""
    incoming_lanes = []
    if remaining_m > 0:
        incoming_lanes = [lane for lane in lanes.before[route_so_far[-1]] if lane not in route_so_far]
    if not incoming_lanes:
        yield _Route(route_so_far, -remaining_m)
    for lane in incoming_lanes:
        lane_length_m = lanes.along_m.item(lanes.starts.item(lane + 1) - 1)
        yield from _routes_backwards(lanes, (*route_so_far, lane), remaining_m - lane_length_m)


def _end_point(lanes: Lanes, route: _Route) -> tuple[float, float]:
    last_lane = route.lanes[-1]
    start, stop = lanes.starts[last_lane : last_lane + 2]
    along_m = lanes.along_m[start:stop]
    x = np.interp(route.end_along_m, along_m, lanes.points[start:stop, _X])
    y = np.interp(route.end_along_m, along_m, lanes.points[start:stop, _Y])
    return float(x), float(y)


def _points_backwards(lanes: Lanes, front_point: int, route: _Route) -> Offsets:
    """Return the indices in `lanes.points` of the route's points, from `front_point` backwards."""
    front_lane, *other_lanes = route.lanes
    points = list(range(front_point, lanes.starts.item(front_lane) - 1, -1))
    for lane in other_lanes:
        points += range(lanes.starts.item(lane + 1) - 1, lanes.starts.item(lane) - 1, -1)
    return np.array(points)


@entry
def _lay_track(
    lane_points: Floats, tunnels: Indices, points: Offsets, front_fraction: float, straight: Floats, track: Floats
) -> int:
    """Fill `track` with the vehicle's front, and then with these `points` of the lanes. Return the number of rows.

    The front lies `front_fraction` of the way from the first of the `points` to the lane's next point.
    """
    # A vehicle need not be exactly on its lane, so the whole track is shifted to start at the vehicle's true front.
    for axis in range(3):
        segment_start = lane_points[points[0], axis]
        front_on_lane = segment_start + (lane_points[points[0] + 1, axis] - segment_start) * front_fraction
        shift_m = straight[0, axis] - front_on_lane
        track[0, axis] = front_on_lane + shift_m
        for i in range(len(points)):
            track[i + 1, axis] = lane_points[points[i], axis] + shift_m

    # Drop each point that coincides with the next, as happens where one lane ends and the next lane starts.
    row_count = 0
    for row in range(len(track)):
        is_last = row == len(points)
        if is_last or _segment_length_m(track, row) > _NEGLIGIBLE_M:
            for axis in range(3):
                track[row_count, axis] = track[row, axis]
            # A lane's point has the tunnel of the segment ahead of it. A track runs backwards, so a row has the tunnel
            # of the lane's point in the next row, which is points[row].
            track[row_count, _TUNNEL] = tunnels[points[min(row, len(points) - 1)]]
            row_count += 1
    return row_count


def _rows_after_simplifying(abscissas: Floats, ordinates: Floats, track_of_row: Offsets) -> Offsets:
    """Simplify a line in a plane for each track, by the Douglas-Peucker algorithm. Return the rows that remain."""
    # Each row's number travels through Shapely as the z of its point.
    row_numbers = np.arange(len(abscissas))
    lines = shapely.linestrings(np.array([abscissas, ordinates, row_numbers]).T, indices=track_of_row)
    remaining_points = shapely.get_coordinates(shapely.simplify(lines, _TOLERANCE_M), include_z=True)
    return remaining_points[:, 2].astype(np.int64)


def _distances_from_front_m(track: Floats) -> Floats:
    segment_lengths_m = np.hypot(*np.diff(track[:, :2], axis=0).T)
    return np.append(0.0, segment_lengths_m.cumsum())


@kernel
def _segment_length_m(track: Floats, row: int) -> float:
    """Return the distance on the ground from a row to the next."""
    return math.hypot(track[row + 1, _X] - track[row, _X], track[row + 1, _Y] - track[row, _Y])


def _with_length(track: Floats, length_m: float) -> Floats:
    """Cut a track to the vehicle's length, in place. A track that is too short is extended straight on."""
    rear_row = _place_rear(track, length_m)
    return track[: rear_row + 1]


@entry
def _place_rear(track: Floats, length_m: float) -> int:
    """Find the segment in which the vehicle ends, and move that segment's last row to the rear. Return that row."""
    rear_row = 1
    segment_start_m = 0.0
    segment_end_m = _segment_length_m(track, 0)
    while segment_end_m < length_m - _NEGLIGIBLE_M and rear_row + 1 < len(track):
        segment_start_m = segment_end_m
        segment_end_m += _segment_length_m(track, rear_row)
        rear_row += 1

    fraction = (length_m - segment_start_m) / (segment_end_m - segment_start_m)
    for axis in range(3):
        start = track[rear_row - 1, axis]
        track[rear_row, axis] = start + (track[rear_row, axis] - start) * fraction
    return rear_row
