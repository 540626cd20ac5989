"""Fits the laws that a log covers, and keeps the values that it cannot determine."""

import logging
import math
from typing import NamedTuple

import numpy as np

from roadwave.analysis.calibration.censored_fit import Estimate, Part, Problem, Samples
from roadwave.analysis.calibration.decorrelation import fit_decorrelation_m
from roadwave.analysis.calibration.logs.drive_log import DriveLog
from roadwave.analysis.calibration.survey import Drive
from roadwave.base.arrays import Flags, Floats
from roadwave.base.errors import InvalidArgumentError

log = logging.getLogger(__name__)

_MIN_RECEIVED = 30
# Packets of one law that are fitted, and that give its decorrelation. More add nothing but time.
_MAX_FITTED, _MAX_IN_A_ROW = 25_000, 100_000


class Fit(NamedTuple):
    parts: list[Part]
    problem: Problem
    values: Floats
    free: Flags
    chosen: Flags


def well_covered(parts: list[Part], drive: Drive, lost: Flags) -> list[Part]:
    kept = []
    for part in parts:
        distance_m = drive.distance_m[part.rows & ~lost]
        if len(distance_m) >= _MIN_RECEIVED:
            kept.append(part)
            if part.parameters and distance_m.max() < 10 * distance_m.min():
                span = f"{distance_m.min():.0f} to {distance_m.max():.0f} m"
                log.warning(
                    f"The received {part.name} packets span less than a decade, {span}. "
                    "Do not trust the fit beyond them."
                )
        elif part.rows.any():
            log.warning(
                f"{part.name} is left as it is: {len(distance_m)} of its packets arrived, "
                f"and a fit needs {_MIN_RECEIVED}."
            )
    if not kept:
        raise InvalidArgumentError(
            f"no type of link that {drive.settings.model} fits has {_MIN_RECEIVED} received packets"
        )
    return kept


def fit_parts(parts: list[Part], samples: Samples, with_offsets: bool) -> Fit:
    """A value whose standard error is a quarter of its physical range goes back to its default, the worst first."""
    chosen, lots = np.zeros(len(samples.lost), np.bool_), np.random.default_rng(0).random(len(samples.lost))
    for part in parts:
        # A small radio keeps enough packets for its offset.
        counts = np.bincount(samples.radio[part.rows], minlength=samples.radio.max() + 1)[samples.radio]
        chosen |= part.rows & (lots < np.maximum(_MAX_FITTED / part.rows.sum(), _MIN_RECEIVED / np.maximum(counts, 1)))
    problem = Problem(parts, samples, chosen)
    free, own = problem.determinable(with_offsets), slice(0, len(problem.parameters))
    while True:
        values = problem.best(free)
        doubts = np.nan_to_num((problem.standard_errors(values, free) / (problem.most - problem.least))[own])
        if not (doubts > 0.25).any():
            return Fit(parts, problem, values, free, chosen)
        free[np.argmax(doubts)] = False


def estimates_of(fit: Fit) -> tuple[dict[str, Estimate], list[str]]:
    problem, estimates, undetermined = fit.problem, {}, []
    errors, at_bound = problem.standard_errors(fit.values, fit.free), problem.at_bound(fit.values).tolist()
    for i, parameter in enumerate(problem.parameters):
        if fit.free[i]:
            estimates[parameter.key] = Estimate(float(fit.values[i]), float(errors[i]), at_bound[i])
        else:
            undetermined.append(parameter.key)
            log.warning(f"{parameter.key} keeps its value of {parameter.default:g}, since the log cannot determine it.")
    for i, part in enumerate(fit.parts, problem.sigmas.start):
        if part.sigma_key:
            sigma_db = math.exp(fit.values[i])
            estimates[part.sigma_key] = Estimate(sigma_db, sigma_db * float(errors[i]), at_bound[i])
    for key, estimate in estimates.items():
        if estimate.at_bound:
            log.warning(f"{key} is at its bound of {estimate.value:g}. The log would take it further.")
    return estimates, undetermined


def with_laws(loss_db: Floats, fit: Fit, values: Floats) -> Floats:
    loss_db = loss_db.copy()
    for part, own in zip(fit.parts, fit.problem.own, strict=True):
        loss_db[part.rows] = part.loss_db(values[own], np.flatnonzero(part.rows))
    return loss_db


def decorrelations_of(
    fit: Fit, drive_log: DriveLog, residuals_db: Floats, lost: Flags, is_strong: Flags
) -> dict[str, Estimate]:
    """Only where hardly any packet is lost, since losses hide the dips."""
    found, summed_displacement_m = {}, drive_log.summed_displacement_m()
    for part in (part for part in fit.parts if part.decorrelation_key):
        rows = np.flatnonzero(part.rows & ~lost & is_strong)[:_MAX_IN_A_ROW]
        estimate = fit_decorrelation_m(summed_displacement_m[rows], residuals_db[rows]) if drive_log.has_times else None
        if estimate and estimate.standard_error < estimate.value:
            found[str(part.decorrelation_key)] = estimate
        else:
            cause = "the strong packets do not resolve it" if drive_log.has_times else "the log has no times"
            log.warning(f"{part.decorrelation_key} is left as it is: {cause}.")
    return found
