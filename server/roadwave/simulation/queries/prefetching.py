"""Works on a stream's next tick while its present one is computed and sent."""

from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple

from roadwave.base.cancellation import (
    _tokens,
)
from roadwave.models.own.model import OwnModel
from roadwave.scene.scene import Scene
from roadwave.simulation.queries.table import LinkTable, TableCache, TableQuery
from roadwave.simulation.run import Run
from roadwave.simulation.timeline import Tick, Waiting


class _Order(NamedTuple):
    run: Run
    query: TableQuery


class TablePrefetcher:
    """The next table is computed too once a stream has ordered the same twice, since it then mostly does so again."""

    def __init__(self, tables: TableCache, waiting: Waiting) -> None:
        self._tables, self._waiting, self._is_open = tables, waiting, True
        # Two ticks' tables may be under way, and the step after them.
        self._threads = ThreadPoolExecutor(3, "roadwave-ahead")
        self._order: _Order | None = None
        self._guess: Future[tuple[Scene, LinkTable] | None] | None = None

    def table(self, run: Run, tick: Tick, query: TableQuery) -> LinkTable:
        order, guess, scene = _Order(run, query), self._guess, run.scene(tick)
        repeats, self._order = order == self._order, order
        # A user's code is shown no tick that nobody asked for.
        computes = repeats and not isinstance(run.channel.model, OwnModel)
        self._guess = self._threads.submit(self._work_ahead, order, tick, computes)
        # A guess that failed is simply done again, so that its error comes with the tick that it belongs to.
        if repeats and guess and not guess.exception() and (found := guess.result()) and found[0] is scene:
            return found[1]
        return self._tables.get(run, scene, query)

    def close(self) -> None:
        self._is_open = False
        self._threads.shutdown(wait=False, cancel_futures=True)

    def _is_wanted(self) -> bool:
        return self._is_open and self._waiting()

    def _work_ahead(self, order: _Order, tick: Tick, computes: bool) -> tuple[Scene, LinkTable] | None:
        _tokens.stack[:] = [lambda: not self._is_wanted()]
        following = order.run.timeline.foresee(tick, self._is_wanted)
        if not (following and computes and self._is_wanted()):
            return None
        # Otherwise a core would idle while that step waits for its turn.
        self._threads.submit(order.run.timeline.foresee, following, self._is_wanted)
        scene = order.run.scene(following)
        return scene, self._tables.get(order.run, scene, order.query)
