"""The demo town: a small SUMO scenario with buildings, woods, mixed traffic and a roadside unit."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from . import files, layout, traffic

__all__ = ["Town", "write_town"]


@dataclass(frozen=True)
class Town:
    """A written town: its SUMO configuration, its Roadwave settings and the name of its roadside unit."""

    scenario: Path
    settings: Path
    station_id: str


def write_town(folder: Path, netconvert: Callable[[Sequence[str]], None]) -> Town:
    """Write the town into `folder`, the same on every call, replacing an earlier one.

    `netconvert` runs SUMO's program of that name with the given arguments, and raises if it fails.
    """
    folder.mkdir(parents=True, exist_ok=True)
    town = Town(folder / "town.sumocfg", folder / "town.toml", station_id="rsu")
    network, routes, polygons = folder / "town.net.xml", folder / "town.rou.xml", folder / "town.poly.xml"
    plan = layout.make_plan()
    files.write_network(network, plan, netconvert)
    files.write_xml(routes, traffic.make_routes())
    files.write_polygons(polygons, plan)
    files.write_scenario(town.scenario, network, routes, polygons)
    files.write_settings(town.settings, town.station_id, plan.station)
    return town
