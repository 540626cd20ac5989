"""The runs that a server answers for."""

import itertools
import threading
from typing import NamedTuple

from roadwave.errors import CancelledError, FailedPreconditionError, NotFoundError, ResourceExhaustedError
from roadwave.run.run import Run
from roadwave.run.table import Tables
from roadwave.run.timeline import Waiting


class Served(NamedTuple):
    run: Run
    tables: Tables


class Runs:
    """Calls that come while the server is still loading wait for it."""

    def __init__(self, limit: int) -> None:
        self._limit = limit
        self._named: dict[str, Served | None] = {}
        self._default: Served | None = None
        self._numbers = itertools.count(1)
        self._lock = threading.Lock()
        self.ready = threading.Event()

    def reserve(self) -> str:
        """The name of a run that is about to be opened. It counts towards the limit until it is released."""
        with self._lock:
            if len(self._named) >= self._limit:
                raise ResourceExhaustedError(f"{self._limit} runs are open, which is the limit (limits.runs)")
            name = f"run{next(self._numbers)}"
            self._named[name] = None
            return name

    def serve(self, name: str, run: Run, *, as_default: bool) -> None:
        """The default run answers requests that name none, even after its release."""
        with self._lock:
            self._named[name] = served = Served(run, Tables(run))
            self._default = served if as_default else self._default

    def release(self, name: str) -> None:
        with self._lock:
            self._named.pop(name, None)

    def get(self, name: str, waiting: Waiting) -> Served:
        while not self.ready.is_set():
            if not self.ready.wait(0.1) and not waiting():
                raise CancelledError("the call was cancelled")
        if served := self._named.get(name) if name else self._default:
            return served
        if name:
            raise NotFoundError(f"there is no run {name[:300]!r}. Leave `run` empty for the server's own")
        raise FailedPreconditionError("the server has no run of its own. Name one, or connect a TraCI client first")

    def close(self) -> None:
        """Wake every call that waits on a run."""
        for served in (self._default, *list(self._named.values())):
            if served:
                served.run.timeline.close()
