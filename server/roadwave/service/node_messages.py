"""Nodes to and from messages."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from roadwave.errors import InvalidArgumentError
from roadwave.scene.nodes import POSE, Kind, Nodes
from roadwave.scene.scene import Mounting, antenna_heights_m
from roadwave.v1 import channel_pb2 as pb

_KINDS = {pb.NODE_KIND_UNSPECIFIED: Kind.VEHICLE, **{kind.value: kind for kind in Kind}}


def read_nodes(messages: Sequence[pb.Node]) -> Nodes:
    return Nodes([node.id for node in messages], np.array([_read_pose(node) for node in messages], POSE))


def _read_pose(node: pb.Node) -> tuple[float, ...]:
    if (kind := _KINDS.get(node.kind)) is None:
        raise InvalidArgumentError(f"node {node.id[:300]!r}: {node.kind} is not a NodeKind")
    antenna_height_m = math.nan
    if node.HasField("antenna_height_m") and math.isnan(antenna_height_m := node.antenna_height_m):
        raise InvalidArgumentError(f"node {node.id[:300]!r}: antenna_height_m is nan; leave it unset for the default")
    obstructs = kind == Kind.VEHICLE and (node.obstructs or not node.HasField("obstructs"))
    return node.x, node.y, node.angle_deg, node.length_m, node.width_m, node.height_m, antenna_height_m, kind, obstructs


def write_nodes(nodes: Nodes, mounting: Mounting, chosen: Iterable[int] | None = None) -> list[pb.Node]:
    indices = list(range(len(nodes.ids)) if chosen is None else chosen)
    poses = nodes.poses[indices]
    poses["antenna_height_m"] = antenna_heights_m(poses, mounting)
    names = POSE.names or ()
    return [
        pb.Node(id=nodes.ids[i], **dict(zip(names, pose, strict=True)))
        for i, pose in zip(indices, poses.tolist(), strict=True)
    ]
