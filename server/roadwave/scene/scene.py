"""One tick's nodes among the fixed obstacles."""

from typing import NamedTuple

import numpy as np

from roadwave.arrays import Keys, Records, record
from roadwave.geometry.packing import Tree, curve_positions, pack_in_order
from roadwave.propagation.fading import node_key
from roadwave.scene.nodes import Kind, Nodes
from roadwave.scene.obstacles import Obstacles

# (x, y) is the centre of the outline, where the antenna stands. `solid` bodies obstruct and have an area.
BODY = record(
    x="f8",
    y="f8",
    ahead_x="f8",
    ahead_y="f8",
    half_length_m="f8",
    half_width_m="f8",
    height_m="f8",
    antenna_height_m="f8",
    key="u8",
    obstructs="?",
    solid="?",
    station="?",
)


class Mounting(NamedTuple):
    """Where the antenna is on a node that does not say."""

    above_roof_m: float = 0.1
    person_height_m: float = 1.5


class Traffic(NamedTuple):
    """What kernels see of a tick. The tree holds every node, and finds them in ascending order."""

    bodies: Records
    tree: Tree


class Scene:
    """Nodes are numbered along a fixed space-filling curve.

    So which of two nodes comes first depends on those two alone. A link is always computed from its first node, which
    makes it reciprocal to the last bit.
    """

    def __init__(self, obstacles: Obstacles, nodes: Nodes, mounting: Mounting) -> None:
        self.obstacles = obstacles
        keys = np.fromiter(map(node_key, nodes.ids), np.uint64, len(nodes.ids))
        self.traffic, order = index_traffic(nodes.poses, keys, mounting)
        self.ids = [nodes.ids[i] for i in order]
        self.index = dict(zip(self.ids, range(len(order)), strict=True))
        self.keys: Keys = self.traffic.bodies["key"]


def antenna_heights_m(poses: Records, mounting: Mounting) -> np.ndarray:
    usual_m = np.where(
        poses["kind"] == Kind.PERSON, mounting.person_height_m, poses["height_m"] + mounting.above_roof_m
    )
    return np.where(np.isnan(poses["antenna_height_m"]), usual_m, poses["antenna_height_m"])


def index_traffic(poses: Records, keys: Keys, mounting: Mounting) -> tuple[Traffic, list[int]]:
    """The bodies with their R-tree, and the index into `poses` of each."""
    vehicle = poses["kind"] == Kind.VEHICLE
    angle_rad = np.radians(poses["angle_deg"])
    ahead_x, ahead_y = np.sin(angle_rad), np.cos(angle_rad)
    half_length_m, half_width_m = vehicle * poses["length_m"] / 2, vehicle * poses["width_m"] / 2
    x, y = poses["x"] - half_length_m * ahead_x, poses["y"] - half_length_m * ahead_y
    obstructs = vehicle & poses["obstructs"]
    columns = {
        "x": x,
        "y": y,
        "ahead_x": ahead_x,
        "ahead_y": ahead_y,
        "half_length_m": half_length_m,
        "half_width_m": half_width_m,
        "height_m": poses["height_m"],
        "antenna_height_m": antenna_heights_m(poses, mounting),
        "key": keys,
        "obstructs": obstructs,
        "solid": obstructs & (half_length_m > 0) & (half_width_m > 0),
        "station": poses["kind"] == Kind.STATION,
    }
    # The top of the key settles ties on the curve.
    order = np.argsort(curve_positions(x, y) << 23 | (keys * 0x9E3779B97F4A7C15 >> 41).astype(np.int64))
    bodies = np.empty(len(poses), BODY)
    for name, column in columns.items():
        bodies[name] = column[order]
    reach_x = np.abs(ahead_x) * half_length_m + np.abs(ahead_y) * half_width_m
    reach_y = np.abs(ahead_y) * half_length_m + np.abs(ahead_x) * half_width_m
    bounds = np.column_stack([x - reach_x, y - reach_y, x + reach_x, y + reach_y]).take(order, axis=0)
    return Traffic(bodies, pack_in_order(bounds)), order.tolist()
