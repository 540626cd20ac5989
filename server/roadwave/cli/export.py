"""`roadwave export`."""

import logging
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from roadwave.base.errors import InvalidArgumentError, UnavailableError
from roadwave.cli import options
from roadwave.cli.offline import local_run
from roadwave.io.files.output import refuse_existing

if TYPE_CHECKING:
    from roadwave.analysis.export.sweeps.planning import Study


def export(
    context: typer.Context,
    scenario: options.Scenario,
    path: Annotated[Path, typer.Option("--output", "-o", help="A .parquet, .csv or .kml file, or a sweep's folder.")],
    begin_s: Annotated[float | None, typer.Option("--begin", metavar="T", help="Unset: the scenario's.")] = None,
    end_s: Annotated[float | None, typer.Option("--end", metavar="T", help="The last tick's time, included.")] = None,
    max_distance_m: Annotated[float, typer.Option("--max-distance", help="The longest link, in metres.")] = 1000.0,
    spreads: Annotated[bool, typer.Option("--spreads", help="Add delay spread, K and Doppler spread.")] = False,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Compute on this Dask cluster.")] = None,
    axes: Annotated[
        list[str] | None,
        typer.Option(
            "--vary",
            metavar="KEY=VALUES",
            help="Sweep: a run for each value, as in model=gemv2,beams or seed=1..10. SUMO's options are "
            "sumo.seed, sumo.scale and so on. Repeatable, for a grid.",
        ),
    ] = None,
    file_format: Annotated[
        Literal["parquet", "csv", "kml"] | None, typer.Option("--format", help="Of a sweep.  [default: parquet]")
    ] = None,
    extras: Annotated[
        list[Path] | None, typer.Option("--send", help="A file or folder that a sweep's own model reads. Repeatable.")
    ] = None,
    maps: options.Maps = None,
    stations: options.Stations = None,
    vtypes: options.VehicleTypes = None,
    model: options.Model = None,
    seed: options.Seed = None,
    config: options.Config = None,
    assignments: options.Assignments = None,
    sumo_binary: options.SumoBinary = None,
    force: options.Force = False,
) -> None:
    """Write every link of every tick to a file, or sweep over seeds and settings. Arguments after -- go to SUMO."""
    if not find_spec("pyarrow"):
        raise UnavailableError("exporting needs PyArrow: pip install 'roadwave[export]'")
    from rich.console import Console
    from rich.progress import Progress

    from roadwave.analysis.export import exporting
    from roadwave.analysis.export.formats import WRITERS
    from roadwave.analysis.export.slices import Wanted

    ending = f".{file_format or 'parquet'}" if axes else path.suffix.lower()
    if axes and path.suffix.lower() in WRITERS:
        raise InvalidArgumentError(f"{path}: with --vary, -o names a folder, and --format the kind of its files")
    if not axes and (file_format or extras):
        raise InvalidArgumentError("--format and --send are for sweeps, and need --vary")
    if ending not in WRITERS:
        raise InvalidArgumentError(f"{path}: its ending must be one of {', '.join(WRITERS)}")
    if not max_distance_m >= 0 or (begin_s is not None and end_s is not None and end_s < begin_s):
        raise InvalidArgumentError("--max-distance must be 0 or more, and --end no earlier than --begin")
    if spreads and ending == ".kml":
        raise InvalidArgumentError("KML has no columns for --spreads. Export to .parquet or .csv")
    flags = options.with_flags(options.with_files(assignments, stations, vtypes), model=model, seed=seed)
    if axes:
        from roadwave.analysis.export.sweeps.planning import Study
        from roadwave.analysis.export.sweeps.task import Request
        from roadwave.simulation.opening import Inputs

        inputs = Inputs(scenario, maps or (), sumo_binary, context.obj)
        request = Request(ending, begin_s, end_s, max_distance_m, spreads)
        return _sweep(Study(inputs, config, flags, axes, extras or [], request, path), scheduler, force)
    refuse_existing(force, path, exporting.record_path(path))
    with (
        local_run(scenario, maps, config, flags, context.obj, sumo_binary) as opened,
        Progress(console=Console(stderr=True)) as bar,
    ):
        first_s = (opened.run.clock.begin_ns or 0) / 1e9 if begin_s is None else begin_s
        task = bar.add_task("Exporting", total=None if end_s is None else end_s - first_s)
        order = exporting.Order(path, begin_s, end_s, Wanted(max_distance_m, spreads), scheduler)
        summary = exporting.export(opened, order, lambda t_s: bar.update(task, completed=t_s - first_s))
    print(summary)


def _sweep(study: "Study", scheduler: str | None, force: bool) -> None:
    from roadwave.analysis.export.sweeps.sweeping import sweep
    from roadwave.compiled.kernels import when_compiling

    options.set_up_log()
    when_compiling(lambda: logging.getLogger(__name__).info(options.COMPILING))
    print(sweep(study, scheduler, force))
