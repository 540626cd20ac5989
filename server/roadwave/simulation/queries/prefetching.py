"""Works on a stream's next tick while its present tick is being computed and sent."""

from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple

from roadwave.base.cancellation import cancel_when, current_token
from roadwave.channel.channel import Channel
from roadwave.scene.scene import Scene
from roadwave.simulation.history import Tick
from roadwave.simulation.queries.table import LinkTable, TableCache, TableQuery
from roadwave.simulation.simulation import Simulation

# The tables of two ticks may be under way, and SUMO's step to the tick after them.
_THREADS = 3


class _StreamRequest(NamedTuple):
    channel: Channel
    query: TableQuery


class _PrefetchedTable(NamedTuple):
    scene: Scene
    table: LinkTable


class TablePrefetcher:
    """Gives one stream its tables. The next tick is always stepped ahead.

    The next table is computed ahead too, once the stream has made the same request twice in a row. Such a stream
    mostly goes on making that request.
    """

    def __init__(self, simulation: Simulation, tables: TableCache) -> None:
        self._simulation = simulation
        self._tables = tables
        self._stream_is_cancelled = current_token()
        self._is_closed = False
        self._threads = ThreadPoolExecutor(_THREADS, "roadwave-prefetch")
        self._last_request: _StreamRequest | None = None
        self._prefetch: Future[_PrefetchedTable | None] | None = None

    def table(self, channel: Channel, tick: Tick, query: TableQuery) -> LinkTable:
        scene = self._simulation.scene(tick)
        request = _StreamRequest(channel, query)
        is_repeated = request == self._last_request
        self._last_request = request
        earlier_prefetch = self._prefetch

        # A user's code is shown no tick that nobody has asked for.
        computes_ahead = is_repeated and channel.model.user_module is None
        self._prefetch = self._threads.submit(self._work_ahead, tick, request if computes_ahead else None)

        # A prefetch that failed is simply done again, so that its error comes with the tick that it belongs to.
        if is_repeated and earlier_prefetch and not earlier_prefetch.exception():
            prefetched = earlier_prefetch.result()
            if prefetched and prefetched.scene is scene:
                return prefetched.table
        return self._tables.get(channel, scene, query)

    def close(self) -> None:
        self._is_closed = True
        self._threads.shutdown(wait=False, cancel_futures=True)

    def _is_cancelled(self) -> bool:
        return self._is_closed or self._stream_is_cancelled()

    def _step_ahead(self, tick: Tick) -> Tick | None:
        with cancel_when(self._is_cancelled):
            return self._simulation.clock.prefetch_after(tick)

    def _work_ahead(self, tick: Tick, request: _StreamRequest | None) -> _PrefetchedTable | None:
        """Steps to the tick after `tick`. Computes that tick's table too, if there is a request."""
        next_tick = self._step_ahead(tick)
        if next_tick is None or request is None or self._is_cancelled():
            return None
        # SUMO takes one more step meanwhile. Otherwise a core would idle while that step waits for its turn.
        self._threads.submit(self._step_ahead, next_tick)
        with cancel_when(self._is_cancelled):
            scene = self._simulation.scene(next_tick)
            return _PrefetchedTable(scene, self._tables.get(request.channel, scene, request.query))
