"""Links as a user's model sees them: one at a time, or as arrays. Nothing is gathered until it is read."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import shapely

from roadwave.base.arrays import Floats, Indices, Records
from roadwave.models.own.link_types import LinkType, LinkTypes
from roadwave.scene.nodes import Kind
from roadwave.scene.pairs import Pairs
from roadwave.scene.scene import Scene

_TYPES = {int(link_type): link_type for link_type in LinkType}
_KINDS = np.array(["", *(kind.name.lower() for kind in Kind)])


class Antenna(NamedTuple):
    """Numbers for one link, and arrays for many."""

    x: Any
    y: Any
    height_m: Any


class End(NamedTuple):
    """`kind` is "vehicle", "person" or "station". `type` is SUMO's, and `angle_deg` is clockwise from north."""

    id: str
    kind: str
    antenna: Antenna
    type: str
    angle_deg: float


class Roster:
    """A tick's nodes, by the scene's numbers. It does not keep the scene alive."""

    def __init__(self, scene: Scene) -> None:
        self._ids, self._nodes, self._order = scene.ids, scene.nodes, scene.order
        self.antenna = Antenna(*(scene.traffic.node_boxes[f"antenna_{axis}"] for axis in ("x", "y", "height_m")))
        self.z_m = scene.traffic.node_boxes["antenna_z_m"] - self.antenna.height_m

    @cached_property
    def columns(self) -> dict[str, np.ndarray]:
        poses = self._nodes.poses[self._order]
        return {
            "id": np.array(self._ids, object),
            "kind": _KINDS[poses["kind"]],
            "type": np.array(self._nodes.type_names(), object)[self._order],
            "angle_deg": poses["angle_deg"],
        }

    @cached_property
    def ends(self) -> list[End]:
        ids, kinds, types, angles_deg = (column.tolist() for column in self.columns.values())
        return list(map(End, ids, kinds, map(Antenna, *(axis.tolist() for axis in self.antenna)), types, angles_deg))


class Ends:
    """The fields of an End, as arrays."""

    def __init__(self, roster: Roster, numbers: Indices) -> None:
        self._roster, self._numbers = roster, numbers

    @cached_property
    def antenna(self) -> Antenna:
        return Antenna(*(axis[self._numbers] for axis in self._roster.antenna))

    def __getattr__(self, name: str) -> np.ndarray:
        if name not in End._fields:
            raise AttributeError(f"a link's end has no {name}. It has {', '.join(End._fields)}")
        return np.asarray(self._roster.columns[name][self._numbers])


class Links:
    """Each field has one value a link. The arrays are the user's own, so changing them harms nothing."""

    def __init__(self, roster: Roster, pairs: Pairs, links: Records, has_base: bool) -> None:
        self._roster, self._pairs, self._links, self._has_base = roster, pairs, links, has_base
        self.a, self.b = Ends(roster, pairs.first), Ends(roster, pairs.second)

    def __len__(self) -> int:
        return len(self._links)

    def __iter__(self) -> Iterator["Link"]:
        ends, (first, second) = self._roster.ends, (numbers.tolist() for numbers in self._pairs)
        distances_m, types = self._links["distance_m"].tolist(), self._links["link_type"].tolist()
        for i in range(len(self)):
            yield Link(ends[first[i]], ends[second[i]], distances_m[i], _TYPES[types[i]], self, i)

    @cached_property
    def distance_m(self) -> Floats:
        return np.array(self._links["distance_m"])

    @cached_property
    def link_type(self) -> LinkTypes:
        # Wide, so that arithmetic on it does not wrap round.
        return self._links["link_type"].astype(np.int64).view(LinkTypes)

    @cached_property
    def line(self) -> np.ndarray:
        ends = [np.column_stack([axis[numbers] for axis in self._roster.antenna[:2]]) for numbers in self._pairs]
        return np.asarray(shapely.linestrings(np.stack(ends, axis=1)))

    @cached_property
    def z_m(self) -> tuple[Floats, Floats]:
        return self._roster.z_m[self._pairs.first], self._roster.z_m[self._pairs.second]

    @cached_property
    def base_loss_db(self) -> Floats:
        return -self._of_base("gain_db")

    @cached_property
    def base_sigma_db(self) -> Floats:
        return self._of_base("sigma_db")

    def _of_base(self, field: str) -> Floats:
        if not self._has_base:
            raise ValueError('there is no base model. Name one, as in BASE = "gemv2"')
        return self._links[field].astype(float)


class Link:
    __slots__ = ("_among", "_place", "a", "b", "distance_m", "link_type")

    def __init__(self, a: End, b: End, distance_m: float, link_type: LinkType, among: Links, place: int) -> None:
        self.a, self.b, self.distance_m, self.link_type = a, b, distance_m, link_type
        self._among, self._place = among, place

    @property
    def line(self) -> shapely.LineString:
        """On the ground, from `a`'s antenna to `b`'s."""
        line: shapely.LineString = self._among.line[self._place]
        return line

    @property
    def z_m(self) -> tuple[float, float]:
        """The roads under `a`'s antenna and `b`'s."""
        return float(self._among.z_m[0][self._place]), float(self._among.z_m[1][self._place])

    @property
    def base_loss_db(self) -> float:
        return float(self._among.base_loss_db[self._place])

    @property
    def base_sigma_db(self) -> float:
        return float(self._among.base_sigma_db[self._place])
