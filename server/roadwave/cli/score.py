"""`roadwave score`: ranks the models by how well they predict a drive test."""

import json
from pathlib import Path
from typing import Annotated

import typer

from roadwave.cli import drive_tests, options
from roadwave.io.files.output import refuse_existing


def score(
    path: drive_tests.LogPath,
    maps: options.Maps = None,
    model_files: Annotated[
        list[str] | None,
        typer.Option(
            "--model",
            metavar="FILE.py",
            help="A file with your own model, which is ranked with the built-in models. Repeatable.",
        ),
    ] = None,
    figure_path: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE.png", help="Draw the errors on the map, into this file."),
    ] = None,
    columns: drive_tests.Columns = None,
    where: drive_tests.Where = None,
    tx: drive_tests.FixedPosition = None,
    rx: drive_tests.FixedPosition = None,
    tx_height_m: drive_tests.TxHeight = 1.6,
    rx_height_m: drive_tests.RxHeight = 1.6,
    positions: drive_tests.Positions = None,
    tx_positions: drive_tests.TxPositions = None,
    sent: drive_tests.Sent = None,
    max_gap_s: drive_tests.MaxGap = 5.0,
    clock_offset_s: drive_tests.ClockOffset = None,
    lost: drive_tests.Lost = None,
    ignore_lost: drive_tests.IgnoreLost = False,
    station: drive_tests.Station = "auto",
    block_m: drive_tests.Block = None,
    as_json: drive_tests.AsJson = False,
    config: options.Config = None,
    assignments: options.Assignments = None,
    force: options.Force = False,
) -> None:
    """Rank the models by their errors on a drive test, beside a fitted log-distance line."""
    # This must come first, while the only local variables are the command's arguments.
    arguments = dict(locals())

    from roadwave.analysis.figures.saving import saved_figure
    from roadwave.api import library

    options.set_up_log()
    refuse_existing(force, figure_path)
    report = library.score(
        path,
        maps=maps or (),
        own_models=model_files or (),
        config=config,
        settings=assignments,
        block_m=block_m,
        **drive_tests.log_options_among(arguments),
    )
    print(json.dumps(report.to_dict(), indent=1) if as_json else report)
    if figure_path:
        with saved_figure(figure_path) as figure:
            report.plot(figure)
