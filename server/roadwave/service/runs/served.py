"""The runs that a server answers for."""

import logging
import secrets
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field

from roadwave.base import metrics
from roadwave.base.cancellation import POLL_INTERVAL_S, raise_if_cancelled
from roadwave.base.errors import (
    FailedPreconditionError,
    NotFoundError,
    ResourceExhaustedError,
    UnavailableError,
)
from roadwave.simulation.opening import LoadedRun
from roadwave.simulation.queries.table import TableCache
from roadwave.simulation.simulation import Simulation

log = logging.getLogger(__name__)


@dataclass(eq=False)
class RunHandle:
    """`close` is set for a run that a client opened, and so may close or abandon. Using a run claims its clock."""

    name: str
    opened: LoadedRun
    run: Simulation
    tables: TableCache
    close: Callable[[], None] | None
    claimed: bool = False
    used_at_s: float = field(default_factory=time.monotonic)


class Runs:
    """Calls that come while the server is still loading wait for it."""

    def __init__(self, limit: int) -> None:
        self._limit = limit
        self._named: dict[str, RunHandle | None] = {}
        self._default: RunHandle | None = None
        self._lock = threading.Lock()
        self._closed = False
        self.ready = threading.Event()

    def reserve(self) -> str:
        """The name of a run that is about to be opened. It counts towards the limit until it is released.

        Names are random, so that a client of a restarted server cannot land in another's run.
        """
        with self._lock:
            if len(self._named) >= self._limit:
                raise ResourceExhaustedError(f"{self._limit} runs are open, which is the limit (limits.runs)")
            name = f"run-{secrets.token_hex(6)}"
            self._named[name] = None
            metrics.RUNS.inc()
            return name

    def serve(self, name: str, opened: LoadedRun, close: Callable[[], None] | None = None) -> RunHandle:
        """A run without `close` is the server's own: it answers requests that name none, even after its release."""
        with self._lock:
            if self._closed:
                raise UnavailableError("the server is stopping")
            self._named[name] = served = RunHandle(name, opened, opened.run, TableCache(), close)
            self._default = self._default if close else served
            return served

    def release(self, name: str) -> None:
        with self._lock:
            if name not in self._named:
                return
            served = self._named.pop(name)
            metrics.RUNS.dec()
        if served and served.close:
            served.close()
            log.info("Closed %s.", name)

    def wait_until_ready(self) -> None:
        while not self.ready.is_set() and not self.ready.wait(POLL_INTERVAL_S):
            raise_if_cancelled()

    def get(self, name: str) -> RunHandle:
        self.wait_until_ready()
        if served := self._named.get(name) if name else self._default:
            served.used_at_s = time.monotonic()
            return served
        if name:
            raise NotFoundError(f"there is no run {name[:300]!r}. It was closed, lay idle, or is another server's")
        raise FailedPreconditionError("the server has no run of its own. Open one, or connect a TraCI client first")

    def claim(self, name: str) -> RunHandle:
        served = self.get(name)
        served.claimed = True
        return served

    def all(self) -> list[RunHandle]:
        with self._lock:
            return [served for served in self._named.values() if served]

    def close_idle(self, idle_s: float) -> None:
        """A run is in use for as long as a stream follows it or a call waits on its clock."""
        for served in self.all():
            if served.run.clock.is_pinned():
                served.used_at_s = time.monotonic()
            elif served.close and time.monotonic() - served.used_at_s > idle_s:
                log.warning("No client has used %s for %g s (limits.idle_s).", served.name, idle_s)
                self.release(served.name)

    def close(self) -> None:
        """Wake every call that waits on a run, and close those that clients opened."""
        with self._lock:
            self._closed = True
        everything = [*self.all(), *filter(None, [self._default])]
        for served in everything:
            served.run.clock.close()
        # Side by side, since each SUMO that hangs takes seconds to give up on.
        closers = [threading.Thread(target=self.release, args=[served.name]) for served in everything if served.close]
        for closer in closers:
            closer.start()
        for closer in closers:
            closer.join()
