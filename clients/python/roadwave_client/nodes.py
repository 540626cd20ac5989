"""The nodes of a tick: vehicles, persons and stations."""

import math
from collections.abc import Sequence
from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from roadwave.base.arrays import Bytes, Flags, Floats
from roadwave.v1 import channel_pb2 as pb


class NodeKind(IntEnum):
    """What a node is. A station is a radio at a fixed place, such as a roadside unit."""

    VEHICLE = pb.NODE_KIND_VEHICLE
    PERSON = pb.NODE_KIND_PERSON
    STATION = pb.NODE_KIND_STATION


class NodeRole(IntEnum):
    """A node's role in propagation. With UNSPECIFIED, the server decides from the node's kind, type and height."""

    UNSPECIFIED = pb.NODE_ROLE_UNSPECIFIED
    VEHICLE = pb.NODE_ROLE_VEHICLE
    STREET_LEVEL = pb.NODE_ROLE_STREET_LEVEL
    MAST = pb.NODE_ROLE_MAST
    AIRCRAFT = pb.NODE_ROLE_AIRCRAFT


class Nodes:
    """A set of nodes, with an array for each property and an element of each array for each node.

    Each argument becomes the attribute of the same name. A single value applies to all the nodes. Indexing with a mask,
    an array of indices or a slice gives a copy of the chosen nodes.

    Args:
        id: The nodes' names. A person from SUMO has "person:" before its SUMO id.
        x: The position towards the east, in metres. A vehicle's position is the middle of its front bumper.
        y: The position towards the north, in metres.
        angle_deg: The heading, clockwise from north.
        length_m: The length. The three sizes default to those of SUMO's car.
        width_m: The width.
        height_m: The height of the roof above the road.
        antenna_height_m: The antenna's height above the road. NaN leaves the choice to the server, but a station must
            have a value.
        kind: The values of `NodeKind`.
        obstructs: Whether a vehicle is an obstacle to the links of others. Persons and stations never obstruct.
        type: SUMO's vehicle type, which chooses the antenna.
        z_m: The elevation of the road under (x, y). With NaN, the node stands on its lane or on the ground.
        speed_m_s: The speed along the heading, which is negative in reverse. With NaN, the server works out the speed
            from the node's move since the previous tick.
        role: The values of `NodeRole`. An aircraft's `z_m` is that of its underside, since it has no road.

    Raises:
        ValueError: An argument is neither a single value nor an array with an element for each id.
    """

    def __init__(
        self,
        id: ArrayLike,
        x: ArrayLike,
        y: ArrayLike,
        angle_deg: ArrayLike = 0.0,
        length_m: ArrayLike = 5.0,
        width_m: ArrayLike = 1.8,
        height_m: ArrayLike = 1.5,
        antenna_height_m: ArrayLike = math.nan,
        kind: ArrayLike = NodeKind.VEHICLE,
        obstructs: ArrayLike = True,
        type: ArrayLike = "",
        z_m: ArrayLike = math.nan,
        speed_m_s: ArrayLike = math.nan,
        role: ArrayLike = NodeRole.UNSPECIFIED,
    ) -> None:
        # The attributes must be exactly the fields of the proto's Node, because other code goes through `vars(nodes)`.
        self.id: NDArray[np.str_] = np.array(id, np.str_, ndmin=1)
        self.x: Floats = self._column("x", x, np.float64)
        self.y: Floats = self._column("y", y, np.float64)
        self.angle_deg: Floats = self._column("angle_deg", angle_deg, np.float64)
        self.length_m: Floats = self._column("length_m", length_m, np.float64)
        self.width_m: Floats = self._column("width_m", width_m, np.float64)
        self.height_m: Floats = self._column("height_m", height_m, np.float64)
        self.antenna_height_m: Floats = self._column("antenna_height_m", antenna_height_m, np.float64)
        self.kind: Bytes = self._column("kind", kind, np.uint8)
        self.obstructs: Flags = self._column("obstructs", obstructs, np.bool_)
        self.type: NDArray[np.object_] = self._column("type", type, np.object_)
        self.z_m: Floats = self._column("z_m", z_m, np.float64)
        self.speed_m_s: Floats = self._column("speed_m_s", speed_m_s, np.float64)
        self.role: Bytes = self._column("role", role, np.uint8)

    def __len__(self) -> int:
        return len(self.id)

    def __getitem__(self, chosen: Flags | NDArray[np.integer] | slice) -> "Nodes":
        return Nodes(**{name: column[chosen] for name, column in vars(self).items()})

    def __repr__(self) -> str:
        first_ids = ", ".join(self.id[:5])
        more = ", ..." if len(self) > 5 else ""
        return f"<{len(self)} nodes: {first_ids}{more}>"

    def _column(self, name: str, values: ArrayLike, dtype: DTypeLike) -> np.ndarray:
        column = np.array(values, dtype)
        if column.shape not in ((), self.id.shape):
            raise ValueError(f"{name} has the shape {column.shape}, but there are {len(self.id)} ids")
        return np.full(self.id.shape, column)


def read_nodes(messages: Sequence[pb.Node]) -> Nodes:
    names = [field.name for field in pb.Node.DESCRIPTOR.fields]
    columns = {name: [getattr(message, name) for message in messages] for name in names}
    return Nodes(**columns)


def write_nodes(nodes: Nodes) -> list[pb.Node]:
    columns = {name: column.tolist() for name, column in vars(nodes).items()}
    # In these fields, NaN is sent as "not set".
    for name in ("antenna_height_m", "z_m", "speed_m_s"):
        columns[name] = [None if math.isnan(value) else value for value in columns[name]]
    rows = zip(*columns.values(), strict=True)
    return [pb.Node(**dict(zip(columns, row, strict=True))) for row in rows]
