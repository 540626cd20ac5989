"""The loss behind an upright rectangular screen: blockage model B of 3GPP TR 38.901, section 7.6.4.2, from METIS.

The loss is -20 log10(1 - (F_top + F_foot) (F_left + F_right)), with a term F for each of the screen's four edges.
"""

import math
from typing import NamedTuple

from roadwave.compiled.kernels import kernel
from roadwave.propagation.smooth_step import smooth_step

# Choice: the model's loss never ends beside a screen, so a distant crowd would add up to a loss. Here the loss fades
# out while the ray's clearance grows from the first of these ν to the second. At the first, it is under 0.7 dB.
_FADE_FROM_NU = 3.0
MAX_CLEARANCE_NU = 5.0


class RayView(NamedTuple):
    """A ray that passes a screen, seen from above or from the side."""

    before_m: float
    """The ground length from the ray's start to the screen."""
    after_m: float
    """The ground length from the screen to the ray's end."""
    slope: float
    """The ray's rise for each metre. It is 0 in the view from above."""
    wavelength_m: float


@kernel
def covered_share(view: RayView, lower_edge_m: float, upper_edge_m: float) -> float:
    """The sum of the terms F of two opposite edges. Each edge's position is measured across the ray, from the ray."""
    lower_nu, upper_nu = _signed_nu(view, lower_edge_m), _signed_nu(view, upper_edge_m)
    clearance_nu = max(lower_nu, -upper_nu)
    fade = smooth_step((MAX_CLEARANCE_NU - clearance_nu) / (MAX_CLEARANCE_NU - _FADE_FROM_NU))
    return fade * (_edge_term(upper_nu) - _edge_term(lower_nu))


@kernel
def screen_gain(height_share: float, width_share: float) -> float:
    """The fraction of its power that the ray keeps. The arguments are the two results of `covered_share`."""
    return (1 - height_share * width_share) ** 2


@kernel
def _signed_nu(view: RayView, edge_m: float) -> float:
    """ν = 2 √(δ / λ) with the sign of `edge_m`, where δ is how much longer the way by the edge is than the ray."""
    before_m, after_m, slope, wavelength_m = view
    by_edge_m = math.hypot(before_m, slope * before_m + edge_m) + math.hypot(after_m, slope * after_m - edge_m)
    excess_m = max(by_edge_m - math.hypot(1.0, slope) * (before_m + after_m), 0.0)
    return math.copysign(2 * math.sqrt(excess_m / wavelength_m), edge_m)


@kernel
def _edge_term(nu: float) -> float:
    """F = atan(± (π / 2) √(π δ / λ)) / π."""
    return math.atan(math.pi**1.5 / 4 * nu) / math.pi
