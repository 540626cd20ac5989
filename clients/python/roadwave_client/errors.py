"""The error that a failed call raises."""

from collections.abc import Iterator
from contextlib import contextmanager

import grpc

from roadwave.base.errors import RoadwaveError
from roadwave_client.proxies import proxy_hint

# How gRPC's own message starts if it has found no server.
_NO_SERVER_MESSAGES = ("failed to connect", "errors resolving", "DNS")


class ServerError(RoadwaveError):
    """A server or a `roadwave.Simulation` refused a call, or the server could not be reached.

    Attributes:
        code: The gRPC status, such as NOT_FOUND for a node that is not present. docs/api.md lists the statuses.
        message: The cause, in words.
    """

    def __init__(self, code: grpc.StatusCode, message: str) -> None:
        super().__init__(code, message)
        self.code = code
        self.message = message

    def __str__(self) -> str:
        return f"{self.message} [{self.code.name}]"


@contextmanager
def raising_server_errors(address: str) -> Iterator[None]:
    """Turn a gRPC error within the block into a ServerError. `address` is the server's."""
    try:
        yield
    except grpc.RpcError as error:
        message = error.details() or ""
        if error.code() == grpc.StatusCode.UNAVAILABLE and message.startswith(_NO_SERVER_MESSAGES):
            message = (
                f"no server answers at {address}. Start one with `roadwave serve`, "
                f"or check that both ends use TLS or neither{proxy_hint(address)}"
            )
        raise ServerError(error.code(), message) from None
