"""Each link's K-factor, and its RMS spreads in delay and in Doppler shift."""

import math
from typing import Any, NamedTuple

import numpy as np

from roadwave.base.arrays import Floats, Records, record
from roadwave.compiled.kernels import entry, kernel
from roadwave.models.model import LINK, LinkType
from roadwave.models.paths import PATH_SUMS
from roadwave.propagation.light import SPEED_OF_LIGHT_M_S
from roadwave.propagation.rice import MAX_K_FACTOR, Rice, k_factor_of, rice_sigma_db, tabulate_rice
from roadwave.scene.antenna_patterns import antenna_offset_m
from roadwave.scene.pairs import Pairs
from roadwave.scene.scene import Scene
from roadwave.settings.schema import CommonSettings

SPREADS = "delay_spread_s", "k_factor", "doppler_spread_hz"
SPREAD_LINK = record(**{name: LINK[name].str for name in LINK.names or ()}, **dict.fromkeys(SPREADS, "f4"))
NO_SUMS = np.zeros(0, PATH_SUMS)


class Assumptions(NamedTuple):
    """The first two are by link type. If the fading `is_rice`, a link's σ is made that of its K."""

    delay_spreads_s: Floats
    k_factors: Floats
    rice: Rice
    wavelength_m: float
    k_from_paths: bool
    is_rice: bool


def make_assumptions(settings: CommonSettings, k_from_paths: bool) -> Assumptions:
    delay_spreads_s, k_factors = (
        np.array([0.0, *(getattr(section, link_type.name.lower()) for link_type in LinkType)])
        for section in (settings.multipath.delay_spread_s, settings.multipath.k_factor)
    )
    wavelength_m = SPEED_OF_LIGHT_M_S / settings.frequency_hz
    return Assumptions(
        delay_spreads_s, k_factors, tabulate_rice(), wavelength_m, k_from_paths, settings.fading == "doppler"
    )


def with_spreads(assumptions: Assumptions, scene: Scene, pairs: Pairs, links: Records, sums: Records) -> Records:
    """A SPREAD_LINK for each LINK, from its PATH_SUMS if there are any."""
    wide = np.empty(len(links), SPREAD_LINK)
    wide.view(np.uint64).reshape(-1, wide.itemsize // 8)[:, : links.itemsize // 8] = links.view(np.uint64).reshape(
        -1, links.itemsize // 8
    )
    _fill(assumptions, scene.traffic.node_boxes, scene.velocities_m_s, pairs, sums, wide)
    return wide


@kernel
def _deviation(weight: float, total: float, total_of_squares: float) -> float:
    return math.sqrt(max(total_of_squares / weight - (total / weight) ** 2, 0.0))


@kernel
def _from_paths(sums: Any, decay_m: float, all_round_m2_s2: float) -> tuple[float, float, float]:
    """K, and the spreads in length and in closing speed. The scattered power decays exponentially."""
    weight, mean_m = sums.weight + sums.scattered, sums.scattered_detour_m + decay_m
    detour_m, detour_m2 = sums.scattered * mean_m, sums.scattered * (mean_m * mean_m + decay_m * decay_m)
    return (
        sums.strongest / max(sums.power + sums.scattered - sums.strongest, 0.0),
        _deviation(weight, sums.detour_m + detour_m, sums.detour_m2 + detour_m2),
        _deviation(weight, sums.closing_m_s, sums.closing_m2_s2 + sums.scattered * all_round_m2_s2),
    )


@entry
def _fill(
    assumptions: Assumptions, node_boxes: Records, velocities_m_s: Floats, pairs: Pairs, sums: Records, links: Records
) -> None:
    """Choice: without paths, the steady power comes along the sight line. What has no path comes from all round."""
    decay_m = assumptions.delay_spreads_s[LinkType.NLOS_BUILDING.value] * SPEED_OF_LIGHT_M_S
    for i in range(len(links)):
        link, a, b = links[i], pairs.first[i], pairs.second[i]
        way_m, closing_m_s, all_round_m2_s2 = antenna_offset_m(node_boxes[a], node_boxes[b]), 0.0, 0.0
        for axis in range(3):
            closing_m_s += (velocities_m_s[a, axis] - velocities_m_s[b, axis]) * way_m[axis]
            all_round_m2_s2 += (velocities_m_s[a, axis] ** 2 + velocities_m_s[b, axis] ** 2) / 2
        closing_m_s /= max(link.distance_m, 1e-9)
        k = assumptions.k_factors[link.link_type]
        # Choice: behind a building a small σ is no sign of a steady path. GEMV² leaves that variation to its rays.
        if link.sigma_db and link.link_type != LinkType.NLOS_BUILDING.value:
            k = k_factor_of(assumptions.rice, link.sigma_db + 0.0)
        if len(sums) and sums[i].power + sums[i].scattered > 0:
            own_k, spread_m, spread_m_s = _from_paths(sums[i], decay_m, all_round_m2_s2)
            k, link.delay_spread_s = own_k if assumptions.k_from_paths else k, spread_m / SPEED_OF_LIGHT_M_S
        else:
            link.delay_spread_s = assumptions.delay_spreads_s[link.link_type]
            spread_m_s = _deviation(1 + k, k * closing_m_s, k * closing_m_s * closing_m_s + all_round_m2_s2)
        link.k_factor, link.doppler_spread_hz = min(k, MAX_K_FACTOR), spread_m_s / assumptions.wavelength_m
        if assumptions.is_rice:
            link.sigma_db, link.nakagami_m = rice_sigma_db(assumptions.rice, link.k_factor + 0.0), 0
