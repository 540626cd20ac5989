"""Streams of ticks with their tables from live scenarios, as a plugin asks for them."""

import queue
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from itertools import count
from typing import NamedTuple

import grpc
import numpy as np
import psutil

from benchmarks.data import DATA
from benchmarks.hersfeld import BEGIN_S, busy_city
from benchmarks.measure import CORES, Figure, medians, on_cores, processor_s, seconds
from benchmarks.releases import code_of
from roadwave.v1 import channel_pb2 as pb
from roadwave.v1.channel_pb2_grpc import ChannelServiceStub
from roadwave_client import LinkFilter, start_server

RELEASE = "5c6d5d7"
UNIT = "ms a tick"
_STILL_S = 0.02


class Scenario(NamedTuple):
    name: str
    serve: Callable
    begin_s: float
    ticks_a_round: int


BRUNSWICK = Scenario("Brunswick", partial(start_server, DATA / "brunswick/osm.sumocfg"), 300, 10)
BAD_HERSFELD = Scenario("Bad Hersfeld", busy_city, BEGIN_S, 10)
QUIET_BRUNSWICK = Scenario("Brunswick's first minute", BRUNSWICK.serve, 20, 5)


class Times(NamedTuple):
    """Milliseconds a tick on the clock, and of processor time."""

    elapsed: float
    server: float
    sumo: float


class Stream:
    """Asks for a tick as soon as it has the one before, and does nothing with the answers."""

    def __init__(self, server, scenario, table=True, **options):
        self._ticks, self._requests = scenario.ticks_a_round, queue.SimpleQueue()
        self._request = pb.StreamTicksRequest(begin_t=scenario.begin_s, table=table, **options)
        self._channel = grpc.insecure_channel(server.address)
        self._answers = ChannelServiceStub(self._channel).StreamTicks(iter(self._requests.get, None))
        self._pids = server.process.pid, *(child.pid for child in psutil.Process(server.process.pid).children())
        self.nodes = self.pairs = self.t_s = 0

    def _follow(self):
        for _ in range(self._ticks):
            self._requests.put(self._request)
            for answer in self._answers:
                if answer.table.HasField("header"):
                    self.nodes, self.pairs = answer.table.header.node_count, answer.table.pair_count
                    self.t_s = answer.table.header.t_ns / 1e9
                if answer.table.last or not self._request.table:
                    break
        # What the server goes on to do ahead belongs to this round, in which the first tick was ready beforehand.
        while True:
            before_s = sum(map(processor_s, self._pids))
            time.sleep(_STILL_S)
            if sum(map(processor_s, self._pids)) - before_s < 0.001:
                return

    def times(self):
        before_s = list(map(processor_s, self._pids))
        elapsed_s = seconds(self._follow) - _STILL_S
        used_s = [processor_s(pid) - start_s for pid, start_s in zip(self._pids, before_s, strict=True)]
        return Times(*(1e3 * time_s / self._ticks for time_s in (elapsed_s, *used_s)))

    def close(self):
        self._requests.put(None)
        self._channel.close()


@contextmanager
def _ours_and_the_release(scenario, cores):
    with on_cores(cores), code_of(RELEASE):
        released = scenario.serve()
    with released:
        with on_cores(cores):
            server = scenario.serve()
        with server:
            yield server, released


def _median_times(servers, scenario, each, rounds=9, **options):
    """Our stream, and each server's Times. `each` maps a round over the streams."""
    with ExitStack() as stack:
        streams = [stack.enter_context(closing(Stream(server, scenario, **options))) for server in servers]
        times = [list(each(Stream.times, streams)) for _ in range(rounds)][1:]
    return streams[0], *(Times(*medians_ms) for medians_ms in np.median(times, axis=0))


def own_time():
    """Both servers share one core at the same time, so that a busy spell hits both."""
    for scenario, distances_m in (BRUNSWICK, (500, 1000)), (BAD_HERSFELD, (500, 1000)), (QUIET_BRUNSWICK, (1000,)):
        with _ours_and_the_release(scenario, CORES[-1:]) as servers, ThreadPoolExecutor() as threads:
            begin_s, aim = scenario.begin_s, None if scenario is QUIET_BRUNSWICK else 0.7
            for distance_m in distances_m:
                later = scenario._replace(begin_s=begin_s)
                stream, now, then = _median_times(servers, later, threads.map, max_distance_m=distance_m)
                name = f"{scenario.name}, {stream.nodes:,} nodes and {stream.pairs:,} pairs within {distance_m} m"
                yield Figure(name, now.server, "the release", then.server, UNIT, at_most=aim)
                begin_s = stream.t_s


def overlap():
    if len(CORES) < 2:
        yield "overlap: not measured, since this machine has one core"
        return
    with _ours_and_the_release(BRUNSWICK, [CORES[0], CORES[-1]]) as servers:
        _, now, then = _median_times(servers, BRUNSWICK._replace(ticks_a_round=30), map, rounds=6)
    for name, times, aim in (("Brunswick on two cores", now, 0.6), ("the release", then, None)):
        busy = times.server + times.sumo
        yield Figure(name, times.elapsed, "the server's and SUMO's processor time", busy, UNIT, at_most=aim)
    yield Figure("the server's own time there", now.server, "the release's", then.server, UNIT)


def floors():
    """Each table is of a new tick, on one core."""
    ticks = (BAD_HERSFELD.begin_s + tick / 10 for tick in count())
    with on_cores(CORES[-1:]):
        server = BAD_HERSFELD.serve()
    with server:
        pairs = {}

        def table_ms(floor_dbm):
            server.nodes(t := next(ticks))
            before_s = processor_s(server.process.pid)
            pairs[floor_dbm] = server.link_table(t, only=LinkFilter(min_power_dbm=floor_dbm)).pair_count
            return 1e3 * (processor_s(server.process.pid) - before_s)

        floors_dbm = -110, -95, -70, -40
        whole_ms, *times_ms = medians(9, *(partial(table_ms, floor_dbm) for floor_dbm in (None, *floors_dbm)))
    for floor_dbm, time_ms in zip(floors_dbm, times_ms, strict=True):
        name = f"a floor of {floor_dbm} dBm, which leaves {pairs[floor_dbm] / pairs[None]:.1%} of the pairs"
        yield Figure(name, time_ms, "none", whole_ms, UNIT)
