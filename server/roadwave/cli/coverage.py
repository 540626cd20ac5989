"""`roadwave coverage`."""

import logging
import math
from pathlib import Path
from typing import Annotated, Literal

import typer

from roadwave.base.errors import InvalidArgumentError
from roadwave.cli import options
from roadwave.cli.offline import local_run
from roadwave.io.files.output import refuse_existing, whole_file
from roadwave.io.files.text import inline_toml

log = logging.getLogger(__name__)


def coverage(
    context: typer.Context,
    scenario: Annotated[Path | None, typer.Argument(help="A .sumocfg or a trace. Without it, give --map.")] = None,
    places: Annotated[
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
    t: Annotated[float | None, typer.Option("--at", metavar="T", help="Let the traffic of this time obstruct.")] = None,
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
    from roadwave.analysis.coverage.geojson import geojson_text
    from roadwave.analysis.coverage.grid import Grid, compute_coverage
    from roadwave.analysis.figures.coverage import save_picture
    from roadwave.base.clock import to_ns
    from roadwave.scene.nodes import Nodes
    from roadwave.simulation.history import Tick

    if not (picture or geojson):
        raise InvalidArgumentError("name a picture with -o, or a file with --geojson")
    if not radius_m >= cell_m or math.isnan(height_m + sensitivity_dbm):
        raise InvalidArgumentError("--radius must be at least --cell, and every value a number")
    refuse_existing(force, picture, geojson)
    flags = options.with_flags(options.with_files(assignments, stations, vtypes), model=model, seed=seed)
    flags += [f"stations={inline_toml([_station(*entry) for entry in enumerate(places, 1)])}"] if places else []
    with local_run(scenario, maps, config, flags, context.obj) as opened:
        run = opened.run
        tick = Tick(0, None, Nodes.none()) if t is None else run.clock.tick_at(to_ns(t))
        found = compute_coverage(run, run.nodes(tick), Grid(radius_m, cell_m, height_m, sensitivity_dbm))
    if picture:
        save_picture(picture, found, opened.map, show == "delivery")
    if geojson:
        with whole_file(geojson) as unfinished, unfinished.open("w") as file:
            file.writelines(geojson_text(found, opened.map))
        if not ((frame := opened.map.placement.frame) and frame.projection):
            log.warning("The map has no projection, so %s is in its metres.", geojson)
    print(f"{(found.delivery >= 0.9).sum() * cell_m**2:,.0f} m² outdoors get 90% of packets or more.")


def _station(number: int, place: str) -> dict[str, object]:
    try:
        x, y, height_m, *foot_m = (float(part) for part in place.split(",", 3))
    except ValueError:
        raise InvalidArgumentError(
            f"--station {place}: write X,Y,HEIGHT in metres, and then Z if it is not on the ground"
        ) from None
    station: dict[str, object] = {"id": f"station{number}", "x": x, "y": y, "antenna_height_m": height_m}
    return station | {"z_m": foot_m[0]} if foot_m else station
