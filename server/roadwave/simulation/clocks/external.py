"""The clock of a SUMO that a TraCI client steps through the relay."""

import math
from typing import NamedTuple

from roadwave.base.errors import FailedPreconditionError, OutOfRangeError, RoadwaveError, UnavailableError
from roadwave.base.times import format_time
from roadwave.io.mobility.source import Step
from roadwave.simulation.clocks.clock import Clock, CompleteStep
from roadwave.simulation.history import History, Tick


class ExternalSchedule(NamedTuple):
    """When the client's SUMO begins, and how long its step is."""

    begin_ns: int
    step_ns: int


class ExternalClock(Clock):
    """The relay adds a tick after each of the client's steps. Queries cannot move this clock."""

    def __init__(
        self, schedule: ExternalSchedule, history: History, complete_step: CompleteStep, max_wait_s: float
    ) -> None:
        super().__init__(history, complete_step, max_wait_s)
        self.begin_ns = schedule.begin_ns
        self.schedule = schedule
        self._is_finished = False
        self._failure: RoadwaveError | None = None

    def add_step(self, step: Step) -> None:
        """The TraCI client waits here, with no time limit, while a stream lags behind."""
        self._add_step(step, max_wait_s=math.inf)

    def finish(self, failure: RoadwaveError | None = None) -> None:
        """No more steps will be added. The kept ticks still answer."""
        with self._changed:
            self._is_finished = True
            self._failure = self._failure or failure
            self._changed.notify_all()

    def latest_tick_by(self, t_ns: int) -> Tick:
        """The tick at `t_ns`, or the latest tick if the client has not yet come that far."""
        return self.tick_at(min(t_ns, self.latest_ns() or 0))

    def _ends_with(self, latest: Tick) -> bool:
        self._raise_failure()
        return self._is_finished

    def _check_not_too_late(self, t_ns: int, tick: Tick) -> None:
        # The client's next tick cannot come sooner than one step after its last tick.
        if tick.next_t_ns is not None or t_ns < tick.t_ns + self.schedule.step_ns:
            return
        self._raise_failure()
        asked, latest = format_time(t_ns), format_time(tick.t_ns)
        if self._is_finished:
            raise OutOfRangeError(f"t = {asked} is after the run's end, {latest}")
        raise FailedPreconditionError(f"t = {asked} is ahead of the TraCI client, at {latest}")

    def _raise_failure(self) -> None:
        if self._failure:
            raise UnavailableError(str(self._failure))
