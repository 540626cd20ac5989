"""How far each node has travelled, which is what shadowing changes with."""

from dataclasses import replace

import numpy as np

from roadwave.mobility.source import Step
from roadwave.scene.nodes import Nodes


def with_distance_travelled(before: Nodes, step: Step) -> Nodes:
    """The step's nodes. One that is new starts at zero, and a teleport covers no distance."""
    nodes = step.nodes
    index = dict(zip(before.ids, range(len(before.ids)), strict=True))
    earlier = np.array([index.get(node_id, -1) for node_id in nodes.ids], np.int64)
    stayed = earlier >= 0
    moved_m = np.hypot(*(nodes.poses[axis][stayed] - before.poses[axis][earlier[stayed]] for axis in "xy"))
    if step.jumped:
        moved_m *= np.array([node_id not in step.jumped for node_id in nodes.ids], np.bool_)[stayed]
    poses = nodes.poses.copy()
    poses["travelled_m"] = 0
    poses["travelled_m"][stayed] = before.poses["travelled_m"][earlier[stayed]] + moved_m
    return replace(nodes, poses=poses)
