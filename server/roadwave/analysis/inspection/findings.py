"""What a scenario or a map holds, found without running it."""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from roadwave.io.files.xml import root_tag
from roadwave.io.maps.formats import Format, chosen_maps, format_of
from roadwave.io.maps.load import load_map
from roadwave.io.maps.map import Map
from roadwave.io.mobility.configured_paths import configured_options, configured_paths
from roadwave.io.mobility.traces.timesteps import is_trace
from roadwave.io.mobility.type_files import TypeFiles
from roadwave.io.mobility.vehicle_types import VehicleType, of_class
from roadwave.settings.schema import CommonSettings, Station
from roadwave.simulation.opening import open_trace, recorded_networks, stations_of
from roadwave.simulation.sanity_checks import warn_of_stations, warn_of_traffic

log = logging.getLogger(__name__)

# SUMO's options, with their other names.
_OPTIONS = {
    "net": ("net-file", "net", "n"),
    "additional": ("additional-files", "additional", "a"),
    "routes": ("route-files", "routes", "r"),
}


class Inspection(NamedTuple):
    map: Map
    vehicle_types: dict[str, VehicleType]
    stations: list[Station]


def inspect(path: Path, maps: Sequence[Path], settings: CommonSettings) -> Inspection:
    types: dict[str, VehicleType] = {}
    if is_trace(path):
        loaded = load_map(maps, settings.map, named_by_user=True, recorded=recorded_networks(path, maps, settings))
        trace = open_trace(path, settings, loaded)
        for warning in trace.warnings:
            log.warning(warning)
        warned = False
        while trace.end_ns is None:
            nodes = trace.advance().nodes
            warned = warned or warn_of_traffic(nodes, loaded.far_from)
        types = trace.types.known
    elif format_of(path) == Format.POLYGONS and str(root_tag(path)).lower().endswith("configuration"):
        files = _configured_files(path)
        chosen, are_named = chosen_maps(maps, files["additional"])
        loaded = load_map(chosen, settings.map, named_by_user=are_named, networks=files["net"])
        defined = TypeFiles()
        for file in files["additional"] + files["routes"]:
            defined.read(file)
        types = {"DEFAULT_VEHTYPE": of_class("passenger")} | defined.sizes()
    else:
        loaded = load_map([path, *maps], settings.map, named_by_user=False)
    stations = stations_of(settings, loaded)
    warn_of_stations(stations, loaded.obstacles, loaded.far_from)
    return Inspection(loaded, types, stations)


def _configured_files(path: Path) -> dict[str, list[Path]]:
    values = configured_options(path)
    listed = {key: ",".join(values.get(name, "") for name in names) for key, names in _OPTIONS.items()}
    return {key: configured_paths(text, path.parent) for key, text in listed.items()}
