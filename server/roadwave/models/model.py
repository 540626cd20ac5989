"""What a channel model is given and what it returns."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from pathlib import Path
from typing import Literal, NamedTuple, Protocol, runtime_checkable

from roadwave.base.arrays import Records, record
from roadwave.compiled.workers import Workers
from roadwave.scene.antenna_patterns import ISOTROPIC, AntennaPatterns
from roadwave.scene.obstacles import Obstacles
from roadwave.scene.pairs import Pairs
from roadwave.scene.scene import Scene

# Gains are narrowed to float32 here, before any caller sees them, so that a table and a single query agree.
# `gain_db` is the mean from a pair's first node, and `reverse_gain_db` from its second. `sigma_db` is that of each
# packet's fading. The run adds the antennas' gains to both. Most models leave those and `nakagami_m` at zero.
LINK = record(
    distance_m="f8",
    gain_db="f4",
    reverse_gain_db="f4",
    sigma_db="f4",
    shadowing_db="f4",
    shadowing_sigma_db="f4",
    antenna_gains_db="f4",
    nakagami_m="f4",
    link_type="u1",
    in_range="?",
)


class LinkType(IntEnum):
    """The values are those on the wire."""

    LOS = 1
    NLOS_VEHICLE = 2
    NLOS_FOLIAGE = 3
    NLOS_BUILDING = 4


LABELS = dict(zip(LinkType, ("LOS", "NLOSv", "NLOSf", "NLOSb"), strict=True))
_MAX_DRAWN = 12


class Context(NamedTuple):
    """What all models share. `clearance_m` is as in a `Sight`, and `networks` are SUMO's files of the streets."""

    obstacles: Obstacles
    wavelength_m: float
    vertical: bool
    clearance_m: float
    seed: int
    workers: Workers
    networks: Sequence[Path]
    patterns: AntennaPatterns = ISOTROPIC


class Traits(NamedTuple):
    """Whether a model has shadowing and has antennas in its fits, and the ranges over which it was measured.

    If its own fading is `nakagami`, it gives every link an m. If it `weighs_patterns`, it gives the antennas' gains.
    If it `has_paths` it is a `Tracer`. If it `sums_paths` it is a `Summer`: they are all that a link's spreads need.
    """

    shadows: bool = False
    includes_antennas: bool = False
    frequencies_hz: tuple[float, float] = (0, math.inf)
    distances_m: tuple[float, float] = (0, math.inf)
    nakagami: bool = False
    weighs_patterns: bool = False
    has_paths: bool = False
    sums_paths: bool = False


class Obstruction(NamedTuple):
    """An obstacle on the sight line, from `from_m` to `to_m` along the ground from the link's first node.

    `height_m` is the z of its top, and `bottom_m` that of its underside if it has one.
    """

    kind: Literal["building", "foliage", "vehicle", "ground", "deck", "tunnel"]
    id: str
    from_m: float
    to_m: float
    height_m: float
    bottom_m: float = -math.inf


class Ray(NamedTuple):
    """A path by way of (x, y, z), or of all its `turns` if it lists them.

    Its gain leaves out the link's antenna gains, and its phase that of its length.
    """

    kind: Literal["direct", "ground", "wall", "vehicle", "corner", "roof", "roofs"]
    obstacle_id: str
    x: float
    y: float
    z: float
    length_m: float
    gain_db: float
    turns: Sequence[tuple[float, float, float]] = ()
    phase_rad: float = 0.0

    def points(self) -> Sequence[tuple[float, float, float]]:
        return self.turns or ([] if self.kind == "direct" else [(self.x, self.y, self.z)])


@dataclass
class Explanation:
    """`terms_db` add up to the mean gain without antennas, or are empty. `details` have their unit in the name."""

    terms_db: dict[str, float] = field(default_factory=dict)
    details: dict[str, float] = field(default_factory=dict)
    rays: list[Ray] = field(default_factory=list)

    def rays_to_draw(self) -> list[Ray]:
        """The strongest of those that turn at an obstacle."""
        return [ray for ray in self.rays if ray.obstacle_id][:_MAX_DRAWN]


class Model(Protocol):
    traits: Traits

    def links(self, scene: Scene, pairs: Pairs) -> Records:
        """A LINK for each pair, whatever other pairs are asked for with it."""

    def explain(self, scene: Scene, first: int, second: int) -> Explanation: ...


@runtime_checkable
class Bounded(Protocol):
    def reach_m(self, max_loss_db: float) -> float:
        """A distance beyond which every link, on any map, loses more than this."""


@runtime_checkable
class Skipper(Protocol):
    def links_within(self, scene: Scene, pairs: Pairs, max_loss_db: float) -> Records:
        """As `links`, but of one that loses more than this, nothing else need be true."""
