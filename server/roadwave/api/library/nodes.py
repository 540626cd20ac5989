"""Converts between the library's `Nodes` and the nodes of the core."""

import math
from enum import IntEnum
from operator import attrgetter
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

_FIELDS = (
    *("x", "y", "angle_deg", "length_m", "width_m", "height_m", "antenna_height_m", "speed_m_s"),
    *("kind", "obstructs", "role", "z_m"),
)
_values_of = attrgetter(*_FIELDS)
# The values of both enums count up from 1, and 0 stands for the default.
_MAX_KIND = max(NodeKind).value
_MAX_ROLE = max(NodeRole).value


def to_core_nodes(nodes: Nodes) -> CoreNodes:
    """Checks the nodes. The result is what a server makes of the same nodes when they are pushed."""
    if not isinstance(nodes, Nodes):
        raise TypeError(f"nodes is a {type(nodes).__name__}. Make a roadwave.Nodes(id, x, y) from your positions")
    ids = nodes.id.tolist()
    values = np.array(_values_of(nodes), np.float64)
    if values.shape != (len(_FIELDS), len(ids)):
        raise InvalidArgumentError(f"each array of the nodes must have one value for each of the {len(ids)} ids")
    poses = np.zeros(len(ids), POSE)
    max_kind, max_role, has_any_z = _fill_poses(values, poses)
    if max_kind > _MAX_KIND:
        raise _no_member_error(ids, nodes.kind, NodeKind)
    if max_role > _MAX_ROLE:
        raise _no_member_error(ids, nodes.role, NodeRole)

    types = _type_names(ids, nodes.type.tolist())
    road_elevations = road_elevations_at(nodes.z_m) if has_any_z else None
    roles = np.array(nodes.role, np.uint8) if max_role else None
    core_nodes = CoreNodes(ids, poses, types, road_elevations, roles=roles)
    core_nodes.check()
    return core_nodes


def from_core_nodes(nodes: CoreNodes, mounting: AntennaMounting) -> Nodes:
    return read_nodes(write_nodes(with_antenna_heights(nodes, mounting)))


@entry
def _fill_poses(values: Floats, poses: Records) -> tuple[float, float, bool]:
    """`values` has a row for each of _FIELDS. Returns the greatest kind and role, and whether any node has a z."""
    max_kind, max_role, has_any_z = 0.0, 0.0, False
    for i in range(len(poses)):
        pose = poses[i]
        pose.x, pose.y, pose.angle_deg = values[0:3, i]
        pose.length_m, pose.width_m, pose.height_m = values[3:6, i]
        pose.antenna_height_m, pose.speed_m_s = values[6:8, i]
        kind, obstructs, role, z_m = values[8:12, i]
        pose.kind = max(kind, Kind.VEHICLE.value)
        pose.obstructs = obstructs != 0 and pose.kind == Kind.VEHICLE.value
        max_kind = max(max_kind, kind)
        max_role = max(max_role, role)
        has_any_z |= not math.isnan(z_m)
    return max_kind, max_role, has_any_z


def _no_member_error(ids: list[str], values: np.ndarray, enum: type[IntEnum]) -> InvalidArgumentError:
    i = int(np.argmax(values))
    return InvalidArgumentError(f"node {quoted(ids[i])}: {values[i]} is not a {enum.__name__}")


def _type_names(ids: list[str], types: list[Any]) -> list[str]:
    for value_type in set(map(type, types)):
        if not issubclass(value_type, str):
            i = list(map(type, types)).index(value_type)
            raise InvalidArgumentError(f"node {quoted(ids[i])}: its type is {types[i]!r}; it must be a string")
    return types
