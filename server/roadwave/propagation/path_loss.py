"""Free-space and log-distance loss."""

import math

from roadwave.compiled.kernels import kernel

# The far-field laws grow without bound at zero distance.
MIN_DISTANCE_M = 1.0


@kernel
def free_space_amplitude(distance_m: float, wavelength_m: float) -> float:
    """The field at `distance_m` relative to the field sent, between isotropic antennas (Friis)."""
    return wavelength_m / (4 * math.pi * max(distance_m, MIN_DISTANCE_M))


@kernel
def free_space_loss_db(distance_m: float, wavelength_m: float) -> float:
    return -20 * math.log10(free_space_amplitude(distance_m, wavelength_m))


@kernel
def log_distance_loss_db(distance_m: float, exponent: float, wavelength_m: float) -> float:
    """Free space to 1 m, then 10 `exponent` dB a decade."""
    return free_space_loss_db(1.0, wavelength_m) + 10 * exponent * math.log10(max(distance_m, MIN_DISTANCE_M))


def log_distance_range_m(loss_db: float, exponent: float, wavelength_m: float) -> float:
    """The distance beyond which `log_distance_loss_db` is greater than this."""
    decades = (loss_db - free_space_loss_db(1.0, wavelength_m)) / (10 * exponent)
    return math.inf if decades > 100 else math.pow(10, decades)
