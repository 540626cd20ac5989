"""Runs whose clock belongs to a TraCI client, such as Veins. The server relays the client's commands to SUMO."""

import logging
import secrets
import threading
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path

from roadwave.api.runs.client_settings import client_settings
from roadwave.api.runs.registry import Runs
from roadwave.base.errors import FailedPreconditionError, InvalidArgumentError, RoadwaveError
from roadwave.base.times import format_time
from roadwave.io.mobility.relay.launch import Launch
from roadwave.io.mobility.relay.listener import TraciListener
from roadwave.io.mobility.relay.session import SessionConfig
from roadwave.io.mobility.sumo import DEFAULT_SEED, SumoSource
from roadwave.service.relay.client_choices import ClientChoices
from roadwave.settings.schema import CommonSettings
from roadwave.simulation.clocks.external import ExternalClock, ExternalSchedule
from roadwave.simulation.opening import Inputs, ServerResources, assemble_run, start_sumo, sumo_seed_arguments
from roadwave.simulation.simulation import Simulation
from roadwave.simulation.warm_up import check_model, warm_up

log = logging.getLogger(__name__)


class RelayedRun:
    """One TraCI client's SUMO and its run.

    When the client loads another scenario, goes back in time or changes the settings, a fresh simulation takes over
    the run's name.
    """

    def __init__(
        self,
        inputs: Inputs,
        settings: CommonSettings,
        runs: Runs,
        resources: ServerResources,
        address: str,
        launch_seed: int = 0,
    ) -> None:
        """`launch_seed` is SUMO's seed, if the run is that of a launch file."""
        self._inputs = inputs
        self._base_settings = settings
        self._traffic_seed = launch_seed
        self._choices = ClientChoices()
        self._runs = runs
        self._resources = resources
        self._simulation: Simulation | None = None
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
        """Reads SUMO after a command that may have moved SUMO's clock."""
        if reloaded:
            self.process.expect_loading()
            self._start_simulation()
            return
        step = self._source.read()
        if step.t_ns < self._t_ns:
            self._start_simulation()
        elif step.t_ns > self._t_ns:
            self._t_ns = step.t_ns
            _clock_of(self._simulation).add_step(step)

    def set_parameter(self, key: str, value: str) -> None:
        """Starts the simulation afresh if the parameter changes the run's settings."""
        previous_settings = self._chosen_settings()
        self._choices = self._choices.with_parameter(key, value)
        settings = self._chosen_settings()
        if settings.model_dump() == previous_settings.model_dump():
            return
        if self._t_ns > self._source.begin_ns:
            raise FailedPreconditionError(f"{key} can be changed only before SUMO's first step")
        warm_up(settings.model)
        self._start_simulation()

    def close(self, failure: RoadwaveError | None = None) -> None:
        if self._simulation:
            _clock_of(self._simulation).finish(failure)
            self._simulation.sanity_checks.finish()
        self.process.close()
        self._runs.release(self._name)

    def _start_simulation(self) -> None:
        source = self._source = SumoSource(self.process)
        if self._inputs.wraps_sumo and "seed" not in self._base_settings.model_fields_set:
            # Replications must not share their fading, whether the client starts them or loads them.
            self._traffic_seed = _traffic_seed_of(source)
        settings = self._chosen_settings()
        schedule = ExternalSchedule(source.begin_ns, source.step_ns)
        loaded = assemble_run(self._inputs, settings, self._resources, source, schedule)
        _clock_of(loaded.simulation).add_step(source.read())
        if self._simulation:
            _clock_of(self._simulation).finish()
        self._simulation = loaded.simulation
        self._t_ns = source.begin_ns
        self._runs.serve(self._name, loaded)
        self.parameters["roadwave.seed"] = str(settings.seed)
        begin = format_time(self._t_ns)
        log.info(
            "%s: %s from %s, %s, channel seed %d.", self._name, source.version, begin, settings.model, settings.seed
        )

    def _chosen_settings(self) -> CommonSettings:
        return self._choices.apply_to(self._base_settings, self._traffic_seed, self._resources.scenarios)


def _clock_of(simulation: Simulation | None) -> ExternalClock:
    assert simulation is not None
    assert isinstance(simulation.clock, ExternalClock)
    return simulation.clock


def _traffic_seed_of(source: SumoSource) -> int:
    """The channel follows SUMO's seed. SUMO's default seed gives the seed 0, and `--random` gives any seed."""
    sumo_seed = source.seed()
    if sumo_seed is None:
        return secrets.randbits(63)
    return 0 if sumo_seed == DEFAULT_SEED else sumo_seed % 2**64


class Relay:
    """Gives each TraCI client a run: of the server's scenario if there is one, or else of the client's launch file."""

    def __init__(
        self, inputs: Inputs, settings: CommonSettings, runs: Runs, resources: ServerResources, address: str
    ) -> None:
        """`address` is the server's gRPC address, which the clients can ask for."""
        self._inputs = inputs
        self._settings = settings
        self._runs = runs
        self._resources = resources
        self._address = address
        self._first_run: RelayedRun | None = None
        self._lock = threading.Lock()

    @contextmanager
    def serving(self, listener: TraciListener, launch_dirs: Sequence[Path]) -> Iterator[None]:
        self._check_options(launch_dirs)
        check_model(self._settings)
        if not launch_dirs:
            # The first client's run is opened now, so that a fault in the scenario ends the server.
            self._first_run = self._open(self._inputs, self._settings)
        try:
            with closing(listener):
                listener.start(SessionConfig(self._run_for_client, launch_dirs, self._settings.traci))
                log.info("Relaying TraCI on %s as %s.", listener.address, "veins_launchd" if launch_dirs else "SUMO")
                yield
        finally:
            if self._first_run:
                self._first_run.close()

    def _check_options(self, launch_dirs: Sequence[Path]) -> None:
        has_scenario = bool(self._inputs.scenario or self._inputs.wraps_sumo)
        if has_scenario == bool(launch_dirs):
            raise InvalidArgumentError(
                "--traci-port needs either a scenario, "
                "or --launch-dir with the folder that Veins' launch files copy from"
            )
        for folder in launch_dirs:
            if not folder.is_dir():
                raise InvalidArgumentError(f"--launch-dir {folder}: there is no such folder")
        if self._settings.tick_s is not None:
            raise InvalidArgumentError("tick_s cannot be set with --traci-port: the client's steps are the ticks")
        self._inputs.check(needs_scenario=False)
        if self._inputs.is_trace():
            raise InvalidArgumentError("--traci-port needs SUMO, which a trace does not run")

    def _run_for_client(self, launch: Launch | None) -> RelayedRun:
        with self._lock:
            first_run, self._first_run = self._first_run, None
        if first_run:
            return first_run
        return self._open_launched(launch) if launch else self._open(self._inputs, self._settings)

    def _open_launched(self, launch: Launch) -> RelayedRun:
        sumo_arguments = [*self._inputs.sumo_arguments, *sumo_seed_arguments(launch.seed)]
        inputs = replace(self._inputs, scenario=launch.scenario, sumo_arguments=sumo_arguments)
        settings = client_settings(self._settings, launch.assignments, self._resources.scenarios)
        warm_up(settings.model)
        return self._open(inputs, settings, launch.seed)

    def _open(self, inputs: Inputs, settings: CommonSettings, launch_seed: int = 0) -> RelayedRun:
        relayed = RelayedRun(inputs, settings, self._runs, self._resources, self._address, launch_seed)
        try:
            relayed.observe(reloaded=True)
        except BaseException:
            relayed.close()
            raise
        return relayed
