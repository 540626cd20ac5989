"""`roadwave coverage`: a coverage map of stations.

The modules that do the work are imported inside the functions, so that `roadwave --help` starts quickly.
"""

import logging
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from roadwave.base.errors import InvalidArgumentError
from roadwave.cli import options
from roadwave.cli.offline import local_run
from roadwave.io.files.output import refuse_existing, whole_file
from roadwave.io.files.text import inline_toml

if TYPE_CHECKING:
    from roadwave.analysis.coverage.computing import Coverage
    from roadwave.io.maps.map import Map
    from roadwave.scene.nodes import Nodes
    from roadwave.simulation.simulation import Simulation

log = logging.getLogger(__name__)

# A cell counts towards the printed area if its delivery probability is at least this.
_COVERED_PROBABILITY = 0.9


def coverage(
    context: typer.Context,
    scenario: Annotated[Path | None, typer.Argument(help="A .sumocfg or a trace. Without it, give --map.")] = None,
    station_texts: Annotated[
        list[str] | None,
        typer.Option("--station", metavar="X,Y,HEIGHT[,Z]", help="In place of the settings'. Repeatable."),
    ] = None,
    picture: Annotated[Path | None, typer.Option("--output", "-o", help="A picture: .png, .pdf or .svg.")] = None,
    geojson: Annotated[Path | None, typer.Option(help="The cells, with both values.")] = None,
    show: Annotated[Literal["power", "delivery"], typer.Option(help="What the picture shows.")] = "power",
    radius_m: Annotated[float, typer.Option("--radius", min=1, help="About each station, in metres.")] = 400.0,
    cell_m: Annotated[float, typer.Option("--cell", min=0.1, help="In metres.")] = 4.0,
    height_m: Annotated[float, typer.Option("--height", min=0, max=1000, help="In metres above the ground.")] = 1.6,
    sensitivity_dbm: Annotated[float, typer.Option(min=-200, max=0, help="The least power that is delivered.")] = -85.0,
    t_s: Annotated[
        float | None, typer.Option("--at", metavar="T", help="Let the traffic of this time obstruct.")
    ] = None,
    maps: options.Maps = None,
    stations: options.Stations = None,
    vtypes: options.VehicleTypes = None,
    model: options.Model = None,
    seed: options.Seed = None,
    config: options.Config = None,
    assignments: options.Assignments = None,
    force: options.Force = False,
) -> None:
    """Map the mean power or the delivery probability about stations."""
    from roadwave.analysis.coverage.computing import CoverageSpec, compute_coverage
    from roadwave.analysis.figures.coverage import save_coverage_figure

    if not (picture or geojson):
        raise InvalidArgumentError("name a picture with -o, or a file with --geojson")
    spec = CoverageSpec(radius_m, cell_m, height_m, sensitivity_dbm)
    if radius_m < cell_m or any(math.isnan(value) for value in spec):
        raise InvalidArgumentError("--radius must be at least --cell, and every value a number")
    refuse_existing(force, picture, geojson)
    all_assignments = options.with_flags(options.with_files(assignments, stations, vtypes), model=model, seed=seed)
    if station_texts:
        given_stations = [_parse_station(number, text) for number, text in enumerate(station_texts, start=1)]
        all_assignments.append(f"stations={inline_toml(given_stations)}")

    with local_run(scenario, maps, config, all_assignments, context.obj) as loaded_run:
        simulation = loaded_run.simulation
        coverage_map = compute_coverage(simulation.channel, _stations_and_traffic(simulation, t_s), spec)

    if picture:
        save_coverage_figure(picture, coverage_map, loaded_run.map, quantity=show)
    if geojson:
        _save_geojson(geojson, coverage_map, loaded_run.map)
    covered_m2 = (coverage_map.delivery_probability >= _COVERED_PROBABILITY).sum() * cell_m**2
    print(f"{covered_m2:,.0f} m² outdoors get {_COVERED_PROBABILITY:.0%} of packets or more.")


def _parse_station(number: int, text: str) -> dict[str, object]:
    """Turn X,Y,HEIGHT or X,Y,HEIGHT,Z into a station's settings."""
    try:
        x, y, antenna_height_m, *optional_z_m = (float(part) for part in text.split(",", maxsplit=3))
    except ValueError:
        raise InvalidArgumentError(
            f"--station {text}: write X,Y,HEIGHT in metres, and then Z if it is not on the ground"
        ) from None
    station: dict[str, object] = {"id": f"station{number}", "x": x, "y": y, "antenna_height_m": antenna_height_m}
    if optional_z_m:
        station["z_m"] = optional_z_m[0]
    return station


def _stations_and_traffic(simulation: "Simulation", t_s: float | None) -> "Nodes":
    """Return the stations, with the traffic at `t_s` if a time is given."""
    from roadwave.base.times import to_ns
    from roadwave.scene.nodes import Nodes
    from roadwave.simulation.history import Tick

    if t_s is None:
        empty_tick = Tick(0, None, Nodes.none())
        return simulation.nodes(empty_tick)
    return simulation.nodes(simulation.clock.tick_at(to_ns(t_s)))


def _save_geojson(path: Path, coverage_map: "Coverage", loaded_map: "Map") -> None:
    from roadwave.analysis.coverage.geojson import geojson_text

    frame = loaded_map.placement.frame
    with whole_file(path) as unfinished, unfinished.open("w") as file:
        file.writelines(geojson_text(coverage_map, frame))
    if not (frame and frame.projection):
        log.warning("The map has no projection, so %s is in its metres.", path)
