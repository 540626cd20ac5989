"""Runs the model that is to be fitted on the links of a drive test."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from roadwave.analysis.calibration.batch_evaluation import (
    BatchResults,
    evaluate_batch,
    formula_sets_of_links,
    make_batch_channel,
)
from roadwave.analysis.calibration.logs.drive_log import DriveLog
from roadwave.base.arrays import Flags, Floats
from roadwave.models.fitting import FitLinks, FitSpecification
from roadwave.scene.obstacles import Obstacles
from roadwave.scene.roles import FormulaSet
from roadwave.settings.reading import with_values
from roadwave.settings.schema import CommonSettings
from roadwave.simulation.warm_up import quiet

# Under these settings, a channel's gain is the model's own gain.
_NO_ADDED_GAINS = {"link_offset_db": 0.0, "station_link_offset_db": 0.0, "antenna_gain_dbi": 0.0}


class DriveTest:
    """A log on its map, and one model's results for the log's links."""

    def __init__(
        self, drive_log: DriveLog, obstacles: Obstacles, settings: CommonSettings, networks: Sequence[Path] = ()
    ) -> None:
        self.log = drive_log
        self.obstacles = obstacles
        self._given_settings = settings
        self.role_settings = _role_settings(drive_log, settings)
        """Settings that the fit assumes, and that must be served with the fitted values."""
        self.settings = settings = with_values(settings, self.role_settings)
        self._channel = make_batch_channel(with_values(settings, _NO_ADDED_GAINS), obstacles, networks)
        (results,) = evaluate_batch([self._channel], drive_log.antennas_m, drive_log.is_station, with_terms=True)
        # The loss by gases and rain is known, so the fit treats that loss like the offsets, and not as path loss.
        self._absorption_db = self._channel.absorption.total_db(results.links, results.terrain_losses)
        self.links = self._describe_links(results)

    def with_geometry(self, drive_log: DriveLog, obstacles: Obstacles) -> "DriveTest":
        """The same model and settings, for other antennas and obstacles."""
        return DriveTest(drive_log, obstacles, self._given_settings, self._channel.networks)

    def fit_specification(self) -> FitSpecification:
        return self._channel.model.fit_specification(self.links)

    def lossless_power_dbm(self) -> Floats:
        """The power at which each packet would arrive without any path loss, with the gains, offsets and weather."""
        settings = self.settings
        antenna_gains_db = 0.0 if self._channel.model.includes_antennas else 2 * settings.antenna_gain_dbi
        return np.asarray(self.log.tx_power_dbm + antenna_gains_db + self.offsets_db() - self._absorption_db)

    def offsets_db(self) -> Floats:
        """The offset that the settings give to each link."""
        return np.take(self.settings.link_offsets_db(), self.links.formula_set)

    def model_losses_db(self, changes: Mapping[str, object], rows: Flags) -> Floats:
        """Runs the model with changed settings on some links. The other links' losses are NaN."""
        losses_db = np.full(len(rows), np.nan)
        if not rows.any():
            return losses_db
        settings = with_values(self._channel.settings, changes)
        # The first run has already given the model's warnings.
        with quiet():
            channel = make_batch_channel(settings, self._channel.obstacles, self._channel.networks)
            (results,) = evaluate_batch([channel], self.log.antennas_m[rows], self.log.is_station[rows])
        losses_db[rows] = -results.links["gain_db"] - self._absorption_db[rows]
        return losses_db

    def _describe_links(self, results: BatchResults) -> FitLinks:
        drive_log = self.log
        map_link_type = results.links["link_type"].copy()
        formula_set = formula_sets_of_links(drive_log.antennas_m, drive_log.is_station, self.settings)
        # If `station_` settings act on a station at street level, a fit of the plain settings would not reach it.
        first_station_set = FormulaSet.STATION if self.settings.has_settings_for_all_stations() else FormulaSet.MAST
        return FitLinks(
            distance_m=results.links["distance_m"].copy(),
            antenna_heights_m=drive_log.antennas_m[:, :, 2],
            formula_set=formula_set,
            takes_station_settings=formula_set >= first_station_set,
            link_type=drive_log.link_types_or(map_link_type),
            map_link_type=map_link_type,
            model_loss_db=-results.links["gain_db"].astype(float) - self._absorption_db,
            terms=results.terms,
            terrain_losses=results.terrain_losses,
            terrain_combining=self._channel.model.terrain_combining,
            barrier_combining=self._channel.model.barrier_combining,
            wavelength_m=self._channel.wavelength_m,
        )


def _role_settings(drive_log: DriveLog, settings: CommonSettings) -> dict[str, Any]:
    """What is fitted to a mast is kept to masts, unless the user already has settings for all stations."""
    has_mast = FormulaSet.MAST in formula_sets_of_links(drive_log.antennas_m, drive_log.is_station, settings)
    is_for_masts = has_mast and not settings.has_settings_for_all_stations()
    return {"roles.station_settings_for": "masts"} if is_for_masts else {}
