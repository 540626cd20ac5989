"""The power that comes by no path of its own."""

import math
from typing import Any

from roadwave.compiled.kernels import kernel
from roadwave.models.beams.settings import DECAY_FROM_M
from roadwave.models.beams.state import Antennas, Scatter
from roadwave.models.beams.summing import sight_gain
from roadwave.scene.scene import Traffic

# In place of a shelter, for a link with a direct path.
CLEAR = -1.0
_CLEAR_DB = 35.0
# An antenna is among the roofs from this far under the highest in the way to as far above it.
_AMONG_ROOFS_M = 3.0


@kernel
def shelter_of(top_m: float, z: float) -> float:
    """From 0 for an antenna above the roofs in its way to 1 for one under them."""
    return min(max(0.5 + (top_m - z) / (2 * _AMONG_ROOFS_M), 0.0), 1.0)


@kernel
def decay(distance_m: float, exponent: float) -> float:
    return math.pow(distance_m / DECAY_FROM_M, -exponent) if exponent and distance_m > DECAY_FROM_M else 1.0


@kernel
def diffuse_share(scatter: Scatter, distance_m: float, shelter: float) -> float:
    """Of free space."""
    if shelter == CLEAR or not scatter.scattering:
        return scatter.scattering * math.pow(10, -_CLEAR_DB / 10) * decay(distance_m, 1.0)
    loss_db = (1 - shelter) * scatter.mast_scatter_db + shelter * scatter.street_scatter_db
    exponent = (1 - shelter) * scatter.mast_scatter_exponent + shelter * scatter.street_scatter_exponent
    return math.exp(loss_db * (-math.log(10) / 10)) * decay(distance_m, exponent - 2)


@kernel
def scattered_power(antennas: Antennas, traffic: Traffic, tally: Any) -> float:
    """With the patterns. Choice: it comes from all round, but to a mast above the roofs along the sight line."""
    high, low, shelter = traffic.node_boxes[tally.high], traffic.node_boxes[tally.low], abs(tally.shelter)
    at_high = antennas.means[high.antenna] ** shelter * sight_gain(antennas.patterns, high, low) ** (1 - shelter)
    return float((tally.diffuse * at_high + tally.clutter * antennas.means[high.antenna]) * antennas.means[low.antenna])
