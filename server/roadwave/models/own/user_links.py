"""What a user's function gets as `link` or as `links`. A field is computed only when the user reads it.

The public attributes of these classes are promised in docs/own-model.md.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import shapely

from roadwave.base.arrays import Floats, Indices, Records
from roadwave.models.own.link_types import LabelledLinkType, LabelledLinkTypeArray
from roadwave.scene.nodes import Kind
from roadwave.scene.pairs import Pairs
from roadwave.scene.roles import NodeRole
from roadwave.scene.scene import Scene

_LINK_TYPES_BY_NUMBER = {int(link_type): link_type for link_type in LabelledLinkType}
# The numbers of the kinds and of the roles start at 1.
_KIND_NAMES = np.array(["", *(kind.name.lower() for kind in Kind)])
_ROLE_NAMES = np.array(["", *(role.name.lower() for role in NodeRole)])


class AntennaPosition(NamedTuple):
    """The fields are numbers for one antenna, and arrays for many antennas."""

    x: Any
    y: Any
    height_m: Any
    """Above the node's road, or above the ground for an aircraft."""


class _LinkEndItems(NamedTuple):
    id: str
    kind: str
    """One of "vehicle", "person" and "station"."""
    antenna: AntennaPosition
    type: str
    """SUMO's type of the vehicle or person."""
    angle_deg: float
    """The heading, clockwise from north."""


class LinkEnd(_LinkEndItems):
    """The node at one end of a link. Users' models unpack its five items, so the role is only an attribute."""

    role: str
    """One of "vehicle", "street_level", "mast" and "aircraft"."""


_END_FIELDS = (*LinkEnd._fields, "role")


class NodeAttributes:
    """What a user's model can read of one tick's nodes, in the order of the scene's node indices.

    This object holds no reference to the Scene itself, so a cache of these objects does not keep old scenes alive.
    """

    def __init__(self, scene: Scene) -> None:
        self._nodes = scene.nodes
        self._order = scene.order
        node_boxes = scene.traffic.node_boxes
        self.antennas = AntennaPosition(
            node_boxes["antenna_x"], node_boxes["antenna_y"], node_boxes["antenna_height_m"]
        )
        self.road_z_m = node_boxes["antenna_z_m"] - node_boxes["antenna_height_m"]
        """The z of the road under each antenna."""

    @cached_property
    def columns(self) -> dict[str, np.ndarray]:
        """An array for each field of LinkEnd, except for the antenna. A further antenna has its owner's values."""
        poses = self._nodes.poses[self._order]
        return {
            "id": np.array(self._nodes.ids, object)[self._order],
            "kind": _KIND_NAMES[poses["kind"]],
            "type": np.array(self._nodes.type_names(), object)[self._order],
            "angle_deg": poses["angle_deg"],
            "role": _ROLE_NAMES[self._nodes.final_roles()[self._order]],
        }

    @cached_property
    def link_ends(self) -> list[LinkEnd]:
        """A LinkEnd for each node."""
        values = {name: column.tolist() for name, column in self.columns.items()}
        values["antenna"] = map(AntennaPosition, *(coordinate.tolist() for coordinate in self.antennas))
        ends = list(map(LinkEnd, *(values[name] for name in LinkEnd._fields)))
        for end, role in zip(ends, values["role"], strict=True):
            end.role = role
        return ends


class LinkEndArrays:
    """One end of many links. It has the fields of a LinkEnd, each as an array."""

    def __init__(self, nodes: NodeAttributes, node_indices: Indices) -> None:
        self._nodes = nodes
        self._node_indices = node_indices

    @cached_property
    def antenna(self) -> AntennaPosition:
        return AntennaPosition(*(coordinate[self._node_indices] for coordinate in self._nodes.antennas))

    def __getattr__(self, name: str) -> np.ndarray:
        if name not in _END_FIELDS:
            raise AttributeError(f"a link's end has no {name}. It has {', '.join(_END_FIELDS)}")
        return np.asarray(self._nodes.columns[name][self._node_indices])


class UserLinkArrays:
    """Many links. It has the fields of a UserLink, each as an array with one value for each link.

    The arrays are copies, so the user's code may change them.
    """

    def __init__(self, nodes: NodeAttributes, pairs: Pairs, records: Records, *, has_base: bool) -> None:
        """`records` has a LINK record for each pair. It has gains only if the user's model has a base model."""
        self._nodes = nodes
        self._pairs = pairs
        self._records = records
        self._has_base = has_base
        self.a = LinkEndArrays(nodes, pairs.first)
        self.b = LinkEndArrays(nodes, pairs.second)

    def __len__(self) -> int:
        return len(self._records)

    def __iter__(self) -> Iterator["UserLink"]:
        ends = self._nodes.link_ends
        firsts, seconds = self._pairs.first.tolist(), self._pairs.second.tolist()
        distances_m = self._records["distance_m"].tolist()
        type_numbers = self._records["link_type"].tolist()
        for i in range(len(self)):
            link_type = _LINK_TYPES_BY_NUMBER[type_numbers[i]]
            yield UserLink(ends[firsts[i]], ends[seconds[i]], distances_m[i], link_type, self, i)

    @cached_property
    def distance_m(self) -> Floats:
        return np.array(self._records["distance_m"])

    @cached_property
    def link_type(self) -> LabelledLinkTypeArray:
        # The records hold 8-bit integers, with which the user's arithmetic could overflow.
        return self._records["link_type"].astype(np.int64).view(LabelledLinkTypeArray)

    @cached_property
    def line(self) -> np.ndarray:
        x, y, _ = self._nodes.antennas
        end_points = [np.column_stack([x[node_indices], y[node_indices]]) for node_indices in self._pairs]
        return np.asarray(shapely.linestrings(np.stack(end_points, axis=1)))

    @cached_property
    def z_m(self) -> tuple[Floats, Floats]:
        return self._nodes.road_z_m[self._pairs.first], self._nodes.road_z_m[self._pairs.second]

    @cached_property
    def base_loss_db(self) -> Floats:
        return -self._read_base_result("gain_db")

    @cached_property
    def base_sigma_db(self) -> Floats:
        return self._read_base_result("sigma_db")

    def _read_base_result(self, field: str) -> Floats:
        if not self._has_base:
            raise ValueError('there is no base model. Name one, as in BASE = "gemv2"')
        return self._records[field].astype(float)


class UserLink:
    """One link between the ends `a` and `b`. Its costly fields are computed for all links of its batch at once."""

    __slots__ = ("_batch", "_index", "a", "b", "distance_m", "link_type")

    def __init__(
        self, a: LinkEnd, b: LinkEnd, distance_m: float, link_type: LabelledLinkType, batch: UserLinkArrays, index: int
    ) -> None:
        self.a, self.b = a, b
        self.distance_m = distance_m
        self.link_type = link_type
        self._batch = batch
        self._index = index

    @property
    def line(self) -> shapely.LineString:
        """The line from the antenna of `a` to the antenna of `b`, seen from above."""
        line: shapely.LineString = self._batch.line[self._index]
        return line

    @property
    def z_m(self) -> tuple[float, float]:
        """The z of the road under the antenna of `a`, and of the road under the antenna of `b`."""
        a_z_m, b_z_m = self._batch.z_m
        return float(a_z_m[self._index]), float(b_z_m[self._index])

    @property
    def base_loss_db(self) -> float:
        return float(self._batch.base_loss_db[self._index])

    @property
    def base_sigma_db(self) -> float:
        return float(self._batch.base_sigma_db[self._index])
