"""Answers `StreamTicks`: one tick for each request, with the tick's link table if the request asks for it."""

from collections.abc import Iterator
from contextlib import closing
from itertools import chain

from roadwave.api.messages.tables import read_query, write_table
from roadwave.api.messages.ticks import TickWriter
from roadwave.api.runs.registry import RunHandle
from roadwave.base.times import to_ns
from roadwave.simulation.queries.prefetching import TablePrefetcher
from roadwave.simulation.simulation import Simulation
from roadwave.v1 import channel_pb2 as pb


class _StreamOptions:
    """An option that one request sets holds for the stream's later requests too."""

    def __init__(self, simulation: Simulation) -> None:
        self._simulation = simulation
        self._max_distance_m: float | None = None
        self._filter = pb.LinkFilter()
        self._spreads = False
        self.query = read_query(self._max_distance_m, self._filter, self._spreads)
        self.channel = simulation.channel

    def update(self, request: pb.StreamTicksRequest) -> None:
        if request.HasField("max_distance_m"):
            self._max_distance_m = request.max_distance_m
        if request.HasField("filter"):
            self._filter = request.filter
        if request.HasField("spreads"):
            self._spreads = request.spreads
        if request.HasField("max_distance_m") or request.HasField("filter") or request.HasField("spreads"):
            self.query = read_query(self._max_distance_m, self._filter, self._spreads)
        if request.HasField("frequency_hz"):
            self.channel = self._simulation.channel_at(request.frequency_hz)


def stream_ticks(
    handle: RunHandle, first_request: pb.StreamTicksRequest, later_requests: Iterator[pb.StreamTicksRequest]
) -> Iterator[pb.StreamTicksResponse]:
    simulation = handle.simulation
    clock = simulation.clock
    writer = TickWriter(simulation.channel.antennas.mounting, clock.begin_ns)
    options = _StreamOptions(simulation)
    begin_ns = to_ns(first_request.begin_t, "begin_t") if first_request.HasField("begin_t") else None
    with closing(clock.follow(begin_ns)) as ticks, closing(TablePrefetcher(simulation, handle.tables)) as prefetcher:
        for request in chain([first_request], later_requests):
            options.update(request)
            tick = next(ticks, None)
            if tick is None:
                return
            # The table is computed before anything is sent, because sending can stall until the client reads.
            table = prefetcher.table(options.channel, tick, options.query) if request.table else None
            yield pb.StreamTicksResponse(tick=writer.write(tick, simulation.nodes(tick)))
            if table:
                yield from write_table(table, tick, options.channel, clock)
