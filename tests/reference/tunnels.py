"""Tunnels: the way out through a mouth, and the loss round a bend."""

import math
from typing import NamedTuple

import shapely

from . import laws
from .nodes import End, Point

MOUTH_HEIGHT_M = 5.0
MIN_DETOUR_M = 1e-6
WALL_MARGIN_M = 1.0
BEND_SHARES = (0.25, 0.5, 0.75)


class Exit(NamedTuple):
    """Where a path leaves a tunnel, and the share of the line of sight that lies in the tunnel."""

    end: End
    share: float


class Mouth(NamedTuple):
    """An opening of tunnel `number`. (x, y, z) is the middle of its floor. The unit vector `out` points outside."""

    x: float
    y: float
    z: float
    out_x: float
    out_y: float
    half_width_m: float
    number: int

    def exit(self, inside, other):
        """The way through this mouth from the antenna `inside` to the `other`."""
        inside_m, other_m = (abs((p.x - self.x) * self.out_x + (p.y - self.y) * self.out_y) for p in (inside, other))
        share = inside_m / (inside_m + other_m) if inside_m + other_m > 0 else 0.5
        place = inside.towards(other, share)
        left_m = (place.y - self.y) * self.out_x - (place.x - self.x) * self.out_y
        left_m = min(max(left_m, -self.half_width_m), self.half_width_m)
        floor = Point(self.x - left_m * self.out_y, self.y + left_m * self.out_x, self.z)
        return Exit(End(floor, min(max(place.z_m - self.z, 0), MOUTH_HEIGHT_M)), share)


class Tunnels:
    def __init__(self, strips, mouths):
        self.strips, self.mouths = list(strips), list(mouths)

    def exit(self, end, other):
        """The shortest way out from `end` towards `other`, or None if there is none. An outdoor end is its exit."""
        if not end.tunnel:
            return Exit(end, 0.0)
        a, b = end.antenna, other.antenna
        return min(
            (mouth.exit(a, b) for mouth in self.mouths if mouth.number == end.tunnel),
            key=lambda way: math.dist(a, way.end.antenna) + math.dist(way.end.antenna, b),
            default=None,
        )

    def bend_loss(self, number, leg):
        """Returns whether a bend blocks a leg in tunnel `number`, and the loss in dB."""
        strips = [strip for strip in self.strips if strip.number == number]
        if not strips or leg.length_m == 0:
            return False, 0.0
        centre_lines = shapely.linestrings([[strip.start.ground, strip.end.ground] for strip in strips])
        nus = []
        for share in BEND_SHARES:
            distances_m = shapely.distance(shapely.Point(leg.start.towards(leg.end, share).ground), centre_lines)
            nearest = distances_m.argmin()
            in_rock_m = distances_m[nearest] - strips[nearest].half_width_m - WALL_MARGIN_M
            nus.append(laws.rise_parameter(share, in_rock_m, leg.length_m, leg.wavelength_m))
        return (True, laws.knife_edge_loss_db(max(nus))) if max(nus) > 0 else (False, 0.0)


def detour_loss(path_m, direct_m, wavelength_m):
    """Returns whether a path through mouths is longer than the direct path, and its extra loss in dB."""
    if path_m - direct_m <= MIN_DETOUR_M:
        return False, 0.0
    spread_db = laws.free_space_loss_db(path_m, wavelength_m) - laws.free_space_loss_db(direct_m, wavelength_m)
    return True, spread_db + laws.knife_edge_loss_db(2 * math.sqrt((path_m - direct_m) / wavelength_m))
