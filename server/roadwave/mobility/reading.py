"""Reads SUMO's vehicles and persons.

All the get commands of a step travel in one message. The answers have known lengths, so NumPy picks the numbers out
without a walk. It takes no subscription, so it leaves nothing behind in SUMO, and it sees parked vehicles.
"""

import re
from collections.abc import Callable, Sequence
from itertools import chain, compress, filterfalse
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from traci import constants as tc

from roadwave.mobility.jumps import is_jump, moves_m
from roadwave.mobility.source import Step
from roadwave.mobility.traci_wire import Reader, TraciError, command, get_simulation
from roadwave.mobility.vehicle_types import SEE_THROUGH_CLASSES
from roadwave.scene.nodes import POSE, Kind, Nodes, footings_at

Exchange = Callable[[bytes], Reader]

_VARIABLES = {
    tc.VAR_POSITION3D: ("x", "y", "z_m"),
    tc.VAR_ANGLE: ("angle_deg",),
    tc.VAR_SPEED: ("speed_m_s",),
    tc.VAR_LENGTH: ("length_m",),
    tc.VAR_WIDTH: ("width_m",),
    tc.VAR_HEIGHT: ("height_m",),
}
# For each number: the answer that holds it, and where.
_FIELDS = [field for fields in _VARIABLES.values() for field in fields]
_COLUMNS = np.array([column for column, fields in enumerate(_VARIABLES.values()) for _ in fields])
_BYTES_FROM_END = np.concatenate([8 * np.arange(len(fields), 0, -1) for fields in _VARIABLES.values()])
_STATUS_BYTES = 7
# A string of under 64 kB, if it holds no zero.
_NAME = re.compile(rb"\0\0..([^\0]*)", re.DOTALL)
_BRAKING_M_S2 = 10.0


class _Known(NamedTuple):
    """What is kept about an object from step to step."""

    node_id: str
    request: bytes
    name_bytes: int
    type_request: bytes


class _Build(NamedTuple):
    answer: bytes
    type: str
    obstructs: bool


class _Domain:
    """The vehicles, or the persons."""

    def __init__(self, code: int, kind: Kind, prefix: str) -> None:
        self._code, self._kind, self._prefix = code, kind, prefix
        self._known: dict[bytes, _Known] = {}
        self._builds: dict[bytes, _Build] = {}

    def get(self, variable: int, name: bytes = b"") -> bytes:
        return command(self._code, bytes([variable]) + len(name).to_bytes(4) + name)

    def request(self, names: Sequence[bytes]) -> bytes:
        known = self._known
        self._known = {name: known.get(name) or self._meet(name) for name in names}
        return b"".join([entry.request for entry in self._known.values()])

    def parse(self, answer: Reader) -> Nodes:
        """The nodes from the answers to the last `request`."""
        poses = np.zeros(len(self._known), POSE)
        if not self._known:
            return Nodes([], poses)
        ids, _, name_bytes, _ = zip(*self._known.values(), strict=True)
        # A response: its length, command, variable, the name with its length, the value's type and the value.
        lengths = np.add.outer(name_bytes, [8 + 8 * len(fields) for fields in _VARIABLES.values()])
        lengths += _STATUS_BYTES + 4 * (lengths > 254)
        ends = answer.offset + np.cumsum(lengths).reshape(lengths.shape)
        data = np.frombuffer(answer.data, np.uint8)
        if ends[-1, -1] > len(data) or (data[ends - lengths] != _STATUS_BYTES).any():
            for _ in range(lengths.size):
                answer.answer()
            raise TraciError("its answers do not have the expected form")
        values = sliding_window_view(data, 8)[ends[:, _COLUMNS] - _BYTES_FROM_END].view(">f8")[:, :, 0]
        numbers = dict(zip(_FIELDS, values.T, strict=True))
        footings = footings_at(numbers.pop("z_m"))
        for field, column in numbers.items():
            poses[field] = column
        answer.offset = int(ends[-1, -1])
        poses["kind"], poses["antenna_height_m"] = self._kind, np.nan
        return Nodes(ids, poses, (), footings)

    def read_builds(self, nodes: Nodes, exchange: Exchange) -> Nodes:
        """Add each one's type, and whether it obstructs. An answer that is as in the last step needs no parsing."""
        if not self._known:
            return nodes
        # Newcomers go last, so that all the other answers can mostly be checked at once.
        builds, changed = self._builds, []
        for name in builds.keys() - self._known.keys():
            del builds[name]
        new = list(filterfalse(builds.__contains__, self._known))
        answer = exchange(b"".join([self._known[name].type_request for name in chain(builds, new)]))
        if answer.data.startswith(as_before := b"".join([build.answer for build in builds.values()]), answer.offset):
            answer.offset += len(as_before)
        else:
            new = [*builds, *new]
        for name in new:
            start = answer.offset
            if (build := builds.get(name)) and answer.data.startswith(build.answer, start):
                answer.offset += len(build.answer)
            else:
                # SUMO gives a vehicle that a client has changed a type of its own, named TYPE@ID.
                type_name = answer.value().string().removesuffix("@" + name.decode(errors="backslashreplace"))
                builds[name] = _Build(answer.data[start : answer.offset], type_name, False)
                changed.append(name)
        if changed and self._kind == Kind.VEHICLE:
            answer = exchange(b"".join(self.get(tc.VAR_VEHICLECLASS, name) for name in changed))
            for name in changed:
                builds[name] = builds[name]._replace(obstructs=answer.value().string() not in SEE_THROUGH_CLASSES)
        _, types, nodes.poses["obstructs"] = zip(*map(builds.__getitem__, self._known), strict=True)
        return Nodes(nodes.ids, nodes.poses, types, nodes.footings)

    def read_edges(self, exchange: Exchange) -> list[str]:
        answer = exchange(b"".join([self.get(tc.VAR_ROAD_ID, name) for name in self._known])) if self._known else None
        return [answer.value().string() for _ in self._known] if answer else []

    def _meet(self, name: bytes) -> _Known:
        request = b"".join(self.get(variable, name) for variable in _VARIABLES)
        return _Known(
            self._prefix + name.decode(errors="backslashreplace"), request, len(name), self.get(tc.VAR_TYPE, name)
        )


class StepReader:
    def __init__(self, exchange: Exchange) -> None:
        self._exchange = exchange
        self.reads_edges = False
        self._last: Step | None = None
        self._vehicles = _Domain(tc.CMD_GET_VEHICLE_VARIABLE, Kind.VEHICLE, "")
        self._persons = _Domain(tc.CMD_GET_PERSON_VARIABLE, Kind.PERSON, "person:")
        variables = tc.VAR_TIME, tc.VAR_MIN_EXPECTED_VEHICLES, tc.VAR_TELEPORT_STARTING_VEHICLES_IDS
        self._overview = b"".join(map(get_simulation, variables))
        self._overview += self._vehicles.get(tc.TRACI_ID_LIST) + self._persons.get(tc.TRACI_ID_LIST)

    def read(self) -> tuple[Step, int]:
        """SUMO's present state, and the least number of vehicles and persons that are there or still to come."""
        answer = self._exchange(self._overview)
        t_ns, expected = round(answer.value().double() * 1000) * 10**6, answer.value().integer()
        jumped = frozenset(answer.value().strings())
        vehicle_names, person_names = _names(answer.value()), _names(answer.value())
        if request := self._vehicles.request(vehicle_names) + self._persons.request(person_names):
            answer = self._exchange(request)
        vehicles, persons = (
            domain.read_builds(domain.parse(answer), self._exchange) for domain in (self._vehicles, self._persons)
        )
        nodes, edges = vehicles + persons, []
        if self.reads_edges:
            edges = self._vehicles.read_edges(self._exchange) + self._persons.read_edges(self._exchange)
        if jumped and person_names:
            answer = self._exchange(b"".join(self._persons.get(tc.VAR_VEHICLE, name) for name in person_names))
            jumped |= {rider for rider in persons.ids if answer.value().string() in jumped}
        # A person in a vehicle that is being teleported is listed, but is nowhere.
        somewhere = nodes.poses["x"] != tc.INVALID_DOUBLE_VALUE
        if not somewhere.all():
            nodes = nodes.take(np.flatnonzero(somewhere).tolist())
            edges = list(compress(edges, somewhere))
        step = Step(t_ns, nodes, jumped, edges=edges)
        step, self._last = step._replace(jumped=jumped | self._unreported_jumps(step)), step
        return step, expected

    def _unreported_jumps(self, step: Step) -> set[str]:
        """A stop's `jump`, a client's `moveTo` and a person who boards are no teleports to SUMO."""
        if self._last is None or (elapsed_ns := step.t_ns - self._last.t_ns) <= 0:
            return set()
        # It may have been this much faster since the last reading.
        braked_m_s = _BRAKING_M_S2 * elapsed_ns / 1e9
        _, moved_m = moves_m(self._last.nodes, step.nodes)
        speeds_m_s = np.abs(step.nodes.poses["speed_m_s"]) + braked_m_s / 2
        return {step.nodes.ids[i] for i in np.flatnonzero(is_jump(moved_m, speeds_m_s, elapsed_ns)).tolist()}


def _names(content: Reader) -> list[bytes]:
    count = content.integer()
    names: list[bytes] = _NAME.findall(content.data, content.offset)
    if len(names) == count and 4 * count + sum(map(len, names)) == len(content.data) - content.offset:
        return names
    return [content.take(content.integer()) for _ in range(count)]
