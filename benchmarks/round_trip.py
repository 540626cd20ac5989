"""GetRxPower on Porto against a handler that does nothing, with the same stub and the same requests."""

import multiprocessing
import tempfile
from concurrent.futures import ThreadPoolExecutor

import grpc
import numpy as np

from benchmarks.measure import CORES, Figure, medians, seconds
from benchmarks.porto import Porto
from roadwave.v1 import channel_pb2 as pb
from roadwave.v1 import channel_pb2_grpc as rpc

CALLS = 500


class _Empty(rpc.ChannelServiceServicer):
    def GetRxPower(self, request, context):
        return pb.GetRxPowerResponse()


def _serve_empty(address):
    server = grpc.server(ThreadPoolExecutor())
    rpc.add_ChannelServiceServicer_to_server(_Empty(), server)
    server.add_insecure_port(address)
    server.start()
    server.wait_for_termination()


def get_rx_power():
    with tempfile.TemporaryDirectory() as folder, Porto().served(CORES) as drive:
        empty_address = f"unix:{folder}/socket"
        empty = multiprocessing.get_context("spawn").Process(target=_serve_empty, args=[empty_address], daemon=True)
        empty.start()
        drive.microseconds_a_link()
        table = drive.table
        links = np.random.default_rng(0).choice(len(table), CALLS)
        requests = [pb.GetRxPowerRequest(tx=table.ids[table.tx[i]], rx=table.ids[table.rx[i]]) for i in links]

        def caller(address):
            channel = grpc.insecure_channel(address)
            grpc.channel_ready_future(channel).result(60)
            call = rpc.ChannelServiceStub(channel).GetRxPower
            return lambda: seconds(lambda: [call(request) for request in requests]) * 1e6 / CALLS

        ours, baseline = medians(31, caller(drive.client.address), caller(empty_address))
        empty.terminate()
    yield Figure("GetRxPower round trip", ours, "an empty handler", baseline, "µs", at_most=1.3)
