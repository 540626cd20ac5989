"""`roadwave coverage`: a coverage map of stations.

The modules that do the work are imported inside the functions, so that `roadwave --help` starts quickly.
"""

from pathlib import Path
from typing import Annotated, Literal

import typer

from roadwave.base.errors import InvalidArgumentError
from roadwave.cli import options
from roadwave.cli.offline import open_simulation
from roadwave.io.files.output import refuse_existing
from roadwave.io.files.text import inline_toml

# A cell counts towards the printed area if its delivery probability is at least this.
_COVERED_PROBABILITY = 0.9


def coverage(
    context: typer.Context,
    scenario: Annotated[
        Path | None, typer.Argument(help="A .sumocfg file or a floating-car trace. Without a scenario, give --map.")
    ] = None,
    station_texts: Annotated[
        list[str] | None,
        typer.Option(
            "--station",
            metavar="X,Y,HEIGHT[,Z]",
            help="A station's position and antenna height in metres, in place of the stations of the settings. Z is "
            "the elevation of the station's foot. Repeatable.",
        ),
    ] = None,
    picture: Annotated[
        Path | None, typer.Option("--output", "-o", help="Draw the coverage into this .png, .pdf or .svg file.")
    ] = None,
    geojson: Annotated[
        Path | None, typer.Option(help="Write each cell's mean power and delivery probability to this GeoJSON file.")
    ] = None,
    show: Annotated[
        Literal["power", "delivery"],
        typer.Option(help="Whether the picture shows the mean power or the delivery probability."),
    ] = "power",
    radius_m: Annotated[
        float, typer.Option("--radius", min=1, help="The radius around each station, in metres.")
    ] = 400.0,
    cell_m: Annotated[float, typer.Option("--cell", min=0.1, help="The side of a square cell, in metres.")] = 4.0,
    height_m: Annotated[
        float,
        typer.Option(
            "--height", min=0, max=1000, help="The height of each receiver's antenna above the ground, in metres."
        ),
    ] = 1.6,
    sensitivity_dbm: Annotated[
        float, typer.Option(min=-200, max=0, help="A packet is delivered if it arrives with at least this power.")
    ] = -85.0,
    t_s: Annotated[
        float | None,
        typer.Option(
            "--at",
            metavar="T",
            help="Let the vehicles of this time, in seconds, obstruct the links. Without this option, the streets are "
            "empty.",
        ),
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
    """Map the mean power or the delivery probability around stations."""
    from roadwave.analysis.coverage.computing import CoverageSpec
    from roadwave.analysis.figures.saving import saved_figure
    from roadwave.api import library

    if not (picture or geojson):
        raise InvalidArgumentError("name a picture with -o, or a file with --geojson")
    spec = CoverageSpec(radius_m, cell_m, height_m, sensitivity_dbm)
    spec.check()
    refuse_existing(force, picture, geojson)
    all_assignments = options.with_flags(options.with_files(assignments, stations, vtypes), model=model, seed=seed)
    if station_texts:
        given_stations = [_parse_station(number, text) for number, text in enumerate(station_texts, start=1)]
        all_assignments.append(f"stations={inline_toml(given_stations)}")

    with open_simulation(scenario, maps, config, all_assignments, context.obj) as simulation:
        coverage_map = library.coverage(simulation, t_s, **spec._asdict())

    if picture:
        with saved_figure(picture) as figure:
            coverage_map.plot(figure, show=show)
    if geojson:
        coverage_map.save_geojson(geojson)
    covered_m2 = coverage_map.covered_area_m2(_COVERED_PROBABILITY)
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
