"""Converts between the library's `Nodes` and the nodes of the core."""

import math
from enum import IntEnum
from typing import Any

import numpy as np

from roadwave.api.messages.nodes import with_antenna_heights, write_nodes
from roadwave.base.arrays import Floats, Records
from roadwave.base.errors import InvalidArgumentError, quoted
from roadwave.compiled.kernels import entry
from roadwave.scene.antennas import AntennaMounting
from roadwave.scene.nodes import POSE, Kind, road_elevations_at
from roadwave.scene.nodes import Nodes as CoreNodes
from roadwave_client import NodeKind, NodeRole, Nodes
from roadwave_client.nodes import read_nodes

_POSE_FIELDS = (
    "x",
    "y",
    "angle_deg",
    "length_m",
    "width_m",
    "height_m",
    "antenna_height_m",
    "speed_m_s",
    "kind",
    "obstructs",
)
# As in the API, 0 stands for the default.
_VALUES: dict[type[IntEnum], set[int]] = {enum: {0, *enum} for enum in (NodeKind, NodeRole)}


def to_core_nodes(nodes: Nodes) -> CoreNodes:
    """Checks the nodes. The result is what a server makes of the same nodes when they are pushed."""
    if not isinstance(nodes, Nodes):
        raise TypeError(f"nodes is a {type(nodes).__name__}. Make a roadwave.Nodes(id, x, y) from your positions")
    ids = nodes.id.tolist()
    _check_are_members(ids, nodes.kind, NodeKind)
    roles = _check_are_members(ids, nodes.role, NodeRole)

    poses = np.zeros(len(ids), POSE)
    values = np.array([getattr(nodes, name) for name in _POSE_FIELDS], np.float64)
    if values.shape != (len(_POSE_FIELDS), len(ids)):
        raise InvalidArgumentError(f"each array of the nodes must have one value for each of the {len(ids)} ids")
    _fill_poses(values, poses)
    has_any_z = not all(map(math.isnan, nodes.z_m.tolist()))
    core_nodes = CoreNodes(
        ids=ids,
        poses=poses,
        types=_type_names(ids, nodes.type.tolist()),
        road_elevations=road_elevations_at(nodes.z_m) if has_any_z else None,
        roles=nodes.role.copy() if any(roles) else None,
    )
    core_nodes.check()
    return core_nodes


def from_core_nodes(nodes: CoreNodes, mounting: AntennaMounting) -> Nodes:
    return read_nodes(write_nodes(with_antenna_heights(nodes, mounting)))


@entry
def _fill_poses(values: Floats, poses: Records) -> None:
    """`values` has a row for each of _POSE_FIELDS."""
    for i in range(len(poses)):
        pose = poses[i]
        pose.x, pose.y, pose.angle_deg = values[0, i], values[1, i], values[2, i]
        pose.length_m, pose.width_m, pose.height_m = values[3, i], values[4, i], values[5, i]
        pose.antenna_height_m, pose.speed_m_s = values[6, i], values[7, i]
        pose.kind = max(values[8, i], Kind.VEHICLE.value)
        pose.obstructs = values[9, i] != 0 and pose.kind == Kind.VEHICLE.value


def _check_are_members(ids: list[str], values: np.ndarray, enum: type[IntEnum]) -> set[int]:
    """Returns the values that occur."""
    distinct_values: set[int] = set(values.tolist())
    unknown_values = distinct_values - _VALUES[enum]
    if unknown_values:
        i = values.tolist().index(min(unknown_values))
        raise InvalidArgumentError(f"node {quoted(ids[i])}: {values[i]} is not a {enum.__name__}")
    return distinct_values


def _type_names(ids: list[str], types: list[Any]) -> list[str]:
    for value_type in set(map(type, types)):
        if not issubclass(value_type, str):
            i = list(map(type, types)).index(value_type)
            raise InvalidArgumentError(f"node {quoted(ids[i])}: its type is {types[i]!r}; it must be a string")
    return types
