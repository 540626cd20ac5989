"""The gRPC server, with health and reflection."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, cast

import grpc
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection

from roadwave.api.handlers import Handlers
from roadwave.base.errors import InvalidArgumentError
from roadwave.service.access import Access, TokenCheck
from roadwave.service.address import check_address
from roadwave.service.servicer import Servicer
from roadwave.settings.schema import Limits
from roadwave.v1 import channel_pb2, channel_pb2_grpc

SERVICE_NAME = channel_pb2.DESCRIPTOR.services_by_name["ChannelService"].full_name
# Each open stream takes a thread. A call past the limit is refused, where a queue would leave it hanging.
MAX_CALLS = 256
# The pings find a client whose machine has gone, and so free the ticks that the client has pinned.
_OPTIONS = [("grpc.so_reuseport", 0), ("grpc.keepalive_time_ms", 60_000), ("grpc.keepalive_timeout_ms", 600_000)]


class Server:
    """Listens from the start. It reports NOT_SERVING, and keeps calls waiting, until `serving`."""

    def __init__(self, address: str, handlers: Handlers, limits: Limits, access: Access) -> None:
        access.check_exposure(address, "--listen")
        check_address(address)
        self._runs = handlers.runs
        self._limits = limits
        self._health = health.HealthServicer()
        self._set_health(health_pb2.HealthCheckResponse.NOT_SERVING)
        threads = ThreadPoolExecutor(MAX_CALLS, thread_name_prefix="roadwave-call")
        self._server = grpc.server(
            threads,
            interceptors=[TokenCheck(access)] if access.token else [],
            options=[*_OPTIONS, ("grpc.max_receive_message_length", limits.message_bytes)],
            maximum_concurrent_rpcs=MAX_CALLS,
        )
        channel_pb2_grpc.add_ChannelServiceServicer_to_server(cast(Any, Servicer(handlers)), self._server)
        health_pb2_grpc.add_HealthServicer_to_server(self._health, self._server)
        reflection.enable_server_reflection([SERVICE_NAME, health.SERVICE_NAME, reflection.SERVICE_NAME], self._server)
        port = self._bind(address, access)
        self.address = address if address.startswith("unix:") else f"{address.rpartition(':')[0]}:{port}"
        self._server.start()

    @contextmanager
    def serving(self) -> Iterator[None]:
        """Calls in progress at the end of the block get `limits.drain_s` to finish."""
        self._runs.ready.set()
        self._set_health(health_pb2.HealthCheckResponse.SERVING)
        try:
            yield
        finally:
            self._health.enter_graceful_shutdown()
            stopped = self._server.stop(grace=self._limits.drain_s + 0.5)
            try:
                stopped.wait(self._limits.drain_s)
            finally:
                self._runs.close()
            stopped.wait()

    def close(self) -> None:
        self._server.stop(grace=None).wait()

    def _bind(self, address: str, access: Access) -> int:
        """Returns the port, which the system chooses if the address has the port 0."""
        try:
            if access.tls is None:
                return self._server.add_insecure_port(address)
            certificate, key = (path.read_bytes() for path in access.tls)
            return self._server.add_secure_port(address, grpc.ssl_server_credentials([(key, certificate)]))
        except RuntimeError:
            raise InvalidArgumentError(f"cannot listen on {address}") from None

    def _set_health(self, status: Any) -> None:
        for name in ("", SERVICE_NAME):
            self._health.set(name, status)
