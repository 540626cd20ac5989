"""Where the rest of a long vehicle is, since SUMO and its traces tell only where its front is."""

import math
from collections.abc import Iterator, Sequence
from itertools import accumulate, islice
from typing import Any

import numpy as np
import shapely

from roadwave.base.arrays import Floats
from roadwave.scene.lanes import Lanes

# Above the longest lorries and articulated buses of the road, and under SUMO's tram.
LONG_M = 20.0

# How far a carriage may be from the track.
_TOLERANCE_M = 0.15
_MOST_WAYS = 256
_LEAST_STEP_M = 1.0
# A move at more than 45° to the heading is a change of lanes or of direction, which the whole vehicle makes.
_LEAST_COSINE = math.sqrt(0.5)


def straight_track(pose: Any, footing: Any) -> Floats:
    """A track is rows of x, y, z and tunnel, from the front backwards."""
    angle_rad, front = (
        math.radians(pose["angle_deg"]),
        np.array([pose["x"], pose["y"], footing["z_m"], footing["tunnel"]]),
    )
    grade = footing["grade"]
    ahead = np.array([math.sin(angle_rad), math.cos(angle_rad), 0.0 if math.isnan(grade) else grade, 0])
    return np.array([front, front - pose["length_m"] * ahead])


def driven_track(straight: Floats, earlier: Floats | None, length_m: float) -> Floats:
    """The places that the front has been at, for as far as those are known and lie behind it."""
    if earlier is None:
        return straight
    if len(earlier) > 2 and math.dist(earlier[0, :2], earlier[1, :2]) < _LEAST_STEP_M:
        earlier = earlier[1:]
    track = np.vstack([straight[:1], earlier[int((earlier[0, :2] == straight[0, :2]).all()) :]])
    move, ahead = track[0, :2] - track[1, :2], straight[0, :2] - straight[1, :2]
    return _cut(track, length_m) if move @ ahead > _LEAST_COSINE * math.hypot(*move) * length_m else straight


def track_on_lanes(lanes: Lanes, spot: Any, straight: Floats, earlier: Floats | None, length_m: float) -> Floats:
    """Where lanes join, it takes the way that leads to where its tail was, or else the straightest."""
    point, lane = int(spot["point"]), int(lanes.lane_of[spot["point"]])
    front = lanes.points[point] + (lanes.points[point + 1] - lanes.points[point]) * spot["share"]
    on_lane_m = lanes.along_m[point] + (lanes.along_m[point + 1] - lanes.along_m[point]) * spot["share"]
    if (lanes.points[point + 1, :2] - lanes.points[point, :2]) @ (straight[0, :2] - straight[1, :2]) < 0:
        return driven_track(straight, earlier, length_m)
    moved_m = 0.0 if earlier is None else math.dist(earlier[0, :2], straight[0, :2])
    tail = (straight if earlier is None else earlier)[-1, :2]
    ways = list(islice(_ways_back(lanes, (lane,), length_m + moved_m - on_lane_m), _MOST_WAYS))
    way, _ = ways[0] if len(ways) == 1 else min(ways, key=lambda w: math.dist(_point_on(lanes, w[0][-1], w[1]), tail))
    stops = [point + 1, *(lanes.starts[other + 1] for other in way[1:])]
    rows = np.array([i for j, stop in zip(way, stops, strict=True) for i in reversed(range(lanes.starts[j], stop))])
    # A point's tunnel is that of the piece which starts there, and that comes before it in the track.
    track, kept = np.empty((len(rows) + 1, 4)), np.ones(len(rows) + 1, np.bool_)
    track[0, :3], track[1:, :3] = front, lanes.points[rows]
    track[:-1, 3], track[-1, 3] = lanes.tunnels[rows], lanes.tunnels[rows[-1]]
    track[:, :3] += straight[0, :3] - front
    kept[:-1] = _steps_m(track) > 1e-3
    track = track[kept]
    return _cut(track, length_m) if len(track) > 1 else straight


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
        yield from _ways_back(lanes, (*way, lane), left_m - lanes.along_m[lanes.starts[lane + 1] - 1])


def _point_on(lanes: Lanes, lane: int, along_m: float) -> list[float]:
    first, stop = lanes.starts[lane : lane + 2]
    return [float(np.interp(along_m, lanes.along_m[first:stop], axis)) for axis in lanes.points[first:stop, :2].T]


def _steps_m(track: Floats) -> Floats:
    steps = track[1:] - track[:-1]
    return np.asarray(np.hypot(steps[:, 0], steps[:, 1]))


def _along_m(track: Floats) -> Floats:
    along_m = np.zeros(len(track))
    _steps_m(track).cumsum(out=along_m[1:])
    return along_m


def _cut(track: Floats, length_m: float) -> Floats:
    """One that is too short goes straight on."""
    along_m = _along_m(track)
    last = min(int(np.searchsorted(along_m, length_m - 1e-3)), len(track) - 1)
    share = (length_m - along_m[last - 1]) / (along_m[last] - along_m[last - 1])
    track = track[: last + 1].copy()
    track[last, :3] = track[last - 1, :3] + (track[last, :3] - track[last - 1, :3]) * share
    return track
