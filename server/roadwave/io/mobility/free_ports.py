"""Finds a free TCP port for a child process, such as SUMO, to listen on."""

import socket
import threading
from collections import deque

_recent_ports: deque[int] = deque(maxlen=256)
_recent_ports_lock = threading.Lock()


def find_free_port() -> int:
    """Return a port of 127.0.0.1 on which nothing listens.

    The port still looks free to the system until the child process takes it. So a port that was returned recently is
    not returned again.
    """
    with _recent_ports_lock:
        while True:
            with socket.create_server(("127.0.0.1", 0)) as probe:
                port: int = probe.getsockname()[1]
            if port not in _recent_ports:
                _recent_ports.append(port)
                return port
