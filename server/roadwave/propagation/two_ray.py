"""The direct ray and the ray off flat ground. It also takes arrays, for fitting.

Boban, Barros and Tonguz, "Geometry-Based Vehicle-to-Vehicle Channel Modeling for Large-Scale Simulation", equation 7.
"""

import math
from typing import Any

import numpy as np

from roadwave.compiled.kernels import kernel
from roadwave.propagation.path_loss import MIN_DISTANCE_M
from roadwave.propagation.reflection import reflection_coefficient

# The ground's ray can at most double the field.
MAX_GROUND_GAIN_DB = 20 * math.log10(2)


@kernel
def ground_ray_loss_db(
    distance_m: Any, heights_m: tuple[Any, Any], wavelength_m: float, permittivity: float, vertical: bool
) -> Any:
    """What the ground ray adds to the free-space loss; negative where the two rays are in phase.

    Choice: the envelope of the summed field. The original GEMV² program keeps only its real part.
    """
    direct_m = np.maximum(distance_m, MIN_DISTANCE_M)
    bounced_m = np.sqrt(direct_m * direct_m + 4 * heights_m[0] * heights_m[1])
    sin_grazing = (heights_m[0] + heights_m[1]) / bounced_m
    echo = reflection_coefficient(sin_grazing, permittivity, vertical) * direct_m / bounced_m
    lag_rad = 2 * math.pi * (bounced_m - direct_m) / wavelength_m
    # |1 + echo exp(-j lag)|², kept above zero for two antennas that lie on the ground.
    return -10 * np.log10(np.maximum(1 + echo * (echo + 2 * np.cos(lag_rad)), 1e-15))
