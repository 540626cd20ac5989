"""The ground ray of a path: the copy of the path that is also reflected by the ground.

Nobody knows the antennas' heights and the road's shape to a few centimetres, so the phase between the two rays is a
Gaussian random variable. A path gets the mean power over that phase. What is not known stays the same from one packet
to the next, so all of this power belongs to the path, and none of it counts as scattered or makes the link fade.
"""

import math
from typing import NamedTuple, TypeVar

from roadwave.base.arrays import Floats
from roadwave.compiled.kernels import kernel
from roadwave.models.beams.parameters import BeamParameters
from roadwave.propagation.materials import COSINE_STEPS

Numbers = TypeVar("Numbers", float, Floats)

# Without this limit, the two rays between antennas that lie on the ground would cancel exactly.
_MIN_GAIN = 1e-15
# Beyond this variance of the phase, the interference changes a power by less than 0.001 dB.
_MAX_VARIANCE_RAD2 = 18.0


class TwoRayFactor(NamedTuple):
    """What the ground ray does to a path."""

    gain: float
    """The mean power of both rays together, divided by the power of the path alone."""
    phasor: complex
    """A number with the phase of both rays' mean field, relative to the path alone. Its magnitude has no meaning."""
    interference_factor: float
    """`gain`, divided by what it would be if the two rays added as powers."""


@kernel
def two_ray_factor(
    parameters: BeamParameters, length_m: float, high_height_m: float, low_height_m: float, has_path: bool
) -> TwoRayFactor:
    """1 + |g|² + 2 ρ Re(g), with g = Rg (L / Lg) exp(-j 2π (Lg - L) / λ) and the coherence ρ.

    The path has the length L, and its ground ray has Lg. If `has_path` is false, only |g|² is left.
    """
    if not parameters.ground_ray:
        return TwoRayFactor(1.0 if has_path else _MIN_GAIN, complex(1.0), 1.0)
    ground_ray_length_m = math.sqrt(length_m * length_m + 4 * high_height_m * low_height_m)
    per_m = 1 / ground_ray_length_m
    coefficient = _ground_coefficient(parameters, (high_height_m + low_height_m) * per_m)
    spreading = length_m * per_m
    if parameters.absorption_per_m:
        spreading *= math.exp(-parameters.absorption_per_m * (ground_ray_length_m - length_m) / 2)
    real, imaginary = coefficient.real * spreading, coefficient.imag * spreading

    path_amplitude = 1.0 if has_path else 0.0
    incoherent_gain = path_amplitude + real * real + imaginary * imaginary
    gain = incoherent_gain
    phasor = complex(1.0)
    coherence = _coherence(parameters, high_height_m * per_m, low_height_m * per_m) if has_path else 1.0
    if coherence > 0:
        lag_rad = math.tau * (ground_ray_length_m - length_m) / parameters.wavelength_m
        cos, sin = coherence * math.cos(lag_rad), coherence * math.sin(lag_rad)
        gain += 2 * path_amplitude * (real * cos + imaginary * sin)
        phasor = complex(path_amplitude + real * cos + imaginary * sin, imaginary * cos - real * sin)
    gain = max(gain, _MIN_GAIN)
    return TwoRayFactor(gain, phasor, gain / max(incoherent_gain, _MIN_GAIN))


@kernel
def phase_variance_rad2(parameters: BeamParameters, high_ratio: Numbers, low_ratio: Numbers) -> Numbers:
    """The variance of the phase between the two rays. Each ratio is an antenna's height divided by Lg.

    Raising one antenna by Δ lengthens Lg - L by about 2 Δ h / Lg, where h is the other antenna's height. Lowering the
    road raises both antennas. The road's part gives Ament's factor for a rough surface.
    """
    of_heights_rad2 = parameters.height_variance_rad2 * (high_ratio * high_ratio + low_ratio * low_ratio)
    return of_heights_rad2 + parameters.road_variance_rad2 * (high_ratio + low_ratio) ** 2


@kernel
def _coherence(parameters: BeamParameters, high_ratio: float, low_ratio: float) -> float:
    """ρ = exp(-v / 2), where v is the variance of the phase."""
    variance_rad2 = phase_variance_rad2(parameters, high_ratio, low_ratio)
    if not parameters.ground_phase or variance_rad2 > _MAX_VARIANCE_RAD2:
        return 0.0
    return math.exp(-variance_rad2 / 2)


@kernel
def _ground_coefficient(parameters: BeamParameters, cosine: float) -> complex:
    """Rg for a ray whose angle from the vertical has this cosine, interpolated in its table."""
    position = min(cosine, 1.0) * COSINE_STEPS
    step = min(int(position), COSINE_STEPS - 1)
    fraction = position - step
    before, after = parameters.ground_coefficients[step], parameters.ground_coefficients[step + 1]
    return complex(
        before.real + (after.real - before.real) * fraction, before.imag + (after.imag - before.imag) * fraction
    )
