"""Nodes as columns."""

import math
from collections.abc import Sequence
from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike, NDArray

from roadwave.base.arrays import Bytes, Flags, Floats
from roadwave.v1 import channel_pb2 as pb


class NodeKind(IntEnum):
    VEHICLE = pb.NODE_KIND_VEHICLE
    PERSON = pb.NODE_KIND_PERSON
    STATION = pb.NODE_KIND_STATION


class Nodes:
    """An array for each field of the proto's Node. A scalar stands for all nodes; the sizes default to SUMO's car.

    A vehicle's (x, y) is the middle of its front bumper, and its angle runs clockwise from north. An antenna height
    of NaN leaves it to the server. `z_m` is the road under (x, y), and NaN stands the node on its lane or the ground.
    `speed_m_s` is along the heading, and NaN has it worked out from the move since the tick before.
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
    ) -> None:
        self.id: NDArray[np.str_] = np.array(id, np.str_, ndmin=1)
        self.x: Floats = self._column("x", x, "f8")
        self.y: Floats = self._column("y", y, "f8")
        self.angle_deg: Floats = self._column("angle_deg", angle_deg, "f8")
        self.length_m: Floats = self._column("length_m", length_m, "f8")
        self.width_m: Floats = self._column("width_m", width_m, "f8")
        self.height_m: Floats = self._column("height_m", height_m, "f8")
        self.antenna_height_m: Floats = self._column("antenna_height_m", antenna_height_m, "f8")
        self.kind: Bytes = self._column("kind", kind, "u1")
        self.obstructs: Flags = self._column("obstructs", obstructs, "?")
        self.type: NDArray[np.object_] = self._column("type", type, "O")
        self.z_m: Floats = self._column("z_m", z_m, "f8")
        self.speed_m_s: Floats = self._column("speed_m_s", speed_m_s, "f8")

    def __len__(self) -> int:
        return len(self.id)

    def __getitem__(self, chosen: Flags | NDArray[np.integer] | slice) -> "Nodes":
        return Nodes(**{name: column[chosen] for name, column in vars(self).items()})

    def __repr__(self) -> str:
        return f"<{len(self)} nodes: {', '.join(self.id[:5])}{', ...' * (len(self) > 5)}>"

    def _column(self, name: str, values: ArrayLike, dtype: str) -> np.ndarray:
        column = np.array(values, dtype)
        if column.shape not in ((), self.id.shape):
            raise ValueError(f"{name} has the shape {column.shape}, but there are {len(self.id)} ids")
        return np.full(self.id.shape, column)


def read_nodes(messages: Sequence[pb.Node]) -> Nodes:
    return Nodes(
        **{field.name: [getattr(node, field.name) for node in messages] for field in pb.Node.DESCRIPTOR.fields}
    )


def write_nodes(nodes: Nodes) -> list[pb.Node]:
    columns = {name: column.tolist() for name, column in vars(nodes).items()}
    for name in ("antenna_height_m", "z_m", "speed_m_s"):
        columns[name] = [None if math.isnan(value) else value for value in columns[name]]
    return [pb.Node(**dict(zip(columns, row, strict=True))) for row in zip(*columns.values(), strict=True)]
