"""Fits a model's settings to a drive test. docs/calibration.md describes the method for users."""

import logging
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from roadwave.analysis.calibration.batch_evaluation import formula_sets_of_links
from roadwave.analysis.calibration.censored_fit import Estimate, Observations, inverse_mills_ratio
from roadwave.analysis.calibration.checks import (
    CrossValidatedErrors,
    Residuals,
    cross_validate_fit,
    residuals_by_link_type,
    warn_if_fit_gains_nothing,
    warn_if_strong_packets_were_lost,
)
from roadwave.analysis.calibration.decorrelation import estimate_decorrelations
from roadwave.analysis.calibration.drive_test import DriveTest
from roadwave.analysis.calibration.error_statistics import (
    ErrorStatistics,
    radio_means,
    subtract_radio_means,
    summarise_errors,
)
from roadwave.analysis.calibration.estimation import FitResult, estimates_of, fit_segments, segments_with_enough_packets
from roadwave.analysis.calibration.folds import Folds, make_folds
from roadwave.analysis.calibration.logs.drive_log import DriveLog
from roadwave.analysis.calibration.thresholds import default_thresholds_dbm
from roadwave.base.arrays import Bytes, Flags, Floats
from roadwave.scene.obstacles import Obstacles
from roadwave.scene.roles import FormulaSet
from roadwave.settings.reading import with_values
from roadwave.settings.schema import CommonSettings

log = logging.getLogger(__name__)

# The settings file gets the estimates with this many significant digits, and the offsets with this many decimals.
_SIGNIFICANT_DIGITS = 7
_OFFSET_DECIMALS = 3


class Calibration(NamedTuple):
    """The outcome of `calibrate`."""

    values: dict[str, Any]
    """The settings to serve, by their keys."""
    estimates: dict[str, Estimate]
    """The fitted settings with their standard errors, without the offsets."""
    undetermined: list[str]
    """The keys of the settings that keep their values, since the log cannot determine them."""
    offsets_db: dict[str, float]
    """Each radio's own offset, on top of the offset in `values`."""
    served: ErrorStatistics
    """The errors that a server with the settings in `values` makes on the received packets."""
    cross_validated_db: CrossValidatedErrors
    folds: Folds
    residuals: dict[str, Residuals]
    """By the link types' labels."""
    thresholds_dbm: Floats
    """Each radio's threshold."""
    distance_m: Floats
    """Each packet's distance."""
    link_type: Bytes
    """Each packet's link type, from the log or else from the map."""
    fitted_dbm: Floats
    """Each packet's fitted mean power, with its radio's offset."""


class _Censoring(NamedTuple):
    """Which packets have no usable power."""

    radio_thresholds_dbm: Floats
    """Each radio's threshold."""
    threshold_dbm: Floats
    """Each packet's threshold."""
    is_censored: Flags
    """Whether the packet was lost, or arrived below its threshold."""
    radio_is_censored: Flags
    """Whether any packet of the packet's radio is censored."""

    def selection_bias_db(self, mean_dbm: Floats, sigma_db: Floats) -> Floats:
        """How far the packets above the threshold lie above the mean of all packets, on average.

        Near the threshold, only the packets that fade upwards arrive. A radio that lost nothing has no such bias.
        """
        threshold_dbm = np.where(self.radio_is_censored, self.threshold_dbm, -math.inf)
        return sigma_db * inverse_mills_ratio((threshold_dbm - mean_dbm) / sigma_db)


def calibrate(
    drive_log: DriveLog,
    obstacles: Obstacles,
    settings: CommonSettings,
    threshold_dbm: float | None,
    *,
    networks: Sequence[Path] = (),
    block_m: float | None = None,
    with_offsets: bool = True,
) -> Calibration:
    """Fits the model that the settings name.

    Packets below `threshold_dbm` count as lost; without it, each radio gets a threshold from its own packets. `block_m`
    is the side of the blocks of ground for the cross-validation. `with_offsets` fits an offset for each radio.
    """
    power_dbm = drive_log.rx_power_dbm
    is_received = drive_log.is_received()
    _warn_if_nothing_was_lost(is_received)
    role_settings = _role_settings(drive_log, settings)
    drive_test = DriveTest(drive_log, obstacles, with_values(settings, role_settings), networks)
    links = drive_test.links
    _report_street_level(drive_test)

    # Turn the measured powers into losses.
    lossless_dbm = drive_test.lossless_power_dbm()
    censoring = _censor(drive_log, threshold_dbm)
    is_censored = censoring.is_censored
    folds = make_folds(drive_log.places_m(), is_received, block_m)
    observed_loss_db = lossless_dbm - np.where(is_censored, censoring.threshold_dbm, power_dbm)
    observations = Observations(observed_loss_db, is_censored, drive_log.radio, folds.block)

    # Fit the model's formulas.
    specification = drive_test.fit_specification()
    segments = segments_with_enough_packets(specification, links.distance_m, is_censored, settings.model)
    fit = fit_segments(segments, observations, with_offsets=with_offsets)
    estimates, undetermined = estimates_of(fit)
    fitted_loss_db = _fitted_losses_db(drive_test, fit, estimates)
    sigma_db = fit.sigmas_db()

    # Find each radio's offset, and the share of it that goes into the settings.
    offset_db = fit.radio_offsets_db()[drive_log.radio]
    served_offset_db = np.zeros(len(power_dbm))
    offset_settings: dict[str, float] = {}
    if with_offsets:
        mean_dbm = lossless_dbm + offset_db - fitted_loss_db
        offset_db = offset_db + _offset_corrections_db(drive_log, censoring, mean_dbm, sigma_db)
        served_offset_db, offset_settings = _offsets_to_serve(drive_test, offset_db)
    fitted_dbm = lossless_dbm + offset_db - fitted_loss_db

    # Lost packets hide the shadowing's dips, so its decorrelation is estimated only where hardly any packet is lost.
    is_strong = ~is_censored & (fitted_dbm - 2 * sigma_db > censoring.threshold_dbm)
    estimates |= estimate_decorrelations(segments, drive_log, power_dbm - fitted_dbm, is_strong)

    # Judge the fit.
    cross_validated_db = cross_validate_fit(fit, links, observations, folds, lossless_dbm - power_dbm, fitted_loss_db)
    warn_if_fit_gains_nothing(cross_validated_db, settings.model)
    warn_if_strong_packets_were_lost(fitted_dbm, is_received)
    served_errors_db = lossless_dbm + served_offset_db - fitted_loss_db - power_dbm
    served_net_errors_db = subtract_radio_means(served_errors_db, drive_log.radio, is_received)
    residuals_db = power_dbm - fitted_dbm - censoring.selection_bias_db(fitted_dbm, sigma_db)
    return Calibration(
        values=_fitted_settings(fit, estimates) | offset_settings | role_settings,
        estimates=estimates,
        undetermined=undetermined,
        offsets_db=drive_log.value_of_each_radio(offset_db - served_offset_db),
        served=summarise_errors(served_errors_db, served_net_errors_db, is_received),
        cross_validated_db=cross_validated_db,
        folds=folds,
        residuals=residuals_by_link_type(residuals_db, links.link_type, is_received, is_censored),
        thresholds_dbm=censoring.radio_thresholds_dbm,
        distance_m=links.distance_m,
        link_type=links.link_type,
        fitted_dbm=fitted_dbm,
    )


def _warn_if_nothing_was_lost(is_received: Flags) -> None:
    if is_received.all():
        log.warning(
            "The log has no lost packets. If it lists only those that arrived, the fit is too flat: give the "
            "sender's log with --sent, or add a row with an empty power for each one that was lost."
        )


def _role_settings(drive_log: DriveLog, settings: CommonSettings) -> dict[str, Any]:
    """What is fitted to a mast is kept to masts, unless the user already has settings for all stations."""
    has_mast = FormulaSet.MAST in formula_sets_of_links(drive_log.antennas_m, drive_log.is_station, settings)
    is_for_masts = has_mast and not settings.has_settings_for_all_stations()
    return {"roles.station_settings_for": "masts"} if is_for_masts else {}


def _report_street_level(drive_test: DriveTest) -> None:
    if (drive_test.log.has_station() & ~drive_test.links.takes_station_settings).any():
        log.info(
            f"A station under {drive_test.settings.roles.min_mast_height_m:g} m is at street level, so its links fit "
            "the settings of vehicles and persons. If it is on a mast, give its antenna's height."
        )


def _censor(drive_log: DriveLog, given_threshold_dbm: float | None) -> _Censoring:
    if given_threshold_dbm is None:
        radio_thresholds_dbm = default_thresholds_dbm(drive_log)
    else:
        radio_thresholds_dbm = np.full(len(drive_log.radios), given_threshold_dbm)
    threshold_dbm = radio_thresholds_dbm[drive_log.radio]
    is_censored = ~drive_log.is_received() | (drive_log.rx_power_dbm < threshold_dbm)
    radio_is_censored = np.isin(drive_log.radio, drive_log.radio[is_censored])
    return _Censoring(radio_thresholds_dbm, threshold_dbm, is_censored, radio_is_censored)


def _fitted_settings(fit: FitResult, estimates: dict[str, Estimate]) -> dict[str, Any]:
    """The estimates as values of the settings, and the settings that the fitted formulas assume."""
    values: dict[str, Any] = {}
    for key, estimate in estimates.items():
        values[key] = float(f"{estimate.value:.{_SIGNIFICANT_DIGITS}g}")
    for segment in fit.segments:
        if segment.sigma_key and segment.sigma_is_range:
            sigma_db = values[segment.sigma_key]
            values[segment.sigma_key] = [sigma_db, sigma_db]
        values.update(segment.assumed_settings)
    return values


def _fitted_losses_db(drive_test: DriveTest, fit: FitResult, estimates: dict[str, Estimate]) -> Floats:
    """Each packet's loss under the fitted settings, or NaN where neither a formula nor the model can give it.

    A link in no fitted segment may still depend on a fitted setting, so the model runs again for such links.
    """
    is_in_segment = np.any([segment.rows for segment in fit.segments], axis=0)
    needs_model = drive_test.links.agrees_with_map & ~is_in_segment
    return fit.losses_db(drive_test.model_losses_db(_fitted_settings(fit, estimates), needs_model))


def _offset_corrections_db(drive_log: DriveLog, censoring: _Censoring, mean_dbm: Floats, sigma_db: Floats) -> Floats:
    """For each packet, the mean residual of its radio.

    The fit gives most weight to the segments with the smallest σ, and ignores the links that are in no segment. With
    these corrections, the offsets suit all the links alike.
    """
    # A link that is in no segment has no σ, and so no known selection bias.
    bias_db = np.nan_to_num(censoring.selection_bias_db(mean_dbm, sigma_db))
    residuals_db = drive_log.rx_power_dbm - mean_dbm - bias_db
    return radio_means(residuals_db, drive_log.radio, ~censoring.is_censored)


def _offsets_to_serve(drive_test: DriveTest, offset_db: Floats) -> tuple[Floats, dict[str, float]]:
    """A server has one offset for the links with a station and one for the other links. Each is its packets' mean.

    Returns what the new offsets add to each packet, and the new values of the two settings.
    """
    has_station = drive_test.links.takes_station_settings
    old_offset_db = drive_test.offsets_db()
    added_db = np.zeros(len(offset_db))
    values = {}
    for key, rows in (("link_offset_db", ~has_station), ("station_link_offset_db", has_station)):
        received_offsets_db = (old_offset_db + offset_db)[rows & drive_test.log.is_received()]
        if len(received_offsets_db):
            values[key] = round(float(received_offsets_db.mean()), _OFFSET_DECIMALS)
            added_db[rows] = values[key] - old_offset_db[rows]
    return added_db, values
