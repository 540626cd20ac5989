"""`roadwave export`."""

from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from roadwave.base.errors import InvalidArgumentError, UnavailableError
from roadwave.cli import options
from roadwave.cli.offline import local_run
from roadwave.files.output import refuse_existing


def export(
    context: typer.Context,
    scenario: options.Scenario,
    path: Annotated[Path, typer.Option("--output", "-o", help="A .parquet, .csv or .kml file.")],
    begin_s: Annotated[float | None, typer.Option("--begin", metavar="T", help="Unset: the scenario's.")] = None,
    end_s: Annotated[float | None, typer.Option("--end", metavar="T", help="The last tick's time, included.")] = None,
    max_distance_m: Annotated[float, typer.Option("--max-distance", help="The longest link, in metres.")] = 1000.0,
    spreads: Annotated[bool, typer.Option("--spreads", help="Add delay spread, K and Doppler spread.")] = False,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Compute on this Dask cluster.")] = None,
    maps: options.Maps = None,
    stations: options.Stations = None,
    vtypes: options.VehicleTypes = None,
    model: options.Model = None,
    seed: options.Seed = None,
    config: options.Config = None,
    assignments: options.Assignments = None,
    force: options.Force = False,
) -> None:
    """Write every link of every tick to a file. Arguments after -- go to SUMO."""
    if not find_spec("pyarrow"):
        raise UnavailableError("exporting needs PyArrow: pip install 'roadwave[export]'")
    from rich.console import Console
    from rich.progress import Progress

    from roadwave.export import exporting
    from roadwave.export.formats import WRITERS
    from roadwave.export.slices import Wanted

    if path.suffix.lower() not in WRITERS:
        raise InvalidArgumentError(f"{path}: its ending must be one of {', '.join(WRITERS)}")
    if not max_distance_m >= 0 or (begin_s is not None and end_s is not None and end_s < begin_s):
        raise InvalidArgumentError("--max-distance must be 0 or more, and --end no earlier than --begin")
    if spreads and path.suffix.lower() == ".kml":
        raise InvalidArgumentError("KML has no columns for --spreads. Export to .parquet or .csv")
    refuse_existing(force, path, exporting.record_path(path))
    flags = options.with_flags(options.with_files(assignments, stations, vtypes), model=model, seed=seed)
    with local_run(scenario, maps, config, flags, context.obj) as opened, Progress(console=Console(stderr=True)) as bar:
        first_s = (opened.run.timeline.begin_ns or 0) / 1e9 if begin_s is None else begin_s
        task = bar.add_task("Exporting", total=None if end_s is None else end_s - first_s)
        order = exporting.Order(path, begin_s, end_s, Wanted(max_distance_m, spreads), scheduler)
        summary = exporting.export(opened, order, lambda t_s: bar.update(task, completed=t_s - first_s))
    print(summary)
