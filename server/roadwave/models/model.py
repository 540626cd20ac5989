"""What a channel model is given and what it returns."""

from dataclasses import dataclass, field
from enum import IntEnum
from typing import Literal, NamedTuple, Protocol

from roadwave.arrays import Records, record
from roadwave.compiled.workers import Workers
from roadwave.scene.obstacles import Obstacles
from roadwave.scene.pairs import Pairs
from roadwave.scene.scene import Scene

# Gains are narrowed to float32 here, before any caller sees them, so that a table and a single query agree.
LINK = record(distance_m="f8", gain_db="f4", sigma_db="f4", link_type="u1", in_range="?")


class LinkType(IntEnum):
    """The values are those on the wire."""

    LOS = 1
    NLOS_VEHICLE = 2
    NLOS_FOLIAGE = 3
    NLOS_BUILDING = 4


class Context(NamedTuple):
    """What all models share. `antenna_gains_db` is the sum over both ends of a link."""

    obstacles: Obstacles
    wavelength_m: float
    vertical: bool
    fresnel_clearance: float
    antenna_gains_db: float
    seed: int
    workers: Workers


class Obstruction(NamedTuple):
    """An obstacle on the sight line, from `from_m` to `to_m` along the ground from the link's first node."""

    kind: Literal["building", "foliage", "vehicle"]
    id: str
    from_m: float
    to_m: float
    height_m: float


class Ray(NamedTuple):
    """A path by way of (x, y, z). Its gain leaves out the antennas."""

    kind: Literal["direct", "ground", "wall", "vehicle", "corner"]
    obstacle_id: str
    x: float
    y: float
    z: float
    length_m: float
    gain_db: float


@dataclass
class Explanation:
    """`terms_db` add up to the link's mean gain. `details` are the figures behind them, with the unit in the name."""

    terms_db: dict[str, float] = field(default_factory=dict)
    details: dict[str, float] = field(default_factory=dict)
    rays: list[Ray] = field(default_factory=list)


class Model(Protocol):
    def links(self, scene: Scene, pairs: Pairs) -> Records:
        """A LINK for each pair, whatever other pairs are asked for with it."""

    def explain(self, scene: Scene, first: int, second: int) -> Explanation: ...
