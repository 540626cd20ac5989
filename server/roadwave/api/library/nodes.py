"""Converts between the library's `Nodes` and the nodes of the core."""

from enum import IntEnum

import numpy as np

from roadwave.api.messages.nodes import with_antenna_heights, write_nodes
from roadwave.base.errors import InvalidArgumentError, quoted
from roadwave.scene.antennas import AntennaMounting
from roadwave.scene.nodes import POSE, road_elevations_at
from roadwave.scene.nodes import Nodes as CoreNodes
from roadwave_client import NodeKind, NodeRole, Nodes
from roadwave_client.nodes import read_nodes

_COPIED_FIELDS = ("x", "y", "angle_deg", "length_m", "width_m", "height_m", "antenna_height_m", "speed_m_s")
# As in the API, 0 stands for the default.
_VALUES: dict[type[IntEnum], set[int]] = {enum: {0, *enum} for enum in (NodeKind, NodeRole)}
_VEHICLE = NodeKind.VEHICLE.value


def to_core_nodes(nodes: Nodes) -> CoreNodes:
    """Checks the nodes. The result is what a server makes of the same nodes when they are pushed."""
    if not isinstance(nodes, Nodes):
        raise TypeError(f"nodes is a {type(nodes).__name__}. Make a roadwave.Nodes(id, x, y) from your positions")
    ids = nodes.id.tolist()
    _check_is_member(ids, nodes.kind, NodeKind)
    _check_is_member(ids, nodes.role, NodeRole)

    poses = np.zeros(len(ids), POSE)
    for name in _COPIED_FIELDS:
        poses[name] = getattr(nodes, name)
    kinds = np.maximum(nodes.kind, _VEHICLE)
    poses["kind"] = kinds
    poses["obstructs"] = nodes.obstructs & (kinds == _VEHICLE)
    has_any_z = np.count_nonzero(np.isnan(nodes.z_m)) < len(ids)
    core_nodes = CoreNodes(
        ids=ids,
        poses=poses,
        types=_type_names(ids, nodes.type.tolist()),
        road_elevations=road_elevations_at(nodes.z_m) if has_any_z else None,
        roles=nodes.role.copy() if np.count_nonzero(nodes.role) else None,
    )
    core_nodes.check()
    return core_nodes


def from_core_nodes(nodes: CoreNodes, mounting: AntennaMounting) -> Nodes:
    return read_nodes(write_nodes(with_antenna_heights(nodes, mounting)))


def _check_is_member(ids: list[str], values: np.ndarray, enum: type[IntEnum]) -> None:
    unknown_values = set(values.tolist()) - _VALUES[enum]
    if unknown_values:
        i = values.tolist().index(min(unknown_values))
        raise InvalidArgumentError(f"node {quoted(ids[i])}: {values[i]} is not a {enum.__name__}")


def _type_names(ids: list[str], types: list[object]) -> list[str]:
    names = [name for name in types if isinstance(name, str)]
    if len(names) < len(types):
        i = next(i for i, name in enumerate(types) if not isinstance(name, str))
        raise InvalidArgumentError(f"node {quoted(ids[i])}: its type is {types[i]!r}; it must be a string")
    return names
