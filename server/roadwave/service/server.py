"""The gRPC server, with health and reflection."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, cast

import grpc
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection

from roadwave.errors import InvalidArgumentError
from roadwave.run.runs import Runs
from roadwave.service.address import check_address
from roadwave.service.channel import ChannelService
from roadwave.v1 import channel_pb2, channel_pb2_grpc

SERVICE_NAME = channel_pb2.DESCRIPTOR.services_by_name["ChannelService"].full_name
# Each open stream takes a thread. A call past the limit is refused, where a queue would leave it hanging.
MAX_CALLS = 256
MAX_REQUEST_BYTES = 256 * 2**20

OPTIONS = [("grpc.so_reuseport", 0), ("grpc.max_receive_message_length", MAX_REQUEST_BYTES)]


class Server:
    """Listens from the start. It reports NOT_SERVING, and keeps calls waiting, until `serving`."""

    def __init__(self, address: str, runs: Runs) -> None:
        check_address(address)
        self._runs, self._health = runs, health.HealthServicer()
        self._set_health(health_pb2.HealthCheckResponse.NOT_SERVING)
        threads = ThreadPoolExecutor(MAX_CALLS, thread_name_prefix="roadwave-call")
        self._server = grpc.server(threads, options=OPTIONS, maximum_concurrent_rpcs=MAX_CALLS)
        channel_pb2_grpc.add_ChannelServiceServicer_to_server(cast(Any, ChannelService(self._runs)), self._server)
        health_pb2_grpc.add_HealthServicer_to_server(self._health, self._server)
        reflection.enable_server_reflection([SERVICE_NAME, health.SERVICE_NAME, reflection.SERVICE_NAME], self._server)
        try:
            port = self._server.add_insecure_port(address)
        except RuntimeError:
            raise InvalidArgumentError(f"cannot listen on {address}") from None
        self.address = address if address.startswith("unix:") else f"{address.rpartition(':')[0]}:{port}"
        self._server.start()

    @contextmanager
    def serving(self) -> Iterator[None]:
        """Calls in progress at the end of the block get a moment to finish."""
        self._runs.ready.set()
        self._set_health(health_pb2.HealthCheckResponse.SERVING)
        try:
            yield
        finally:
            self._health.enter_graceful_shutdown()
            self._runs.close()
            self._server.stop(grace=0.5).wait()

    def close(self) -> None:
        self._server.stop(grace=None).wait()

    def _set_health(self, status: Any) -> None:
        for name in ("", SERVICE_NAME):
            self._health.set(name, status)
