"""A run's clock and its recent ticks."""

import math
import threading
import time
from bisect import bisect_right
from collections.abc import Callable, Generator, Iterator, Set
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from operator import attrgetter
from typing import NamedTuple

from roadwave.base import metrics
from roadwave.base.clock import format_time
from roadwave.base.errors import (
    CancelledError,
    FailedPreconditionError,
    InvalidArgumentError,
    OutOfRangeError,
    ResourceExhaustedError,
    RoadwaveError,
    UnavailableError,
)
from roadwave.io.mobility.source import MobilitySource, Step
from roadwave.scene.node_ids import indices_among
from roadwave.scene.nodes import Nodes
from roadwave.scene.scene import Scene
from roadwave.simulation.odometers import with_motion

# Says whether whoever asked is still waiting.
Waiting = Callable[[], bool]
# Completes a step, given the nodes of the one before.
Settle = Callable[[Nodes, Step], Step]

_POLL_S = 0.1
# However short the history, a follower may have the tick it is on, the one it has asked for, and one to spare.
_MIN_LEAD = 3
_TIME = attrgetter("t_ns")


def always() -> bool:
    return True


def _as_it_is(_: Nodes, step: Step) -> Step:
    return step


@dataclass(eq=False)
class Tick:
    """`scene` is built when first needed, with `stations`. Nodes that `jumped` did not drive here."""

    t_ns: int
    next_t_ns: int | None
    nodes: Nodes
    jumped: Set[str] = frozenset()
    scene: tuple[Nodes, Scene] | None = None
    indexing: threading.Lock = field(default_factory=threading.Lock)

    @cached_property
    def ids(self) -> frozenset[str]:
        return frozenset(self.nodes.ids)


@dataclass(eq=False)
class Hold:
    """Keeps the tick at `t_ns` and all later ones, and keeps the clock from running more than the history ahead."""

    t_ns: int


class Driven(NamedTuple):
    """The clock of a SUMO that a TraCI client steps."""

    begin_ns: int
    step_ns: int


class Timeline:
    """Queries step a source. `add_step` supplies the ticks of a driven clock, and `push` those of no clock at all."""

    def __init__(
        self, clock: MobilitySource | Driven | None, history_ns: int, wait_s: float, settle: Settle = _as_it_is
    ) -> None:
        self._settle = settle
        self.driven = clock if isinstance(clock, Driven) else None
        self._source = None if isinstance(clock, Driven) else clock
        self._history_ns, self._wait_s = history_ns, wait_s
        self.begin_ns = None if clock is None else clock.begin_ns
        self._finished = False
        self._failure: RoadwaveError | None = None
        self._ticks: list[Tick] = []
        self._first_seen_ns: dict[str, int] = {}
        self._holds: set[Hold] = set()
        self._changed = threading.Condition(threading.Lock())
        self._stepping = self._closed = False
        # What the source has given beyond the clock. Nothing follows a failure.
        self._foreseen: list[Tick | Exception] = []
        if source := self._source:
            tick = self._tick_of(source.advance(), None)
            with self._changed:
                self._append(tick)

    def first_seen_ns(self, node_id: str) -> int | None:
        return self._first_seen_ns.get(node_id)

    def latest_ns(self) -> int | None:
        with self._changed:
            return self._ticks[-1].t_ns if self._ticks else None

    def kept(self) -> list[Tick]:
        with self._changed:
            return list(self._ticks)

    def is_stepped_by_queries(self) -> bool:
        return self._source is not None

    def is_held(self) -> bool:
        return bool(self._holds)

    def check_time(self, t_ns: int) -> None:
        """Raise now if `tick_at` is sure to, so that a request is refused before it moves the clock."""
        with self._changed:
            self._kept(t_ns)

    def move(self, hold: Hold, t_ns: int) -> None:
        with self._changed:
            hold.t_ns = t_ns
            self._changed.notify_all()

    def tick_at(self, t_ns: int, waiting: Waiting = always, wait_s: float | None = None) -> Tick:
        """The latest tick at or before `t_ns`."""
        with self._changed:
            if tick := self._kept(t_ns):
                return tick
        with self.hold(t_ns), self._changed:
            while not (tick := self._kept(t_ns)):
                self._step(waiting, self._wait_s if wait_s is None else wait_s)
            return tick

    def latest_tick_by(self, t_ns: int) -> Tick:
        """As `tick_at`, but a driven clock need not have got there."""
        if not self.driven:
            raise FailedPreconditionError(
                "no TraCI client drives this run. Use roadwave-sumo, or serve with --traci-port"
            )
        return self.tick_at(min(t_ns, self.latest_ns() or 0))

    def follow(self, begin_ns: int | None, waiting: Waiting) -> Generator[Tick, None, None]:
        """Every tick from that at `begin_ns`, or from the oldest, to the scenario's end. It waits for pushes.

        The tick before the one last given stays kept, since a follower that asks ahead is still working on it.
        """
        with self.hold(-(2**63) if begin_ns is None else begin_ns) as hold:
            with self._changed:
                while not self._ticks:
                    self._wait(waiting)
                hold.t_ns = self._ticks[0].t_ns if begin_ns is None else begin_ns
            tick: Tick | None = self.tick_at(hold.t_ns, waiting, math.inf)
            while tick:
                yield tick
                self.move(hold, tick.t_ns)
                with self._changed:
                    tick = self._after(tick, waiting)

    def foresee(self, tick: Tick, waiting: Waiting) -> Tick | None:
        """The tick after this kept or foreseen one, if it needs nobody else's doing. The clock stays.

        If the source's step fails, that is told to whoever moves the clock there.
        """
        with self._changed:
            while self._newest() is tick and self._stepping:
                self._wait(waiting)
            if self._newest() is tick and self._source and not self._is_last(tick):
                self._check(waiting)
                self._advance(tick)
            if self._ticks[-1].t_ns > tick.t_ns:
                return self._kept_after(tick)
            return next((t for t in self._foreseen if isinstance(t, Tick) and t.t_ns > tick.t_ns), None)

    @contextmanager
    def hold(self, t_ns: int) -> Iterator[Hold]:
        hold = Hold(t_ns)
        with self._changed:
            self._holds.add(hold)
        try:
            yield hold
        finally:
            with self._changed:
                self._holds.remove(hold)
                self._changed.notify_all()

    def push(self, t_ns: int, nodes: Nodes, waiting: Waiting = always) -> None:
        if self.begin_ns is not None:
            raise FailedPreconditionError("this run takes its ticks from a scenario. To push them, serve without one")
        self._add(Step(t_ns, nodes), waiting, self._wait_s)

    def add_step(self, step: Step, waiting: Waiting) -> None:
        self._add(step, waiting, math.inf)

    def finish(self, failure: RoadwaveError | None) -> None:
        """No more steps will be added. The kept ticks still answer."""
        with self._changed:
            self._finished, self._failure = True, self._failure or failure
            self._changed.notify_all()

    def _add(self, step: Step, waiting: Waiting, wait_s: float) -> None:
        t_ns = step.t_ns
        with self._changed:
            while True:
                if self._ticks and t_ns <= self._ticks[-1].t_ns:
                    last = format_time(self._ticks[-1].t_ns)
                    raise InvalidArgumentError(
                        f"t is {format_time(t_ns)}; it must be later than the last tick, at {last}"
                    )
                if not self._wait_for_followers(waiting, wait_s):
                    break
            if self._ticks:
                self._ticks[-1].next_t_ns = t_ns
            self._append(self._tick_of(step, self._ticks[-1] if self._ticks else None))

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify_all()

    def _kept(self, t_ns: int) -> Tick | None:
        """None if the source has to be stepped first."""
        if not self._ticks:
            raise FailedPreconditionError("no tick has been pushed yet. Call PushTick, or serve a scenario")
        index = bisect_right(self._ticks, t_ns, key=_TIME) - 1
        if index < 0:
            oldest = format_time(self._ticks[0].t_ns)
            if self.begin_ns is not None and t_ns < self.begin_ns:
                raise OutOfRangeError(
                    f"t = {format_time(t_ns)} is before the scenario's begin, {format_time(self.begin_ns)}"
                )
            raise OutOfRangeError(
                f"t = {format_time(t_ns)} is before the oldest kept tick, at {oldest} (see history_s)"
            )
        if self._source and self._source.end_ns is not None and t_ns > self._source.end_ns:
            raise OutOfRangeError(
                f"t = {format_time(t_ns)} is after the scenario's end, {format_time(self._source.end_ns)}"
            )
        tick = self._ticks[index]
        # The client's next tick cannot come sooner than one step after its last.
        if self.driven and tick.next_t_ns is None and t_ns >= tick.t_ns + self.driven.step_ns:
            self._raise_failure()
            if self._finished:
                raise OutOfRangeError(f"t = {format_time(t_ns)} is after the run's end, {format_time(tick.t_ns)}")
            raise FailedPreconditionError(
                f"t = {format_time(t_ns)} is ahead of the TraCI client, at {format_time(tick.t_ns)}"
            )
        return tick if tick.next_t_ns is None or t_ns < tick.next_t_ns else None

    def _after(self, tick: Tick, waiting: Waiting) -> Tick | None:
        while self._ticks[-1] is tick:
            if self._finished:
                self._raise_failure()
                return None
            if not self._source:
                self._wait(waiting)
            elif self._is_last(tick):
                return None
            else:
                self._step(waiting, math.inf)
        return self._kept_after(tick)

    def _kept_after(self, tick: Tick) -> Tick:
        return self._ticks[bisect_right(self._ticks, tick.t_ns, key=_TIME)]

    def _is_last(self, tick: Tick) -> bool:
        end_ns = self._source.end_ns if self._source else None
        return end_ns is not None and (tick.next_t_ns or 0) > end_ns

    def _step(self, waiting: Waiting, wait_s: float) -> None:
        """Add a tick, or wait while that cannot be done."""
        self._check(waiting)
        if self._stepping and not self._foreseen:
            self._wait(waiting)
        elif not self._wait_for_followers(waiting, wait_s):
            if not self._foreseen:
                self._advance(self._ticks[-1])
            if isinstance(outcome := self._foreseen.pop(0), Exception):
                raise outcome
            self._append(outcome)

    def _newest(self) -> Tick | Exception:
        return (self._foreseen or self._ticks)[-1]

    def _advance(self, newest: Tick) -> None:
        """Foresee the source's next tick. The lock is let go meanwhile, so kept ticks still answer."""
        assert self._source
        self._stepping = True
        self._changed.release()
        try:
            with metrics.STEPPING.time():
                outcome: Tick | Exception = self._tick_of(self._source.advance(), newest)
        except Exception as error:
            outcome = error
        finally:
            self._changed.acquire()
            self._stepping = False
            self._changed.notify_all()
        self._foreseen.append(outcome)

    def _wait_for_followers(self, waiting: Waiting, wait_s: float) -> bool:
        """Wait while a hold is too far behind for another tick to be added. Return whether it had to."""
        deadline, waited, latest = time.monotonic() + wait_s, False, self._ticks[-1:]
        while (held_ns := self._lagging_ns()) is not None and self._ticks[-1:] == latest:
            if time.monotonic() >= deadline:
                raise ResourceExhaustedError(
                    f"a stream is still at t = {format_time(held_ns)}, and the clock may run only history_s ahead of it. "
                    f"It did not move on within {wait_s:g} s (limits.wait_s)"
                )
            started_s = time.monotonic()
            self._wait(waiting)
            metrics.WAITS.inc(time.monotonic() - started_s)
            waited = True
        return waited

    def _lagging_ns(self) -> int | None:
        if not self._holds or len(self._ticks) < _MIN_LEAD:
            return None
        held_ns = max(min(map(_TIME, self._holds)), self._ticks[0].t_ns)
        behind = held_ns < self._ticks[-_MIN_LEAD].t_ns and held_ns < self._ticks[-1].t_ns - self._history_ns
        return held_ns if behind else None

    def _tick_of(self, step: Step, last: Tick | None) -> Tick:
        before, elapsed_ns = (last.nodes, step.t_ns - last.t_ns) if last else (Nodes.none(), 0)
        nodes = with_motion(before, self._settle(before, step), elapsed_ns)
        tick = Tick(step.t_ns, step.next_t_ns, nodes, step.jumped)
        if self._source and step.next_t_ns is None:
            tick.next_t_ns = step.t_ns + self._source.step_ns
        return tick

    def _append(self, tick: Tick) -> None:
        ids = tick.nodes.ids
        for i in (indices_among(self._ticks[-1].nodes.ids if self._ticks else [], ids) < 0).nonzero()[0].tolist():
            self._first_seen_ns.setdefault(ids[i], tick.t_ns)
        self._ticks.append(tick)
        keep_ns = min([tick.t_ns - self._history_ns, *map(_TIME, self._holds)])
        del self._ticks[: max(bisect_right(self._ticks, keep_ns, key=_TIME) - 1, 0)]
        self._changed.notify_all()

    def _raise_failure(self) -> None:
        if self._failure:
            raise UnavailableError(str(self._failure))

    def _wait(self, waiting: Waiting) -> None:
        self._check(waiting)
        self._changed.wait(_POLL_S)

    def _check(self, waiting: Waiting) -> None:
        if self._closed:
            raise UnavailableError("the run has been closed")
        if not waiting():
            raise CancelledError("the call was cancelled")
