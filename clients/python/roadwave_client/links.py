"""What the server says about links."""

import math
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from roadwave.base.arrays import Bytes, Flags, Floats
from roadwave.v1 import channel_pb2 as pb
from roadwave_client.paths import Paths, read_paths

SPREADS = "delay_spread_s", "k_factor", "doppler_spread_hz"


class LinkType(IntEnum):
    LOS = pb.LINK_TYPE_LOS
    NLOS_VEHICLE = pb.LINK_TYPE_NLOS_VEHICLE
    NLOS_FOLIAGE = pb.LINK_TYPE_NLOS_FOLIAGE
    NLOS_BUILDING = pb.LINK_TYPE_NLOS_BUILDING

    @property
    def label(self) -> str:
        """The papers' name: LOS, NLOSv, NLOSf or NLOSb."""
        return self.name[:4] + self.name[5:6].lower()


class Packet(NamedTuple):
    """`rx_power_dbm` includes shadowing and fading; `sigma_db` is its standard deviation about `mean_power_dbm`."""

    rx_power_dbm: float
    mean_power_dbm: float
    sigma_db: float
    link_type: LinkType
    distance_m: float
    delay_s: float
    in_range: bool
    shadowing_db: float


class _Packets(NamedTuple):
    rx_power_dbm: Floats
    mean_power_dbm: Floats
    sigma_db: Floats
    link_type: Bytes
    distance_m: Floats
    in_range: Flags


class Packets(_Packets):
    """As `Packet`, with an element for each pair. `link_type` holds the values of `LinkType`.

    The spreads are None unless they were asked for. They are attributes but not elements, so that packets unpack into
    six values.
    """

    delay_spread_s: Floats | None = None
    k_factor: Floats | None = None
    doppler_spread_hz: Floats | None = None


class _Obstacle(NamedTuple):
    kind: str
    id: str
    from_m: float
    to_m: float
    height_m: float | None


class Obstacle(_Obstacle):
    """A "building", "foliage", "vehicle", "ground", "deck" or "tunnel", along the ground from the transmitter.

    `height_m` is the z of its top. `bottom_m`, that of its underside or floor, is an attribute but not an element, so
    that an obstacle unpacks into five values.
    """

    bottom_m: float | None = None


class Ray(NamedTuple):
    """`points_m` has a row of x, y and z for the transmitter, the turning point if any, and the receiver."""

    kind: str
    obstacle_id: str
    points_m: Floats
    length_m: float
    power_dbm: float


class _Explanation(NamedTuple):
    packet: Packet
    antennas_m: Floats
    obstacles: list[Obstacle]
    rays: list[Ray]
    terms_db: dict[str, float]
    details: dict[str, float]


class Explanation(_Explanation):
    """`terms_db` add up to the packet's power.

    `ground_m` is the ground's z at equal steps from the transmitter to the receiver, or empty if the map has none.
    `paths` are None if the model has none. These and the spreads are attributes but not elements, so that an
    explanation unpacks into six values.
    """

    ground_m: Floats = np.zeros(0)
    paths: Paths | None = None
    delay_spread_s = k_factor = doppler_spread_hz = math.nan


def read_packet(m: pb.GetRxPowerResponse) -> Packet:
    return Packet(
        m.rx_power_dbm,
        m.mean_power_dbm,
        m.sigma_db,
        LinkType(m.link_type),
        m.distance_m,
        m.delay_s,
        m.in_range,
        m.shadowing_db,
    )


def read_packets(message: pb.GetRxPowerBatchResponse, shape: tuple[int, ...], spreads: bool = False) -> Packets:
    dtypes = {"link_type": "u1", "in_range": "?"}

    def column(name: str) -> Any:
        return np.array(getattr(message, name)[:], dtypes.get(name, "f8")).reshape(shape)

    packets = Packets(*map(column, Packets._fields))
    vars(packets).update({name: column(name) for name in SPREADS * spreads})
    return packets


def _read_obstacle(m: pb.Obstacle) -> Obstacle:
    obstacle = Obstacle(m.kind, m.id, m.from_m, m.to_m, m.height_m if m.HasField("height_m") else None)
    obstacle.bottom_m = m.bottom_m if m.HasField("bottom_m") else None
    return obstacle


def read_explanation(message: pb.ExplainLinkResponse) -> Explanation:
    explanation = Explanation(
        read_packet(message.link),
        np.array([(p.x, p.y, p.z) for p in (message.tx_antenna, message.rx_antenna)]),
        [_read_obstacle(obstacle) for obstacle in message.obstacles],
        [
            Ray(ray.kind, ray.obstacle_id, np.array([(p.x, p.y, p.z) for p in ray.points]), ray.length_m, ray.power_dbm)
            for ray in message.rays
        ],
        {term.name: term.value_db for term in message.terms},
        dict(message.details),
    )
    explanation.ground_m = np.array(message.ground_m[:], np.float64)
    explanation.paths = read_paths(message.paths) if message.HasField("paths") else None
    vars(explanation).update(sorted(message.spreads.items()))
    return explanation
