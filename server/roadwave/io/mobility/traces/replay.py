"""Replays SUMO's floating-car output. It holds a few steps at a time, however long the file is."""

import logging
import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import compress, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from roadwave.base.arrays import Floats, Records
from roadwave.base.clock import format_time
from roadwave.base.errors import InvalidArgumentError, RoadwaveError, UnavailableError
from roadwave.io.mobility.jumps import is_jump, moves_m
from roadwave.io.mobility.settings import TraceSettings
from roadwave.io.mobility.source import Step
from roadwave.io.mobility.sumo import MESOSIM_WARNING
from roadwave.io.mobility.traces.coordinates import Coordinates, Frame, coordinates_of, roads_show_offset
from roadwave.io.mobility.traces.recording import Recording
from roadwave.io.mobility.traces.sizes import TraceTypes
from roadwave.io.mobility.traces.timesteps import Timestep, TraceFile
from roadwave.io.mobility.vehicle_types import SEE_THROUGH_CLASSES
from roadwave.scene.nodes import POSE, Kind, Nodes, road_elevations_at

log = logging.getLogger(__name__)

_FASTEST_M_S = 100.0
_SAMPLE_STEPS, _SAMPLE_NODES = 300, 10_000


class _Recorded(NamedTuple):
    t_ns: int
    nodes: Nodes
    edges: Sequence[str] = ()


class TraceSource:
    """A fault further on in the file shows when the run gets there. `inputs` are the other files that it reads."""

    def __init__(self, path: Path, settings: TraceSettings, frame: Frame, max_nodes: int) -> None:
        self._file, self._frame, self._max_nodes = TraceFile(path), frame, max_nodes
        self._recording = recording = Recording(path, self._file.is_xml)
        self.types = TraceTypes(self._file, recording, [Path(name) for name in settings.vtype_files])
        self._other_half = recording.other_half()
        self.inputs = [*self.types.files, *filter(None, [self._other_half])]
        sample = self._sample()
        self._coordinates = coordinates_of(self._file, recording, sample, frame, settings.degrees)
        self._shifts_persons: bool | None = None
        self.warnings = self._review(settings.allow_incomplete)

        shortest_ns = min((later.t_ns - step.t_ns for step, later in pairwise(sample)), default=10**9)
        self._steps = self._with_empty_steps(recording.step_ns() if recording.options else shortest_ns)
        self._failure: RoadwaveError | None = None
        self._last: _Recorded | None = None
        if (first := next(self._steps, None)) is None:
            raise InvalidArgumentError(f"{path}: it has no <timestep>")
        self._coming = [first, *filter(None, [next(self._steps, None)])]
        self.begin_ns, self.step_ns = first.t_ns, self._coming[-1].t_ns - first.t_ns or 10**9
        self.end_ns: int | None = None

    def advance(self) -> Step:
        if not self._coming:
            raise UnavailableError(str(self._failure))
        now = self._coming.pop(0)
        if not self._coming:
            try:
                self._coming += filter(None, [next(self._steps, None)])
            except RoadwaveError as error:
                self._failure = error
        if not (self._coming or self._failure):
            self.end_ns = now.t_ns
        jumped, self._last = _jumped(self._last or now, now), now
        return Step(now.t_ns, now.nodes, jumped, self._coming[0].t_ns if self._coming else None, now.edges)

    def _sample(self) -> list[Timestep]:
        """The first steps that have nodes. A fault among them is met again in its turn."""
        sample, count = list[Timestep](), 0
        with suppress(RoadwaveError):
            for step in self._file.timesteps(self.types.user_of, self._max_nodes):
                self._file.points(step.elements), self._file.optional_numbers(step.elements, "speed")
                sample = [*sample, step] if count else [*sample[-1:], step]
                count += len(step.elements)
                if len(sample) > _SAMPLE_STEPS or (count > _SAMPLE_NODES and len(sample) > 2):
                    break
        return sample

    def _review(self, allow_incomplete: bool) -> list[str]:
        """Refuse a trace that cannot give the links of its run. Return the warnings."""
        path, recording = self._file.path, self._recording
        losses = [*recording.losses(self._coordinates == Coordinates.DEGREES), *self.types.losses]
        if losses and not allow_incomplete:
            raise InvalidArgumentError(
                f"{path}: it cannot give the links of its run, since {'; '.join(losses)}. "
                "Record it again without that, or set trace.allow_incomplete=true"
            )
        if not recording.options:
            log.info(
                f"{path} does not list SUMO's options. It is taken to hold every vehicle, which it does not if "
                "device.fcd.probability, device.fcd.explicit, fcd-output.filter-edges.input-file or "
                "fcd-output.filter-shapes was used."
            )
        warnings = [f"The trace's links are not those of its run, since {loss}." for loss in losses]
        if recording.step_ns() > recording.sumo_step_ns():
            warnings.append(
                f"With device.fcd.period, the trace has a step every {format_time(recording.step_ns())}. "
                "In between, nodes stand still, or with tick_s move in straight lines."
            )
        return warnings + [MESOSIM_WARNING] * recording.is_on("mesosim")

    def _with_empty_steps(self, step_ns: int) -> Iterator[_Recorded]:
        """Puts back what `fcd-output.skip-empty` left out: if no options are listed, each gap that no node spans."""
        skips, is_listed = self._recording.is_on("fcd-output.skip-empty"), bool(self._recording.options)
        last = None
        for now in self._read():
            begin_ns = None
            if last is None and skips:
                begin_ns = self._recording.begin_ns()
            elif last and (skips or not is_listed) and now.t_ns - last.t_ns >= 2 * step_ns:
                begin_ns = last.t_ns + step_ns if skips or set(last.nodes.ids).isdisjoint(now.nodes.ids) else None
            if begin_ns is not None:
                for t_ns in reversed(range(now.t_ns - step_ns, begin_ns - 1, -step_ns)):
                    yield _Recorded(t_ns, Nodes.none())
            yield (last := now)

    def _read(self) -> Iterator[_Recorded]:
        """The steps of the file, each joined with that of its other half."""
        files = [self._file, *([TraceFile(self._other_half)] if self._other_half else [])]
        halves = [self._read_file(file) for file in files]
        heads = [next(half, None) for half in halves]
        while any(heads):
            t_ns = min(head.t_ns for head in heads if head)
            due = {i: head for i, head in enumerate(heads) if head and head.t_ns == t_ns}
            nodes = sum((head.nodes for head in due.values()), Nodes.none())
            edges = [edge for head in due.values() for edge in head.edges]
            yield _Recorded(t_ns, nodes, edges)
            for i in due:
                heads[i] = next(halves[i], None)

    def _read_file(self, file: TraceFile) -> Iterator[_Recorded]:
        for step in file.timesteps(self.types.user_of, self._max_nodes):
            elements, poses = step.elements, np.zeros(len(step.elements), POSE)
            poses["x"], poses["y"] = self._in_frame(file, step).T
            poses["angle_deg"], poses["antenna_height_m"] = file.numbers(elements, "angle"), math.nan
            poses["speed_m_s"] = file.optional_numbers(elements, "speed")
            named = [self.types.of(element) for element in elements]
            builds = [
                (*kind[:3], Kind.PERSON, False)
                if element.tag == "person"
                else (*kind[:3], Kind.VEHICLE, kind.vehicle_class not in SEE_THROUGH_CLASSES)
                for element, (_, kind) in zip(elements, named, strict=True)
            ]
            poses[["length_m", "width_m", "height_m", "kind", "obstructs"]][:] = builds
            nodes = Nodes(step.ids(), poses, [name for name, _ in named], _footings(file, step))
            try:
                nodes.check()
            except InvalidArgumentError as error:
                raise InvalidArgumentError(f"{file.path}, at {format_time(step.t_ns)}: {error}") from None
            yield _Recorded(step.t_ns, nodes, step.edges())

    def _in_frame(self, file: TraceFile, step: Timestep) -> Floats:
        points = file.points(step.elements)
        if self._coordinates == Coordinates.DEGREES:
            return self._frame.from_degrees(points, lambda i: file.place(step.elements[i]))
        if step.elements:
            self._frame.accept_metres(str(file.path))
        if self._coordinates == Coordinates.METRES_LESS_OFFSET:
            is_person = np.array([element.tag == "person" for element in step.elements], np.bool_)
            if self._shifts_persons is None and is_person.any():
                # SUMO 1.28 applies `fcd-output.utm` to vehicles alone.
                is_geo = self._recording.is_on("fcd-output.geo")
                self._shifts_persons = is_geo or roads_show_offset(points[is_person], self._frame)
            points[~is_person | bool(self._shifts_persons)] += self._frame.offset_m or 0
        return points


def _footings(file: TraceFile, step: Timestep) -> Records | None:
    """SUMO writes a z only if its network has heights."""
    if np.isnan(z_m := file.optional_numbers(step.elements, "z")).all():
        return None
    return road_elevations_at(z_m, np.tan(np.radians(file.optional_numbers(step.elements, "slope"))))


def _jumped(before: _Recorded, now: _Recorded) -> frozenset[str]:
    earlier, moved_m = moves_m(before.nodes, now.nodes)
    then_m_s, now_m_s = (np.nan_to_num(abs(step.nodes.poses["speed_m_s"]), nan=_FASTEST_M_S) for step in (before, now))
    speeds_m_s = np.maximum(now_m_s, np.append(then_m_s, 0)[earlier])
    return frozenset(compress(now.nodes.ids, is_jump(moved_m, speeds_m_s, now.t_ns - before.t_ns)))
