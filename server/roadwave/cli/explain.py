"""`roadwave explain`: the link budget of one link, without a server.

The modules that do the work are imported inside the function, so that `roadwave --help` starts quickly.
"""

from pathlib import Path
from typing import Annotated

import typer

from roadwave.cli import options
from roadwave.cli.offline import open_simulation
from roadwave.io.files.output import refuse_existing


def explain(
    context: typer.Context,
    scenario: options.Scenario,
    tx: Annotated[str, typer.Argument(help="The transmitter's id.")],
    rx: Annotated[str, typer.Argument(help="The receiver's id.")],
    t_s: Annotated[float, typer.Option("--at", metavar="T", help="The time in seconds.")],
    picture: Annotated[
        Path | None, typer.Option("--output", "-o", help="Draw the link into this .png, .pdf or .svg file.")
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
    """Show why one link has its power. Arguments after -- go to SUMO."""
    from roadwave.analysis.figures.saving import saved_figure
    from roadwave.api import library

    refuse_existing(force, picture)
    all_assignments = options.with_flags(options.with_files(assignments, stations, vtypes), model=model, seed=seed)
    with open_simulation(scenario, maps, config, all_assignments, context.obj) as simulation:
        report = library.explain(simulation, tx, rx, t_s)
    print(report)
    if picture:
        with saved_figure(picture) as figure:
            report.plot(figure)
