"""Estimates the shadowing's decorrelation distance dc from a fit's residuals along the drive.

The residuals' autocorrelation is taken to be exp(-Δs / dc), where Δs is the distance that the ends have moved.
"""

import logging
from collections.abc import Sequence

import numpy as np
from scipy import optimize

from roadwave.analysis.calibration.censored_fit import Estimate
from roadwave.analysis.calibration.logs.drive_log import DriveLog
from roadwave.base.arrays import Flags, Floats
from roadwave.models.fitting import FitSegment

log = logging.getLogger(__name__)

# More packets than this would add nothing but time.
_MAX_PACKETS = 100_000
# The autocorrelation at a lag is used only if this many pairs of packets are about that far apart.
_MIN_PAIRS = 100
# Only the initial decay is fitted, until the autocorrelation falls below this value.
_MIN_CORRELATION = 0.2
# Each lag is this many times the lag before it.
_LAG_RATIO = 1.5
_JACKKNIFE_PARTS = 10


def estimate_decorrelations(
    segments: Sequence[FitSegment], drive_log: DriveLog, residuals_db: Floats, is_usable: Flags
) -> dict[str, Estimate]:
    """The dc of each segment that has a setting for it, by that setting's key. Warns of those that stay unknown."""
    displacement_m = drive_log.mean_displacement_m()
    estimates = {}
    for segment in segments:
        key = segment.decorrelation_key
        if key is None:
            continue
        if not drive_log.has_times:
            log.warning(f"{key} is left as it is: the log has no times.")
            continue
        rows = np.flatnonzero(segment.rows & is_usable)[:_MAX_PACKETS]
        estimate = _estimate_with_error(displacement_m[rows], residuals_db[rows])
        if estimate is not None and estimate.standard_error < estimate.value:
            estimates[key] = estimate
        else:
            log.warning(f"{key} is left as it is: the strong packets do not resolve it.")
    return estimates


def _estimate_with_error(displacement_m: Floats, residuals_db: Floats) -> Estimate | None:
    """The standard error is the jackknife's: dc is estimated again without each tenth of the drive in turn."""
    decorrelation_m = _fit_decorrelation_m(displacement_m, residuals_db)
    if decorrelation_m is None:
        return None
    part_of_packet = np.arange(len(displacement_m)) * _JACKKNIFE_PARTS // len(displacement_m)
    partial_estimates_m = []
    for part in range(_JACKKNIFE_PARTS):
        is_kept = part_of_packet != part
        partial_estimates_m.append(_fit_decorrelation_m(displacement_m[is_kept], residuals_db[is_kept]) or 0.0)
    standard_error_m = float(np.sqrt(_JACKKNIFE_PARTS - 1) * np.std(partial_estimates_m))
    return Estimate(decorrelation_m, standard_error_m)


def _fit_decorrelation_m(displacement_m: Floats, residuals_db: Floats) -> float | None:
    """None if the packets are too few or too far apart, or if the autocorrelation never decays within the drive."""
    steps_m = np.diff(displacement_m)
    if len(steps_m) < _MIN_PAIRS or not (steps_m > 0).any() or not residuals_db.any():
        return None
    lags_m: list[float] = []
    correlations: list[float] = []
    nominal_lag_m = float(np.median(steps_m[steps_m > 0]))
    while nominal_lag_m < displacement_m[-1] - displacement_m[0]:
        measured = _autocorrelation(displacement_m, residuals_db, nominal_lag_m)
        if measured is not None:
            lag_m, correlation = measured
            if correlation < _MIN_CORRELATION:
                return _fit_exponential(lags_m, correlations, initial_m=nominal_lag_m) if lags_m else None
            lags_m.append(lag_m)
            correlations.append(correlation)
        nominal_lag_m *= _LAG_RATIO
    return None


def _autocorrelation(displacement_m: Floats, residuals_db: Floats, nominal_lag_m: float) -> tuple[float, float] | None:
    """Pairs each packet with a packet about one lag later. Returns the pairs' mean lag and their correlation."""
    later = np.searchsorted(displacement_m, displacement_m + 0.9 * nominal_lag_m)
    later = np.minimum(later, len(displacement_m) - 1)
    lags_m = displacement_m[later] - displacement_m
    is_pair = np.abs(lags_m - nominal_lag_m) <= 0.5 * nominal_lag_m
    if is_pair.sum() < _MIN_PAIRS:
        return None
    covariance = (residuals_db * residuals_db[later])[is_pair].mean()
    variance = (residuals_db**2).mean()
    return float(lags_m[is_pair].mean()), float(covariance / variance)


def _fit_exponential(lags_m: Sequence[float], correlations: Sequence[float], initial_m: float) -> float:
    """The dc that fits exp(-lag / dc) to the correlations, by least squares."""

    def errors(values: Floats) -> Floats:
        (decorrelation_m,) = values
        return np.asarray(np.exp(-np.array(lags_m) / decorrelation_m) - correlations)

    return float(optimize.least_squares(errors, [initial_m], bounds=(1e-3, np.inf)).x[0])
