"""Places the nodes of one tick on their roads, sorts the nodes along a Hilbert curve, and builds their `Traffic`."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from roadwave.base.arrays import Bytes, Floats, Keys, Offsets, Records
from roadwave.compiled.kernels import entry, kernel
from roadwave.scene.antennas import FurtherAntennas, Mount
from roadwave.scene.carriages import split_into_carriages
from roadwave.scene.geometry.packing import curve_positions, pack_in_order
from roadwave.scene.geometry.segments import Point
from roadwave.scene.ground import UNKNOWN_GROUND, Ground, ground_height_m, height_above_ground_m
from roadwave.scene.nodes import ROAD_ELEVATION, Kind, Nodes, Pose
from roadwave.scene.roles import FormulaSet, NodeRole, formula_sets_of
from roadwave.scene.terrain import MOUTH, MOUTH_HEIGHT_M, Terrain, beside_mouth_m, outside_mouth_m
from roadwave.scene.traffic import NODE_BOX, NodeBox, Traffic

_NO_ROAD_ELEVATIONS = np.zeros(0, ROAD_ELEVATION)
_NO_MOUTHS = np.zeros(0, MOUTH)

# A position on the Hilbert curve has 40 bits, which leaves this many bits of a positive int64 to settle ties.
_TIE_BITS = 23
# Multiplying by this odd number, 2^64 / golden ratio, lets all the bits of a key affect the top bits.
_KEY_MULTIPLIER = 0x9E3779B97F4A7C15


class RoadSurfaces(NamedTuple):
    """What the nodes stand on."""

    ground: Ground = UNKNOWN_GROUND
    """A node stands on the ground if the z of its road is not known."""
    road_elevations: Records = _NO_ROAD_ELEVATIONS
    """A ROAD_ELEVATION record for each node, or no records at all."""
    tracks: Mapping[int, Floats] = {}
    """The track of each long vehicle that bends, by the index of the vehicle's pose."""
    mouths: Records = _NO_MOUTHS
    """The MOUTH records of the tunnels."""


_FLAT_SURFACES = RoadSurfaces()


class _PlacedNodes(NamedTuple):
    """Nodes that are not yet sorted."""

    boxes: Records
    bounds: Floats
    """A row of min x, min y, max x and max y for each box."""
    carriages: Mapping[int, Records]
    """The carriages of each long vehicle that bends, by the index of the vehicle's box."""


def road_surfaces(nodes: Nodes, terrain: Terrain) -> RoadSurfaces:
    tracks = {nodes.ids.index(node_id): track for node_id, track in nodes.tracks.items()}
    if nodes.road_elevations is None:
        return RoadSurfaces(terrain.ground, _NO_ROAD_ELEVATIONS, tracks, terrain.mouths)
    return RoadSurfaces(terrain.ground, np.ascontiguousarray(nodes.road_elevations), tracks, terrain.mouths)


def index_traffic(
    poses: Records,
    keys: Keys,
    mounts: Records,
    surfaces: RoadSurfaces = _FLAT_SURFACES,
    roles: Bytes | None = None,
    further: FurtherAntennas | None = None,
) -> tuple[Traffic, list[int]]:
    """Builds the nodes' boxes and R-trees. The second result has the index in `poses` of each node of the traffic.

    Without `roles`, each node has the usual role of its kind.
    """
    placed = _place_nodes(poses, keys, mounts, surfaces, roles)
    order = _order_along_curve(placed.boxes, keys)
    if further is None:
        return _index_in_order(placed, order), order.tolist()

    antennas = _place_further_antennas(poses, placed.boxes, further, surfaces, roles)
    boxes = np.concatenate([placed.boxes, antennas.boxes], dtype=NODE_BOX)
    placed = _PlacedNodes(boxes, np.concatenate([placed.bounds, antennas.bounds]), placed.carriages)
    pose_of_box = np.concatenate([np.arange(len(poses)), further.owners])
    place_of_pose = np.argsort(order)
    order = np.argsort(place_of_pose[pose_of_box], kind="stable")
    return _index_in_order(placed, order), pose_of_box[order].tolist()


def _place_nodes(
    poses: Records, keys: Keys, mounts: Records, surfaces: RoadSurfaces, roles: Bytes | None
) -> _PlacedNodes:
    ground = surfaces.ground
    boxes = np.empty(len(poses), NODE_BOX)
    bounds = np.empty((len(poses), 4))
    _build_node_boxes(np.ascontiguousarray(poses), keys, mounts, ground, surfaces.road_elevations, boxes, bounds)
    carriages = {
        i: split_into_carriages(track, mounts[i], ground, boxes[i : i + 1], bounds[i])
        for i, track in surfaces.tracks.items()
    }
    if roles is not None:
        _set_roles(roles, ground, boxes)
    return _PlacedNodes(boxes, bounds, carriages)


def _place_further_antennas(
    poses: Records, node_boxes: Records, further: FurtherAntennas, surfaces: RoadSurfaces, roles: Bytes | None
) -> _PlacedNodes:
    """Places a copy of the owner for each further antenna, with that antenna on it. The copies obstruct nothing."""
    owners = further.owners
    owner_boxes = node_boxes[owners]
    bends = np.isin(owners, list(surfaces.tracks))
    surfaces = surfaces._replace(
        road_elevations=surfaces.road_elevations[owners] if len(surfaces.road_elevations) else _NO_ROAD_ELEVATIONS,
        tracks={i: surfaces.tracks[owners.item(i)] for i in np.flatnonzero(bends).tolist()},
    )
    keys = np.ascontiguousarray(owner_boxes["key"])
    owner_roles = None if roles is None else roles[owners]
    boxes, bounds, _ = _place_nodes(poses[owners], keys, further.mounts, surfaces, owner_roles)
    boxes["obstructs"] = boxes["solid"] = False
    boxes["steps_to_owner"] = 1 + np.arange(len(owners)) - np.searchsorted(owners, owners)
    # An antenna on a carriage has the tunnel of that carriage already.
    _cross_mouths(surfaces.mouths, owner_boxes, np.flatnonzero(~bends), boxes)
    return _PlacedNodes(boxes, bounds, {})


@entry
def _cross_mouths(mouths: Records, owner_boxes: Records, rows: Offsets, antenna_boxes: Records) -> None:
    """A further antenna is in the tunnel of the main antenna, unless a mouth lies between the two antennas."""
    for row in rows:
        owner, antenna = owner_boxes[row], antenna_boxes[row]
        main, further = Point(owner.antenna_x, owner.antenna_y), Point(antenna.antenna_x, antenna.antenna_y)
        for mouth in mouths:
            main_outside_m, further_outside_m = outside_mouth_m(mouth, main), outside_mouth_m(mouth, further)
            enters = owner.tunnel == 0 and further_outside_m < 0 <= main_outside_m
            leaves = owner.tunnel == mouth.number and main_outside_m <= 0 < further_outside_m
            is_in_line = beside_mouth_m(mouth, Point(owner.x, owner.y)) <= mouth.half_width_m
            is_on_same_level = abs(owner.z_m - mouth.z) <= MOUTH_HEIGHT_M / 2
            if (enters or leaves) and is_in_line and is_on_same_level:
                antenna.tunnel = mouth.number if enters else 0


def _index_in_order(placed: _PlacedNodes, order: Offsets) -> Traffic:
    boxes = placed.boxes.take(order)
    all_obstruct = _point_to_own_boxes(boxes)
    if placed.carriages:
        boxes = _append_carriages(boxes, order, placed.carriages)
    node_boxes = boxes[: len(order)]

    bounds = placed.bounds.take(order, axis=0)
    tree = pack_in_order(bounds)
    obstructing = tree if all_obstruct else pack_in_order(bounds, included=node_boxes["obstructs"])
    return Traffic(node_boxes, tree, boxes, obstructing)


def _set_roles(roles: Bytes, ground: Ground, node_boxes: Records) -> None:
    """Sets the roles, and measures each aircraft's antenna from the ground. All models then see it as a tall mast."""
    node_boxes["role"] = roles
    node_boxes["formula_set"] = formula_sets_of(roles, node_boxes["station"])
    aircraft = np.flatnonzero(roles == NodeRole.AIRCRAFT.value)
    if len(aircraft) == 0:
        return
    boxes = node_boxes[aircraft]
    heights_m = boxes["antenna_z_m"] - ground.heights_m(boxes["antenna_x"], boxes["antenna_y"])
    is_airborne = (heights_m > boxes["antenna_height_m"]) & (boxes["tunnel"] == 0)
    airborne = aircraft[is_airborne]
    node_boxes["antenna_height_m"][airborne] = heights_m[is_airborne]
    node_boxes["road_above_ground_m"][airborne] = 0
    node_boxes["on_roof"][airborne] = False


def _order_along_curve(node_boxes: Records, keys: Keys) -> Offsets:
    """The order of the nodes along the Hilbert curve. The keys decide between nodes in the same cell of the curve."""
    positions = curve_positions(node_boxes["x"], node_boxes["y"])
    _append_tie_breakers(keys, positions)
    return positions.argsort()


@entry
def _append_tie_breakers(keys: Keys, positions: Offsets) -> None:
    for i in range(len(positions)):
        tie_breaker = (keys[i] * np.uint64(_KEY_MULTIPLIER)) >> np.uint64(64 - _TIE_BITS)
        positions[i] = (positions[i] << _TIE_BITS) | np.int64(tie_breaker)


@entry
def _point_to_own_boxes(node_boxes: Records) -> bool:
    """Makes each node's shape its own box. Returns whether all the nodes obstruct."""
    all_obstruct = True
    for i in range(len(node_boxes)):
        node_box = node_boxes[i]
        node_box.first_box = i
        node_box.stop_box = i + 1
        all_obstruct &= node_box.obstructs
    return all_obstruct


def _append_carriages(node_boxes: Records, order: Offsets, carriages_by_pose: Mapping[int, Records]) -> Records:
    """Returns the sorted nodes' records followed by the carriages, with each long vehicle pointing to its carriages."""
    node_of_pose = np.argsort(order)
    vehicles = node_of_pose[list(carriages_by_pose)]
    carriage_counts = [len(carriages) for carriages in carriages_by_pose.values()]
    stops = len(node_boxes) + np.cumsum(carriage_counts)
    node_boxes["first_box"][vehicles] = stops - carriage_counts
    node_boxes["stop_box"][vehicles] = stops
    return np.concatenate([node_boxes, *carriages_by_pose.values()], dtype=NODE_BOX)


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
    """Fills a NODE_BOX record and a row of `bounds` for each pose. The caller sets `first_box` and `stop_box`."""
    for i in range(len(poses)):
        pose, mount, node_box = poses[i], mounts[i], node_boxes[i]
        node_box.key = keys[i]
        node_box.steps_to_owner = 0
        node_box.summed_displacement_m = pose.summed_displacement_m
        _set_box(pose, node_box)
        _set_antenna(mount, node_box)
        bounds[i, 0], bounds[i, 1], bounds[i, 2], bounds[i, 3] = _bounds_of(node_box)
        if len(road_elevations):
            road = road_elevations[i]
            node_box.tunnel = road.tunnel
            front_z_m, grade = road.z_m, road.grade
        else:
            node_box.tunnel = 0
            front_z_m, grade = math.nan, math.nan
        _set_heights(pose, mount, ground, front_z_m, grade, node_box)


@kernel
def _set_box(pose: Pose, node_box: NodeBox) -> None:
    """Sets the node's outline, its height and its flags. The node gets the usual role of its kind."""
    is_vehicle = pose.kind == Kind.VEHICLE.value
    angle_rad = math.radians(pose.angle_deg)
    node_box.ahead_x, node_box.ahead_y = math.sin(angle_rad), math.cos(angle_rad)
    node_box.half_length_m = is_vehicle * pose.length_m / 2
    node_box.half_width_m = is_vehicle * pose.width_m / 2
    node_box.height_m = pose.height_m
    node_box.x = pose.x - node_box.half_length_m * node_box.ahead_x
    node_box.y = pose.y - node_box.half_length_m * node_box.ahead_y
    node_box.station = pose.kind == Kind.STATION.value
    node_box.role = pose.kind
    node_box.formula_set = FormulaSet.MAST.value if node_box.station else FormulaSet.PLAIN.value
    node_box.obstructs = is_vehicle and pose.obstructs
    node_box.solid = node_box.obstructs and node_box.half_length_m > 0 and node_box.half_width_m > 0


@kernel
def _set_antenna(mount: Mount, node_box: NodeBox) -> None:
    """Sets everything about the antenna except its z."""
    node_box.antenna = mount.antenna
    node_box.on_roof = mount.on_roof
    node_box.antenna_height_m = mount.height_m
    node_box.antenna_x = node_box.x + (mount.forward_m * node_box.ahead_x - mount.left_m * node_box.ahead_y)
    node_box.antenna_y = node_box.y + (mount.forward_m * node_box.ahead_y + mount.left_m * node_box.ahead_x)


@kernel
def _bounds_of(node_box: NodeBox) -> tuple[float, float, float, float]:
    """The bounding box of the outline and the antenna, as (min x, min y, max x, max y)."""
    half_x_m = abs(node_box.ahead_x) * node_box.half_length_m + abs(node_box.ahead_y) * node_box.half_width_m
    half_y_m = abs(node_box.ahead_y) * node_box.half_length_m + abs(node_box.ahead_x) * node_box.half_width_m
    return (
        min(node_box.x - half_x_m, node_box.antenna_x),
        min(node_box.y - half_y_m, node_box.antenna_y),
        max(node_box.x + half_x_m, node_box.antenna_x),
        max(node_box.y + half_y_m, node_box.antenna_y),
    )


@kernel
def _set_heights(pose: Pose, mount: Mount, ground: Ground, front_z_m: float, grade: float, node_box: NodeBox) -> None:
    """Puts the node on its road. If the road's z at the node's front is NaN, the node stands on the ground."""
    if math.isnan(front_z_m):
        front_z_m = ground_height_m(ground, pose.x, pose.y)
        grade = (front_z_m - ground_height_m(ground, node_box.x, node_box.y)) / node_box.half_length_m
    # The grade is not finite if it is not known, or if the node has no length.
    node_box.grade = grade if math.isfinite(grade) else 0.0
    node_box.z_m = front_z_m - node_box.grade * node_box.half_length_m
    road_z_at_antenna_m = node_box.z_m + node_box.grade * mount.forward_m
    node_box.antenna_z_m = road_z_at_antenna_m + mount.height_m
    node_box.road_above_ground_m = height_above_ground_m(
        ground, node_box.antenna_x, node_box.antenna_y, road_z_at_antenna_m
    )
