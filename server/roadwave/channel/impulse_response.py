"""Turns a PathSet into impulse responses from a transmitter to a receiver, by the conventions of Sionna RT."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from roadwave.base.arrays import Bytes, Flags, Floats, Offsets, Records
from roadwave.base.cancellation import cancellable_slices
from roadwave.models.paths import PathSet, directions_of
from roadwave.propagation.light import SPEED_OF_LIGHT_M_S
from roadwave.propagation.polarisation import zenith_and_azimuth_rad

_LINKS_BETWEEN_CHECKS = 4096


class AntennaFrames(NamedTuple):
    """What a channel matrix needs beside a link's polarimetric paths."""

    tick_t_ns: int
    """The time to which the paths belong."""
    tx_orientation_rad: Floats
    """α, β and γ of the transmitter's antenna."""
    rx_orientation_rad: Floats


class ImpulseResponse(NamedTuple):
    """The paths of one link. Each array has a value for each path, and the earliest path comes first."""

    gain: NDArray[np.complex128]
    """The complex amplitude, without the phase of the delay."""
    kind: Bytes
    """The values of PathKind."""
    delay_s: Floats
    doppler_hz: Floats
    departure_zenith_rad: Floats
    departure_azimuth_rad: Floats
    arrival_zenith_rad: Floats
    arrival_azimuth_rad: Floats
    mean_gain_db: float
    scattered_gain_db: float
    scattered_delay_s: float
    """When the scattered power begins to arrive."""
    scattered_decay_s: float
    """The scattered power falls to 1/e in this time."""
    polarimetric_gain: NDArray[np.complex128] | None = None
    """For a polarimetric request. The axes are the path, θ̂ or φ̂ at the receiver, and θ̂ or φ̂ at the transmitter."""
    frames: AntennaFrames | None = None
    """For a polarimetric request."""


class DirectedLinks(NamedTuple):
    """Links from a transmitter to a receiver, which refer to the unordered pairs of a PathSet."""

    links: Records
    """LINK records whose `gain_db` is from the transmitter."""
    pair_indices: Offsets
    is_forward: Flags
    """Whether the transmitter is the pair's first node."""


def impulse_responses(
    path_set: PathSet, directed: DirectedLinks, wavelength_m: float, scattered_decay_s: float, vertical: bool
) -> Iterator[ImpulseResponse]:
    """One for each link. The paths are scaled to the link's mean gain, which has the antennas and the offsets."""
    for part in cancellable_slices(len(directed.links), _LINKS_BETWEEN_CHECKS):
        some = DirectedLinks(directed.links[part], directed.pair_indices[part], directed.is_forward[part])
        yield from _some_responses(path_set, some, wavelength_m, scattered_decay_s, vertical)


def _some_responses(
    path_set: PathSet, directed: DirectedLinks, wavelength_m: float, scattered_decay_s: float, vertical: bool
) -> Iterator[ImpulseResponse]:
    """Computes the values of all the links' paths together, and then cuts them into links."""
    gains_db = directed.links["gain_db"].astype(np.float64)
    path_indices, link_of_path = _choose_paths(path_set, directed.pair_indices, gains_db)
    paths = path_set.paths.take(path_indices)
    amplitudes = np.array([10 ** (gain_db / 20) for gain_db in gains_db.tolist()])
    is_forward = directed.is_forward[link_of_path]
    gains = path_set.coefficients[path_indices] * amplitudes[link_of_path, None, None]
    is_polarimetric = gains.shape[1] > 1
    if is_polarimetric:
        gains = np.where(is_forward[:, None, None], gains, gains.transpose(0, 2, 1))
    co_polar = 1 if is_polarimetric and not vertical else 0
    columns = (
        gains[:, co_polar, co_polar],
        paths["kind"],
        paths["length_m"] / SPEED_OF_LIGHT_M_S,
        -paths["range_rate_m_s"] / wavelength_m,
        *_zenith_and_azimuth_rad(paths, at_first_node=is_forward),
        *_zenith_and_azimuth_rad(paths, at_first_node=~is_forward),
    )

    path_counts = np.bincount(link_of_path, minlength=len(gains_db))
    scattered = path_set.scattered[directed.pair_indices]
    with np.errstate(divide="ignore"):
        scattered_db = gains_db + 10 * np.log10(np.where(path_counts > 0, scattered["share"], 1))
    scattered_delays_s = (directed.links["distance_m"] + scattered["excess_length_m"]) / SPEED_OF_LIGHT_M_S

    start = 0
    for i, stop in enumerate(np.cumsum(path_counts).tolist()):
        arrays = [column[start:stop] for column in columns]
        numbers = [gains_db.item(i), scattered_db.item(i), scattered_delays_s.item(i), scattered_decay_s]
        polarimetric_gain = gains[start:stop] if is_polarimetric else None
        frames = None  # The query adds them, since it knows the nodes.
        yield ImpulseResponse._make([*arrays, *numbers, polarimetric_gain, frames])
        start = stop


def _choose_paths(path_set: PathSet, pair_indices: Offsets, gains_db: Floats) -> tuple[Offsets, Offsets]:
    """The index of each path that carries power, and the index of its link. They are sorted by link, then by length."""
    counts = path_set.starts[pair_indices + 1] - path_set.starts[pair_indices]
    counts[gains_db == -np.inf] = 0
    link_of_path = np.repeat(np.arange(len(counts)), counts)
    place_in_link = np.arange(len(link_of_path)) - (np.cumsum(counts) - counts)[link_of_path]
    path_indices = path_set.starts[pair_indices][link_of_path] + place_in_link
    order = np.lexsort((path_set.paths["length_m"][path_indices], link_of_path))
    order = order[path_set.coefficients[path_indices[order]].any(axis=(1, 2))]
    return path_indices[order], link_of_path[order]


def _zenith_and_azimuth_rad(paths: Records, at_first_node: Flags) -> tuple[Floats, Floats]:
    directions = np.where(at_first_node[:, None], directions_of(paths, "first"), directions_of(paths, "second"))
    return zenith_and_azimuth_rad(directions)
