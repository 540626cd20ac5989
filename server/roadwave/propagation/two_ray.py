"""The two-ray model: the direct ray, and the ray that flat ground reflects.

Boban, Barros and Tonguz, "Geometry-Based Vehicle-to-Vehicle Channel Modeling for Large-Scale Simulation", equation 7.
"""

import math

import numpy as np

from roadwave.compiled.kernels import kernel
from roadwave.propagation.path_loss import MIN_DISTANCE_M, FloatOrArray
from roadwave.propagation.reflection import reflection_coefficient

# The ground-reflected ray can at most double the field.
MAX_GROUND_GAIN_DB = 20 * math.log10(2)
# The two rays cancel completely if both antennas lie on the ground. This floor keeps the logarithm finite.
_MIN_POWER_RATIO = 1e-15


@kernel
def two_ray_geometry(
    distance_m: FloatOrArray, heights_m: tuple[FloatOrArray, FloatOrArray]
) -> tuple[FloatOrArray, FloatOrArray, FloatOrArray]:
    """The length of the direct ray, the length of the ground-reflected ray, and the sine of the grazing angle.

    `distance_m` is the straight distance between the antennas, and `heights_m` are their heights above the ground.
    """
    direct_m = np.maximum(distance_m, MIN_DISTANCE_M)
    reflected_m = np.sqrt(direct_m * direct_m + 4 * heights_m[0] * heights_m[1])
    sin_grazing = (heights_m[0] + heights_m[1]) / reflected_m
    return direct_m, reflected_m, sin_grazing


@kernel
def ground_ray_loss_db(
    distance_m: FloatOrArray,
    heights_m: tuple[FloatOrArray, FloatOrArray],
    wavelength_m: float,
    permittivity: float,
    vertical: bool,
) -> FloatOrArray:
    """What the ground-reflected ray adds to the free-space loss. The result is negative where the rays are in phase.

    `permittivity` is the ground's relative permittivity, and `vertical` is the polarisation of the antennas.

    Choice: the loss is that of the summed field's envelope. The original GEMV² program keeps only the real part.
    """
    direct_m, reflected_m, sin_grazing = two_ray_geometry(distance_m, heights_m)
    relative_amplitude = reflection_coefficient(sin_grazing, permittivity, vertical) * direct_m / reflected_m
    phase_lag_rad = 2 * math.pi * (reflected_m - direct_m) / wavelength_m
    # This is |1 + relative_amplitude · exp(-j · phase_lag_rad)|².
    power_ratio = 1 + relative_amplitude * (relative_amplitude + 2 * np.cos(phase_lag_rad))
    return -10 * np.log10(np.maximum(power_ratio, _MIN_POWER_RATIO))
