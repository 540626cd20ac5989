"""Losses that are straight lines against the logarithm of distance. They also take arrays, for fitting."""

from typing import Any

import numpy as np

from roadwave.compiled.kernels import kernel
from roadwave.propagation.path_loss import MIN_DISTANCE_M

REFERENCE_M = 10.0


@kernel
def single_slope_loss_db(distance_m: Any, reference_loss_db: float, exponent: float) -> Any:
    """Nilsson et al., eq. 1."""
    return reference_loss_db + 10 * exponent * np.log10(np.maximum(distance_m, MIN_DISTANCE_M) / REFERENCE_M)


@kernel
def dual_slope_loss_db(distance_m: Any, reference_loss_db: float, near: float, far: float, breakpoint_m: float) -> Any:
    """Abbas et al., with the exponents `near` and `far`. Choice: below 10 m the slope is free space's."""
    decades = np.log10(np.maximum(distance_m, MIN_DISTANCE_M) / REFERENCE_M)
    beyond = np.maximum(decades - np.log10(breakpoint_m / REFERENCE_M), 0.0)
    within = np.maximum(decades, 0.0) - beyond
    return reference_loss_db + 10 * (2 * np.minimum(decades, 0.0) + near * within + far * beyond)
