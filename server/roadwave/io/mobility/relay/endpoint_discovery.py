"""Lets a simulator's plugin discover the gRPC endpoint that belongs to a TraCI connection of its own process.

The plugin has no access to the simulator's TraCI client, so it cannot ask the relay through that connection. Instead
the relay writes a file, /tmp/roadwave-relays-UID/RELAYPORT-CLIENTPORT, with the server's address on the first line and
the run's id on the second. clients/cpp/src/find_relays.cpp reads the file.
"""

import os
import socket
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


@contextmanager
def publish_endpoint(connection: socket.socket, address: str, run_id: str) -> Iterator[None]:
    """Keep the discovery file of a TraCI connection for as long as the block lasts.

    A file that cannot be written is no error. The user must then give the plugin the address and the run's id.
    """
    # This is not the environment's temporary folder, because the two processes may have different environments.
    folder = Path(f"/tmp/roadwave-relays-{os.getuid()}")
    discovery_file = None
    with suppress(OSError):
        folder.mkdir(0o700, exist_ok=True)
        if _is_private_folder(folder):
            relay_port, client_port = connection.getsockname()[1], connection.getpeername()[1]
            discovery_file = folder / f"{relay_port}-{client_port}"
            discovery_file.write_text(f"{_absolute_address(address)}\n{run_id}\n")
    try:
        yield
    finally:
        if discovery_file:
            with suppress(OSError):
                discovery_file.unlink()


def _is_private_folder(path: Path) -> bool:
    """Whether the path is a real folder, not a symbolic link, that only this user can write to."""
    status = path.lstat()
    others_can_write = status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
    return stat.S_ISDIR(status.st_mode) and status.st_uid == os.getuid() and not others_can_write


def _absolute_address(address: str) -> str:
    """Make the path of a Unix socket absolute, so that the address works from any working directory."""
    if not address.startswith("unix:") or address.startswith("unix:/"):
        return address
    return f"unix:{Path(address.removeprefix('unix:')).absolute()}"
