"""Path losses that are straight lines against the logarithm of the distance, with one slope or with two slopes."""

import numpy as np

from roadwave.compiled.kernels import kernel
from roadwave.propagation.path_loss import MIN_DISTANCE_M, FloatOrArray

# The distance d0 at which the loss is `reference_loss_db`.
REFERENCE_DISTANCE_M = 10.0
_FREE_SPACE_EXPONENT = 2


@kernel
def _decades_from_reference(distance_m: FloatOrArray) -> FloatOrArray:
    """log10(d / d0)."""
    return np.log10(np.maximum(distance_m, MIN_DISTANCE_M) / REFERENCE_DISTANCE_M)


@kernel
def single_slope_loss_db(distance_m: FloatOrArray, reference_loss_db: float, exponent: float) -> FloatOrArray:
    """reference_loss_db + 10 · exponent · log10(d / d0). This is equation 1 of Nilsson et al."""
    return reference_loss_db + 10 * exponent * _decades_from_reference(distance_m)


@kernel
def dual_slope_loss_db(
    distance_m: FloatOrArray, reference_loss_db: float, near_exponent: float, far_exponent: float, breakpoint_m: float
) -> FloatOrArray:
    """The loss of Abbas et al. It grows with `near_exponent` up to the breakpoint, and with `far_exponent` beyond.

    Choice: below the reference distance, the exponent is that of free space.
    """
    decades = _decades_from_reference(distance_m)
    decades_below_reference = np.minimum(decades, 0.0)
    far_decades = np.maximum(decades - np.log10(breakpoint_m / REFERENCE_DISTANCE_M), 0.0)
    near_decades = np.maximum(decades, 0.0) - far_decades
    return reference_loss_db + 10 * (
        _FREE_SPACE_EXPONENT * decades_below_reference + near_exponent * near_decades + far_exponent * far_decades
    )
