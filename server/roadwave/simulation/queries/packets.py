"""The power at which packets arrive: rx_power = tx_power + mean gain + shadowing + fading, in dB."""

import math
from collections.abc import Sequence
from itertools import chain
from operator import eq
from typing import NamedTuple

import numpy as np

from roadwave.base.arrays import Floats, Indices, Offsets, Records
from roadwave.base.errors import InvalidArgumentError, quoted
from roadwave.channel.channel import Channel
from roadwave.scene.pairs import Pairs
from roadwave.scene.scene import Scene
from roadwave.settings.schema import Limits, level_or_default
from roadwave.simulation.antenna_errors import check_different_owners
from roadwave.simulation.simulation import Simulation, Snapshot


class Packet(NamedTuple):
    tx_power_dbm: float
    rx_power_dbm: float
    mean_power_dbm: float
    """The received power without shadowing and fading."""
    total_sigma_db: float
    """The standard deviation of the shadowing and the fading together. The API calls it `sigma_db`."""
    link_type: int
    distance_m: float
    in_range: bool
    shadowing_db: float
    fading_db: float
    antenna_gains_db: float


class PacketBatch(NamedTuple):
    """The first three arrays are as in a Packet."""

    rx_power_dbm: Floats
    mean_power_dbm: Floats
    total_sigma_db: Floats
    links: Records


class LinkEndpoints(NamedTuple):
    """A scene, and the indices in that scene of each link's transmitter and receiver."""

    scene: Scene
    tx: Indices
    rx: Indices


def same_node_error(node_id: str) -> InvalidArgumentError:
    return InvalidArgumentError(f"tx and rx are both {quoted(node_id)}; a link needs two nodes")


def check_link_ids(tx: Sequence[str], rx: Sequence[str], limits: Limits) -> None:
    if len(tx) != len(rx):
        raise InvalidArgumentError(f"tx has {len(tx):,} ids and rx has {len(rx):,}; pair i is tx[i] to rx[i]")
    limits.check("batch_size", len(tx), "pairs")
    if any(map(eq, tx, rx)):
        raise same_node_error(next(tx_id for tx_id, rx_id in zip(tx, rx, strict=True) if tx_id == rx_id))


def find_endpoints(simulation: Simulation, tx: Sequence[str], rx: Sequence[str], t_ns: int) -> LinkEndpoints:
    """Checks the ids of a request, and finds their nodes or further antennas at that time."""
    check_link_ids(tx, rx, simulation.settings.limits)
    scene = simulation.snapshot(t_ns).scene.including(chain(tx, rx))
    snapshot = Snapshot(t_ns, scene)
    endpoints = LinkEndpoints(scene, simulation.node_indices(snapshot, tx), simulation.node_indices(snapshot, rx))
    check_different_owners(*endpoints)
    return endpoints


def one_packet(
    simulation: Simulation, tx: str, rx: str, t_ns: int, tx_power_dbm: float | None, frequency_hz: float = 0
) -> Packet:
    """The answer to `GetRxPower`. It equals that of `many_packets`, and avoids most of the cost of NumPy's calls."""
    channel = simulation.channel_at(frequency_hz)
    tx_power_dbm = level_or_default(tx_power_dbm, simulation.settings.tx_power_dbm, "tx_power_dbm")
    endpoints = find_endpoints(simulation, [tx], [rx], t_ns)
    is_forward = endpoints.tx.item() < endpoints.rx.item()
    pair = Pairs(endpoints.tx, endpoints.rx) if is_forward else Pairs(endpoints.rx, endpoints.tx)
    links = channel.evaluate(endpoints.scene, pair).links
    if not is_forward:
        links["gain_db"] = links["reverse_gain_db"]
    return packet_over_link(channel, endpoints, links, t_ns, tx_power_dbm)


def packet_over_link(
    channel: Channel, endpoints: LinkEndpoints, links: Records, t_ns: int, tx_power_dbm: float
) -> Packet:
    """`links` holds one link, with its `gain_db` from the transmitter."""
    link = dict(zip(links.dtype.names or (), links.item(0), strict=True))
    mean_power_dbm = tx_power_dbm + link["gain_db"]
    fading_db = channel.fading.fade_db(*endpoints, t_ns, links)
    return Packet(
        tx_power_dbm=tx_power_dbm,
        rx_power_dbm=mean_power_dbm + link["shadowing_db"] + fading_db,
        mean_power_dbm=mean_power_dbm,
        total_sigma_db=math.sqrt(link["sigma_db"] ** 2 + link["shadowing_sigma_db"] ** 2),
        link_type=link["link_type"],
        distance_m=link["distance_m"],
        in_range=bool(link["in_range"]),
        shadowing_db=link["shadowing_db"],
        fading_db=fading_db,
        antenna_gains_db=link["antenna_gains_db"],
    )


def many_packets(
    simulation: Simulation,
    tx: Sequence[str],
    rx: Sequence[str],
    t_ns: int,
    tx_power_dbm: float | None,
    spreads: bool = False,
    frequency_hz: float = 0,
) -> PacketBatch:
    """The answer to `GetRxPowerBatch`."""
    channel = simulation.channel_at(frequency_hz)
    tx_power_dbm = level_or_default(tx_power_dbm, simulation.settings.tx_power_dbm, "tx_power_dbm")
    return packets_between(channel, find_endpoints(simulation, tx, rx, t_ns), t_ns, tx_power_dbm, spreads)


def packets_between(
    channel: Channel, endpoints: LinkEndpoints, t_ns: Offsets | int, tx_power_dbm: Floats | float, spreads: bool = False
) -> PacketBatch:
    links = channel.links(*endpoints, spreads)
    mean_power_dbm = tx_power_dbm + links["gain_db"].astype(np.float64)
    fading_db = channel.fading.fades_db(*endpoints, t_ns, links)
    fading_sigma_db = links["sigma_db"].astype(np.float64)
    shadowing_sigma_db = links["shadowing_sigma_db"].astype(np.float64)
    return PacketBatch(
        rx_power_dbm=mean_power_dbm + links["shadowing_db"] + fading_db,
        mean_power_dbm=mean_power_dbm,
        total_sigma_db=np.sqrt(fading_sigma_db**2 + shadowing_sigma_db**2),
        links=links,
    )
