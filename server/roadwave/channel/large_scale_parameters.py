"""Each link's large-scale parameters: its K-factor, its RMS delay spread and its RMS Doppler spread.

The API calls all three "spreads". They come from the moments of a link's paths if the model has those. Otherwise they
come from the link's type and its σ.
"""

import math
from typing import NamedTuple

import numpy as np

from roadwave.base.arrays import Floats, Records, record
from roadwave.compiled.kernels import entry, kernel
from roadwave.models.antenna_patterns import antenna_offset_m
from roadwave.models.interface import ChannelModel
from roadwave.models.links import LINK, LinkRecord, LinkType
from roadwave.models.paths import PATH_MOMENTS, PathMoments
from roadwave.propagation.delay_profile import LARGE_SCALE_PARAMETERS
from roadwave.propagation.light import SPEED_OF_LIGHT_M_S
from roadwave.propagation.rice import MAX_K_FACTOR, RiceTables, k_factor_of, tabulate_rice
from roadwave.scene.pairs import Pairs
from roadwave.scene.scene import Scene
from roadwave.settings.multipath import DelaySpreads, KFactors, Multipath

# A LINK record, followed by the large-scale parameters. Links are made this wide only on request.
LINK_WITH_SPREADS = record(
    **{name: LINK[name].str for name in LINK.names or ()}, **dict.fromkeys(LARGE_SCALE_PARAMETERS, "f4")
)
_NO_MOMENTS = np.zeros(0, PATH_MOMENTS)
_LINK_AS_BYTES = np.dtype((np.void, LINK.itemsize))


class SpreadConstants(NamedTuple):
    default_delay_spreads_s: Floats
    """By link type."""
    default_k_factors: Floats
    """By link type."""
    rice: RiceTables
    wavelength_m: float
    takes_k_from_paths: bool


def make_spread_constants(settings: Multipath, model: ChannelModel) -> SpreadConstants:
    return SpreadConstants(
        default_delay_spreads_s=_by_link_type(settings.delay_spread_s),
        default_k_factors=_by_link_type(settings.k_factor),
        rice=tabulate_rice(),
        wavelength_m=model.context.wavelength_m,
        takes_k_from_paths=model.has_nakagami_fading,
    )


def with_spreads(
    constants: SpreadConstants, scene: Scene, pairs: Pairs, links: Records, moments: Records | None
) -> Records:
    """A LINK_WITH_SPREADS record for each LINK record."""
    wide_links = np.empty(len(links), LINK_WITH_SPREADS)
    # NumPy copies plain bytes several times as fast as it copies field by field.
    wide_links.getfield(_LINK_AS_BYTES)[:] = links.view(_LINK_AS_BYTES)
    moments = _NO_MOMENTS if moments is None else moments
    _fill_spreads(constants, scene.traffic.node_boxes, scene.velocities_m_s, pairs, moments, wide_links)
    return wide_links


def _by_link_type(section: DelaySpreads | KFactors) -> Floats:
    """Link types count from 1."""
    return np.array([0.0, *(getattr(section, link_type.name.lower()) for link_type in LinkType)])


@kernel
def _standard_deviation(weight: float, total: float, total_of_squares: float) -> float:
    """√(Σ w x² / Σ w - (Σ w x / Σ w)²)"""
    return math.sqrt(max(total_of_squares / weight - (total / weight) ** 2, 0.0))


@kernel
def _k_factor_of_paths(moments: PathMoments) -> float:
    """The power of the strongest path over all the other power."""
    return float(moments.max_power / max(moments.power + moments.scattered_power - moments.max_power, 0.0))


@kernel
def _length_spread_m(moments: PathMoments, decay_m: float) -> float:
    """The scattered power decays exponentially with length, so its mean lies `decay_m` after its start."""
    scattered_mean_m = moments.scattered_excess_length_m + decay_m
    scattered_m = moments.scattered_power * scattered_mean_m
    scattered_m2 = moments.scattered_power * (scattered_mean_m * scattered_mean_m + decay_m * decay_m)
    weight = moments.weight + moments.scattered_power
    return _standard_deviation(weight, moments.excess_length_m + scattered_m, moments.excess_length_m2 + scattered_m2)


@kernel
def _range_rate_spread_m_s(moments: PathMoments, isotropic_m2_s2: float) -> float:
    weight = moments.weight + moments.scattered_power
    total_of_squares = moments.range_rate_m2_s2 + moments.scattered_power * isotropic_m2_s2
    return _standard_deviation(weight, moments.range_rate_m_s, total_of_squares)


@kernel
def _k_factor_without_paths(constants: SpreadConstants, link: LinkRecord) -> float:
    """The K of the Rice distribution that has the link's σ."""
    # Choice: behind a building, a small σ is no sign of a steady path. GEMV² leaves that variation to its rays.
    if link.sigma_db and link.link_type != LinkType.NLOS_BUILDING.value:
        return k_factor_of(constants.rice, link.sigma_db + 0.0)
    return float(constants.default_k_factors[link.link_type])


@kernel
def _relative_motion(
    node_boxes: Records, velocities_m_s: Floats, first: int, second: int, distance_m: float
) -> tuple[float, float]:
    """The range rate of the line of sight, and the mean square range rate of power that comes from all round.

    The mean square is (|v1|² + |v2|²) / 2.
    """
    offset_m = antenna_offset_m(node_boxes[first], node_boxes[second])
    range_rate_m2_s = 0.0
    isotropic_m2_s2 = 0.0
    for axis in range(3):
        range_rate_m2_s += (velocities_m_s[second, axis] - velocities_m_s[first, axis]) * offset_m[axis]
        isotropic_m2_s2 += (velocities_m_s[first, axis] ** 2 + velocities_m_s[second, axis] ** 2) / 2
    return range_rate_m2_s / max(distance_m, 1e-9), isotropic_m2_s2


@entry
def _fill_spreads(
    constants: SpreadConstants,
    node_boxes: Records,
    velocities_m_s: Floats,
    pairs: Pairs,
    moments: Records,
    links: Records,
) -> None:
    """Choice: without paths, the steady power follows the line of sight. Power with no path comes from all round."""
    decay_m = constants.default_delay_spreads_s[LinkType.NLOS_BUILDING.value] * SPEED_OF_LIGHT_M_S
    for i in range(len(links)):
        link = links[i]
        first, second = pairs.first[i] + 0, pairs.second[i] + 0
        rate_m_s, isotropic_m2_s2 = _relative_motion(node_boxes, velocities_m_s, first, second, link.distance_m)
        k = _k_factor_without_paths(constants, link)
        if len(moments) and moments[i].power + moments[i].scattered_power > 0:
            if constants.takes_k_from_paths:
                k = _k_factor_of_paths(moments[i])
            link.delay_spread_s = _length_spread_m(moments[i], decay_m) / SPEED_OF_LIGHT_M_S
            rate_spread_m_s = _range_rate_spread_m_s(moments[i], isotropic_m2_s2)
        else:
            link.delay_spread_s = constants.default_delay_spreads_s[link.link_type]
            # The steady power has the weight K, and the scattered power has the weight 1.
            rate_spread_m_s = _standard_deviation(1 + k, k * rate_m_s, k * rate_m_s * rate_m_s + isotropic_m2_s2)
        link.k_factor = min(k, MAX_K_FACTOR)
        link.doppler_spread_hz = rate_spread_m_s / constants.wavelength_m
