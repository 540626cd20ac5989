"""Streams of ticks with their tables from live scenarios, as a plugin asks for them."""

import os
import queue
import subprocess
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import grpc

from benchmarks.data import DATA
from benchmarks.measure import CORES, Figure, medians, seconds
from roadwave.v1 import channel_pb2 as pb
from roadwave.v1.channel_pb2_grpc import ChannelServiceStub
from roadwave_client import start_server

ROOT = Path(__file__).parents[1]
RELEASE = "5c6d5d7"
UNIT = "ms a tick"


class Scenario(NamedTuple):
    name: str
    path: Path
    begin_s: float
    ticks_a_round: int


BRUNSWICK = Scenario("Brunswick", DATA / "brunswick/osm.sumocfg", 300, 20)
BAD_HERSFELD = Scenario("Bad Hersfeld", DATA / "bad-hersfeld/city.sumocfg", 300, 5)


class Times(NamedTuple):
    """Milliseconds a tick on the clock, and of processor time."""

    elapsed: float
    server: float
    sumo: float


def _processor_s(pid):
    """Linux's clock of all of a process's threads."""
    return time.clock_gettime(~pid << 3 | 2)


class Stream:
    """Keeps one request ahead, and does nothing with the answers."""

    def __init__(self, server, scenario, **options):
        self._ticks, self._requests = scenario.ticks_a_round, queue.SimpleQueue()
        self._request = pb.StreamTicksRequest(begin_t=scenario.begin_s, table=True, **options)
        self._channel = grpc.insecure_channel(server.address)
        self._answers = ChannelServiceStub(self._channel).StreamTicks(iter(self._requests.get, None))
        tasks = Path(f"/proc/{server.process.pid}/task").iterdir()
        self._pids = server.process.pid, *(int(p) for task in tasks for p in (task / "children").read_text().split())
        self.nodes = self.pairs = 0

    def _follow(self):
        self._requests.put(self._request)
        for left in reversed(range(self._ticks)):
            if left:
                self._requests.put(self._request)
            for answer in self._answers:
                if answer.table.HasField("header"):
                    self.nodes, self.pairs = answer.table.header.node_count, answer.table.pair_count
                if answer.table.last:
                    break

    def times(self):
        before_s = [_processor_s(pid) for pid in self._pids]
        elapsed_s = seconds(self._follow)
        used_s = [_processor_s(pid) - start_s for pid, start_s in zip(self._pids, before_s, strict=True)]
        return Times(*(1e3 * time_s / self._ticks for time_s in (elapsed_s, *used_s)))

    def close(self):
        self._requests.put(None)
        self._channel.close()
