"""The power at which packets arrive: transmit power + mean gain + shadowing + fading."""

import math
from collections import namedtuple
from collections.abc import Sequence
from operator import eq
from typing import Any, NamedTuple, cast

import numpy as np

from roadwave.base.arrays import Floats, Indices, Offsets, Records
from roadwave.base.errors import InvalidArgumentError
from roadwave.models.model import LINK
from roadwave.scene.pairs import Pairs
from roadwave.scene.scene import Scene
from roadwave.simulation.run import Run, level_db
from roadwave.simulation.timeline import Waiting, always

_Link = cast(Any, namedtuple)("_Link", LINK.names)


class Packet(NamedTuple):
    tx_power_dbm: float
    rx_power_dbm: float
    mean_power_dbm: float
    sigma_db: float
    link_type: int
    distance_m: float
    in_range: bool
    shadowing_db: float
    antenna_gains_db: float


class Packets(NamedTuple):
    rx_power_dbm: Floats
    mean_power_dbm: Floats
    sigma_db: Floats
    links: Records


def refuse_loop(node_id: str) -> InvalidArgumentError:
    return InvalidArgumentError(f"tx and rx are both {node_id[:300]!r}; a link needs two nodes")


def one_packet(
    run: Run, tx: str, rx: str, t_ns: int, tx_power_dbm: float | None, waiting: Waiting = always
) -> tuple[Packet, Scene]:
    """As `many_packets` gives it, without the cost of the array calls."""
    tx_power_dbm = level_db(tx_power_dbm, run.settings.tx_power_dbm, "tx_power_dbm")
    if tx == rx:
        raise refuse_loop(tx)
    scene = run.moment(t_ns, waiting).scene
    try:
        a, b = scene.index[tx], scene.index[rx]
    except KeyError as error:
        raise run.absence(error.args[0], t_ns) from None
    ends = np.array((a, b) if a < b else (b, a), np.int32)
    links = run.channel.links(scene, Pairs(ends[:1], ends[1:]))
    link = _Link(*links.item(0)[: len(_Link._fields)])
    mean_dbm = tx_power_dbm + (link.gain_db if a < b else link.reverse_gain_db)
    if run.doppler:
        fading_db = run.fades_db(scene, ends[:1], ends[1:], t_ns, links).item()
    else:
        fading_db = run.fading.fade_db(scene.keys.item(a), scene.keys.item(b), t_ns, link.sigma_db, link.nakagami_m)
    return Packet(
        tx_power_dbm,
        mean_dbm + link.shadowing_db + fading_db,
        mean_dbm,
        math.sqrt(link.sigma_db**2 + link.shadowing_sigma_db**2),
        link.link_type,
        link.distance_m,
        bool(link.in_range),
        link.shadowing_db,
        link.antenna_gains_db,
    ), scene


def find_ends(
    run: Run, tx: Sequence[str], rx: Sequence[str], t_ns: int, waiting: Waiting
) -> tuple[Scene, Indices, Indices]:
    """The scene at that time, and its numbers for the pairs of a request."""
    if len(tx) != len(rx):
        raise InvalidArgumentError(f"tx has {len(tx):,} ids and rx has {len(rx):,}; pair i is tx[i] to rx[i]")
    run.check_count(len(tx), "pairs", "batch_size")
    if any(map(eq, tx, rx)):
        raise refuse_loop(next(a for a, b in zip(tx, rx, strict=True) if a == b))
    moment = run.moment(t_ns, waiting)
    return moment.scene, run.find(moment, tx), run.find(moment, rx)


def many_packets(
    run: Run,
    tx: Sequence[str],
    rx: Sequence[str],
    t_ns: int,
    tx_power_dbm: float | None,
    waiting: Waiting = always,
    spreads: bool = False,
) -> Packets:
    tx_power_dbm = level_db(tx_power_dbm, run.settings.tx_power_dbm, "tx_power_dbm")
    return packets_between(run, *find_ends(run, tx, rx, t_ns, waiting), t_ns, tx_power_dbm, spreads)


def packets_between(
    run: Run,
    scene: Scene,
    tx: Indices,
    rx: Indices,
    t_ns: Offsets | int,
    tx_power_dbm: Floats | float,
    spreads: bool = False,
) -> Packets:
    links = run.links(scene, tx, rx, spreads)
    mean_dbm = tx_power_dbm + links["gain_db"].astype(np.float64)
    fading_db = run.fades_db(scene, tx, rx, t_ns, links)
    sigma_db = np.sqrt(links["sigma_db"].astype(np.float64) ** 2 + links["shadowing_sigma_db"].astype(np.float64) ** 2)
    return Packets(mean_dbm + links["shadowing_db"] + fading_db, mean_dbm, sigma_db, links)
