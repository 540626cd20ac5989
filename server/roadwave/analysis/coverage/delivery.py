"""The probability that a packet arrives above the receiver's sensitivity."""

import numpy as np
from scipy import special

from roadwave.base.arrays import Floats, Records

_QUADRATURE_POINTS = 31
# These two limits keep the arithmetic finite.
_MIN_SIGMA_DB = 1e-9
_MAX_NEEDED_FADE_DB = 100


def delivery_probability(margin_db: Floats, links: Records) -> Floats:
    """Return P(margin + shadowing + fading ≥ 0 dB) for each link. The margin is the mean power less the sensitivity.

    The shadowing is taken as normal in dB. The fading is Rician if the links have a K-factor, Nakagami if they have
    an m, and otherwise normal in dB.
    """
    shadowing_sigma_db = links["shadowing_sigma_db"].astype(float)
    has_k_factor = "k_factor" in (links.dtype.names or ())
    if not (has_k_factor or links["nakagami_m"].any()):
        total_sigma_db = np.hypot(links["sigma_db"].astype(float), shadowing_sigma_db)
        return np.asarray(special.ndtr(margin_db / np.maximum(total_sigma_db, _MIN_SIGMA_DB)))

    # Average over the shadowing by Gauss-Hermite quadrature. Each array has a row for each link, and a column for
    # each point of the quadrature.
    standard_normal_points, weights = np.polynomial.hermite_e.hermegauss(_QUADRATURE_POINTS)
    shadowing_db = shadowing_sigma_db[:, None] * standard_normal_points
    needed_fade_db = np.minimum(-margin_db[:, None] - shadowing_db, _MAX_NEEDED_FADE_DB)
    needed_power = 10 ** (needed_fade_db / 10)
    if has_k_factor:
        probabilities = _rice_exceeds(needed_power, links["k_factor"].astype(float)[:, None])
    else:
        probabilities = _nakagami_exceeds(needed_power, links["nakagami_m"].astype(float)[:, None])
    return np.asarray(probabilities @ weights / weights.sum())


def _rice_exceeds(power: Floats, k_factor: Floats) -> Floats:
    """Return P(X > power) for a Rician power X of mean 1.

    2 (1 + K) X has a noncentral chi-squared distribution with 2 degrees of freedom and the noncentrality 2 K.
    """
    return np.asarray(1 - special.chndtr(2 * (1 + k_factor) * power, 2, 2 * k_factor))


def _nakagami_exceeds(power: Floats, m: Floats) -> Floats:
    """Return P(X > power) for a Nakagami power X of mean 1. m X has a gamma distribution with the shape m."""
    return np.asarray(special.gammaincc(m, m * power))
