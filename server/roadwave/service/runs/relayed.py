"""Runs whose clock belongs to a TraCI client."""

import logging
import secrets
import threading
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path

from roadwave.base.clock import format_time
from roadwave.base.errors import InvalidArgumentError, RoadwaveError
from roadwave.io.mobility.relay.launch import Launch
from roadwave.io.mobility.relay.listener import Listener
from roadwave.io.mobility.relay.session import SessionConfig
from roadwave.io.mobility.sumo import DEFAULT_SEED, SumoSource
from roadwave.service.runs.requests import client_settings
from roadwave.service.runs.served import Runs
from roadwave.settings.reading import with_defaults
from roadwave.settings.schema import CommonSettings
from roadwave.simulation.clocks.external import ExternalClock, ExternalSchedule
from roadwave.simulation.opening import Inputs, ServerResources, assemble_run, start_sumo
from roadwave.simulation.simulation import Simulation
from roadwave.simulation.warm_up import check_model, warm_up

log = logging.getLogger(__name__)


class RelayedRun:
    """When the client loads another simulation or goes back in time, a fresh run takes over the name."""

    def __init__(
        self, inputs: Inputs, settings: CommonSettings, runs: Runs, shared: ServerResources, address: str
    ) -> None:
        self._inputs, self._settings, self._runs, self._shared = inputs, settings, runs, shared
        self._run: Simulation | None = None
        self._t_ns = 0
        self._name = runs.reserve()
        self.parameters = {"roadwave.run": self._name, "roadwave.address": address}
        try:
            self.process = start_sumo(inputs, settings)
        except BaseException:
            runs.release(self._name)
            raise

    @property
    def api_version(self) -> int:
        return self._source.api_version

    def observe(self, reloaded: bool) -> None:
        if reloaded:
            self.process.expect_loading()
            self._begin()
            return
        assert self._run
        step = self._source.read()
        if step.t_ns < self._t_ns:
            self._begin()
        elif step.t_ns > self._t_ns:
            self._t_ns = step.t_ns
            self._clock.add_step(step)

    def close(self, failure: RoadwaveError | None = None) -> None:
        if self._run:
            self._clock.finish(failure)
            self._run.sanity_checks.conclude()
        self.process.close()
        self._runs.release(self._name)

    def _begin(self) -> None:
        self._source = source = SumoSource(self.process)
        settings = self._settings
        if self._inputs.wraps_sumo:
            # Replications, whether started or loaded, must not share their fading.
            seed = secrets.randbits(63) if (seed := source.seed()) is None else seed
            settings = with_defaults(settings, {"seed": 0 if seed == DEFAULT_SEED else seed % 2**64})
        opened = assemble_run(
            self._inputs, settings, self._shared, source, ExternalSchedule(source.begin_ns, source.step_ns)
        )
        run = opened.run
        assert isinstance(run.clock, ExternalClock)
        run.clock.add_step(source.read())
        if self._run:
            self._clock.finish(None)
        self._clock: ExternalClock = run.clock
        self._run, self._t_ns = run, source.begin_ns
        self._runs.serve(self._name, opened)
        log.info("%s: %s from %s, channel seed %d.", self._name, source.version, format_time(self._t_ns), settings.seed)


@contextmanager
def relaying(
    listener: Listener,
    inputs: Inputs,
    launch_dirs: Sequence[Path],
    settings: CommonSettings,
    runs: Runs,
    shared: ServerResources,
    address: str,
) -> Iterator[None]:
    """Give each of the listener's clients a run: of the scenario if there is one, else of its launch file."""
    if bool(inputs.scenario or inputs.wraps_sumo) == bool(launch_dirs):
        raise InvalidArgumentError(
            "--traci-port needs either a scenario, or --launch-dir with the folder that Veins' launch files copy from"
        )
    for folder in launch_dirs:
        if not folder.is_dir():
            raise InvalidArgumentError(f"--launch-dir {folder}: there is no such folder")
    if settings.tick_s is not None:
        raise InvalidArgumentError("tick_s cannot be set with --traci-port: the client's steps are the ticks")
    inputs.check(needs_scenario=False)
    if inputs.is_trace():
        raise InvalidArgumentError("--traci-port needs SUMO, which a trace does not run")
    waiting, lock = list[RelayedRun](), threading.Lock()

    def open_one(launch: Launch | None) -> RelayedRun:
        own_inputs, own_settings = inputs, settings
        if launch:
            seeding = ["--seed", str(launch.seed), "--random", "false"]
            own_inputs = replace(inputs, scenario=launch.scenario, sumo_arguments=[*inputs.sumo_arguments, *seeding])
            # Repetitions must not share their fading.
            own_settings = client_settings(settings, launch.assignments, shared.scenarios)
            own_settings = own_settings.model_copy(update={"seed": (own_settings.seed + launch.seed) % 2**64})
            warm_up(own_settings.model)
        relayed = RelayedRun(own_inputs, own_settings, runs, shared, address)
        try:
            relayed.observe(reloaded=True)
        except BaseException:
            relayed.close()
            raise
        return relayed

    def start(launch: Launch | None) -> RelayedRun:
        with lock:
            if waiting:
                return waiting.pop()
        return open_one(launch)

    check_model(settings)
    try:
        # The first client's run is opened now, so that a fault in the scenario ends the server.
        waiting += [] if launch_dirs else [open_one(None)]
        with closing(listener):
            listener.start(SessionConfig(start, launch_dirs, settings.traci))
            log.info("Relaying TraCI on %s as %s.", listener.address, "veins_launchd" if launch_dirs else "SUMO")
            yield
    finally:
        for relayed in waiting:
            relayed.close()
