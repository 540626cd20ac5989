"""One tick's nodes among the fixed obstacles."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from roadwave.base.arrays import Floats, Keys, Records, record
from roadwave.compiled.kernels import entry
from roadwave.geometry.packing import Tree, curve_positions, pack_in_order
from roadwave.scene.antennas import Mounting
from roadwave.scene.carriages import couple
from roadwave.scene.ground import UNKNOWN_GROUND, Ground, ground_height_m
from roadwave.scene.nodes import FOOTING, Kind, Nodes
from roadwave.scene.obstacles import Obstacles
from roadwave.scene.roster import keys_of

# (x, y) is the centre of the outline, and `z_m` the road there. Heights are above the road. `lift_m` is how far the
# road under the antenna is above the ground. `antenna` and `on_roof` are a MOUNT's. `solid` bodies obstruct and have
# an area. Their shape is the boxes from `first_box` up to `stop_box`.
# What a sight line reads of every body that it passes comes first, to share a cache line.
BODY = record(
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
    travelled_m="f8",
    key="u8",
    antenna="i4",
)

_NO_FOOTINGS = np.zeros(0, FOOTING)


class Traffic(NamedTuple):
    """What kernels see of a tick. The tree holds every node, and finds them in ascending order. `obstructing` leaves
    out those that cannot, such as persons.

    `boxes` are the bodies themselves, and then a BODY for each carriage of the vehicles that bend.
    """

    bodies: Records
    tree: Tree
    boxes: Records
    obstructing: Tree


class Stance(NamedTuple):
    """The footings and tracks of `Nodes`, the latter by index, and the ground for those that have none."""

    ground: Ground = UNKNOWN_GROUND
    footings: Records = _NO_FOOTINGS
    tracks: Mapping[int, Floats] = {}


_ON_THE_FLAT = Stance()


class Scene:
    """Nodes are numbered along a fixed space-filling curve.

    So which of two nodes comes first depends on those two alone. A link is always computed from its first node, which
    makes it reciprocal to the last bit. Node i is the `order[i]`-th of `nodes`.
    """

    def __init__(self, obstacles: Obstacles, nodes: Nodes, mounting: Mounting, t_ns: int = 0) -> None:
        self.obstacles, self.t_ns = obstacles, t_ns
        footings = _NO_FOOTINGS if nodes.footings is None else np.ascontiguousarray(nodes.footings)
        tracks = {nodes.ids.index(name): track for name, track in nodes.tracks.items()}
        stance = Stance(obstacles.relief.ground, footings, tracks)
        self.traffic, order = index_traffic(nodes.poses, keys_of(nodes.ids), mounting.mounts(nodes), stance)
        self.nodes, self.order = nodes, order
        self.ids = list(map(nodes.ids.__getitem__, order))
        self.keys: Keys = self.traffic.bodies["key"]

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
            [np.sin(courses_rad), np.cos(courses_rad), self.traffic.bodies["grade"] * np.cos(slips_rad)]
        )
        return np.asarray(ahead * (self.motions[:, 1] / np.linalg.norm(ahead, axis=1))[:, None])


def index_traffic(
    poses: Records, keys: Keys, mounts: Records, stance: Stance = _ON_THE_FLAT
) -> tuple[Traffic, list[int]]:
    """The bodies with their R-tree, and the index into `poses` of each."""
    bodies, bounds = np.empty(len(poses), BODY), np.empty((len(poses), 4))
    _embody(np.ascontiguousarray(poses), keys, mounts, stance.ground, stance.footings, bodies, bounds)
    trains = {
        i: couple(track, mounts[i], stance.ground, bodies[i : i + 1], bounds[i]) for i, track in stance.tracks.items()
    }
    # The top of the key settles ties on the curve.
    order = np.argsort(
        curve_positions(bodies["x"], bodies["y"]) << 23 | (keys * 0x9E3779B97F4A7C15 >> 41).astype(np.int64)
    )
    boxes = bodies.take(order)
    boxes["first_box"] = np.arange(len(order))
    boxes["stop_box"] = boxes["first_box"] + 1
    if trains:
        places, sizes = np.argsort(order)[list(trains)], [len(carriages) for carriages in trains.values()]
        stops = len(order) + np.cumsum(sizes)
        boxes["first_box"][places], boxes["stop_box"][places] = stops - sizes, stops
        boxes = np.concatenate([boxes, *trains.values()], dtype=BODY)
    bodies, bounds = boxes[: len(order)], bounds.take(order, axis=0)
    tree = pack_in_order(bounds)
    obstructing = tree if bodies["obstructs"].all() else pack_in_order(bounds, bodies["obstructs"])
    return Traffic(bodies, tree, boxes, obstructing), order.tolist()


@entry
def _embody(
    poses: Records, keys: Keys, mounts: Records, ground: Ground, footings: Records, bodies: Records, bounds: Floats
) -> None:
    for i in range(len(poses)):
        pose, mount, body = poses[i], mounts[i], bodies[i]
        vehicle, angle_rad = pose.kind == Kind.VEHICLE.value, math.radians(pose.angle_deg)
        body.ahead_x, body.ahead_y = math.sin(angle_rad), math.cos(angle_rad)
        body.half_length_m, body.half_width_m = vehicle * pose.length_m / 2, vehicle * pose.width_m / 2
        body.x, body.y = pose.x - body.half_length_m * body.ahead_x, pose.y - body.half_length_m * body.ahead_y
        body.height_m, body.antenna_height_m, body.key = pose.height_m, mount.height_m, keys[i]
        body.antenna_x = body.x + (mount.forward_m * body.ahead_x - mount.left_m * body.ahead_y)
        body.antenna_y = body.y + (mount.forward_m * body.ahead_y + mount.left_m * body.ahead_x)
        body.antenna, body.on_roof, body.travelled_m = mount.antenna, mount.on_roof, pose.travelled_m
        body.obstructs, body.station = vehicle and pose.obstructs, pose.kind == Kind.STATION.value
        body.solid = body.obstructs and body.half_length_m > 0 and body.half_width_m > 0
        reach_x = abs(body.ahead_x) * body.half_length_m + abs(body.ahead_y) * body.half_width_m
        reach_y = abs(body.ahead_y) * body.half_length_m + abs(body.ahead_x) * body.half_width_m
        bounds[i, 0], bounds[i, 1] = min(body.x - reach_x, body.antenna_x), min(body.y - reach_y, body.antenna_y)
        bounds[i, 2], bounds[i, 3] = max(body.x + reach_x, body.antenna_x), max(body.y + reach_y, body.antenna_y)

        z_m, grade, body.tunnel = math.nan, math.nan, 0
        if len(footings):
            z_m, grade, body.tunnel = footings[i].z_m, footings[i].grade, footings[i].tunnel
        if math.isnan(z_m):
            z_m = ground_height_m(ground, pose.x, pose.y)
            grade = (z_m - ground_height_m(ground, body.x, body.y)) / body.half_length_m
        body.grade = grade if math.isfinite(grade) else 0.0
        body.z_m = z_m - body.grade * body.half_length_m
        road_m = body.z_m + body.grade * mount.forward_m
        body.antenna_z_m = road_m + mount.height_m
        body.lift_m = road_m - ground_height_m(ground, body.antenna_x, body.antenna_y) if ground.known else 0.0
