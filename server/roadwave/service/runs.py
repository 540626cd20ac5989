"""The runs that a server answers for."""

import threading
from typing import NamedTuple

from roadwave.errors import CancelledError, NotFoundError
from roadwave.run.run import Run
from roadwave.run.table import Tables
from roadwave.run.timeline import Waiting


class Served(NamedTuple):
    run: Run
    tables: Tables


class Runs:
    """Calls that come while the server is still loading wait for it."""

    def __init__(self) -> None:
        self._default: Served | None = None
        self._ready = threading.Event()

    def serve(self, run: Run) -> None:
        self._default = Served(run, Tables(run))
        self._ready.set()

    def get(self, name: str, waiting: Waiting) -> Served:
        if name:
            raise NotFoundError(f"there is no run {name[:300]!r}. Leave `run` empty for the server's own")
        while self._default is None:
            if not self._ready.wait(0.1) and not waiting():
                raise CancelledError("the call was cancelled")
        return self._default
