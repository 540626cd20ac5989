"""The terrain: the ground, bridge decks and tunnels, and their combined loss on a link."""

import math
from itertools import pairwise
from typing import NamedTuple

from .decks import Decks
from .nodes import Point
from .scene import NONE_OUTDOORS, LosRay
from .tunnels import Tunnels, detour_loss

MAX_LOSS_DB = 150.0
MIN_RAISED_ROAD_M = 1.0


class Strip(NamedTuple):
    """A straight piece of the road of deck or tunnel `number`."""

    x0: float
    y0: float
    z0: float
    x1: float
    y1: float
    z1: float
    half_width_m: float
    number: int

    @property
    def start(self):
        return Point(self.x0, self.y0, self.z0)

    @property
    def end(self):
        return Point(self.x1, self.y1, self.z1)


class TerrainEffect(NamedTuple):
    """What the terrain does to a link."""

    blocked: bool
    """Whether the terrain blocks the line of sight."""
    loss_db: float
    """The loss that the terrain adds."""
    outdoors: tuple
    """The part of the line of sight that is in no tunnel, as (from, to) shares of its length."""


class ReferenceTerrain:
    """The terrain of a map. `decks` and `tunnels` are lists of strips.

    Without a `ground`, no road counts as raised or buried, and buildings and foliage stand on z = 0.
    """

    def __init__(self, ground=None, decks=(), tunnels=(), mouths=()):
        self.ground, self.decks, self.tunnels, self.mouths = ground, tuple(decks), tuple(tunnels), tuple(mouths)
        self._decks = Decks(self.decks)
        self._tunnels = Tunnels(self.tunnels, self.mouths)

    def effect_on(self, a, b, wavelength_m):
        """The terrain's effect on the link between the ends `a` and `b`."""

        def leg(start, end):
            return LosRay(start.antenna, end.antenna, wavelength_m)

        if a.tunnel and a.tunnel == b.tunnel:
            return _total([self._tunnels.bend_loss(a.tunnel, leg(a, b))], NONE_OUTDOORS)
        a_exit, b_exit = self._tunnels.exit(a, b), self._tunnels.exit(b, a)
        if a_exit is None or b_exit is None:
            return TerrainEffect(True, MAX_LOSS_DB, NONE_OUTDOORS)

        losses = []
        if a.tunnel or b.tunnel:
            path_m = sum(math.dist(p.antenna, q.antenna) for p, q in pairwise([a, a_exit.end, b_exit.end, b]))
            losses.append(detour_loss(path_m, math.dist(a.antenna, b.antenna), wavelength_m))
            losses.append(self._tunnels.bend_loss(a.tunnel, leg(a, a_exit.end)))
            losses.append(self._tunnels.bend_loss(b.tunnel, leg(b, b_exit.end)))
        open_leg = leg(a_exit.end, b_exit.end)
        losses.append(self._decks.loss(open_leg))
        if self.ground is not None and open_leg.length_m > 0:
            losses.append(self.ground.loss(open_leg, a_exit.end, b_exit.end))
        return _total(losses, (a_exit.share, 1 - b_exit.share))

    def blocks_leg(self, end, leg):
        """Whether ground or a deck blocks a ray's leg from the antenna of `end`. Only that end lowers the ground."""
        if self._decks.blocking(leg):
            return True
        if self.ground is None:
            return False
        return any(rise_m > 0 for _, rise_m in self.ground.rises(leg, self.ground.depth_m(end.road), 0))

    def ground_ray_heights_m(self, a, b):
        """The antennas' heights above the plane that reflects the ground ray."""
        return self._ground_ray_height_m(a, b), self._ground_ray_height_m(b, a)

    def _ground_ray_height_m(self, end, other):
        if self._raised_m(end) >= MIN_RAISED_ROAD_M > self._raised_m(other):
            return end.height_m + min(self._raised_m(end), max(end.road.z_m - other.road.z_m, 0))
        return end.height_m

    def _raised_m(self, end):
        """How far the end's road is above the ground."""
        if self.ground is None or end.tunnel:
            return 0.0
        return end.road.z_m - self.ground.z_at_m(*end.road.ground)


def _total(losses, outdoors):
    loss_db = sum(loss_db for _, loss_db in losses)
    return TerrainEffect(any(blocks for blocks, _ in losses), min(loss_db, MAX_LOSS_DB), outdoors)
