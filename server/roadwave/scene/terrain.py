"""The terrain of a map: the ground, the bridge decks over the ground, and the tunnels under the ground."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from roadwave.base.arrays import Floats, Offsets, Records, record
from roadwave.compiled.kernels import kernel
from roadwave.scene.geometry.packing import RTree, pack
from roadwave.scene.geometry.segments import Point
from roadwave.scene.ground import UNKNOWN_GROUND, Ground

# A straight piece of road on a deck or in a tunnel.
STRIP = record(
    # The start and the end of the centre line, on the road's surface.
    x0="f8",
    y0="f8",
    z0="f8",
    x1="f8",
    y1="f8",
    z1="f8",
    half_width_m="f8",
    # The number of the strip's deck or tunnel. The decks and the tunnels are each counted from 1.
    number="i8",
)
Strip: TypeAlias = Any  # One STRIP record.

# The opening at one end of a tunnel: an upright rectangle across the road.
MOUTH = record(
    # The middle of the opening's lower side.
    x="f8",
    y="f8",
    z="f8",
    # The horizontal unit vector that points out of the tunnel.
    out_x="f8",
    out_y="f8",
    half_width_m="f8",
    # The number of the tunnel.
    number="i8",
)
Mouth: TypeAlias = Any  # One MOUTH record.

# The thickness of the slab under a deck's road.
DECK_THICKNESS_M = 1.0
MOUTH_HEIGHT_M = 5.0
# The tunnel number of a node that is under the ground where the map has no tunnel.
UNMAPPED_TUNNEL = 2**31 - 1


class Joints(NamedTuple):
    """The places where tunnels meet. Tunnels that pass each other on different levels may be joined elsewhere."""

    systems: Offsets
    """For each tunnel's number, a number that all the tunnels joined to it share. It is 0 if there are none."""
    distances_m: Floats
    """A row for each strip of a tunnel, with the distance along the lanes to each joint of the strip's system."""


NO_JOINTS = Joints(np.zeros(0, np.int64), np.zeros((0, 0)))


class TunnelOpenings(NamedTuple):
    """The ways into and out of the tunnels, in the form that the kernels of the terrain loss read."""

    joints: Joints
    mouth_tree: RTree
    """An R-tree of `TerrainArrays.mouths`."""


class TerrainArrays(NamedTuple):
    """The terrain in the form that kernels read."""

    ground: Ground
    decks: Records
    """The STRIP records of all decks."""
    deck_tree: RTree
    tunnels: Records
    """The STRIP records of all tunnels."""
    tunnel_tree: RTree
    mouths: Records
    """The MOUTH records, sorted by the number of their tunnel."""


@dataclass(frozen=True, eq=False)
class Terrain:
    """The terrain as the map loader describes it. A terrain is false if it has no ground, no deck and no tunnel."""

    ground: Ground = UNKNOWN_GROUND
    decks: Records = field(default_factory=lambda: np.zeros(0, STRIP))
    """The STRIP records of all decks."""
    tunnels: Records = field(default_factory=lambda: np.zeros(0, STRIP))
    """The STRIP records of all tunnels."""
    mouths: Records = field(default_factory=lambda: np.zeros(0, MOUTH))
    """The MOUTH records of all tunnels."""
    deck_names: Sequence[str] = ()
    """`deck_names[n - 1]` is the name of deck n."""
    tunnel_names: Sequence[str] = ()
    """`tunnel_names[n - 1]` is the name of tunnel n."""
    joints: Joints = NO_JOINTS

    def __bool__(self) -> bool:
        return bool(self.ground.known or len(self.decks) or len(self.tunnels))

    def build_arrays(self) -> TerrainArrays:
        """Builds the R-trees, and returns the terrain in the form that kernels read."""
        return TerrainArrays(
            ground=self.ground,
            decks=self.decks,
            deck_tree=pack_strips(self.decks),
            tunnels=self.tunnels,
            tunnel_tree=pack_strips(self.tunnels),
            mouths=self._sorted_mouths(),
        )

    @cached_property
    def tunnel_openings(self) -> TunnelOpenings:
        mouths = self._sorted_mouths()
        centres = np.column_stack([mouths["x"], mouths["y"]])
        half_widths_m = mouths["half_width_m"][:, None]
        return TunnelOpenings(self.joints, pack(np.hstack([centres - half_widths_m, centres + half_widths_m])))

    def _sorted_mouths(self) -> Records:
        return self.mouths[np.argsort(self.mouths["number"], kind="stable")]


FLAT_TERRAIN = Terrain()


@kernel
def outside_mouth_m(mouth: Mouth, point: Point) -> float:
    """The point's distance from the mouth's plane. The distance is negative on the tunnel's side."""
    return float((point.x - mouth.x) * mouth.out_x + (point.y - mouth.y) * mouth.out_y)


@kernel
def beside_mouth_m(mouth: Mouth, point: Point) -> float:
    """The point's distance from the mouth's axis, seen from above."""
    return float(abs((point.y - mouth.y) * mouth.out_x - (point.x - mouth.x) * mouth.out_y))


def pack_strips(strips: Records) -> RTree:
    """An R-tree of records that have the fields x0, y0, x1, y1 and half_width_m."""
    starts = np.column_stack([strips["x0"], strips["y0"]])
    ends = np.column_stack([strips["x1"], strips["y1"]])
    half_widths_m = strips["half_width_m"][:, None]
    return pack(np.hstack([np.minimum(starts, ends) - half_widths_m, np.maximum(starts, ends) + half_widths_m]))
