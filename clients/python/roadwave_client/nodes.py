"""The nodes of a tick: vehicles, persons and stations."""

import math
import warnings
from collections.abc import Sequence
from enum import IntEnum
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from roadwave.base.arrays import Bytes, Flags, Floats
from roadwave.base.colours import OBSTACLE_COLOURS, STATION_COLOUR
from roadwave.v1 import channel_pb2 as pb
from roadwave_client.display import Drawable, data_frame
from roadwave_client.plots import MAX_LABELLED_NODES, escape_mathtext

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


_MAX_USUAL_YAW_DEG = 720


class NodeKind(IntEnum):
    """What a node is. A station is a radio at a fixed place, such as a roadside unit."""

    VEHICLE = pb.NODE_KIND_VEHICLE
    """A box with a length, a width and a height, which can obstruct the links of other nodes."""
    PERSON = pb.NODE_KIND_PERSON
    """A pedestrian, whose body obstructs only the millimetre waves of `beams`."""
    STATION = pb.NODE_KIND_STATION
    """A radio with a position and an antenna height, which obstructs no link."""


class NodeRole(IntEnum):
    """A node's role in propagation. With UNSPECIFIED, the server decides from the node's kind, type and height."""

    UNSPECIFIED = pb.NODE_ROLE_UNSPECIFIED
    """Roadwave chooses the role. docs/roles.md gives the rules."""
    VEHICLE = pb.NODE_ROLE_VEHICLE
    """A radio on a road vehicle."""
    STREET_LEVEL = pb.NODE_ROLE_STREET_LEVEL
    """A radio near the ground, such as that of a pedestrian. Its links get the formulas for vehicles."""
    MAST = pb.NODE_ROLE_MAST
    """A raised antenna, such as a roadside unit or a base station."""
    AIRCRAFT = pb.NODE_ROLE_AIRCRAFT
    """A radio that flies, such as a drone."""


class Nodes(Drawable):
    """A set of nodes, with an array for each property and an element of each array for each node.

    Each argument becomes the attribute of the same name. A single value applies to all the nodes. Indexing with a mask,
    an array of indices or a slice gives a copy of the chosen nodes, and `+` joins two sets of nodes.

    Positions and headings follow SUMO. If you have the vehicles' centres and yaw angles, use `from_centres`.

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
        obstructs: Whether a vehicle is an obstacle to the links of others. Stations never obstruct. A person ignores
            this value, and obstructs only the millimetre waves of `beams`.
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
        if self.id.ndim > 1:
            raise ValueError(f"id has the shape {self.id.shape}; it must list the nodes of one tick")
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

    @classmethod
    def from_centres(
        cls,
        id: ArrayLike,
        x: ArrayLike,
        y: ArrayLike,
        *,
        yaw_rad: ArrayLike | None = None,
        yaw_deg: ArrayLike | None = None,
        **properties: Any,
    ) -> "Nodes":
        """Return nodes from the centres of their outlines and their yaw angles, as most data sets give them.

        The frame must be right-handed: seen from above, the y axis lies 90° anticlockwise from the x axis.

        Args:
            id: The nodes' names.
            x: The x of each centre, in metres.
            y: The y of each centre, in metres.
            yaw_rad: The heading in radians, anticlockwise from the x axis. Give either this or `yaw_deg`.
            yaw_deg: The same in degrees.
            properties: Any other argument of `Nodes`, such as `length_m`. A `z_m` is still that of the road under the
                front bumper, and not that of the centre.
        """
        if (yaw_rad is None) == (yaw_deg is None) or "angle_deg" in properties:
            raise TypeError("give the heading either as yaw_rad or as yaw_deg, anticlockwise from the x axis")
        yaws_deg = np.asarray(yaw_deg, np.float64) if yaw_rad is None else _checked_degrees(yaw_rad)
        nodes = cls(id, x, y, angle_deg=(90 - yaws_deg) % 360, **properties)
        to_front_m = nodes._lengths_of_outlines_m() / 2 * nodes._headings()
        nodes.x += to_front_m[0]
        nodes.y += to_front_m[1]
        return nodes

    def to_pandas(self) -> "DataFrame":
        """Return a table with a row for each node and a column for each argument. `Nodes(**table)` is the way back."""
        return data_frame(vars(self))

    def __len__(self) -> int:
        return len(self.id)

    def __add__(self, other: "Nodes") -> "Nodes":
        if not isinstance(other, Nodes):
            return NotImplemented
        return Nodes(**{name: np.concatenate([column, getattr(other, name)]) for name, column in vars(self).items()})

    def __getitem__(self, chosen: Flags | NDArray[np.integer] | slice) -> "Nodes":
        return Nodes(**{name: column[chosen] for name, column in vars(self).items()})

    def __repr__(self) -> str:
        first_ids = ", ".join(self.id[:5])
        more = ", ..." if len(self) > 5 else ""
        return f"<{len(self)} nodes: {first_ids}{more}>"

    def _draw(self, figure: "Figure") -> None:
        """Draw the nodes from above: the outline of each vehicle, and a dot at each node's position."""
        from matplotlib.collections import PolyCollection

        axes = figure.subplots()
        axes.add_collection(PolyCollection(list(self._outlines_m()), color=OBSTACLE_COLOURS["building"]))
        is_station = self.kind == NodeKind.STATION
        axes.plot(self.x[~is_station], self.y[~is_station], ".", color=OBSTACLE_COLOURS["vehicle"], markersize=3)
        axes.plot(self.x[is_station], self.y[is_station], "^", color=STATION_COLOUR)
        if len(self) <= MAX_LABELLED_NODES:
            for node_id, x, y in zip(self.id.tolist(), self.x.tolist(), self.y.tolist(), strict=True):
                axes.annotate(escape_mathtext(node_id), (x, y), xytext=(4, 4), textcoords="offset points", fontsize=7)
        axes.set_aspect("equal", adjustable="datalim")
        axes.set(xlabel="x (m)", ylabel="y (m)")

    def _headings(self) -> Floats:
        """A row with the x of each node's unit vector ahead, and a row with the y."""
        angles_rad = np.radians(self.angle_deg)
        return np.array([np.sin(angles_rad), np.cos(angles_rad)])

    def _lengths_of_outlines_m(self) -> Floats:
        """Only a vehicle has an outline. The position of any other node is already its centre."""
        return np.where(self.kind <= NodeKind.VEHICLE.value, self.length_m, 0.0)

    def _outlines_m(self) -> Floats:
        """The four corners of each node, in an array with the axes node, corner and coordinate."""
        front_m = np.array([self.x, self.y])
        ahead = self._headings()
        lengths_m = self._lengths_of_outlines_m()
        rear_m = front_m - lengths_m * ahead
        to_left_m = (lengths_m > 0) * self.width_m / 2 * np.array([-ahead[1], ahead[0]])
        corners_m = np.array([front_m + to_left_m, front_m - to_left_m, rear_m - to_left_m, rear_m + to_left_m])
        return corners_m.transpose(2, 0, 1)

    def _column(self, name: str, values: ArrayLike, dtype: DTypeLike) -> np.ndarray:
        column = np.array(values, dtype)
        if column.shape not in ((), self.id.shape):
            raise ValueError(f"{name} has the shape {column.shape}, but there are {len(self.id)} ids")
        return np.full(self.id.shape, column)


def _checked_degrees(yaw_rad: ArrayLike) -> Floats:
    """An angle of several turns is possible, but has more probably been given in degrees."""
    yaws_deg = np.degrees(np.asarray(yaw_rad, np.float64))
    if np.any(np.abs(yaws_deg) > _MAX_USUAL_YAW_DEG):
        warnings.warn("a yaw_rad is more than two turns. If the angles are in degrees, use yaw_deg", stacklevel=3)
    return np.asarray(yaws_deg)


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
