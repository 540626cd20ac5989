"""The ground between a network's roads, and the embankments and cuttings that they make in it."""

import math
from itertools import product

import numpy as np
import scipy
import shapely

from roadwave.base.arrays import Flags, Floats
from roadwave.io.maps.heights.mesh import Mesh
from roadwave.scene.ground import MAX_NODES, Ground, level_ground

_FINE_CELL_M, _MARGIN_M = 2.0, 50.0
# Between the roads nothing is known, so a coarser grid will do.
_MAX_INTERPOLATED = 500_000


def between_roads(mesh: Mesh, z_m: Floats, on_ground: Flags) -> Ground:
    """Flat triangles from road to road, and beyond the outermost the height of the nearest."""
    points = np.flatnonzero(mesh.points_of(on_ground))
    if np.ptp(z_m[points]) < 0.01:
        return level_ground(float(np.median(z_m[points])))
    ground = _grid(_bounds(mesh), _MAX_INTERPOLATED)
    nodes = np.column_stack(_nodes(ground))
    points = points[np.unique(mesh.xy[points] // ground.cell_m, axis=0, return_index=True)[1]]
    # Points in a row make triangles without an area, among which a search gets lost. A centimetre's shift ends that.
    places = mesh.xy[points] + 0.01 * np.sin(np.outer(np.arange(len(points)) ** 2, [1.0, math.sqrt(2)]))
    hull, heights_m = shapely.MultiPoint(places).convex_hull.buffer(-0.1), np.full(len(nodes), np.nan)
    shapely.prepare(hull)
    if (inside := shapely.contains_xy(hull, *nodes.T)).any():
        heights_m[inside] = scipy.interpolate.LinearNDInterpolator(places - nodes[0], z_m[points])(
            nodes[inside] - nodes[0]
        )
    outside, pieces = np.isnan(heights_m), np.flatnonzero(on_ground)
    nearest = pieces[scipy.spatial.KDTree(mesh.middles[pieces], compact_nodes=False).query(nodes[outside])[1]]
    heights_m[outside] = _road_z_m(mesh, z_m, nearest, nodes[outside], 0.0)[0]
    return ground._replace(z_m=heights_m.reshape(ground.z_m.shape).astype(np.float32))


def with_earthworks(ground: Ground, mesh: Mesh, z_m: Floats, on_ground: Flags, in_the_open: Flags) -> Ground:
    """Raised to the pieces that lie `on_ground`, and then cut down so that it is above none `in_the_open`."""
    gaps_m = mesh.at_middles(z_m - ground.heights_m(*mesh.xy.T))
    if not ((on_ground & (gaps_m > 0.05)) | (in_the_open & (gaps_m < -0.05))).any():
        return ground
    if ground.cell_m > _FINE_CELL_M:
        far = np.array([ground.x, ground.y]) + ground.cell_m * (np.array(ground.z_m.shape[::-1]) - 1)
        fine = _grid(_bounds(mesh) if ground.z_m.size == 4 else (ground.x, ground.y, *far.tolist()), MAX_NODES)
        ground = fine._replace(z_m=ground.heights_m(*_nodes(fine)).reshape(fine.z_m.shape).astype(np.float32))
    heights_m, origin = ground.z_m.copy(), np.array([ground.x, ground.y])
    for join, chosen in ((np.maximum, on_ground & (gaps_m > 0.05)), (np.minimum, in_the_open)):
        pieces = np.flatnonzero(chosen & (mesh.lengths_m > 0.1))
        # All four corners of every cell that the middle of a lane runs through, and the lane's own width.
        reaches_m = np.maximum(
            np.minimum(mesh.half_widths_m[pieces], 4.0) + ground.cell_m, math.sqrt(2) * ground.cell_m
        )
        centres = ((mesh.middles[pieces] - origin) / ground.cell_m).round().astype(np.int64)
        span = math.ceil((reaches_m.max(initial=0) + 1) / ground.cell_m)
        for shift in product(range(-span, span + 1), repeat=2):
            nodes = np.clip(centres + shift, 0, np.array(heights_m.shape[::-1]) - 1)
            road_m, away_m = _road_z_m(mesh, z_m, pieces, origin + nodes * ground.cell_m, ground.cell_m)
            near = away_m <= reaches_m
            join.at(heights_m, (nodes[near, 1], nodes[near, 0]), road_m[near].astype(np.float32))
    return ground._replace(z_m=heights_m)


def _road_z_m(mesh: Mesh, z_m: Floats, pieces: np.ndarray, places: Floats, beyond_m: float) -> tuple[Floats, Floats]:
    """Each piece's height abreast of its place, going on for twice `beyond_m` past its ends, and their distance."""
    (x, y), (ahead_x, ahead_y), half_m = (
        (places - mesh.middles[pieces]).T,
        mesh.aheads[pieces].T,
        mesh.lengths_m[pieces] / 2,
    )
    along_m, start_m, end_m = x * ahead_x + y * ahead_y, z_m[mesh.first[pieces]], z_m[mesh.first[pieces] + 1]
    max_m = half_m + 2 * beyond_m
    heights_m = (start_m + end_m) / 2 + np.clip(along_m, -max_m, max_m) * (end_m - start_m) / np.maximum(
        2 * half_m, 1.0
    )
    return heights_m, np.hypot(np.maximum(np.abs(along_m) - half_m, 0) * 2, y * ahead_x - x * ahead_y)


def _bounds(mesh: Mesh) -> tuple[float, ...]:
    return (*(mesh.xy.min(axis=0) - _MARGIN_M).tolist(), *(mesh.xy.max(axis=0) + _MARGIN_M).tolist())


def _grid(bounds: tuple[float, ...], max_nodes: int) -> Ground:
    west, south, east, north = bounds
    cell_m = max(_FINE_CELL_M, math.sqrt((east - west) * (north - south) / max_nodes))
    shape = math.ceil((north - south) / cell_m) + 1, math.ceil((east - west) / cell_m) + 1
    return Ground(np.empty(shape, np.float32), west, south, cell_m, True)


def _nodes(ground: Ground) -> tuple[Floats, Floats]:
    rows, columns = np.indices(ground.z_m.shape).reshape(2, -1)
    return ground.x + columns * ground.cell_m, ground.y + rows * ground.cell_m
