"""Opens the relay's TraCI port.

This module imports almost nothing, so that the port can be opened before the server's libraries are loaded. Some
clients try to connect only once, a second after they have started the server.
"""

import socket

from roadwave.base.errors import InvalidArgumentError


def listen_on_port(host: str, port: int) -> socket.socket:
    """Return a socket that listens on the port. For a `port` of 0, the system chooses a free port."""
    try:
        family, *_, socket_address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        return socket.create_server(socket_address, family=family)
    except OSError as error:
        # Python adds "(while attempting to bind on address ...)", which would repeat the address.
        cause = str(error.strerror).partition(" (while")[0]
        raise InvalidArgumentError(f"cannot listen for TraCI on {host}:{port}: {cause}") from None
