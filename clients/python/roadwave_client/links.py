"""The results of `Client.rx_power`, `Client.rx_power_batch` and `Client.explain`.

Packets, Obstacle and Explanation are named tuples with some further attributes. Those attributes are not elements of
the tuple, so that programs which unpack the tuple keep working.
"""

import math
from collections.abc import Iterable
from enum import IntEnum
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from roadwave.base.arrays import Bytes, Flags, Floats
from roadwave.propagation.delay_profile import LARGE_SCALE_PARAMETERS
from roadwave.v1 import channel_pb2 as pb
from roadwave_client.display import LINK_TYPE_LABELS, Drawable, data_frame, link_type_column
from roadwave_client.paths import Paths, read_paths
from roadwave_client.plots import draw_against_distance, draw_link_budget

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


class LinkType(IntEnum):
    """Whether a link has a line of sight (LOS), and if not (NLOS), what obstructs it."""

    LOS = pb.LINK_TYPE_LOS
    """The line of sight is free."""
    NLOS_VEHICLE = pb.LINK_TYPE_NLOS_VEHICLE
    """The line of sight runs through a vehicle."""
    NLOS_FOLIAGE = pb.LINK_TYPE_NLOS_FOLIAGE
    """The line of sight runs through foliage, and perhaps also through a vehicle."""
    NLOS_BUILDING = pb.LINK_TYPE_NLOS_BUILDING
    """A building, the ground, a bridge deck, a tunnel or a free-standing wall blocks the line of sight."""

    @property
    def label(self) -> str:
        """The name that the literature uses: LOS, NLOSv, NLOSf or NLOSb."""
        return LINK_TYPE_LABELS[self.value]


class Packet(NamedTuple):
    """How one packet arrives."""

    rx_power_dbm: float
    """The received power, with shadowing and fading."""
    mean_power_dbm: float
    """The received power without shadowing and fading."""
    sigma_db: float
    """The standard deviation of `rx_power_dbm` about `mean_power_dbm`, from shadowing and fading together."""
    link_type: LinkType
    """Whether the link has a line of sight, and if not, what obstructs the link."""
    distance_m: float
    """The distance between the two antennas."""
    delay_s: float
    """The propagation delay."""
    in_range: bool
    """Whether the distance is within the model's communication range for this type of link."""
    shadowing_db: float
    """The part of `rx_power_dbm - mean_power_dbm` that stays the same for the whole tick."""


class _PacketsElements(NamedTuple):
    rx_power_dbm: Floats
    """The received power, with shadowing and fading."""
    mean_power_dbm: Floats
    """The received power without shadowing and fading."""
    sigma_db: Floats
    """The standard deviation of `rx_power_dbm` about `mean_power_dbm`, from shadowing and fading together."""
    link_type: Bytes
    """The values of `LinkType`."""
    distance_m: Floats
    """The distance between the two antennas."""
    in_range: Flags
    """Whether the distance is within the model's communication range for this type of link."""


class Packets(_PacketsElements, Drawable):
    """How each of many packets arrives. Each array has an element for each pair of nodes.

    The tuple's six elements are `rx_power_dbm`, `mean_power_dbm`, `sigma_db`, `link_type`, `distance_m` and `in_range`.
    The three further attributes are None unless the call had `spreads=True`.
    """

    delay_spread_s: Floats | None = None
    """The RMS delay spread."""
    k_factor: Floats | None = None
    """The Rician K-factor, as a ratio of powers and not in dB."""
    doppler_spread_hz: Floats | None = None
    """The RMS Doppler spread."""

    def to_pandas(self) -> "DataFrame":
        """Return a table with a row for each packet, in the order of the flattened arrays."""
        arrays = {name: getattr(self, name) for name in (*self._fields, *LARGE_SCALE_PARAMETERS)}
        columns = {name: array.ravel() for name, array in arrays.items() if array is not None}
        return data_frame(columns | {"link_type": link_type_column(self.link_type)})

    def _draw(self, figure: "Figure") -> None:
        axes = figure.subplots()
        draw_against_distance(axes, self.distance_m, self.rx_power_dbm, self.link_type, "received power (dBm)")


class _ObstacleElements(NamedTuple):
    kind: str
    """One of "building", "foliage", "vehicle", "ground", "deck", "tunnel" and "wall". More kinds may come."""
    id: str
    """The obstacle's id. It is empty for the ground, and for a tunnel that the map does not have."""
    from_m: float
    """Where the obstacle starts, as a distance along the ground from the transmitter."""
    to_m: float
    """Where the obstacle ends, measured in the same way."""
    height_m: float | None
    """The z of the obstacle's top, or None if the map does not give it."""


class Obstacle(_ObstacleElements):
    """Something that stands between two antennas.

    The tuple's five elements are `kind`, `id`, `from_m`, `to_m` and `height_m`.
    """

    bottom_m: float | None = None
    """The z of the underside of a deck or a raised building, or of the floor of a vehicle or a tunnel. Else None."""


class Ray(NamedTuple):
    """One way by which power reaches the receiver."""

    kind: str
    """The kinds are "direct" and "ground", a reflection off a "wall" or a "vehicle", and a diffraction at a "corner",
    at the edge of a "roof" or over several "roofs"."""
    obstacle_id: str
    """The id of the obstacle that reflects or diffracts the ray, if there is one."""
    points_m: Floats
    """A row of x, y and z for the transmitter, for each interaction point, and for the receiver."""
    length_m: float
    """The length of the ray from the transmitter to the receiver."""
    power_dbm: float
    """The power that would arrive by this ray alone."""


class _ExplanationElements(NamedTuple):
    packet: Packet
    """The packet that is explained, as `Client.rx_power` gives it."""
    antennas_m: Floats
    """A row of x, y and z for the transmitter's antenna, and a row for the receiver's antenna."""
    obstacles: list[Obstacle]
    """The obstacles, in order from the transmitter."""
    rays: list[Ray]
    """The rays, strongest first."""
    terms_db: dict[str, float]
    """The link budget. Its terms add up to the packet's `rx_power_dbm`."""
    details: dict[str, float]
    """The model's figures behind the terms. Each name ends in its unit, if the figure has a unit."""


class Explanation(_ExplanationElements, Drawable):
    """Why a packet arrives with the power that it has.

    The tuple's six elements are `packet`, `antennas_m`, `obstacles`, `rays`, `terms_db` and `details`.
    """

    ground_m: Floats = np.zeros(0)
    """The ground's z at equal steps from the transmitter to the receiver. It is empty if the map has no ground."""
    paths: Paths | None = None
    """The link's paths, or None if the model has no paths."""
    delay_spread_s: float = math.nan
    """The RMS delay spread."""
    k_factor: float = math.nan
    """The Rician K-factor, as a ratio of powers and not in dB."""
    doppler_spread_hz: float = math.nan
    """The RMS Doppler spread."""

    def to_pandas(self) -> "DataFrame":
        """Return the link budget, with a row for each term. `pandas.DataFrame` takes `obstacles` and `rays` as is."""
        return data_frame({"term": list(self.terms_db), "value_db": list(self.terms_db.values())}, index="term")

    def _draw(self, figure: "Figure") -> None:
        figure.set_size_inches(6.4, 3)
        draw_link_budget(figure.subplots(), self.terms_db, self.packet.rx_power_dbm)


def read_packet(message: pb.GetRxPowerResponse) -> Packet:
    return Packet(
        message.rx_power_dbm,
        message.mean_power_dbm,
        message.sigma_db,
        LinkType(message.link_type),
        message.distance_m,
        message.delay_s,
        message.in_range,
        message.shadowing_db,
    )


def read_packets(message: pb.GetRxPowerBatchResponse, shape: tuple[int, ...], *, spreads: bool = False) -> Packets:
    """Give each array the `shape` that the call's ids were broadcast to."""

    def column(name: str, dtype: DTypeLike = np.float64) -> Any:
        return np.array(getattr(message, name)[:], dtype).reshape(shape)

    packets = Packets(
        column("rx_power_dbm"),
        column("mean_power_dbm"),
        column("sigma_db"),
        column("link_type", np.uint8),
        column("distance_m"),
        column("in_range", np.bool_),
    )
    if spreads:
        for name in LARGE_SCALE_PARAMETERS:
            setattr(packets, name, column(name))
    return packets


def read_explanation(message: pb.ExplainLinkResponse) -> Explanation:
    explanation = Explanation(
        packet=read_packet(message.link),
        antennas_m=_read_points([message.tx_antenna, message.rx_antenna]),
        obstacles=[_read_obstacle(obstacle) for obstacle in message.obstacles],
        rays=[_read_ray(ray) for ray in message.rays],
        terms_db={term.name: term.value_db for term in message.terms},
        details=dict(message.details),
    )
    explanation.ground_m = np.array(message.ground_m[:], np.float64)
    explanation.paths = read_paths(message.paths) if message.HasField("paths") else None
    # A protobuf map has no fixed order. Sorting gives the attributes the same order in every explanation.
    for name, value in sorted(message.spreads.items()):
        setattr(explanation, name, value)
    return explanation


def _read_obstacle(message: pb.Obstacle) -> Obstacle:
    height_m = message.height_m if message.HasField("height_m") else None
    obstacle = Obstacle(message.kind, message.id, message.from_m, message.to_m, height_m)
    obstacle.bottom_m = message.bottom_m if message.HasField("bottom_m") else None
    return obstacle


def _read_ray(message: pb.Ray) -> Ray:
    return Ray(message.kind, message.obstacle_id, _read_points(message.points), message.length_m, message.power_dbm)


def _read_points(points: Iterable[pb.Point]) -> Floats:
    return np.array([(point.x, point.y, point.z) for point in points])
