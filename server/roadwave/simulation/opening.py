"""Opens a run from the files that the user named."""

import copy
import logging
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from roadwave.base.clock import format_time
from roadwave.base.errors import InvalidArgumentError
from roadwave.compiled.workers import Workers
from roadwave.io.files.xml import root_tag
from roadwave.io.maps.formats import Format, chosen_maps, format_of
from roadwave.io.maps.load import load_map
from roadwave.io.maps.map import Map
from roadwave.io.maps.stations import read_stations
from roadwave.io.mobility.installation import find_program, program_named_sumo
from roadwave.io.mobility.process import SumoProcess
from roadwave.io.mobility.sumo import SumoSource, single_client
from roadwave.io.mobility.traces.recording import Recording
from roadwave.io.mobility.traces.replay import TraceSource
from roadwave.io.mobility.traces.timesteps import TraceFile, is_trace
from roadwave.settings.reading import map_paths
from roadwave.settings.schema import CommonSettings, Station
from roadwave.simulation.clocks.external import ExternalSchedule
from roadwave.simulation.provenance import SharedMaps, hash_files, versions
from roadwave.simulation.simulation import Simulation
from roadwave.simulation.warm_up import warm_up, warm_up_base

log = logging.getLogger(__name__)

_DEEPEST_FOLDER = 64


@dataclass(frozen=True)
class Inputs:
    """Without a scenario, ticks are pushed. Without maps, the scenario's own polygon files are the map.

    Unless it `writes_outputs`, SUMO leaves the output files that the scenario names as they are. If Roadwave
    `wraps_sumo` for SUMO, the arguments are its whole command line, and what it prints is passed on.
    """

    scenario: Path | None = None
    maps: Sequence[Path] = ()
    sumo_binary: str | None = None
    sumo_arguments: Sequence[str] = ()
    writes_outputs: bool = True
    wraps_sumo: bool = False

    def is_trace(self) -> bool:
        return self.scenario is not None and is_trace(self.scenario)

    def check(self, *, needs_scenario: bool = True) -> None:
        """Catch what can be caught before anything slow starts."""
        for path in self.maps:
            format_of(path)
        if self.wraps_sumo:
            return
        if self.scenario is None or self.is_trace():
            if needs_scenario and (self.sumo_arguments or self.sumo_binary):
                raise InvalidArgumentError("there is no .sumocfg, so SUMO does not run and cannot take options")
        elif not (root := root_tag(self.scenario) or "").lower().endswith("configuration"):
            found = f"it holds <{root}>" if root else "it is not XML"
            hint = "" if root else ". One in CSV needs its header, which SUMO's output.column-header can turn off"
            raise InvalidArgumentError(
                f"{self.scenario}: {found}, but a scenario is a .sumocfg or a floating-car trace{hint}"
            )


class ServerResources(NamedTuple):
    """What a server's runs have in common. Clients may name files under `scenarios`."""

    workers: Workers
    maps: SharedMaps
    scenarios: Path | None


class LoadedRun(NamedTuple):
    """A run with what it was made from. Holding `map` keeps it there for other runs."""

    run: Simulation
    inputs: Inputs
    settings: CommonSettings
    map: Map
    hashes: dict[Path, str]
    versions: dict[str, str]
    warnings: list[str]


def start_sumo(inputs: Inputs, settings: CommonSettings) -> SumoProcess:
    arguments = [*inputs.sumo_arguments, *single_client(inputs.scenario, inputs.sumo_arguments)]
    if inputs.wraps_sumo:
        return SumoProcess(program_named_sumo(inputs.sumo_binary), arguments, settings.sumo, is_heard=True)
    arguments = ["--configuration-file", str(inputs.scenario), *arguments]
    return SumoProcess(find_program("sumo", inputs.sumo_binary), arguments, settings.sumo)


def prefix_into(folder: Path) -> str:
    """SUMO puts its `output-prefix` before a file's name and after its folder, so it has to climb out of that."""
    return f"{'../' * _DEEPEST_FOLDER}{folder}/"


def open_trace(path: Path, settings: CommonSettings, loaded: Map) -> TraceSource:
    return TraceSource(path, settings.trace, loaded.placement, settings.limits.nodes)


def recorded_networks(trace: Path, maps: Sequence[Path], settings: CommonSettings) -> list[Path]:
    """Those that the trace names, if its heights and tracks have to come from there."""
    if not settings.map.heights or any(format_of(path) == Format.NETWORK for path in maps):
        return []
    return Recording(trace, TraceFile(trace).is_xml).networks()


def stations_of(settings: CommonSettings, loaded: Map) -> list[Station]:
    listed = read_stations(Path(settings.stations_file), loaded.placement) if settings.stations_file else {}
    rows = (zip(Station.model_fields, [name, *values.tolist()], strict=False) for name, values in listed.items())
    return [*settings.stations, *(Station.model_validate(dict(row)) for row in rows)]


def assemble_run(
    inputs: Inputs,
    settings: CommonSettings,
    shared: ServerResources,
    sumo: SumoSource | None,
    driven: ExternalSchedule | None = None,
) -> LoadedRun:
    """The run steps `sumo` itself, unless that is `driven`."""
    maps, are_named = chosen_maps(inputs.maps, sumo.additional_files if sumo else ())
    networks: Sequence[Path] = sumo.networks if sumo else ()
    recorded = recorded_networks(inputs.scenario, maps, settings) if inputs.scenario and not sumo else []
    hashes = hash_files([*maps, *networks, *recorded])
    loaded = shared.maps.get(
        (*hashes.values(), settings.map.model_dump_json(), are_named, bool(recorded)),
        lambda: load_map(maps, settings.map, named_by_user=are_named, networks=networks, recorded=recorded),
    )
    if sumo and loaded.roads and loaded.roads.need_edges:
        sumo.report_edges()
    # A trace or a list of stations may settle the frame, but only for this run.
    own = replace(loaded, placement=copy.copy(loaded.placement))
    source = open_trace(inputs.scenario, settings, own) if inputs.scenario and not sumo else sumo
    with_stations = settings.model_copy(update={"stations": stations_of(settings, own)})
    networks = networks or loaded.networks
    run = Simulation(
        with_stations, loaded.obstacles, driven or source, shared.workers, networks, loaded.far_from, loaded.roads
    )
    warm_up_base(run)

    others = [inputs.scenario, *(source.inputs if source else ())]
    named = settings.model_dump(include={"antennas", "stations_file", "trace"}, exclude_none=True)
    map_paths(named, lambda name: others.append(Path(name)))
    hashes |= hash_files(filter(None, others))
    used = versions() | ({"sumo": sumo.version} if sumo else {})
    if user_module := run.channel.model.user_module:
        hashes[user_module.path] = user_module.sha256
        used |= user_module.versions
    warnings = source.warnings if source else []
    for warning in warnings:
        log.warning(warning)
    return LoadedRun(run, inputs, settings, loaded, hashes, used, loaded.report.warnings + warnings)


@contextmanager
def open_run(inputs: Inputs, settings: CommonSettings, shared: ServerResources) -> Iterator[LoadedRun]:
    """A run that answers without compiling. Its SUMO ends with the block, or while loading if it is cancelled."""
    inputs.check()
    with ExitStack() as stack:
        runs_sumo = inputs.scenario and not inputs.is_trace()
        started = inputs
        if runs_sumo and not inputs.writes_outputs:
            prefix = prefix_into(Path(stack.enter_context(TemporaryDirectory(prefix="roadwave-outputs-"))))
            started = replace(inputs, sumo_arguments=[*inputs.sumo_arguments, "--output-prefix", prefix])
        process = stack.enter_context(closing(start_sumo(started, settings))) if runs_sumo else None
        warm_up(settings.model)
        if sumo := SumoSource(process) if process else None:
            until = "until all have arrived" if sumo.end_ns is None else f"to {format_time(sumo.end_ns)}"
            log.info(
                f"{sumo.version} runs from {format_time(sumo.begin_ns)} {until}, in steps of {format_time(sumo.step_ns)}."
            )
        opened = assemble_run(inputs, settings, shared, sumo)
        stack.callback(opened.run.clock.close)
        stack.callback(opened.run.sanity_checks.conclude)
        yield opened
