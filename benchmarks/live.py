"""Times streams of ticks and their tables from running SUMO scenarios, asked for as a simulator's plugin would."""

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
from benchmarks.measure import CORES, ONE_CORE, Figure, medians, on_cores, processor_s, seconds
from benchmarks.releases import code_of
from roadwave.v1 import channel_pb2 as pb
from roadwave.v1.channel_pb2_grpc import ChannelServiceStub
from roadwave_client import LinkFilter, start_server

RELEASE = "5c6d5d7"
UNIT = "ms a tick"
# The server and SUMO are idle if together they use less than _MAX_IDLE_PROCESSOR_S within _IDLE_CHECK_S.
_IDLE_CHECK_S = 0.02
_MAX_IDLE_PROCESSOR_S = 0.001


class Scenario(NamedTuple):
    name: str
    serve: Callable
    """Starts a server, and returns its client."""
    begin_s: float
    """The time of the stream's first tick."""
    ticks_a_round: int


BRUNSWICK = Scenario("Brunswick", partial(start_server, DATA / "brunswick/osm.sumocfg"), 300, 10)
BAD_HERSFELD = Scenario("Bad Hersfeld", busy_city, BEGIN_S, 10)
QUIET_BRUNSWICK = Scenario("Brunswick's first minute", BRUNSWICK.serve, 20, 5)


class TickTimes(NamedTuple):
    """What one tick costs."""

    elapsed_ms: float
    """The time on the wall clock."""
    server_ms: float
    """The server's processor time."""
    sumo_ms: float
    """SUMO's processor time."""


class TickStream:
    """A client of StreamTicks that asks for a tick as soon as it has the previous tick, and does no other work.

    `node_count`, `pair_count` and `t_s` are those of the last table.
    """

    def __init__(self, server, scenario, *, table=True, **options):
        self.node_count = 0
        self.pair_count = 0
        self.t_s = 0
        self._ticks_a_round = scenario.ticks_a_round
        self._request = pb.StreamTicksRequest(begin_t=scenario.begin_s, table=table, **options)
        self._requests = queue.SimpleQueue()
        self._channel = grpc.insecure_channel(server.address)
        self._answers = ChannelServiceStub(self._channel).StreamTicks(iter(self._requests.get, None))
        sumo_pids = [child.pid for child in psutil.Process(server.process.pid).children()]
        self._pids = [server.process.pid, *sumo_pids]

    def time_round(self):
        """Fetches a round of ticks, and returns their mean TickTimes."""
        before_s = [processor_s(pid) for pid in self._pids]
        elapsed_s = seconds(self._fetch_round) - _IDLE_CHECK_S
        used_s = [processor_s(pid) - start_s for pid, start_s in zip(self._pids, before_s, strict=True)]
        return TickTimes(*(1e3 * time_s / self._ticks_a_round for time_s in (elapsed_s, *used_s)))

    def close(self):
        self._requests.put(None)
        self._channel.close()

    def _fetch_round(self):
        for _ in range(self._ticks_a_round):
            self._fetch_tick()
        # The round's first tick was prefetched before the round began. So the prefetching at its end counts instead.
        self._wait_until_idle()

    def _fetch_tick(self):
        self._requests.put(self._request)
        for answer in self._answers:
            if answer.table.HasField("header"):
                self.node_count = answer.table.header.node_count
                self.pair_count = answer.table.pair_count
                self.t_s = answer.table.header.t_ns / 1e9
            if answer.table.last or not self._request.table:
                return

    def _wait_until_idle(self):
        while True:
            before_s = sum(map(processor_s, self._pids))
            time.sleep(_IDLE_CHECK_S)
            if sum(map(processor_s, self._pids)) - before_s < _MAX_IDLE_PROCESSOR_S:
                return


@contextmanager
def _ours_and_the_release(scenario, cores):
    with on_cores(cores), code_of(RELEASE):
        release = scenario.serve()
    with release:
        with on_cores(cores):
            ours = scenario.serve()
        with ours:
            yield ours, release


def _median_times(servers, scenario, map_function, rounds=9, **options):
    """Returns the first server's stream, followed by each server's median TickTimes. The first round warms up.

    With `map` as the `map_function` the servers take turns, and with a thread pool's `map` they work at the same time.
    """
    with ExitStack() as stack:
        streams = [stack.enter_context(closing(TickStream(server, scenario, **options))) for server in servers]
        times = [list(map_function(TickStream.time_round, streams)) for _ in range(rounds)]
    return streams[0], *(TickTimes(*medians_ms) for medians_ms in np.median(times[1:], axis=0))


def own_time():
    """The server's processor time for a tick, against that of the release."""
    yield from _compare_processor_times(BRUNSWICK, (500, 1000), max_ratio=0.7)
    yield from _compare_processor_times(BAD_HERSFELD, (500, 1000), max_ratio=0.7)
    yield from _compare_processor_times(QUIET_BRUNSWICK, (1000,), max_ratio=None)


def _compare_processor_times(scenario, distances_m, max_ratio):
    """Both servers work on one core at the same time, so that other load on the machine affects them alike."""
    with _ours_and_the_release(scenario, ONE_CORE) as servers, ThreadPoolExecutor() as threads:
        for distance_m in distances_m:
            stream, ours, release = _median_times(servers, scenario, threads.map, max_distance_m=distance_m)
            name = f"{scenario.name}, {stream.node_count:,} nodes and {stream.pair_count:,} pairs within {distance_m} m"
            yield Figure(name, ours.server_ms, "the release", release.server_ms, UNIT, at_most=max_ratio)
            # SUMO cannot go back, so the next stream begins where this stream has ended.
            scenario = scenario._replace(begin_s=stream.t_s)


def overlap():
    """On two cores, SUMO's next step and the server's table should be computed at the same time."""
    if len(CORES) < 2:
        yield "overlap: not measured, since this machine has one core"
        return
    with _ours_and_the_release(BRUNSWICK, [CORES[0], CORES[-1]]) as servers:
        _, ours, release = _median_times(servers, BRUNSWICK._replace(ticks_a_round=30), map, rounds=6)
    for name, times, max_ratio in (("Brunswick on two cores", ours, 0.6), ("the release", release, None)):
        total_ms = times.server_ms + times.sumo_ms
        yield Figure(
            name, times.elapsed_ms, "the server's and SUMO's processor time", total_ms, UNIT, at_most=max_ratio
        )
    yield Figure("the server's own time there", ours.server_ms, "the release's", release.server_ms, UNIT)


def power_cut_offs():
    """What a table's `min_power_dbm` saves. Each table is of a new tick, and the server has one core."""
    times_s = (BAD_HERSFELD.begin_s + tick / 10 for tick in count())
    cut_offs_dbm = -110, -95, -70, -40
    pair_counts = {}
    with on_cores(ONE_CORE):
        server = BAD_HERSFELD.serve()

    def table_ms(min_power_dbm):
        t = next(times_s)
        # Asking for the nodes steps SUMO, so that the step is not counted.
        server.nodes(t)
        before_s = processor_s(server.process.pid)
        pair_counts[min_power_dbm] = server.link_table(t, only=LinkFilter(min_power_dbm=min_power_dbm)).pair_count
        return 1e3 * (processor_s(server.process.pid) - before_s)

    with server:
        whole_ms, *times_ms = medians(9, *(partial(table_ms, cut_off_dbm) for cut_off_dbm in (None, *cut_offs_dbm)))
    for cut_off_dbm, time_ms in zip(cut_offs_dbm, times_ms, strict=True):
        kept_share = pair_counts[cut_off_dbm] / pair_counts[None]
        name = f"a cut-off of {cut_off_dbm} dBm, which leaves {kept_share:.1%} of the pairs"
        yield Figure(name, time_ms, "none", whole_ms, UNIT)
