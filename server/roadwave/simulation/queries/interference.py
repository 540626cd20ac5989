"""The answer to `GetInterference`: signal, interference and sensed power among transmissions that overlap in time.

A reception and a listener are both treated as a window: a node, an interval of time and a channel number.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from roadwave.base.arrays import Flags, Floats, Indices, Offsets, Records, record
from roadwave.base.errors import InvalidArgumentError
from roadwave.channel.channel import Channel
from roadwave.scene.antennas import NAME_SEPARATOR
from roadwave.scene.node_ids import indices_among
from roadwave.scene.scene import Scene
from roadwave.settings.schema import CommonSettings, level_or_default
from roadwave.simulation.antenna_errors import check_different_owners
from roadwave.simulation.queries.packets import LinkEndpoints, packets_between, same_node_error
from roadwave.simulation.queries.sweep_line import SIGNAL, sense, starting_within
from roadwave.simulation.simulation import Simulation, Snapshot

# A transmission, or a window.
ACTIVITY = record(
    node="i8",  # An index into the request's `node_ids`.
    start_ns="i8",
    stop_ns="i8",
    channel="i8",  # The request's number for a frequency channel.
    level_dbm="f8",  # A transmission's power, or a listener's threshold.
)
RECEPTION = record(transmission="i8", node="i8")


class InterferenceRequest(NamedTuple):
    node_ids: Sequence[str]
    transmissions: Records
    """ACTIVITY records."""
    receptions: Records
    """RECEPTION records."""
    listeners: Records
    """ACTIVITY records."""
    noise_dbm: float | None = None
    rejection_db: float | None = None
    """How much weaker a transmission is on another channel. None stands for the setting, as it does for the noise."""


class ReceptionResults(NamedTuple):
    """The fields are those of the API's `ReceptionResult`."""

    signal_dbm: Floats
    peak_interference_dbm: Floats
    min_sinr_db: Floats
    receiver_transmitting: Flags


class ListenerResults(NamedTuple):
    """The fields are those of the API's `ListenerResult`."""

    mean_power_dbm: Floats
    peak_power_dbm: Floats
    busy_share: Floats
    transmitting_share: Floats


class _Overlaps(NamedTuple):
    """A row for each window and transmission that overlap in time."""

    window: Offsets
    transmission: Offsets


class _Arrivals(NamedTuple):
    """A row for each overlap."""

    power_dbm: Floats
    is_own: Flags
    """Whether another antenna of the window's own node transmits. No power is computed then."""


def interfere(
    simulation: Simulation, request: InterferenceRequest, frequency_hz: float = 0
) -> tuple[ReceptionResults, ListenerResults]:
    channel = simulation.channel_at(frequency_hz)
    noise_dbm = level_or_default(request.noise_dbm, simulation.settings.noise_dbm, "noise_dbm")
    rejection_db = _rejection_db(simulation.settings, request)
    reception_count = len(request.receptions)
    windows = np.concatenate([_reception_windows(request), request.listeners])
    overlaps = _find_overlaps(simulation.settings, windows, request.transmissions)

    wanted_transmissions = np.r_[request.receptions["transmission"], np.full(len(request.listeners), -1)]
    is_wanted = wanted_transmissions[overlaps.window] == overlaps.transmission
    is_own = request.transmissions["node"][overlaps.transmission] == windows["node"][overlaps.window]
    is_co_channel = request.transmissions["channel"][overlaps.transmission] == windows["channel"][overlaps.window]
    filter_loss_db = np.where(is_co_channel, 0.0, rejection_db)
    is_audible = ~is_own & (filter_loss_db < math.inf)

    is_needed = is_audible
    if channel.antennas.mounting.further_names:
        is_needed = is_audible | (~is_own & _may_have_one_owner(request, windows, overlaps))
    arrivals = _find_arrivals(simulation, channel, request, windows, _select(overlaps, is_needed), is_wanted[is_needed])
    is_own[is_needed] = arrivals.is_own
    power_dbm = np.full(len(is_own), -math.inf)
    power_dbm[is_needed] = arrivals.power_dbm - filter_loss_db[is_needed]
    signal_dbm = np.empty(reception_count)
    signal_dbm[overlaps.window[is_wanted]] = power_dbm[is_wanted]

    disturbs = (is_audible | is_own) & ~is_wanted
    sensed = _sense(windows, request.transmissions, _select(overlaps, disturbs), power_dbm[disturbs], is_own[disturbs])
    at_receivers, at_listeners = sensed[:reception_count], sensed[reception_count:]
    return _reception_results(signal_dbm, at_receivers, noise_dbm), _listener_results(at_listeners)


def _select(overlaps: _Overlaps, is_chosen: Flags) -> _Overlaps:
    return _Overlaps(overlaps.window[is_chosen], overlaps.transmission[is_chosen])


def _to_dbm(power_mw: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return 10 * np.log10(power_mw)


def _rejection_db(settings: CommonSettings, request: InterferenceRequest) -> float:
    rejection_db = settings.adjacent_channel_rejection_db if request.rejection_db is None else request.rejection_db
    if rejection_db is None:
        return math.inf
    if not rejection_db >= 0:
        raise InvalidArgumentError(f"adjacent_channel_rejection_db is {rejection_db}; it must be 0 or more")
    return rejection_db


def _reception_windows(request: InterferenceRequest) -> Records:
    """A reception's window is its transmission's interval and channel, at the receiver."""
    indices = request.receptions["transmission"]
    is_unknown = indices >= len(request.transmissions)
    if is_unknown.any():
        i = is_unknown.argmax()
        raise InvalidArgumentError(
            f"receptions[{i}] names transmission {indices[i]}, but the request has {len(request.transmissions):,}"
        )
    windows: Records = request.transmissions[indices]
    is_to_itself = windows["node"] == request.receptions["node"]
    if is_to_itself.any():
        raise same_node_error(request.node_ids[windows["node"][is_to_itself.argmax()]])
    windows["node"] = request.receptions["node"]
    return windows


def _find_overlaps(settings: CommonSettings, windows: Records, transmissions: Records) -> _Overlaps:
    """Two intervals overlap if one of them starts within the other."""
    in_windows = starting_within(transmissions["start_ns"], windows["start_ns"], windows["stop_ns"])
    # The added nanosecond keeps two intervals with the same start from being found twice.
    in_transmissions = starting_within(windows["start_ns"], transmissions["start_ns"] + 1, transmissions["stop_ns"])
    settings.limits.check("overlaps", int(in_windows.counts.sum() + in_transmissions.counts.sum()), "overlaps in time")
    earlier_windows, later_transmissions = in_windows.as_index_pairs()
    earlier_transmissions, later_windows = in_transmissions.as_index_pairs()
    return _Overlaps(np.r_[earlier_windows, later_windows], np.r_[later_transmissions, earlier_transmissions])


def _may_have_one_owner(request: InterferenceRequest, windows: Records, overlaps: _Overlaps) -> Flags:
    """Whether the two ids begin alike. Only a tick's scene can tell a further antenna from a node with such an id."""
    beginnings = [node_id.partition(NAME_SEPARATOR)[0] for node_id in request.node_ids]
    groups = indices_among(list(dict.fromkeys(beginnings)), beginnings)
    transmitters, receivers = request.transmissions["node"][overlaps.transmission], windows["node"][overlaps.window]
    return np.asarray(groups[transmitters] == groups[receivers])


def _find_arrivals(
    simulation: Simulation,
    channel: Channel,
    request: InterferenceRequest,
    windows: Records,
    overlaps: _Overlaps,
    is_wanted: Flags,
) -> _Arrivals:
    """The power of each overlap's transmission at the window's node.

    The power is minus infinity if that node is not there when the transmission starts. The request may span many
    ticks, which are visited in order.
    """
    arrivals = _Arrivals(np.full(len(overlaps.window), -math.inf), np.zeros(len(overlaps.window), np.bool_))
    activities = np.concatenate([request.transmissions, windows])
    if len(activities) == 0:
        return arrivals
    activities = activities[np.argsort(activities["start_ns"], kind="stable")]
    activity_starts_ns = activities["start_ns"].copy()
    by_start = np.argsort(request.transmissions["start_ns"][overlaps.transmission], kind="stable")
    overlap_starts_ns = request.transmissions["start_ns"][overlaps.transmission[by_start]]
    receivers = windows["node"][overlaps.window]

    clock = simulation.clock
    with clock.pin(int(activity_starts_ns[0])) as pin:
        clock.check_time(int(activity_starts_ns[0]))
        clock.check_time(int(activity_starts_ns[-1]))
        done_count = 0
        while done_count < len(activities):
            clock.move_pin(pin, int(activity_starts_ns[done_count]))
            tick = clock.tick_at(pin.t_ns)
            scene = simulation.scene(tick).including(request.node_ids)
            until_ns = np.iinfo(np.int64).max if tick.next_t_ns is None else tick.next_t_ns
            starting_now = activities[done_count : np.searchsorted(activity_starts_ns, until_ns)]
            done_count += len(starting_now)
            scene_indices = _scene_indices(simulation, scene, request.node_ids, starting_now)

            rows = by_start[np.searchsorted(overlap_starts_ns, pin.t_ns) : np.searchsorted(overlap_starts_ns, until_ns)]
            rows = rows[scene_indices[receivers[rows]] >= 0]
            if scene.has_further_antennas:
                tx = scene_indices[request.transmissions["node"][overlaps.transmission[rows]]]
                rx = scene_indices[receivers[rows]]
                check_different_owners(scene, tx[is_wanted[rows]], rx[is_wanted[rows]])
                arrivals.is_own[rows] = scene.owners[tx] == scene.owners[rx]
                rows = rows[~arrivals.is_own[rows]]
            sent = request.transmissions[overlaps.transmission[rows]]
            endpoints = LinkEndpoints(scene, scene_indices[sent["node"]], scene_indices[receivers[rows]])
            packets = packets_between(channel, endpoints, sent["start_ns"], sent["level_dbm"])
            arrivals.power_dbm[rows] = packets.rx_power_dbm
    return arrivals


def _scene_indices(simulation: Simulation, scene: Scene, node_ids: Sequence[str], starting_now: Records) -> Indices:
    """Each node's index in the scene, or -1. The node of an activity that starts in this tick must be there."""
    indices = np.array([scene.index.get(node_id, -1) for node_id in node_ids], np.int32)
    absent = starting_now[indices[starting_now["node"]] < 0]
    if len(absent):
        raise simulation.missing_node_error(node_ids[absent["node"][0]], Snapshot(int(absent["start_ns"][0]), scene))
    return indices


def _sense(windows: Records, transmissions: Records, overlaps: _Overlaps, power_dbm: Floats, is_own: Flags) -> Records:
    """A SENSED record for each window."""
    window_starts_ns = windows["start_ns"][overlaps.window]
    stops_ns = np.minimum(transmissions["stop_ns"][overlaps.transmission], windows["stop_ns"][overlaps.window])
    signals = np.empty(len(is_own), SIGNAL)
    signals["start_ns"] = np.maximum(transmissions["start_ns"][overlaps.transmission] - window_starts_ns, 0)
    signals["stop_ns"] = stops_ns - window_starts_ns
    signals["power_mw"] = 10 ** (power_dbm / 10)
    signals["is_own"] = is_own
    durations_ns = windows["stop_ns"] - windows["start_ns"]
    return sense(overlaps.window, signals, durations_ns, thresholds_mw=10 ** (windows["level_dbm"] / 10))


def _reception_results(signal_dbm: Floats, sensed: Records, noise_dbm: float) -> ReceptionResults:
    return ReceptionResults(
        signal_dbm=signal_dbm,
        peak_interference_dbm=_to_dbm(sensed["peak_mw"]),
        min_sinr_db=signal_dbm - _to_dbm(sensed["peak_mw"] + 10 ** (noise_dbm / 10)),
        receiver_transmitting=sensed["own_share"] > 0,
    )


def _listener_results(sensed: Records) -> ListenerResults:
    return ListenerResults(
        mean_power_dbm=_to_dbm(sensed["mean_mw"]),
        peak_power_dbm=_to_dbm(sensed["peak_mw"]),
        busy_share=sensed["busy_share"],
        transmitting_share=sensed["own_share"],
    )
