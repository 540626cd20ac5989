"""Shows how far a fit can be trusted: on ground that the fit has not seen, and for each link type."""

import logging
from typing import NamedTuple

import numpy as np

from roadwave.analysis.calibration.censored_fit import CensoredRegression, Observations
from roadwave.analysis.calibration.error_statistics import root_mean_square, subtract_radio_means
from roadwave.analysis.calibration.estimation import FitResult
from roadwave.analysis.calibration.folds import Folds
from roadwave.analysis.calibration.line import LogDistanceLine
from roadwave.base.arrays import Bytes, Flags, Floats
from roadwave.models.fitting import FitLinks
from roadwave.models.links import LABELS

log = logging.getLogger(__name__)

# Two cross-validated errors that differ by no more than this count as equal.
_NEGLIGIBLE_DB = 0.1
# The user is warned if more than this share of the packets were lost where the fitted power is in its top tenth.
_MAX_SHARE_LOST_WHERE_STRONG = 0.05


class CrossValidatedErrors(NamedTuple):
    """Net RMS errors in dB, on the received packets. The fields are also the keys in the report's JSON."""

    before: float
    """The error of the model before the fit."""
    after: float
    """The error of the fitted model."""
    line: float
    """The error of one log-distance line for all links, as `score` reports it."""


class Residuals(NamedTuple):
    """The statistics of one link type's residuals.

    A residual is the received power minus the fitted mean power of the packets that arrive above the threshold.
    """

    received: int
    lost: int
    mean_db: float
    rms_db: float


def cross_validate_fit(
    fit: FitResult,
    links: FitLinks,
    observations: Observations,
    folds: Folds,
    measured_loss_db: Floats,
    fitted_loss_db: Floats,
) -> CrossValidatedErrors:
    """`measured_loss_db` is NaN for a lost packet. `fitted_loss_db` is from the fit to all the packets."""
    radio = observations.radio
    # Where the logged link type is not the map's, the model's own loss is for the wrong type. The formula stands in.
    formula_loss_db = fit.losses_db(np.full(len(radio), np.nan), fit.regression.initial_values)
    initial_loss_db = np.where(links.agrees_with_map, links.model_loss_db, formula_loss_db)
    is_judged = np.isfinite(measured_loss_db + initial_loss_db + fitted_loss_db)

    def net_rmse_db(fit_to_repeat: FitResult | None) -> float:
        """Without a fit to repeat, only the offsets are fitted to each fold's training packets."""

        def net_errors_db(is_fitted: Flags) -> Floats:
            loss_db = initial_loss_db
            if fit_to_repeat is not None:
                loss_db = fit_to_repeat.losses_db(fitted_loss_db, _refit(fit_to_repeat, observations, is_fitted))
            return subtract_radio_means(measured_loss_db - loss_db, radio, is_fitted & is_judged)

        return root_mean_square(folds.cross_validate(net_errors_db)[is_judged])

    is_received = ~np.isnan(measured_loss_db)
    if unjudged_count := int((is_received & ~is_judged).sum()):
        log.warning(f"The model has no power for {unjudged_count:,} received packets. Only the line is judged on them.")
    line_errors_db = LogDistanceLine(links.distance_m, measured_loss_db).cross_validated_errors_db(radio, folds)
    line_db = root_mean_square(line_errors_db[is_received])
    return CrossValidatedErrors(before=net_rmse_db(None), after=net_rmse_db(fit), line=line_db)


def _refit(fit: FitResult, observations: Observations, is_fitted: Flags) -> Floats:
    """Repeats a fit on some of its packets. A parameter that those packets cannot determine takes its initial value."""
    regression = CensoredRegression(fit.segments, observations, fit.is_used & is_fitted)
    parameters = regression.parameter_slice
    is_free = fit.is_free.copy()
    is_free[parameters] &= regression.find_determinable(with_offsets=True)[parameters]
    return regression.solve_from(np.where(is_free, fit.values, regression.initial_values), is_free)


def warn_if_fit_gains_nothing(errors_db: CrossValidatedErrors, model_name: str) -> None:
    if errors_db.line <= errors_db.after + _NEGLIGIBLE_DB:
        log.warning(
            f"A log-distance line does as well as the fitted {model_name}: {errors_db.line:.2f} dB against "
            f"{errors_db.after:.2f} dB. This log does not show that the model knows more than the distance."
        )
    if errors_db.after > errors_db.before + _NEGLIGIBLE_DB:
        log.warning("On ground that it has not seen, the fit predicts the received packets worse than before.")


def warn_if_strong_packets_were_lost(fitted_dbm: Floats, is_received: Flags) -> None:
    """The fit takes every lost packet for a weak packet. That is wrong for packets that were lost to collisions."""
    is_strong = fitted_dbm >= np.nanquantile(fitted_dbm[is_received], 0.9)
    share_lost = (~is_received[is_strong]).mean()
    if share_lost > _MAX_SHARE_LOST_WHERE_STRONG:
        log.warning(
            f"{share_lost:.0%} of the packets were lost even where the fit is strongest. If they were not weak, they "
            "bias it: leave them out with --where or --ignore-lost."
        )


def residuals_by_link_type(
    residuals_db: Floats, link_type: Bytes, is_received: Flags, is_censored: Flags
) -> dict[str, Residuals]:
    """By the link types' labels. A link type without any fitted packet above the threshold is left out."""
    statistics = {}
    for one_type, label in LABELS.items():
        has_type = link_type == one_type
        measured_db = residuals_db[has_type & ~is_censored & ~np.isnan(residuals_db)]
        if len(measured_db):
            statistics[label] = Residuals(
                received=int((has_type & is_received).sum()),
                lost=int((has_type & ~is_received).sum()),
                mean_db=float(measured_db.mean()),
                rms_db=root_mean_square(measured_db),
            )
    return statistics
