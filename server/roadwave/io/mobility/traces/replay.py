"""A trace as a mobility source. Only a few steps are in memory at a time, however long the file is."""

import logging
import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import compress, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from roadwave.base.arrays import Floats, Records
from roadwave.base.errors import InvalidArgumentError, RoadwaveError, UnavailableError
from roadwave.base.times import format_time
from roadwave.io.mobility.jumps import displacements_since, is_jump
from roadwave.io.mobility.settings import TraceSettings
from roadwave.io.mobility.source import Step
from roadwave.io.mobility.sumo import MESOSIM_WARNING
from roadwave.io.mobility.traces.coordinates import Coordinates, MapPlacement, coordinates_of, lacks_offset
from roadwave.io.mobility.traces.recording import Recording
from roadwave.io.mobility.traces.sizes import TraceTypes
from roadwave.io.mobility.traces.timesteps import Timestep, TraceFile
from roadwave.io.mobility.vehicle_types import AIRCRAFT_CLASSES, NON_OBSTRUCTING_CLASSES
from roadwave.scene.nodes import POSE, Kind, Nodes, road_elevations_at
from roadwave.scene.roles import NodeRole

log = logging.getLogger(__name__)

# In the test for jumps, a node whose speed the trace does not give is taken to be this fast.
_ASSUMED_SPEED_M_S = 100.0
# The step of a trace that is too short to show its step.
_FALLBACK_STEP_NS = 10**9
# The sample of a trace's start ends after about this many steps, or this many nodes.
_SAMPLE_STEPS = 300
_SAMPLE_NODES = 10_000


class _TraceStep(NamedTuple):
    """A step of the trace, in the map's frame. The fields are those of a `Step`."""

    t_ns: int
    nodes: Nodes
    edges: Sequence[str] = ()


class TraceSource:
    """Replays the trace at `path`. A fault further on in the file is reported when the run reaches it."""

    begin_ns: int
    step_ns: int
    end_ns: int | None
    types: TraceTypes
    inputs: list[Path]
    """The other files that the replay reads, beside the trace itself."""
    warnings: list[str]
    """What the user should know about the way in which the trace was recorded."""

    def __init__(self, path: Path, settings: TraceSettings, placement: MapPlacement, max_nodes: int) -> None:
        self._file = TraceFile(path)
        self._placement = placement
        self._max_nodes = max_nodes
        self._recording = Recording(path, self._file.is_xml)
        self.types = TraceTypes(self._file, self._recording, [Path(name) for name in settings.vtype_files])
        self.inputs = list(self.types.files)
        self._trace_files = [self._file]
        if other_half := self._recording.other_half():
            self.inputs.append(other_half)
            self._trace_files.append(TraceFile(other_half))

        sample = self._sample()
        self._coordinates = coordinates_of(self._file, self._recording, sample, placement, settings.degrees)
        # This is decided at the first step that has persons.
        self._persons_lack_offset: bool | None = None
        self.warnings = self._check_recording(allow_incomplete=settings.allow_incomplete)

        self._steps = self._steps_with_gaps_filled(self._recorded_step_ns(sample))
        self._previous_step: _TraceStep | None = None
        # The file is read ahead, so that each step can tell the time of the next. A fault that is met in reading ahead
        # is kept until the run needs the faulty step.
        self._upcoming_steps: list[_TraceStep] = []
        self._failure: RoadwaveError | None = None
        self._read_ahead()
        if not self._upcoming_steps:
            raise InvalidArgumentError(f"{path}: it has no <timestep>")
        self._read_ahead()
        self.begin_ns = self._upcoming_steps[0].t_ns
        self.step_ns = (self._upcoming_steps[-1].t_ns - self.begin_ns) or _FALLBACK_STEP_NS
        self.end_ns = None

    def advance(self) -> Step:
        if not self._upcoming_steps:
            raise UnavailableError(str(self._failure))
        step = self._upcoming_steps.pop(0)
        if not self._upcoming_steps:
            try:
                self._read_ahead()
            except RoadwaveError as error:
                self._failure = error

        next_t_ns = self._upcoming_steps[0].t_ns if self._upcoming_steps else None
        if next_t_ns is None and self._failure is None:
            self.end_ns = step.t_ns
        jumped = _jumped_nodes(self._previous_step or step, step)
        self._previous_step = step
        return Step(step.t_ns, step.nodes, jumped, next_t_ns, step.edges)

    def _read_ahead(self) -> None:
        step = next(self._steps, None)
        if step is not None:
            self._upcoming_steps.append(step)

    def _sample(self) -> list[Timestep]:
        """Return the trace's first steps, from the last empty step before any node appears.

        A fault ends the sample in silence. The replay meets the fault again, and reports it then.
        """
        sample: list[Timestep] = []
        node_count = 0
        with suppress(RoadwaveError):
            for step in self._file.timesteps(self.types.tag_of_type, self._max_nodes):
                # These two calls keep a step with a bad number out of the sample.
                self._file.points(step.elements)
                self._file.optional_numbers(step.elements, "speed")
                if node_count == 0:
                    sample = sample[-1:]
                sample.append(step)
                node_count += len(step.elements)
                if len(sample) > _SAMPLE_STEPS or (node_count > _SAMPLE_NODES and len(sample) > 2):
                    break
        return sample

    def _recorded_step_ns(self, sample: Sequence[Timestep]) -> int:
        """Return the step by SUMO's options if the trace lists them, and otherwise the shortest step of the sample."""
        if self._recording.options:
            return self._recording.step_ns()
        return min((later.t_ns - earlier.t_ns for earlier, later in pairwise(sample)), default=_FALLBACK_STEP_NS)

    def _check_recording(self, *, allow_incomplete: bool) -> list[str]:
        """Refuse a trace that cannot give the same links as the run that it records. Return the warnings."""
        path, recording = self._file.path, self._recording
        in_degrees = self._coordinates == Coordinates.DEGREES
        omissions = [*recording.omissions(in_degrees=in_degrees), *self.types.omissions]
        if omissions and not allow_incomplete:
            raise InvalidArgumentError(
                f"{path}: it cannot give the links of its run, since {'; '.join(omissions)}. "
                "Record it again without that, or set trace.allow_incomplete=true"
            )
        if not recording.options:
            log.info(
                f"{path} does not list SUMO's options. It is taken to hold every vehicle, which it does not if "
                "device.fcd.probability, device.fcd.explicit, fcd-output.filter-edges.input-file or "
                "fcd-output.filter-shapes was used."
            )
        warnings = [f"The trace's links are not those of its run, since {omission}." for omission in omissions]
        if recording.step_ns() > recording.sumo_step_ns():
            warnings.append(
                f"With device.fcd.period, the trace has a step every {format_time(recording.step_ns())}. "
                "In between, nodes stand still, or with tick_s move in straight lines."
            )
        if recording.is_on("mesosim"):
            warnings.append(MESOSIM_WARNING)
        return warnings

    def _steps_with_gaps_filled(self, step_ns: int) -> Iterator[_TraceStep]:
        """Yield the trace's steps, and put back the empty steps that `fcd-output.skip-empty` left out."""
        previous = None
        for step in self._merged_steps():
            gap_begin_ns = self._gap_begin_ns(previous, step, step_ns)
            if gap_begin_ns is not None:
                # The times are counted back from the recorded step, so that they lie on that step's grid.
                for t_ns in reversed(range(step.t_ns - step_ns, gap_begin_ns - 1, -step_ns)):
                    yield _TraceStep(t_ns, Nodes.none())
            yield step
            previous = step

    def _gap_begin_ns(self, previous: _TraceStep | None, step: _TraceStep, step_ns: int) -> int | None:
        """Return the time from which empty steps were skipped before `step`, or None if no step was skipped."""
        skips_empty_steps = self._recording.is_on("fcd-output.skip-empty")
        if previous is None:
            return self._recording.begin_ns() if skips_empty_steps else None
        if step.t_ns - previous.t_ns < 2 * step_ns:
            return None
        if not self._recording.options:
            # Without SUMO's options, a gap counts as empty if no node is present on both sides of it.
            skips_empty_steps = set(previous.nodes.ids).isdisjoint(step.nodes.ids)
        return previous.t_ns + step_ns if skips_empty_steps else None

    def _merged_steps(self) -> Iterator[_TraceStep]:
        """Yield the steps in order. If vehicles and persons have a file each, steps of the same time are joined."""
        readers = [self._steps_of_file(file) for file in self._trace_files]
        next_steps = [next(reader, None) for reader in readers]
        while any(next_steps):
            t_ns = min(step.t_ns for step in next_steps if step)
            due_steps = {i: step for i, step in enumerate(next_steps) if step and step.t_ns == t_ns}
            nodes = sum((step.nodes for step in due_steps.values()), start=Nodes.none())
            edges = [edge for step in due_steps.values() for edge in step.edges]
            yield _TraceStep(t_ns, nodes, edges)
            for i in due_steps:
                next_steps[i] = next(readers[i], None)

    def _steps_of_file(self, file: TraceFile) -> Iterator[_TraceStep]:
        for step in file.timesteps(self.types.tag_of_type, self._max_nodes):
            nodes = self._nodes_of(file, step)
            try:
                nodes.check()
            except InvalidArgumentError as error:
                raise InvalidArgumentError(f"{file.path}, at {format_time(step.t_ns)}: {error}") from None
            yield _TraceStep(step.t_ns, nodes, step.edges())

    def _nodes_of(self, file: TraceFile, step: Timestep) -> Nodes:
        poses = np.zeros(len(step.elements), POSE)
        poses["x"], poses["y"] = self._points_in_map_frame(file, step).T
        poses["angle_deg"] = file.numbers(step.elements, "angle")
        poses["speed_m_s"] = file.optional_numbers(step.elements, "speed")
        poses["antenna_height_m"] = math.nan

        type_names = []
        fields_from_types = []
        roles = np.zeros(len(poses), np.uint8)
        for i, element in enumerate(step.elements):
            type_name, (length_m, width_m, height_m, vehicle_class) = self.types.type_of(element)
            if vehicle_class in AIRCRAFT_CLASSES:
                roles[i] = NodeRole.AIRCRAFT
            type_names.append(type_name)
            if element.tag == "person":
                kind, obstructs = Kind.PERSON, False
            else:
                kind, obstructs = Kind.VEHICLE, vehicle_class not in NON_OBSTRUCTING_CLASSES
            fields_from_types.append((length_m, width_m, height_m, kind, obstructs))
        poses[["length_m", "width_m", "height_m", "kind", "obstructs"]][:] = fields_from_types
        return Nodes(step.ids(), poses, type_names, _road_elevations(file, step), roles=roles if roles.any() else None)

    def _points_in_map_frame(self, file: TraceFile, step: Timestep) -> Floats:
        points = file.points(step.elements)
        if self._coordinates == Coordinates.DEGREES:
            return self._placement.from_degrees(points, lambda i: file.location_of(step.elements[i]))
        if step.elements:
            self._placement.check_metres_allowed(str(file.path))
        if self._coordinates == Coordinates.METRES_WITHOUT_OFFSET:
            self._add_offset(points, step)
        return points

    def _add_offset(self, points_m: Floats, step: Timestep) -> None:
        """SUMO 1.28 applies `fcd-output.utm` only to vehicles, so persons may have the offset already."""
        is_person = np.array([element.tag == "person" for element in step.elements], np.bool_)
        if self._persons_lack_offset is None and is_person.any():
            has_geo_option = self._recording.is_on("fcd-output.geo")
            self._persons_lack_offset = has_geo_option or lacks_offset(points_m[is_person], self._placement)
        offset_m = self._placement.offset_m or 0
        if self._persons_lack_offset:
            points_m += offset_m
        else:
            points_m[~is_person] += offset_m


def _road_elevations(file: TraceFile, step: Timestep) -> Records | None:
    """Return None if the step has no z. SUMO writes a z only if its network has heights."""
    z_m = file.optional_numbers(step.elements, "z")
    if np.isnan(z_m).all():
        return None
    slopes_deg = file.optional_numbers(step.elements, "slope")
    return road_elevations_at(z_m, np.tan(np.radians(slopes_deg)))


def _jumped_nodes(previous: _TraceStep, step: _TraceStep) -> frozenset[str]:
    """Return the nodes that have moved too far for the higher of their two speeds. A trace reports no teleports."""
    earlier_indices, displacements_m = displacements_since(previous.nodes, step.nodes)
    # A new node has the index -1, which picks the appended zero.
    earlier_speeds_m_s = np.append(_absolute_speeds_m_s(previous.nodes), 0)[earlier_indices]
    speeds_m_s = np.maximum(_absolute_speeds_m_s(step.nodes), earlier_speeds_m_s)
    return frozenset(compress(step.nodes.ids, is_jump(displacements_m, speeds_m_s, step.t_ns - previous.t_ns)))


def _absolute_speeds_m_s(nodes: Nodes) -> Floats:
    speeds_m_s: Floats = np.nan_to_num(np.abs(nodes.poses["speed_m_s"]), nan=_ASSUMED_SPEED_M_S)
    return speeds_m_s
