"""Loads a scenario's map, vehicle types and stations, without running SUMO."""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from roadwave.io.files.detection import kind_of
from roadwave.io.files.kinds import Kind
from roadwave.io.maps.formats import choose_map_files
from roadwave.io.maps.load import load_map
from roadwave.io.maps.map import Map
from roadwave.io.mobility.configured_paths import configured_options, configured_paths
from roadwave.io.mobility.traces.timesteps import is_trace
from roadwave.io.mobility.type_files import TypeFiles
from roadwave.io.mobility.vehicle_types import VehicleType, default_type_of_class
from roadwave.settings.schema import CommonSettings, Station
from roadwave.simulation.opening import open_trace, recorded_networks, stations_of
from roadwave.simulation.sanity_checks import warn_of_stations, warn_of_traffic

log = logging.getLogger(__name__)


class Inspection(NamedTuple):
    """What a scenario or a map holds."""

    map: Map
    vehicle_types: dict[str, VehicleType]
    """By their ids in SUMO. A map alone has none."""
    stations: list[Station]


class _ScenarioFiles(NamedTuple):
    """The input files that a .sumocfg names."""

    networks: list[Path]
    additional: list[Path]
    routes: list[Path]


def inspect(path: Path, maps: Sequence[Path], settings: CommonSettings) -> Inspection:
    """Inspect a trace, a .sumocfg or a map, together with further `maps`. Warn of what looks wrong."""
    if is_trace(path):
        loaded_map, vehicle_types = _load_trace(path, maps, settings)
    elif kind_of(path) == Kind.SUMO_CONFIGURATION:
        loaded_map, vehicle_types = _load_sumo_configuration(path, maps, settings)
    else:
        loaded_map = load_map([path, *maps], settings.map, named_by_user=False)
        vehicle_types = {}
    stations = stations_of(settings, loaded_map)
    warn_of_stations(stations, loaded_map.obstacles, loaded_map.far_from)
    return Inspection(loaded_map, vehicle_types, stations)


def _load_trace(path: Path, maps: Sequence[Path], settings: CommonSettings) -> tuple[Map, dict[str, VehicleType]]:
    """Read the whole trace, since a vehicle type shows only once a vehicle of that type appears."""
    loaded_map = load_map(maps, settings.map, named_by_user=True, recorded=recorded_networks(path, maps, settings))
    trace = open_trace(path, settings, loaded_map)
    for warning in trace.warnings:
        log.warning(warning)
    has_warned_of_traffic = False
    while trace.end_ns is None:
        nodes = trace.advance().nodes
        if not has_warned_of_traffic:
            has_warned_of_traffic = warn_of_traffic(nodes, loaded_map.far_from)
    return loaded_map, trace.types.known


def _load_sumo_configuration(
    path: Path, maps: Sequence[Path], settings: CommonSettings
) -> tuple[Map, dict[str, VehicleType]]:
    files = _scenario_files(path)
    map_paths, named_by_user = choose_map_files(maps, files.additional)
    loaded_map = load_map(map_paths, settings.map, named_by_user=named_by_user, networks=files.networks)
    type_files = TypeFiles()
    for file in files.additional + files.routes:
        type_files.read(file)
    return loaded_map, {"DEFAULT_VEHTYPE": default_type_of_class("passenger")} | type_files.sizes()


def _scenario_files(path: Path) -> _ScenarioFiles:
    options = configured_options(path)

    def paths_of_option(*synonyms: str) -> list[Path]:
        return configured_paths(",".join(options.get(name, "") for name in synonyms), path.parent)

    return _ScenarioFiles(
        networks=paths_of_option("net-file", "net", "n"),
        additional=paths_of_option("additional-files", "additional", "a"),
        routes=paths_of_option("route-files", "routes", "r"),
    )
