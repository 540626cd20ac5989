"""Vehicles, persons and stations, as SUMO and clients describe them."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from roadwave.base.arrays import Bytes, Flags, Floats, Records, record
from roadwave.base.errors import InvalidArgumentError
from roadwave.compiled.kernels import entry
from roadwave.scene.roles import NO_ROLE, NodeRole

POSE = record(
    # The position. For a vehicle it is the middle of the front bumper.
    x="f8",
    y="f8",
    # The heading, clockwise from north.
    angle_deg="f8",
    length_m="f8",
    width_m="f8",
    height_m="f8",
    # The antenna's height above the road. NaN stands for the default.
    antenna_height_m="f8",
    # The value of a Kind.
    kind="u1",
    # Whether the node can obstruct the links of other nodes.
    obstructs="?",
    # The node moves at this speed along its heading, turned clockwise by the slip angle. If the speed is NaN, the
    # clock works out both values from the positions.
    speed_m_s="f8",
    slip_rad="f8",
    # The sum of the distances between the node's positions in all ticks so far. The clock fills it in.
    summed_displacement_m="f8",
    # The sum of speed times duration over all ticks so far. The clock fills it in. When this distance is
    # extrapolated with the speed, it has no jump at the next tick.
    odometer_m="f8",
)
Pose: TypeAlias = Any  # One POSE record.

# The road under a node. NaN means that a value is not known.
ROAD_ELEVATION = record(
    # The z of the road at the node's (x, y).
    z_m="f8",
    # The road's rise for each metre ahead.
    grade="f8",
    # The number of the node's tunnel, or 0.
    tunnel="i4",
)

MAX_ID_BYTES = 256
MAX_COORDINATE_M = 1e8
MAX_SIZE_M = 1e5
MAX_SPEED_M_S = 1e4


class _Range(NamedTuple):
    low: float
    high: float
    may_be_nan: bool = False


_POSE_RANGES = {
    "x": _Range(-MAX_COORDINATE_M, MAX_COORDINATE_M),
    "y": _Range(-MAX_COORDINATE_M, MAX_COORDINATE_M),
    "angle_deg": _Range(-MAX_COORDINATE_M, MAX_COORDINATE_M),
    "length_m": _Range(0, MAX_SIZE_M),
    "width_m": _Range(0, MAX_SIZE_M),
    "height_m": _Range(0, MAX_SIZE_M),
    "antenna_height_m": _Range(0, MAX_SIZE_M, may_be_nan=True),
    "speed_m_s": _Range(-MAX_SPEED_M_S, MAX_SPEED_M_S, may_be_nan=True),
}
# The same ranges for a kernel, with a row for each field.
_POSE_LIMITS = np.array(list(_POSE_RANGES.values()), np.float64)


class Kind(IntEnum):
    """The kinds of node. A kind decides a node's shape and its default antenna, and a NodeRole decides its formulas.

    The values are the same as in the gRPC messages.
    """

    VEHICLE = 1
    PERSON = 2
    STATION = 3


def poses_of(rows: Iterable[tuple[float, ...]]) -> Records:
    """POSE records from rows that have the fields from `x` to `speed_m_s`. The last three fields are set to zero."""
    return np.array([(*row, 0, 0, 0) for row in rows], POSE)


def road_elevations_at(z_m: Floats, grade: Floats | float = np.nan) -> Records:
    """ROAD_ELEVATION records outside tunnels."""
    road_elevations = np.zeros(len(z_m), ROAD_ELEVATION)
    road_elevations["z_m"] = z_m
    road_elevations["grade"] = grade
    return road_elevations


def flags_of(chosen: Set[str], ids: Sequence[str]) -> Flags:
    """A flag for each of the `ids`: whether that id is in the set `chosen`."""
    if not chosen:
        return np.zeros(len(ids), np.bool_)
    return np.fromiter(map(chosen.__contains__, ids), np.bool_, len(ids))


@dataclass(frozen=True)
class Nodes:
    """The nodes of one tick. Element i of each sequence and array belongs to the node `ids[i]`."""

    ids: Sequence[str]
    poses: Records
    """A POSE record for each node."""
    types: Sequence[str] = ()
    """The SUMO type of each node. The sequence is empty if no type is known."""
    road_elevations: Records | None = None
    """A ROAD_ELEVATION record for each node. If there are none, all nodes stand on the ground."""
    tracks: Mapping[str, Floats] = field(default_factory=dict)
    """The track of each long vehicle that bends, by the vehicle's id. `carriages.py` describes a track."""
    roles: Bytes | None = None
    """The value of a NodeRole for each node. With NO_ROLE, or with no array, a node has the usual role of its kind."""
    whole_tracks: Mapping[str, Floats] = field(default_factory=dict)
    """The track of every long vehicle, before it is simplified to carriages. The next tick continues these tracks."""

    @staticmethod
    def none() -> "Nodes":
        """No nodes at all."""
        return Nodes([], np.zeros(0, POSE))

    def __add__(self, other: "Nodes") -> "Nodes":
        """These nodes, followed by the other nodes."""
        if not other.ids:
            return self
        road_elevations = None
        if self.road_elevations is not None or other.road_elevations is not None:
            road_elevations = np.concatenate([self.copy_road_elevations(), other.copy_road_elevations()])
        roles = None
        if self.roles is not None or other.roles is not None:
            roles = np.concatenate([self.copy_roles(), other.copy_roles()])
        return Nodes(
            ids=[*self.ids, *other.ids],
            poses=np.concatenate([self.poses, other.poses]),
            types=[*self.type_names(), *other.type_names()],
            road_elevations=road_elevations,
            tracks={**self.tracks, **other.tracks},
            roles=roles,
            whole_tracks={**self.whole_tracks, **other.whole_tracks},
        )

    def take(self, indices: list[int]) -> "Nodes":
        """The nodes with the given indices, in that order."""
        ids = [self.ids[i] for i in indices]
        types = self.type_names()
        tracks = {node_id: self.tracks[node_id] for node_id in ids if node_id in self.tracks} if self.tracks else {}
        return Nodes(
            ids=ids,
            poses=self.poses[indices],
            types=[types[i] for i in indices],
            road_elevations=None if self.road_elevations is None else self.road_elevations[indices],
            tracks=tracks,
            roles=None if self.roles is None else self.roles[indices],
        )

    def copy_roles(self) -> Bytes:
        """Each node's role or NO_ROLE, in an array that the caller may change."""
        return np.full(len(self.ids), NO_ROLE, np.uint8) if self.roles is None else self.roles.copy()

    def final_roles(self) -> Bytes:
        """Each node's role, with the usual role of the node's kind in the place of NO_ROLE."""
        usual_roles: Bytes = self.poses["kind"]
        return usual_roles if self.roles is None else np.where(self.roles == NO_ROLE, usual_roles, self.roles)

    def has_kind(self, kind: Kind) -> bool:
        """Whether any node is of this kind."""
        # A kind is one byte, and searching bytes is much faster than comparing an array.
        return kind in self.poses["kind"].tobytes()

    def with_poses(self, poses: Records) -> "Nodes":
        return Nodes(self.ids, poses, self.types, self.road_elevations, self.tracks, self.roles, self.whole_tracks)

    def is_aircraft(self) -> Flags:
        return np.asarray(self.final_roles() == NodeRole.AIRCRAFT.value)

    def copy_road_elevations(self) -> Records:
        """A ROAD_ELEVATION record for each node, which the caller may change. What is not known is NaN."""
        if self.road_elevations is None:
            return road_elevations_at(np.full(len(self.ids), np.nan))
        return self.road_elevations.copy()

    def z_m(self) -> Floats:
        """The z of the road under each node. It is zero where it is not known."""
        if self.road_elevations is None:
            return np.zeros(len(self.ids))
        z_m = self.road_elevations["z_m"]
        return np.where(np.isnan(z_m), 0.0, z_m)

    def type_names(self) -> Sequence[str]:
        """The SUMO type of each node. A type that is not known is an empty string."""
        return self.types or [""] * len(self.ids)

    def check(self) -> None:
        """Raises InvalidArgumentError for nodes that would give a wrong or undefined answer."""
        self._check_ids()
        if not _are_all_valid(np.ascontiguousarray(self.poses), _POSE_LIMITS):
            self._raise_for_invalid_pose()
        if self.road_elevations is not None:
            self._check_range(self.road_elevations, "z_m", _Range(-MAX_SIZE_M, MAX_SIZE_M, may_be_nan=True))

    def _raise_for_invalid_pose(self) -> None:
        for name, valid_range in _POSE_RANGES.items():
            self._check_range(self.poses, name, valid_range)
        lacks_height = (self.poses["kind"] == Kind.STATION.value) & np.isnan(self.poses["antenna_height_m"])
        station_id = self.ids[int(lacks_height.argmax())]
        raise InvalidArgumentError(f"station {station_id!r} has no antenna_height_m; a station must give it")

    def _check_ids(self) -> None:
        if len(set(self.ids)) < len(self.ids):
            repeated_id, _ = Counter(self.ids).most_common(1)[0]
            raise InvalidArgumentError(f"node {repeated_id!r} is listed more than once")
        # A character has at most four bytes, so short ids need no closer look.
        if "" not in self.ids and max(map(len, self.ids), default=0) <= MAX_ID_BYTES // 4:
            return
        for node_id in self.ids:
            if not 0 < len(node_id.encode()) <= MAX_ID_BYTES:
                raise InvalidArgumentError(f"node {node_id[:40]!r}: an id has from 1 to {MAX_ID_BYTES} bytes")

    def _check_range(self, records: Records, name: str, valid_range: _Range) -> None:
        """Checks one field of the nodes' records, and names the first node whose value is out of range."""
        low, high, may_be_nan = valid_range
        values = records[name]
        is_valid = (values >= low) & (values <= high)
        if may_be_nan:
            is_valid |= np.isnan(values)
        if not is_valid.all():
            i = int(is_valid.argmin())
            raise InvalidArgumentError(
                f"node {self.ids[i]!r}: {name} is {values[i]}; it must be a number from {low:g} to {high:g}"
            )


@entry
def _are_all_valid(poses: Records, limits: Floats) -> bool:
    """For a few nodes, this is many times as fast as NumPy's calls. The values are in the order of _POSE_RANGES."""
    for pose in poses:
        position = pose.x, pose.y, pose.angle_deg
        values = (*position, pose.length_m, pose.width_m, pose.height_m, pose.antenna_height_m, pose.speed_m_s)
        for i, value in enumerate(values):
            low, high, may_be_nan = limits[i, 0], limits[i, 1], limits[i, 2] != 0
            if not (low <= value <= high or (may_be_nan and math.isnan(value))):
                return False
        if pose.kind == Kind.STATION.value and math.isnan(pose.antenna_height_m):
            return False
    return True
