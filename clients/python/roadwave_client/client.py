"""The calls of ChannelService, with NumPy arrays in and out."""

import logging
import os
import reprlib
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, Self, overload

import grpc
import numpy as np
from numpy.typing import ArrayLike

from roadwave.io.files.text import inline_toml
from roadwave.v1 import channel_pb2 as pb
from roadwave.v1.channel_pb2_grpc import ChannelServiceStub
from roadwave_client.defaults import DEFAULT_ADDRESS
from roadwave_client.errors import ServerError, reporting
from roadwave_client.interference import Interference, Listener, Reception, Transmission, read_interference, spell_out
from roadwave_client.links import Explanation, Packet, Packets, read_explanation, read_packet, read_packets
from roadwave_client.nodes import Nodes, read_nodes, write_nodes
from roadwave_client.paths import Paths, read_paths
from roadwave_client.proxies import is_on_this_machine
from roadwave_client.runs import Run, read_run
from roadwave_client.table import LinkFilter, LinkTable, write_filter
from roadwave_client.ticks import Tables, TickStream

_OPTIONS = [
    ("grpc.max_receive_message_length", -1),
    # A script that polls for its server should find it soon after it is up.
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 1000),
]


def _one_time(t: Any) -> float:
    if not isinstance(t, float | int) and (np.ndim(t) or isinstance(t, str) or t is None):
        raise TypeError(f"t is {reprlib.repr(t)}; it must be one time in seconds. For several, make a call for each")
    return float(t)


def _one_id(node: Any) -> str:
    if not isinstance(node, str) and np.ndim(node):
        raise TypeError(f"{reprlib.repr(node)} is not one node's id. For several links, call rx_power_batch")
    return str(node)


def _pairs(tx: ArrayLike, rx: ArrayLike) -> tuple[list[str], list[str], tuple[int, ...]]:
    senders, receivers = np.broadcast_arrays(np.asarray(tx, np.str_), np.asarray(rx, np.str_))
    return senders.ravel().tolist(), receivers.ravel().tolist(), senders.shape


class Client:
    """A connection to a server at HOST:PORT or unix:PATH. Times are in seconds. Every call can raise ServerError.

    `timeout_s` bounds each call, and each wait for a tick. An empty `run` is the server's own. `ca_file` turns TLS on,
    with the certificates to trust. It and `token` default to ROADWAVE_CA_FILE and ROADWAVE_TOKEN.
    """

    _frequency_hz = 0.0

    def __init__(
        self,
        address: str = DEFAULT_ADDRESS,
        *,
        timeout_s: float | None = None,
        run: str = "",
        token: str | None = None,
        ca_file: str | os.PathLike[str] | None = None,
    ) -> None:
        self.address, self.timeout_s, self.run = address, timeout_s, run
        token = os.environ.get("ROADWAVE_TOKEN", "").strip() if token is None else token
        self._metadata = (("authorization", f"Bearer {token}"),) if token else ()
        options = [*_OPTIONS, *[("grpc.enable_http_proxy", 0)] * is_on_this_machine(address)]
        if ca_file := ca_file or (None if address.startswith("unix:") else os.environ.get("ROADWAVE_CA_FILE")):
            self._channel = grpc.secure_channel(
                address, grpc.ssl_channel_credentials(Path(ca_file).read_bytes()), options
            )
        else:
            self._channel = grpc.insecure_channel(address, options)
        self._stub = ChannelServiceStub(self._channel)

    def is_serving(self) -> bool:
        from grpc_health.v1 import health_pb2, health_pb2_grpc

        stub: Any = health_pb2_grpc.HealthStub(self._channel)
        try:
            answer = stub.Check(health_pb2.HealthCheckRequest(), timeout=self.timeout_s)
        except grpc.RpcError:
            return False
        return bool(answer.status == health_pb2.HealthCheckResponse.SERVING)

    def open_run(
        self,
        scenario: str = "",
        *,
        maps: Sequence[str] = (),
        model: str = "",
        seed: int | None = None,
        sumo_seed: int | None = None,
        settings: Mapping[str, Any] | None = None,
    ) -> "RunClient":
        """A client for a new run, of files under the server's scenarios folder. Closing it closes the run."""
        assignments = [f"{key}={inline_toml(value)}" for key, value in (settings or {}).items()]
        maps = [maps] if isinstance(maps, str) else maps
        request = pb.OpenRunRequest(
            scenario=scenario, maps=maps, model=model, seed=seed, settings=assignments, sumo_seed=sumo_seed
        )
        run = self._call(self._stub.OpenRun, request).run
        for warning in run.warnings:
            logging.getLogger(__name__).warning("%s: %s", run.id, warning)
        return RunClient(self, run.id)

    def at_frequency(self, frequency_hz: float) -> "Client":
        """A client whose links are those at another of the run's carriers. It shares this one's connection."""
        tuned = _Sharing(self, self.run)
        tuned._frequency_hz = frequency_hz
        return tuned

    def get_run(self) -> Run:
        return read_run(self._call(self._stub.GetRun, pb.GetRunRequest()).run)

    def list_runs(self) -> list[Run]:
        return [read_run(run) for run in self._call(self._stub.ListRuns, pb.ListRunsRequest()).runs]

    def close_run(self) -> None:
        self._call(self._stub.CloseRun, pb.CloseRunRequest())

    def rx_power(self, tx: str, rx: str, t: float, *, tx_power_dbm: float | None = None) -> Packet:
        request = pb.GetRxPowerRequest(tx=_one_id(tx), rx=_one_id(rx), t=_one_time(t), tx_power_dbm=tx_power_dbm)
        return read_packet(self._call(self._stub.GetRxPower, request))

    def rx_power_batch(
        self, tx: ArrayLike, rx: ArrayLike, t: float, *, tx_power_dbm: float | None = None, spreads: bool = False
    ) -> Packets:
        """`tx` and `rx` are ids, and broadcast: one transmitter may go with many receivers."""
        senders, receivers, shape = _pairs(tx, rx)
        request = pb.GetRxPowerBatchRequest(
            tx=senders, rx=receivers, t=_one_time(t), tx_power_dbm=tx_power_dbm, spreads=spreads
        )
        return read_packets(self._call(self._stub.GetRxPowerBatch, request), shape, spreads)

    @overload
    def paths(self, tx: str, rx: str, t: float) -> Paths: ...  # type: ignore[overload-overlap]

    @overload
    def paths(self, tx: ArrayLike, rx: ArrayLike, t: float) -> list[Paths]: ...

    def paths(self, tx: ArrayLike, rx: ArrayLike, t: float) -> Paths | list[Paths]:
        """The paths between two ids. For ids that broadcast, a flat list with those of each pair."""
        senders, receivers, shape = _pairs(tx, rx)
        request = pb.GetPathsRequest(tx=senders, rx=receivers, t=_one_time(t))
        links = [read_paths(link) for link in self._call(self._stub.GetPaths, request).links]
        return links if shape else links[0]

    def explain(self, tx: str, rx: str, t: float, *, tx_power_dbm: float | None = None) -> Explanation:
        request = pb.ExplainLinkRequest(tx=_one_id(tx), rx=_one_id(rx), t=_one_time(t), tx_power_dbm=tx_power_dbm)
        return read_explanation(self._call(self._stub.ExplainLink, request))

    def interference(
        self,
        transmissions: Transmission | Sequence[Transmission],
        receptions: Reception | Sequence[Reception] = (),
        listeners: Listener | Sequence[Listener] = (),
        *,
        noise_dbm: float | None = None,
        adjacent_channel_rejection_db: float | None = None,
    ) -> Interference:
        request = pb.GetInterferenceRequest(
            transmissions=[pb.Transmission(**fields) for fields in spell_out(transmissions)],
            receptions=[pb.Reception(**fields) for fields in spell_out(receptions)],
            listeners=[pb.Listener(**fields) for fields in spell_out(listeners)],
            noise_dbm=noise_dbm,
            adjacent_channel_rejection_db=adjacent_channel_rejection_db,
        )
        return read_interference(self._call(self._stub.GetInterference, request))

    def nodes(self, t: float) -> Nodes:
        return read_nodes(self._call(self._stub.GetNodes, pb.GetNodesRequest(t=_one_time(t))).nodes)

    def push_tick(self, t: float, nodes: Nodes) -> None:
        self._call(self._stub.PushTick, pb.PushTickRequest(t=_one_time(t), nodes=write_nodes(nodes)))

    def add_station(self, id: str, x: float, y: float, antenna_height_m: float, z_m: float | None = None) -> None:
        """The antenna is that high above the station's foot, which is at `z_m` or else on the ground."""
        request = pb.AddStationRequest(id=id, x=x, y=y, antenna_height_m=antenna_height_m, z_m=z_m)
        self._call(self._stub.AddStation, request)

    def move_station(self, id: str, x: float, y: float, antenna_height_m: float, z_m: float | None = None) -> None:
        """It is there from the next tick on, which is pushed or made by a TraCI client."""
        place = pb.StationPlace(id=id, x=x, y=y, antenna_height_m=antenna_height_m, z_m=z_m)
        self._call(self._stub.MoveStations, pb.MoveStationsRequest(stations=[place]))

    def link_table(
        self, t: float, *, max_distance_m: float | None = None, only: LinkFilter | None = None, spreads: bool = False
    ) -> LinkTable:
        """Every link within `max_distance_m`, 1,000 m if not given, at the tick that holds at `t`."""
        return self._link_table(t, max_distance_m, write_filter(only), spreads)

    def ticks(
        self,
        begin_t: float | None = None,
        *,
        tables: Tables = "auto",
        max_distance_m: float | None = None,
        only: LinkFilter | None = None,
        spreads: bool = False,
    ) -> TickStream:
        """Follow the run from `begin_t`, or from its oldest kept tick.

        The server computes tables ahead "always", or with "auto" while they are being read, or only "on_demand".
        """
        narrowing = write_filter(only)
        first = pb.StreamTicksRequest(
            begin_t=None if begin_t is None else _one_time(begin_t),
            max_distance_m=max_distance_m,
            filter=narrowing,
            spreads=spreads,
            frequency_hz=self._frequency_hz,
            run=self.run,
        )

        def get_table(t: float) -> LinkTable:
            return self._link_table(t, max_distance_m, narrowing, spreads)

        return TickStream(
            partial(self._stub.StreamTicks, metadata=self._metadata),
            first,
            tables,
            get_table,
            self.address,
            self.timeout_s,
        )

    def close(self) -> None:
        self._channel.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _link_table(self, t: float, max_distance_m: float | None, narrowing: pb.LinkFilter, spreads: bool) -> LinkTable:
        request = pb.GetLinkTableRequest(
            t=_one_time(t), max_distance_m=max_distance_m, filter=narrowing, spreads=spreads, run=self.run
        )
        request.frequency_hz = self._frequency_hz
        with reporting(self.address):
            return LinkTable(self._stub.GetLinkTable(request, timeout=self.timeout_s, metadata=self._metadata))

    def _call(self, method: Any, request: Any) -> Any:
        if hasattr(request, "run"):
            request.run = self.run
        if self._frequency_hz and hasattr(request, "frequency_hz"):
            request.frequency_hz = self._frequency_hz
        with reporting(self.address):
            return method(request, timeout=self.timeout_s, metadata=self._metadata)


class _Sharing(Client):
    """Uses its parent's connection, and leaves that open."""

    def __init__(self, parent: Client, run: str) -> None:
        self.address, self.timeout_s, self.run = parent.address, parent.timeout_s, run
        self._metadata, self._channel, self._stub = parent._metadata, parent._channel, parent._stub

    def close(self) -> None:
        pass


class RunClient(_Sharing):
    """The client of a run from `open_run`. It shares its parent's connection."""

    def close(self) -> None:
        try:
            self.close_run()
        except ServerError as error:
            if error.code not in (grpc.StatusCode.NOT_FOUND, grpc.StatusCode.UNAVAILABLE):
                raise
