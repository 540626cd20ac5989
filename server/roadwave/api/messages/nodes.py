"""Nodes to and from messages."""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np

from roadwave.base.errors import InvalidArgumentError, quoted
from roadwave.scene.antennas import AntennaMounting
from roadwave.scene.nodes import POSE, Kind, Nodes, poses_of, road_elevations_at
from roadwave.scene.roles import NO_ROLE, NodeRole
from roadwave.settings.schema import Station
from roadwave.v1 import channel_pb2 as pb

_KINDS = {pb.NODE_KIND_UNSPECIFIED: Kind.VEHICLE, **{kind.value: kind for kind in Kind}}
_ROLE_NAMES = {NO_ROLE: None, **{role.value: role.name.lower() for role in NodeRole}}


def read_nodes(messages: Sequence[pb.Node]) -> Nodes:
    z_m = [_read_z_m(node) for node in messages]
    has_any_z = z_m.count(None) < len(z_m)
    roles = [node.role and _checked_role(node) for node in messages]
    return Nodes(
        ids=[node.id for node in messages],
        poses=poses_of(map(_read_pose, messages)),
        types=[node.type for node in messages],
        road_elevations=road_elevations_at(np.array(z_m, float)) if has_any_z else None,
        roles=np.array(roles, np.uint8) if any(roles) else None,
    )


def read_station(place: pb.AddStationRequest | pb.StationPlace) -> Station:
    """The station is not validated here. The simulation checks it, as it checks any node."""
    height_m = place.antenna_height_m if place.HasField("antenna_height_m") else math.nan
    role = _ROLE_NAMES[_checked_role(place)] if isinstance(place, pb.AddStationRequest) else None
    return Station.model_construct(
        id=place.id, x=place.x, y=place.y, antenna_height_m=height_m, z_m=_read_z_m(place), role=role
    )


def _checked_role(message: pb.Node | pb.AddStationRequest) -> int:
    if message.role not in _ROLE_NAMES:
        raise InvalidArgumentError(f"node {quoted(message.id)}: {message.role} is not a NodeRole")
    return message.role


def _read_z_m(message: pb.Node | pb.AddStationRequest | pb.StationPlace) -> float | None:
    if not message.HasField("z_m"):
        return None
    if not math.isfinite(message.z_m):
        raise InvalidArgumentError(
            f"node {quoted(message.id)}: z_m is {message.z_m}; leave it unset to stand on the ground"
        )
    return message.z_m


def _read_pose(node: pb.Node) -> tuple[float, ...]:
    kind = _KINDS.get(node.kind)
    if kind is None:
        raise InvalidArgumentError(f"node {quoted(node.id)}: {node.kind} is not a NodeKind")
    obstructs = kind == Kind.VEHICLE and (node.obstructs or not node.HasField("obstructs"))
    sizes_m = node.length_m, node.width_m, node.height_m, _or_nan(node, "antenna_height_m")
    return node.x, node.y, node.angle_deg, *sizes_m, kind, obstructs, _or_nan(node, "speed_m_s")


def _or_nan(node: pb.Node, name: Literal["antenna_height_m", "speed_m_s"]) -> float:
    if not node.HasField(name):
        return math.nan
    value = getattr(node, name)
    if math.isnan(value):
        raise InvalidArgumentError(f"node {quoted(node.id)}: {name} is nan; leave it unset for the default")
    return float(value)


def with_antenna_heights(nodes: Nodes, mounting: AntennaMounting) -> Nodes:
    """The nodes, each with the height that its antenna has in the end, whether given or by default."""
    poses = nodes.poses.copy()
    poses["antenna_height_m"] = mounting.mounts(nodes)["height_m"]
    return nodes.with_poses(poses)


def write_nodes(nodes: Nodes) -> list[pb.Node]:
    names = [name for name in POSE.names or () if name in pb.Node.DESCRIPTOR.fields_by_name]
    rows = zip(nodes.ids, nodes.type_names(), nodes.final_roles().tolist(), nodes.poses[names].tolist(), strict=True)
    messages = [
        pb.Node(id=node_id, type=type_name, role=role, **dict(zip(names, pose, strict=True)))
        for node_id, type_name, role, pose in rows
    ]
    if nodes.road_elevations is not None:
        for message, z_m in zip(messages, nodes.z_m().tolist(), strict=True):
            message.z_m = z_m
    return messages
