"""Reads SUMO's vehicles and persons.

All the get commands of a step travel in one message. The answers have known lengths, so NumPy picks the numbers out
without a walk. It takes no subscription, so it leaves nothing behind in SUMO, and it sees parked vehicles.
"""

import re
import sys
from collections.abc import Callable
from itertools import compress
from typing import Any

import numpy as np
from traci import constants as tc

from roadwave.base.arrays import Floats, Records
from roadwave.io.mobility.jumps import is_jump, moves_m
from roadwave.io.mobility.source import Step
from roadwave.io.mobility.traci_wire import Reader, TraciError, command, get_simulation
from roadwave.io.mobility.vehicle_types import SEE_THROUGH_CLASSES
from roadwave.scene.node_ids import NodeIdIndex, indices_among
from roadwave.scene.nodes import POSE, Kind, Nodes, road_elevations_at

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
# A response, less the name: its length, command and variable, the name's length, the value's type and the value.
_RESPONSE_BYTES = np.array([8 + 8 * len(fields) for fields in _VARIABLES.values()])
_STATUS_BYTES = 7
# A string of under 64 kB, if it holds no zero.
_NAME = re.compile(rb"\0\0..([^\0]*)", re.DOTALL)
_BRAKING_M_S2 = 10.0
# What is kept about each object from step to step: these objects, and these numbers.
_ID, _REQUEST, _TYPE_REQUEST, _TYPE_ANSWER, _TYPE = range(5)
_NAME_BYTES, _OBSTRUCTS = range(2)


class _Domain:
    """The vehicles, or the persons. `places` are those of the last `request`'s among the ones before, or -1."""

    def __init__(self, code: int, kind: Kind, prefix: str) -> None:
        self._code, self._kind, self._prefix = code, kind, prefix
        self.names: list[bytes] = []
        self.places = self._order = np.zeros(0, np.int64)
        # Each has a spare last column, from which newcomers start.
        self._objects, self._numbers = np.empty((5, 1), object), np.zeros((2, 1), np.int64)

    def get(self, variable: int, name: bytes = b"") -> bytes:
        return command(self._code, bytes([variable]) + len(name).to_bytes(4) + name)

    def request(self, names: list[bytes]) -> bytes:
        self.names, self.places = names, indices_among(self.names, names)
        columns = np.concatenate([self.places, [-1]])
        self._objects, self._numbers = self._objects.take(columns, axis=1), self._numbers.take(columns, axis=1)
        for i in (new := (self.places < 0).nonzero()[0]).tolist():
            self._meet(i, names[i])
        # Newcomers' types are asked for last, so that all the other answers can mostly be checked at once.
        self._order = np.concatenate([(self.places >= 0).nonzero()[0], new])
        return b"".join(self._row(_REQUEST) + self._objects[_TYPE_REQUEST].take(self._order).tolist())

    def parse(self, answer: Reader, poses: Records, z_m: Floats) -> None:
        """Fill these in from the answers to the last `request`."""
        if not self.names:
            return
        lengths = self._numbers[_NAME_BYTES, :-1, None] + _RESPONSE_BYTES
        lengths += _STATUS_BYTES + 4 * (lengths > 254)
        ends = answer.offset + lengths.cumsum().reshape(lengths.shape)
        data = np.frombuffer(answer.data, np.uint8)
        if ends[-1, -1] > len(data) or (data.take(ends - lengths) != _STATUS_BYTES).any():
            for _ in range(lengths.size):
                answer.answer()
            raise TraciError("its answers do not have the expected form")
        # The double that starts at each byte.
        doubles = np.ndarray(len(data) - 7, ">f8", answer.data, strides=(1,))
        for field, column in zip(_FIELDS, doubles[ends.T[_COLUMNS] - _BYTES_FROM_END[:, None]], strict=True):
            (z_m if field == "z_m" else poses[field])[:] = column
        answer.offset = int(ends[-1, -1])
        poses["kind"] = self._kind.value

    def read_builds(self, answer: Reader, poses: Records, exchange: Exchange) -> None:
        """Find each one's type, and whether it obstructs. An answer that is as in the last step needs no parsing."""
        if not self.names:
            return
        order, objects, changed = self._order, self._objects, []
        stayed = np.count_nonzero(self.places >= 0)
        as_before = b"".join(objects[_TYPE_ANSWER].take(order[:stayed]).tolist())
        if answer.data.startswith(as_before, answer.offset):
            answer.offset, order = answer.offset + len(as_before), order[stayed:]
        for i in order.tolist():
            start = answer.offset
            if (last := objects[_TYPE_ANSWER, i]) and answer.data.startswith(last, start):
                answer.offset += len(last)
            else:
                # SUMO gives a vehicle that a client has changed a type of its own, named TYPE@ID.
                own = "@" + self.names[i].decode(errors="backslashreplace")
                objects[_TYPE, i] = sys.intern(answer.value().string().removesuffix(own))
                objects[_TYPE_ANSWER, i] = answer.data[start : answer.offset]
                changed.append(i)
        if changed and self._kind == Kind.VEHICLE:
            answer = exchange(b"".join(self.get(tc.VAR_VEHICLECLASS, self.names[i]) for i in changed))
            for i in changed:
                self._numbers[_OBSTRUCTS, i] = answer.value().string() not in SEE_THROUGH_CLASSES
        poses["obstructs"] = self._numbers[_OBSTRUCTS, :-1]

    def read_edges(self, exchange: Exchange) -> list[str]:
        answer = exchange(b"".join([self.get(tc.VAR_ROAD_ID, name) for name in self.names])) if self.names else None
        return [answer.value().string() for _ in self.names] if answer else []

    def ids(self) -> list[str]:
        return self._row(_ID)

    def types(self) -> list[str]:
        return self._row(_TYPE)

    def _row(self, row: int) -> list[Any]:
        row_list: list[Any] = self._objects[row, :-1].tolist()
        return row_list

    def _meet(self, i: int, name: bytes) -> None:
        self._objects[_ID, i] = self._prefix + name.decode(errors="backslashreplace")
        self._objects[_REQUEST, i] = b"".join([self.get(variable, name) for variable in _VARIABLES])
        self._objects[_TYPE_REQUEST, i], self._numbers[_NAME_BYTES, i] = self.get(tc.VAR_TYPE, name), len(name)


class StepReader:
    def __init__(self, exchange: Exchange) -> None:
        self._exchange = exchange
        self.reads_edges = False
        self._last: Step | None = None
        self._roster = NodeIdIndex()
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
        nodes, edges = self._read_nodes(vehicle_names, person_names), []
        if self.reads_edges:
            edges = self._vehicles.read_edges(self._exchange) + self._persons.read_edges(self._exchange)
        if jumped and person_names:
            answer = self._exchange(b"".join(self._persons.get(tc.VAR_VEHICLE, name) for name in person_names))
            jumped |= {rider for rider in self._persons.ids() if answer.value().string() in jumped}
        # A person in a vehicle that is being teleported is listed, but is nowhere.
        somewhere = nodes.poses["x"] != tc.INVALID_DOUBLE_VALUE
        if not somewhere.all():
            nodes = nodes.take(np.flatnonzero(somewhere).tolist())
            edges = list(compress(edges, somewhere))
        step = Step(t_ns, nodes, jumped, edges=edges)
        step, self._last = step._replace(jumped=jumped | self._unreported_jumps(step)), step
        return step, expected

    def _read_nodes(self, vehicle_names: list[bytes], person_names: list[bytes]) -> Nodes:
        vehicles, persons, vehicles_before = self._vehicles, self._persons, len(self._vehicles.names)
        request = vehicles.request(vehicle_names) + persons.request(person_names)
        places = np.concatenate([vehicles.places, persons.places + vehicles_before * (persons.places >= 0)])
        self._roster = NodeIdIndex(vehicles.ids() + persons.ids(), self._roster, places)
        if not request:
            return Nodes.none()
        answer, poses, z_m = self._exchange(request), np.zeros(len(places), POSE), np.empty(len(places))
        poses["antenna_height_m"] = np.nan
        for domain, part in (vehicles, slice(len(vehicle_names))), (persons, slice(len(vehicle_names), None)):
            domain.parse(answer, poses[part], z_m[part])
            domain.read_builds(answer, poses[part], self._exchange)
        return Nodes(self._roster, poses, vehicles.types() + persons.types(), road_elevations_at(z_m))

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
