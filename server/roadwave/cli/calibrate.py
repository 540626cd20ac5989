"""`roadwave calibrate`: fits a model's settings to a drive test."""

import logging
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from roadwave.cli import drive_tests, options
from roadwave.io.files.output import refuse_existing, whole_file

if TYPE_CHECKING:
    from roadwave.settings.schema import CommonSettings

log = logging.getLogger(__name__)


def calibrate(
    path: drive_tests.LogPath,
    maps: options.Maps = None,
    model: options.Model = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="The settings file.  [default: LOG.toml]")
    ] = None,
    threshold_dbm: Annotated[
        float | None, typer.Option(min=-200, max=0, help="No stronger packet was lost.  [default: from the log]")
    ] = None,
    no_offset: Annotated[bool, typer.Option("--no-offset", help="The link budget is known, so fit no offset.")] = False,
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
    """Fit a model to a drive test, and write a settings file and a figure."""
    # This must come first, while the only local variables are the command's arguments.
    arguments = dict(locals())

    from roadwave.analysis.calibration import fit, reports
    from roadwave.analysis.figures.calibration import save_calibration_figure
    from roadwave.settings.reading import load_settings

    options.set_up_log()
    settings_path = output or path.with_suffix(".toml")
    figure_path = settings_path.with_suffix(".png")
    refuse_existing(force, settings_path, figure_path)
    settings = load_settings(config, options.with_flags(assignments, model=model))
    drive_log, loaded_map, settings = drive_tests.open_drive_test(path, maps, settings, arguments)

    calibration = fit.calibrate(
        drive_log,
        loaded_map.obstacles,
        settings,
        threshold_dbm,
        networks=loaded_map.networks,
        block_m=block_m,
        with_offsets=not no_offset,
    )
    format_report = reports.calibration_json if as_json else reports.calibration_text
    print(format_report(drive_log, calibration))
    _write_fitted_settings(settings_path, settings, calibration.values)

    # With --json, the standard output has nothing but the report.
    tell_user = log.info if as_json else print
    tell_user(f"\nServe it with --config {settings_path}")
    if find_spec("matplotlib"):
        save_calibration_figure(figure_path, calibration, drive_log.rx_power_dbm)
        tell_user(f"{figure_path} shows measured against fitted power.")
    else:
        log.warning("There is no figure without Matplotlib: pip install 'roadwave[plots]'")


def _write_fitted_settings(path: Path, settings: "CommonSettings", fitted_values: dict[str, Any]) -> None:
    from roadwave.models.own.source import is_model_file
    from roadwave.settings.reading import settings_text, with_values

    # A user's model is named by its absolute path, so that the settings file works from any folder.
    model = str(Path(settings.model).absolute()) if is_model_file(settings.model) else settings.model
    with whole_file(path) as unfinished_path:
        fitted_settings = with_values(settings, {"model": model} | fitted_values)
        unfinished_path.write_text(settings_text(fitted_settings), "utf-8")
