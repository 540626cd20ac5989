"""`roadwave score`."""

from pathlib import Path
from typing import Annotated

import typer

from roadwave.cli import drive_tests as shared
from roadwave.cli import options
from roadwave.io.files.output import refuse_existing


def score(
    path: shared.Log,
    maps: options.Maps = None,
    own: Annotated[
        list[str] | None, typer.Option("--model", metavar="FILE.py", help="Adds your own. Repeatable.")
    ] = None,
    picture: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE.png", help="Draw the errors on the map.")
    ] = None,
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
    """Rank the models by their errors on a drive test, beside a fitted log-distance line."""
    given = dict(locals())
    from roadwave.analysis.calibration import reports, scoring
    from roadwave.analysis.figures.scores import draw_scores
    from roadwave.models.own.source import offered
    from roadwave.models.registry import MODELS
    from roadwave.settings.reading import load_settings, with_values

    options.set_up_log()
    refuse_existing(force, picture)
    settings = load_settings(config, options.with_flags(assignments, model=own[0] if own and not config else None))
    drive, loaded, settings = shared.open_drive_test(path, maps, settings, given)
    # Offsets and `own.*` belong to the model that the settings name.
    others = settings.model_copy(update={"own": {}, "link_offset_db": 0.0, "station_link_offset_db": 0.0})
    models = {name: with_values(others, {"model": name}) for name in (*MODELS, *offered(), *(own or ()))}
    scores = scoring.score(drive, loaded, models | {settings.model: settings}, block_m)
    print((reports.scores_json if as_json else reports.scores_text)(drive, scores))
    if picture:
        draw_scores(picture, drive, scores, loaded)
