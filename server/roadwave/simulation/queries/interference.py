"""Signal, interference and sensed power among overlapping transmissions.

A reception and a listener are both a window: a node, a stretch of time and a channel.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from roadwave.base.arrays import Flags, Floats, Offsets, Records, record
from roadwave.base.errors import InvalidArgumentError
from roadwave.channel.channel import Channel
from roadwave.settings.schema import level_or_default
from roadwave.simulation.queries.packets import LinkEndpoints, packets_between, same_node_error
from roadwave.simulation.queries.sweep_line import HEARD, sense, starting_within
from roadwave.simulation.simulation import Simulation

# `node` indexes the request's names. `level_dbm` is a transmission's power or a listener's threshold.
ACTIVITY = record(node="i8", start_ns="i8", stop_ns="i8", channel="i8", level_dbm="f8")
RECEPTION = record(transmission="i8", node="i8")


class InterferenceRequest(NamedTuple):
    """`transmissions` and `listeners` are ACTIVITY records, `receptions` RECEPTION records."""

    names: Sequence[str]
    transmissions: Records
    receptions: Records
    listeners: Records
    noise_dbm: float | None = None
    rejection_db: float | None = None


class Received(NamedTuple):
    signal_dbm: Floats
    peak_interference_dbm: Floats
    min_sinr_db: Floats
    receiver_transmitting: Flags


class Sensed(NamedTuple):
    mean_power_dbm: Floats
    peak_power_dbm: Floats
    busy_share: Floats
    transmitting_share: Floats


def interfere(run: Simulation, air: InterferenceRequest, frequency_hz: float = 0) -> tuple[Received, Sensed]:
    channel = run.channel_at(frequency_hz)
    noise_dbm = level_or_default(air.noise_dbm, run.settings.noise_dbm, "noise_dbm")
    rejection_db = _rejection_db(run, air)
    sent, count = air.transmissions, len(air.receptions)
    windows = np.concatenate([_reception_windows(air), air.listeners])
    window, source = _overlaps(run, windows, sent)
    wanted = np.r_[air.receptions["transmission"], np.full(len(air.listeners), -1)][window] == source
    own = sent["node"][source] == windows["node"][window]
    loss_db = np.where(sent["channel"][source] == windows["channel"][window], 0.0, rejection_db)

    audible = ~own & (loss_db < math.inf)
    power_dbm = np.full(len(window), -math.inf)
    arriving_dbm = _arriving_dbm(run, channel, air, windows, source[audible], windows["node"][window[audible]])
    power_dbm[audible] = arriving_dbm - loss_db[audible]
    signal_dbm = np.empty(count)
    signal_dbm[window[wanted]] = power_dbm[wanted]

    kept = (audible | own) & ~wanted
    window, source = window[kept], source[kept]
    heard, start_ns = np.empty(len(window), HEARD), windows["start_ns"][window]
    heard["start_ns"] = np.maximum(sent["start_ns"][source] - start_ns, 0)
    heard["stop_ns"] = np.minimum(sent["stop_ns"][source], windows["stop_ns"][window]) - start_ns
    heard["power_mw"], heard["own"] = 10 ** (power_dbm[kept] / 10), own[kept]
    sensed = sense(window, heard, windows["stop_ns"] - windows["start_ns"], 10 ** (windows["level_dbm"] / 10))

    during, around = sensed[:count], sensed[count:]
    sinr_db = signal_dbm - _dbm(during["peak_mw"] + 10 ** (noise_dbm / 10))
    return (
        Received(signal_dbm, _dbm(during["peak_mw"]), sinr_db, during["own_share"] > 0),
        Sensed(_dbm(around["mean_mw"]), _dbm(around["peak_mw"]), around["busy_share"], around["own_share"]),
    )


def _dbm(power_mw: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return 10 * np.log10(power_mw)


def _rejection_db(run: Simulation, air: InterferenceRequest) -> float:
    rejection_db = run.settings.adjacent_channel_rejection_db if air.rejection_db is None else air.rejection_db
    if rejection_db is not None and not rejection_db >= 0:
        raise InvalidArgumentError(f"adjacent_channel_rejection_db is {rejection_db}; it must be 0 or more")
    return math.inf if rejection_db is None else rejection_db


def _reception_windows(air: InterferenceRequest) -> Records:
    indices = air.receptions["transmission"]
    for i in np.flatnonzero(indices >= len(air.transmissions)):
        raise InvalidArgumentError(
            f"receptions[{i}] names transmission {indices[i]}, but the request has {len(air.transmissions):,}"
        )
    windows: Records = air.transmissions[indices]
    for node in windows["node"][windows["node"] == air.receptions["node"]]:
        raise same_node_error(air.names[node])
    windows["node"] = air.receptions["node"]
    return windows


def _overlaps(run: Simulation, windows: Records, sent: Records) -> tuple[Offsets, Offsets]:
    """Every (window, transmission) that overlap: one of the two starts within the other."""
    later = starting_within(sent["start_ns"], windows["start_ns"], windows["stop_ns"])
    earlier = starting_within(windows["start_ns"], sent["start_ns"] + 1, sent["stop_ns"])
    run.settings.limits.check("overlaps", int(later.counts.sum() + earlier.counts.sum()), "overlaps in time")
    (window_a, source_a), (source_b, window_b) = later.expand(), earlier.expand()
    return np.r_[window_a, window_b], np.r_[source_a, source_b]


def _arriving_dbm(
    run: Simulation, channel: Channel, air: InterferenceRequest, windows: Records, source: Offsets, rx: Offsets
) -> Floats:
    """The power of each transmission `source[i]` at `rx[i]`; nothing if that node is not there when it starts.

    Every transmitter and every window's node must be there at its own start.
    """
    sent = air.transmissions
    present = np.concatenate([sent, windows])
    present = present[np.argsort(present["start_ns"], kind="stable")]
    power_dbm = np.full(len(source), -math.inf)
    if len(present) == 0:
        return power_dbm
    order = np.argsort(sent["start_ns"][source], kind="stable")
    starts_ns, times_ns = sent["start_ns"][source[order]], present["start_ns"].copy()
    with run.clock.pin(int(times_ns[0])) as hold:
        run.clock.check_time(int(times_ns[0]))
        run.clock.check_time(int(times_ns[-1]))
        done = 0
        while done < len(present):
            run.clock.move_pin(hold, int(times_ns[done]))
            tick = run.clock.tick_at(hold.t_ns)
            scene, until_ns = run.scene(tick), np.iinfo(np.int64).max if tick.next_t_ns is None else tick.next_t_ns
            number = np.array([scene.index.get(name, -1) for name in air.names], np.int32)
            due = present[done : np.searchsorted(times_ns, until_ns)]
            for absent in due[number[due["node"]] < 0]:
                raise run.missing_node_error(air.names[absent["node"]], int(absent["start_ns"]))
            done += len(due)

            now = order[np.searchsorted(starts_ns, hold.t_ns) : np.searchsorted(starts_ns, until_ns)]
            now = now[number[rx[now]] >= 0]
            on_air = sent[source[now]]
            ends = number[on_air["node"]], number[rx[now]]
            power_dbm[now] = packets_between(
                channel, LinkEndpoints(scene, *ends), on_air["start_ns"], on_air["level_dbm"]
            ).rx_power_dbm
    return power_dbm
