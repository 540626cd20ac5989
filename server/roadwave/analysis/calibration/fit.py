"""Fits a model's settings to a drive test."""

import logging
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from roadwave.analysis.calibration import laws_to_fit
from roadwave.analysis.calibration.censored_fit import Estimate, Samples
from roadwave.analysis.calibration.checks import Misfit, cross_validate, luck_of_db, misfits_of, warn_of_strong_losses
from roadwave.analysis.calibration.estimation import decorrelations_of, estimates_of, fit_parts, well_covered, with_laws
from roadwave.analysis.calibration.folds import Folds, group_means, make_folds
from roadwave.analysis.calibration.logs.drive_log import DriveLog
from roadwave.analysis.calibration.scoring import Errors, errors_of, less_offsets
from roadwave.analysis.calibration.survey import NO_OFFSETS, survey
from roadwave.analysis.calibration.thresholds import thresholds_dbm
from roadwave.base.arrays import Bytes, Floats
from roadwave.scene.obstacles import Obstacles
from roadwave.settings.schema import CommonSettings
from roadwave.simulation.warm_up import quiet

log = logging.getLogger(__name__)


class Calibration(NamedTuple):
    """`values` are the settings to serve, and `served` their errors in the log. `offsets_db` are on top of them.

    `held_out_db` has the cross-validated net error "before" and "after" the fit, and that of the "line".
    """

    values: dict[str, Any]
    estimates: dict[str, Estimate]
    undetermined: list[str]
    offsets_db: dict[str, float]
    served: Errors
    held_out_db: dict[str, float]
    folds: Folds
    misfits: dict[str, Misfit]
    thresholds_dbm: Floats
    distance_m: Floats
    link_type: Bytes
    fitted_dbm: Floats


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
    """Packets under `threshold_dbm` count as lost."""
    power_dbm, radio, is_heard = drive_log.rx_power_dbm, drive_log.radio, ~np.isnan(drive_log.rx_power_dbm)
    if is_heard.all():
        log.warning(
            "The log has no lost packets. If it lists only those that arrived, the fit is too flat: give the "
            "sender's log with --sent, or add a row with an empty power for each one that was lost."
        )
    drive, antennas_db = survey(drive_log, obstacles, settings, networks)
    levels_dbm = thresholds_dbm(drive_log) if threshold_dbm is None else np.full(len(drive_log.radios), threshold_dbm)
    station = drive_log.has_station()
    given_db = np.where(station, settings.station_link_offset_db, settings.link_offset_db)
    sent_dbm, lost = drive_log.tx_power_dbm + antennas_db + given_db, ~(power_dbm >= levels_dbm[radio])
    # A radio that lost nothing has no lucky packets.
    floor_dbm = np.where(np.isin(radio, radio[lost]), levels_dbm[radio], -math.inf)
    folds = make_folds(drive_log.places_m(), is_heard, block_m)
    samples = Samples(sent_dbm - np.where(lost, levels_dbm[radio], power_dbm), lost, radio, folds.block)

    with quiet():
        parts = laws_to_fit.parts_of(drive)
    fit = fit_parts(well_covered(parts, drive, lost), samples, with_offsets)
    estimates, undetermined = estimates_of(fit)
    sigma_db = np.full(len(lost), np.nan)
    for part, log_sigma in zip(fit.parts, fit.values[fit.problem.sigmas], strict=True):
        sigma_db[part.rows] = math.exp(log_sigma)
    values = {key: float(f"{estimate.value:.7g}") for key, estimate in estimates.items()}
    values |= (
        {"gemv2.rays": False}
        if any(p.name.startswith("NLOSb") for p in fit.parts) and settings.model == "gemv2"
        else {}
    )

    # Links of no fitted law may share a setting with one, so the model itself gives their losses.
    with quiet():
        (after_db,) = drive.losses_with([_as_settings(values)], drive.as_mapped & np.isnan(sigma_db))
    after_db = with_laws(after_db, fit, fit.values)
    offsets_db = fit.values[fit.problem.offsets][radio]
    if with_offsets:
        # The fit heeds most the links with the least σ, and leaves out those of no law. The offsets suit them all.
        mean_dbm = sent_dbm + offsets_db - after_db
        luck_db = np.nan_to_num(luck_of_db(floor_dbm - mean_dbm, sigma_db))
        residuals_db = power_dbm - mean_dbm - luck_db
        offsets_db = offsets_db + group_means(residuals_db, radio, np.isfinite(residuals_db) & ~lost)
    fitted_dbm = sent_dbm + offsets_db - after_db
    served_db = np.zeros(len(lost))
    for key, rows in zip(NO_OFFSETS, (~station, station), strict=True):
        if with_offsets and (rows & is_heard).any():
            served_db[rows] = round(float(offsets_db[rows & is_heard].mean()), 3)
            values[key] = round(getattr(settings, key) + float(served_db[rows][0]), 3)
    estimates |= (
        decorrelations := decorrelations_of(
            fit, drive_log, power_dbm - fitted_dbm, lost, fitted_dbm - 2 * sigma_db > levels_dbm[radio]
        )
    )
    values |= {key: float(f"{estimate.value:.7g}") for key, estimate in decorrelations.items()}
    errors_db = sent_dbm + served_db - after_db - power_dbm

    before_db = np.where(
        drive.as_mapped, drive.loss_db, with_laws(np.full(len(lost), np.nan), fit, fit.problem.defaults)
    )
    held_out_db = cross_validate(fit, drive, samples, folds, sent_dbm - power_dbm, before_db, after_db)
    warn_of_strong_losses(fitted_dbm, is_heard)
    return Calibration(
        _as_settings(values),
        estimates,
        undetermined,
        drive_log.of_each_radio(offsets_db - served_db),
        errors_of(errors_db, less_offsets(errors_db, radio, is_heard), is_heard),
        held_out_db,
        folds,
        misfits_of(drive, power_dbm - fitted_dbm - luck_of_db(floor_dbm - fitted_dbm, sigma_db), lost),
        levels_dbm,
        drive.distance_m,
        drive.link_type,
        fitted_dbm,
    )


def _as_settings(values: dict[str, Any]) -> dict[str, Any]:
    """GEMV²'s σ is a range, which a fit narrows to one value."""
    is_range = {key: key.startswith(("gemv2.sigma_db", "gemv2.station_sigma_db")) for key in values}
    return {key: [value, value] if is_range[key] else value for key, value in values.items()}
