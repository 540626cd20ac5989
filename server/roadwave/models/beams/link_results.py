"""Turns a link's accumulator into its results: the mean gain, the antenna gains and the fading."""

import math

from roadwave.base.arrays import Records
from roadwave.compiled.kernels import kernel
from roadwave.models.beams.antenna_gains import BeamAntennas, has_patterns, scattered_power_with_patterns
from roadwave.models.beams.link_accumulator import LinkAccumulator
from roadwave.models.links import LinkRecord
from roadwave.models.paths import PathMoments

# With this m, the fading has a σ of 0.14 dB.
_MAX_NAKAGAMI_M = 1000.0


@kernel
def finish_link(
    antennas: BeamAntennas, node_boxes: Records, accumulator: LinkAccumulator, link: LinkRecord, moments: Records
) -> None:
    """Adds the scattered power to the paths, and fills in `link`. `moments` has a record for each pair, or is empty."""
    accumulator.corner_scatter_power *= min(accumulator.mean_obstruction_gain, accumulator.terrain_gain)
    scattered_power = isotropic_scattered_power(accumulator)
    isotropic_power = accumulator.isotropic_power + scattered_power
    link.gain_db = link.reverse_gain_db = 10 * math.log10(isotropic_power)
    link.in_range = isotropic_power > 0
    link.shadowing_db = link.shadowing_sigma_db = 0
    link.antenna_gains_db = 0

    power = isotropic_power
    if has_patterns(antennas, node_boxes, accumulator) and isotropic_power > 0:
        scattered_power = scattered_power_with_patterns(antennas, node_boxes, accumulator)
        power = accumulator.power + scattered_power
        link.antenna_gains_db = 10 * math.log10(power / isotropic_power) if power > 0 else 0.0
    if len(moments):
        _set_scattered_moments(moments[accumulator.pair], accumulator, scattered_power)

    nakagami_m = _nakagami_m(accumulator.max_path_power, power)
    link.nakagami_m = nakagami_m
    link.sigma_db = _nakagami_sigma_db(nakagami_m)


@kernel
def isotropic_scattered_power(accumulator: LinkAccumulator) -> float:
    return float(accumulator.diffuse_power + accumulator.leakage_power + accumulator.corner_scatter_power)


@kernel
def _set_scattered_moments(moments: PathMoments, accumulator: LinkAccumulator, scattered_power: float) -> None:
    """The excess length is the mean of the corner's and of 0 for the other scattered power, weighted by power."""
    moments.scattered_power = scattered_power
    corner_power = accumulator.corner_scatter_power
    if corner_power > 0:
        excess_length_m = max(accumulator.corner_scatter_excess_length_m, 0.0)
        moments.scattered_excess_length_m = excess_length_m * corner_power / isotropic_scattered_power(accumulator)


@kernel
def _nakagami_m(max_path_power: float, power: float) -> float:
    """m = 1 / (1 - p²), where p is the strongest path's fraction of the power.

    This m gives the same variance as Rician fading with K = p / (1 - p).
    """
    if power > 0:
        return 1 / max(1 - (max_path_power / power) ** 2, 1 / _MAX_NAKAGAMI_M)
    return 1.0


@kernel
def _nakagami_sigma_db(m: float) -> float:
    """σ = (10 / ln 10) √ψ1(m). Two steps of its recurrence and a short series give the trigamma function to 0.01%."""
    x = 1 / (m + 2)
    trigamma = 1 / (m * m) + 1 / ((m + 1) * (m + 1)) + x * (1 + x * (0.5 + x / 6))
    return 10 / math.log(10) * math.sqrt(trigamma)
