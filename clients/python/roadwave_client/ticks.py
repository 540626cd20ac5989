"""Follows a run tick by tick, while the server works one tick ahead."""

import queue
import threading
from collections.abc import Callable
from functools import cached_property
from typing import Any, Literal, NamedTuple, Self, TypeAlias

import grpc
import numpy as np
from numpy.typing import NDArray

from roadwave.base.arrays import Offsets
from roadwave.v1 import channel_pb2 as pb
from roadwave_client.errors import ServerError, raising_server_errors
from roadwave_client.nodes import Nodes, read_nodes
from roadwave_client.table import LinkTable

TablePrefetch: TypeAlias = Literal["auto", "always", "on_demand"]
"""When the server computes a tick's link table ahead of time. `Client.ticks` describes the values."""

# What the receiving thread hands over: a response, the error that ended the stream, or None at its normal end.
_Received: TypeAlias = pb.StreamTicksResponse | ServerError | None


class Tick:
    """One tick of a run, as a `TickStream` yields it.

    Attributes:
        t: The time from which the tick holds, in seconds.
        next_t: The time of the next tick, or None if that time is not yet known.
        nodes: All the nodes that are present.
        arrived: The ids of the nodes that are new since the stream's previous tick.
        moved: The ids of the nodes that have moved or turned since then.
        left: The ids of the nodes that have gone since then. A node that was teleported has both left and arrived.
    """

    def __init__(self, update: pb.TickUpdate, roster: "_NodeTracker", get_table: Callable[[float], LinkTable]) -> None:
        self.t = update.t_ns / 1e9
        self.next_t = update.next_t_ns / 1e9 if update.HasField("next_t_ns") else None
        self.arrived, self.moved, self.left = roster.apply(update)
        # The nodes are copied, so that a caller who changes them cannot corrupt later ticks.
        self.nodes = roster.nodes[:]
        self._get_table = get_table

    @cached_property
    def table(self) -> LinkTable:
        """The tick's links. A table that did not come with the tick is fetched, if the server still has the tick."""
        return self._get_table(self.t)

    def _table_was_read(self) -> bool:
        # A cached property is stored among the attributes when it is first read.
        return "table" in vars(self)


class _ChangedIds(NamedTuple):
    """The attributes of a `Tick` with these names."""

    arrived: NDArray[np.str_]
    moved: NDArray[np.str_]
    left: NDArray[np.str_]


class _NodeTracker:
    """Keeps the nodes of a stream's latest tick, since the server sends only what has changed.

    An update refers to a node by its *handle*. Each node that arrives takes the stream's next handle, counting from 0.
    The nodes are kept in the order of their handles.
    """

    def __init__(self) -> None:
        self.nodes = read_nodes([])
        self._handles: Offsets = np.zeros(0, np.int64)
        self._next_handle = 0

    def apply(self, update: pb.TickUpdate) -> _ChangedIds:
        stays = ~np.isin(self._handles, update.left[:])
        left_ids = self.nodes.id[~stays]
        arrived = read_nodes(update.arrived)
        self.nodes = self.nodes[stays] + arrived
        self._handles = np.r_[self._handles[stays], self._next_handle + np.arange(len(arrived))]
        self._next_handle += len(arrived)

        if update.changed:
            self._replace_nodes(read_nodes(update.changed))
        moved = self._indices_of(update.moved)
        poses = np.frombuffer(update.poses, "<f8").reshape(-1, 3)
        self.nodes.x[moved], self.nodes.y[moved], self.nodes.angle_deg[moved] = poses.T
        if update.z_m:
            self.nodes.z_m[moved] = np.frombuffer(update.z_m, "<f8")
        self.nodes.speed_m_s[self._indices_of(update.accelerated)] = np.frombuffer(update.speeds_m_s, "<f8")
        return _ChangedIds(arrived.id, self.nodes.id[moved], left_ids)

    def _replace_nodes(self, changed: Nodes) -> None:
        """Overwrite the nodes whose size, type, role or antenna has changed."""
        index_by_id = {node_id: index for index, node_id in enumerate(self.nodes.id.tolist())}
        indices = [index_by_id[node_id] for node_id in changed.id.tolist()]
        for name, column in vars(changed).items():
            getattr(self.nodes, name)[indices] = column

    def _indices_of(self, packed_handles: bytes) -> Offsets:
        return np.searchsorted(self._handles, np.frombuffer(packed_handles, "<u4"))


class TickStream:
    """An iterator over the ticks of a run, which `Client.ticks` makes. It ends when the scenario ends.

    Use the stream in a `with` block, or close it. An open stream that nobody reads holds back the run's clock.
    """

    def __init__(
        self,
        open_call: Callable[[Any], Any],
        first: pb.StreamTicksRequest,
        tables: TablePrefetch,
        get_table: Callable[[float], LinkTable],
        address: str,
        timeout_s: float | None,
    ) -> None:
        if tables not in ("auto", "always", "on_demand"):
            raise ValueError(f'tables is {tables!r}; use "auto", "always" or "on_demand"')
        self._table_prefetch = tables
        self._fetch_table = get_table
        self._timeout_s = timeout_s
        self._node_tracker = _NodeTracker()
        self._previous_tick: Tick | None = None
        self._is_open = True

        # The server answers each request with one tick, followed by the tick's table if the request asked for it.
        self._next_tick_has_table = tables == "always"
        first.table = self._next_tick_has_table
        # gRPC sends the requests from this queue, until it meets None.
        self._requests: queue.SimpleQueue[pb.StreamTicksRequest | None] = queue.SimpleQueue()
        self._requests.put(first)
        self._call = open_call(iter(self._requests.get, None))
        # A thread receives the responses, so that a wait for a response can have a time limit.
        self._responses: queue.SimpleQueue[_Received] = queue.SimpleQueue()
        threading.Thread(target=_receive_responses, args=(self._call, self._responses, address), daemon=True).start()

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Tick:
        update = self._next_response().tick
        get_table = self._receive_table() if self._next_tick_has_table else self._fetch_table
        # The server works on the next tick while the caller works on this tick.
        self._request_next_tick()
        tick = self._previous_tick = Tick(update, self._node_tracker, get_table)
        return tick

    def close(self) -> None:
        """End the stream, so that the run's clock no longer waits for it."""
        self._is_open = False
        self._call.cancel()
        self._requests.put(None)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __del__(self) -> None:
        # There is no call if `__init__` has raised.
        if hasattr(self, "_call"):
            self.close()

    def _receive_table(self) -> Callable[[float], LinkTable]:
        """Receive a table's pieces. Return a function that joins them, since the caller may never read the table."""
        pieces = [self._next_response().table]
        while not pieces[-1].last:
            pieces.append(self._next_response().table)
        return lambda _t: LinkTable(pieces)

    def _request_next_tick(self) -> None:
        if self._table_prefetch == "auto":
            # A caller who read the previous tick's table will probably read the next tick's table too.
            self._next_tick_has_table = self._previous_tick is not None and self._previous_tick._table_was_read()
        self._requests.put(pb.StreamTicksRequest(table=self._next_tick_has_table))

    def _next_response(self) -> pb.StreamTicksResponse:
        """Wait for the next response. If the stream has ended, close it and raise its error or StopIteration."""
        try:
            received = self._responses.get(timeout=self._timeout_s) if self._is_open else None
        except queue.Empty:
            received = ServerError(grpc.StatusCode.DEADLINE_EXCEEDED, f"no tick came within {self._timeout_s:g} s")
        if isinstance(received, pb.StreamTicksResponse):
            return received
        self.close()
        if received is None:
            raise StopIteration
        raise received


def _receive_responses(call: Any, responses: "queue.SimpleQueue[_Received]", address: str) -> None:
    """The thread must not refer to the TickStream, or an abandoned stream would never be collected and closed."""
    try:
        with raising_server_errors(address):
            for response in call:
                responses.put(response)
        responses.put(None)
    except ServerError as error:
        responses.put(error)
