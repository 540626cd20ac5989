"""Rice's K-factor, and the standard deviation in dB of the power that fades with it."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from roadwave.base.arrays import Floats
from roadwave.compiled.kernels import kernel

# A σ of 0.006 dB.
MAX_K_FACTOR = 1e6
RAYLEIGH_SIGMA_DB = 10 / math.log(10) * math.pi / math.sqrt(6)

_STEPS = 512
_MAX_SUMMED_K, _TERMS = 200.0, 400


class Rice(NamedTuple):
    """σ at equal steps of the fading part's amplitude √(1 / (1 + K)), and that amplitude at equal steps of σ."""

    sigmas_db: Floats
    amplitudes: Floats


@cache
def tabulate_rice() -> Rice:
    """The power is gamma-distributed with the shape 1 + J, where J is Poisson's with the mean K."""
    amplitudes, counts = np.linspace(0, 1, _STEPS + 1), np.arange(1, _TERMS)
    k = 1 / np.maximum(amplitudes, 1e-9) ** 2 - 1
    summed = np.minimum(k, _MAX_SUMMED_K)[:, None]
    chances = np.exp(-summed) * np.cumprod(np.c_[np.ones(len(k)), summed / counts], axis=1)
    means, variances = np.r_[0, np.cumsum(1 / counts)], math.pi**2 / 6 - np.r_[0, np.cumsum(1 / counts**2)]
    variance = chances @ (variances + means**2) - (chances @ means) ** 2
    sigmas_db = 10 / math.log(10) * np.sqrt(np.where(k > _MAX_SUMMED_K, 2 / np.maximum(k - 0.5, 1), variance))
    return Rice(sigmas_db, np.interp(amplitudes * RAYLEIGH_SIGMA_DB, sigmas_db, amplitudes))


@kernel
def _look_up(table: Floats, share: float) -> float:
    step = min(int(share * _STEPS), _STEPS - 1)
    return float(table[step] + (table[step + 1] - table[step]) * (share * _STEPS - step))


@kernel
def rice_sigma_db(rice: Rice, k_factor: float) -> float:
    return _look_up(rice.sigmas_db, math.sqrt(1 / (1 + k_factor)))


@kernel
def k_factor_of(rice: Rice, sigma_db: float) -> float:
    """Zero for a σ that is wider than any of Rice's."""
    if sigma_db >= RAYLEIGH_SIGMA_DB:
        return 0.0
    return min(max(1 / _look_up(rice.amplitudes, sigma_db / RAYLEIGH_SIGMA_DB) ** 2 - 1, 0.0), MAX_K_FACTOR)
