"""Times GetRxPower on Porto against a handler that does nothing, with the same stub and the same requests."""

import multiprocessing
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import grpc
import numpy as np

from benchmarks.measure import CORES, Figure, medians, seconds
from benchmarks.porto import Porto
from roadwave.v1 import channel_pb2 as pb
from roadwave.v1 import channel_pb2_grpc as rpc

CALLS = 500


class _EmptyService(rpc.ChannelServiceServicer):
    def GetRxPower(self, request, context):
        return pb.GetRxPowerResponse()


def _serve_empty(address):
    server = grpc.server(ThreadPoolExecutor())
    rpc.add_ChannelServiceServicer_to_server(_EmptyService(), server)
    server.add_insecure_port(address)
    server.start()
    server.wait_for_termination()


def _random_requests(server):
    """Pushes a tick, and returns requests for CALLS of its links."""
    server.microseconds_a_link()
    table = server.table
    links = np.random.default_rng(0).choice(len(table), CALLS)
    return [pb.GetRxPowerRequest(tx=table.ids[table.tx[link]], rx=table.ids[table.rx[link]]) for link in links]


def _connect(address):
    channel = grpc.insecure_channel(address)
    grpc.channel_ready_future(channel).result(timeout=60)
    return rpc.ChannelServiceStub(channel)


def _microseconds_a_call(stub, requests):
    return seconds(lambda: [stub.GetRxPower(request) for request in requests]) * 1e6 / len(requests)


def get_rx_power():
    with tempfile.TemporaryDirectory() as folder, Porto().served(CORES) as server:
        empty_address = f"unix:{folder}/socket"
        spawn = multiprocessing.get_context("spawn")
        empty_server = spawn.Process(target=_serve_empty, args=[empty_address], daemon=True)
        empty_server.start()
        requests = _random_requests(server)
        ours, baseline = medians(
            31,
            partial(_microseconds_a_call, _connect(server.client.address), requests),
            partial(_microseconds_a_call, _connect(empty_address), requests),
        )
        empty_server.terminate()
    yield Figure("GetRxPower round trip", ours, "an empty handler", baseline, "µs", at_most=1.3)
