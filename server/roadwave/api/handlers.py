"""The handlers of the API's calls. Each reads a message, calls a query, and writes a message."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from pathlib import Path
from typing import Any, TypeVar

from roadwave.api.messages.channel_matrices import read_matrix_query, write_matrices
from roadwave.api.messages.interference import read_interference_request, write_interference
from roadwave.api.messages.links import optional, write_link_budget, write_packet, write_packets, write_paths
from roadwave.api.messages.networks import read_message, write_radios, write_reports, write_results
from roadwave.api.messages.nodes import read_nodes, read_station, with_antenna_heights, write_nodes
from roadwave.api.messages.runs import read_request, write_run
from roadwave.api.messages.tables import read_query, write_table
from roadwave.api.runs.client_settings import network_settings
from roadwave.api.runs.factory import RunFactory
from roadwave.api.runs.registry import Runs
from roadwave.api.tick_stream import stream_ticks
from roadwave.base.errors import FailedPreconditionError, InvalidArgumentError
from roadwave.base.times import to_ns
from roadwave.compiled.workers import Workers
from roadwave.settings.schema import CommonSettings
from roadwave.simulation.clocks.external import ExternalClock
from roadwave.simulation.history import Tick
from roadwave.simulation.opening import Inputs, ServerResources, open_run
from roadwave.simulation.queries.channel_matrices import check_offsets, matrices_between
from roadwave.simulation.queries.explain import explain_link
from roadwave.simulation.queries.interference import interfere
from roadwave.simulation.queries.packets import find_endpoints, many_packets, one_packet
from roadwave.simulation.queries.paths import check_has_paths, many_paths
from roadwave.simulation.shared_maps import SharedMaps
from roadwave.simulation.simulation import Simulation
from roadwave.simulation.warm_up import check_model
from roadwave.v1 import channel_pb2 as pb

T = TypeVar("T")


def _on_named_run(handler: Callable[[Any, Simulation], T]) -> Callable[["Handlers", Any], T]:
    """Makes a method from a handler that takes the request and the simulation that the request names."""

    @wraps(handler)
    def method(handlers: "Handlers", request: Any) -> T:
        return handler(request, handlers.runs.claim(request.run).simulation)

    return method


def _get_rx_power(request: pb.GetRxPowerRequest, simulation: Simulation) -> pb.GetRxPowerResponse:
    power_dbm = optional(request, "tx_power_dbm")
    packet = one_packet(simulation, request.tx, request.rx, to_ns(request.t), power_dbm, request.frequency_hz)
    return write_packet(packet)


def _get_batch(request: pb.GetRxPowerBatchRequest, simulation: Simulation) -> pb.GetRxPowerBatchResponse:
    power_dbm = optional(request, "tx_power_dbm")
    tx, rx = request.tx[:], request.rx[:]
    packets = many_packets(simulation, tx, rx, to_ns(request.t), power_dbm, request.spreads, request.frequency_hz)
    return write_packets(packets, request.spreads)


def _get_paths(request: pb.GetPathsRequest, simulation: Simulation) -> pb.GetPathsResponse:
    carrier_hz = simulation.channel_at(request.frequency_hz).settings.frequency_hz
    response = pb.GetPathsResponse()
    tx, rx = request.tx[:], request.rx[:]
    for paths in many_paths(simulation, tx, rx, to_ns(request.t), request.frequency_hz, request.polarimetric):
        response.links.add(**write_paths(paths, carrier_hz))
    return response


def _get_interference(request: pb.GetInterferenceRequest, simulation: Simulation) -> pb.GetInterferenceResponse:
    interference_request = read_interference_request(request, simulation.settings)
    return write_interference(*interfere(simulation, interference_request, request.frequency_hz))


def _explain_link(request: pb.ExplainLinkRequest, simulation: Simulation) -> pb.ExplainLinkResponse:
    carrier_hz = simulation.channel_at(request.frequency_hz).settings.frequency_hz
    power_dbm = optional(request, "tx_power_dbm")
    budget = explain_link(simulation, request.tx, request.rx, to_ns(request.t), power_dbm, request.frequency_hz)
    return write_link_budget(budget, carrier_hz)


def _get_nodes(request: pb.GetNodesRequest, simulation: Simulation) -> pb.GetNodesResponse:
    nodes = simulation.nodes(simulation.clock.tick_at(to_ns(request.t)))
    return pb.GetNodesResponse(nodes=write_nodes(with_antenna_heights(nodes, simulation.channel.antennas.mounting)))


def _push_tick(request: pb.PushTickRequest, simulation: Simulation) -> pb.PushTickResponse:
    simulation.settings.limits.check("nodes", len(request.nodes), "nodes")
    simulation.push(to_ns(request.t), read_nodes(request.nodes))
    return pb.PushTickResponse()


def _add_station(request: pb.AddStationRequest, simulation: Simulation) -> pb.AddStationResponse:
    simulation.add_stations([read_station(request)])
    return pb.AddStationResponse()


def _move_stations(request: pb.MoveStationsRequest, simulation: Simulation) -> pb.MoveStationsResponse:
    simulation.move_stations([read_station(place) for place in request.stations])
    return pb.MoveStationsResponse()


def _tick_of_table(simulation: Simulation, t_ns: int, or_latest: bool) -> Tick:
    if not or_latest:
        return simulation.clock.tick_at(t_ns)
    if not isinstance(simulation.clock, ExternalClock):
        raise FailedPreconditionError("no TraCI client drives this run. Use roadwave-sumo, or serve with --traci-port")
    return simulation.clock.latest_tick_by(t_ns)


class Handlers:
    """Holds the open runs, and has a method for each call in channel.proto. A refused call raises a RoadwaveError."""

    def __init__(self, inputs: Inputs, settings: CommonSettings, scenarios: Path | None) -> None:
        """`inputs` and `settings` are those that Roadwave was started with. Clients may open files in `scenarios`."""
        self.runs = Runs(settings.limits.runs)
        self.resources = ServerResources(Workers(settings.threads), SharedMaps(), scenarios)
        self._inputs = inputs
        self._settings = settings
        self._run_factory = RunFactory(self.runs, inputs, settings, self.resources)

    @contextmanager
    def own_run(self) -> Iterator[None]:
        """Within the block, a request that names no run goes to a run of the inputs that Roadwave was started with.

        There is no such run if Roadwave was given only a folder of scenarios. Clients then open runs with `OpenRun`.
        """
        if self._inputs.scenario or self._inputs.maps or not self.resources.scenarios:
            with open_run(self._inputs, self._settings, self.resources) as loaded_run:
                self.runs.serve(self.runs.reserve(), loaded_run)
                yield
        else:
            if self._inputs.sumo_arguments:
                raise InvalidArgumentError("arguments after -- go only to the server's own scenario, and it has none")
            check_model(self._settings)
            yield

    GetRxPower = _on_named_run(_get_rx_power)
    GetRxPowerBatch = _on_named_run(_get_batch)
    GetInterference = _on_named_run(_get_interference)
    ExplainLink = _on_named_run(_explain_link)
    GetPaths = _on_named_run(_get_paths)
    GetNodes = _on_named_run(_get_nodes)
    PushTick = _on_named_run(_push_tick)
    AddStation = _on_named_run(_add_station)
    MoveStations = _on_named_run(_move_stations)

    def OpenRun(self, request: pb.OpenRunRequest) -> pb.OpenRunResponse:
        handle = self._run_factory.open(read_request(request))
        return pb.OpenRunResponse(run=write_run(handle, self.resources.scenarios))

    def GetRun(self, request: pb.GetRunRequest) -> pb.GetRunResponse:
        return pb.GetRunResponse(run=write_run(self.runs.get(request.run), self.resources.scenarios))

    def ListRuns(self, _: pb.ListRunsRequest) -> pb.ListRunsResponse:
        self.runs.wait_until_ready()
        return pb.ListRunsResponse(runs=[write_run(handle, self.resources.scenarios) for handle in self.runs.all()])

    def CloseRun(self, request: pb.CloseRunRequest) -> pb.CloseRunResponse:
        handle = self.runs.get(request.run)
        if not handle.close:
            raise FailedPreconditionError("only a run from OpenRun can be closed")
        self.runs.release(handle.name)
        return pb.CloseRunResponse()

    def OpenNetwork(self, request: pb.OpenNetworkRequest) -> pb.OpenNetworkResponse:
        handle = self.runs.claim(request.run)
        settings = network_settings(handle.loaded.settings, request.settings)
        begin_ns = to_ns(request.begin_t, "begin_t") if request.HasField("begin_t") else None
        network = handle.networks.open(handle.simulation, settings, begin_ns, request.frequency_hz)
        return pb.OpenNetworkResponse(network=network.name, t_ns=network.begin_ns)

    def GetRadios(self, request: pb.GetRadiosRequest) -> Iterator[pb.GetRadiosResponse]:
        yield from write_radios(self.runs.network(request.network).radios(to_ns(request.t)))

    def SendMessages(self, request: pb.SendMessagesRequest) -> pb.SendMessagesResponse:
        network = self.runs.network(request.network)
        network.settings.limits.check("messages", len(request.messages), "messages")
        numbers = network.send([read_message(message, network.settings) for message in request.messages])
        return pb.SendMessagesResponse(first_number=numbers[0] if numbers else 0)

    def RunNetwork(self, request: pb.RunNetworkRequest) -> Iterator[pb.RunNetworkResponse]:
        network = self.runs.network(request.network)
        until_ns = to_ns(request.until_t) if request.HasField("until_t") else None
        received_count = request.received_report_count if request.HasField("received_report_count") else None
        t_ns, reports = network.run(until_ns, received_count, pauses_at_message_end=request.pause)
        yield from write_reports(t_ns, reports)

    def GetNetworkResults(self, request: pb.GetNetworkResultsRequest) -> Iterator[pb.GetNetworkResultsResponse]:
        results = self.runs.network(request.network).results()
        yield from write_results(results.tables, results.warnings)

    def CloseNetwork(self, request: pb.CloseNetworkRequest) -> pb.CloseNetworkResponse:
        self.runs.network(request.network).close()
        return pb.CloseNetworkResponse()

    def GetChannelMatrices(self, request: pb.GetChannelMatricesRequest) -> Iterator[pb.GetChannelMatricesResponse]:
        simulation = self.runs.claim(request.run).simulation
        channel = simulation.channel_at(request.frequency_hz)
        query = read_matrix_query(request)
        check_has_paths(channel)
        check_offsets(channel, query.offsets_hz)
        endpoints = find_endpoints(simulation, request.tx[:], request.rx[:], query.t_ns)
        yield from write_matrices(matrices_between(channel, endpoints, query))

    def GetLinkTable(self, request: pb.GetLinkTableRequest) -> Iterator[pb.GetLinkTableResponse]:
        handle = self.runs.claim(request.run)
        simulation = handle.simulation
        channel = simulation.channel_at(request.frequency_hz)
        t_ns = to_ns(request.t)
        query = read_query(optional(request, "max_distance_m"), request.filter, request.spreads)
        tick = _tick_of_table(simulation, t_ns, request.or_latest)
        table = handle.tables.get(channel, simulation.scene(tick), query)
        for response in write_table(table, tick, channel, simulation.clock):
            yield response.table

    def StreamTicks(self, requests: Iterator[pb.StreamTicksRequest]) -> Iterator[pb.StreamTicksResponse]:
        first_request = next(requests, None)
        if first_request is not None:
            yield from stream_ticks(self.runs.claim(first_request.run), first_request, requests)
