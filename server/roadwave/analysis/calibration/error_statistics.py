"""The statistics of a model's errors. An error is the model's mean power minus the measured power.

A logger's link budget is seldom known, so each radio may have a constant offset. The net error is what remains of the
error after the mean error of the packet's radio has been subtracted.
"""

import math
from typing import NamedTuple

import numpy as np

from roadwave.base.arrays import Flags, Floats, Offsets


class ErrorStatistics(NamedTuple):
    """Over the received packets for which the model has any power. The fields are also the keys in a report's JSON."""

    packets: int
    bias_db: float
    """The mean error."""
    rmse_db: float
    """The root mean square of the errors."""
    net_rmse_db: float
    """The root mean square of the net errors."""


def summarise_errors(errors_db: Floats, net_errors_db: Floats, rows: Flags) -> ErrorStatistics:
    rows = rows & np.isfinite(errors_db)
    if not rows.any():
        return ErrorStatistics(0, math.nan, math.nan, math.nan)
    return ErrorStatistics(
        packets=int(rows.sum()),
        bias_db=float(errors_db[rows].mean()),
        rmse_db=root_mean_square(errors_db[rows]),
        net_rmse_db=root_mean_square(net_errors_db[rows]),
    )


def root_mean_square(values: Floats) -> float:
    return math.sqrt(np.square(values).mean())


def radio_means(values: Floats, radio: Offsets, rows: Flags) -> Floats:
    """For each packet, the mean of its radio's finite values in the `rows`.

    A radio without any such value takes the mean over all the radios.
    """
    rows = rows & np.isfinite(values)
    counts = np.bincount(radio[rows], minlength=radio.max() + 1)
    sums = np.bincount(radio[rows], weights=values[rows], minlength=len(counts))
    overall_mean = sums.sum() / max(counts.sum(), 1)
    means = np.where(counts > 0, sums / np.maximum(counts, 1), overall_mean)
    return np.asarray(means[radio])


def subtract_radio_means(values: Floats, radio: Offsets, rows: Flags) -> Floats:
    """Turns errors into net errors, with offsets that are fitted to the `rows`."""
    return values - radio_means(values, radio, rows)
