"""Finds the junctions whose streets a node is on, and measures how far the walls are from the node in each street."""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from roadwave.base.arrays import Indices, Records, record
from roadwave.compiled.kernels import kernel, subroutine
from roadwave.io.maps.sumo_network import Junction
from roadwave.scene.geometry.packing import RTree, pack
from roadwave.scene.geometry.search import box_probe, first_hit, next_hit, segment_probe
from roadwave.scene.geometry.segments import Point, Segment, between, interval_on_edge
from roadwave.scene.ground import ground_height_m
from roadwave.scene.line_of_sight import antenna_of, blocking_wall, outdoor_ray
from roadwave.scene.obstacles import StaticGeometry
from roadwave.scene.traffic import NodeBox

_JUNCTION = record(
    x="f8",
    y="f8",
    first_arm="i8",  # The junction's streets are the arms from this index ...
    stop_arm="i8",  # ... up to, but not including, this index.
)
_JunctionRecord: TypeAlias = Any  # One _JUNCTION record.

# An arm is one street of a junction. The record is a unit vector that points away from the junction.
_ARM = record(x="f8", y="f8")

# A node's position on one arm of one junction.
_STREET_POSITION = record(
    junction="i8",  # The index of the junction.
    arm_x="f8",  # The unit vector along the street, away from the junction.
    arm_y="f8",
    distance_m="f8",  # From the node to the centre of the junction.
    left_wall_m="f8",  # From the node to the wall on the left of the arm's direction, or NOT_MEASURED.
    right_wall_m="f8",  # From the node to the wall on the right.
)
StreetPosition: TypeAlias = Any  # One _STREET_POSITION record.
NOT_MEASURED = -1.0
NOT_SEARCHED = -1

_MAX_POSITIONS_PER_NODE = 24
# A node is on a street if it is within this distance of the street's axis. The distance grows by a share of the
# node's distance from the junction, since a street's bearing is never exact.
_CORRIDOR_HALF_WIDTH_M = 12.0
_CORRIDOR_WIDENING = 0.1
# A side of a street that has no wall within this distance counts as having a wall at this distance.
_MAX_WALL_DISTANCE_M = 30.0
_WALL_SAMPLES = 5


class JunctionIndex(NamedTuple):
    """The junctions of the road network, in a form that a kernel can search."""

    junctions: Records
    """_JUNCTION records."""
    arms: Records
    """_ARM records."""
    tree: RTree
    """Holds the junctions' centres."""
    max_distance_m: float
    """A node that is further than this from a junction is on none of that junction's streets."""


class StreetPositions(NamedTuple):
    """The positions of a scene's nodes. Those of a node are found when the node's first NLOSb link needs them."""

    positions: Records
    """Node i has the _STREET_POSITION records `positions[i, :counts[i]]`."""
    counts: Indices
    """NOT_SEARCHED for a node whose positions have not been looked for."""


def index_junctions(junctions: Sequence[Junction], max_distance_m: float) -> JunctionIndex:
    rows = []
    arms: list[tuple[float, float]] = []
    for junction in junctions:
        rows.append((junction.x, junction.y, len(arms), len(arms) + len(junction.arms)))
        arms += junction.arms
    bounds = np.array([(junction.x, junction.y, junction.x, junction.y) for junction in junctions], float)
    return JunctionIndex(np.array(rows, _JUNCTION), np.array(arms, _ARM), pack(bounds.reshape(-1, 4)), max_distance_m)


def make_street_positions(node_count: int) -> StreetPositions:
    positions = np.empty((node_count, _MAX_POSITIONS_PER_NODE), _STREET_POSITION)
    return StreetPositions(positions, np.full(node_count, NOT_SEARCHED, np.int32))


@kernel
def _nearest_arm(index: JunctionIndex, junction: _JunctionRecord, to_node: Segment) -> int:
    """The arm whose axis is nearest to the node, or -1 if the node is on no arm. `to_node` starts at the junction."""
    nearest_arm = -1
    min_across_m = _CORRIDOR_HALF_WIDTH_M + _CORRIDOR_WIDENING * to_node.length_m
    for arm_index in range(junction.first_arm, junction.stop_arm):
        arm = index.arms[arm_index]
        across_m = abs(arm.x * to_node.dy - arm.y * to_node.dx)
        along_m = arm.x * to_node.dx + arm.y * to_node.dy
        if across_m < min_across_m and across_m < along_m:
            nearest_arm = arm_index
            min_across_m = across_m
    return nearest_arm


@kernel
def _sees_centre(geometry: StaticGeometry, junction: _JunctionRecord, node_box: NodeBox, to_node: Segment) -> bool:
    """Whether the antenna sees the point over the junction's centre that is as far above the ground as the antenna."""
    ground = geometry.terrain.ground
    ground_at_junction_m = ground_height_m(ground, junction.x, junction.y)
    ground_at_node_m = ground_height_m(ground, node_box.antenna_x, node_box.antenna_y)
    centre_z_m = float(node_box.antenna_z_m + (ground_at_junction_m - ground_at_node_m))
    ray = outdoor_ray(to_node, centre_z_m, node_box.antenna_z_m, 0.0)
    return blocking_wall(geometry.walls, geometry.wall_tree, ray, -1) < 0


@kernel
def _slot_for(positions: Records, count: int, distance_m: float) -> int:
    """Where to store a new position. A full list gives up its furthest position for a nearer one, or else gives -1."""
    if count < len(positions):
        return count
    furthest = 0
    for slot in range(count):
        if positions[slot].distance_m > positions[furthest].distance_m:
            furthest = slot
    return furthest if distance_m < positions[furthest].distance_m else -1


@subroutine
def find_street_positions(geometry: StaticGeometry, index: JunctionIndex, node_box: NodeBox, positions: Records) -> int:
    """Lists the nearest junctions whose centre the node sees along one of their arms, and returns their number."""
    count = 0
    antenna = antenna_of(node_box)
    probe = box_probe(antenna, index.max_distance_m)
    hit = first_hit(index.tree, probe)
    while hit.item >= 0:
        junction = index.junctions[hit.item]
        to_node = between(Point(junction.x, junction.y), antenna)
        arm = _nearest_arm(index, junction, to_node) if to_node.length_m <= index.max_distance_m else -1
        if arm >= 0 and _sees_centre(geometry, junction, node_box, to_node):
            slot = _slot_for(positions, count, to_node.length_m)
            if slot >= 0:
                position = positions[slot]
                position.junction = hit.item
                position.arm_x, position.arm_y = index.arms[arm].x, index.arms[arm].y
                position.distance_m = to_node.length_m
                position.left_wall_m = NOT_MEASURED
                count = max(count, slot + 1)
        hit = next_hit(index.tree, probe, hit)
    return count


@kernel
def _wall_distance_m(geometry: StaticGeometry, start: Point, direction: Point, max_distance_m: float) -> float:
    """The distance to the first wall along a unit vector, or `max_distance_m` if no wall is nearer."""
    line = Segment(start.x, start.y, direction.x * max_distance_m, direction.y * max_distance_m, max_distance_m)
    min_share = 1.0
    probe = segment_probe(line)
    hit = first_hit(geometry.wall_tree, probe)
    while hit.item >= 0:
        wall = geometry.walls[hit.item]
        on_wall = interval_on_edge(line, Point(wall.x0, wall.y0), Point(wall.x1, wall.y1))
        if on_wall.first <= on_wall.last:
            min_share = min(min_share, on_wall.first)
        hit = next_hit(geometry.wall_tree, probe, hit)
    return min_share * max_distance_m


@subroutine
def measure_walls(geometry: StaticGeometry, node_box: NodeBox, position: StreetPosition) -> None:
    """Sets the distances to the nearest wall on each side of the street.

    The walls are looked for at several points between the node and the junction, since one point could face a gap.
    """
    left = Point(-position.arm_y, position.arm_x)
    right = Point(position.arm_y, -position.arm_x)
    position.left_wall_m = _MAX_WALL_DISTANCE_M
    position.right_wall_m = _MAX_WALL_DISTANCE_M
    for sample in range(_WALL_SAMPLES):
        back_m = position.distance_m * sample / _WALL_SAMPLES
        point = Point(node_box.antenna_x - back_m * position.arm_x, node_box.antenna_y - back_m * position.arm_y)
        position.left_wall_m = _wall_distance_m(geometry, point, left, position.left_wall_m)
        position.right_wall_m = _wall_distance_m(geometry, point, right, position.right_wall_m)
