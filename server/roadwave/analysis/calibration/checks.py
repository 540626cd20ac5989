"""How far a fit can be trusted: on ground that it has not seen, and by link type."""

import logging
import math
from typing import NamedTuple

import numpy as np
from scipy import special

from roadwave.analysis.calibration import laws_to_fit
from roadwave.analysis.calibration.censored_fit import Problem, Samples
from roadwave.analysis.calibration.estimation import Fit, fit_parts, with_laws
from roadwave.analysis.calibration.folds import Folds
from roadwave.analysis.calibration.scoring import less_offsets
from roadwave.analysis.calibration.survey import Drive
from roadwave.base.arrays import Flags, Floats
from roadwave.models.links import LABELS

log = logging.getLogger(__name__)


class Misfit(NamedTuple):
    """Received power less fitted, given that the packet arrived above the threshold."""

    received: int
    lost: int
    mean_db: float
    rms_db: float


def cross_validate(
    fit: Fit, drive: Drive, samples: Samples, folds: Folds, measured_db: Floats, before_db: Floats, after_db: Floats
) -> dict[str, float]:
    """All three are judged on the same packets, each after its own offsets. The line is fitted as the model is."""
    common, radio = np.isfinite(measured_db + before_db + after_db), samples.radio

    def refitted(whole: Fit) -> float:
        def net_errors_db(rows: Flags) -> Floats:
            problem = Problem(whole.parts, samples, whole.chosen & rows)
            free = whole.free & (
                problem.determinable(True) | ~np.isin(np.arange(len(whole.free)), range(len(problem.parameters)))
            )
            values = problem.solve(np.where(free, whole.values, problem.defaults), free)
            return less_offsets(measured_db - with_laws(after_db, whole, values), radio, rows & common)

        return math.sqrt(np.square(folds.held_out(net_errors_db)[common]).mean())

    errors_db = measured_db - before_db
    unfitted_db = folds.held_out(lambda rows: less_offsets(errors_db, radio, rows & common))
    found = {
        "before": math.sqrt(np.square(unfitted_db[common]).mean()),
        "after": refitted(fit),
        "line": refitted(fit_parts(laws_to_fit.line(drive), samples, with_offsets=True)),
    }
    if found["line"] <= found["after"] + 0.1:
        log.warning(
            f"A log-distance line does as well as the fitted {drive.settings.model}: {found['line']:.2f} dB against "
            f"{found['after']:.2f} dB. This log does not show that the model knows more than the distance."
        )
    if found["after"] > found["before"] + 0.1:
        log.warning("On ground that it has not seen, the fit predicts the received packets worse than before.")
    return found


def warn_of_strong_losses(fitted_dbm: Floats, is_heard: Flags) -> None:
    strong = fitted_dbm >= np.nanquantile(fitted_dbm[is_heard], 0.9)
    if (share := (~is_heard[strong]).mean()) > 0.05:
        log.warning(
            f"{share:.0%} of the packets were lost even where the fit is strongest. If they were not weak, they bias "
            "it: leave them out with --where or --ignore-lost."
        )


def luck_of_db(threshold_over_mean_db: Floats, sigma_db: Floats) -> Floats:
    """How far above their mean the packets that arrive are, since near the threshold only the lucky ones do."""
    z = threshold_over_mean_db / sigma_db
    return np.asarray(sigma_db * np.exp(-z * z / 2 - special.log_ndtr(-z)) / math.sqrt(math.tau))


def misfits_of(drive: Drive, errors_db: Floats, lost: Flags) -> dict[str, Misfit]:
    misfits = {}
    for number, label in LABELS.items():
        rows = drive.link_type == number
        if len(some_db := errors_db[rows & ~lost & ~np.isnan(errors_db)]):
            missing = int(np.isnan(drive.log.rx_power_dbm[rows]).sum())
            misfits[label] = Misfit(
                int(rows.sum()) - missing, missing, float(some_db.mean()), math.sqrt((some_db**2).mean())
            )
    return misfits
