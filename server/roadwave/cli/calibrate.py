"""`roadwave calibrate`."""

import logging
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from roadwave.cli import drive_tests as shared
from roadwave.cli import options
from roadwave.io.files.output import refuse_existing, whole_file

log = logging.getLogger(__name__)


def calibrate(
    path: shared.Log,
    maps: options.Maps = None,
    model: options.Model = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="The settings file.  [default: LOG.toml]")
    ] = None,
    threshold_dbm: Annotated[
        float | None, typer.Option(min=-200, max=0, help="No stronger packet was lost.  [default: from the log]")
    ] = None,
    no_offset: Annotated[bool, typer.Option("--no-offset", help="The link budget is known, so fit no offset.")] = False,
    columns: shared.Columns = None,
    where: shared.Where = None,
    tx: shared.FixedEnd = None,
    rx: shared.FixedEnd = None,
    tx_height_m: shared.TxHeight = 1.6,
    rx_height_m: shared.RxHeight = 1.6,
    positions: shared.Positions = None,
    tx_positions: shared.TxPositions = None,
    sent: shared.Sent = None,
    max_gap_s: shared.MaxGap = 5.0,
    lost: shared.Lost = None,
    ignore_lost: shared.IgnoreLost = False,
    station: shared.Station = "auto",
    block_m: shared.Block = None,
    as_json: shared.AsJson = False,
    config: options.Config = None,
    assignments: options.Assignments = None,
    force: options.Force = False,
) -> None:
    """Fit a model to a drive test, and write a settings file and a figure."""
    given = dict(locals())
    from roadwave.analysis.calibration import fit, reports
    from roadwave.analysis.figures.calibration import draw_calibration
    from roadwave.models.own.source import is_file
    from roadwave.settings.reading import load_settings, settings_text, with_values

    options.set_up_log()
    output = output or path.with_suffix(".toml")
    figure = output.with_suffix(".png")
    refuse_existing(force, output, figure)
    settings = load_settings(config, options.with_flags(assignments, model=model))
    drive, loaded, settings = shared.open_drive_test(path, maps, settings, given)
    result = fit.calibrate(
        drive,
        loaded.obstacles,
        settings,
        threshold_dbm,
        networks=loaded.networks,
        block_m=block_m,
        with_offsets=not no_offset,
    )
    print((reports.calibration_json if as_json else reports.calibration_text)(drive, result))
    name = str(Path(settings.model).absolute()) if is_file(settings.model) else settings.model
    with whole_file(output) as unfinished:
        unfinished.write_text(settings_text(with_values(settings, {"model": name} | result.values)), "utf-8")
    say = log.info if as_json else print
    say(f"\nServe it with --config {output}")
    if find_spec("matplotlib"):
        draw_calibration(figure, result, drive.rx_power_dbm)
        say(f"{figure} shows measured against fitted power.")
    else:
        log.warning("There is no figure without Matplotlib: pip install 'roadwave[plots]'")
