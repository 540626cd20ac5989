"""Ticks finer than a source's step."""

from dataclasses import replace

import numpy as np

from roadwave.base.clock import format_time
from roadwave.base.errors import InvalidArgumentError, UnavailableError
from roadwave.io.mobility.source import MobilitySource, Step
from roadwave.scene.node_ids import indices_among
from roadwave.scene.nodes import Nodes, flags_of

_CHANGING = "x", "y", "angle_deg", "speed_m_s"


class Interpolated:
    """Between two steps the nodes are those of the first. They move in a straight line, and turn the short way round.

    A node that arrives or is teleported by the second step stays where it is.
    """

    def __init__(self, source: MobilitySource, tick_ns: int) -> None:
        if source.step_ns % tick_ns:
            raise InvalidArgumentError(
                f"tick_s is {format_time(tick_ns)}, which does not divide SUMO's step of {format_time(source.step_ns)}. "
                "For longer ticks, lengthen the step: -- --step-length SECONDS"
            )
        self._source = source
        self.begin_ns, self.step_ns = source.begin_ns, tick_ns
        self._t_ns = self.begin_ns
        self._before: Step | None = None
        self._after: Step | None = None
        self._change = np.zeros((len(_CHANGING) + 1, 0))

    @property
    def end_ns(self) -> int | None:
        return self._source.end_ns

    def advance(self) -> Step:
        elapsed_ns = (self._t_ns - self.begin_ns) % self._source.step_ns
        if elapsed_ns == 0 or self._before is None:
            step = self._before = self._after or self._source.advance()
            self._after = None
        else:
            if self._after is None:
                self._after = self._source.advance()
                self._change = _change(self._before.nodes, self._after)
            poses = self._before.nodes.poses.copy()
            road_elevations = (
                None if self._before.nodes.road_elevations is None else self._before.nodes.copy_road_elevations()
            )
            *changes, rise_m = self._change * (elapsed_ns / self._source.step_ns)
            for name, change in zip(_CHANGING, changes, strict=True):
                poses[name] += change
            if road_elevations is not None:
                road_elevations["z_m"] += rise_m
            poses["angle_deg"] %= 360
            step = Step(
                self._t_ns,
                replace(self._before.nodes, poses=poses, road_elevations=road_elevations),
                edges=self._before.edges,
            )
        if step.next_t_ns not in (None, step.t_ns + self._source.step_ns):
            raise UnavailableError(f"tick_s needs even steps, but the trace's changes at {format_time(step.t_ns)}")
        self._t_ns += self.step_ns
        return step._replace(next_t_ns=None)


def _change(before: Nodes, after: Step) -> np.ndarray:
    """Rows of the change in x, y, angle, speed and z of each node of `before`."""
    later = np.where(flags_of(after.jumped, before.ids), -1, indices_among(after.nodes.ids, before.ids))
    change = np.zeros((len(_CHANGING) + 1, len(later)))
    for row, name in zip(change[:-1], _CHANGING, strict=True):
        row[later >= 0] = after.nodes.poses[name][later[later >= 0]] - before.poses[name][later >= 0]
    change[-1, later >= 0] = after.nodes.z_m()[later[later >= 0]] - before.z_m()[later >= 0]
    change[2] = (change[2] + 180) % 360 - 180
    return change
