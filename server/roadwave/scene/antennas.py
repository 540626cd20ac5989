"""Where each node's antenna is, and which of the run's antennas it has."""

import math
from collections.abc import Sequence
from fnmatch import fnmatchcase
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from roadwave.base.arrays import Floats, Records, record
from roadwave.scene.nodes import Kind, Nodes

# `forward_m` and `left_m` are from the middle of the outline. `antenna` counts the rules from 1; 0 is the default.
# `on_roof` says that nobody chose the height: it is the usual one, just over the roof.
MOUNT = record(forward_m="f8", left_m="f8", height_m="f8", antenna="i4", on_roof="?")
Mount: TypeAlias = Any  # One MOUNT record.
DEFAULT_ABOVE_ROOF_M = 0.1


class AntennaRule(NamedTuple):
    """An antenna for nodes of these types and stations of these ids. NaN leaves a value to the default."""

    types: Sequence[str]
    stations: Sequence[str]
    behind_front_m: float = math.nan
    left_m: float = 0.0
    height_m: float = math.nan
    above_roof_m: float = math.nan


class AntennaMounting(NamedTuple):
    """The first rule that fits decides. A height that a node gives itself goes before all else."""

    above_roof_m: float = DEFAULT_ABOVE_ROOF_M
    person_height_m: float = 1.5
    rules: Sequence[AntennaRule] = ()

    def mounts(self, nodes: Nodes) -> Records:
        poses, mounts = nodes.poses, np.zeros(len(nodes.ids), MOUNT)
        # NumPy takes an enum far more slowly than its value.
        height_m = np.where(
            poses["kind"] == Kind.PERSON.value, self.person_height_m, poses["height_m"] + self.above_roof_m
        )
        mounts["on_roof"] = (poses["kind"] == Kind.VEHICLE.value) & np.isnan(poses["antenna_height_m"])
        mounts["on_roof"] &= self.above_roof_m == DEFAULT_ABOVE_ROOF_M
        if self.rules:
            mounts["antenna"] = chosen = self._choose(nodes)
            front_m, left_m, fixed_m, above_m = np.array([rule[2:] for rule in (AntennaRule((), ()), *self.rules)])[
                chosen
            ].T
            vehicle = poses["kind"] == Kind.VEHICLE
            mounts["forward_m"] = _or(poses["length_m"] / 2 - front_m, 0.0) * vehicle
            mounts["left_m"] = left_m * vehicle
            mounts["on_roof"] &= np.isnan(fixed_m) & np.isnan(above_m)
            height_m = _or(fixed_m, _or(poses["height_m"] + above_m, height_m))
        mounts["height_m"] = _or(poses["antenna_height_m"], height_m)
        return mounts

    def _choose(self, nodes: Nodes) -> list[int]:
        stations = (nodes.poses["kind"] == Kind.STATION).tolist()
        names = [(s, i if s else t) for s, i, t in zip(stations, nodes.ids, nodes.type_names(), strict=True)]
        numbers = {name: self._first_fit(*name) for name in set(names)}
        return [numbers[name] for name in names]

    def _first_fit(self, station: bool, name: str) -> int:
        for number, rule in enumerate(self.rules, 1):
            if any(
                name == wanted or fnmatchcase(name, wanted) for wanted in (rule.stations if station else rule.types)
            ):
                return number
        return 0


def _or(values: Floats, fallback: Floats | float) -> Floats:
    return np.where(np.isnan(values), fallback, values)
