"""What a map has beside outlines on a plane: the ground, the decks over it and the tunnels under it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from roadwave.base.arrays import Records, record
from roadwave.scene.geometry.packing import RTree, pack
from roadwave.scene.ground import UNKNOWN_GROUND, Ground

# A straight piece of road. `number` counts the decks, or the tunnels, from 1.
STRIP = record(x0="f8", y0="f8", z0="f8", x1="f8", y1="f8", z1="f8", half_width_m="f8", number="i8")
Strip: TypeAlias = Any  # One STRIP record.
# (x, y, z) is the middle of its floor, and (out_x, out_y) the unit vector that leaves tunnel `number`.
MOUTH = record(x="f8", y="f8", z="f8", out_x="f8", out_y="f8", half_width_m="f8", number="i8")
Mouth: TypeAlias = Any  # One MOUTH record.

DECK_THICKNESS_M, MOUTH_HEIGHT_M = 1.0, 5.0
# The number of the tunnel of a node that is under the ground where the map has none.
UNMAPPED_TUNNEL = 2**31 - 1


class TerrainArrays(NamedTuple):
    """What kernels see of the relief. Mouths are sorted by number."""

    ground: Ground
    decks: Records
    deck_tree: RTree
    tunnels: Records
    tunnel_tree: RTree
    mouths: Records


@dataclass(frozen=True, eq=False)
class Terrain:
    """`deck_names[n - 1]` names deck n, and likewise for tunnels."""

    ground: Ground = UNKNOWN_GROUND
    decks: Records = field(default_factory=lambda: np.zeros(0, STRIP))
    tunnels: Records = field(default_factory=lambda: np.zeros(0, STRIP))
    mouths: Records = field(default_factory=lambda: np.zeros(0, MOUTH))
    deck_names: Sequence[str] = ()
    tunnel_names: Sequence[str] = ()

    def __bool__(self) -> bool:
        return bool(self.ground.known or len(self.decks) or len(self.tunnels))

    def index(self) -> TerrainArrays:
        mouths = self.mouths[np.argsort(self.mouths["number"], kind="stable")]
        return TerrainArrays(
            self.ground, self.decks, pack_strips(self.decks), self.tunnels, pack_strips(self.tunnels), mouths
        )


FLAT_TERRAIN = Terrain()


def pack_strips(strips: Records) -> RTree:
    starts, ends = (np.column_stack([strips[f"x{end}"], strips[f"y{end}"]]) for end in "01")
    reach_m = strips["half_width_m"][:, None]
    return pack(np.hstack([np.minimum(starts, ends) - reach_m, np.maximum(starts, ends) + reach_m]))
