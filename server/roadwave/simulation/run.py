"""One simulation: a map, a model, a timeline and stations."""

import copy
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from roadwave.base import metrics
from roadwave.base.arrays import Floats, Indices, Offsets, Records
from roadwave.base.clock import format_time
from roadwave.base.errors import FailedPreconditionError, InvalidArgumentError, NotFoundError, ResourceExhaustedError
from roadwave.channel.antenna_gains import tabulate_patterns
from roadwave.channel.carriers import carrier_for
from roadwave.channel.channel import Channel
from roadwave.compiled.workers import Workers
from roadwave.io.mobility.interpolation import Interpolated
from roadwave.io.mobility.source import MobilitySource
from roadwave.models.model import Context
from roadwave.propagation.doppler import DopplerFading, ends_at
from roadwave.propagation.fading import BlockFading
from roadwave.propagation.light import SPEED_OF_LIGHT_M_S
from roadwave.scene.antennas import AntennaMounting
from roadwave.scene.lanes import Roads
from roadwave.scene.nodes import Nodes
from roadwave.scene.obstacles import Obstacles
from roadwave.scene.pairs import distinct_pairs
from roadwave.scene.scene import Scene
from roadwave.settings.schema import MAX_LEVEL_DB, CommonSettings, Station
from roadwave.simulation.map_matching import MapMatcher
from roadwave.simulation.sanity_checks import FarFrom, SanityChecks, warn_of_stations
from roadwave.simulation.stations import Stations, with_stations
from roadwave.simulation.timeline import Driven, Tick, Timeline, Waiting, always


class Moment(NamedTuple):
    """A time that was asked for, and the scene that holds then."""

    t_ns: int
    scene: Scene


def level_db(value: float | None, default: float, name: str) -> float:
    """A power from a request, checked, or the default if there is none."""
    if value is not None and not abs(value) <= MAX_LEVEL_DB:
        raise InvalidArgumentError(f"{name} is {value}; it must be a number within ±{MAX_LEVEL_DB:g}")
    return default if value is None else value


class Run:
    def __init__(
        self,
        settings: CommonSettings,
        obstacles: Obstacles,
        source: MobilitySource | Driven | None,
        workers: Workers,
        networks: Sequence[Path] = (),
        far_from: FarFrom | None = None,
        roads: Roads | None = None,
    ) -> None:
        self._far_from = far_from
        patterns = tabulate_patterns(settings.antennas, settings.antenna_gain_dbi)
        vertical = settings.polarisation == "vertical"
        self._tune(settings, Context(obstacles, 0.0, vertical, 0.0, settings.seed, workers, networks, patterns))
        self._carriers: dict[float, Run] = {}
        self._tuning = threading.Lock()
        self.fading = BlockFading(settings.seed, round(settings.fading_block_s * 1e9))
        rules = [antenna.rule() for antenna in settings.antennas]
        self.mounting = AntennaMounting(settings.antenna_above_roof_m, settings.person_antenna_height_m, rules)
        self.watch = SanityChecks(self.mounting, far_from)
        if settings.tick_s is not None:
            if source is None or isinstance(source, Driven):
                raise InvalidArgumentError("tick_s divides a scenario's step, but there is no scenario")
            source = Interpolated(source, round(settings.tick_s * 1e9))
        self._stations = Stations(MapMatcher(obstacles.terrain, roads, source is not None, settings.map.heights))
        self.timeline = Timeline(source, round(settings.history_s * 1e9), settings.limits.wait_s, self._stations.settle)
        self.add_stations(settings.stations)

    def at_frequency(self, wanted_hz: float) -> "Run":
        """This run on another carrier, with the same clock and nodes."""
        if (frequency_hz := carrier_for(self.settings, wanted_hz)) == self.settings.frequency_hz:
            return self
        with self._tuning:
            if frequency_hz not in self._carriers:
                self.check_count(len(self._carriers) + 1, "other carriers", "frequencies")
                tuned = copy.copy(self)
                tuned._tune(self.settings.model_copy(update={"frequency_hz": frequency_hz}), self.context)
                self._carriers[frequency_hz] = tuned
            return self._carriers[frequency_hz]

    def _tune(self, settings: CommonSettings, context: Context) -> None:
        """Sets all that depends on the frequency."""
        frequency_hz, self.settings = settings.frequency_hz, settings
        self.context = context._replace(
            wavelength_m=SPEED_OF_LIGHT_M_S / frequency_hz,
            clearance_m=settings.fresnel_clearance**2 * SPEED_OF_LIGHT_M_S / frequency_hz,
        )
        self.channel = Channel(settings, self.context)
        self.doppler = DopplerFading(settings.seed, frequency_hz) if settings.fading == "doppler" else None

    def add_stations(self, stations: Sequence[Station]) -> None:
        fresh = self._stations.add(stations, self.timeline, lambda count: self.check_count(count, "stations", "nodes"))
        warn_of_stations(fresh, self.context.obstacles, self._far_from)

    def move_stations(self, stations: Sequence[Station]) -> None:
        if self.timeline.is_stepped_by_queries():
            raise FailedPreconditionError(
                "stations can move only where a client makes the ticks, by PushTick or on the TraCI relay. "
                "This run steps its scenario itself, ahead of what is asked"
            )
        self._stations.move(stations)

    def push(self, t_ns: int, nodes: Nodes, waiting: Waiting = always) -> None:
        nodes.check()
        for name in set(self._stations.nodes.ids).intersection(nodes.ids):
            raise InvalidArgumentError(f"node {name!r}: the run already has a station with that id")
        self.timeline.push(t_ns, nodes, waiting)

    def check_count(self, count: int, things: str, limit: str) -> None:
        if count > (most := getattr(self.settings.limits, limit)):
            raise ResourceExhaustedError(f"{count:,} {things} are past the limit of {most:,} (limits.{limit})")

    def nodes(self, tick: Tick) -> Nodes:
        return self._with_stations(tick, self._stations.nodes)

    def scene(self, tick: Tick) -> Scene:
        stations = self._stations.nodes
        # A tick has one scene, so that all who ask for its table share that.
        with tick.indexing:
            if tick.scene is None or tick.scene[0] is not stations:
                with metrics.INDEXING.time():
                    nodes = self._with_stations(tick, stations)
                    tick.scene = stations, Scene(self.context.obstacles, nodes, self.mounting, tick.t_ns)
            return tick.scene[1]

    def moment(self, t_ns: int, waiting: Waiting = always) -> Moment:
        return Moment(t_ns, self.scene(self.timeline.tick_at(t_ns, waiting)))

    def find(self, moment: Moment, ids: Sequence[str]) -> Indices:
        """The scene's numbers for these nodes."""
        try:
            return np.fromiter(map(moment.scene.index.__getitem__, ids), np.int32, len(ids))
        except KeyError as error:
            raise self.absence(error.args[0], moment.t_ns) from None

    def absence(self, node_id: str, t_ns: int) -> NotFoundError:
        first_ns = self.timeline.first_seen_ns(node_id)
        if first_ns is None:
            cause = "it was never seen so far"
            if self.timeline.first_seen_ns(f"person:{node_id}") is not None:
                cause += f". The person of that name is 'person:{node_id}'"
        else:
            cause = (
                f"it first appears at {format_time(first_ns)}"
                if first_ns > t_ns
                else "it has left, or is being teleported"
            )
        return NotFoundError(f"node {node_id[:300]!r} is not there at t = {format_time(t_ns)}: {cause}")

    def links(self, scene: Scene, tx: Indices, rx: Indices, spreads: bool = False) -> Records:
        """The LINK of each `tx[i]` to `rx[i]`, with `gain_db` in that direction. Each pair is computed once."""
        pairs, inverse = distinct_pairs(tx, rx)
        links = self.channel.links(scene, pairs, spreads)[inverse]
        links["gain_db"] = np.where(tx < rx, links["gain_db"], links["reverse_gain_db"])
        return links

    def fades_db(self, scene: Scene, tx: Indices, rx: Indices, t_ns: Offsets | int, links: Records) -> Floats:
        if not self.doppler:
            return self.fading.fades_db(scene.keys[tx], scene.keys[rx], t_ns, links["sigma_db"], links["nakagami_m"])
        a, b = (ends_at(scene.keys[end], scene.motions[end], t_ns - scene.t_ns) for end in (tx, rx))
        return self.doppler.fades_db(a, b, links["k_factor"], links["delay_spread_s"])

    def _with_stations(self, tick: Tick, stations: Nodes) -> Nodes:
        self.watch.see(tick.t_ns, nodes := with_stations(tick, stations))
        return nodes
