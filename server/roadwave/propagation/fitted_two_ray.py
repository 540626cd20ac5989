"""The two-ray model of Nilsson et al., whose overall gain, ground-ray gain and phase are fitted to measurements."""

import math
from typing import NamedTuple

import numpy as np

from roadwave.compiled.kernels import kernel
from roadwave.propagation.path_loss import FloatOrArray
from roadwave.propagation.two_ray import two_ray_geometry

_GROUND_PERMITTIVITY = 5 - 0.2j
# This floor keeps the logarithm finite where the two rays cancel.
_MIN_POWER = 1e-40


class TwoRayFit(NamedTuple):
    """The fitted parameters of the model."""

    gain_db: float
    """The gain of both rays together, which the paper calls g."""
    ground_db: float
    """The gain of the ground-reflected ray relative to the direct ray."""
    phase_deg: float
    """The extra phase of the ground-reflected ray, which the paper calls Δφ."""


@kernel
def fitted_two_ray_loss_db(
    distance_m: FloatOrArray, heights_m: tuple[FloatOrArray, FloatOrArray], wavelength_m: float, fit: TwoRayFit
) -> FloatOrArray:
    """The whole path loss between two antennas at the given heights above the road, with vertical polarisation."""
    direct_m, reflected_m, sin_grazing = two_ray_geometry(distance_m, heights_m)
    z = np.sqrt(_GROUND_PERMITTIVITY - 1 + sin_grazing * sin_grazing)
    reflection = (_GROUND_PERMITTIVITY * sin_grazing - z) / (_GROUND_PERMITTIVITY * sin_grazing + z)
    phase_rad = math.radians(fit.phase_deg) - math.tau * (reflected_m - direct_m) / wavelength_m
    ground_gain_nepers = fit.ground_db * (math.log(10) / 20)
    field = 1 / direct_m + reflection * np.exp(ground_gain_nepers + 1j * phase_rad) / reflected_m
    power = (field.real * field.real + field.imag * field.imag) * (wavelength_m / (4 * math.pi)) ** 2
    return -10 * np.log10(np.maximum(power, _MIN_POWER)) - fit.gain_db
