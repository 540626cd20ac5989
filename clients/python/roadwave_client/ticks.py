"""Follows a run tick by tick, with the server working one tick ahead."""

import queue
import threading
from collections.abc import Callable
from functools import cached_property
from typing import Any, Literal, Self

import grpc
import numpy as np
from numpy.typing import NDArray

from roadwave.v1 import channel_pb2 as pb
from roadwave_client.errors import ServerError, reporting
from roadwave_client.nodes import Nodes, read_nodes
from roadwave_client.table import LinkTable

Tables = Literal["auto", "always", "on_demand"]


class Tick:
    """`nodes` are all that are there from `t` up to `next_t`. The other three are ids, relative to the tick before."""

    def __init__(self, update: pb.TickUpdate, roster: "_Roster", get_table: Callable[[float], LinkTable]) -> None:
        self.t = update.t_ns / 1e9
        self.next_t = update.next_t_ns / 1e9 if update.HasField("next_t_ns") else None
        self.arrived, self.moved, self.left = roster.apply(update)
        # A copy, so that changing it cannot corrupt later ticks.
        self.nodes = roster.nodes[:]
        self._get_table = get_table

    @cached_property
    def table(self) -> LinkTable:
        """The tick's links. If they did not come with it, they are fetched now."""
        return self._get_table(self.t)


class _Roster:
    """The nodes of the latest tick, in the order of their handles."""

    def __init__(self) -> None:
        self.nodes = read_nodes([])
        self._handles = np.zeros(0, np.int64)
        self._next_handle = 0

    def apply(self, update: pb.TickUpdate) -> tuple[NDArray[np.str_], NDArray[np.str_], NDArray[np.str_]]:
        stays = ~np.isin(self._handles, update.left[:])
        left, arrived = self.nodes.id[~stays], read_nodes(update.arrived)
        nodes = Nodes(**{name: np.r_[old[stays], getattr(arrived, name)] for name, old in vars(self.nodes).items()})
        self._handles = np.r_[self._handles[stays], self._next_handle + np.arange(len(arrived))]
        self._next_handle += len(arrived)
        if update.changed:
            places = {node_id: i for i, node_id in enumerate(nodes.id.tolist())}
            for name, column in vars(read_nodes(update.changed)).items():
                getattr(nodes, name)[[places[node.id] for node in update.changed]] = column
        moved = np.searchsorted(self._handles, np.frombuffer(update.moved, "<u4"))
        nodes.x[moved], nodes.y[moved], nodes.angle_deg[moved] = np.frombuffer(update.poses, "<f8").reshape(-1, 3).T
        if update.z_m:
            nodes.z_m[moved] = np.frombuffer(update.z_m, "<f8")
        accelerated = np.searchsorted(self._handles, np.frombuffer(update.accelerated, "<u4"))
        nodes.speed_m_s[accelerated] = np.frombuffer(update.speeds_m_s, "<f8")
        self.nodes = nodes
        return arrived.id, nodes.id[moved], left


class TickStream:
    """An iterator of ticks. Close it when done, or it holds the run's clock back."""

    def __init__(
        self,
        open_call: Callable[[Any], Any],
        first: pb.StreamTicksRequest,
        tables: Tables,
        get_table: Callable[[float], LinkTable],
        address: str,
        timeout_s: float | None,
    ) -> None:
        if tables not in ("auto", "always", "on_demand"):
            raise ValueError(f'tables is {tables!r}; use "auto", "always" or "on_demand"')
        self._tables, self._get_table, self._timeout_s = tables, get_table, timeout_s
        self._roster, self._open = _Roster(), True
        self._last: Tick | None = None
        self._requests: queue.SimpleQueue[pb.StreamTicksRequest | None] = queue.SimpleQueue()
        self._responses: queue.SimpleQueue[pb.StreamTicksResponse | ServerError | None] = queue.SimpleQueue()
        self._table_coming = first.table = tables == "always"
        self._requests.put(first)
        self._call = open_call(iter(self._requests.get, None))
        threading.Thread(target=_receive, args=(self._call, self._responses, address), daemon=True).start()

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Tick:
        response = self._take()
        pieces: list[pb.GetLinkTableResponse] = []
        while self._table_coming and not (pieces and pieces[-1].last):
            pieces.append(self._take().table)
        # Whether the last tick's table was wanted is the best guess for the next one's.
        used = self._last is not None and "table" in vars(self._last)
        self._table_coming = self._tables == "always" or (self._tables == "auto" and used)
        self._requests.put(pb.StreamTicksRequest(table=self._table_coming))
        self._last = Tick(response.tick, self._roster, (lambda _: LinkTable(pieces)) if pieces else self._get_table)
        return self._last

    def close(self) -> None:
        self._open = False
        self._call.cancel()
        self._requests.put(None)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __del__(self) -> None:
        if hasattr(self, "_call"):
            self.close()

    def _take(self) -> pb.StreamTicksResponse:
        try:
            response = self._responses.get(timeout=self._timeout_s) if self._open else None
        except queue.Empty:
            response = ServerError(grpc.StatusCode.DEADLINE_EXCEEDED, f"no tick came within {self._timeout_s:g} s")
        if isinstance(response, pb.StreamTicksResponse):
            return response
        self.close()
        raise response or StopIteration


def _receive(
    call: Any, responses: "queue.SimpleQueue[pb.StreamTicksResponse | ServerError | None]", address: str
) -> None:
    try:
        with reporting(address):
            for response in call:
                responses.put(response)
        responses.put(None)
    except ServerError as error:
        responses.put(error)
