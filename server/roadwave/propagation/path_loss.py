"""The free-space loss and the log-distance loss."""

import math
from typing import Any, TypeAlias

from roadwave.compiled.kernels import kernel

# A model's kernel passes one number to a formula. Calibration passes a NumPy array to the same formula.
FloatOrArray: TypeAlias = Any

# The far-field formulas give an infinite gain at zero distance, so shorter distances are raised to this distance.
MIN_DISTANCE_M = 1.0
# A range beyond 10^100 m is reported as infinite, before the power of ten can overflow.
_MAX_RANGE_DECADES = 100


@kernel
def free_space_amplitude(distance_m: float, wavelength_m: float) -> float:
    """λ / (4π d), the square root of the power gain between two isotropic antennas in free space (Friis)."""
    return wavelength_m / (4 * math.pi * max(distance_m, MIN_DISTANCE_M))


@kernel
def free_space_loss_db(distance_m: float, wavelength_m: float) -> float:
    """20 log10(4π d / λ)."""
    return -20 * math.log10(free_space_amplitude(distance_m, wavelength_m))


@kernel
def log_distance_loss_db(distance_m: float, exponent: float, wavelength_m: float) -> float:
    """The free-space loss at 1 m, plus 10 · exponent · log10(d / 1 m)."""
    return free_space_loss_db(1.0, wavelength_m) + 10 * exponent * math.log10(max(distance_m, MIN_DISTANCE_M))


def log_distance_range_m(loss_db: float, exponent: float, wavelength_m: float) -> float:
    """The distance beyond which `log_distance_loss_db` exceeds `loss_db`."""
    decades = (loss_db - free_space_loss_db(1.0, wavelength_m)) / (10 * exponent)
    return math.inf if decades > _MAX_RANGE_DECADES else math.pow(10, decades)
