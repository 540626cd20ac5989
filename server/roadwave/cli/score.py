"""`roadwave score`: ranks the models by how well they predict a drive test."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from roadwave.cli import drive_tests, options
from roadwave.io.files.output import refuse_existing

if TYPE_CHECKING:
    from roadwave.settings.schema import CommonSettings


def score(
    path: drive_tests.LogPath,
    maps: options.Maps = None,
    model_files: Annotated[
        list[str] | None, typer.Option("--model", metavar="FILE.py", help="Adds your own. Repeatable.")
    ] = None,
    figure_path: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE.png", help="Draw the errors on the map.")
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

    from roadwave.analysis.calibration import reports, scoring
    from roadwave.analysis.figures.scores import save_scores_figure
    from roadwave.settings.reading import load_settings

    options.set_up_log()
    refuse_existing(force, figure_path)
    # Without a settings file, any `--set own.KEY=VALUE` is for the first of the user's models.
    main_model = model_files[0] if model_files and not config else None
    settings = load_settings(config, options.with_flags(assignments, model=main_model))
    drive_log, loaded_map, settings = drive_tests.open_drive_test(path, maps, settings, arguments)

    scores = scoring.score(drive_log, loaded_map, _settings_by_model(settings, model_files or []), block_m)
    format_report = reports.scores_json if as_json else reports.scores_text
    print(format_report(drive_log, scores))
    if figure_path:
        save_scores_figure(figure_path, drive_log, scores, loaded_map)


def _settings_by_model(settings: "CommonSettings", model_files: list[str]) -> dict[str, "CommonSettings"]:
    """The settings with which to run each built-in model, each installed model and each of the user's files."""
    from roadwave.models.own.source import installed_models
    from roadwave.models.registry import MODELS
    from roadwave.settings.reading import with_values

    # The offsets and `own.*` belong to the model that the settings name, so the other models do not get them.
    common_settings = settings.model_copy(update={"own": {}, "link_offset_db": 0.0, "station_link_offset_db": 0.0})
    model_names = [*MODELS, *installed_models(), *model_files]
    settings_by_model = {name: with_values(common_settings, {"model": name}) for name in model_names}
    settings_by_model[settings.model] = settings
    return settings_by_model
