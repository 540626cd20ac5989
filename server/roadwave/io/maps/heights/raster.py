"""Makes the ground of one or more GeoTIFF files, and warns of what they leave out."""

import math
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import scipy

from roadwave.base.arrays import Flags, Floats, Floats32
from roadwave.base.errors import InvalidArgumentError
from roadwave.io.maps.heights.raster_tiles import RasterTile, bounds_of, is_within, open_tile, resample
from roadwave.io.maps.placement import Placement
from roadwave.io.maps.report import format_bounds
from roadwave.scene.ground import MAX_GRID_POINTS, Ground

# Of a raster that is too large to keep whole, this much is kept around the map.
_MARGIN_M = 1000.0
_MAX_INTERPOLATED_CELLS = 50


def read_ground(paths: Sequence[Path], placement: Placement, map_points: Floats, warnings: list[str]) -> Ground:
    """Reads the files as tiles of one ground, and adds to `warnings`. Where tiles overlap, the first tile counts.

    `map_points` are points of the map, which the tiles should cover.
    """
    names = ", ".join(map(str, paths))
    with ExitStack() as stack:
        tiles = [stack.enter_context(open_tile(path, placement, map_points)) for path in paths]
        bounds = bounds_of(np.array([tile.bounds for tile in tiles]).reshape(-1, 2))
        is_covered = np.any([is_within(tile.bounds, map_points) for tile in tiles], axis=0)
        if len(map_points) and not is_covered.any():
            raise InvalidArgumentError(
                f"{names}: the raster lies beside the map. It spans {format_bounds(bounds)}, and the map "
                f"{format_bounds(bounds_of(map_points))}. Is it the right tile, with the right reference system?"
            )
        ground = _empty_grid(bounds, min(tile.cell_m for tile in tiles), map_points)
        for tile in tiles:
            np.copyto(ground.z_m, resample(tile, ground), where=np.isnan(ground.z_m))

    is_missing = np.isnan(ground.z_m)
    if is_missing.all():
        raise InvalidArgumentError(f"{names}: the raster has no heights here, only holes (no data)")
    if not is_covered.all():
        warnings.append(
            f"{names}: the raster covers only {math.floor(100 * is_covered.mean())}% of the map. It spans "
            f"{format_bounds(bounds)}. Beyond its rim the ground is taken to go on level."
        )
    is_hole = _find_holes(ground, is_missing, tiles, map_points[is_covered])
    if is_hole.any():
        warnings.append(f"{names}: {_describe_holes(ground, is_hole)}")
    if is_missing.any():
        ground = ground._replace(z_m=_fill_missing_heights(ground.z_m))
    return ground


def _empty_grid(bounds: Floats, raster_cell_m: float, map_points: Floats) -> Ground:
    """Returns a grid of NaN. If the raster's cells are aligned with the frame, the nodes are in their middles."""
    south_west = bounds[:2]
    north_east = bounds[2:]
    is_too_large = np.prod(north_east - south_west) > MAX_GRID_POINTS * raster_cell_m**2
    if is_too_large and len(map_points):
        north_east = np.minimum(north_east, map_points.max(axis=0) + _MARGIN_M)
        # Only whole cells are cut off, so that the nodes stay in the middles of the cells.
        cells_cut_off = np.maximum((map_points.min(axis=0) - _MARGIN_M - south_west) // raster_cell_m, 0)
        south_west = south_west + cells_cut_off * raster_cell_m
    size_m = north_east - south_west
    cell_m = max(raster_cell_m, math.sqrt(np.prod(size_m) / MAX_GRID_POINTS))
    columns, rows = np.maximum((size_m / cell_m + 1e-6).astype(np.int64), 2).tolist()
    x, y = (south_west + cell_m / 2).tolist()
    return Ground(np.full((rows, columns), np.nan, np.float32), x, y, cell_m, known=True)


def _find_holes(ground: Ground, is_missing: Flags, tiles: Sequence[RasterTile], covered_points: Floats) -> Flags:
    """Returns the nodes without a height that the user should hear of."""
    if _fills_whole_grid(tiles):
        return is_missing
    # Tiles that are rotated against the grid leave its corners empty. So a node without a height is a hole only if
    # heights surround it, or if a point of the map is there.
    is_hole: Flags = is_missing & scipy.ndimage.binary_fill_holes(~is_missing)
    nearest_nodes = ((covered_points - (ground.x, ground.y)) / ground.cell_m).round().astype(np.int64)
    last_node = np.array(is_missing.shape[::-1]) - 1
    columns, rows = np.clip(nearest_nodes, 0, last_node).T
    is_hole[rows, columns] |= is_missing[rows, columns]
    return is_hole


def _fills_whole_grid(tiles: Sequence[RasterTile]) -> bool:
    """Whether there is a single tile, which is neither reprojected nor rotated."""
    if len(tiles) > 1:
        return False
    (tile,) = tiles
    is_reprojected = tile.source_system != tile.target_system
    return not is_reprojected and tile.dataset.transform.is_rectilinear


def _describe_holes(ground: Ground, is_hole: Flags) -> str:
    row, column = np.unravel_index(is_hole.argmax(), is_hole.shape)
    x = ground.x + column * ground.cell_m
    y = ground.y + row * ground.cell_m
    area_m2 = is_hole.sum() * ground.cell_m**2
    return (
        f"the raster has holes (no data) in {area_m2:,.0f} m², as at ({x:.0f}, {y:.0f}). "
        "They are filled from their rims."
    )


def _fill_missing_heights(z_m: Floats32) -> Floats32:
    """Interpolates inwards from the rim of each hole. A node that is too far from the rim takes the nearest height."""
    from rasterio.fill import fillnodata

    z_m = fillnodata(z_m.copy(), ~np.isnan(z_m), max_search_distance=_MAX_INTERPOLATED_CELLS)
    nearest: Any = scipy.ndimage.distance_transform_edt(np.isnan(z_m), return_distances=False, return_indices=True)
    return np.ascontiguousarray(z_m[tuple(nearest)], np.float32)
