"""One tick's nodes among the fixed obstacles."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from roadwave.base.arrays import Floats, Keys, Records, record
from roadwave.compiled.kernels import entry
from roadwave.scene.antennas import AntennaMounting
from roadwave.scene.carriages import couple
from roadwave.scene.geometry.packing import RTree, curve_positions, pack_in_order
from roadwave.scene.ground import UNKNOWN_GROUND, Ground, ground_height_m
from roadwave.scene.node_ids import node_keys
from roadwave.scene.nodes import ROAD_ELEVATION, Kind, Nodes
from roadwave.scene.obstacles import Obstacles

# (x, y) is the centre of the outline, and `z_m` the road there. Heights are above the road. `lift_m` is how far the
# road under the antenna is above the ground. `antenna` and `on_roof` are a MOUNT's. `solid` bodies obstruct and have
# an area. Their shape is the boxes from `first_box` up to `stop_box`.
# What a sight line reads of every body that it passes comes first, to share a cache line.
NODE_BOX = record(
    obstructs="?",
    solid="?",
    station="?",
    on_roof="?",
    tunnel="i4",
    first_box="i4",
    stop_box="i4",
    x="f8",
    y="f8",
    ahead_x="f8",
    ahead_y="f8",
    half_length_m="f8",
    half_width_m="f8",
    height_m="f8",
    z_m="f8",
    grade="f4",
    lift_m="f4",
    antenna_x="f8",
    antenna_y="f8",
    antenna_z_m="f8",
    antenna_height_m="f8",
    summed_displacement_m="f8",
    key="u8",
    antenna="i4",
)
NodeBox: TypeAlias = Any  # One NODE_BOX record.

_NO_ROAD_ELEVATIONS = np.zeros(0, ROAD_ELEVATION)


class Traffic(NamedTuple):
    """What kernels see of a tick. The tree holds every node, and finds them in ascending order. `obstructing` leaves
    out those that cannot, such as persons.

    `boxes` are the bodies themselves, and then a NODE_BOX for each carriage of the vehicles that bend.
    """

    node_boxes: Records
    tree: RTree
    boxes: Records
    obstructing: RTree


class Stance(NamedTuple):
    """The footings and tracks of `Nodes`, the latter by index, and the ground for those that have none."""

    ground: Ground = UNKNOWN_GROUND
    road_elevations: Records = _NO_ROAD_ELEVATIONS
    tracks: Mapping[int, Floats] = {}


_ON_THE_FLAT = Stance()


class Scene:
    """Nodes are numbered along a fixed space-filling curve.

    So which of two nodes comes first depends on those two alone. A link is always computed from its first node, which
    makes it reciprocal to the last bit. Node i is the `order[i]`-th of `nodes`.
    """

    def __init__(self, obstacles: Obstacles, nodes: Nodes, mounting: AntennaMounting, t_ns: int = 0) -> None:
        self.obstacles, self.t_ns = obstacles, t_ns
        road_elevations = (
            _NO_ROAD_ELEVATIONS if nodes.road_elevations is None else np.ascontiguousarray(nodes.road_elevations)
        )
        tracks = {nodes.ids.index(name): track for name, track in nodes.tracks.items()}
        stance = Stance(obstacles.terrain.ground, road_elevations, tracks)
        self.traffic, order = index_traffic(nodes.poses, node_keys(nodes.ids), mounting.mounts(nodes), stance)
        self.nodes, self.order = nodes, order
        self.ids = list(map(nodes.ids.__getitem__, order))
        self.keys: Keys = self.traffic.node_boxes["key"]

    @cached_property
    def index(self) -> dict[str, int]:
        return dict(zip(self.ids, range(len(self.ids)), strict=True))

    @cached_property
    def motions(self) -> Floats:
        """Rows of each node's odometer in metres, and its speed."""
        return np.column_stack([self.nodes.poses[name] for name in ("odometer_m", "speed_m_s")])[self.order]

    @cached_property
    def velocities_m_s(self) -> Floats:
        """Rows of x, y and z, along each node's course and its road."""
        angles_deg, slips_rad = (self.nodes.poses[name][self.order] for name in ("angle_deg", "slip_rad"))
        courses_rad = np.radians(angles_deg) + slips_rad
        ahead = np.column_stack(
            [np.sin(courses_rad), np.cos(courses_rad), self.traffic.node_boxes["grade"] * np.cos(slips_rad)]
        )
        return np.asarray(ahead * (self.motions[:, 1] / np.linalg.norm(ahead, axis=1))[:, None])


def index_traffic(
    poses: Records, keys: Keys, mounts: Records, stance: Stance = _ON_THE_FLAT
) -> tuple[Traffic, list[int]]:
    """The bodies with their R-tree, and the index into `poses` of each."""
    node_boxes, bounds = np.empty(len(poses), NODE_BOX), np.empty((len(poses), 4))
    _build_node_boxes(
        np.ascontiguousarray(poses), keys, mounts, stance.ground, stance.road_elevations, node_boxes, bounds
    )
    trains = {
        i: couple(track, mounts[i], stance.ground, node_boxes[i : i + 1], bounds[i])
        for i, track in stance.tracks.items()
    }
    # The top of the key settles ties on the curve.
    order = np.argsort(
        curve_positions(node_boxes["x"], node_boxes["y"]) << 23 | (keys * 0x9E3779B97F4A7C15 >> 41).astype(np.int64)
    )
    boxes = node_boxes.take(order)
    boxes["first_box"] = np.arange(len(order))
    boxes["stop_box"] = boxes["first_box"] + 1
    if trains:
        places, sizes = np.argsort(order)[list(trains)], [len(carriages) for carriages in trains.values()]
        stops = len(order) + np.cumsum(sizes)
        boxes["first_box"][places], boxes["stop_box"][places] = stops - sizes, stops
        boxes = np.concatenate([boxes, *trains.values()], dtype=NODE_BOX)
    node_boxes, bounds = boxes[: len(order)], bounds.take(order, axis=0)
    tree = pack_in_order(bounds)
    obstructing = tree if node_boxes["obstructs"].all() else pack_in_order(bounds, node_boxes["obstructs"])
    return Traffic(node_boxes, tree, boxes, obstructing), order.tolist()


@entry
def _build_node_boxes(
    poses: Records,
    keys: Keys,
    mounts: Records,
    ground: Ground,
    road_elevations: Records,
    node_boxes: Records,
    bounds: Floats,
) -> None:
    for i in range(len(poses)):
        pose, mount, node_box = poses[i], mounts[i], node_boxes[i]
        vehicle, angle_rad = pose.kind == Kind.VEHICLE.value, math.radians(pose.angle_deg)
        node_box.ahead_x, node_box.ahead_y = math.sin(angle_rad), math.cos(angle_rad)
        node_box.half_length_m, node_box.half_width_m = vehicle * pose.length_m / 2, vehicle * pose.width_m / 2
        node_box.x, node_box.y = (
            pose.x - node_box.half_length_m * node_box.ahead_x,
            pose.y - node_box.half_length_m * node_box.ahead_y,
        )
        node_box.height_m, node_box.antenna_height_m, node_box.key = pose.height_m, mount.height_m, keys[i]
        node_box.antenna_x = node_box.x + (mount.forward_m * node_box.ahead_x - mount.left_m * node_box.ahead_y)
        node_box.antenna_y = node_box.y + (mount.forward_m * node_box.ahead_y + mount.left_m * node_box.ahead_x)
        node_box.antenna, node_box.on_roof, node_box.summed_displacement_m = (
            mount.antenna,
            mount.on_roof,
            pose.summed_displacement_m,
        )
        node_box.obstructs, node_box.station = vehicle and pose.obstructs, pose.kind == Kind.STATION.value
        node_box.solid = node_box.obstructs and node_box.half_length_m > 0 and node_box.half_width_m > 0
        reach_x = abs(node_box.ahead_x) * node_box.half_length_m + abs(node_box.ahead_y) * node_box.half_width_m
        reach_y = abs(node_box.ahead_y) * node_box.half_length_m + abs(node_box.ahead_x) * node_box.half_width_m
        bounds[i, 0], bounds[i, 1] = (
            min(node_box.x - reach_x, node_box.antenna_x),
            min(node_box.y - reach_y, node_box.antenna_y),
        )
        bounds[i, 2], bounds[i, 3] = (
            max(node_box.x + reach_x, node_box.antenna_x),
            max(node_box.y + reach_y, node_box.antenna_y),
        )

        z_m, grade, node_box.tunnel = math.nan, math.nan, 0
        if len(road_elevations):
            z_m, grade, node_box.tunnel = road_elevations[i].z_m, road_elevations[i].grade, road_elevations[i].tunnel
        if math.isnan(z_m):
            z_m = ground_height_m(ground, pose.x, pose.y)
            grade = (z_m - ground_height_m(ground, node_box.x, node_box.y)) / node_box.half_length_m
        node_box.grade = grade if math.isfinite(grade) else 0.0
        node_box.z_m = z_m - node_box.grade * node_box.half_length_m
        road_m = node_box.z_m + node_box.grade * mount.forward_m
        node_box.antenna_z_m = road_m + mount.height_m
        node_box.lift_m = (
            road_m - ground_height_m(ground, node_box.antenna_x, node_box.antenna_y) if ground.known else 0.0
        )
