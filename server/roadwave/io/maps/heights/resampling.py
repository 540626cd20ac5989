"""Reads the heights of one raster, and resamples them onto the ground's grid."""

import math
from typing import Any, NamedTuple

import numpy as np

from roadwave.base.arrays import Flags, Floats, Floats32, Offsets
from roadwave.io.maps.heights.fill_values import find_fill
from roadwave.io.maps.heights.raster_tiles import RasterTile, bounds_of, is_within
from roadwave.io.maps.rasters.gdal import Dataset, using_rasterio
from roadwave.scene.ground import Ground

# The heights of the shore of the Dead Sea and of Mount Everest. Any value outside them stands for "no data".
MIN_Z_M = -450.0
MAX_Z_M = 8900.0
# A tile is resampled onto the grid's rows that are within this many cells of its bounds.
_MARGIN_CELLS = 4


class TileWindow(NamedTuple):
    """The cells of a tile that lie on the grid."""

    tile: RasterTile
    transform: Any
    """Turns a column and a row of the window into the tile's own coordinates."""
    z_m: Floats32
    """The heights, with NaN for "no data"."""
    fill: dict[int, Flags]
    """The cells that were taken for "no data" though the file does not declare them so, by their stored value."""


def read_window(tile: RasterTile, grid: Ground, nodata: list[float] | None, map_points: Floats) -> TileWindow | None:
    """Returns None if the tile lies beside the grid. If `nodata` is None, undeclared fill values are sought."""
    with tile.file.open() as dataset:
        from rasterio import Affine

        start, stop = _window_around(tile, dataset, _outer_bounds(grid))
        if (stop <= start).any():
            return None
        # A raster that is much finer than the grid is thinned as it is read.
        thinning = max(int(grid.cell_m / tile.cell_m), 1)
        thinned_size = np.maximum((stop - start) // thinning, 1)
        transform = tile.transform * Affine.translation(*start) * Affine.scale(*(stop - start) / thinned_size)
        stored = _read_stored_values(dataset, start, stop, thinned_size, nodata or [])
        z_m = stored * dataset.scales[0] + dataset.offsets[0]
        z_m *= tile.unit.size_m

        fill = {}
        if nodata is None:
            fill = find_fill(stored, z_m, thinning * tile.cell_m, _cells_at(tile, transform, z_m.shape, map_points))
    is_possible = (z_m >= MIN_Z_M) & (z_m <= MAX_Z_M)
    z_m[np.any([~is_possible, *fill.values()], axis=0)] = np.nan
    return TileWindow(tile, transform, np.asarray(z_m, np.float32), fill)


def rows_under(tile: RasterTile, grid: Ground) -> slice:
    """Returns the rows of the grid that the tile may reach."""
    south, north = tile.bounds[1::2]
    # The bounds come from a few points, between which a reprojected edge may bulge.
    margin_m = _MARGIN_CELLS * max(tile.cell_m, grid.cell_m) + 0.01 * (north - south)
    first_row = math.floor((south - margin_m - grid.y) / grid.cell_m)
    last_row = math.ceil((north + margin_m - grid.y) / grid.cell_m)
    start, stop = np.clip([first_row, last_row + 1], 0, len(grid.z_m)).tolist()
    return slice(start, stop)


def resample(window: TileWindow, values: Floats32, grid: Ground, rows: slice) -> Floats32:
    """Interpolates a value for each node in the grid's rows, or gives NaN where the window has none.

    `values` has one value for each cell of the window, and may have a border of equal width on all sides.
    """
    tile = window.tile
    with using_rasterio(tile.file.label):
        from rasterio import Affine, warp

        west, south, _, _ = _outer_bounds(grid)
        cells_to_run = Affine(grid.cell_m, 0, west, 0, -grid.cell_m, south + rows.stop * grid.cell_m)
        border = (len(values) - len(window.z_m)) // 2
        resampled = np.full(grid.z_m[rows].shape, np.nan, np.float32)
        warp.reproject(
            values,
            resampled,
            src_transform=window.transform * Affine.translation(-border, -border),
            src_crs=tile.source_system,
            src_nodata=np.nan,
            dst_transform=tile.to_target * cells_to_run,
            dst_crs=tile.target_system,
            dst_nodata=np.nan,
            resampling=warp.Resampling.bilinear,
            tolerance=0.01,
            # Without these, GDAL takes a window that is larger than the grid to be finer, and blurs it.
            XSCALE=1,
            YSCALE=1,
        )
    # A raster's first row is in the north, and the grid's first row is in the south.
    return resampled[::-1]


def _outer_bounds(grid: Ground) -> tuple[float, float, float, float]:
    """Each node is the middle of a cell. Returns the outer edges of those cells, in the run's frame."""
    rows, columns = grid.z_m.shape
    west, south = np.array([grid.x, grid.y]) - grid.cell_m / 2
    return west, south, west + columns * grid.cell_m, south + rows * grid.cell_m


def _window_around(
    tile: RasterTile, dataset: Dataset, bounds_m: tuple[float, float, float, float]
) -> tuple[Offsets, Offsets]:
    """Returns the start and the stop, as (column, row), of the file's cells within two cells of the bounds."""
    from rasterio import warp

    run_corners_m = np.reshape(bounds_m, (2, 2)).T
    target_corners = tile.to_target * tuple(np.ravel(axis) for axis in np.meshgrid(*run_corners_m))
    target_bounds = bounds_of(np.column_stack(target_corners))
    west, south, east, north = warp.transform_bounds(tile.target_system, tile.source_system, *target_bounds)
    corner_xs = np.array([west, east, west, east])
    corner_ys = np.array([south, south, north, north])
    corner_cells = np.column_stack(~tile.transform * (corner_xs, corner_ys))
    size = np.array([dataset.width, dataset.height])
    start = np.clip(corner_cells.min(axis=0) - 2, 0, size).astype(np.int64)
    stop = np.clip(corner_cells.max(axis=0) + 3, 0, size).astype(np.int64)
    return start, stop


def _read_stored_values(
    dataset: Dataset, start: Offsets, stop: Offsets, thinned_size: Offsets, nodata: list[float]
) -> Floats:
    """Reads a window of the first band, with NaN for the file's own "no data" and for the values in `nodata`."""
    from rasterio.windows import Window

    columns, rows = thinned_size
    stored = dataset.read(1, window=Window(*start, *(stop - start)), out_shape=(rows, columns), masked=True)
    values: Floats = stored.astype(float).filled(np.nan)
    for value in nodata:
        # The file may hold the value in single precision.
        values[np.isclose(values, value, rtol=1e-7, atol=0)] = np.nan
    return values


def _cells_at(tile: RasterTile, transform: Any, shape: tuple[int, ...], points_m: Floats) -> Flags:
    """Flags the cells of a window that hold any of the points, which are in the run's frame."""
    from rasterio import warp

    points_m = points_m[is_within(tile.bounds, points_m)]
    in_target = tile.to_target * tuple(points_m.T)
    xs, ys = warp.transform(tile.target_system, tile.source_system, *in_target)
    columns, rows = np.floor(~transform * (np.array(xs), np.array(ys))).astype(np.int64)
    is_inside = (rows >= 0) & (rows < shape[0]) & (columns >= 0) & (columns < shape[1])
    has_point = np.zeros(shape, np.bool_)
    has_point[rows[is_inside], columns[is_inside]] = True
    return has_point
