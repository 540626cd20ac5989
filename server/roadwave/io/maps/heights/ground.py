"""Estimates the ground between a network's roads, and makes the embankments and cuttings that the roads need."""

import math
from itertools import product

import numpy as np
import scipy
import shapely

from roadwave.base.arrays import Flags, Floats, Floats32, Offsets
from roadwave.io.maps.heights.lane_graph import LaneGraph
from roadwave.scene.ground import MAX_GRID_POINTS, Ground, level_ground

_MIN_CELL_M = 2.0
# The grid reaches this far beyond the lanes.
_MARGIN_M = 50.0
# Nothing is known between the roads, so a coarser grid will do for the interpolation.
_MAX_INTERPOLATED_NODES = 500_000
# A road that is within this of the ground needs no earthwork.
_TOLERANCE_M = 0.05
_MIN_SEGMENT_M = 0.1
_MAX_HALF_WIDTH_M = 4.0


def ground_between_roads(graph: LaneGraph, z_m: Floats, is_on_ground: Flags) -> Ground:
    """Spans flat triangles from road to road. Beyond the outermost roads, the ground has the nearest road's height."""
    points = np.flatnonzero(graph.points_of(is_on_ground))
    if np.ptp(z_m[points]) < 0.01:
        return level_ground(float(np.median(z_m[points])))
    grid = _empty_grid(_bounds_with_margin(graph), _MAX_INTERPOLATED_NODES)
    nodes = np.column_stack(_node_coordinates(grid))
    _, one_per_cell = np.unique(graph.xy[points] // grid.cell_m, axis=0, return_index=True)
    points = points[one_per_cell]
    node_z_m = _interpolate_in_triangles(graph.xy[points], z_m[points], nodes)

    is_outside = np.isnan(node_z_m)
    segments = np.flatnonzero(is_on_ground)
    _, nearest = scipy.spatial.KDTree(graph.midpoints[segments], compact_nodes=False).query(nodes[is_outside])
    along_m, _ = _relative_to_segments_m(graph, segments[nearest], nodes[is_outside])
    node_z_m[is_outside] = _road_z_m(graph, z_m, segments[nearest], along_m, max_extrapolation_m=0.0)
    return _with_heights(grid, node_z_m)


def with_earthworks(ground: Ground, graph: LaneGraph, z_m: Floats, is_on_ground: Flags, is_in_open: Flags) -> Ground:
    """Raises the ground to the segments that lie on it. Then cuts the ground down where it is above an open segment.

    The segments in the open are those on the ground and those on decks.
    """
    above_ground_m = graph.at_midpoints(z_m - ground.heights_m(*graph.xy.T))
    needs_embankment = is_on_ground & (above_ground_m > _TOLERANCE_M)
    needs_cutting = is_in_open & (above_ground_m < -_TOLERANCE_M)
    if not (needs_embankment | needs_cutting).any():
        return ground
    if ground.cell_m > _MIN_CELL_M:
        ground = _on_finest_grid(ground, graph)
    node_z_m = ground.z_m.copy()
    _move_nodes_to_roads(node_z_m, np.maximum, ground, graph, z_m, needs_embankment)
    # An embankment may have buried another road, so every open segment is cut free.
    _move_nodes_to_roads(node_z_m, np.minimum, ground, graph, z_m, is_in_open)
    return ground._replace(z_m=node_z_m)


def _interpolate_in_triangles(known_xy: Floats, known_z_m: Floats, nodes: Floats) -> Floats:
    """Returns the height at each node, or NaN for a node outside the convex hull of the known points."""
    # Points in a row make triangles without an area, among which SciPy's search gets lost. A shift of up to a
    # centimetre ends that. The shifts look random, but are the same in every run.
    shifts_m = 0.01 * np.sin(np.outer(np.arange(len(known_xy)) ** 2, [1.0, math.sqrt(2)]))
    shifted_xy = known_xy + shifts_m
    hull = shapely.MultiPoint(shifted_xy).convex_hull.buffer(-0.1)
    shapely.prepare(hull)
    is_inside = shapely.contains_xy(hull, *nodes.T)
    node_z_m = np.full(len(nodes), np.nan)
    if is_inside.any():
        origin = nodes[0]
        interpolator = scipy.interpolate.LinearNDInterpolator(shifted_xy - origin, known_z_m)
        node_z_m[is_inside] = interpolator(nodes[is_inside] - origin)
    return node_z_m


def _on_finest_grid(ground: Ground, graph: LaneGraph) -> Ground:
    rows, columns = ground.z_m.shape
    # Level ground has only four nodes, which are far apart.
    if ground.z_m.size == 4:
        bounds = _bounds_with_margin(graph)
    else:
        bounds = ground.x, ground.y, ground.x + ground.cell_m * (columns - 1), ground.y + ground.cell_m * (rows - 1)
    grid = _empty_grid(bounds, MAX_GRID_POINTS)
    return _with_heights(grid, ground.heights_m(*_node_coordinates(grid)))


def _move_nodes_to_roads(
    node_z_m: Floats32, combine: np.ufunc, grid: Ground, graph: LaneGraph, z_m: Floats, is_chosen: Flags
) -> None:
    """Sets each grid node beside a chosen segment to `combine(the node's height, the road's height)`, in place."""
    segments = np.flatnonzero(is_chosen & (graph.lengths_m > _MIN_SEGMENT_M))
    # The reach takes in the lane's width, and all four corners of every cell that the middle of the lane runs through.
    half_widths_m = np.minimum(graph.half_widths_m[segments], _MAX_HALF_WIDTH_M)
    reaches_m = np.maximum(half_widths_m + grid.cell_m, math.sqrt(2) * grid.cell_m)
    reach_in_cells = math.ceil((reaches_m.max(initial=0) + 1) / grid.cell_m)
    half_lengths_m = graph.lengths_m[segments] / 2

    # A node is given as (column, row).
    origin = np.array([grid.x, grid.y])
    last_node = np.array(node_z_m.shape[::-1]) - 1
    central_nodes = ((graph.midpoints[segments] - origin) / grid.cell_m).round().astype(np.int64)
    for shift in product(range(-reach_in_cells, reach_in_cells + 1), repeat=2):
        nodes = np.clip(central_nodes + shift, 0, last_node)
        along_m, sideways_m = _relative_to_segments_m(graph, segments, origin + nodes * grid.cell_m)
        road_z_m = _road_z_m(graph, z_m, segments, along_m, max_extrapolation_m=2 * grid.cell_m)
        # The distance past a segment's end counts twice.
        past_end_m = np.maximum(np.abs(along_m) - half_lengths_m, 0)
        is_near = np.hypot(past_end_m * 2, sideways_m) <= reaches_m
        combine.at(node_z_m, (nodes[is_near, 1], nodes[is_near, 0]), road_z_m[is_near].astype(np.float32))


def _relative_to_segments_m(graph: LaneGraph, segments: Offsets, points: Floats) -> tuple[Floats, Floats]:
    """Returns how far each point is ahead of its segment's midpoint, and how far it is to the left."""
    x, y = (points - graph.midpoints[segments]).T
    direction_x, direction_y = graph.directions[segments].T
    return x * direction_x + y * direction_y, y * direction_x - x * direction_y


def _road_z_m(graph: LaneGraph, z_m: Floats, segments: Offsets, along_m: Floats, max_extrapolation_m: float) -> Floats:
    """Returns each segment's height at `along_m` from its midpoint. Its gradient goes on a little past its ends."""
    start_z_m = z_m[graph.first_point[segments]]
    end_z_m = z_m[graph.first_point[segments] + 1]
    lengths_m = graph.lengths_m[segments]
    max_along_m = lengths_m / 2 + max_extrapolation_m
    # A segment counts as at least a metre long, so that a short segment cannot have a steep gradient.
    rises_m = np.clip(along_m, -max_along_m, max_along_m) * (end_z_m - start_z_m) / np.maximum(lengths_m, 1.0)
    return np.asarray((start_z_m + end_z_m) / 2 + rises_m)


def _bounds_with_margin(graph: LaneGraph) -> tuple[float, float, float, float]:
    west, south = (graph.xy.min(axis=0) - _MARGIN_M).tolist()
    east, north = (graph.xy.max(axis=0) + _MARGIN_M).tolist()
    return west, south, east, north


def _empty_grid(bounds: tuple[float, float, float, float], max_nodes: int) -> Ground:
    """Returns the finest grid over the bounds that has at most about `max_nodes`. Its heights are not yet set."""
    west, south, east, north = bounds
    cell_m = max(_MIN_CELL_M, math.sqrt((east - west) * (north - south) / max_nodes))
    rows = math.ceil((north - south) / cell_m) + 1
    columns = math.ceil((east - west) / cell_m) + 1
    return Ground(np.empty((rows, columns), np.float32), west, south, cell_m, known=True)


def _node_coordinates(grid: Ground) -> tuple[Floats, Floats]:
    """Returns the x and the y of every node, row by row."""
    rows, columns = np.indices(grid.z_m.shape).reshape(2, -1)
    return grid.x + columns * grid.cell_m, grid.y + rows * grid.cell_m


def _with_heights(grid: Ground, node_z_m: Floats) -> Ground:
    """`node_z_m` is in the order of `_node_coordinates`."""
    return grid._replace(z_m=node_z_m.reshape(grid.z_m.shape).astype(np.float32))
