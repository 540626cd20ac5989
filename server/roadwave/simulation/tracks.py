"""Where the rest of a long vehicle is, since SUMO and its traces tell only where its front is."""

import math
from collections.abc import Iterator, Sequence
from itertools import accumulate, islice
from typing import Any

import numpy as np
import shapely

from roadwave.base.arrays import Floats, Indices, Offsets
from roadwave.compiled.kernels import entry, kernel
from roadwave.scene.lanes import Lanes

# Above the longest lorries and articulated buses of the road, and under SUMO's tram.
LONG_M = 20.0

# How far a carriage may be from the track.
_TOLERANCE_M = 0.15
_MAX_WAYS = 256
_MIN_STEP_M = 1.0
# A move at more than 45° to the heading is a change of lanes or of direction, which the whole vehicle makes.
_MIN_COSINE = math.sqrt(0.5)


def straight_track(pose: Any, footing: Any) -> Floats:
    """A track is rows of x, y, z and tunnel, from the front backwards."""
    x, y, z_m, tunnel = float(pose["x"]), float(pose["y"]), float(footing["z_m"]), float(footing["tunnel"])
    angle_rad, length_m, grade = math.radians(pose["angle_deg"]), float(pose["length_m"]), float(footing["grade"])
    back = x - length_m * math.sin(angle_rad), y - length_m * math.cos(angle_rad)
    return np.array([(x, y, z_m, tunnel), (*back, z_m if math.isnan(grade) else z_m - length_m * grade, tunnel)])


def driven_track(straight: Floats, earlier: Floats | None, length_m: float) -> Floats:
    """The places that the front has been at, for as far as those are known and lie behind it."""
    if earlier is None:
        return straight
    if len(earlier) > 2 and math.dist(earlier[0, :2], earlier[1, :2]) < _MIN_STEP_M:
        earlier = earlier[1:]
    track = np.vstack([straight[:1], earlier[int((earlier[0, :2] == straight[0, :2]).all()) :]])
    move, ahead = track[0, :2] - track[1, :2], straight[0, :2] - straight[1, :2]
    return _cut(track, length_m) if move @ ahead > _MIN_COSINE * math.hypot(*move) * length_m else straight


def track_on_lanes(lanes: Lanes, spot: Any, straight: Floats, earlier: Floats | None, length_m: float) -> Floats:
    """Where lanes join, it takes the way that leads to where its tail was, or else the straightest."""
    point, share = int(spot["point"]), float(spot["share"])
    (x0, y0, _), (x1, y1, _) = lanes.points[point : point + 2].tolist()
    (x, y, _, _), (back_x, back_y, _, _) = straight.tolist()
    if (x1 - x0) * (x - back_x) + (y1 - y0) * (y - back_y) < 0:
        return driven_track(straight, earlier, length_m)
    start_m, end_m = lanes.along_m[point : point + 2].tolist()
    moved_m = 0.0 if earlier is None else math.dist(earlier[0, :2].tolist(), (x, y))
    behind_m = length_m + moved_m - (start_m + (end_m - start_m) * share)
    ways = list(islice(_ways_back(lanes, (lanes.lane_of.item(point),), behind_m), _MAX_WAYS))
    tail = (straight if earlier is None else earlier)[-1, :2]
    way, _ = ways[0] if len(ways) == 1 else min(ways, key=lambda w: math.dist(_point_on(lanes, w[0][-1], w[1]), tail))
    rows = list(range(point, lanes.starts.item(way[0]) - 1, -1))
    for lane in way[1:]:
        rows += range(lanes.starts.item(lane + 1) - 1, lanes.starts.item(lane) - 1, -1)
    track = np.empty((len(rows) + 1, 4))
    count = _follow(lanes.points, lanes.tunnels, np.array(rows), share, straight, track)
    return _cut(track[:count], length_m) if count > 1 else straight


@entry
def _follow(points: Floats, tunnels: Indices, rows: Offsets, share: float, straight: Floats, track: Floats) -> int:
    """Lay the track from `share` past the first of these points back through them all. Return its number of rows."""
    for axis in range(3):
        front = points[rows[0], axis] + (points[rows[0] + 1, axis] - points[rows[0], axis]) * share
        shift_m = straight[0, axis] - front
        track[0, axis] = front + shift_m
        for i in range(len(rows)):
            track[i + 1, axis] = points[rows[i], axis] + shift_m
    count = 0
    for i in range(len(track)):
        if i == len(rows) or _step_m(track, i) > 1e-3:
            # A point's tunnel is that of the piece which starts there, and that comes before it in the track.
            track[count, 0], track[count, 1], track[count, 2] = track[i, 0], track[i, 1], track[i, 2]
            track[count, 3] = tunnels[rows[min(i, len(rows) - 1)]]
            count += 1
    return count


def carriages_of(tracks: Sequence[Floats]) -> list[Floats]:
    """The fewest of each track's rows that follow it from above and from the side, and tell where tunnels begin."""
    rows, sizes = np.concatenate(tracks), [len(track) for track in tracks]
    owners, kept = np.arange(len(tracks)).repeat(sizes), np.ones(len(rows), np.bool_)
    kept[1:] = rows[1:, 3] != rows[:-1, 3]
    lines = [(rows[:, 0], rows[:, 1])]
    if (rows[:, 2] != rows[0, 2]).any():
        lines.append((np.concatenate([_along_m(track) for track in tracks]), rows[:, 2]))
    for line in lines:
        whole = shapely.linestrings(np.array([*line, np.arange(len(rows))]).T, indices=owners)
        simple = shapely.get_coordinates(shapely.simplify(whole, _TOLERANCE_M), include_z=True)
        kept[simple[:, 2].astype(np.int64)] = True
    return [track[kept[stop - len(track) : stop]] for track, stop in zip(tracks, accumulate(sizes), strict=True)]


def is_straight(carriages: Floats, straight: Floats) -> bool:
    return len(carriages) == 2 and math.dist(carriages[1, :3], straight[1, :3]) <= _TOLERANCE_M


def _ways_back(lanes: Lanes, way: tuple[int, ...], left_m: float) -> Iterator[tuple[tuple[int, ...], float]]:
    """Each run of lanes that goes on for `left_m` behind the start of the last of `way`, and where on that it ends."""
    others = [lane for lane in lanes.before[way[-1]] if lane not in way] if left_m > 0 else []
    if not others:
        yield way, -left_m
    for lane in others:
        yield from _ways_back(lanes, (*way, lane), left_m - lanes.along_m.item(lanes.starts.item(lane + 1) - 1))


def _point_on(lanes: Lanes, lane: int, along_m: float) -> list[float]:
    first, stop = lanes.starts[lane : lane + 2]
    return [float(np.interp(along_m, lanes.along_m[first:stop], axis)) for axis in lanes.points[first:stop, :2].T]


def _along_m(track: Floats) -> Floats:
    return np.append(0.0, np.hypot(*np.diff(track[:, :2], axis=0).T).cumsum())


@kernel
def _step_m(track: Floats, row: int) -> float:
    return math.hypot(track[row + 1, 0] - track[row, 0], track[row + 1, 1] - track[row, 1])


def _cut(track: Floats, length_m: float) -> Floats:
    return track[: _end_at(track, length_m) + 1]


@entry
def _end_at(track: Floats, length_m: float) -> int:
    """Move a row to the track's end, and return its number. One that is too short goes straight on."""
    last, start_m, end_m = 1, 0.0, _step_m(track, 0)
    while end_m < length_m - 1e-3 and last + 1 < len(track):
        last, start_m, end_m = last + 1, end_m, end_m + _step_m(track, last)
    for axis in range(3):
        before = track[last - 1, axis]
        track[last, axis] = before + (track[last, axis] - before) * ((length_m - start_m) / (end_m - start_m))
    return last
