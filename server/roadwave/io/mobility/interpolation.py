"""Makes ticks that are finer than a mobility source's step, by interpolating between its steps."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from roadwave.base.arrays import Floats
from roadwave.base.errors import InvalidArgumentError, UnavailableError
from roadwave.base.times import format_time
from roadwave.io.mobility.source import MobilitySource, Step
from roadwave.scene.node_ids import indices_among
from roadwave.scene.nodes import flags_of

_INTERPOLATED_FIELDS = ("x", "y", "angle_deg", "speed_m_s")


class _Changes(NamedTuple):
    """How each node of one step has changed by the next step."""

    poses: dict[str, Floats]
    """The change in each of the interpolated fields of a POSE, by the field's name."""
    z_m: Floats
    """The change in the elevation of the road under the node."""
    edges: Sequence[str]
    """The edge that the node is on by the next step. The list is empty if the source does not report edges."""


class InterpolatedSource:
    """A mobility source that gives a step every `tick_ns`, from a `source` with longer steps.

    Between two steps of the source, the nodes are those of the earlier step. Each node moves in a straight line, and
    turns the short way round. A node stays where it is if it has left, or has been teleported, by the later step.
    """

    def __init__(self, source: MobilitySource, tick_ns: int) -> None:
        if source.step_ns % tick_ns:
            raise InvalidArgumentError(
                f"tick_s is {format_time(tick_ns)}, which does not divide SUMO's step of "
                f"{format_time(source.step_ns)}. For longer ticks, lengthen the step: -- --step-length SECONDS"
            )
        self.begin_ns = source.begin_ns
        self.step_ns = tick_ns
        self._source = source
        self._next_tick_ns = source.begin_ns
        # The source's steps on either side of the next tick. The later step is read only when a tick needs it.
        self._earlier: Step | None = None
        self._later: Step | None = None
        self._changes = _Changes({}, np.zeros(0), ())

    @property
    def end_ns(self) -> int | None:
        return self._source.end_ns

    def advance(self) -> Step:
        since_step_ns = (self._next_tick_ns - self.begin_ns) % self._source.step_ns
        if since_step_ns == 0 or self._earlier is None:
            step = self._next_source_step()
        else:
            step = self._interpolated_step(self._earlier, since_step_ns / self._source.step_ns)
        if step.next_t_ns not in (None, step.t_ns + self._source.step_ns):
            raise UnavailableError(f"tick_s needs even steps, but the trace's changes at {format_time(step.t_ns)}")
        self._next_tick_ns += self.step_ns
        return step._replace(next_t_ns=None)

    def _next_source_step(self) -> Step:
        self._earlier = self._later or self._source.advance()
        self._later = None
        return self._earlier

    def _interpolated_step(self, earlier: Step, fraction: float) -> Step:
        """Return the tick that lies this fraction of the way from the earlier step to the later step."""
        if self._later is None:
            self._later = self._source.advance()
            self._changes = _changes_between(earlier, self._later)

        poses = earlier.nodes.poses.copy()
        for field, change in self._changes.poses.items():
            poses[field] += change * fraction
        poses["angle_deg"] %= 360

        road_elevations = None
        if earlier.nodes.road_elevations is not None:
            road_elevations = earlier.nodes.copy_road_elevations()
            road_elevations["z_m"] += self._changes.z_m * fraction

        nodes = replace(earlier.nodes, poses=poses, road_elevations=road_elevations)
        return Step(self._next_tick_ns, nodes, edges=earlier.edges, next_edges=self._changes.edges)


def _changes_between(earlier_step: Step, later: Step) -> _Changes:
    earlier = earlier_step.nodes
    later_indices = indices_among(later.nodes.ids, earlier.ids)
    drives_on = (later_indices >= 0) & ~flags_of(later.jumped, earlier.ids)
    later_indices = later_indices[drives_on]

    def change(earlier_values: Floats, later_values: Floats) -> Floats:
        difference = np.zeros(len(earlier_values))
        difference[drives_on] = later_values[later_indices] - earlier_values[drives_on]
        return difference

    poses = {field: change(earlier.poses[field], later.nodes.poses[field]) for field in _INTERPOLATED_FIELDS}
    poses["angle_deg"] = (poses["angle_deg"] + 180) % 360 - 180
    edges = np.array(earlier_step.edges, object)
    if earlier_step.edges and later.edges:
        edges[drives_on] = np.array(later.edges, object)[later_indices]
    return _Changes(poses, change(earlier.z_m(), later.nodes.z_m()), edges.tolist())
