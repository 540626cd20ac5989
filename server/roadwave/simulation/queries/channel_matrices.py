"""The answer to `GetChannelMatrices`."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from roadwave.base.arrays import Complexes, Floats
from roadwave.base.errors import InvalidArgumentError
from roadwave.channel.channel import Channel
from roadwave.channel.channel_matrix import ArrayLink, Sampling, channel_matrices
from roadwave.simulation.queries.packets import LinkEndpoints
from roadwave.simulation.queries.paths import paths_between
from roadwave_client.paths import checked_offsets_hz
from roadwave_client.planar_array import PlanarArray


class MatrixQuery(NamedTuple):
    t_ns: int
    tx_array: PlanarArray | None
    """None stands for each transmitter's own array."""
    rx_array: PlanarArray | None
    offsets_hz: Floats
    normalize_delays: bool


class ChannelMatrices(NamedTuple):
    shape: tuple[int, int, int]
    """The numbers of receive elements, transmit elements and frequencies."""
    groups: Iterator[Complexes]
    """The matrices of a few links at a time, in the order of the links. They are computed as they are taken."""


def check_offsets(channel: Channel, offsets_hz: Floats) -> None:
    try:
        checked_offsets_hz(offsets_hz, channel.settings.frequency_hz)
    except ValueError as error:
        raise InvalidArgumentError(f"offsets_hz: {error}") from None


def matrices_between(channel: Channel, endpoints: LinkEndpoints, query: MatrixQuery) -> ChannelMatrices:
    """The model must have paths, and the offsets must have been checked. Any other refusal is raised by this call."""
    tx_arrays = channel.node_arrays.choose(endpoints.scene, endpoints.tx, query.tx_array, "tx_array")
    rx_arrays = channel.node_arrays.choose(endpoints.scene, endpoints.rx, query.rx_array, "rx_array")
    shape = _element_count(rx_arrays, query.rx_array), _element_count(tx_arrays, query.tx_array), len(query.offsets_hz)
    channel.settings.limits.check("matrix_values", len(tx_arrays) * math.prod(shape), "values in the channel matrices")

    links = map(ArrayLink, paths_between(channel, endpoints, polarimetric=True), tx_arrays, rx_arrays)
    sampling = Sampling(query.t_ns, channel.settings.frequency_hz, query.offsets_hz, query.normalize_delays)
    return ChannelMatrices(shape, channel_matrices(links, sampling))


def _element_count(arrays: list[PlanarArray], given: PlanarArray | None) -> int:
    """An answer without links has the size of the array that was given, or else of a single element."""
    return len(arrays[0] if arrays else given or PlanarArray())
