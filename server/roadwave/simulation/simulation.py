"""One simulation: a clock with its history of ticks, the stations, and a channel for each carrier."""

import threading
from collections.abc import Sequence
from itertools import compress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from roadwave.base import metrics
from roadwave.base.arrays import Indices
from roadwave.base.errors import FailedPreconditionError, InvalidArgumentError, NotFoundError, quoted
from roadwave.base.times import format_time
from roadwave.channel.carriers import carrier_for
from roadwave.channel.channel import Channel
from roadwave.channel.site import Site
from roadwave.compiled.workers import Workers
from roadwave.io.mobility.interpolation import InterpolatedSource
from roadwave.io.mobility.source import MobilitySource
from roadwave.scene.antennas import split_antenna_id
from roadwave.scene.lanes import Roads
from roadwave.scene.nodes import Nodes
from roadwave.scene.obstacles import Obstacles
from roadwave.scene.scene import Scene
from roadwave.settings.schema import CommonSettings, Station
from roadwave.simulation.antenna_errors import unknown_antenna_error
from roadwave.simulation.clocks.clock import Clock
from roadwave.simulation.clocks.external import ExternalClock, ExternalSchedule
from roadwave.simulation.clocks.pushed import PushedClock
from roadwave.simulation.clocks.stepped import SteppedClock
from roadwave.simulation.history import History, Tick
from roadwave.simulation.map_matching import MapMatcher
from roadwave.simulation.sanity_checks import FarFrom, SanityChecks, warn_of_stations
from roadwave.simulation.stations import Stations, with_stations


class Snapshot(NamedTuple):
    """A time that was asked for, and the scene that holds at that time."""

    t_ns: int
    scene: Scene


class Simulation:
    """Knows where every node is at each time. Its channels compute the links, and `queries` combine the two."""

    def __init__(
        self,
        settings: CommonSettings,
        obstacles: Obstacles,
        source: MobilitySource | ExternalSchedule | None,
        workers: Workers,
        networks: Sequence[Path] = (),
        far_from: FarFrom | None = None,
        roads: Roads | None = None,
        site: Site | None = None,
    ) -> None:
        """`source` is what the simulation steps, or a TraCI client's schedule, or None if ticks will be pushed."""
        self.settings = settings
        self.channel = Channel(settings, obstacles, workers, networks, site=site)
        """The channel on the main carrier."""
        self._channels = {settings.frequency_hz: self.channel}
        self._channels_lock = threading.Lock()
        self._far_from = far_from
        self.sanity_checks = SanityChecks(self.channel.antennas.mounting, settings.roles, far_from)
        map_matcher = MapMatcher(self.channel, roads, from_sumo=source is not None)
        self._stations = Stations(map_matcher, self.channel.antennas.mounting, settings.limits)
        self.clock = self._make_clock(source)
        self.add_stations(settings.stations)

    @property
    def stations(self) -> Nodes:
        """Every station, at the place where it was added."""
        return self._stations.nodes

    def channel_at(self, wanted_hz: float) -> Channel:
        """The channel of the carrier that serves this frequency. 0 stands for the main carrier."""
        frequency_hz = carrier_for(self.settings, wanted_hz)
        if frequency_hz not in self._channels:
            self._add_channel(frequency_hz)
        return self._channels[frequency_hz]

    def push(self, t_ns: int, nodes: Nodes) -> None:
        nodes.check()
        shared_ids = self._stations.among(nodes.ids)
        if shared_ids:
            raise InvalidArgumentError(f"node {min(shared_ids)!r}: the run already has a station with that id")
        if not isinstance(self.clock, PushedClock):
            raise FailedPreconditionError("this run takes its ticks from a scenario. To push them, serve without one")
        self.clock.push(t_ns, nodes)

    def add_stations(self, stations: Sequence[Station]) -> None:
        new_stations = self._stations.add(stations, self.clock)
        if site := self.channel.site:
            # The site itself tells of the stations that it puts on a roof.
            positions_m = np.array([(each.x, each.y, each.antenna_height_m) for each in new_stations]).reshape(-1, 3)
            rises_m = site.rises_m(positions_m, np.ones(len(new_stations), np.bool_))
            new_stations = list(compress(new_stations, rises_m == 0))
        warn_of_stations(new_stations, self.channel.obstacles, self._far_from)

    def move_stations(self, stations: Sequence[Station]) -> None:
        """The stations are at their new places from the next tick on."""
        if isinstance(self.clock, SteppedClock):
            raise FailedPreconditionError(
                "stations can move only where a client makes the ticks, by PushTick or on the TraCI relay. "
                "This run steps its scenario itself, ahead of what is asked"
            )
        self._stations.move(stations)

    def nodes(self, tick: Tick) -> Nodes:
        """The tick's nodes, and the stations."""
        return self._nodes_with(self._stations.nodes, tick)

    def scene(self, tick: Tick) -> Scene:
        """A tick has one scene, so that all who ask for its link table can share that table."""
        stations = self._stations.nodes
        with tick.scene_lock:
            if tick.scene is None or tick.scene_stations is not stations:
                with metrics.SCENE_TIME.time():
                    tick.scene = self.channel.scene_of(self._nodes_with(stations, tick), tick.t_ns)
                tick.scene_stations = stations
            return tick.scene

    def snapshot(self, t_ns: int) -> Snapshot:
        return Snapshot(t_ns, self.scene(self.clock.tick_at(t_ns)))

    def node_indices(self, snapshot: Snapshot, ids: Sequence[str]) -> Indices:
        """The indices of these nodes in the snapshot's scene."""
        try:
            return np.fromiter(map(snapshot.scene.index.__getitem__, ids), np.int32, len(ids))
        except KeyError as error:
            raise self.missing_node_error(error.args[0], snapshot) from None

    def missing_node_error(self, node_id: str, snapshot: Snapshot) -> NotFoundError:
        t_ns = snapshot.t_ns
        first_seen_ns = self.clock.first_seen_ns(node_id)
        if first_seen_ns is None:
            if error := unknown_antenna_error(snapshot.scene, node_id):
                return error
            owner_id, name = split_antenna_id(node_id)
            if owner_id and name in snapshot.scene.mounting.further_names:
                return self._absent_node_error(owner_id, t_ns)
        return self._absent_node_error(node_id, t_ns)

    def _absent_node_error(self, node_id: str, t_ns: int) -> NotFoundError:
        first_seen_ns = self.clock.first_seen_ns(node_id)
        if first_seen_ns is None:
            cause = "it was never seen so far"
            if self.clock.first_seen_ns(f"person:{node_id}") is not None:
                cause += f". The person of that name is 'person:{node_id}'"
        elif first_seen_ns > t_ns:
            cause = f"it first appears at {format_time(first_seen_ns)}"
        else:
            cause = "it has left, or is being teleported"
        return NotFoundError(f"node {quoted(node_id)} is not there at t = {format_time(t_ns)}: {cause}")

    def _make_clock(self, source: MobilitySource | ExternalSchedule | None) -> Clock:
        settings = self.settings
        history = History(round(settings.history_s * 1e9))
        common = history, self._stations.complete_step, settings.limits.wait_s
        if source is None or isinstance(source, ExternalSchedule):
            if settings.tick_s is not None:
                raise InvalidArgumentError("tick_s divides a scenario's step, but there is no scenario")
            return PushedClock(*common) if source is None else ExternalClock(source, *common)
        if settings.tick_s is not None:
            source = InterpolatedSource(source, round(settings.tick_s * 1e9))
        return SteppedClock(source, *common)

    def _add_channel(self, frequency_hz: float) -> None:
        with self._channels_lock:
            if frequency_hz not in self._channels:
                # With the new carrier and without the main carrier, there are as many carriers as there are now.
                self.settings.limits.check("frequencies", len(self._channels), "other carriers")
                self._channels[frequency_hz] = self.channel.at_frequency(frequency_hz)

    def _nodes_with(self, stations: Nodes, tick: Tick) -> Nodes:
        nodes = with_stations(tick, stations)
        self.sanity_checks.check_tick(tick.t_ns, nodes)
        return nodes
