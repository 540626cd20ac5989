"""Reads the vehicles and persons of a running SUMO after each step.

This code runs on every tick, so it avoids Python work for each vehicle:

- The get commands for a vehicle are encoded once, when it appears. Those for all vehicles travel in one message.
- The answers with numbers have known lengths, so NumPy picks out the numbers without parsing each answer.
- The answers with type names are parsed only if their bytes differ from those of the previous step.

Get commands are used in place of subscriptions, because they leave nothing behind in SUMO and see parked vehicles.
"""

import re
import sys
from collections.abc import Callable
from itertools import compress
from typing import Any, TypeAlias

import numpy as np
from traci import constants as tc

from roadwave.base.arrays import Bytes, Floats, Offsets, Records
from roadwave.io.mobility.jumps import displacements_since, is_jump
from roadwave.io.mobility.source import PERSON_ID_PREFIX, Step
from roadwave.io.mobility.traci_wire import MessageReader, TraciError, command, get_simulation
from roadwave.io.mobility.vehicle_types import AIRCRAFT_CLASSES, NON_OBSTRUCTING_CLASSES
from roadwave.scene.node_ids import NodeIdIndex, indices_among
from roadwave.scene.nodes import POSE, Kind, Nodes, road_elevations_at
from roadwave.scene.roles import NO_ROLE, NodeRole

Exchange: TypeAlias = Callable[[bytes], MessageReader]
"""Sends commands to SUMO in one message, and returns SUMO's answers."""

# The numeric TraCI variables that are read for each node, each with the fields that its doubles fill.
_VARIABLES = {
    tc.VAR_POSITION3D: ("x", "y", "z_m"),
    tc.VAR_ANGLE: ("angle_deg",),
    tc.VAR_SPEED: ("speed_m_s",),
    tc.VAR_LENGTH: ("length_m",),
    tc.VAR_WIDTH: ("width_m",),
    tc.VAR_HEIGHT: ("height_m",),
}
_FIELDS = [field for fields in _VARIABLES.values() for field in fields]
# For each field: the number of the variable whose answer holds it, and its distance from the end of that answer.
_VARIABLE_OF_FIELD = np.array([number for number, fields in enumerate(_VARIABLES.values()) for _ in fields])
_BYTES_FROM_END = np.concatenate([8 * np.arange(len(fields), 0, -1) for fields in _VARIABLES.values()])

# An answer is a status and a response. A status that reports success has no text, and so always has this length.
_STATUS_BYTES = 7
# For each variable, the length of a response without the SUMO id. The response has its length (1 byte), the code (1),
# the variable (1), the id's length (4), the id, the value's type (1), and 8 bytes for each double.
_RESPONSE_BYTES = np.array([8 + 8 * len(fields) for fields in _VARIABLES.values()])
# SUMO gives a response that is longer than this a further length field of 4 bytes.
_MAX_SHORT_RESPONSE_BYTES = 254

# Matches an encoded string that is shorter than 64 kB and contains no zero byte.
_SHORT_STRING = re.compile(rb"\0\0..([^\0]*)", re.DOTALL)
_MAX_DECELERATION_M_S2 = 10.0

# The rows of `_Domain._objects`.
_NODE_ID = 0
_POSE_REQUEST = 1  # The encoded get commands for all of _VARIABLES.
_TYPE_REQUEST = 2  # The encoded get command for the type.
_TYPE_ANSWER = 3  # The bytes of SUMO's last answer to that command.
_TYPE_NAME = 4
# The rows of `_Domain._integers`.
_SUMO_ID_BYTES = 0
_OBSTRUCTS = 1
_ROLE = 2


class _Domain:
    """Reads one TraCI domain: the vehicles, or the persons.

    In each step, call `build_request` and send its result. Then pass the answers to `read_poses` and to `read_types`.
    """

    def __init__(self, get_command_code: int, kind: Kind, node_id_prefix: str) -> None:
        self._get_command_code = get_command_code
        self._kind = kind
        self._node_id_prefix = node_id_prefix
        self.sumo_ids: list[bytes] = []
        # For each node, its index in the previous step, or -1 if it is new.
        self.earlier_indices: Offsets = np.zeros(0, np.int64)
        # The indices of the nodes, in the order in which their types are asked for.
        self._type_order: Offsets = np.zeros(0, np.int64)
        # What is kept from step to step, with a column for each node. Each table has a blank last column, so that the
        # index -1 gives a new node a blank column.
        self._objects = np.empty((5, 1), object)
        self._integers = np.zeros((3, 1), np.int64)

    def get_command(self, variable: int, sumo_id: bytes = b"") -> bytes:
        return command(self._get_command_code, bytes([variable]) + len(sumo_id).to_bytes(4) + sumo_id)

    def node_ids(self) -> list[str]:
        return self._row(_NODE_ID)

    def type_names(self) -> list[str]:
        return self._row(_TYPE_NAME)

    def roles(self) -> Bytes:
        """The role that each node's class states, or NO_ROLE."""
        return self._integers[_ROLE, :-1].astype(np.uint8)

    def build_request(self, sumo_ids: list[bytes]) -> bytes:
        """Take these as the present nodes. Return the commands that ask for all their poses, and then their types."""
        self.earlier_indices = indices_among(self.sumo_ids, sumo_ids)
        self.sumo_ids = sumo_ids
        columns = np.concatenate([self.earlier_indices, [-1]])
        self._objects = self._objects.take(columns, axis=1)
        self._integers = self._integers.take(columns, axis=1)

        new_nodes = (self.earlier_indices < 0).nonzero()[0]
        for node in new_nodes.tolist():
            self._add_node(node, sumo_ids[node])

        # The new nodes' types come last, so that `read_types` can usually check all other answers in one comparison.
        old_nodes = (self.earlier_indices >= 0).nonzero()[0]
        self._type_order = np.concatenate([old_nodes, new_nodes])
        type_requests = self._objects[_TYPE_REQUEST].take(self._type_order).tolist()
        return b"".join(self._row(_POSE_REQUEST) + type_requests)

    def read_poses(self, answers: MessageReader, poses: Records, z_m: Floats) -> None:
        """Fill in `poses` and `z_m` from the answers about _VARIABLES."""
        if not self.sumo_ids:
            return
        answer_ends = self._locate_pose_answers(answers)
        # This view has overlapping elements: element i is the double that starts at byte i.
        double_at = np.ndarray(len(answers.data) - 7, ">f8", answers.data, strides=(1,))
        values_by_field = double_at[answer_ends.T[_VARIABLE_OF_FIELD] - _BYTES_FROM_END[:, None]]
        for field, values in zip(_FIELDS, values_by_field, strict=True):
            if field == "z_m":
                z_m[:] = values
            else:
                poses[field] = values
        poses["kind"] = self._kind.value
        answers.offset = int(answer_ends[-1, -1])

    def read_types(self, answers: MessageReader, poses: Records, exchange: Exchange) -> None:
        """Read each node's type from the answers, and fill in whether the node obstructs."""
        if not self.sumo_ids:
            return
        changed_nodes = self._read_type_names(answers)
        if changed_nodes and self._kind == Kind.VEHICLE:
            request = b"".join(self.get_command(tc.VAR_VEHICLECLASS, self.sumo_ids[node]) for node in changed_nodes)
            classes = exchange(request)
            for node in changed_nodes:
                vehicle_class = classes.value().string()
                self._integers[_OBSTRUCTS, node] = vehicle_class not in NON_OBSTRUCTING_CLASSES
                self._integers[_ROLE, node] = NodeRole.AIRCRAFT if vehicle_class in AIRCRAFT_CLASSES else NO_ROLE
        poses["obstructs"] = self._integers[_OBSTRUCTS, :-1]

    def ask_for_strings(self, variable: int, exchange: Exchange) -> list[str]:
        """Return each node's value of a variable whose type is string. This takes a message of its own."""
        if not self.sumo_ids:
            return []
        answers = exchange(b"".join([self.get_command(variable, sumo_id) for sumo_id in self.sumo_ids]))
        return [answers.value().string() for _ in self.sumo_ids]

    def _add_node(self, node: int, sumo_id: bytes) -> None:
        self._objects[_NODE_ID, node] = self._node_id_prefix + sumo_id.decode(errors="backslashreplace")
        self._objects[_POSE_REQUEST, node] = b"".join([self.get_command(variable, sumo_id) for variable in _VARIABLES])
        self._objects[_TYPE_REQUEST, node] = self.get_command(tc.VAR_TYPE, sumo_id)
        self._integers[_SUMO_ID_BYTES, node] = len(sumo_id)

    def _locate_pose_answers(self, answers: MessageReader) -> Offsets:
        """Return the offset at which each answer ends, with a row for each node and a column for each variable."""
        lengths = self._integers[_SUMO_ID_BYTES, :-1, None] + _RESPONSE_BYTES
        lengths += _STATUS_BYTES + 4 * (lengths > _MAX_SHORT_RESPONSE_BYTES)
        ends: Offsets = answers.offset + lengths.cumsum().reshape(lengths.shape)
        # An answer's first byte is the length of its status.
        data = np.frombuffer(answers.data, np.uint8)
        if ends[-1, -1] > len(data) or (data.take(ends - lengths) != _STATUS_BYTES).any():
            # If SUMO has refused a command, parsing the answers one by one raises an error with SUMO's own text.
            for _ in range(lengths.size):
                answers.response()
            raise TraciError("its answers do not have the expected form")
        return ends

    def _read_type_names(self, answers: MessageReader) -> list[int]:
        """Return the nodes that are new, or whose type has changed."""
        objects = self._objects
        unread_nodes = self._type_order
        old_count = np.count_nonzero(self.earlier_indices >= 0)
        earlier_answers = b"".join(objects[_TYPE_ANSWER].take(unread_nodes[:old_count]).tolist())
        if answers.data.startswith(earlier_answers, answers.offset):
            answers.offset += len(earlier_answers)
            unread_nodes = unread_nodes[old_count:]

        changed_nodes = []
        for node in unread_nodes.tolist():
            start = answers.offset
            earlier_answer = objects[_TYPE_ANSWER, node]
            if earlier_answer and answers.data.startswith(earlier_answer, start):
                answers.offset += len(earlier_answer)
                continue
            # When a TraCI client changes a vehicle, SUMO gives the vehicle a type of its own, named TYPE@ID.
            suffix = "@" + self.sumo_ids[node].decode(errors="backslashreplace")
            objects[_TYPE_NAME, node] = sys.intern(answers.value().string().removesuffix(suffix))
            objects[_TYPE_ANSWER, node] = answers.data[start : answers.offset]
            changed_nodes.append(node)
        return changed_nodes

    def _row(self, row: int) -> list[Any]:
        values: list[Any] = self._objects[row, :-1].tolist()
        return values


class StepReader:
    """Reads SUMO's state, step after step. Set `reads_edges` to have each step list its nodes' edges."""

    def __init__(self, exchange: Exchange) -> None:
        self.reads_edges = False
        self._exchange = exchange
        self._previous_step: Step | None = None
        self._node_ids = NodeIdIndex()
        self._vehicles = _Domain(tc.CMD_GET_VEHICLE_VARIABLE, Kind.VEHICLE, "")
        self._persons = _Domain(tc.CMD_GET_PERSON_VARIABLE, Kind.PERSON, PERSON_ID_PREFIX)
        self._overview_request = (
            get_simulation(tc.VAR_TIME)
            + get_simulation(tc.VAR_MIN_EXPECTED_VEHICLES)
            + get_simulation(tc.VAR_TELEPORT_STARTING_VEHICLES_IDS)
            + self._vehicles.get_command(tc.TRACI_ID_LIST)
            + self._persons.get_command(tc.TRACI_ID_LIST)
        )

    def read(self) -> tuple[Step, int]:
        """Return SUMO's present state, and a lower bound on the number of nodes that are present or yet to come."""
        overview = self._exchange(self._overview_request)
        t_ns = overview.value().time_ns()
        min_expected_count = overview.value().integer()
        teleported = frozenset(overview.value().strings())
        vehicle_ids = _read_id_list(overview.value())
        person_ids = _read_id_list(overview.value())

        nodes = self._read_nodes(vehicle_ids, person_ids)
        edges = self._read_edges() if self.reads_edges else []
        if teleported and person_ids:
            teleported |= self._passengers_of(teleported)
        nodes, edges = _without_absent_nodes(nodes, edges)

        step = Step(t_ns, nodes, teleported | self._unreported_jumps(t_ns, nodes), edges=edges)
        self._previous_step = step
        return step, min_expected_count

    def _read_nodes(self, vehicle_ids: list[bytes], person_ids: list[bytes]) -> Nodes:
        """Return the vehicles, followed by the persons."""
        vehicles, persons = self._vehicles, self._persons
        earlier_vehicle_count = len(vehicles.sumo_ids)
        request = vehicles.build_request(vehicle_ids) + persons.build_request(person_ids)

        # Among all the nodes of the previous step, the persons came after the vehicles. A new person keeps its -1.
        person_indices = persons.earlier_indices + earlier_vehicle_count * (persons.earlier_indices >= 0)
        earlier_indices = np.concatenate([vehicles.earlier_indices, person_indices])
        self._node_ids = NodeIdIndex(vehicles.node_ids() + persons.node_ids(), self._node_ids, earlier_indices)
        if not request:
            return Nodes.none()

        answers = self._exchange(request)
        poses = np.zeros(len(earlier_indices), POSE)
        poses["antenna_height_m"] = np.nan
        z_m = np.empty(len(earlier_indices))
        vehicle_rows, person_rows = slice(len(vehicle_ids)), slice(len(vehicle_ids), None)
        for domain, rows in ((vehicles, vehicle_rows), (persons, person_rows)):
            domain.read_poses(answers, poses[rows], z_m[rows])
            domain.read_types(answers, poses[rows], self._exchange)
        type_names = vehicles.type_names() + persons.type_names()
        roles = np.concatenate([vehicles.roles(), persons.roles()])
        return Nodes(self._node_ids, poses, type_names, road_elevations_at(z_m), roles=roles if roles.any() else None)

    def _read_edges(self) -> list[str]:
        vehicle_edges = self._vehicles.ask_for_strings(tc.VAR_ROAD_ID, self._exchange)
        person_edges = self._persons.ask_for_strings(tc.VAR_ROAD_ID, self._exchange)
        return vehicle_edges + person_edges

    def _passengers_of(self, vehicle_ids: frozenset[str]) -> set[str]:
        """Return the node ids of the persons who ride in these vehicles."""
        vehicles_ridden = self._persons.ask_for_strings(tc.VAR_VEHICLE, self._exchange)
        rides = zip(self._persons.node_ids(), vehicles_ridden, strict=True)
        return {person for person, vehicle in rides if vehicle in vehicle_ids}

    def _unreported_jumps(self, t_ns: int, nodes: Nodes) -> set[str]:
        """Return the nodes that have jumped, although SUMO reports no teleport.

        The causes are a stop with a `jump`, a client's `moveTo`, and a person who boards a vehicle.
        """
        previous = self._previous_step
        if previous is None or t_ns <= previous.t_ns:
            return set()
        elapsed_ns = t_ns - previous.t_ns
        # A node that has braked hard since the previous step was faster, on average, by half the speed that it lost.
        max_speed_lost_m_s = _MAX_DECELERATION_M_S2 * elapsed_ns / 1e9
        speeds_m_s = np.abs(nodes.poses["speed_m_s"]) + max_speed_lost_m_s / 2
        _, displacements_m = displacements_since(previous.nodes, nodes)
        return {nodes.ids[node] for node in np.flatnonzero(is_jump(displacements_m, speeds_m_s, elapsed_ns)).tolist()}


def _without_absent_nodes(nodes: Nodes, edges: list[str]) -> tuple[Nodes, list[str]]:
    """SUMO lists a person whose vehicle is being teleported, but gives the person no position."""
    has_position = nodes.poses["x"] != tc.INVALID_DOUBLE_VALUE
    if has_position.all():
        return nodes, edges
    return nodes.take(np.flatnonzero(has_position).tolist()), list(compress(edges, has_position))


def _read_id_list(value: MessageReader) -> list[bytes]:
    """Read a list of strings, without decoding them."""
    count = value.integer()
    # One regular expression splits the list fastest. Its result is right if it accounts for every byte.
    sumo_ids: list[bytes] = _SHORT_STRING.findall(value.data, value.offset)
    if len(sumo_ids) == count and 4 * count + sum(map(len, sumo_ids)) == len(value.data) - value.offset:
        return sumo_ids
    return [value.take(value.integer()) for _ in range(count)]
