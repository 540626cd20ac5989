"""The options that `score` and `calibrate` share, and the drive test that they name."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from roadwave.base.errors import InvalidArgumentError

if TYPE_CHECKING:
    from roadwave.analysis.calibration.logs.drive_log import DriveLog
    from roadwave.io.maps.map import Map
    from roadwave.settings.schema import CommonSettings

log = logging.getLogger(__name__)

Log = Annotated[Path, typer.Argument(metavar="LOG.csv", help="The drive test.")]
Columns = Annotated[
    list[str] | None, typer.Option("--column", metavar="FIELD=NAME", help="Says which column is which. Repeatable.")
]
Where = Annotated[
    list[str] | None, typer.Option(metavar="COLUMN=VALUE", help="Chooses rows; also with !=, < and >. Repeatable.")
]
FixedEnd = Annotated[
    list[str] | None,
    typer.Option(metavar="[RADIO=]LON,LAT,HEIGHT", help="Where this end stood, in degrees or metres. Repeatable."),
]
TxHeight = Annotated[float, typer.Option("--tx-height", min=0, max=1000, help="In metres, where nothing gives it.")]
RxHeight = Annotated[float, typer.Option("--rx-height", min=0, max=1000, help="In metres, where nothing gives it.")]
Positions = Annotated[Path | None, typer.Option(metavar="FILE.csv", help="The moving end's track, joined on time.")]
TxPositions = Annotated[Path | None, typer.Option(metavar="FILE.csv", help="The sender's, if both ends have one.")]
Sent = Annotated[Path | None, typer.Option(metavar="FILE.csv", help="The sender's log, which shows the lost packets.")]
MaxGap = Annotated[float, typer.Option("--max-gap", min=0, help="Seconds over which a track is interpolated.")]
Lost = Annotated[
    str | None, typer.Option(metavar="VALUE", help="The power that means lost, or none.  [default: from the log]")
]
IgnoreLost = Annotated[bool, typer.Option("--ignore-lost", help="Leave the lost packets out.")]
Station = Annotated[
    Literal["auto", "tx", "rx", "both", "none"], typer.Option(help="Which end is one; auto: any that never moves.")
]
Block = Annotated[float | None, typer.Option("--block", min=1, help="Metres of ground that are held out together.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print the report as JSON.")]


def open_drive_test(
    path: Path, maps: list[Path] | None, settings: "CommonSettings", given: dict[str, Any]
) -> tuple["DriveLog", "Map", "CommonSettings"]:
    """`given` are the command's arguments. The settings come back with the log's frequency, if they have none."""
    from roadwave.analysis.calibration.logs.drive_log import read_drive_log
    from roadwave.analysis.calibration.logs.options import LogOptions
    from roadwave.io.maps.load import load_map
    from roadwave.settings.reading import with_values

    if settings.antennas:
        raise InvalidArgumentError(
            "a log does not say which of `antennas` it used. Give antenna_gain_dbi in their place"
        )
    options = LogOptions(**{name: given[name] for name in LogOptions._fields if given[name] is not None})
    loaded = load_map(maps or (), settings.map, named_by_user=True)
    drive = read_drive_log(path, loaded.placement, settings.tx_power_dbm, options)
    log.info("Columns: %s.", ", ".join(name if name == f else f"{name} as {f}" for f, name in drive.columns.items()))
    if drive.unused_columns:
        log.warning("These columns of %s are not used: %s.", path, ", ".join(drive.unused_columns))
    if warning := loaded.far_from(drive.places_m(), "The drive"):
        log.warning(warning)
    logged_hz, is_set = drive.frequencies_hz, "frequency_hz" in settings.model_fields_set
    if logged_hz and not is_set and logged_hz[-1] < 1.05 * logged_hz[0]:
        settings = with_values(settings, {"frequency_hz": (logged_hz[0] + logged_hz[-1]) / 2})
        log.info(f"The log is at {settings.frequency_hz / 1e9:g} GHz.")
    elif any(abs(hz / settings.frequency_hz - 1) > 0.05 for hz in logged_hz):
        log.warning(
            f"The log has {', '.join(f'{hz / 1e9:g}' for hz in logged_hz[:6])} GHz, and the models are run at "
            f"{settings.frequency_hz / 1e9:g} GHz. Choose rows with --where, or --set frequency_hz."
        )
    elif not (logged_hz or is_set):
        log.info(f"The frequency is taken as {settings.frequency_hz / 1e9:g} GHz (frequency_hz).")
    return drive, loaded, settings
