"""Nodes: where their antennas are, and the boxes that vehicles fill."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from .geometry import rectangle, z_along_m

ANTENNA_ABOVE_ROOF_M = 0.1
PERSON_ANTENNA_M = 1.5


class Point(NamedTuple):
    x: float
    y: float
    z_m: float

    @property
    def ground(self):
        return self.x, self.y

    def towards(self, other, share):
        return Point(*(a + (b - a) * share for a, b in zip(self, other, strict=True)))


class End(NamedTuple):
    """One end of a link or of a leg: a point `height_m` above the road at `road`."""

    road: Point
    height_m: float
    tunnel: int = 0
    """The number of the tunnel that the end is in, or 0 outdoors."""

    @property
    def antenna(self):
        return Point(*self.road.ground, self.road.z_m + self.height_m)


class Box(NamedTuple):
    """A vehicle, or one piece of a long vehicle. Its floor slopes from `front` to `back`."""

    vehicle: "Node"
    front: Point
    back: Point
    corners: list

    def floor_z_m(self, point):
        return z_along_m(self.front, self.back, point)


@dataclass
class Node:
    """A "vehicle", "person" or "station".

    As in SUMO, a vehicle's (x, y) is the middle of its front bumper and its angle runs clockwise from north.
    `z_m` is the road there, `grade` its rise per metre ahead, and `antenna_height_m` is above the road.
    `tunnel` is 0 outdoors. A long vehicle's `track` lists (x, y, z) from the front bumper backwards.
    """

    id: str
    kind: str
    x: float
    y: float
    angle_deg: float = 0
    length_m: float = 0
    width_m: float = 0
    height_m: float = 0
    antenna_height_m: float | None = None
    z_m: float = 0
    grade: float = 0
    tunnel: int = 0
    track: list | None = None

    def _offset(self, back_m, right_m):
        east, north = math.sin(math.radians(self.angle_deg)), math.cos(math.radians(self.angle_deg))
        return self.x - back_m * east + right_m * north, self.y - back_m * north - right_m * east

    def _road_behind(self, back_m):
        return Point(*self._offset(back_m, 0), self.z_m - self.grade * back_m)

    def _pieces(self):
        """(front, back, length on the ground) of each piece of the track that has a length."""
        pairs = pairwise(Point(*point) for point in ([] if self.track is None else self.track))
        return [(a, b, math.dist(a.ground, b.ground)) for a, b in pairs if a.ground != b.ground]

    @property
    def road(self):
        """The point of the road under the antenna."""
        if self.kind != "vehicle":
            return Point(self.x, self.y, self.z_m)
        pieces = self._pieces()
        remaining_m = sum(length_m for _, _, length_m in pieces) / 2
        for front, back, length_m in pieces:
            if remaining_m <= length_m:
                return front.towards(back, remaining_m / length_m)
            remaining_m -= length_m
        return self._road_behind(self.length_m / 2)

    @property
    def centre(self):
        return self.road.ground

    @property
    def corners(self):
        """The corners of the vehicle's outline, if it does not bend."""
        half_m = self.width_m / 2
        offsets_m = [(0, half_m), (0, -half_m), (self.length_m, -half_m), (self.length_m, half_m)]
        return [self._offset(back_m, right_m) for back_m, right_m in offsets_m]

    @property
    def boxes(self):
        if self.kind != "vehicle" or self.width_m <= 0:
            return []
        if pieces := self._pieces():
            return [Box(self, front, back, rectangle(front, back, self.width_m / 2)) for front, back, _ in pieces]
        if self.length_m <= 0:
            return []
        return [Box(self, self._road_behind(0), self._road_behind(self.length_m), self.corners)]

    @property
    def end(self):
        height_m = self.antenna_height_m
        if height_m is None:
            height_m = PERSON_ANTENNA_M if self.kind == "person" else self.height_m + ANTENNA_ABOVE_ROOF_M
        return End(self.road, height_m, self.tunnel)

    @property
    def antenna(self):
        return self.end.antenna
