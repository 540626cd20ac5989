"""Loss round the corner of a junction (Mangel's formula, as given by Abbas et al.)."""

import math
from typing import NamedTuple

from roadwave.compiled.kernels import kernel


class Corner(NamedTuple):
    """dt, dr, xt and wr: the ends' distances to the centre, the sender's to the wall, the receiver's street's width."""

    tx_distance_m: float
    rx_distance_m: float
    tx_wall_m: float
    rx_street_m: float


@kernel
def junction_loss_db(corner: Corner, heights_m: tuple[float, float], wavelength_m: float, suburban: bool) -> float:
    breakpoint_m = max(4 * heights_m[0] * heights_m[1] / wavelength_m, 1.0)
    reach_m = corner.rx_distance_m * max(corner.rx_distance_m / breakpoint_m, 1.0)
    decades = 0.957 * math.log10(corner.tx_distance_m) - 0.81 * math.log10(corner.tx_wall_m * corner.rx_street_m)
    return 3.75 + 2.94 * suburban + 26.9 * (decades + math.log10(4 * math.pi * reach_m / wavelength_m))
