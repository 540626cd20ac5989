"""`roadwave explain`."""

from pathlib import Path
from typing import Annotated

import typer

from roadwave.cli import options
from roadwave.cli.offline import local_run
from roadwave.cli.query import describe_explanation
from roadwave.io.files.output import refuse_existing


def explain(
    context: typer.Context,
    scenario: options.Scenario,
    tx: Annotated[str, typer.Argument(help="The transmitter's id.")],
    rx: Annotated[str, typer.Argument(help="The receiver's id.")],
    t: Annotated[float, typer.Option("--at", metavar="T", help="The time in seconds.")],
    picture: Annotated[Path | None, typer.Option("--output", "-o", help="A figure: .png, .pdf or .svg.")] = None,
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
    from roadwave.analysis.figures.link import save_link
    from roadwave.base.clock import to_ns
    from roadwave.service.link_messages import write_account
    from roadwave.simulation.queries.explain import explain_link
    from roadwave_client.links import read_explanation

    refuse_existing(force, picture)
    flags = options.with_flags(options.with_files(assignments, stations, vtypes), model=model, seed=seed)
    with local_run(scenario, maps, config, flags, context.obj) as opened:
        run = opened.run
        account = explain_link(run, tx, rx, to_ns(t), None)
        print(describe_explanation(tx, rx, read_explanation(write_account(account, run.settings.frequency_hz))))
        if picture:
            save_link(picture, account, (tx, rx), run.snapshot(to_ns(t)).scene, opened.map, run.channel.wavelength_m)
