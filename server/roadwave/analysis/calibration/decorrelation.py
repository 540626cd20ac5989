"""The distance over which shadowing decorrelates, from a fit's residuals along the drive."""

import numpy as np
from scipy import optimize

from roadwave.analysis.calibration.censored_fit import Estimate
from roadwave.base.arrays import Floats

_MIN_PAIRS = 100


def fit_decorrelation_m(summed_displacement_m: Floats, residuals_db: Floats) -> Estimate | None:
    """dc of exp(-Δs/dc), by least squares over the initial decay. None if the samples do not resolve it."""
    if (whole_m := _decorrelation_m(summed_displacement_m, residuals_db)) is None:
        return None
    kept = (np.arange(len(summed_displacement_m)) * 10 // len(summed_displacement_m) != tenth for tenth in range(10))
    others_m = [_decorrelation_m(summed_displacement_m[some], residuals_db[some]) or 0.0 for some in kept]
    return Estimate(whole_m, 3 * float(np.std(others_m)))  # the jackknife


def _decorrelation_m(summed_displacement_m: Floats, residuals_db: Floats) -> float | None:
    steps_m = np.diff(summed_displacement_m)
    if len(steps_m) < _MIN_PAIRS or not (steps_m > 0).any() or not residuals_db.any():
        return None
    lag_m, lags_m, correlations = float(np.median(steps_m[steps_m > 0])), [], []
    while lag_m < summed_displacement_m[-1] - summed_displacement_m[0]:
        later = np.minimum(
            np.searchsorted(summed_displacement_m, summed_displacement_m + 0.9 * lag_m), len(summed_displacement_m) - 1
        )
        apart_m = summed_displacement_m[later] - summed_displacement_m
        if (paired := np.abs(apart_m - lag_m) <= 0.5 * lag_m).sum() >= _MIN_PAIRS:
            correlation = (residuals_db * residuals_db[later])[paired].mean() / (residuals_db**2).mean()
            if correlation < 0.2:
                break
            lags_m.append(apart_m[paired].mean())
            correlations.append(correlation)
        lag_m *= 1.5
    else:
        return None
    if not lags_m:
        return None

    def misfits(dc_m: Floats) -> Floats:
        return np.asarray(np.exp(-np.array(lags_m) / dc_m[0]) - correlations)

    return float(optimize.least_squares(misfits, [lag_m], bounds=(1e-3, np.inf)).x[0])
