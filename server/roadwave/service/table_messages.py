"""Link tables in pieces."""

from collections.abc import Iterator

import numpy as np

from roadwave.channel.channel import Channel
from roadwave.service.link_messages import optional
from roadwave.simulation.clocks.clock import Clock
from roadwave.simulation.clocks.external import ExternalClock
from roadwave.simulation.history import Tick
from roadwave.simulation.queries.table import DEFAULT_DISTANCE_M, LinkTable, TableQuery
from roadwave.v1 import channel_pb2 as pb

# With ids of the greatest length a piece comes to 4.0 MB, under gRPC's default limit of 4 MiB.
_NODES_A_PIECE = 4096
_LINKS_A_PIECE = 65536


def read_query(max_distance_m: float | None, narrowing: pb.LinkFilter, spreads: bool) -> TableQuery:
    return TableQuery(
        DEFAULT_DISTANCE_M if max_distance_m is None else max_distance_m,
        frozenset(narrowing.nodes.ids) if narrowing.HasField("nodes") else None,
        frozenset(narrowing.transmitters.ids) if narrowing.HasField("transmitters") else None,
        optional(narrowing, "min_power_dbm"),
        optional(narrowing, "tx_power_dbm"),
        frozenset(narrowing.except_nodes),
        spreads,
    )


def little_endian(array: np.ndarray) -> bytes:
    return array.astype(array.dtype.newbyteorder("<"), copy=False).tobytes()


def write_table(table: LinkTable, tick: Tick, channel: Channel, clock: Clock) -> Iterator[pb.StreamTicksResponse]:
    """Each piece is the `table` of a stream's response, since to put it there afterwards would copy it."""
    link_count = len(table.columns.rx)
    header = pb.LinkTableHeader(
        t_ns=tick.t_ns,
        next_t_ns=tick.next_t_ns,
        node_count=len(table.ids),
        link_count=link_count,
        seed=channel.fading.seed,
        fading_block_ns=channel.fading.block_ns,
        frequency_hz=channel.settings.frequency_hz,
        tx_power_dbm=channel.settings.tx_power_dbm,
        antenna_gains_db=channel.common_antenna_gains_db,
        extra_fields=list(table.extra_columns),
    )
    if isinstance(clock, ExternalClock):
        header.begin_t_ns, header.step_ns = clock.schedule
    columns = table.columns._asdict() | table.extra_columns
    pieces = max(-(-len(table.ids) // _NODES_A_PIECE), -(-link_count // _LINKS_A_PIECE), 1)
    for number in range(pieces):
        nodes = slice(number * _NODES_A_PIECE, (number + 1) * _NODES_A_PIECE)
        links = slice(number * _LINKS_A_PIECE, (number + 1) * _LINKS_A_PIECE)
        piece = (response := pb.StreamTicksResponse()).table
        if number == 0:
            piece.MergeFrom(pb.GetLinkTableResponse(pair_count=table.pair_count, header=header))
        piece.ids.extend(table.ids[nodes])
        for name in ("antennas_m", "links_from", "motions"):
            setattr(piece, name, little_endian(getattr(table, name)[nodes]))
        for name, column in columns.items():
            setattr(piece, name, little_endian(column[links]))
        piece.last = number == pieces - 1
        yield response
