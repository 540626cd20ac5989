"""The three clocks and their history, without a channel."""

import pytest

from roadwave.base.cancellation import cancel_when
from roadwave.base.errors import (
    CancelledError,
    FailedPreconditionError,
    OutOfRangeError,
    ResourceExhaustedError,
    UnavailableError,
)
from roadwave.io.mobility.source import Step
from roadwave.scene.nodes import Nodes
from roadwave.simulation.clocks.external import ExternalClock, ExternalSchedule
from roadwave.simulation.clocks.pushed import PushedClock
from roadwave.simulation.clocks.stepped import SteppedClock
from roadwave.simulation.history import History


def unchanged(previous_nodes, step):
    return step


def kept_times(clock):
    return [tick.t_ns for tick in clock.kept_ticks()]


class EmptyRoad:
    begin_ns, step_ns, end_ns = 0, 10, 100
    next_ns = 0

    def advance(self):
        self.next_ns += self.step_ns
        return Step(self.next_ns - self.step_ns, Nodes.none())


def test_a_stepped_clock_goes_as_far_as_it_is_asked_and_keeps_its_history():
    clock = SteppedClock(EmptyRoad(), History(20), unchanged, max_wait_s=0)
    assert clock.tick_at(55).t_ns == 50
    assert kept_times(clock) == [30, 40, 50]
    for t_ns, words in ((-1, "scenario's begin"), (29, "oldest kept tick"), (101, "scenario's end")):
        with pytest.raises(OutOfRangeError, match=words):
            clock.tick_at(t_ns)
    with cancel_when(lambda: True), pytest.raises(CancelledError):
        clock.tick_at(90)
    assert [tick.t_ns for tick in clock.follow(75)] == [70, 80, 90, 100]


def test_a_pin_keeps_its_ticks_and_holds_a_pushed_clock_back():
    clock = PushedClock(History(0), unchanged, max_wait_s=0)
    with clock.pin(0) as pin:
        for t_ns in range(4):
            clock.push(t_ns, Nodes.none())
        with pytest.raises(ResourceExhaustedError, match="a stream is still at t = 0 s"):
            clock.push(4, Nodes.none())
        assert kept_times(clock) == [0, 1, 2, 3]
        clock.move_pin(pin, 2)
        clock.push(4, Nodes.none())
        assert kept_times(clock) == [2, 3, 4]


@pytest.mark.parametrize(
    ("failure", "error"), [(None, OutOfRangeError), (UnavailableError("it died"), UnavailableError)]
)
def test_an_external_clock_answers_until_the_next_step_is_due(failure, error):
    clock = ExternalClock(ExternalSchedule(begin_ns=0, step_ns=10), History(100), unchanged, max_wait_s=0)
    clock.add_step(Step(0, Nodes.none()))
    assert clock.tick_at(9) is clock.latest_tick_by(50)
    with pytest.raises(FailedPreconditionError, match="ahead of the TraCI client"):
        clock.tick_at(10)
    clock.finish(failure)
    assert clock.tick_at(9).t_ns == 0
    with pytest.raises(error):
        clock.tick_at(10)
