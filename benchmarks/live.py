"""Streams of ticks with their tables from live scenarios, as a plugin asks for them."""

import os
import queue
import statistics
import subprocess
import time
from contextlib import closing, contextmanager
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import grpc

from benchmarks.data import DATA
from benchmarks.measure import Figure, seconds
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
BAD_HERSFELD = Scenario("Bad Hersfeld", DATA / "bad-hersfeld/city.sumocfg", 300, 20)
QUIET_BRUNSWICK = Scenario("Brunswick's first minute", BRUNSWICK.path, 20, 5)


class Times(NamedTuple):
    """Milliseconds a tick on the clock, and of processor time."""

    elapsed: float
    server: float
    sumo: float


def processor_s(pid):
    """By Linux's clock of all of a process's threads."""
    return time.clock_gettime(~pid << 3 | 2)


class Stream:
    """Asks for a tick as soon as it has the one before, and does nothing with the answers."""

    def __init__(self, server, scenario, **options):
        self._ticks, self._requests = scenario.ticks_a_round, queue.SimpleQueue()
        self._request = pb.StreamTicksRequest(begin_t=scenario.begin_s, table=True, **options)
        self._channel = grpc.insecure_channel(server.address)
        self._answers = ChannelServiceStub(self._channel).StreamTicks(iter(self._requests.get, None))
        tasks = Path(f"/proc/{server.process.pid}/task").iterdir()
        self._pids = server.process.pid, *(int(p) for task in tasks for p in (task / "children").read_text().split())
        self.nodes = self.pairs = 0

    def _follow(self):
        for _ in range(self._ticks):
            self._requests.put(self._request)
            for answer in self._answers:
                if answer.table.HasField("header"):
                    self.nodes, self.pairs = answer.table.header.node_count, answer.table.pair_count
                if answer.table.last:
                    break
        # What the server goes on to do ahead belongs to this round, in which the first tick was ready beforehand.
        while True:
            before_s = sum(map(processor_s, self._pids))
            time.sleep(0.005)
            if sum(map(processor_s, self._pids)) - before_s < 0.001:
                return

    def times(self):
        before_s = list(map(processor_s, self._pids))
        elapsed_s = seconds(self._follow)
        used_s = [processor_s(pid) - start_s for pid, start_s in zip(self._pids, before_s, strict=True)]
        return Times(*(1e3 * time_s / self._ticks for time_s in (elapsed_s, *used_s)))

    def close(self):
        self._requests.put(None)
        self._channel.close()


@contextmanager
def _released_code():
    """Servers that start in the block are the release's."""
    folder, parts = ROOT / "build" / RELEASE, ("server", "clients/python")
    if not folder.exists():
        archive = subprocess.check_output(["git", "archive", RELEASE, *parts], cwd=ROOT)
        folder.mkdir(parents=True)
        subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
    with mock.patch.dict(os.environ, PYTHONPATH=os.pathsep.join(str(folder / part) for part in parts)):
        yield


def _against_release(scenario):
    with _released_code():
        released = start_server(scenario.path)
    with (
        released,
        start_server(scenario.path) as server,
        closing(Stream(server, scenario)) as ours,
        closing(Stream(released, scenario)) as theirs,
    ):
        rounds = [(ours.times(), theirs.times()) for _ in range(10)][1:]
    now, then = (Times(*map(statistics.median, zip(*side, strict=True))) for side in zip(*rounds, strict=True))
    name, aims = f"{scenario.name}, {ours.nodes:,} nodes and {ours.pairs:,} pairs", scenario is not QUIET_BRUNSWICK
    yield Figure(f"{name}, the server's own time", now.server, "the release's", then.server, UNIT, at_most=0.7 * aims)
    for who, times, aim in (
        ("on the clock", now, 0.6 * (scenario is BRUNSWICK)),
        ("the release on the clock", then, 0),
    ):
        busy = times.server + times.sumo
        yield Figure(f"  {who}", times.elapsed, "the server's and SUMO's processor time", busy, UNIT, at_most=aim)


def brunswick():
    yield from _against_release(BRUNSWICK)
    yield from _against_release(QUIET_BRUNSWICK)


def bad_hersfeld():
    yield from _against_release(BAD_HERSFELD)
