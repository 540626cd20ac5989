"""Converts between the K-factor of Rice fading and σ, the standard deviation of the faded power in dB.

Both conversions interpolate in tables. The tables use the scattered amplitude √(1 / (1 + K)) in place of K, because
that amplitude runs from 0 to 1.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from roadwave.base.arrays import Floats
from roadwave.compiled.kernels import kernel
from roadwave.propagation.interpolation import interpolate

# This K-factor has a σ of 0.006 dB.
MAX_K_FACTOR = 1e6
# The σ for K = 0, which is about 5.57 dB. No Rice fading has a greater σ.
RAYLEIGH_SIGMA_DB = 10 / math.log(10) * math.pi / math.sqrt(6)

_TABLE_STEPS = 512
# Up to this K-factor, σ comes from a series with this many terms. Above it, σ comes from an asymptotic formula.
_MAX_SERIES_K_FACTOR = 200.0
_SERIES_TERMS = 400


class RiceTables(NamedTuple):
    """The tables for the two conversions."""

    sigmas_db: Floats
    """σ, at equal steps of the scattered amplitude from 0 to 1."""
    amplitudes: Floats
    """The scattered amplitude, at equal steps of σ from 0 to RAYLEIGH_SIGMA_DB."""


@cache
def tabulate_rice() -> RiceTables:
    steps = np.linspace(0, 1, _TABLE_STEPS + 1)
    k_factors = 1 / np.maximum(steps, 1e-9) ** 2 - 1
    by_series = _log_power_variances(np.minimum(k_factors, _MAX_SERIES_K_FACTOR))
    asymptotic = 2 / np.maximum(k_factors - 0.5, 1)
    variances = np.where(k_factors > _MAX_SERIES_K_FACTOR, asymptotic, by_series)
    sigmas_db = 10 / math.log(10) * np.sqrt(variances)
    return RiceTables(sigmas_db, amplitudes=np.interp(steps * RAYLEIGH_SIGMA_DB, sigmas_db, steps))


def _log_power_variances(k_factors: Floats) -> Floats:
    """The variance of the natural logarithm of the power, for each K-factor.

    The power of Rice fading has a gamma distribution with the shape 1 + J, where J has a Poisson distribution with the
    mean K. For a given J, the logarithm of the power has the mean Σ 1/n plus a constant, and the variance
    π²/6 - Σ 1/n². Both sums run from n = 1 to J. The law of total variance combines the values for all J.
    """
    n = np.arange(1, _SERIES_TERMS)
    k = k_factors[:, None]
    poisson_probabilities = np.exp(-k) * np.cumprod(np.c_[np.ones(len(k)), k / n], axis=1)
    means = np.r_[0, np.cumsum(1 / n)]
    variances = math.pi**2 / 6 - np.r_[0, np.cumsum(1 / n**2)]
    mean_squares = poisson_probabilities @ (variances + means**2)
    return np.asarray(mean_squares - (poisson_probabilities @ means) ** 2)


@kernel
def rice_sigma_db(rice: RiceTables, k_factor: float) -> float:
    """The σ of Rice fading with this K-factor, which is a ratio and not in dB."""
    scattered_amplitude = math.sqrt(1 / (1 + k_factor))
    return interpolate(rice.sigmas_db, scattered_amplitude * _TABLE_STEPS)


@kernel
def k_factor_of(rice: RiceTables, sigma_db: float) -> float:
    """The K-factor of Rice fading with this σ. The result is zero for a σ that no Rice fading reaches."""
    if sigma_db >= RAYLEIGH_SIGMA_DB:
        return 0.0
    scattered_amplitude = interpolate(rice.amplitudes, sigma_db / RAYLEIGH_SIGMA_DB * _TABLE_STEPS)
    return min(max(1 / scattered_amplitude**2 - 1, 0.0), MAX_K_FACTOR)
