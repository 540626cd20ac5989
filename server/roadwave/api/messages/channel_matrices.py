"""Channel matrices as messages. They are sent in pieces, to stay under gRPC's limit on the size of a message."""

from collections.abc import Iterator

import numpy as np

from roadwave.api.messages.tables import little_endian
from roadwave.base.cancellation import cancellable_slices
from roadwave.base.errors import InvalidArgumentError
from roadwave.base.times import to_ns
from roadwave.simulation.queries.channel_matrices import ChannelMatrices, MatrixQuery
from roadwave.v1 import channel_pb2 as pb
from roadwave_client.channel_matrices import read_array
from roadwave_client.planar_array import PlanarArray

# A piece comes to 2 MiB, under gRPC's default limit of 4 MiB.
_VALUES_A_PIECE = 2**17


def read_matrix_query(request: pb.GetChannelMatricesRequest) -> MatrixQuery:
    return MatrixQuery(
        t_ns=to_ns(request.t),
        tx_array=_checked_array(request.tx_array, "tx_array") if request.HasField("tx_array") else None,
        rx_array=_checked_array(request.rx_array, "rx_array") if request.HasField("rx_array") else None,
        offsets_hz=np.array(request.offsets_hz[:] or [0.0]),
        normalize_delays=request.normalize_delays,
    )


def write_matrices(matrices: ChannelMatrices) -> Iterator[pb.GetChannelMatricesResponse]:
    """The first piece has the shape. It is sent even if there are no links."""
    rx_count, tx_count, frequency_count = matrices.shape
    piece = pb.GetChannelMatricesResponse(
        rx_element_count=rx_count, tx_element_count=tx_count, frequency_count=frequency_count
    )
    for group in matrices.groups:
        values = group.ravel()
        for part in cancellable_slices(len(values), _VALUES_A_PIECE):
            piece.values = little_endian(values[part])
            yield piece
            piece = pb.GetChannelMatricesResponse()
    if piece.frequency_count:
        yield piece


def _checked_array(message: pb.PlanarArray, name: str) -> PlanarArray:
    try:
        return read_array(message)
    except ValueError as error:
        raise InvalidArgumentError(f"{name}: {error}") from None
