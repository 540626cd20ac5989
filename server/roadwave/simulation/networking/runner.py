"""A network on a simulation: gives the network each tick's link table, and checks what users ask of the network."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from itertools import compress
from typing import NamedTuple

from roadwave.base.cancellation import cancel_when, never_cancelled
from roadwave.base.errors import FailedPreconditionError, InvalidArgumentError, OutOfRangeError, quoted
from roadwave.base.times import format_time
from roadwave.network.messages import Message, MessageReport
from roadwave.network.metrics.tables import Table
from roadwave.network.network import Network
from roadwave.network.traffic.categories import AccessCategory
from roadwave.scene.scene import Scene
from roadwave.settings.schema import CommonSettings
from roadwave.simulation.history import Tick
from roadwave.simulation.networking.access_layers import ACCESS_LAYERS, sidelink_in_use
from roadwave.simulation.networking.equipment import Equipment
from roadwave.simulation.networking.network_ticks import network_tick, without_fading
from roadwave.simulation.networking.setting_warnings import warnings_of_settings
from roadwave.simulation.queries.prefetching import TablePrefetcher
from roadwave.simulation.queries.table import TableCache, TableQuery
from roadwave.simulation.simulation import Simulation, Snapshot

_MAX_MESSAGE_BYTES = 10**9
_MAX_TICK_FOR_CAMS_NS = 100_000_000


class NetworkResults(NamedTuple):
    tables: dict[str, Table]
    warnings: list[str]


class NetworkRunner:
    """One thread at a time may use a runner. Close it when it is no longer needed.

    The network has its own time, which never passes the simulation's ticks. The simulation keeps the ticks that the
    network has not yet reached, for up to `limits.history_s`. It never waits for the network.
    """

    def __init__(
        self, simulation: Simulation, settings: CommonSettings, begin_ns: int | None = None, frequency_hz: float = 0
    ) -> None:
        """`settings` may differ from the simulation's in NETWORK_SETTINGS. By default the latest tick is the begin."""
        self.settings = settings
        self._simulation = simulation
        self._channel = simulation.channel_at(frequency_hz)
        self._equipment = Equipment(settings)
        self._query = TableQuery(settings.network.max_distance_m, choose_nodes=self._equipment.has_radio)
        self._scene: Scene | None = None
        self._warnings = warnings_of_settings(settings)

        begin_ns = self._checked_begin_ns(begin_ns)
        layer = ACCESS_LAYERS[settings.radio](settings)
        self.network = Network(layer, settings.network, settings.beacons, settings.tx_power_dbm, begin_ns)
        self._leaves_out_fading = layer.curves_include_fading
        if self._leaves_out_fading and settings.fading != "none":
            self._warn("Your error curve includes fading, so the packets get the shadowing but not Roadwave's fading.")
        self._resources = ExitStack()
        max_age_ns = round(settings.limits.history_s * 1e9)
        self._pin = self._resources.enter_context(simulation.clock.pin(begin_ns, max_age_ns))
        # The prefetcher works between the calls, so the end of this call must not cancel the prefetcher.
        with cancel_when(never_cancelled):
            self._prefetcher = self._resources.enter_context(closing(TablePrefetcher(simulation, TableCache())))

    def radios(self, t_ns: int) -> list[str]:
        """The sorted ids of the nodes that have a radio at this time."""
        return sorted(self._radio_ids(self._simulation.snapshot(t_ns).scene))

    def send(self, messages: Sequence[Message]) -> list[int]:
        """Returns the messages' numbers. If any message is refused, none is sent."""
        unreported_count = self.network.messages.unreported_count + len(messages)
        self.settings.limits.check("messages", unreported_count, "messages without a report")
        radios_by_tick: dict[Tick, set[str]] = {}
        for message in messages:
            self._check_message(message, radios_by_tick)
        if sidelink_in_use(self.settings) and any(message.category != AccessCategory.DCF for message in messages):
            self._warn(
                "On a sidelink, an access category only orders the messages of one sender. It gives no priority over "
                "beacons or over other radios."
            )
        return [self.network.messages.schedule(message) for message in messages]

    def run_until(self, until_ns: int, *, pauses_at_message_end: bool = False) -> None:
        """Handles every event before this time. A simulation that steps itself is stepped as far as needed."""
        network, clock = self.network, self._simulation.clock
        self._check_is_not_past(until_ns)
        if until_ns > network.t_ns:
            self._check_ticks_are_kept()
            clock.check_time(until_ns - 1)
        while network.t_ns < until_ns:
            if pauses_at_message_end and network.messages.has_report:
                return
            tick = clock.tick_at(network.t_ns)
            self._load(tick)
            stop_ns = until_ns if tick.next_t_ns is None else min(until_ns, tick.next_t_ns)
            network.run(stop_ns, pauses_at_message_end=pauses_at_message_end)
            clock.move_pin(self._pin, network.t_ns)

    def run_scenario(self, end_ns: int | None, report_progress: Callable[[int], object] = lambda t_ns: None) -> None:
        """Runs to `end_ns`, or to the scenario's last tick if that comes first."""
        with closing(self._simulation.clock.follow(self.network.t_ns)) as ticks:
            for tick in ticks:
                tick_ns = max(tick.t_ns, self.network.t_ns)
                self.run_until(tick_ns if end_ns is None else min(tick_ns, end_ns))
                report_progress(self.network.t_ns)
                if self.network.t_ns == end_ns:
                    return

    def take_reports(self) -> list[MessageReport]:
        """The reports of the messages that have ended since the last call."""
        return self.network.messages.take_reports()

    def results(self) -> NetworkResults:
        warnings = [*self._warnings, *self._equipment.warnings(), *self.network.warnings()]
        return NetworkResults(self.network.results(), warnings)

    def close(self) -> None:
        self._resources.close()

    def _checked_begin_ns(self, begin_ns: int | None) -> int:
        clock = self._simulation.clock
        latest_ns = clock.latest_ns()
        if begin_ns is None:
            if latest_ns is None:
                raise FailedPreconditionError("the run has no tick yet. Push a tick first, or give the network's begin")
            return latest_ns
        # A client that owns the clock may open a network before it has made the first tick, or the tick of the begin.
        if latest_ns is not None and (begin_ns <= latest_ns or clock.steps_itself):
            clock.check_time(begin_ns)
        return begin_ns

    def _check_is_not_past(self, t_ns: int) -> None:
        if t_ns < self.network.t_ns:
            raise OutOfRangeError(
                f"t = {format_time(t_ns)} is in the network's past. The network has run to "
                f"{format_time(self.network.t_ns)}"
            )

    def _check_message(self, message: Message, radios_by_tick: dict[Tick, set[str]]) -> None:
        """The sender is checked only if the message's tick is known. Otherwise, the message's report will tell."""
        self._check_is_not_past(message.t_ns)
        if not 1 <= message.size_bytes <= _MAX_MESSAGE_BYTES:
            raise InvalidArgumentError(
                f"size_bytes is {message.size_bytes}; it must be from 1 to {_MAX_MESSAGE_BYTES:,}"
            )
        tick = self._simulation.clock.known_tick_at(message.t_ns)
        if tick is None:
            return
        scene = self._simulation.scene(tick)
        if message.sender not in scene.index:
            # A node can leave while it receives a message. A program that forwards the message has made no mistake.
            first_seen_ns = self._simulation.clock.first_seen_ns(message.sender)
            if first_seen_ns is not None and first_seen_ns <= message.t_ns:
                return
            raise self._simulation.missing_node_error(message.sender, Snapshot(message.t_ns, scene))
        if tick not in radios_by_tick:
            radios_by_tick[tick] = self._radio_ids(scene)
        if message.sender not in radios_by_tick[tick]:
            raise FailedPreconditionError(f"node {quoted(message.sender)} has no radio. See network.with_radio")

    def _radio_ids(self, scene: Scene) -> set[str]:
        return set(compress(scene.ids, self._equipment.has_radio(scene)))

    def _check_ticks_are_kept(self) -> None:
        kept_ticks = self._simulation.clock.kept_ticks()
        if kept_ticks and self._is_behind(kept_ticks[0], kept_ticks[-1]):
            raise OutOfRangeError(
                f"the network is at {format_time(self.network.t_ns)}, more than limits.history_s behind the run at "
                f"{format_time(kept_ticks[-1].t_ns)}. Open a new network, and let it run more often"
            )

    def _is_behind(self, oldest: Tick, latest: Tick) -> bool:
        t_ns = self.network.t_ns
        return t_ns < oldest.t_ns and latest.t_ns - t_ns > self.settings.limits.history_s * 1e9

    def _load(self, tick: Tick) -> None:
        """A tick gets a new scene when a station is added, so the scene tells whether the links still hold."""
        scene = self._simulation.scene(tick)
        if scene is self._scene:
            return
        self._check_tick(tick)
        table = self._prefetcher.table(self._channel, tick, self._query)
        tick_of_network = network_tick(self._channel, scene, table, self._equipment)
        self.network.set_tick(without_fading(tick_of_network) if self._leaves_out_fading else tick_of_network)
        self._scene = scene

    def _check_tick(self, tick: Tick) -> None:
        if self._scene is None or self._scene.t_ns == tick.t_ns:
            return
        if tick.t_ns < self.network.t_ns:
            self._warn(
                "A tick was pushed for a time that the network had already passed, so the network used older positions "
                "for a while. Push the ticks before you let the network run through their time."
            )
        if self.settings.beacons.kind == "cam" and tick.t_ns - self._scene.t_ns > _MAX_TICK_FOR_CAMS_NS:
            self._warn(
                "The ticks are more than 0.1 s apart, so turns and changes of speed trigger too few CAMs. Give SUMO "
                "--step-length 0.1."
            )

    def _warn(self, warning: str) -> None:
        if warning not in self._warnings:
            self._warnings.append(warning)
