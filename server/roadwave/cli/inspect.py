"""`roadwave inspect`: what Roadwave finds in a scenario or a map.

The modules that do the work are imported inside the function, so that `roadwave --help` starts quickly.
"""

import logging
from pathlib import Path
from typing import Annotated

import typer

from roadwave.cli import options
from roadwave.io.files.output import refuse_existing


def inspect(
    path: Annotated[
        Path, typer.Argument(metavar="SCENARIO-OR-MAP", help="A .sumocfg file, a floating-car trace or a map file.")
    ],
    maps: options.Maps = None,
    picture: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE.png", help="Also draw the map into this file.")
    ] = None,
    stations: options.Stations = None,
    vtypes: options.VehicleTypes = None,
    config: options.Config = None,
    assignments: options.Assignments = None,
    force: options.Force = False,
) -> None:
    """Show what Roadwave finds in a scenario or a map, and which parts Roadwave uses, repairs and ignores."""
    from roadwave.analysis.figures.map import save_map_figure
    from roadwave.analysis.inspection import findings
    from roadwave.analysis.inspection.description import describe_inspection
    from roadwave.settings.reading import load_settings

    options.set_up_log()
    # The description has all that the map's loader would log, apart from the warnings.
    logging.getLogger("roadwave").setLevel(logging.WARNING)
    refuse_existing(force, picture)
    settings = load_settings(config, options.with_files(assignments, stations, vtypes))
    inspection = findings.inspect(path, maps or (), settings)
    print(describe_inspection(inspection))
    if picture:
        save_map_figure(picture, inspection.map, inspection.stations)
