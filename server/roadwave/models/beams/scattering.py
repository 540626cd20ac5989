"""The scattered power, which reaches the receiver by no single path.

Smooth walls and empty streets would leave the shadows too dark. So each link gets three kinds of scattered power. This
file has the diffuse power, and the leakage past the vehicles that block the direct path. corner_diffraction.py finds
the power from the objects at one street corner.
"""

import math
from typing import Any, NamedTuple

from roadwave.compiled.kernels import kernel
from roadwave.models.beams.parameters import ScatteringParameters
from roadwave.models.beams.settings import DECAY_FROM_M
from roadwave.models.beams.surroundings import Surroundings
from roadwave.propagation.v2v_3gpp import blockage_behind_taller_vehicle_db

# The diffuse power of a clear link is this far under free space, and has this path-loss exponent beyond DECAY_FROM_M.
_CLEAR_LINK_LOSS_DB = 35.0
_CLEAR_LINK_EXPONENT = 3.0
_FREE_SPACE_EXPONENT = 2
# The residential law of ITU-R P.1411 holds up to this distance.
_RESIDENTIAL_RANGE_M = 170.0
# A direct path that grazes a knife edge keeps this share of its power.
_GRAZING_GAIN = 0.25
# An antenna changes from below the roofs to above them between this far under their mean height and this far over it.
_ROOFTOP_TRANSITION_M = 3.0
# A shorter link has the leakage of a link of this length, so a lorry between two close antennas keeps its deep shadow.
_MIN_LEAKAGE_DISTANCE_M = 100.0


class DiffuseConditions(NamedTuple):
    """What the diffuse power of a link depends on, apart from the distance. Each fraction is from 0 to 1."""

    shadow_fraction: float
    """1 if a building blocks the line of sight, and 0 if the line is far from every building's edge."""
    below_rooftop_fraction: float
    """0 if the higher antenna is well above the roofs near the link, and 1 if that antenna is well below them."""
    residential_fraction: float
    """1 among low, detached houses, and 0 among large or tall buildings, in woods and in open country."""


@kernel
def shadow_fraction(clearance_gain: float) -> float:
    """For a direct path to which the nearby edges leave this gain. The fraction reaches 1 before the path ends."""
    return _ramp(clearance_gain, 1.0, _GRAZING_GAIN)


@kernel
def below_rooftop_fraction(surroundings: Surroundings, antenna_height_m: float) -> float:
    """A building of unknown height counts as higher than the antenna."""
    above_m = antenna_height_m - surroundings.mean_height_m
    return 1 - surroundings.known_height_share * _ramp(above_m, -_ROOFTOP_TRANSITION_M, _ROOFTOP_TRANSITION_M)


@kernel
def residential_fraction(surroundings: Surroundings) -> float:
    """Most of the buildings must be low houses. There must be enough houses to scatter, and open gaps between them."""
    are_houses = _ramp(surroundings.house_share, 0.4, 0.8)
    are_low = 1 - surroundings.known_height_share * _ramp(surroundings.mean_height_m, 15.0, 25.0)
    are_many = _ramp(surroundings.built_share, 0.03, 0.08)
    have_gaps = _ramp(surroundings.built_share, 0.45, 0.3)
    have_no_woods = _ramp(surroundings.foliage_share, 0.25, 0.05)
    return are_houses * are_low * are_many * have_gaps * have_no_woods


@kernel
def _ramp(value: float, zero_at: float, one_at: float) -> float:
    """Changes linearly from 0 to 1 between two values, and is constant beyond them."""
    return min(max((value - zero_at) / (one_at - zero_at), 0.0), 1.0)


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
def street_scatter_db(scattering: ScatteringParameters, distance_m: float, residential: float) -> float:
    """The diffuse power's excess loss below the roofs, without the part that `street_scatter_exponent` adds."""
    residential_db = scattering.residential_scatter_db
    if residential > 0 and distance_m > _RESIDENTIAL_RANGE_M:
        residential_db += 10 * scattering.residential_extra_exponent * math.log10(distance_m / _RESIDENTIAL_RANGE_M)
    return scattering.street_scatter_db - residential * max(scattering.street_scatter_db - residential_db, 0.0)


@kernel
def diffuse_gain(scattering: ScatteringParameters, distance_m: float, conditions: DiffuseConditions) -> float:
    """The diffuse power, relative to free space."""
    if not scattering.is_enabled:
        return 0.0
    shadow = conditions.shadow_fraction
    gain = 0.0
    if shadow < 1:
        decay = extra_decay(distance_m, _CLEAR_LINK_EXPONENT - _FREE_SPACE_EXPONENT)
        gain += (1 - shadow) * math.pow(10, -_CLEAR_LINK_LOSS_DB / 10) * decay
    if shadow > 0:
        gain += shadow * _gain_in_shadow(scattering, distance_m, conditions)
    return gain


@kernel
def _gain_in_shadow(scattering: ScatteringParameters, distance_m: float, conditions: DiffuseConditions) -> float:
    below_rooftop = conditions.below_rooftop_fraction
    above_rooftop = 1 - below_rooftop
    street_db = street_scatter_db(scattering, distance_m, conditions.residential_fraction)
    loss_db = above_rooftop * scattering.mast_scatter_db + below_rooftop * street_db
    exponent = above_rooftop * scattering.mast_scatter_exponent + below_rooftop * scattering.street_scatter_exponent
    return math.exp(loss_db * (-math.log(10) / 10)) * extra_decay(distance_m, exponent - _FREE_SPACE_EXPONENT)


@kernel
def leakage_gain(distance_m: float) -> float:
    """The fraction of the power that vehicles take from the direct path, which still arrives as scattered power.

    That power passes under the vehicles, through their windows, or by several scatterings. Choice: its loss is the mean
    blockage loss of 3GPP TR 37.885 plus one standard deviation.
    """
    mean_db, sigma_db = blockage_behind_taller_vehicle_db(distance_m)
    short_link_gain = min(distance_m / _MIN_LEAKAGE_DISTANCE_M, 1.0) ** 2
    return math.exp((mean_db + sigma_db) * (-math.log(10) / 10)) * short_link_gain


@kernel
def conditions_of(record: Any) -> DiffuseConditions:
    """Reads the three fractions from a link's accumulator, or from its terms."""
    return DiffuseConditions(record.shadow_fraction, record.below_rooftop_fraction, record.residential_fraction)
