"""What `corner` paths and `roof` paths share: the power and the phase of a ray that one edge diffracts.

The UTD coefficient is D = -exp(-j π / 4) √λ / (4π n sin β0) · S. The ray meets the edge at the angle β0, and the open
space around the edge spans n π. S is a sum of four cotangent terms, which propagation/wedge.py computes.
"""

import math

from roadwave.compiled.kernels import kernel
from roadwave.models.beams.parameters import BeamParameters

# The n of an edge whose faces meet at a right angle.
RIGHT_ANGLE_N = 1.5
# A diffracted path is left out if it has less than this fraction of the power that the first pass gave its link.
MIN_DIFFRACTED_FRACTION = 0.02
# Every link counts as having, in addition, this multiple of the power of the setting `floor_db`.
_FLOOR_MARGIN = 0.5
# A number with the phase of D / S, which is that of -exp(-j π / 4).
_PHASOR_OF_D = complex(-1, 1)


@kernel
def min_diffracted_power(parameters: BeamParameters, link_power: float) -> float:
    return MIN_DIFFRACTED_FRACTION * (link_power + _FLOOR_MARGIN * parameters.min_path_gain)


@kernel
def diffracted_gain(
    parameters: BeamParameters, cotangent_sum: complex, n: float, sin_beta: float, before_m: float, after_m: float
) -> float:
    """(λ / 4π)² |D|² / (L1 L2 (L1 + L2)), where L1 and L2 are the lengths before and after the edge."""
    squared_sum = cotangent_sum.real * cotangent_sum.real + cotangent_sum.imag * cotangent_sum.imag
    denominator_m3 = (4 * math.pi * n * sin_beta) ** 2 * before_m * after_m * (before_m + after_m)
    return parameters.gain_at_1_m * parameters.wavelength_m * squared_sum / denominator_m3


@kernel
def diffracted_phasor(cotangent_sum: complex, amplitude: float) -> complex:
    """A number with the phase of D Π R, where `amplitude` is Π R."""
    return cotangent_sum * _PHASOR_OF_D * math.copysign(1.0, amplitude)
