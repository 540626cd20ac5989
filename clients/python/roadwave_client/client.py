"""The client: a method for each call of the gRPC service, with NumPy arrays in and out."""

import logging
import os
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, Self, overload

import grpc
from numpy.typing import ArrayLike

from roadwave.base.arrays import Complexes
from roadwave.v1 import channel_pb2 as pb
from roadwave_client.arguments import broadcast_ids, setting_assignments, single_id, single_time
from roadwave_client.channel_matrices import offset_list_hz, optional_array, read_matrices, write_array
from roadwave_client.connection import Connection, GrpcConnection
from roadwave_client.defaults import DEFAULT_ADDRESS
from roadwave_client.errors import ServerError, raising_server_errors
from roadwave_client.interference import (
    Interference,
    Listener,
    Reception,
    Transmission,
    broadcast_fields,
    read_interference,
)
from roadwave_client.links import Explanation, Packet, Packets, read_explanation, read_packet, read_packets
from roadwave_client.network import Network
from roadwave_client.nodes import NodeRole, Nodes, read_nodes, write_nodes
from roadwave_client.paths import Paths, read_paths
from roadwave_client.planar_array import PlanarArray
from roadwave_client.runs import Run, read_run
from roadwave_client.table import LinkFilter, LinkTable, write_filter
from roadwave_client.ticks import TablePrefetch, TickStream

log = logging.getLogger(__name__)


class Client:
    """A connection to one run on a Roadwave server. Use it in a `with` block, or close it.

    A time `t` is in seconds on the simulation's clock. A query sees the latest tick at or before `t`. If the server
    owns the clock, a `t` that lies ahead makes the server step the simulation. Every call that the server refuses, or
    that does not reach the server, raises `ServerError`.

    Args:
        address: The server's HOST:PORT, or unix:PATH.
        timeout_s: The longest that a call, or the wait for a tick of a stream, may take. None means no limit.
        run: The id of a run. The empty string stands for the run that the server was started with.
        token: The server's access token. The default is the environment variable ROADWAVE_TOKEN.
        ca_file: A file with the certificates to trust, which turns on TLS. The default is the environment variable
            ROADWAVE_CA_FILE, except for a Unix socket.
    """

    # Zero stands for the run's own carrier. `at_frequency` sets another carrier.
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
        self._attach(GrpcConnection(address, token, ca_file), run, timeout_s)

    def is_serving(self) -> bool:
        """Return whether the server can be reached and is ready for queries. This never raises `ServerError`."""
        return self._connection.is_serving(self.timeout_s)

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
        """Start a new run on the server, with its own SUMO and its own clock. The run's warnings are logged.

        File names count from the server's scenarios folder, and the files must lie under that folder.

        Args:
            scenario: A .sumocfg, a folder that has one, or a trace. Without it, you supply the ticks with `push_tick`.
            maps: Map files, in place of the scenario's own polygons. With neither, the run has the server's maps.
            model: The name of a propagation model. The default is the server's.
            seed: The seed of the shadowing and the fading. The default is the server's.
            sumo_seed: SUMO's seed. The default is the scenario's.
            settings: Settings that overrule the server's, such as `{"gemv2.rays": False}`.

        Returns:
            A client of the new run. Closing that client closes the run.
        """
        request = pb.OpenRunRequest(
            scenario=scenario,
            maps=[maps] if isinstance(maps, str) else maps,
            model=model,
            seed=seed,
            sumo_seed=sumo_seed,
            settings=setting_assignments(settings),
        )
        run = self._call(self._stub.OpenRun, request).run
        for warning in run.warnings:
            log.warning("%s: %s", run.id, warning)
        return RunClient(self, run.id)

    def at_frequency(self, frequency_hz: float) -> "Client":
        """Return a client of the same run whose links are those at another carrier. It shares this connection.

        Args:
            frequency_hz: One of the carriers in the run's setting `other_frequencies_hz`.
        """
        client = _SharedConnectionClient(self, self.run)
        client._frequency_hz = frequency_hz
        return client

    def get_run(self) -> Run:
        """Return the description of this client's run."""
        return read_run(self._call(self._stub.GetRun, pb.GetRunRequest()).run)

    def list_runs(self) -> list[Run]:
        """Return the descriptions of all the server's runs."""
        return [read_run(run) for run in self._call(self._stub.ListRuns, pb.ListRunsRequest()).runs]

    def close_run(self) -> None:
        """End this client's run on the server. The connection stays open."""
        self._call(self._stub.CloseRun, pb.CloseRunRequest())

    def rx_power(self, tx: str, rx: str, t: float, *, tx_power_dbm: float | None = None) -> Packet:
        """Return how one packet arrives: its received power, and the link's type, distance and delay.

        Args:
            tx: The transmitter's id.
            rx: The receiver's id.
            t: The time of the packet, in seconds.
            tx_power_dbm: The transmit power. The default is the run's.
        """
        request = pb.GetRxPowerRequest(tx=single_id(tx), rx=single_id(rx), t=single_time(t), tx_power_dbm=tx_power_dbm)
        return read_packet(self._call(self._stub.GetRxPower, request))

    def rx_power_batch(
        self, tx: ArrayLike, rx: ArrayLike, t: float, *, tx_power_dbm: float | None = None, spreads: bool = False
    ) -> Packets:
        """Return how packets arrive between many pairs of nodes, all at one time.

        Args:
            tx: The transmitters' ids.
            rx: The receivers' ids. They broadcast against `tx`, so one transmitter can go with many receivers.
            t: The time of the packets, in seconds.
            tx_power_dbm: The transmit power. The default is the run's.
            spreads: Whether to add each link's delay spread, K-factor and Doppler spread.

        Returns:
            Arrays in the shape that `tx` and `rx` broadcast to.
        """
        transmitters, receivers, shape = broadcast_ids(tx, rx)
        request = pb.GetRxPowerBatchRequest(
            tx=transmitters, rx=receivers, t=single_time(t), tx_power_dbm=tx_power_dbm, spreads=spreads
        )
        return read_packets(self._call(self._stub.GetRxPowerBatch, request), shape, spreads=spreads)

    @overload
    def paths(self, tx: str, rx: str, t: float, *, polarimetric: bool = False) -> Paths: ...  # type: ignore[overload-overlap]

    @overload
    def paths(self, tx: ArrayLike, rx: ArrayLike, t: float, *, polarimetric: bool = False) -> list[Paths]: ...

    def paths(self, tx: ArrayLike, rx: ArrayLike, t: float, *, polarimetric: bool = False) -> Paths | list[Paths]:
        """Return the propagation paths of one link, or of many links. A model without paths refuses the call.

        Args:
            tx: The transmitter's id, or an array of ids.
            rx: The receiver's id, or an array of ids that broadcasts against `tx`.
            t: The time, in seconds.
            polarimetric: Whether to give all of the link's power as paths with both polarisations. Each ground ray is
                then a path of its own, and seeded paths stand for the scattered power.

        Returns:
            For two single ids, the `Paths` of their link. Otherwise, a flat list with the `Paths` of each pair.
        """
        transmitters, receivers, shape = broadcast_ids(tx, rx)
        request = pb.GetPathsRequest(tx=transmitters, rx=receivers, t=single_time(t), polarimetric=polarimetric)
        paths_of_links = [read_paths(link) for link in self._call(self._stub.GetPaths, request).links]
        return paths_of_links[0] if shape == () else paths_of_links

    def channel_matrix(
        self,
        tx: ArrayLike,
        rx: ArrayLike,
        t: float,
        *,
        tx_array: PlanarArray | None = None,
        rx_array: PlanarArray | None = None,
        offsets_hz: ArrayLike | None = None,
        normalize_delays: bool = False,
    ) -> Complexes:
        """Return the channel matrix between the antenna arrays of one link, or of many links.

        The matrix is the sum of the link's polarimetric paths, without shadowing. A model without paths refuses the
        call. docs/arrays.md has the conventions.

        Args:
            tx: The transmitter's id, or an array of ids.
            rx: The receiver's id, or an array of ids that broadcasts against `tx`.
            t: The time, in seconds. Within a tick, the paths' Doppler shifts turn their phases.
            tx_array: The array of every transmitter. The default is each node's own array from the settings, or else
                one isotropic element with the setting `polarisation`.
            rx_array: The same for the receivers.
            offsets_hz: Each frequency minus the carrier frequency, such as the subcarriers'. The default is [0].
            normalize_delays: Whether each link's delays count from its first path, as they do by default in Sionna RT.

        Returns:
            Complex amplitudes, with the axes receive element, transmit element and frequency. For arrays of ids, the
            shape that `tx` and `rx` broadcast to comes before those three axes.
        """
        transmitters, receivers, shape = broadcast_ids(tx, rx)
        request = pb.GetChannelMatricesRequest(
            tx=transmitters,
            rx=receivers,
            t=single_time(t),
            tx_array=write_array(optional_array(tx_array, "tx_array")),
            rx_array=write_array(optional_array(rx_array, "rx_array")),
            offsets_hz=offset_list_hz(offsets_hz).tolist(),
            normalize_delays=normalize_delays,
        )
        # The matrices are filled within the block, because an error can arrive in place of any of their pieces.
        with raising_server_errors(self.address):
            return read_matrices(iter(self._call(self._stub.GetChannelMatrices, request)), shape)

    def explain(self, tx: str, rx: str, t: float, *, tx_power_dbm: float | None = None) -> Explanation:
        """Return why a packet arrives with the power that it has: the obstacles, the rays and the link budget.

        The arguments are those of `rx_power`.
        """
        request = pb.ExplainLinkRequest(tx=single_id(tx), rx=single_id(rx), t=single_time(t), tx_power_dbm=tx_power_dbm)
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
        """Return the SINR of receptions, and the power that listeners sense, among packets that overlap in time.

        Each of the first three arguments is one object or a list of objects. The fields of an object broadcast.

        Args:
            transmissions: All the packets that are on the air.
            receptions: The nodes that try to receive one of those packets.
            listeners: The nodes that sense a channel.
            noise_dbm: The noise power. The default is the run's.
            adjacent_channel_rejection_db: How much weaker a packet is on any other channel. The default is the run's.
        """
        request = pb.GetInterferenceRequest(
            transmissions=[pb.Transmission(**fields) for fields in broadcast_fields(transmissions)],
            receptions=[pb.Reception(**fields) for fields in broadcast_fields(receptions)],
            listeners=[pb.Listener(**fields) for fields in broadcast_fields(listeners)],
            noise_dbm=noise_dbm,
            adjacent_channel_rejection_db=adjacent_channel_rejection_db,
        )
        return read_interference(self._call(self._stub.GetInterference, request))

    def nodes(self, t: float) -> Nodes:
        """Return the vehicles, persons and stations that are present at the time `t`, in seconds."""
        return read_nodes(self._call(self._stub.GetNodes, pb.GetNodesRequest(t=single_time(t))).nodes)

    def push_tick(self, t: float, nodes: Nodes) -> None:
        """Supply the next tick of a run that has no scenario. The tick holds until the next tick that is pushed.

        Args:
            t: The tick's time in seconds, which must be later than the previous tick's time.
            nodes: The nodes that are present from then on.
        """
        self._call(self._stub.PushTick, pb.PushTickRequest(t=single_time(t), nodes=write_nodes(nodes)))

    def add_station(
        self,
        id: str,
        x: float,
        y: float,
        antenna_height_m: float,
        z_m: float | None = None,
        role: NodeRole = NodeRole.UNSPECIFIED,
    ) -> None:
        """Add a station, such as a roadside unit, to every tick of the run, including the past ticks that are kept.

        Args:
            id: The station's name.
            x: The position towards the east, in metres.
            y: The position towards the north, in metres.
            antenna_height_m: The antenna's height above the station's foot.
            z_m: The elevation of the station's foot. By default the station stands on the ground.
            role: The station's role, which it keeps when it moves. By default its height decides.
        """
        request = pb.AddStationRequest(
            id=id, x=x, y=y, antenna_height_m=antenna_height_m, z_m=z_m, role=pb.NodeRole.ValueType(role)
        )
        self._call(self._stub.AddStation, request)

    def move_station(self, id: str, x: float, y: float, antenna_height_m: float, z_m: float | None = None) -> None:
        """Give a station another position, from the next tick on. The arguments are as for `add_station`.

        This works only in a run whose ticks are pushed, or are made by a TraCI client on the relay.
        """
        station = pb.StationPlace(id=id, x=x, y=y, antenna_height_m=antenna_height_m, z_m=z_m)
        self._call(self._stub.MoveStations, pb.MoveStationsRequest(stations=[station]))

    def link_table(
        self, t: float, *, max_distance_m: float | None = None, only: LinkFilter | None = None, spreads: bool = False
    ) -> LinkTable:
        """Return all the links of one tick. The table gives the power of any packet in that tick without a call.

        Args:
            t: A time within the tick, in seconds.
            max_distance_m: Longer links are left out. The default is 1,000 m.
            only: A filter that leaves out further links.
            spreads: Whether to add each link's delay spread, K-factor and Doppler spread.
        """
        return self._fetch_link_table(t, max_distance_m=max_distance_m, link_filter=write_filter(only), spreads=spreads)

    def ticks(
        self,
        begin_t: float | None = None,
        *,
        tables: TablePrefetch = "auto",
        max_distance_m: float | None = None,
        only: LinkFilter | None = None,
        spreads: bool = False,
    ) -> TickStream:
        """Follow the run tick by tick. The server prepares the next tick while you work on the present tick.

        Args:
            begin_t: A time within the first tick, in seconds. By default the stream starts at the oldest kept tick.
            tables: When the server computes a tick's link table ahead of time. With "always" it does so for every tick,
                with "auto" for as long as you keep reading `tick.table`, and with "on_demand" never.
            max_distance_m: As for `link_table`.
            only: As for `link_table`.
            spreads: As for `link_table`.

        Returns:
            An iterator of ticks. Use it in a `with` block, because an open stream holds back the run's clock.
        """
        link_filter = write_filter(only)
        first_request = pb.StreamTicksRequest(
            begin_t=None if begin_t is None else single_time(begin_t),
            max_distance_m=max_distance_m,
            filter=link_filter,
            spreads=spreads,
            frequency_hz=self._frequency_hz,
            run=self.run,
        )
        open_call = partial(self._stub.StreamTicks, metadata=self._connection.metadata)
        get_table = partial(
            self._fetch_link_table, max_distance_m=max_distance_m, link_filter=link_filter, spreads=spreads
        )
        return TickStream(open_call, first_request, tables, get_table, self.address, self.timeout_s)

    def network(self, begin_t: float | None = None, settings: Mapping[str, Any] | None = None) -> Network:
        """Switch on radios in this run's nodes, and return the `Network` in which you can send your own messages.

        Args:
            begin_t: When the radios are switched on, in seconds. The default is the time of the run's latest tick.
            settings: Settings that overrule the run's, such as `{"beacons.kind": "none"}`. You can set `tx_power_dbm`,
                `radio`, `network.*`, `beacons.*` and the radio's own section.
        """
        begin_t = None if begin_t is None else single_time(begin_t)
        request = pb.OpenNetworkRequest(begin_t=begin_t, settings=setting_assignments(settings))
        return Network(self._call(self._stub.OpenNetwork, request), self._stub, self._call, self._call_for_pieces)

    def close(self) -> None:
        """Close the connection. The run goes on."""
        self._connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _attach(self, connection: Connection, run: str, timeout_s: float | None) -> None:
        self.address = connection.address
        self.timeout_s = timeout_s
        self.run = run
        self._connection = connection
        self._stub = connection.stub

    def _fetch_link_table(
        self, t: float, *, max_distance_m: float | None, link_filter: pb.LinkFilter, spreads: bool
    ) -> LinkTable:
        request = pb.GetLinkTableRequest(
            t=single_time(t),
            max_distance_m=max_distance_m,
            filter=link_filter,
            spreads=spreads,
            frequency_hz=self._frequency_hz,
            run=self.run,
        )
        # The table is built within the block, because an error can arrive in place of any of its pieces.
        with raising_server_errors(self.address):
            return LinkTable(
                self._stub.GetLinkTable(request, timeout=self.timeout_s, metadata=self._connection.metadata)
            )

    def _call(self, method: Any, request: Any) -> Any:
        """Make a call that has a single response. Fill in the run and the carrier, if the request has those fields."""
        if hasattr(request, "run"):
            request.run = self.run
        if self._frequency_hz and hasattr(request, "frequency_hz"):
            request.frequency_hz = self._frequency_hz
        with raising_server_errors(self.address):
            return method(request, timeout=self.timeout_s, metadata=self._connection.metadata)

    def _call_for_pieces(self, method: Any, request: Any) -> list[Any]:
        """Make a call whose response comes in pieces. An error can arrive in place of any piece."""
        with raising_server_errors(self.address):
            return list(self._call(method, request))


class _SharedConnectionClient(Client):
    """A client that uses the connection of its `parent`."""

    def __init__(self, parent: Client, run: str) -> None:
        self._attach(parent._connection, run, parent.timeout_s)

    def close(self) -> None:
        """Do nothing, because the connection belongs to the parent."""


class RunClient(_SharedConnectionClient):
    """The client of a run that `Client.open_run` has started. It shares the connection of the client that made it."""

    def close(self) -> None:
        """End the run, and leave the connection open. It is no error if the run or the server has already gone."""
        try:
            self.close_run()
        except ServerError as error:
            if error.code not in (grpc.StatusCode.NOT_FOUND, grpc.StatusCode.UNAVAILABLE):
                raise
