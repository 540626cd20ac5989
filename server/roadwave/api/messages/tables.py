"""Link tables as messages. A table is sent in pieces, to stay under gRPC's limit on the size of a message."""

import math
from collections.abc import Iterator

import numpy as np

from roadwave.api.messages.links import optional
from roadwave.channel.channel import Channel
from roadwave.simulation.clocks.clock import Clock
from roadwave.simulation.clocks.external import ExternalClock
from roadwave.simulation.history import Tick
from roadwave.simulation.queries.table import DEFAULT_DISTANCE_M, LinkTable, TableQuery
from roadwave.v1 import channel_pb2 as pb

# With ids of the greatest length a piece comes to 4.0 MB, under gRPC's default limit of 4 MiB.
_NODES_A_PIECE = 4096
_LINKS_A_PIECE = 65536


def read_query(max_distance_m: float | None, link_filter: pb.LinkFilter, spreads: bool) -> TableQuery:
    return TableQuery(
        max_distance_m=DEFAULT_DISTANCE_M if max_distance_m is None else max_distance_m,
        nodes=frozenset(link_filter.nodes.ids) if link_filter.HasField("nodes") else None,
        transmitters=frozenset(link_filter.transmitters.ids) if link_filter.HasField("transmitters") else None,
        min_power_dbm=optional(link_filter, "min_power_dbm"),
        tx_power_dbm=optional(link_filter, "tx_power_dbm"),
        except_nodes=frozenset(link_filter.except_nodes),
        spreads=spreads,
    )


def little_endian(array: np.ndarray) -> bytes:
    return array.astype(array.dtype.newbyteorder("<"), copy=False).tobytes()


def write_table(table: LinkTable, tick: Tick, channel: Channel, clock: Clock) -> Iterator[pb.StreamTicksResponse]:
    """Each piece is built as the `table` of a stream's response, since putting it there afterwards would copy it."""
    pieces_for_nodes = math.ceil(len(table.ids) / _NODES_A_PIECE)
    pieces_for_links = math.ceil(len(table.columns.rx) / _LINKS_A_PIECE)
    piece_count = max(pieces_for_nodes, pieces_for_links, 1)
    for number in range(piece_count):
        response = pb.StreamTicksResponse()
        if number == 0:
            header = _write_header(table, tick, channel, clock)
            response.table.MergeFrom(pb.GetLinkTableResponse(pair_count=table.pair_count, header=header))
        _fill_piece(table, number, response.table)
        response.table.last = number == piece_count - 1
        yield response


def _write_header(table: LinkTable, tick: Tick, channel: Channel, clock: Clock) -> pb.LinkTableHeader:
    header = pb.LinkTableHeader(
        t_ns=tick.t_ns,
        next_t_ns=tick.next_t_ns,
        node_count=len(table.ids),
        link_count=len(table.columns.rx),
        seed=channel.fading.seed,
        fading_block_ns=channel.fading.block_ns,
        frequency_hz=channel.settings.frequency_hz,
        tx_power_dbm=channel.settings.tx_power_dbm,
        antenna_gains_db=0.0 if "antenna_gains_db" in table.extra_columns else channel.common_antenna_gains_db,
        extra_fields=list(table.extra_columns),
    )
    if isinstance(clock, ExternalClock):
        header.begin_t_ns = clock.schedule.begin_ns
        header.step_ns = clock.schedule.step_ns
    return header


def _fill_piece(table: LinkTable, number: int, piece: pb.GetLinkTableResponse) -> None:
    nodes = slice(number * _NODES_A_PIECE, (number + 1) * _NODES_A_PIECE)
    piece.ids.extend(table.ids[nodes])
    piece.antennas_m = little_endian(table.antennas_m[nodes])
    piece.links_from = little_endian(table.links_from[nodes])
    piece.motions = little_endian(table.motions[nodes])
    links = slice(number * _LINKS_A_PIECE, (number + 1) * _LINKS_A_PIECE)
    for name, column in (table.columns._asdict() | table.extra_columns).items():
        setattr(piece, name, little_endian(column[links]))
