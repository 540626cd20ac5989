"""What `roadwave-sumo` hands over to `roadwave serve`."""

import socket
from pathlib import Path
from typing import Any, NamedTuple

TRACI_HOST = "127.0.0.1"


class WrappedSumo(NamedTuple):
    port: socket.socket
    """The TraCI port of SUMO's command line. It is already listening."""
    scenario: Path | None
    sumo_arguments: list[str]
    """The rest of SUMO's command line."""
    default_settings: dict[str, Any]
    """These hold where the user has set nothing."""
