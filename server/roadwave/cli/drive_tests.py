"""The options that `score` and `calibrate` share, and the reading of the drive test that those options describe."""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from roadwave.base.errors import InvalidArgumentError

if TYPE_CHECKING:
    from roadwave.analysis.calibration.logs.drive_log import DriveLog
    from roadwave.io.maps.map import Map
    from roadwave.settings.schema import CommonSettings

log = logging.getLogger(__name__)

# Frequencies that differ by less than this share count as one carrier.
_FREQUENCY_TOLERANCE = 0.05
_MAX_LISTED_FREQUENCIES = 6

LogPath = Annotated[Path, typer.Argument(metavar="LOG.csv", help="The drive test.")]
Columns = Annotated[
    list[str] | None,
    typer.Option("--column", metavar="FIELD=NAME", help="A column's name or number. Repeatable."),
]
Where = Annotated[
    list[str] | None, typer.Option(metavar="COLUMN=VALUE", help="Chooses rows; also with !=, < and >. Repeatable.")
]
FixedPosition = Annotated[
    list[str] | None,
    typer.Option(metavar="[RADIO=]LON,LAT,HEIGHT", help="Where this end stood, in degrees or metres. Repeatable."),
]
TxHeight = Annotated[float, typer.Option("--tx-height", min=0, max=1000, help="In metres, where nothing gives it.")]
RxHeight = Annotated[float, typer.Option("--rx-height", min=0, max=1000, help="In metres, where nothing gives it.")]
Positions = Annotated[Path | None, typer.Option(metavar="FILE", help="The moving end's track: CSV, GPX or NMEA.")]
TxPositions = Annotated[Path | None, typer.Option(metavar="FILE", help="The sender's, if both ends have one.")]
Sent = Annotated[Path | None, typer.Option(metavar="FILE.csv", help="The sender's log, which shows the lost packets.")]
MaxGap = Annotated[float, typer.Option("--max-gap", min=0, help="Seconds over which a track is interpolated.")]
ClockOffset = Annotated[
    float | None, typer.Option("--clock-offset", help="Seconds by which the log's clock is ahead of the track's.")
]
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
    path: Path, maps: list[Path] | None, settings: "CommonSettings", arguments: dict[str, Any]
) -> tuple["DriveLog", "Map", "CommonSettings"]:
    """Reads a drive test's log and its map, and warns of what looks wrong in them.

    `arguments` are the command's arguments by name. Those that are fields of `LogOptions` say how to read the log.
    The settings are returned too, with the log's frequency if the user has set none.
    """
    from roadwave.analysis.calibration.logs.drive_log import read_drive_log
    from roadwave.analysis.calibration.logs.options import LogOptions
    from roadwave.io.maps.load import load_map

    if settings.antennas:
        raise InvalidArgumentError(
            "a log does not say which of `antennas` it used. Give antenna_gain_dbi in their place"
        )
    log_options = LogOptions(**{name: arguments[name] for name in LogOptions._fields if arguments[name] is not None})
    loaded_map = load_map(maps or (), settings.map, named_by_user=True)
    drive_log = read_drive_log(path, loaded_map.placement, settings.tx_power_dbm, log_options)

    _report_columns(path, drive_log)
    if warning := loaded_map.far_from(drive_log.places_m(), "The drive"):
        log.warning(warning)
    return drive_log, loaded_map, _choose_frequency(settings, drive_log.frequencies_hz)


def _report_columns(path: Path, drive_log: "DriveLog") -> None:
    """Tells the user which column was read as which field."""
    used_columns = [
        column if column == field else f"{column} as {field}" for field, column in drive_log.columns.items()
    ]
    log.info("Columns: %s.", ", ".join(used_columns))
    if drive_log.unused_columns:
        log.warning("These columns of %s are not used: %s.", path, ", ".join(drive_log.unused_columns))


def _choose_frequency(settings: "CommonSettings", logged_hz: Sequence[float]) -> "CommonSettings":
    """Returns the settings with the frequency at which to run the models. `logged_hz` is in ascending order.

    If the user has set no frequency and the log has one carrier, the models run at the middle of the log's frequencies.
    """
    from roadwave.settings.reading import with_values

    is_set_by_user = "frequency_hz" in settings.model_fields_set
    if not logged_hz:
        if not is_set_by_user:
            log.info(f"The frequency is taken as {settings.frequency_hz / 1e9:g} GHz (frequency_hz).")
        return settings

    min_hz, max_hz = logged_hz[0], logged_hz[-1]
    if not is_set_by_user and max_hz < (1 + _FREQUENCY_TOLERANCE) * min_hz:
        settings = with_values(settings, {"frequency_hz": (min_hz + max_hz) / 2})
        log.info(f"The log is at {settings.frequency_hz / 1e9:g} GHz.")
    elif any(abs(hz / settings.frequency_hz - 1) > _FREQUENCY_TOLERANCE for hz in logged_hz):
        listed_ghz = ", ".join(f"{hz / 1e9:g}" for hz in logged_hz[:_MAX_LISTED_FREQUENCIES])
        log.warning(
            f"The log has {listed_ghz} GHz, and the models are run at {settings.frequency_hz / 1e9:g} GHz. "
            "Choose rows with --where, or --set frequency_hz."
        )
    return settings
