"""How a client's calls reach Roadwave."""

import os
from pathlib import Path
from typing import Any, Protocol

import grpc

from roadwave.v1.channel_pb2_grpc import ChannelServiceStub
from roadwave_client.proxies import is_on_this_machine

_GRPC_OPTIONS = (
    ("grpc.max_receive_message_length", -1),
    # A script that polls for its server should find the server soon after it has started.
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 1000),
)


class Connection(Protocol):
    """Carries a client's calls, either by gRPC or within one process."""

    address: str
    metadata: tuple[tuple[str, str], ...]
    """The headers to send with each call."""

    @property
    def stub(self) -> Any:
        """Has a method for each call in channel.proto, with the arguments that gRPC's own stubs take."""

    def is_serving(self, timeout_s: float | None) -> bool: ...

    def close(self) -> None: ...


class GrpcConnection:
    """A connection to a server. `Client` describes the arguments."""

    def __init__(self, address: str, token: str | None, ca_file: str | os.PathLike[str] | None) -> None:
        if token is None:
            token = os.environ.get("ROADWAVE_TOKEN", "").strip()
        self.address = address
        self.metadata: tuple[tuple[str, str], ...] = (("authorization", f"Bearer {token}"),) if token else ()
        self._grpc_channel = _open_grpc_channel(address, ca_file)
        self.stub: Any = ChannelServiceStub(self._grpc_channel)

    def is_serving(self, timeout_s: float | None) -> bool:
        from grpc_health.v1 import health_pb2, health_pb2_grpc

        stub: Any = health_pb2_grpc.HealthStub(self._grpc_channel)
        try:
            response = stub.Check(health_pb2.HealthCheckRequest(), timeout=timeout_s)
        except grpc.RpcError:
            return False
        return bool(response.status == health_pb2.HealthCheckResponse.SERVING)

    def close(self) -> None:
        self._grpc_channel.close()


def _open_grpc_channel(address: str, ca_file: str | os.PathLike[str] | None) -> grpc.Channel:
    options = list(_GRPC_OPTIONS)
    if is_on_this_machine(address):
        options.append(("grpc.enable_http_proxy", 0))
    if not ca_file and not address.startswith("unix:"):
        ca_file = os.environ.get("ROADWAVE_CA_FILE")
    if not ca_file:
        return grpc.insecure_channel(address, options)
    credentials = grpc.ssl_channel_credentials(Path(ca_file).read_bytes())
    return grpc.secure_channel(address, credentials, options)
