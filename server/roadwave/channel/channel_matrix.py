"""Sums the polarimetric paths of links into the channel matrices between two antenna arrays.

    H[r, s, k] = Σ C_rᵀ G C_s · exp(j 2π (k̂_arrival·d_r + k̂_departure·d_s) / λ)
                              · exp(j 2π (doppler_hz (t - tick) - (carrier_hz + offset_k) delay_s))

The sum runs over the paths. G is a path's polarimetric gain, C is an element's field, and d is its position.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from roadwave.base.arrays import Complexes, Floats, Offsets
from roadwave.base.cancellation import cancellable_slices, raise_if_cancelled
from roadwave.channel.impulse_response import ImpulseResponse
from roadwave.compiled.kernels import entry, kernel
from roadwave_client.planar_array import ArrayResponse, PlanarArray

# Links are computed together until their arrays have about this many values, which then still fit in the cache.
_VALUES_A_GROUP = 2**17
# The frequencies are computed in blocks of about this many values. A cancelled call stops between two blocks.
_VALUES_A_BLOCK = 2**18
_COLUMNS_A_TILE = 64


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


class _PathFactors(NamedTuple):
    """The factors of the sum that do not depend on the frequency. Each array's last axis runs over the paths."""

    starts: Offsets
    """The paths of link i run from `starts[i]` to `starts[i + 1]`."""
    rx_phases: Complexes
    """The first axis is the place in the receive array."""
    tx_terms: Complexes
    """All the other factors. The first two axes are the receiver's polarisation and the transmit element."""
    delays_s: Floats


class _Scratch(NamedTuple):
    """A tile of the columns of a link's matrix. A column is a transmit element at one frequency.

    The real and imaginary parts lie apart, so that the compiler can use vector instructions.
    """

    terms_real: Floats
    """A row for each of the link's paths."""
    terms_imag: Floats
    sums_real: Floats
    sums_imag: Floats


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
            factors = _path_factors([group[i] for i in indices], sampling)
            values_a_frequency = len(factors.delays_s) + math.prod(shape[:3])
            for block in cancellable_slices(shape[3], max(1, _VALUES_A_BLOCK // values_a_frequency)):
                matrices[indices, :, :, block] = _sum_over_paths(factors, sampling.offsets_hz[block])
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


def _path_factors(links: Sequence[ArrayLink], sampling: Sampling) -> _PathFactors:
    """The links must have the same two arrays."""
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
    starts = np.cumsum([0, *path_counts])
    return _PathFactors(starts, np.ascontiguousarray(rx.phases), np.ascontiguousarray(tx_terms), delays_s)


def _gains_between(rx_fields: Floats, polarimetric_gains: Complexes, tx_fields: Floats) -> Complexes:
    """C_rᵀ G C_s. The axes are the receiver's polarisation, the transmitter's polarisation and the path."""
    arriving_theta, arriving_phi = (
        polarimetric_gains[:, row, 0] * tx_fields[:, 0] + polarimetric_gains[:, row, 1] * tx_fields[:, 1]
        for row in range(2)
    )
    return np.asarray(rx_fields[:, np.newaxis, 0] * arriving_theta + rx_fields[:, np.newaxis, 1] * arriving_phi)


def _sum_over_paths(factors: _PathFactors, offsets_hz: Floats) -> Complexes:
    """The matrices at these offsets.

    NumPy's matrix product would use threads that ignore the setting `threads`, and is ten times slower on a busy
    machine. The kernel also gives the same bits, whichever other links and frequencies are asked for.
    """
    polarisation_count, tx_count, _ = factors.tx_terms.shape
    path_counts = np.diff(factors.starts)
    shape = len(path_counts), polarisation_count * len(factors.rx_phases), tx_count, len(offsets_hz)
    matrices = np.empty(shape, np.complex128)
    delay_phases = np.exp(-1j * math.tau * np.multiply.outer(offsets_hz, factors.delays_s))
    scratch = _Scratch(*np.empty((2, path_counts.max(), _COLUMNS_A_TILE)), *np.empty((2, _COLUMNS_A_TILE)))
    _multiply(factors, delay_phases, scratch, matrices.reshape(*shape[:2], -1))
    return matrices


@entry
def _multiply(factors: _PathFactors, delay_phases: Complexes, scratch: _Scratch, matrices: Complexes) -> None:
    """For each link and polarisation, the matrix product of `rx_phases` and tx_terms · delay_phases.

    `matrices` has the axes link, receive element and column.
    """
    place_count, column_count = len(factors.rx_phases), matrices.shape[2]
    for link in range(len(matrices)):
        start, stop = factors.starts[link], factors.starts[link + 1]
        for polarisation in range(len(factors.tx_terms)):
            for first in range(0, column_count, _COLUMNS_A_TILE):
                width = min(_COLUMNS_A_TILE, column_count - first)
                for i in range(width):
                    element, frequency = divmod(first + i, len(delay_phases))
                    tx_terms = factors.tx_terms[polarisation, element, start:stop]
                    _fill_column(tx_terms, delay_phases[frequency, start:stop], i, scratch)
                for place in range(place_count):
                    row = matrices[link, polarisation * place_count + place]
                    _sum_tile(factors.rx_phases[place, start:stop], scratch, row[first : first + width])


@kernel
def _fill_column(tx_terms: Complexes, delay_phases: Complexes, column: int, scratch: _Scratch) -> None:
    for path in range(len(tx_terms)):
        term = tx_terms[path] * delay_phases[path]
        scratch.terms_real[path, column], scratch.terms_imag[path, column] = term.real, term.imag


@kernel
def _sum_tile(rx_phases: Complexes, scratch: _Scratch, sums: Complexes) -> None:
    terms_real, terms_imag, sums_real, sums_imag = scratch
    for i in range(len(sums)):
        sums_real[i], sums_imag[i] = 0.0, 0.0
    for path in range(len(rx_phases)):
        real, imag = rx_phases[path].real, rx_phases[path].imag
        for i in range(len(sums)):
            term_real, term_imag = terms_real[path, i], terms_imag[path, i]
            sums_real[i] += real * term_real - imag * term_imag
            sums_imag[i] += real * term_imag + imag * term_real
    for i in range(len(sums)):
        sums[i] = complex(sums_real[i], sums_imag[i])
