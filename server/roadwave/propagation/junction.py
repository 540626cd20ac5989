"""The path loss round the corner of a street junction: Mangel's formula, as Abbas et al. give it."""

import math
from typing import NamedTuple

from roadwave.compiled.kernels import kernel


class JunctionGeometry(NamedTuple):
    """The geometry of a link whose ends are in two different streets of one junction."""

    tx_distance_m: float
    """dt, the distance from the transmitter to the centre of the junction."""
    rx_distance_m: float
    """dr, the distance from the receiver to the centre of the junction."""
    tx_wall_m: float
    """xt, the distance from the transmitter to the wall of its street."""
    rx_street_m: float
    """wr, the width of the receiver's street."""


@kernel
def junction_loss_db(
    corner: JunctionGeometry, heights_m: tuple[float, float], wavelength_m: float, suburban: bool
) -> float:
    """The whole path loss, which differs between the two directions of a link:

        3.75 + 2.94 i + 26.9 log10(dt^0.957 / (xt wr)^0.81 · 4π dr / λ)

    i is 1 in a suburb, and otherwise 0. Beyond the breakpoint db = 4 ht hr / λ, the last dr becomes dr² / db.
    """
    breakpoint_m = max(4 * heights_m[0] * heights_m[1] / wavelength_m, 1.0)
    effective_rx_distance_m = corner.rx_distance_m * max(corner.rx_distance_m / breakpoint_m, 1.0)
    log_streets = 0.957 * math.log10(corner.tx_distance_m) - 0.81 * math.log10(corner.tx_wall_m * corner.rx_street_m)
    log_spreading = math.log10(4 * math.pi * effective_rx_distance_m / wavelength_m)
    return 3.75 + 2.94 * suburban + 26.9 * (log_streets + log_spreading)
