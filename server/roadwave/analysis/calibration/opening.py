"""Opens a drive test: its log, its map, and the settings with which to run the models on it."""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from roadwave.analysis.calibration.logs.drive_log import DriveLog, read_drive_log
from roadwave.analysis.calibration.logs.options import LogOptions
from roadwave.base.errors import InvalidArgumentError
from roadwave.io.maps.load import load_map
from roadwave.io.maps.map import Map
from roadwave.models.own.source import installed_models
from roadwave.models.registry import MODELS
from roadwave.settings.reading import with_values
from roadwave.settings.schema import CommonSettings

log = logging.getLogger(__name__)

# Frequencies that differ by less than this share count as one carrier.
_FREQUENCY_TOLERANCE = 0.05
_MAX_LISTED_FREQUENCIES = 6


class OpenedDriveTest(NamedTuple):
    log: DriveLog
    map: Map
    settings: CommonSettings
    """The user's settings, with the log's frequency if the user has set none."""


def open_drive_test(path: Path, maps: Sequence[Path], settings: CommonSettings, options: LogOptions) -> OpenedDriveTest:
    """Reads a drive test's log and its map, and warns of what looks wrong in them."""
    if any(antenna.name is None for antenna in settings.antennas):
        raise InvalidArgumentError(
            "a log does not say which of `antennas` it used. Give antenna_gain_dbi in their place"
        )
    loaded_map = load_map(maps, settings.map, named_by_user=True)
    drive_log = read_drive_log(path, loaded_map.placement, settings.tx_power_dbm, options)

    _report_columns(path, drive_log)
    if warning := loaded_map.far_from(drive_log.places_m(), "The drive"):
        log.warning(warning)
    return OpenedDriveTest(drive_log, loaded_map, _choose_frequency(settings, drive_log.frequencies_hz))


def settings_by_model(settings: CommonSettings, model_files: list[str]) -> dict[str, CommonSettings]:
    """The settings with which to run each built-in model, each installed model and each of the user's files."""

    # The offsets, the site file and `own.*` belong to the model that the settings name. The others do not get them.
    removed = {"own": {}, "link_offset_db": 0.0, "station_link_offset_db": 0.0, "site_file": None}
    common_settings = settings.model_copy(update=removed)
    model_names = [*MODELS, *installed_models(), *model_files]
    all_settings = {name: with_values(common_settings, {"model": name}) for name in model_names}
    all_settings[settings.model] = settings
    return all_settings


def _report_columns(path: Path, drive_log: DriveLog) -> None:
    """Tells the user which column was read as which field."""
    used_columns = [
        column if column == field else f"{column} as {field}" for field, column in drive_log.columns.items()
    ]
    log.info("Columns: %s.", ", ".join(used_columns))
    if drive_log.unused_columns:
        log.warning("These columns of %s are not used: %s.", path, ", ".join(drive_log.unused_columns))


def _choose_frequency(settings: CommonSettings, logged_hz: Sequence[float]) -> CommonSettings:
    """Returns the settings with the frequency at which to run the models. `logged_hz` is in ascending order.

    If the user has set no frequency and the log has one carrier, the models run at the middle of the log's frequencies.
    """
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
