"""The loss in foliage."""

import math

from roadwave.compiled.kernels import kernel
from roadwave.propagation.light import SPEED_OF_LIGHT_M_S


def mean_excess_loss_db_per_m(frequency_hz: float) -> float:
    """The loss for each metre through deciduous trees: MEL = 0.79 f^0.61, with f in GHz (Boban, Barros and Tonguz)."""
    frequency_ghz = frequency_hz / 1e9
    return float(0.79 * frequency_ghz**0.61)


@kernel
def weissberger_loss_db(depth_m: float, wavelength_m: float) -> float:
    """Weissberger's law for dense, dry trees in leaf. It holds from 0.23 to 95 GHz, and for depths d of up to 400 m.

    With f in GHz, the loss is 0.45 f^0.284 d up to 14 m, and 1.33 f^0.284 d^0.588 beyond. The two curves cross at
    13.9 m, so the lesser of them has no step.
    """
    frequency_ghz = SPEED_OF_LIGHT_M_S / wavelength_m / 1e9
    return math.pow(frequency_ghz, 0.284) * min(0.45 * depth_m, 1.33 * math.pow(depth_m, 0.588))
