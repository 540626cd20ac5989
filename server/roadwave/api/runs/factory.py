"""Opens the runs that clients ask for with `OpenRun`."""

import logging
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from roadwave.api.runs.client_settings import client_settings, confine, confine_map
from roadwave.api.runs.registry import RunHandle, Runs
from roadwave.base.cancellation import is_cancelled
from roadwave.base.errors import InvalidArgumentError
from roadwave.settings.schema import CommonSettings
from roadwave.simulation.opening import Inputs, ServerResources, open_run, sumo_seed_arguments

log = logging.getLogger(__name__)


class RunRequest(NamedTuple):
    """Files are named from the server's scenarios folder. Without a scenario, the client will push the ticks."""

    scenario: str
    maps: Sequence[str]
    assignments: Sequence[str]
    sumo_seed: int | None


class RunFactory:
    """A new run starts from the server's settings, but without the server's stations.

    A run with no scenario and no maps gets the server's maps.
    """

    def __init__(self, runs: Runs, inputs: Inputs, settings: CommonSettings, resources: ServerResources) -> None:
        self._runs = runs
        self._server_inputs = inputs
        self._resources = resources
        self._settings = settings.model_copy(update={"stations": [], "stations_file": None})

    def open(self, request: RunRequest) -> RunHandle:
        self._runs.wait_until_ready()
        settings = client_settings(self._settings, request.assignments, self._resources.scenarios)
        inputs = self._inputs_of(request)
        with ExitStack() as undo:
            name = self._runs.reserve()
            undo.callback(self._runs.release, name)
            run_resources = undo.enter_context(ExitStack())
            loaded = run_resources.enter_context(open_run(inputs, settings, self._resources))
            handle = self._runs.serve(name, loaded, run_resources.close)
            # If the caller has gone, nobody would learn the run's name. The run is then closed again.
            if not is_cancelled():
                undo.pop_all()
                scenario = request.scenario or "pushed"
                log.info("Opened %s: %s, %s, seed %d.", name, scenario, settings.model, settings.seed)
            return handle

    def _inputs_of(self, request: RunRequest) -> Inputs:
        maps = [confine_map(name, self._resources.scenarios) for name in request.maps]
        if not request.scenario:
            if request.sumo_seed is not None:
                raise InvalidArgumentError("sumo_seed is set, but there is no scenario")
            return Inputs(maps=maps or self._server_inputs.maps)
        inputs = Inputs(self._find_scenario(request.scenario), maps, writes_outputs=False)
        if inputs.is_trace():
            return inputs
        sumo_arguments = [] if request.sumo_seed is None else sumo_seed_arguments(request.sumo_seed)
        return replace(inputs, sumo_binary=self._server_inputs.sumo_binary, sumo_arguments=sumo_arguments)

    def _find_scenario(self, name: str) -> Path:
        """The name may also be that of a folder with exactly one scenario."""
        path = confine(name, self._resources.scenarios)
        if not path.is_dir():
            return path
        scenarios = sorted([*path.glob("*.sumocfg"), *path.glob("*.sumo.cfg")])
        if len(scenarios) != 1:
            raise InvalidArgumentError(f"the folder {name!r} has {len(scenarios)} scenarios. Name a file")
        return confine(str(scenarios[0]), self._resources.scenarios)
