"""What a model that knows its paths tells of them."""

from collections.abc import Callable
from enum import IntEnum
from typing import NamedTuple, Protocol

from roadwave.base.arrays import Floats, Offsets, Records, record
from roadwave.scene.pairs import Pairs
from roadwave.scene.scene import Scene

# The power is that of `gain`, as a share of the link's mean, and its phase leaves out the path's length. The path gets
# shorter at `closing_m_s`. It leaves each of the pair's nodes along a unit vector.
TRACED = record(
    gain="c16",
    length_m="f8",
    closing_m_s="f8",
    first_x="f8",
    first_y="f8",
    first_z="f8",
    second_x="f8",
    second_y="f8",
    second_z="f8",
    kind="u1",
)
# Over a link's `count` paths: their power, their weight, and that times each of the next four, where a detour is a
# length less the sight line's. The `scattered` power begins to arrive after its own detour.
PATH_SUMS = record(
    count="i8",
    power="f8",
    weight="f8",
    detour_m="f8",
    detour_m2="f8",
    closing_m_s="f8",
    closing_m2_s2="f8",
    strongest="f8",
    scattered="f8",
    scattered_detour_m="f8",
)

# Is told how many paths there are before they are listed, and raises if those are too many.
CountCheck = Callable[[int], None]


class PathKind(IntEnum):
    DIRECT = 0
    WALL = 1
    CORNER = 2
    ROOF = 3
    ROOFS = 4
    GROUND = 5
    VEHICLE = 6


class Traces(NamedTuple):
    """Pair i has the next `counts[i]` of the `paths`, which are TRACED records."""

    counts: Offsets
    paths: Records
    scattered_share: Floats
    scattered_detour_m: Floats


class Tracer(Protocol):
    """A model whose traits say that it `has_paths`."""

    def paths(self, scene: Scene, pairs: Pairs, check: CountCheck) -> Traces: ...


class Summer(Protocol):
    """A model whose traits say that it `sums_paths`."""

    def links_and_sums(self, scene: Scene, pairs: Pairs) -> tuple[Records, Records]:
        """A LINK and a PATH_SUMS for each pair."""
