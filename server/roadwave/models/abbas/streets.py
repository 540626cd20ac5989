"""Which junctions' streets a node is on, and how far the walls are from it there."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from roadwave.base.arrays import Indices, Records, record
from roadwave.compiled.kernels import kernel, subroutine
from roadwave.io.maps.sumo_network import Junction
from roadwave.scene.geometry.packing import RTree, pack
from roadwave.scene.geometry.search import box_probe, first_hit, next_hit, segment_probe
from roadwave.scene.geometry.segments import Point, Segment, between, stretch_on_edge
from roadwave.scene.ground import ground_height_m
from roadwave.scene.line_of_sight import antenna_of, blocking_wall, outdoor_ray
from roadwave.scene.obstacles import StaticGeometry

_JUNCTION = record(x="f8", y="f8", first_arm="i8", stop_arm="i8")
_ARM = record(x="f8", y="f8")
# (x, y) points along the street, away from the junction. The walls are to the left and right of that.
_STAND = record(junction="i8", x="f8", y="f8", distance_m="f8", left_m="f8", right_m="f8")

_STANDS_A_NODE = 24
# A node is on a street within this of its axis, which widens since a bearing is never exact.
_CORRIDOR_M, _CORRIDOR_SPREAD = 12.0, 0.1
_OPEN_SIDE_M = 30.0
_PROBES = 5


class Streets(NamedTuple):
    junctions: Records
    arms: Records
    tree: RTree
    reach_m: float


class Stands(NamedTuple):
    """Node i is on the streets `found[i, :counts[i]]`. A count is -1 until the node has been looked at."""

    found: Records
    counts: Indices


def index_streets(junctions: Sequence[Junction], reach_m: float) -> Streets:
    stops = np.cumsum([len(junction.arms) for junction in junctions]).tolist()
    rows = [(j.x, j.y, stop - len(j.arms), stop) for j, stop in zip(junctions, stops, strict=True)]
    tree = pack(np.array([(j.x, j.y, j.x, j.y) for j in junctions], float).reshape(-1, 4))
    return Streets(np.array(rows, _JUNCTION), np.array([arm for j in junctions for arm in j.arms], _ARM), tree, reach_m)


def make_stands(nodes: int) -> Stands:
    return Stands(np.empty((nodes, _STANDS_A_NODE), _STAND), np.full(nodes, -1, np.int32))


@kernel
def _nearest_arm(streets: Streets, junction: Any, way: Segment) -> int:
    best, min_m = -1, _CORRIDOR_M + _CORRIDOR_SPREAD * way.length_m
    for number in range(junction.first_arm, junction.stop_arm):
        arm = streets.arms[number]
        aside_m = abs(arm.x * way.dy - arm.y * way.dx)
        if aside_m < min_m and aside_m < arm.x * way.dx + arm.y * way.dy:
            best, min_m = number, aside_m
    return best


@kernel
def _junction_z_m(geometry: StaticGeometry, junction: Any, node_box: Any) -> float:
    """Of a point over the junction that is as far above the ground as the antenna."""
    ground = geometry.terrain.ground
    rise_m = ground_height_m(ground, junction.x, junction.y) - ground_height_m(
        ground, node_box.antenna_x, node_box.antenna_y
    )
    return float(node_box.antenna_z_m + rise_m)


@subroutine
def find_stands(geometry: StaticGeometry, streets: Streets, node_box: Any, found: Records) -> int:
    """List the nearest junctions whose centre the node sees along one of their streets. Return their number."""
    count, here = 0, antenna_of(node_box)
    probe = box_probe(here, streets.reach_m)
    hit = first_hit(streets.tree, probe)
    while hit.item >= 0:
        junction = streets.junctions[hit.item]
        way = between(Point(junction.x, junction.y), here)
        arm = _nearest_arm(streets, junction, way) if way.length_m <= streets.reach_m else -1
        los_ray = outdoor_ray(way, _junction_z_m(geometry, junction, node_box), node_box.antenna_z_m, 0.0)
        if arm >= 0 and blocking_wall(geometry.walls, geometry.wall_tree, los_ray, -1) < 0:
            place = count
            if count == len(found):
                place = 0
                for other in range(count):
                    place = other if found[other].distance_m > found[place].distance_m else place
            if place == count or way.length_m < found[place].distance_m:
                stand, count = found[place], max(count, place + 1)
                stand.junction, stand.distance_m, stand.left_m = hit.item, way.length_m, -1.0
                stand.x, stand.y = streets.arms[arm].x, streets.arms[arm].y
        hit = next_hit(streets.tree, probe, hit)
    return count


@kernel
def _wall_distance_m(geometry: StaticGeometry, start: Point, x: float, y: float, within_m: float) -> float:
    line = Segment(start.x, start.y, x * within_m, y * within_m, within_m)
    probe, share = segment_probe(line), 1.0
    hit = first_hit(geometry.wall_tree, probe)
    while hit.item >= 0:
        wall = geometry.walls[hit.item]
        met = stretch_on_edge(line, Point(wall.x0, wall.y0), Point(wall.x1, wall.y1))
        share = min(share, met.first) if met.first <= met.last else share
        hit = next_hit(geometry.wall_tree, probe, hit)
    return share * within_m


@subroutine
def measure_street(geometry: StaticGeometry, node_box: Any, stand: Any) -> None:
    """The nearest walls on either side, at places from the node towards the junction: one place could be a gap."""
    stand.left_m = stand.right_m = _OPEN_SIDE_M
    for number in range(_PROBES):
        back_m = stand.distance_m * number / _PROBES
        place = Point(node_box.antenna_x - back_m * stand.x, node_box.antenna_y - back_m * stand.y)
        stand.left_m = _wall_distance_m(geometry, place, -stand.y, stand.x, stand.left_m)
        stand.right_m = _wall_distance_m(geometry, place, stand.y, -stand.x, stand.right_m)
