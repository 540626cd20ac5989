"""The V2V path losses of 3GPP TR 37.885, clause 6.2.1."""

import math

from roadwave.compiled.kernels import kernel


@kernel
def los_loss_db(distance_m: float, frequency_ghz: float, highway: bool) -> float:
    if highway:
        return 32.4 + 20 * math.log10(distance_m) + 20 * math.log10(frequency_ghz)
    return 38.77 + 16.7 * math.log10(distance_m) + 18.2 * math.log10(frequency_ghz)


@kernel
def nlos_loss_db(distance_m: float, frequency_ghz: float) -> float:
    return 36.85 + 30 * math.log10(distance_m) + 18.9 * math.log10(frequency_ghz)


@kernel
def blockage_db(distance_m: float, heights_m: tuple[float, float], blocker_m: float) -> tuple[float, float]:
    """The mean and the standard deviation of the further loss behind a vehicle."""
    if min(heights_m) > blocker_m:
        return 0.0, 0.0
    far_db = max(0.0, 15 * math.log10(distance_m) - 41)
    return (9 + far_db, 4.5) if max(heights_m) < blocker_m else (5 + far_db, 4.0)
