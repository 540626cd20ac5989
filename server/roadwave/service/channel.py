"""The handlers of ChannelService."""

from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import replace
from functools import wraps
from itertools import chain
from pathlib import Path
from typing import Any, TypeVar

from grpc import ServicerContext

from roadwave.base.cancellation import (
    _tokens,
)
from roadwave.base.clock import to_ns
from roadwave.base.errors import FailedPreconditionError
from roadwave.service.interference_messages import read_air, write_results
from roadwave.service.link_messages import optional, write_account, write_packet, write_packets, write_paths
from roadwave.service.node_messages import read_nodes, read_station, with_antenna_heights, write_nodes
from roadwave.service.run_messages import read_request, write_run
from roadwave.service.runs.requests import RunFactory
from roadwave.service.runs.served import RunHandle, Runs
from roadwave.service.statuses import abort, aborting
from roadwave.service.table_messages import read_query, write_table
from roadwave.service.tick_messages import TickWriter
from roadwave.simulation.queries.explain import explain_link
from roadwave.simulation.queries.interference import interfere
from roadwave.simulation.queries.packets import many_packets, one_packet
from roadwave.simulation.queries.paths import many_paths
from roadwave.simulation.queries.prefetching import TablePrefetcher
from roadwave.simulation.run import Run
from roadwave.simulation.timeline import Waiting
from roadwave.v1 import channel_pb2 as pb

T = TypeVar("T")


def _unary(handler: Callable[[Any, Run, Waiting], T]) -> Callable[["ChannelService", Any, ServicerContext], T]:
    """Makes a method of a handler that takes the request, the run it names, and whether the caller still waits."""

    @wraps(handler)
    def method(service: "ChannelService", request: Any, context: ServicerContext) -> T:
        _tokens.stack[:] = [lambda: not context.is_active()]
        try:
            run = service.runs.claim(request.run, context.is_active).run
            return handler(request, run.at_frequency(getattr(request, "frequency_hz", 0)), context.is_active)
        except Exception as error:
            abort(context, error)

    return method


def _get_rx_power(request: pb.GetRxPowerRequest, run: Run, waiting: Waiting) -> pb.GetRxPowerResponse:
    power_dbm = optional(request, "tx_power_dbm")
    return write_packet(one_packet(run, request.tx, request.rx, to_ns(request.t), power_dbm, waiting)[0])


def _get_batch(request: pb.GetRxPowerBatchRequest, run: Run, waiting: Waiting) -> pb.GetRxPowerBatchResponse:
    t_ns, power_dbm, spreads = to_ns(request.t), optional(request, "tx_power_dbm"), request.spreads
    packets = many_packets(run, request.tx[:], request.rx[:], t_ns, power_dbm, waiting, spreads)
    return write_packets(packets, spreads)


def _get_paths(request: pb.GetPathsRequest, run: Run, waiting: Waiting) -> pb.GetPathsResponse:
    links = many_paths(run, request.tx[:], request.rx[:], to_ns(request.t), waiting)
    return pb.GetPathsResponse(links=[write_paths(paths, run.settings.frequency_hz) for paths in links])


def _get_interference(request: pb.GetInterferenceRequest, run: Run, waiting: Waiting) -> pb.GetInterferenceResponse:
    return write_results(*interfere(run, read_air(request, run), waiting))


def _explain_link(request: pb.ExplainLinkRequest, run: Run, waiting: Waiting) -> pb.ExplainLinkResponse:
    power_dbm = optional(request, "tx_power_dbm")
    account = explain_link(run, request.tx, request.rx, to_ns(request.t), power_dbm, waiting)
    return write_account(account, run.settings.frequency_hz)


def _get_nodes(request: pb.GetNodesRequest, run: Run, waiting: Waiting) -> pb.GetNodesResponse:
    nodes = run.nodes(run.timeline.tick_at(to_ns(request.t), waiting))
    return pb.GetNodesResponse(nodes=write_nodes(with_antenna_heights(nodes, run.mounting)))


def _push_tick(request: pb.PushTickRequest, run: Run, waiting: Waiting) -> pb.PushTickResponse:
    run.check_count(len(request.nodes), "nodes", "nodes")
    run.push(to_ns(request.t), read_nodes(request.nodes), waiting)
    return pb.PushTickResponse()


def _add_station(request: pb.AddStationRequest, run: Run, _: Waiting) -> pb.AddStationResponse:
    run.add_stations([read_station(request)])
    return pb.AddStationResponse()


def _move_stations(request: pb.MoveStationsRequest, run: Run, _: Waiting) -> pb.MoveStationsResponse:
    run.move_stations([read_station(place) for place in request.stations])
    return pb.MoveStationsResponse()


def _follow(
    served: RunHandle, first: pb.StreamTicksRequest, later: Iterator[pb.StreamTicksRequest], waiting: Waiting
) -> Iterator[pb.StreamTicksResponse]:
    run, writer = served.run, TickWriter(served.run.mounting, served.run.timeline.begin_ns)
    max_distance_m, narrowing = None, pb.LinkFilter()
    query = read_query(max_distance_m, narrowing, False)
    begin_ns = to_ns(first.begin_t, "begin_t") if first.HasField("begin_t") else None
    with (
        closing(run.timeline.follow(begin_ns, waiting)) as ticks,
        closing(TablePrefetcher(served.tables, waiting)) as ahead,
    ):
        for request in chain([first], later):
            if request.HasField("max_distance_m") or request.HasField("filter"):
                max_distance_m = request.max_distance_m if request.HasField("max_distance_m") else max_distance_m
                narrowing = request.filter if request.HasField("filter") else narrowing
                query = read_query(max_distance_m, narrowing, query.spreads)
            if request.HasField("spreads"):
                query = replace(query, spreads=request.spreads)
            if request.HasField("frequency_hz"):
                run = served.run.at_frequency(request.frequency_hz)
            if (tick := next(ticks, None)) is None:
                return
            # Computed before anything is sent: sending can stall until the client reads, and that time is ours.
            table = ahead.table(run, tick, query) if request.table else None
            yield pb.StreamTicksResponse(tick=writer.write(tick, run.nodes(tick)))
            yield from write_table(table, tick, run) if table else ()


class ChannelService:
    def __init__(self, runs: Runs, desk: RunFactory, scenarios: Path | None) -> None:
        self.runs, self._desk, self._scenarios = runs, desk, scenarios

    GetRxPower = _unary(_get_rx_power)
    GetRxPowerBatch = _unary(_get_batch)
    GetInterference = _unary(_get_interference)
    ExplainLink = _unary(_explain_link)
    GetPaths = _unary(_get_paths)
    GetNodes = _unary(_get_nodes)
    PushTick = _unary(_push_tick)
    AddStation = _unary(_add_station)
    MoveStations = _unary(_move_stations)

    def OpenRun(self, request: pb.OpenRunRequest, context: ServicerContext) -> pb.OpenRunResponse:
        _tokens.stack[:] = [lambda: not context.is_active()]
        with aborting(context):
            served = self._desk.open(read_request(request), context.is_active)
            return pb.OpenRunResponse(run=write_run(served, self._scenarios))

    def GetRun(self, request: pb.GetRunRequest, context: ServicerContext) -> pb.GetRunResponse:
        with aborting(context):
            return pb.GetRunResponse(run=write_run(self.runs.get(request.run, context.is_active), self._scenarios))

    def ListRuns(self, _: pb.ListRunsRequest, context: ServicerContext) -> pb.ListRunsResponse:
        with aborting(context):
            self.runs.wait_until_ready(context.is_active)
            return pb.ListRunsResponse(runs=[write_run(served, self._scenarios) for served in self.runs.all()])

    def CloseRun(self, request: pb.CloseRunRequest, context: ServicerContext) -> pb.CloseRunResponse:
        with aborting(context):
            if not (served := self.runs.get(request.run, context.is_active)).close:
                raise FailedPreconditionError("only a run from OpenRun can be closed")
            self.runs.release(served.name)
            return pb.CloseRunResponse()

    def GetLinkTable(
        self, request: pb.GetLinkTableRequest, context: ServicerContext
    ) -> Iterator[pb.GetLinkTableResponse]:
        _tokens.stack[:] = [lambda: not context.is_active()]
        try:
            served = self.runs.claim(request.run, context.is_active)
            run, t_ns = served.run.at_frequency(request.frequency_hz), to_ns(request.t)
            query = read_query(optional(request, "max_distance_m"), request.filter, request.spreads)
            tick = (
                run.timeline.latest_tick_by(t_ns)
                if request.or_latest
                else run.timeline.tick_at(t_ns, context.is_active)
            )
            for response in write_table(served.tables.get(run, run.scene(tick), query), tick, run):
                yield response.table
        except Exception as error:
            abort(context, error)

    def StreamTicks(
        self, requests: Iterator[pb.StreamTicksRequest], context: ServicerContext
    ) -> Iterator[pb.StreamTicksResponse]:
        _tokens.stack[:] = [lambda: not context.is_active()]
        try:
            if (first := next(requests, None)) is not None:
                yield from _follow(self.runs.claim(first.run, context.is_active), first, requests, context.is_active)
        except Exception as error:
            abort(context, error)
