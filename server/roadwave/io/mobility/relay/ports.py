"""Takes a TraCI port. It imports next to nothing, since some clients try to connect once, a second after the start."""

import socket

from roadwave.base.errors import InvalidArgumentError


def take_port(host: str, port: int) -> socket.socket:
    try:
        family, *_, place = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        return socket.create_server(place, family=family)
    except OSError as error:
        cause = str(error.strerror).partition(" (while")[0]
        raise InvalidArgumentError(f"cannot listen for TraCI on {host}:{port}: {cause}") from None
