"""The twin of a path that also bounces off the ground."""

import math

from roadwave.compiled.kernels import kernel
from roadwave.models.beams.state import Laws
from roadwave.propagation.materials import STEPS

# Two antennas that lie on the ground would cancel exactly.
_DEEPEST_DIP = 1e-15


@kernel
def with_twin(laws: Laws, length_m: float, high_m: float, low_m: float, has_path: bool) -> float:
    """The power of both as a share of the path's, or of the twin alone."""
    longer_m = math.sqrt(length_m * length_m + 4 * high_m * low_m)
    per_m = 1 / longer_m
    place = min((high_m + low_m) * per_m, 1.0) * STEPS
    step = min(int(place), STEPS - 1)
    before, after, share, spread = laws.ground[step], laws.ground[step + 1], place - step, length_m * per_m
    real = (before.real + (after.real - before.real) * share) * spread
    imaginary = (before.imag + (after.imag - before.imag) * share) * spread
    power = has_path + real * real + imaginary * imaginary
    if has_path and laws.ground_phase:
        lag_rad = math.tau * (longer_m - length_m) / laws.wavelength_m
        power += 2 * (real * math.cos(lag_rad) + imaginary * math.sin(lag_rad))
    return float(max(power, _DEEPEST_DIP))
