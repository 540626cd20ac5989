"""Vehicles, persons and stations, as SUMO and clients describe them."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, TypeAlias

import numpy as np

from roadwave.base.arrays import Flags, Floats, Records, record
from roadwave.base.errors import InvalidArgumentError

# A vehicle's (x, y) is the middle of its front bumper. An antenna height of NaN stands for the default.
# `speed_m_s` is along the heading, turned clockwise by `slip_rad`. The timeline works both out if the speed is NaN. It
# fills in `summed_displacement_m` from the positions, and `odometer_m` from the speeds, so that this has no jump at a tick.
POSE = record(
    x="f8",
    y="f8",
    angle_deg="f8",
    length_m="f8",
    width_m="f8",
    height_m="f8",
    antenna_height_m="f8",
    kind="u1",
    obstructs="?",
    speed_m_s="f8",
    slip_rad="f8",
    summed_displacement_m="f8",
    odometer_m="f8",
)
Pose: TypeAlias = Any  # One POSE record.

# The road under a node's (x, y), its rise for each metre ahead, and the number of its tunnel or 0. NaN is not known.
ROAD_ELEVATION = record(z_m="f8", grade="f8", tunnel="i4")

MAX_ID_BYTES = 256
MAX_COORDINATE_M = 1e8
MAX_SIZE_M = 1e5
MAX_SPEED_M_S = 1e4


class Kind(IntEnum):
    """The values are those on the wire."""

    VEHICLE = 1
    PERSON = 2
    STATION = 3


def poses_of(rows: Iterable[tuple[float, ...]]) -> Records:
    """Each row is a POSE up to its speed."""
    return np.array([(*row, 0, 0, 0) for row in rows], POSE)


def road_elevations_at(z_m: Floats, grade: Floats | float = np.nan) -> Records:
    road_elevations = np.zeros(len(z_m), ROAD_ELEVATION)
    road_elevations["z_m"], road_elevations["grade"] = z_m, grade
    return road_elevations


def flags_of(chosen: Set[str], ids: Sequence[str]) -> Flags:
    return np.fromiter(map(chosen.__contains__, ids), np.bool_, len(ids)) if chosen else np.zeros(len(ids), np.bool_)


@dataclass(frozen=True)
class Nodes:
    """`poses[i]`, a POSE record, belongs to `ids[i]`. `types` are SUMO's, or empty if none is known.

    Without `road_elevations`, all stand on the ground. A long vehicle that bends has one of the `tracks`: rows of x, y, z and
    tunnel from its front backwards, with a box from each row to the next, in the tunnel of the first.
    """

    ids: Sequence[str]
    poses: Records
    types: Sequence[str] = ()
    road_elevations: Records | None = None
    tracks: Mapping[str, Floats] = field(default_factory=dict)

    @staticmethod
    def none() -> "Nodes":
        return Nodes([], np.zeros(0, POSE))

    def __add__(self, other: "Nodes") -> "Nodes":
        if not other.ids:
            return self
        poses = np.concatenate([self.poses, other.poses])
        ids, types, road_elevations = [*self.ids, *other.ids], [*self.type_names(), *other.type_names()], None
        if self.road_elevations is not None or other.road_elevations is not None:
            road_elevations = np.concatenate([self.copy_road_elevations(), other.copy_road_elevations()])
        return Nodes(ids, poses, types, road_elevations, {**self.tracks, **other.tracks})

    def take(self, indices: list[int]) -> "Nodes":
        types = self.type_names()
        ids, road_elevations = (
            [self.ids[i] for i in indices],
            None if self.road_elevations is None else self.road_elevations[indices],
        )
        tracks = {name: self.tracks[name] for name in ids if name in self.tracks} if self.tracks else {}
        return Nodes(ids, self.poses[indices], [types[i] for i in indices], road_elevations, tracks)

    def copy_road_elevations(self) -> Records:
        return (
            road_elevations_at(np.full(len(self.ids), np.nan))
            if self.road_elevations is None
            else self.road_elevations.copy()
        )

    def z_m(self) -> Floats:
        """Zero where it is not known."""
        if self.road_elevations is None:
            return np.zeros(len(self.ids))
        return np.where(np.isnan(z_m := self.road_elevations["z_m"]), 0.0, z_m)

    def type_names(self) -> Sequence[str]:
        return self.types or [""] * len(self.ids)

    def check(self) -> None:
        """Refuse nodes that would give a wrong or undefined answer."""
        if len(set(self.ids)) < len(self.ids):
            raise InvalidArgumentError(f"node {Counter(self.ids).most_common(1)[0][0]!r} is listed more than once")
        for node_id in self.ids:
            if not 0 < len(node_id.encode()) <= MAX_ID_BYTES:
                raise InvalidArgumentError(f"node {node_id[:40]!r}: an id has from 1 to {MAX_ID_BYTES} bytes")
        for name in ("x", "y", "angle_deg"):
            self._check_range(name, -MAX_COORDINATE_M, MAX_COORDINATE_M)
        for name in ("length_m", "width_m", "height_m", "antenna_height_m"):
            self._check_range(name, 0, MAX_SIZE_M)
        self._check_range("speed_m_s", -MAX_SPEED_M_S, MAX_SPEED_M_S)
        if self.road_elevations is not None:
            self._check_range("z_m", -MAX_SIZE_M, MAX_SIZE_M)
        for i in np.flatnonzero(
            (self.poses["kind"] == Kind.STATION) & np.isnan(self.poses["antenna_height_m"])
        ).tolist():
            raise InvalidArgumentError(f"station {self.ids[i]!r} has no antenna_height_m; a station must give it")

    def _check_range(self, name: str, least: float, most: float) -> None:
        values = (self.copy_road_elevations() if name == "z_m" else self.poses)[name]
        unset = np.isnan(values) & (name in ("antenna_height_m", "z_m", "speed_m_s"))
        for i in np.flatnonzero(~((values >= least) & (values <= most) | unset)).tolist():
            raise InvalidArgumentError(
                f"node {self.ids[i]!r}: {name} is {values[i]}; it must be a number from {least:g} to {most:g}"
            )
