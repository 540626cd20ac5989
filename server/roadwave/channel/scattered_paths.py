"""Turns the scattered power of links into seeded paths, which have angles, delays and Doppler shifts.

Each cluster of scattered power becomes paths of equal power. The random values of a path depend only on the seed, the
two nodes and the cluster's number. Its phase follows the antennas' positions. So the paths change continuously as the
nodes move, although nothing is kept from one tick to the next.
"""

import math
from typing import NamedTuple

import numpy as np

from roadwave.base.arrays import Complexes, Floats, Indices, Keys, Records
from roadwave.models.paths import PATH, PathKind, PolarimetricPaths
from roadwave.propagation.fading import mix, pair_state, uniform
from roadwave.scene.pairs import Pairs
from roadwave.scene.scene import Scene

# As many as the rays of a cluster in 3GPP TR 38.901.
_PATHS_A_CLUSTER = 20
# A cluster fades out between these two shares of its link's power.
_MIN_SHARE, _MIN_FULL_SHARE = 0.0005, 0.001
# Choice: power that comes from all around comes from within this angle of the horizon.
_MAX_ELEVATION_RAD = math.radians(15)
# Choice: the scatterers of a cluster lie up to this far above and below the cluster's centre.
_MAX_HEIGHT_OFFSET_M = 1.0
# The cross-polarisation ratio of 8 dB is that of urban NLOS links in table 6.2.3-1 of 3GPP TR 37.885.
_CROSS_POLAR_AMPLITUDE = 10 ** (-8 / 20)
# Block fading hashes a pair's state with a time. This constant keeps the paths' draws apart from those draws.
_PURPOSE = 0x5CA77E2ED


class _PathEnds(NamedTuple):
    """The paths as one node of each pair sees them."""

    directions: Floats
    """The unit vector along which each path leaves the node."""
    phase_lengths_m: Floats
    """The length that sets the phase, apart from a constant. It is the distance to the scatterer."""
    range_rates_m_s: Floats


def scattered_paths(
    scene: Scene, pairs: Pairs, clusters: Records, seed: int, wavelength_m: float, decay_m: float
) -> PolarimetricPaths:
    """`clusters` are SCATTER_CLUSTER records. A cluster's power falls to 1/e over `decay_m` of further path length."""
    clusters = clusters[clusters["share"] > _MIN_SHARE].repeat(_PATHS_A_CLUSTER)
    numbers = np.arange(len(clusters)) % _PATHS_A_CLUSTER
    first, second = pairs.first[clusters["pair"]], pairs.second[clusters["pair"]]
    keys = scene.keys[first], scene.keys[second]
    states = pair_state(seed, np.minimum(*keys), np.maximum(*keys)) ^ np.uint64(_PURPOSE)
    states = mix(mix(mix(states) ^ clusters["number"]) ^ numbers.astype(np.uint64))

    offsets_m = _scatterer_offsets_m(states, clusters["radius_m"])
    first_centres_m, second_centres_m = clusters["first_centre_m"], clusters["second_centre_m"]
    at_first = _path_ends(scene, first, states, first_centres_m + offsets_m, second_centres_m)
    at_second = _path_ends(scene, second, states, second_centres_m + offsets_m, first_centres_m)

    paths = np.zeros(len(clusters), PATH)
    paths["kind"] = PathKind.SCATTERED
    # Each path has its own slice of the exponential distribution.
    paths["length_m"] = clusters["length_m"] - decay_m * np.log((numbers + _draw(states, 0)) / _PATHS_A_CLUSTER)
    paths["range_rate_m_s"] = at_first.range_rates_m_s + at_second.range_rates_m_s
    paths["first_x"], paths["first_y"], paths["first_z"] = at_first.directions.T
    paths["second_x"], paths["second_y"], paths["second_z"] = at_second.directions.T

    fading_out = np.minimum((clusters["share"] - _MIN_SHARE) / (_MIN_FULL_SHARE - _MIN_SHARE), 1)
    amplitudes = np.sqrt(clusters["share"] * fading_out / _PATHS_A_CLUSTER)
    # The user of a path applies the phase of its length, so that phase is taken out here.
    lead_m = paths["length_m"] - (at_first.phase_lengths_m + at_second.phase_lengths_m)
    gains = amplitudes * np.exp(1j * math.tau * (lead_m / wavelength_m % 1))
    return PolarimetricPaths(clusters["pair"], paths, gains[:, None, None] * _random_polarisation(states))


def _draw(states: Keys, number: int) -> Floats:
    """One of each path's independent uniform values."""
    return np.asarray(uniform(mix(states ^ np.uint64(number))))


def _scatterer_offsets_m(states: Keys, radii_m: Floats) -> Floats:
    """Each path's scatterer lies in a flat cylinder around its cluster's centre."""
    distances_m = radii_m * np.sqrt(_draw(states, 1))
    azimuths_rad = math.tau * _draw(states, 2)
    heights_m = _MAX_HEIGHT_OFFSET_M * (2 * _draw(states, 3) - 1)
    return np.column_stack([distances_m * np.cos(azimuths_rad), distances_m * np.sin(azimuths_rad), heights_m])


def _random_polarisation(states: Keys) -> Complexes:
    """A matrix with random phases for each path. It is symmetric, so it does not matter which node is the first."""
    vertical, horizontal, cross = (np.exp(1j * math.tau * _draw(states, number)) for number in (4, 5, 6))
    cross *= _CROSS_POLAR_AMPLITUDE
    return np.stack([vertical, cross, cross, horizontal], axis=1).reshape(-1, 2, 2)


def _path_ends(scene: Scene, nodes: Indices, states: Keys, scatterers_m: Floats, other_centres_m: Floats) -> _PathEnds:
    """A scatterer of NaN stands for a plane wave from a random direction."""
    antennas_m = scene.antenna_positions_m[nodes]
    is_plane_wave = np.isnan(scatterers_m[:, 0])
    to_scatterers_m = scatterers_m - antennas_m
    distances_m = np.linalg.norm(to_scatterers_m, axis=1)
    random_directions = _random_directions(mix(states) ^ scene.keys[nodes])
    directions = np.where(is_plane_wave[:, None], random_directions, to_scatterers_m / distances_m[:, None])
    phase_lengths_m = np.where(is_plane_wave, -(directions * antennas_m).sum(axis=1), distances_m)
    range_rates_m_s = -(directions * scene.velocities_m_s[nodes]).sum(axis=1)

    # If the power reaches the other node from all around, the cluster is centred on that node, and moves with it. The
    # other node's plane waves already have the phase of that motion.
    has_own_phase = is_plane_wave | ~np.isnan(other_centres_m[:, 0])
    return _PathEnds(directions, phase_lengths_m * has_own_phase, range_rates_m_s * has_own_phase)


def _random_directions(states: Keys) -> Floats:
    azimuths_rad = math.tau * _draw(states, 0)
    elevations_rad = _MAX_ELEVATION_RAD * (2 * _draw(states, 1) - 1)
    horizontal = np.cos(elevations_rad)
    return np.column_stack(
        [horizontal * np.cos(azimuths_rad), horizontal * np.sin(azimuths_rad), np.sin(elevations_rad)]
    )
