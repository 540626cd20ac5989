"""The demo town: a small SUMO scenario with buildings, woods, mixed traffic and a roadside unit."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from . import files, layout, traffic

__all__ = ["Town", "write_town"]


@dataclass(frozen=True)
class Town:
    """The demo town, as it was written to a folder."""

    scenario: Path
    """The SUMO configuration."""
    settings: Path
    """The Roadwave settings, which place the roadside unit."""
    station_id: str
    """The id of the roadside unit."""
    polygons: Path
    """The buildings and the woods."""
    network: Path
    """The SUMO network."""


def write_town(folder: Path, netconvert: Callable[[Sequence[str]], None]) -> Town:
    """Writes the town into `folder`, over any earlier copy. The files are the same on every call.

    `netconvert` runs SUMO's program of that name with the given arguments, and raises if it fails.
    """
    folder.mkdir(parents=True, exist_ok=True)
    network = folder / "town.net.xml"
    routes = folder / "town.rou.xml"
    polygons = folder / "town.poly.xml"
    town = Town(folder / "town.sumocfg", folder / "town.toml", station_id="rsu", polygons=polygons, network=network)

    town_layout = layout.make_layout()
    files.write_network(network, town_layout, netconvert)
    files.write_xml(routes, traffic.make_routes())
    files.write_polygons(polygons, town_layout)
    files.write_scenario(town.scenario, network, routes, polygons)
    files.write_settings(town.settings, town.station_id, town_layout.station)
    return town
