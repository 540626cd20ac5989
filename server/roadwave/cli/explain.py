"""`roadwave explain`: the link budget of one link, without a server.

The modules that do the work are imported inside the function, so that `roadwave --help` starts quickly.
"""

from pathlib import Path
from typing import Annotated

import typer

from roadwave.cli import options
from roadwave.cli.link_text import describe_explanation
from roadwave.cli.offline import local_run
from roadwave.io.files.output import refuse_existing


def explain(
    context: typer.Context,
    scenario: options.Scenario,
    tx: Annotated[str, typer.Argument(help="The transmitter's id.")],
    rx: Annotated[str, typer.Argument(help="The receiver's id.")],
    t_s: Annotated[float, typer.Option("--at", metavar="T", help="The time in seconds.")],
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
    from roadwave.analysis.figures.link import save_link_figure
    from roadwave.base.times import to_ns
    from roadwave.service.link_messages import write_link_budget
    from roadwave.simulation.queries.explain import explain_link
    from roadwave_client.links import read_explanation

    refuse_existing(force, picture)
    all_assignments = options.with_flags(options.with_files(assignments, stations, vtypes), model=model, seed=seed)
    with local_run(scenario, maps, config, all_assignments, context.obj) as loaded_run:
        simulation = loaded_run.simulation
        t_ns = to_ns(t_s)
        budget = explain_link(simulation, tx, rx, t_ns, tx_power_dbm=None)
        # The budget goes through the server's message and the client's reader, so that the text is the same as that
        # of `roadwave query --explain`.
        message = write_link_budget(budget, simulation.settings.frequency_hz)
        print(describe_explanation(tx, rx, read_explanation(message)))
        if picture:
            scene = simulation.snapshot(t_ns).scene
            save_link_figure(picture, budget, tx, rx, scene, loaded_run.map, simulation.channel.wavelength_m)
