"""Bridge decks: finds the decks that a line passes through, and the loss that each causes."""

from collections import defaultdict

import shapely

from . import laws
from .geometry import rectangle, z_along_m

SLAB_M = 1.0
"""The thickness of a deck."""
END_SHARE = 1e-9
"""A point stays this share of the line away from its ends, where the Fresnel parameter would be infinite."""


class Decks:
    def __init__(self, strips):
        self.strips = [strip for strip in strips if strip.start.ground != strip.end.ground]
        self.outlines = [shapely.Polygon(rectangle(s.start, s.end, s.half_width_m)) for s in self.strips]
        self.tree = shapely.STRtree(self.outlines)

    def blocking(self, line):
        """For each deck that blocks the line, a list of the points where the line enters and leaves the deck's strips.

        A point is (share of the line's length, height of the deck's top above the line).
        """
        rises, pierced = defaultdict(list), set()
        for i in line.meets(self.tree):
            strip = self.strips[i]
            for stretch_m in line.stretches_m(self.outlines[i]):
                ends = [_rise(line, strip, position_m) for position_m in stretch_m]
                rises[strip.number] += ends
                lowest_m, highest_m = sorted(rise_m for _, rise_m in ends)
                # The line is in the slab wherever the top is between 0 and SLAB_M above it.
                if highest_m > 0 and lowest_m < SLAB_M:
                    pierced.add(strip.number)
        return [rises[number] for number in sorted(pierced)]

    def loss(self, line):
        """Returns whether any deck blocks the line, and the loss in dB."""
        if line.length_m == 0:
            return self._vertical_line_loss(line)
        blocking = self.blocking(line)
        return bool(blocking), sum(_deck_loss_db(line, tops) for tops in blocking)

    def _vertical_line_loss(self, line):
        """A vertical line cannot diffract round a deck, so each deck costs the penetration loss of concrete."""
        low_m, high_m = sorted((line.start.z_m, line.end.z_m))
        strips = [self.strips[i] for i in self.tree.query(shapely.Point(line.start.ground), "intersects")]
        pierced = {s.number for s in strips if low_m < z_along_m(s.start, s.end, line.start) < high_m + SLAB_M}
        return bool(pierced), len(pierced) * laws.concrete_loss_db(laws.SPEED_OF_LIGHT_M_S / line.wavelength_m)


def _rise(line, strip, position_m):
    share = min(max(position_m / line.length_m, END_SHARE), 1 - END_SHARE)
    point = line.start.towards(line.end, position_m / line.length_m)
    return share, z_along_m(strip.start, strip.end, point) - point.z_m


def _deck_loss_db(line, tops):
    """The smallest of three losses: diffraction over the deck, diffraction under it, and penetration through it."""
    undersides = [(share, SLAB_M - rise_m) for share, rise_m in tops]
    nus = [laws.bullington_parameter(rises, line.length_m, line.wavelength_m) for rises in (tops, undersides)]
    return min(*map(laws.knife_edge_loss_db, nus), laws.concrete_loss_db(laws.SPEED_OF_LIGHT_M_S / line.wavelength_m))
