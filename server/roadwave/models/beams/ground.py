"""The twin of a path that also bounces off the ground."""

import math
from typing import NamedTuple

from roadwave.compiled.kernels import kernel
from roadwave.models.beams.state import Laws
from roadwave.propagation.materials import STEPS

# Two antennas that lie on the ground would cancel exactly.
_DEEPEST_DIP = 1e-15


class Twinned(NamedTuple):
    """The power of both as a share of the path's, a number with their phase, and what interference multiplies by."""

    share: float
    phase: complex
    swing: float


@kernel
def with_twin(laws: Laws, length_m: float, high_m: float, low_m: float, has_path: bool) -> Twinned:
    """Without the path, it is the twin alone."""
    longer_m = math.sqrt(length_m * length_m + 4 * high_m * low_m)
    per_m = 1 / longer_m
    place = min((high_m + low_m) * per_m, 1.0) * STEPS
    step = min(int(place), STEPS - 1)
    before, after, share, spread = laws.ground[step], laws.ground[step + 1], place - step, length_m * per_m
    real = (before.real + (after.real - before.real) * share) * spread
    imaginary = (before.imag + (after.imag - before.imag) * share) * spread
    power = apart = has_path + real * real + imaginary * imaginary
    phase = complex(1.0)
    if laws.ground_phase or not has_path:
        lag_rad = math.tau * (longer_m - length_m) / laws.wavelength_m
        cos, sin = math.cos(lag_rad), math.sin(lag_rad)
        power += 2 * has_path * (real * cos + imaginary * sin)
        phase = complex(has_path + real * cos + imaginary * sin, imaginary * cos - real * sin)
    return Twinned(float(max(power, _DEEPEST_DIP)), phase, max(power, _DEEPEST_DIP) / max(apart, _DEEPEST_DIP))
