"""Puts the antennas into the mesh, and sorts their links by the high end."""

import math

import numpy as np

from roadwave.base.arrays import Floats, Indices, Records
from roadwave.compiled.kernels import entry, kernel
from roadwave.models.beams.doors import Doors, indoors, leave_raised, step_off_walls, way_outdoors
from roadwave.models.beams.gates import cross, on_grid, to_apex
from roadwave.models.beams.mesh import LONGEST_PATH_M, Mesh
from roadwave.models.beams.state import SPOT, TALLY
from roadwave.propagation.materials import entry_loss_db
from roadwave.scene.geometry.packing import RTree
from roadwave.scene.geometry.search import box_probe, first_hit, next_hit
from roadwave.scene.geometry.segments import Point
from roadwave.scene.line_of_sight import ground_ray_heights_m
from roadwave.scene.pairs import Pairs

# Maps are drawn in round numbers. This keeps antennas off their edges, and rays off their vertices.
_NUDGE_X_M, _NUDGE_Y_M = math.pi * 1e-6, math.e * 0.7e-6
# So that rounding cannot prune a path that the exact test would keep.
_SLACK = 1e-5


def place_links(
    mesh: Mesh, doors: Doors, node_boxes: Records, pairs: Pairs, max_detour_m: float, frequency_hz: float
) -> tuple[Records, Records]:
    """The SPOTs of the pairs' nodes, and a TALLY for each pair."""
    is_used, spot_of = np.zeros(len(node_boxes), np.bool_), np.zeros(len(node_boxes), np.int32)
    is_used[pairs.first] = is_used[pairs.second] = True
    used = node_boxes[is_used]
    places = zip(*(used[name].tolist() for name in ("antenna_x", "antenna_y", "antenna_z_m", "tunnel")), strict=True)
    numbers: dict[tuple[float, ...], int] = {}
    spot_of[is_used] = [numbers.setdefault(place, len(numbers)) for place in places]
    given, spots, tallies = np.array(list(numbers)), np.zeros(len(numbers), SPOT), np.empty(len(pairs.first), TALLY)
    depths_m, is_on_a_wall = np.zeros(len(spots)), np.zeros(len(spots), np.bool_)
    step_off_walls(*doors.outlines, given, is_on_a_wall)
    inside = leave_raised(doors, given, depths_m)
    _stand(mesh, doors.walls, doors.tree, given, spots, depths_m)
    if (moved := np.flatnonzero(spots["moved"])).size:
        # The mesh's walls are a little off the map's, which decide who is indoors.
        inside += moved[indoors(doors, given[moved])[0]].tolist()
    spots["moved"] |= is_on_a_wall
    if inside:
        spots["moved"][inside] = True
        spots["entry"][inside] = 10 ** (-np.minimum(entry_loss_db(frequency_hz, depths_m[inside]), 100) / 10)
    _sort(node_boxes, pairs, spot_of, max_detour_m, spots, tallies)
    return spots, tallies


@kernel
def _triangle_at(mesh: Mesh, x: float, y: float) -> int:
    probe, place = box_probe(Point(x, y), 0.0), on_grid(mesh.origin, mesh.grid_m, x, y)
    hit = first_hit(mesh.tree, probe)
    while hit.item >= 0:
        is_inside = True
        for k in range(3):
            start, end = 16 * hit.item + 4 * k, 16 * hit.item + 4 * ((k + 1) % 3)
            is_inside &= cross(to_apex(mesh.gates, start, place), to_apex(mesh.gates, end, place)) >= 0
        if is_inside:
            return hit.item
        hit = next_hit(mesh.tree, probe, hit)
    return -1


@entry
def _stand(mesh: Mesh, walls: Records, tree: RTree, given: Floats, spots: Records, depths_m: Floats) -> None:
    """One in a tunnel, or off the mesh, has no triangle."""
    for i in range(len(spots)):
        spot, x, y = spots[i], given[i, 0], given[i, 1]
        spot.z, spot.entry, spot.triangle = given[i, 2], 1.0, -1
        spot.max_slope = spot.highest_m = -math.inf
        for attempt in range(2):
            spot.x, spot.y = x + _NUDGE_X_M, y + _NUDGE_Y_M
            if given[i, 3]:
                break
            triangle = _triangle_at(mesh, spot.x, spot.y)
            if triangle >= 0 and mesh.floors_m[triangle] <= spot.z:
                spot.triangle = triangle
                break
            if attempt == 0:
                x, y, depth_m = way_outdoors(walls, tree, x, y, spot.z)
                if depth_m > LONGEST_PATH_M / 2:
                    break
                spot.moved, depths_m[i] = True, depths_m[i] + depth_m


@kernel
def _ends(node_boxes: Records, pairs: Pairs, i: int) -> tuple[int, int]:
    first, second = pairs.first[i] + 0, pairs.second[i] + 0
    return (first, second) if node_boxes[first].antenna_z_m >= node_boxes[second].antenna_z_m else (second, first)


@entry
def _sort(
    node_boxes: Records, pairs: Pairs, spot_of: Indices, max_detour_m: float, spots: Records, tallies: Records
) -> None:
    for i in range(len(tallies)):
        spots[spot_of[_ends(node_boxes, pairs, i)[0]]].stop_link += 1
    count = 0
    for spot in spots:
        spot.first_link, spot.stop_link, count = count, count, count + spot.stop_link
    for i in range(len(tallies)):
        high_node, low_node = _ends(node_boxes, pairs, i)
        high, low = spots[spot_of[high_node]], spots[spot_of[low_node]]
        tally = tallies[high.stop_link]
        high.stop_link += 1
        tally.pair, tally.high, tally.low, tally.low_spot = i, high_node, low_node, spot_of[low_node]
        tally.high_m, tally.low_m = ground_ray_heights_m(node_boxes[high_node], node_boxes[low_node])
        distance_m = math.sqrt((high.x - low.x) ** 2 + (high.y - low.y) ** 2)
        tally.limit_m = min(distance_m + max_detour_m, LONGEST_PATH_M)
        high.limit_m, low.limit_m = max(high.limit_m, tally.limit_m + 0.01), max(low.limit_m, tally.limit_m + 0.01)
        high.max_slope = max(high.max_slope, (low.z - high.z) / (tally.limit_m + 0.01) + _SLACK)
        low.max_slope, low.highest_m = math.inf, max(low.highest_m, high.z)
        low.max_climb = max(low.max_climb, (high.z - low.z) / max(distance_m, _SLACK) * (1 + _SLACK))
