"""The vehicle-to-vehicle path losses of 3GPP TR 37.885, clause 6.2.1."""

import math

import numpy as np

from roadwave.compiled.kernels import kernel

# 3GPP TR 38.901, table 7.6.1-1. The loss is 0 outside these frequencies.
_OXYGEN_FREQUENCIES_GHZ = range(52, 69)
_OXYGEN_LOSSES_DB_PER_KM = (0, 1, 2.2, 4, 6.6, 9.7, 12.6, 14.6, 15, 14.6, 14.3, 10.5, 6.8, 3.9, 1.9, 1, 0)


def oxygen_loss_db_per_km(frequency_hz: float) -> float:
    """3GPP's absorption by oxygen, interpolated linearly in its table."""
    return float(np.interp(frequency_hz / 1e9, _OXYGEN_FREQUENCIES_GHZ, _OXYGEN_LOSSES_DB_PER_KM))


@kernel
def los_loss_db(distance_m: float, frequency_ghz: float, highway: bool) -> float:
    """The path loss of a link that no building blocks, on a highway or in a town."""
    if highway:
        return 32.4 + 20 * math.log10(distance_m) + 20 * math.log10(frequency_ghz)
    return 38.77 + 16.7 * math.log10(distance_m) + 18.2 * math.log10(frequency_ghz)


@kernel
def nlos_loss_db(distance_m: float, frequency_ghz: float) -> float:
    """The path loss of a link that a building blocks."""
    return 36.85 + 30 * math.log10(distance_m) + 18.9 * math.log10(frequency_ghz)


@kernel
def blockage_db(distance_m: float, heights_m: tuple[float, float], blocker_m: float) -> tuple[float, float]:
    """The mean and the standard deviation of the extra loss behind a vehicle.

    `heights_m` are the heights of the two antennas, and `blocker_m` is the height of the vehicle between them.
    """
    both_antennas_are_higher = min(heights_m) > blocker_m
    if both_antennas_are_higher:
        return 0.0, 0.0
    both_antennas_are_lower = max(heights_m) < blocker_m
    if both_antennas_are_lower:
        return blockage_behind_taller_vehicle_db(distance_m)
    return 5 + _blockage_distance_term_db(distance_m), 4.0


@kernel
def blockage_behind_taller_vehicle_db(distance_m: float) -> tuple[float, float]:
    """The mean and the standard deviation of the extra loss behind a vehicle that is taller than both antennas."""
    return 9 + _blockage_distance_term_db(distance_m), 4.5


@kernel
def _blockage_distance_term_db(distance_m: float) -> float:
    return max(0.0, 15 * math.log10(distance_m) - 41)
