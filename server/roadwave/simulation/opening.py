"""Opens a simulation from the files that the user has named."""

import copy
import logging
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from roadwave.base.errors import InvalidArgumentError
from roadwave.base.times import format_time
from roadwave.channel.site import load_site
from roadwave.compiled.workers import Workers
from roadwave.io.files.detection import kind_of
from roadwave.io.files.kinds import Kind
from roadwave.io.files.purposes import Purpose, reading_as, wrong_kind_error
from roadwave.io.files.xml import root_tag
from roadwave.io.maps.formats import Format, choose_map_files, format_of
from roadwave.io.maps.load import load_map
from roadwave.io.maps.map import Map
from roadwave.io.maps.rasters.companions import files_of_raster
from roadwave.io.maps.stations import read_stations
from roadwave.io.mobility.arguments import without_options
from roadwave.io.mobility.installation import find_program, find_wrapped_sumo
from roadwave.io.mobility.process import SumoProcess
from roadwave.io.mobility.sumo import SumoSource, single_client_arguments
from roadwave.io.mobility.traces.recording import Recording
from roadwave.io.mobility.traces.replay import TraceSource
from roadwave.io.mobility.traces.timesteps import TraceFile, is_blank_csv, is_trace
from roadwave.settings.reading import map_paths
from roadwave.settings.schema import CommonSettings, Station
from roadwave.simulation.clocks.external import ExternalSchedule
from roadwave.simulation.provenance import RecordedRun, hash_files, versions
from roadwave.simulation.shared_maps import SharedMaps
from roadwave.simulation.simulation import Simulation
from roadwave.simulation.warm_up import warm_up, warm_up_base

log = logging.getLogger(__name__)

_MAX_FOLDER_DEPTH = 64


@dataclass(frozen=True)
class Inputs:
    """The files of a simulation, and how its SUMO is started."""

    scenario: Path | None = None
    """A .sumocfg or a trace. Without a scenario, a client pushes the ticks."""
    maps: Sequence[Path] = ()
    """Without maps, the scenario's own polygon files are the map."""
    sumo_binary: str | None = None
    sumo_arguments: Sequence[str] = ()
    writes_outputs: bool = True
    """If False, SUMO leaves the output files that the scenario names as they are."""
    wraps_sumo: bool = False
    """For `roadwave-sumo`: the arguments are SUMO's whole command line, and what SUMO prints is passed on."""
    recorded_run: RecordedRun | None = None
    """The run that these inputs repeat, if they come from a record."""

    def is_trace(self) -> bool:
        return self.scenario is not None and is_trace(self.scenario)

    def check(self, *, needs_scenario: bool = True) -> None:
        """Finds the faults that can be found before anything slow starts."""
        for path in self.maps:
            format_of(path)
        if self.wraps_sumo:
            return
        if self.scenario is not None and not self.is_trace():
            _check_is_sumo_configuration(self.scenario)
        elif needs_scenario and (self.sumo_arguments or self.sumo_binary):
            raise InvalidArgumentError("there is no .sumocfg, so SUMO does not run and cannot take options")


class ServerResources(NamedTuple):
    """What a server's runs have in common."""

    workers: Workers
    maps: SharedMaps
    scenarios: Path | None
    """The folder whose files clients may name."""


class LoadedRun(NamedTuple):
    """A simulation, and what it was made from."""

    simulation: Simulation
    inputs: Inputs
    settings: CommonSettings
    """As the user gave them. The simulation's own settings also list the stations of `stations_file`."""
    map: Map
    """While this is held, other runs can share the map."""
    hashes: dict[Path, str]
    """The SHA-256 of every input file."""
    versions: dict[str, str]
    warnings: list[str]
    working_folder: Path
    """The folder from which the relative names in the inputs and the settings start."""


@contextmanager
def open_run(inputs: Inputs, settings: CommonSettings, resources: ServerResources) -> Iterator[LoadedRun]:
    """A simulation that answers without compiling. Its SUMO ends with the block, or if the loading is cancelled."""
    inputs.check()
    with ExitStack() as stack:
        process = None
        if inputs.scenario and not inputs.is_trace():
            sumo_inputs = inputs if inputs.writes_outputs else stack.enter_context(_discarding_outputs(inputs))
            process = stack.enter_context(closing(start_sumo(sumo_inputs, settings)))
        # SUMO loads its scenario meanwhile.
        warm_up(settings.model, with_terrain=False)
        sumo = _wait_for_sumo(process) if process else None
        loaded = assemble_run(inputs, settings, resources, sumo)
        stack.callback(loaded.simulation.clock.close)
        stack.callback(loaded.simulation.sanity_checks.finish)
        yield loaded


def assemble_run(
    inputs: Inputs,
    settings: CommonSettings,
    resources: ServerResources,
    sumo: SumoSource | None,
    schedule: ExternalSchedule | None = None,
) -> LoadedRun:
    """The simulation steps `sumo` itself, unless there is the `schedule` of a TraCI client."""
    shared_map, hashes = _load_shared_map(inputs, settings, resources.maps, sumo)
    if sumo and shared_map.roads and shared_map.roads.need_edges:
        sumo.report_edges()
    # A trace or a list of stations may decide the map's projection, but only for this run.
    own_map = replace(shared_map, placement=copy.copy(shared_map.placement))
    source = open_trace(inputs.scenario, settings, own_map) if inputs.scenario and not sumo else sumo
    simulation = Simulation(
        settings.model_copy(update={"stations": stations_of(settings, own_map)}),
        shared_map.obstacles,
        schedule or source,
        resources.workers,
        networks=sumo.networks if sumo and sumo.networks else shared_map.networks,
        far_from=shared_map.far_from,
        roads=shared_map.roads,
        site=load_site(settings, own_map.placement),
    )
    warm_up(settings.model, with_terrain=bool(shared_map.obstacles.terrain or shared_map.obstacles.barriers))
    warm_up_base(simulation.channel)

    hashes |= hash_files(_other_input_files(inputs, settings, source))
    used_versions = dict(versions())
    if sumo:
        used_versions["sumo"] = sumo.version
    if user_module := simulation.channel.model.user_module:
        hashes[user_module.path] = user_module.sha256
        used_versions |= user_module.versions
    run_warnings = list(source.warnings) if source else []
    if inputs.recorded_run:
        run_warnings += inputs.recorded_run.compare(hashes, used_versions)
    for warning in run_warnings:
        log.warning(warning)
    warnings = shared_map.report.warnings + run_warnings
    return LoadedRun(simulation, inputs, settings, shared_map, hashes, used_versions, warnings, _working_folder())


def start_sumo(inputs: Inputs, settings: CommonSettings) -> SumoProcess:
    arguments = [*inputs.sumo_arguments, *single_client_arguments(inputs.scenario, inputs.sumo_arguments)]
    if inputs.wraps_sumo:
        return SumoProcess(find_wrapped_sumo(inputs.sumo_binary), arguments, settings.sumo, echo_output=True)
    arguments = ["--configuration-file", str(inputs.scenario), *arguments]
    return SumoProcess(find_program("sumo", inputs.sumo_binary), arguments, settings.sumo)


def sumo_seed_arguments(seed: int) -> list[str]:
    return ["--seed", str(seed), "--random", "false"]


def prefix_into(folder: Path) -> str:
    """An `output-prefix` that sends all of SUMO's outputs into this folder.

    SUMO puts the prefix between a file's folder and the file's name, so the prefix first climbs to the root.
    """
    return f"{'../' * _MAX_FOLDER_DEPTH}{folder}/"


def open_trace(path: Path, settings: CommonSettings, loaded_map: Map) -> TraceSource:
    return TraceSource(path, settings.trace, loaded_map.placement, settings.limits.nodes)


def recorded_networks(trace: Path, maps: Sequence[Path], settings: CommonSettings) -> list[Path]:
    """The networks that the trace's header names, if the roads' heights and shapes have to come from there."""
    if not settings.map.heights or any(format_of(path) == Format.NETWORK for path in maps):
        return []
    return Recording(trace, TraceFile(trace).is_xml).networks()


def stations_of(settings: CommonSettings, loaded_map: Map) -> list[Station]:
    """The stations of the settings, and those of `stations_file`."""
    stations = list(settings.stations)
    if settings.stations_file:
        path = Path(settings.stations_file)
        with reading_as(path, Purpose.STATIONS):
            stations += map(Station.model_validate, read_stations(path, loaded_map.placement))
    return stations


def _check_is_sumo_configuration(scenario: Path) -> None:
    kind = kind_of(scenario)
    # After a very long comment, the root element is beyond what `kind_of` reads.
    is_unseen_configuration = kind == Kind.OTHER_XML and str(root_tag(scenario)).lower().endswith("configuration")
    if kind == Kind.SUMO_CONFIGURATION or is_unseen_configuration:
        return
    error = wrong_kind_error(scenario, kind, Purpose.SCENARIO)
    if kind == Kind.TABLE or is_blank_csv(scenario):
        raise InvalidArgumentError(
            f"{error}. A trace in CSV needs its header, which SUMO's output.column-header can turn off"
        )
    raise error


@contextmanager
def _discarding_outputs(inputs: Inputs) -> Iterator[Inputs]:
    with TemporaryDirectory(prefix="roadwave-outputs-") as folder:
        arguments = without_options(inputs.sumo_arguments, ["--output-prefix"])
        yield replace(inputs, sumo_arguments=[*arguments, "--output-prefix", prefix_into(Path(folder))])


def _working_folder() -> Path:
    try:
        return Path.cwd()
    except FileNotFoundError:
        # The folder has been deleted, so no file can have been named from there.
        return Path()


def _wait_for_sumo(process: SumoProcess) -> SumoSource:
    sumo = SumoSource(process)
    until = "until all have arrived" if sumo.end_ns is None else f"to {format_time(sumo.end_ns)}"
    log.info(f"{sumo.version} runs from {format_time(sumo.begin_ns)} {until}, in steps of {format_time(sumo.step_ns)}.")
    return sumo


def _load_shared_map(
    inputs: Inputs, settings: CommonSettings, shared_maps: SharedMaps, sumo: SumoSource | None
) -> tuple[Map, dict[Path, str]]:
    """The map, and the hashes of its files. Runs whose files and map settings are the same share one map."""
    maps, are_named = choose_map_files(inputs.maps, sumo.additional_files if sumo else ())
    networks: Sequence[Path] = sumo.networks if sumo else ()
    recorded = recorded_networks(inputs.scenario, maps, settings) if inputs.scenario and not sumo else []
    rasters = [path for path in maps if format_of(path) == Format.RASTER]
    raster_files = [file for path in rasters for file in files_of_raster(path)]
    hashes = hash_files([*(path for path in maps if not path.is_dir()), *raster_files, *networks, *recorded])
    # The name of an SRTM tile says where the tile lies.
    raster_names = tuple(file.name for file in raster_files)
    key = *hashes.values(), raster_names, settings.map.model_dump_json(), are_named, bool(recorded)

    def load() -> Map:
        return load_map(maps, settings.map, named_by_user=are_named, networks=networks, recorded=recorded)

    return shared_maps.get(key, load), hashes


def _other_input_files(inputs: Inputs, settings: CommonSettings, source: SumoSource | TraceSource | None) -> list[Path]:
    """The scenario, the files that the scenario names, and the files that the settings name."""
    paths = [inputs.scenario] if inputs.scenario else []
    if source:
        paths += source.inputs
    values = settings.model_dump(include={"antennas", "site_file", "stations_file", "trace"}, exclude_none=True)
    map_paths(values, lambda name: paths.append(Path(name)))
    return paths
