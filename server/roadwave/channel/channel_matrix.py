"""Sums the polarimetric paths of links into the channel matrices between two antenna arrays.

    H[r, s, k] = Σ C_rᵀ G C_s · exp(j 2π (k̂_arrival·d_r + k̂_departure·d_s) / λ)
                              · exp(j 2π (doppler_hz (t - tick) - (carrier_hz + offset_k) delay_s))

The sum runs over the paths. G is a path's polarimetric gain, C is an element's field, and d is its position.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from roadwave.base.arrays import Complexes, Floats
from roadwave.base.cancellation import cancellable_slices, raise_if_cancelled
from roadwave.channel.impulse_response import ImpulseResponse
from roadwave_client.planar_array import ArrayResponse, PlanarArray

# Links are computed together until their arrays have about this many values, which then still fit in the cache.
_VALUES_A_GROUP = 2**17
# The frequencies of a link are computed in blocks whose intermediate arrays have about this many values.
_VALUES_A_BLOCK = 2**20


class Sampling(NamedTuple):
    """The time and the frequencies at which the channel is sampled."""

    t_ns: int
    carrier_hz: float
    offsets_hz: Floats
    normalize_delays: bool
    """Whether the delays count from each link's first path."""


class ArrayLink(NamedTuple):
    """A link's polarimetric paths, and the arrays at its ends."""

    paths: ImpulseResponse
    tx_array: PlanarArray
    rx_array: PlanarArray


def channel_matrices(links: Iterable[ArrayLink], sampling: Sampling) -> Iterator[Complexes]:
    """Yields the matrices of a few links at a time. The axes are link, receive element, transmit element, frequency.

    All the transmit arrays must have the same number of elements, and so must the receive arrays.
    """
    for group in _groups_of(links, len(sampling.offsets_hz)):
        raise_if_cancelled()
        shape = len(group), len(group[0].rx_array), len(group[0].tx_array), len(sampling.offsets_hz)
        matrices = np.empty(shape, np.complex128)
        indices_by_arrays = defaultdict(list)
        for i, link in enumerate(group):
            indices_by_arrays[id(link.tx_array), id(link.rx_array)].append(i)
        for indices in indices_by_arrays.values():
            _fill_matrices([group[i] for i in indices], sampling, [matrices[i] for i in indices])
        yield matrices


def _groups_of(links: Iterable[ArrayLink], frequency_count: int) -> Iterator[list[ArrayLink]]:
    group = []
    value_count = 0
    for link in links:
        group.append(link)
        tx_count, rx_count = len(link.tx_array), len(link.rx_array)
        value_count += len(link.paths.delay_s) * (tx_count + rx_count) + tx_count * rx_count * frequency_count
        if value_count >= _VALUES_A_GROUP:
            yield group
            group = []
            value_count = 0
    if group:
        yield group


def _fill_matrices(links: Sequence[ArrayLink], sampling: Sampling, matrices: Sequence[Complexes]) -> None:
    """The links have the same two arrays. The factors of all their paths are computed together."""
    link_paths = [link.paths for link in links]
    path_counts = [len(paths.delay_s) for paths in link_paths]
    frames = [paths.frames for paths in link_paths if paths.frames]

    def joined(name: str) -> Floats:
        return np.concatenate([getattr(paths, name) for paths in link_paths])

    def response(array: PlanarArray, orientations_rad: list[Floats], direction: str) -> ArrayResponse:
        axes = array.axes(np.transpose(orientations_rad)).repeat(path_counts, axis=-1)
        return array.response(joined(f"{direction}_zenith_rad"), joined(f"{direction}_azimuth_rad"), axes)

    tx = response(links[0].tx_array, [frame.tx_orientation_rad for frame in frames], "departure")
    rx = response(links[0].rx_array, [frame.rx_orientation_rad for frame in frames], "arrival")

    delays_s = joined("delay_s")
    if sampling.normalize_delays:
        delays_s -= np.repeat([paths.delay_s[0] if len(paths.delay_s) else 0 for paths in link_paths], path_counts)
    after_tick_s = (sampling.t_ns - frames[0].tick_t_ns) / 1e9
    phase_cycles = joined("doppler_hz") * after_tick_s - sampling.carrier_hz * delays_s
    polarimetric_gains = np.concatenate([p.polarimetric_gain for p in link_paths if p.polarimetric_gain is not None])
    gains = _gains_between(rx.fields, polarimetric_gains, tx.fields) * np.exp(1j * math.tau * phase_cycles)
    tx_terms = (gains[:, :, np.newaxis] * tx.phases).reshape(len(gains), len(links[0].tx_array), len(delays_s))

    for matrix, (start, stop) in zip(matrices, pairwise([0, *np.cumsum(path_counts).tolist()]), strict=True):
        own = slice(start, stop)
        _sum_paths(rx.phases[:, own], tx_terms[:, :, own], delays_s[own], sampling.offsets_hz, matrix)


def _gains_between(rx_fields: Floats, polarimetric_gains: Complexes, tx_fields: Floats) -> Complexes:
    """C_rᵀ G C_s. The axes are the receiver's polarisation, the transmitter's polarisation and the path."""
    arriving_theta, arriving_phi = (
        polarimetric_gains[:, row, 0] * tx_fields[:, 0] + polarimetric_gains[:, row, 1] * tx_fields[:, 1]
        for row in range(2)
    )
    return np.asarray(rx_fields[:, np.newaxis, 0] * arriving_theta + rx_fields[:, np.newaxis, 1] * arriving_phi)


def _sum_paths(
    rx_phases: Complexes, tx_terms: Complexes, delays_s: Floats, offsets_hz: Floats, matrix: Complexes
) -> None:
    """Fills one link's `matrix` with the sum of rx_phases · tx_terms · exp(-j 2π offset delay) over the paths.

    `rx_phases` has the axes place and path. `tx_terms` has the receiver's polarisation, the transmit element and the
    path. The factor with fewer rows is multiplied into `tx_terms`, and a matrix product then adds the other factor.
    """
    polarisation_count, tx_count, path_count = tx_terms.shape
    frequencies_a_block = max(1, _VALUES_A_BLOCK // max(1, tx_terms.size))
    for block in cancellable_slices(len(offsets_hz), frequencies_a_block):
        delay_phases = np.exp(-1j * math.tau * offsets_hz[block, np.newaxis] * delays_s)
        if len(delay_phases) <= len(rx_phases):
            terms = tx_terms[:, :, np.newaxis] * delay_phases
            terms = terms.reshape(polarisation_count, tx_count * len(delay_phases), path_count)
            sums = rx_phases @ terms.swapaxes(1, 2)
        else:
            terms = tx_terms[:, np.newaxis] * rx_phases[:, np.newaxis]
            sums = terms.reshape(len(matrix) * tx_count, path_count) @ delay_phases.T
        matrix[:, :, block] = sums.reshape(len(matrix), tx_count, len(delay_phases))
