"""Losses behind hills, edges and concrete."""

import math

from roadwave.compiled.kernels import kernel
from roadwave.propagation.knife_edge import knife_edge_amplitude
from roadwave.propagation.light import SPEED_OF_LIGHT_M_S


@kernel
def knife_edge_loss_db(nu: float) -> float:
    """J(ν) of ITU-R P.526."""
    return -20 * math.log10(knife_edge_amplitude(nu))


@kernel
def bullington_loss_db(nu: float, length_m: float) -> float:
    """Behind terrain whose equivalent edge has the Fresnel parameter `nu` (ITU-R P.526, section 4.5.1)."""
    edge_db = knife_edge_loss_db(nu)
    return edge_db + (1 - math.exp(-edge_db / 6)) * (10 + 0.02 * length_m / 1000)


@kernel
def concrete_loss_db(wavelength_m: float) -> float:
    """Through concrete (3GPP TR 38.901, table 7.4.3-1)."""
    return 5 + 4 * SPEED_OF_LIGHT_M_S / wavelength_m / 1e9
