"""The direct ray and the ray off flat ground."""

import math

from roadwave.compiled.kernels import kernel
from roadwave.propagation.free_space import MIN_DISTANCE_M
from roadwave.propagation.reflection import reflection_coefficient


@kernel
def ground_ray_loss_db(
    distance_m: float, heights_m: tuple[float, float], wavelength_m: float, permittivity: float, vertical: bool
) -> float:
    """What the ground ray adds to the free-space loss; negative where the two rays are in phase.

    Choice: the envelope of the summed field. The original GEMV² program keeps only its real part.
    """
    direct_m = max(distance_m, MIN_DISTANCE_M)
    bounced_m = math.sqrt(direct_m * direct_m + 4 * heights_m[0] * heights_m[1])
    sin_grazing = (heights_m[0] + heights_m[1]) / bounced_m
    echo = reflection_coefficient(sin_grazing, permittivity, vertical) * direct_m / bounced_m
    lag_rad = 2 * math.pi * (bounced_m - direct_m) / wavelength_m
    # |1 + echo exp(-j lag)|², kept above zero for two antennas that lie on the ground.
    return -10 * math.log10(max(1 + echo * (echo + 2 * math.cos(lag_rad)), 1e-15))
