"""Checks an address before gRPC listens there.

gRPC's own failure names no cause, and gRPC would take over a Unix socket that is in use.
"""

import errno
import socket
from pathlib import Path

from roadwave.base.errors import InvalidArgumentError


def check_address(address: str) -> None:
    try:
        if address.startswith("unix:"):
            _check_path(Path(address.removeprefix("unix:").removeprefix("//")))
        else:
            _check_host_and_port(address)
    except (OSError, UnicodeError) as error:
        if getattr(error, "errno", None) == errno.EADDRINUSE:
            cause = "it is already in use. Stop the other program, or choose another address with --listen"
        else:
            cause = str(getattr(error, "strerror", None) or error).partition(" (while")[0]
        raise InvalidArgumentError(f"cannot listen on {address}: {cause}") from None


def _check_host_and_port(address: str) -> None:
    host, _, port = address.rpartition(":")
    if not (host and port.isascii() and port.isdigit() and int(port) < 2**16):
        raise InvalidArgumentError(f"--listen {address}: write HOST:PORT or unix:PATH, for example 127.0.0.1:50051")
    candidates = socket.getaddrinfo(host.strip("[]"), int(port), type=socket.SOCK_STREAM)
    for family, _, _, _, socket_address in candidates:
        try:
            socket.create_server(socket_address, family=family).close()
        except OSError as error:
            # A name may also stand for an IPv6 address that this machine lacks.
            if len(candidates) == 1 or error.errno not in (errno.EADDRNOTAVAIL, errno.EAFNOSUPPORT):
                raise


def _check_path(path: Path) -> None:
    with socket.socket(socket.AF_UNIX) as probe:
        if path.is_socket():
            if probe.connect_ex(str(path)) == 0:
                raise OSError(errno.EADDRINUSE, "in use")
        elif path.exists():
            raise OSError(errno.EEXIST, "there is a file of that name")
        else:
            probe.bind(str(path))
            path.unlink()
