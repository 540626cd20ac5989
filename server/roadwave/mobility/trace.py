"""Replays SUMO's floating-car output. It holds two steps at a time, however long the file is."""

import logging
import math
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np

from roadwave.arrays import Floats
from roadwave.clock import show, to_ns
from roadwave.errors import InvalidArgumentError, ResourceExhaustedError, RoadwaveError, UnavailableError
from roadwave.mobility.settings import TraceSettings
from roadwave.mobility.source import Step
from roadwave.mobility.vehicle_types import SEE_THROUGH_CLASSES, VehicleType, guess_type, of_class, read_vehicle_types
from roadwave.scene.nodes import POSE, Kind, Nodes
from roadwave.text_files import read_text_blocks
from roadwave.xml_files import Element, read_elements

log = logging.getLogger(__name__)

# A move longer than this, and than the speeds allow, is a teleport. It leaves room for a change of lanes.
_JUMP_M = 20.0
_FASTEST_M_S = 100.0


class Frame(Protocol):
    """The run's frame. Both raise if the positions cannot be brought into it; `place` says where they are from."""

    def from_degrees(self, lon_lat: Floats, place: Callable[[int], str]) -> Floats: ...

    def accept_metres(self, place: str) -> None: ...


class _Recorded(NamedTuple):
    t_ns: int
    nodes: Nodes
    speeds_m_s: Floats


class TraceSource:
    """A fault further on in the file shows when the run gets there."""

    def __init__(self, path: Path, settings: TraceSettings, frame: Frame, max_nodes: int) -> None:
        self._path, self._frame, self._max_nodes = path, frame, max_nodes
        self.types = read_vehicle_types(map(Path, settings.vtype_files))
        self._in_degrees = _stated_in_degrees(path) if settings.degrees is None else settings.degrees
        self._steps = self._read_steps()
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
        return Step(now.t_ns, now.nodes, jumped, self._coming[0].t_ns if self._coming else None)

    def _read_steps(self) -> Iterator[_Recorded]:
        t_ns, elements = None, list[Element]()
        for element in read_elements(self._path, max_bytes=math.inf):
            if element.tag == "timestep":
                if t_ns is not None:
                    yield self._record(t_ns, elements)
                later_ns, elements = to_ns(self._number(element, "time")), []
                if t_ns is not None and later_ns <= t_ns:
                    raise InvalidArgumentError(f"{self._place(element)}: {show(later_ns)} does not follow {show(t_ns)}")
                t_ns = later_ns
            elif element.tag in ("vehicle", "person"):
                elements.append(element)
                if len(elements) > self._max_nodes:
                    raise ResourceExhaustedError(f"{self._place(element)}: the step has too many nodes (limits.nodes)")
        if t_ns is not None:
            yield self._record(t_ns, elements)

    def _record(self, t_ns: int, elements: list[Element]) -> _Recorded:
        ids, types, rows = [], [], []
        for element in elements:
            is_person, name = element.tag == "person", element.attributes.get("id", "")
            ids.append("person:" * is_person + name)
            types.append(element.attributes.get("type", "").removesuffix(f"@{name}"))
            *sizes_m, vehicle_class = self._type(types[-1], is_person)
            obstructs = not is_person and vehicle_class not in SEE_THROUGH_CLASSES
            pose = (self._number(element, key) for key in ("x", "y", "angle"))
            rows.append((*pose, *sizes_m, math.nan, Kind.PERSON if is_person else Kind.VEHICLE, obstructs, 0))
        nodes = Nodes(ids, np.array(rows, POSE), types)
        if elements and self._in_degrees is None:
            self._in_degrees = _look_like_degrees(elements)
        if self._in_degrees:
            lon_lat = np.column_stack([nodes.poses["x"], nodes.poses["y"]])
            nodes.poses["x"], nodes.poses["y"] = self._frame.from_degrees(lon_lat, lambda i: self._place(elements[i])).T
        elif elements:
            self._frame.accept_metres(str(self._path))
        try:
            nodes.check()
        except InvalidArgumentError as error:
            raise InvalidArgumentError(f"{self._path}, at {show(t_ns)}: {error}") from None
        speeds_m_s = [self._number(e, "speed") if "speed" in e.attributes else _FASTEST_M_S for e in elements]
        return _Recorded(t_ns, nodes, np.abs(speeds_m_s))

    def _type(self, name: str, is_person: bool) -> VehicleType:
        if is_person and name not in self.types:
            return of_class("pedestrian")
        if name not in self.types:
            self.types[name] = found = guess_type(name, is_person) or of_class("passenger")
            if not name.startswith("DEFAULT_"):
                log.warning(
                    f"The trace's type {name!r} gets SUMO's sizes for the class {found.vehicle_class}. "
                    "Name the file with its vType in trace.vtype_files."
                )
        return self.types[name]

    def _number(self, element: Element, key: str) -> float:
        text = element.attributes.get(key)
        try:
            # SUMO can write a time as days, hours, minutes and seconds.
            parts = [float(part) for part in (text or "").split(":")]
            value = sum(part * unit for part, unit in zip(reversed(parts), (1, 60, 3600, 86400), strict=False))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            cause = f"has no {key}" if text is None else f"has the {key} {text[:30]!r}, which is not a number"
            raise InvalidArgumentError(f"{self._place(element)}: this <{element.tag}> {cause}")
        return value

    def _place(self, element: Element) -> str:
        return f"{self._path}, line {element.line}"


def _stated_in_degrees(path: Path) -> bool | None:
    """SUMO lists its options in a comment at the head of the file."""
    head = next(read_text_blocks(path, math.inf), "").partition("<fcd-export")[0]
    if "<fcd-output " not in head:
        return None
    return bool(re.search(r'<fcd-output.geo value="(true|1)"', head))


def _look_like_degrees(elements: list[Element]) -> bool:
    """SUMO writes metres with two decimals, and degrees with six."""
    texts = [element.attributes[axis].strip() for element in elements for axis in "xy"]
    in_range = all(abs(float(text)) <= 180 for text in texts)
    return in_range and max(len(text.partition(".")[2]) for text in texts) >= 5


def _jumped(before: _Recorded, now: _Recorded) -> frozenset[str]:
    index = {node_id: i for i, node_id in enumerate(before.nodes.ids)}
    earlier = np.array([index.get(node_id, -1) for node_id in now.nodes.ids], np.int64)
    stayed = np.flatnonzero(earlier >= 0)
    moved_m = np.hypot(*(now.nodes.poses[axis][stayed] - before.nodes.poses[axis][earlier[stayed]] for axis in "xy"))
    speeds_m_s = np.maximum(now.speeds_m_s[stayed], before.speeds_m_s[earlier[stayed]])
    return frozenset(
        now.nodes.ids[i] for i in stayed[moved_m > _JUMP_M + 2 * speeds_m_s * (now.t_ns - before.t_ns) / 1e9]
    )
