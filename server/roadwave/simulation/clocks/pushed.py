"""The clock of a simulation without a scenario."""

from roadwave.io.mobility.source import Step
from roadwave.scene.nodes import Nodes
from roadwave.simulation.clocks.clock import Clock


class PushedClock(Clock):
    """A client pushes each tick. The latest tick holds until the next tick is pushed."""

    def push(self, t_ns: int, nodes: Nodes) -> None:
        self._add_step(Step(t_ns, nodes), self._max_wait_s)
