"""`roadwave inspect`."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from roadwave.cli import options
from roadwave.io.files.output import refuse_existing


def inspect(
    path: Annotated[Path, typer.Argument(metavar="SCENARIO-OR-MAP", help="A .sumocfg, a trace or a map.")],
    maps: options.Maps = None,
    picture: Annotated[Path | None, typer.Option("--output", "-o", metavar="FILE.png", help="Also draw it.")] = None,
    stations: options.Stations = None,
    vtypes: options.VehicleTypes = None,
    config: options.Config = None,
    assignments: options.Assignments = None,
    force: options.Force = False,
) -> None:
    """Show what Roadwave finds in a scenario or a map, and what it uses, repairs and ignores."""
    from roadwave.analysis.figures.map import save_map
    from roadwave.analysis.inspection import findings
    from roadwave.analysis.inspection.description import describe
    from roadwave.settings.reading import load_settings

    options.set_up_log()
    refuse_existing(force, picture)
    logging.getLogger("roadwave").setLevel(logging.WARNING)
    settings = load_settings(config, options.with_files(assignments, stations, vtypes))
    found = findings.inspect(path, maps or (), settings)
    print(describe(found))
    if picture:
        save_map(picture, found.map, found.stations)
