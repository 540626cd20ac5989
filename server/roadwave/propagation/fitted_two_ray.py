"""The two rays of Nilsson et al., with a fitted gain, ground level and phase. It also takes arrays, for fitting."""

import math
from typing import Any, NamedTuple

import numpy as np

from roadwave.compiled.kernels import kernel
from roadwave.propagation.path_loss import MIN_DISTANCE_M

_PERMITTIVITY = 5 - 0.2j


class TwoRayFit(NamedTuple):
    """The paper's g, its ratio of the ground ray's gain to the direct one's, and Δφ."""

    gain_db: float
    ground_db: float
    phase_deg: float


@kernel
def fitted_two_ray_loss_db(distance_m: Any, heights_m: tuple[Any, Any], wavelength_m: float, fit: TwoRayFit) -> Any:
    direct_m = np.maximum(distance_m, MIN_DISTANCE_M)
    bounced_m = np.sqrt(direct_m * direct_m + 4 * heights_m[0] * heights_m[1])
    sin_grazing = (heights_m[0] + heights_m[1]) / bounced_m
    z = np.sqrt(_PERMITTIVITY - 1 + sin_grazing * sin_grazing)
    reflection = (_PERMITTIVITY * sin_grazing - z) / (_PERMITTIVITY * sin_grazing + z)
    turn_rad = math.radians(fit.phase_deg) - math.tau * (bounced_m - direct_m) / wavelength_m
    field = 1 / direct_m + reflection * np.exp(fit.ground_db * (math.log(10) / 20) + 1j * turn_rad) / bounced_m
    power = (field.real * field.real + field.imag * field.imag) * (wavelength_m / (4 * math.pi)) ** 2
    return -10 * np.log10(np.maximum(power, 1e-40)) - fit.gain_db
