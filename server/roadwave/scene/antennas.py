"""Where each node's antennas are mounted, and which of the configured antennas the node has.

Every node has one *main antenna*, which goes by the node's id. A rule with a name gives a node a *further antenna*,
which goes by the id `ID/NAME`. The node is that antenna's *owner*.
"""

import math
from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase
from itertools import compress
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from roadwave.base.arrays import Floats, Offsets, Records, record
from roadwave.compiled.kernels import entry
from roadwave.scene.nodes import Kind, Nodes, flags_of

MOUNT = record(
    # The antenna's offset from the centre of the node's outline.
    forward_m="f8",
    left_m="f8",
    # The antenna's height above the road.
    height_m="f8",
    # The number of the AntennaRule that applies, counted from 1. The default antenna has the number 0. Higher numbers
    # are for stations that aim their antennas.
    antenna="i4",
    # True if nobody chose the height, so that the antenna is at the default height just above a vehicle's roof.
    on_roof="?",
)
Mount: TypeAlias = Any  # One MOUNT record.

DEFAULT_ABOVE_ROOF_M = 0.1
NAME_SEPARATOR = "/"


class AntennaRule(NamedTuple):
    """Gives an antenna to some nodes. A value of NaN stands for the default."""

    types: Sequence[str]
    """The SUMO types of the vehicles and persons that get this antenna. Wildcards such as `*` are allowed."""
    stations: Sequence[str]
    """The ids of the stations that get this antenna. Wildcards are allowed."""
    behind_front_m: float = math.nan
    """The distance behind a vehicle's front. By default the antenna is in the middle."""
    left_m: float = 0.0
    """The distance to the left of a vehicle's centre line."""
    height_m: float = math.nan
    """The height above the road. This value takes precedence over `above_roof_m`."""
    above_roof_m: float = math.nan
    """The height above the node's roof."""
    is_rotated: bool = False
    """Whether the user has given the pattern's rotation. For a station, that rotation counts from north."""
    name: str | None = None
    """The name of a further antenna, or None for a main antenna."""


_DEFAULT_RULE = AntennaRule(types=(), stations=())


class FurtherAntennas(NamedTuple):
    """The further antennas of some nodes, sorted by their owners and then by their names."""

    ids: list[str]
    owners: Offsets
    """The index of each antenna's owner among the nodes."""
    mounts: Records
    """A MOUNT record for each antenna."""


def split_antenna_id(antenna_id: str) -> tuple[str, str]:
    """The owner's id and the antenna's name. A node's id may contain the separator, but a name may not."""
    owner_id, _, name = antenna_id.rpartition(NAME_SEPARATOR)
    return owner_id, name


class AntennaMounting(NamedTuple):
    """Decides where the antennas are.

    An antenna height that a node states for itself always holds for its main antenna. Otherwise the first matching rule
    decides, and the defaults fill in what that rule leaves open. Each further antenna has the first matching rule with
    its name, and is as high as the main antenna unless that rule gives a height.
    """

    above_roof_m: float = DEFAULT_ABOVE_ROOF_M
    """The default height of an antenna above a vehicle's roof."""
    person_height_m: float = 1.5
    """The default height of a person's antenna above the road."""
    rules: Sequence[AntennaRule] = ()
    antennas_of_stations: Mapping[str, int] = {}
    """The number of the antenna of each station that has its own azimuth or tilt."""

    @property
    def further_names(self) -> list[str]:
        """The names of the further antennas, in alphabetical order."""
        return sorted({rule.name for rule in self.rules if rule.name})

    def mounts(self, nodes: Nodes) -> Records:
        """A MOUNT record for each node's main antenna."""
        poses = np.ascontiguousarray(nodes.poses)
        mounts = np.zeros(len(nodes.ids), MOUNT)
        _set_default_mounts(poses, float(self.above_roof_m), float(self.person_height_m), mounts)
        if any(rule.name is None for rule in self.rules):
            self._apply_rules(poses, self.rule_numbers(nodes), mounts)
            mounts["height_m"] = _replace_nan(poses["antenna_height_m"], mounts["height_m"])
        if self.antennas_of_stations:
            for i in np.flatnonzero(poses["kind"] == Kind.STATION.value).tolist():
                mounts["antenna"][i] = self.antennas_of_stations.get(nodes.ids[i], mounts["antenna"][i])
        return mounts

    def further_antennas(self, nodes: Nodes) -> FurtherAntennas:
        """An antenna is left out if one of the nodes has the antenna's id."""
        names = self.further_names
        rule_numbers = np.array([self.rule_numbers(nodes, name) for name in names], np.int32)
        rule_numbers = rule_numbers.reshape(len(names), len(nodes.ids)).T
        owners, name_indices = rule_numbers.nonzero()
        ids = [
            nodes.ids[owner] + NAME_SEPARATOR + names[name_index]
            for owner, name_index in zip(owners.tolist(), name_indices.tolist(), strict=True)
        ]
        is_free = ~flags_of(set(nodes.ids), ids)
        owners, name_indices = owners[is_free], name_indices[is_free]
        mounts = self.mounts(nodes)[owners]
        self._apply_rules(nodes.poses[owners], rule_numbers[owners, name_indices].tolist(), mounts)
        return FurtherAntennas(list(compress(ids, is_free)), owners, mounts)

    def rule_of_station(self, station_id: str) -> AntennaRule:
        return (_DEFAULT_RULE, *self.rules)[self.rule_number_of_station(station_id)]

    def rule_number_of_station(self, station_id: str) -> int:
        return self._first_matching_rule(is_station=True, id_or_type=station_id)

    def _apply_rules(self, poses: Records, rule_numbers: list[int], mounts: Records) -> None:
        """Overwrites the defaults in `mounts` with the values that each antenna's rule gives."""
        rules = (_DEFAULT_RULE, *self.rules)
        values = np.array([(rule.behind_front_m, rule.left_m, rule.height_m, rule.above_roof_m) for rule in rules])
        behind_front_m, left_m, height_m, above_roof_m = values[rule_numbers].T

        # Only a vehicle has an outline on which the antenna can move.
        is_vehicle = poses["kind"] == Kind.VEHICLE.value
        mounts["antenna"] = rule_numbers
        mounts["forward_m"] = _replace_nan(poses["length_m"] / 2 - behind_front_m, 0.0) * is_vehicle
        mounts["left_m"] = left_m * is_vehicle
        mounts["on_roof"] &= np.isnan(height_m) & np.isnan(above_roof_m)
        height_from_roof_m = _replace_nan(poses["height_m"] + above_roof_m, mounts["height_m"])
        mounts["height_m"] = _replace_nan(height_m, height_from_roof_m)

    def rule_numbers(self, nodes: Nodes, name: str | None = None) -> list[int]:
        """The number of each node's rule for its main antenna, or for its further antenna with this name.

        A station is matched by its id, and any other node by its type.
        """
        are_stations = (nodes.poses["kind"] == Kind.STATION.value).tolist()
        keys = [
            (is_station, node_id if is_station else type_name)
            for is_station, node_id, type_name in zip(are_stations, nodes.ids, nodes.type_names(), strict=True)
        ]
        number_of_key = {key: self._first_matching_rule(*key, name) for key in set(keys)}
        return [number_of_key[key] for key in keys]

    def _first_matching_rule(self, is_station: bool, id_or_type: str, name: str | None = None) -> int:
        """The number of the first rule with this name that matches, counted from 1. It is 0 if no rule matches."""
        for number, rule in enumerate(self.rules, start=1):
            patterns = rule.stations if is_station else rule.types
            if rule.name == name and any(id_or_type == each or fnmatchcase(id_or_type, each) for each in patterns):
                return number
        return 0


@entry
def _set_default_mounts(poses: Records, above_roof_m: float, person_height_m: float, mounts: Records) -> None:
    """Gives each antenna the height that its node states, or else the default height."""
    for i in range(len(poses)):
        pose, mount = poses[i], mounts[i]
        if not math.isnan(pose.antenna_height_m):
            mount.height_m = pose.antenna_height_m
        elif pose.kind == Kind.PERSON.value:
            mount.height_m = person_height_m
        else:
            mount.height_m = pose.height_m + above_roof_m
            mount.on_roof = pose.kind == Kind.VEHICLE.value and above_roof_m == DEFAULT_ABOVE_ROOF_M


def _replace_nan(values: Floats, fallback: Floats | float) -> Floats:
    return np.where(np.isnan(values), fallback, values)
