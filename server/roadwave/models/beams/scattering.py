"""The diffuse power, which reaches the receiver by no single path.

Smooth walls and empty streets would leave the shadows too dark. So each link gets two kinds of scattered power: the
diffuse power of this file, and the power from the objects at one street corner, which corner_diffraction.py finds.
"""

import math

from roadwave.compiled.kernels import kernel
from roadwave.models.beams.parameters import ScatteringParameters
from roadwave.models.beams.settings import DECAY_FROM_M

# A link with a direct path has this value in place of a below-rooftop fraction.
HAS_DIRECT_PATH = -1.0
# The diffuse power of such a link is this far under free space, and has this path-loss exponent beyond DECAY_FROM_M.
_DIRECT_LINK_LOSS_DB = 35.0
_DIRECT_LINK_EXPONENT = 3.0
_FREE_SPACE_EXPONENT = 2
# An antenna changes from below the roofs to above them between this far under the highest roof and this far over it.
_ROOFTOP_TRANSITION_M = 3.0


@kernel
def below_rooftop_fraction(top_m: float, antenna_z_m: float) -> float:
    """0 for an antenna well above `top_m`, the highest roof in its way, and 1 for an antenna well below that roof."""
    return min(max(0.5 + (top_m - antenna_z_m) / (2 * _ROOFTOP_TRANSITION_M), 0.0), 1.0)


@kernel
def extra_decay(distance_m: float, extra_exponent: float) -> float:
    """The factor on a power whose path-loss exponent is greater by `extra_exponent` beyond DECAY_FROM_M."""
    if extra_exponent and distance_m > DECAY_FROM_M:
        return math.pow(distance_m / DECAY_FROM_M, -extra_exponent)
    return 1.0


@kernel
def link_extra_decay(scattering: ScatteringParameters, distance_m: float, formula_set: int) -> float:
    """The factor on all of a link's power, by the setting `extra_exponent` or `station_extra_exponent`."""
    return extra_decay(distance_m, scattering.extra_exponents[formula_set])


@kernel
def diffuse_gain(scattering: ScatteringParameters, distance_m: float, below_rooftop: float) -> float:
    """The diffuse power, relative to free space. `below_rooftop` is a below-rooftop fraction, or HAS_DIRECT_PATH."""
    if not scattering.is_enabled:
        return 0.0
    if below_rooftop == HAS_DIRECT_PATH:
        decay = extra_decay(distance_m, _DIRECT_LINK_EXPONENT - _FREE_SPACE_EXPONENT)
        return math.pow(10, -_DIRECT_LINK_LOSS_DB / 10) * decay
    above_rooftop = 1 - below_rooftop
    loss_db = above_rooftop * scattering.mast_scatter_db + below_rooftop * scattering.street_scatter_db
    exponent = above_rooftop * scattering.mast_scatter_exponent + below_rooftop * scattering.street_scatter_exponent
    return math.exp(loss_db * (-math.log(10) / 10)) * extra_decay(distance_m, exponent - _FREE_SPACE_EXPONENT)
