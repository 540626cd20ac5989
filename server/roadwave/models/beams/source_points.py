"""Puts the antennas into the triangulation as source points, and assigns each link to the one at its high end."""

import math
from typing import Any, TypeAlias

import numpy as np

from roadwave.base.arrays import Floats, Indices, Records, record
from roadwave.compiled.kernels import entry, kernel
from roadwave.models.beams.beam_mesh import BeamMesh
from roadwave.models.beams.building_entry import (
    BuildingIndex,
    entry_gains,
    find_indoor_antennas,
    move_off_walls,
    move_out_of_raised_buildings,
    nearest_outdoor_point,
)
from roadwave.models.beams.half_edges import cross, half_edge_of, to_grid, vector_to_apex
from roadwave.models.beams.link_accumulator import LINK_ACCUMULATOR, LinkAccumulator
from roadwave.models.beams.triangulation import MAX_PATH_LENGTH_M, Triangulation
from roadwave.scene.geometry.packing import RTree
from roadwave.scene.geometry.search import box_probe, first_hit, next_hit
from roadwave.scene.geometry.segments import Point
from roadwave.scene.line_of_sight import ground_ray_heights_m
from roadwave.scene.pairs import Pairs
from roadwave.scene.traffic import NodeBox

# A position with one antenna or more. Beams are traced from it once.
SOURCE_POINT = record(
    x="f8",
    y="f8",
    z="f8",
    entry_gain="f8",  # The building entry loss as a ratio of powers. It is 1 outdoors.
    # The fields up to `triangle` cover all links that have an end here. They tell the tracing where it can stop.
    max_ground_length_m="f8",  # No path of those links is longer.
    max_slope="f8",  # No path of those links leaves this point more steeply upwards.
    min_z_m="f8",  # No path of those links goes lower. A ground ray counts as going on straight, under the ground.
    min_slope_over_roofs="f8",  # No path from an end above the lowest roof comes down to this point more gently.
    masts_west="f8",  # The bounding box of those ends.
    masts_south="f8",
    masts_east="f8",
    masts_north="f8",
    max_partner_z_m="f8",  # The highest other end of the links whose low end is here, or minus infinity.
    max_partner_slope="f8",  # The steepest slope of the line of sight to such an end, or 0.
    triangle="i4",  # The triangle that the point is in. It is -1 in a tunnel and outside the triangulation.
    is_moved="?",  # Whether the antenna is indoors or on a wall, so that (x, y) is not its true position.
    first_link="i4",  # The accumulators from `first_link` up to `stop_link` have their high end here.
    stop_link="i4",
    first_corner="i8",  # The point's rows in `IlluminatedEdges.corners`. The first pass fills this in.
    stop_corner="i8",
    first_roof_edge="i8",  # The point's rows in `IlluminatedEdges.roof_edges`. The first pass fills this in.
    stop_roof_edge="i8",
)
SourcePoint: TypeAlias = Any  # One SOURCE_POINT record.

# Maps are drawn in round numbers. This shift keeps antennas off the sides of triangles, and rays off their vertices.
_SHIFT_X_M, _SHIFT_Y_M = math.pi * 1e-6, math.e * 0.7e-6
# The limits of the tracing have these margins, so that rounding cannot prune a path that the exact test would keep.
_SLOPE_MARGIN = 1e-5
_LENGTH_MARGIN_M = 0.01
_MIN_DISTANCE_M = 1e-5
# The antennas of cars and persons differ by less than this.
_LEVEL_TOLERANCE_M = 1.0


def place_links(
    mesh: BeamMesh,
    buildings: BuildingIndex,
    node_boxes: Records,
    pairs: Pairs,
    max_detour_m: float,
    frequency_hz: float,
) -> tuple[Records, Records]:
    """Returns the SOURCE_POINT records of the pairs' nodes, and a LINK_ACCUMULATOR for each pair."""
    positions, source_of_node = _distinct_positions(node_boxes, pairs)
    sources = _make_source_points(mesh, buildings, positions, frequency_hz)
    accumulators = np.empty(len(pairs.first), LINK_ACCUMULATOR)
    _assign_links(node_boxes, pairs, source_of_node, max_detour_m, mesh.min_top_m, sources, accumulators)
    return sources, accumulators


@kernel
def length_to_antenna_m(source: SourcePoint, node_box: NodeBox) -> float:
    """How far the source point of an indoor antenna is from the antenna itself. Outdoors, the two are one point."""
    if not source.is_moved:
        return 0.0
    return math.hypot(source.x - node_box.antenna_x, source.y - node_box.antenna_y)


def _distinct_positions(node_boxes: Records, pairs: Pairs) -> tuple[Floats, Indices]:
    """Returns rows of x, y, z and the tunnel for the antennas of the pairs, and the row of each node."""
    is_used = np.zeros(len(node_boxes), np.bool_)
    is_used[pairs.first] = True
    is_used[pairs.second] = True
    used_boxes = node_boxes[is_used]
    columns = [used_boxes[name].tolist() for name in ("antenna_x", "antenna_y", "antenna_z_m", "tunnel")]
    rows: dict[tuple[float, ...], int] = {}
    row_of_node = np.zeros(len(node_boxes), np.int32)
    row_of_node[is_used] = [rows.setdefault(position, len(rows)) for position in zip(*columns, strict=True)]
    return np.array(list(rows)), row_of_node


def _make_source_points(mesh: BeamMesh, buildings: BuildingIndex, positions: Floats, frequency_hz: float) -> Records:
    sources = np.zeros(len(positions), SOURCE_POINT)
    depths_m = np.zeros(len(positions))
    is_on_wall = np.zeros(len(positions), np.bool_)
    move_off_walls(buildings.map_walls, buildings.map_wall_tree, positions, is_on_wall)
    indoor_rows = move_out_of_raised_buildings(buildings, positions, depths_m) if len(mesh.raised_walls) else []
    _locate_sources(mesh.triangulation, buildings.facades, buildings.facade_tree, positions, sources, depths_m)

    moved_rows = np.flatnonzero(sources["is_moved"])
    if len(moved_rows):
        # The walls of the triangulation are a little off the map's walls, and the map decides who is indoors.
        truly_indoors, _ = find_indoor_antennas(buildings, positions[moved_rows])
        indoor_rows += moved_rows[truly_indoors].tolist()
    sources["is_moved"] |= is_on_wall
    if indoor_rows:
        sources["is_moved"][indoor_rows] = True
        sources["entry_gain"][indoor_rows] = entry_gains(frequency_hz, depths_m[indoor_rows])
    return sources


@entry
def _locate_sources(
    triangulation: Triangulation,
    facades: Records,
    facade_tree: RTree,
    positions: Floats,
    sources: Records,
    depths_m: Floats,
) -> None:
    """Finds each source point's triangle. A point in a block is moved out, and the distance is added to its depth."""
    for row in range(len(sources)):
        source = sources[row]
        x, y, z = positions[row, 0], positions[row, 1], positions[row, 2]
        source.x, source.y, source.z = x + _SHIFT_X_M, y + _SHIFT_Y_M, z
        source.entry_gain = 1.0
        source.max_slope = -math.inf
        source.min_z_m = z
        source.min_slope_over_roofs = source.masts_west = source.masts_south = math.inf
        source.masts_east = source.masts_north = -math.inf
        source.max_partner_z_m = -math.inf
        is_in_tunnel = positions[row, 3] != 0
        source.triangle = -1 if is_in_tunnel else _triangle_under(triangulation, source)
        if is_in_tunnel or source.triangle >= 0:
            continue
        outdoors, depth_m = nearest_outdoor_point(facades, facade_tree, x, y, z)
        # A point that is far from every wall is not in a block, but outside the triangulation.
        if depth_m <= MAX_PATH_LENGTH_M / 2:
            source.x, source.y = outdoors.x + _SHIFT_X_M, outdoors.y + _SHIFT_Y_M
            source.triangle = _triangle_under(triangulation, source)
            source.is_moved = True
            depths_m[row] += depth_m


@kernel
def _triangle_under(triangulation: Triangulation, source: SourcePoint) -> int:
    """The triangle under a source point, or -1 if there is no triangle or the point is below the triangle's roof."""
    grid_point = to_grid(triangulation.origin, triangulation.grid_m, source.x, source.y)
    probe = box_probe(Point(source.x, source.y), 0.0)
    hit = first_hit(triangulation.triangle_tree, probe)
    while hit.item >= 0:
        if _is_in_triangle(triangulation.half_edges, hit.item, grid_point):
            return hit.item if triangulation.surface_z_m[hit.item] <= source.z else -1
        hit = next_hit(triangulation.triangle_tree, probe, hit)
    return -1


@kernel
def _is_in_triangle(half_edges: Indices, triangle: int, grid_point: Point) -> bool:
    is_inside = True
    for side in range(3):
        to_vertex = vector_to_apex(half_edges, half_edge_of(triangle, side), grid_point)
        to_next_vertex = vector_to_apex(half_edges, half_edge_of(triangle, (side + 1) % 3), grid_point)
        is_inside &= cross(to_vertex, to_next_vertex) >= 0
    return is_inside


@entry
def _assign_links(
    node_boxes: Records,
    pairs: Pairs,
    source_of_node: Indices,
    max_detour_m: float,
    min_top_m: float,
    sources: Records,
    accumulators: Records,
) -> None:
    """Starts an accumulator for each pair. A counting sort groups the accumulators by their high source point."""
    for pair in range(len(accumulators)):
        high_node, _ = _high_and_low_nodes(node_boxes, pairs, pair, min_top_m)
        sources[source_of_node[high_node]].stop_link += 1

    first_link = 0
    for source in sources:
        link_count = source.stop_link
        source.first_link = source.stop_link = first_link
        first_link += link_count

    for pair in range(len(accumulators)):
        high_node, low_node = _high_and_low_nodes(node_boxes, pairs, pair, min_top_m)
        high, low = sources[source_of_node[high_node]], sources[source_of_node[low_node]]
        accumulator = accumulators[high.stop_link]
        high.stop_link += 1
        accumulator.pair = pair
        accumulator.high_node, accumulator.low_node = high_node, low_node
        accumulator.high_source = source_of_node[high_node]
        accumulator.low_source = source_of_node[low_node]
        heights_m = ground_ray_heights_m(node_boxes[high_node], node_boxes[low_node])
        accumulator.high_height_m, accumulator.low_height_m = heights_m
        _widen_limits(high, low, accumulator, max_detour_m, min_top_m)


@kernel
def _high_and_low_nodes(node_boxes: Records, pairs: Pairs, pair: int, min_top_m: float) -> tuple[int, int]:
    """The pruning of weak beams depends a little on the end from which they are traced.

    So between two antennas of about the same height, the pair's first node counts as the high end, if no roof is low
    enough for the order to matter.
    """
    first, second = pairs.first[pair] + 0, pairs.second[pair] + 0
    first_z_m, second_z_m = node_boxes[first].antenna_z_m, node_boxes[second].antenna_z_m
    is_level = second_z_m < min(first_z_m + _LEVEL_TOLERANCE_M, min_top_m)
    return (first, second) if first_z_m >= second_z_m or is_level else (second, first)


@kernel
def _widen_limits(
    high: SourcePoint, low: SourcePoint, accumulator: LinkAccumulator, max_detour_m: float, min_top_m: float
) -> None:
    """Sets the greatest length of a link's paths, and makes the tracing from both ends reach all such paths."""
    distance_m = math.sqrt((high.x - low.x) ** 2 + (high.y - low.y) ** 2)
    accumulator.max_ground_length_m = min(distance_m + max_detour_m, MAX_PATH_LENGTH_M)
    max_length_m = accumulator.max_ground_length_m + _LENGTH_MARGIN_M

    # If the paths descend, the longest path descends most gently. Between level ends, the shortest climbs most steeply.
    rise_m = low.z - high.z
    max_slope = rise_m / (max_length_m if rise_m <= 0 else max(distance_m, _MIN_DISTANCE_M))
    high.max_ground_length_m = max(high.max_ground_length_m, max_length_m)
    high.max_slope = max(high.max_slope, max_slope + _SLOPE_MARGIN)
    high.min_z_m = min(high.min_z_m, low.z - 2 * accumulator.low_height_m)

    # From the low end a ray may climb to a roof edge at any slope.
    low.max_ground_length_m = max(low.max_ground_length_m, max_length_m)
    low.max_slope = math.inf
    low.max_partner_z_m = max(low.max_partner_z_m, high.z)
    low.min_z_m = min(low.min_z_m, high.z)
    if high.z >= min_top_m:
        low.min_slope_over_roofs = min(low.min_slope_over_roofs, -rise_m / max_length_m - _SLOPE_MARGIN)
        low.masts_west, low.masts_east = min(low.masts_west, high.x), max(low.masts_east, high.x)
        low.masts_south, low.masts_north = min(low.masts_south, high.y), max(low.masts_north, high.y)
    slope = (high.z - low.z) / max(distance_m, _MIN_DISTANCE_M)
    low.max_partner_slope = max(low.max_partner_slope, slope * (1 + _SLOPE_MARGIN))
