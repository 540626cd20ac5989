"""Tells a TraCI client's process where its channel is. A simulator's plugin cannot reach into the client to ask."""

import os
import socket
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


@contextmanager
def leaving_a_note(link: socket.socket, address: str, run: str) -> Iterator[None]:
    """The note is named by the connection's two ports. Where it cannot be written, the client must be given both."""
    # Not the temporary folder of the environment, which the two processes need not share.
    folder, note = Path(f"/tmp/roadwave-relays-{os.getuid()}"), None
    with suppress(OSError):
        folder.mkdir(0o700, exist_ok=True)
        if stat.S_ISDIR((facts := folder.lstat()).st_mode) and facts.st_uid == os.getuid() and not facts.st_mode & 0o22:
            note = folder / f"{link.getsockname()[1]}-{link.getpeername()[1]}"
            note.write_text(f"{_from_anywhere(address)}\n{run}\n")
    try:
        yield
    finally:
        if note:
            with suppress(OSError):
                note.unlink()


def _from_anywhere(address: str) -> str:
    path = address.removeprefix("unix:")
    return address if path == address or path.startswith("/") else f"unix:{Path(path).absolute()}"
