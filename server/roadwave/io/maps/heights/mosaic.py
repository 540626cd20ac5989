"""Joins tiles on one grid. Where tiles overlap, the first tile that has a height counts."""

import math

import numpy as np
import scipy

from roadwave.base.arrays import Flags, Floats32
from roadwave.io.maps.heights.raster_tiles import RasterTile
from roadwave.io.maps.heights.resampling import TileWindow, resample, rows_under
from roadwave.scene.ground import Ground

# Bilinear weights that are within this of 1 count as 1, and those within this of 0 as 0.
_WEIGHT_TOLERANCE = 1e-3
# Two rasters of the same ground differ by less than this, as the median over their overlap.
_MAX_DISAGREEMENT_M = 10.0
# Tiles whose cells differ by less than this share are taken to be of one set.
_SAME_CELL_TOLERANCE = 0.02
_EIGHT_NEIGHBOURS = np.ones((3, 3), np.bool_)


class Mosaic:
    """Fills a grid of NaN, one tile after another."""

    def __init__(self, grid: Ground, tile_count: int) -> None:
        self._grid = grid
        shape = grid.z_m.shape
        self._tiles: list[RasterTile] = []
        self._tile_of_node = np.zeros(shape, np.int32)
        self._is_near_zero = np.zeros(shape, np.bool_)
        self._seams = _Seams(shape) if tile_count > 1 else None
        self.is_fill = np.zeros(shape, np.bool_)
        """The nodes at which a tile has an undeclared fill value."""
        self.fill_values: set[int] = set()
        self.disagreements: list[tuple[RasterTile, RasterTile, float]] = []
        """The pairs of tiles that give different heights where they overlap, with the typical difference in metres."""

    def add(self, window: TileWindow, *, may_replace_zeros: bool) -> None:
        rows = rows_under(window.tile, self._grid)
        if rows.start == rows.stop:
            return
        z_m = resample(window, window.z_m, self._grid, rows)
        is_taken = np.isnan(self._grid.z_m[rows]) & ~np.isnan(z_m)
        if self._seams and may_replace_zeros:
            is_near_zero = scipy.ndimage.binary_dilation(z_m == 0, _EIGHT_NEIGHBOURS)
            is_taken |= self._has_doubtful_zeros(window.tile, rows) & ~is_near_zero & ~np.isnan(z_m)
            self._is_near_zero[rows][is_taken] = is_near_zero[is_taken]
        self._compare_overlap(window.tile, np.where(is_taken, np.nan, z_m), rows)
        self._note_fill(window, rows)
        if self._seams:
            self._seams.add(window, self._grid, rows, is_taken)

        self._grid.z_m[rows][is_taken] = z_m[is_taken]
        self._tile_of_node[rows][is_taken] = len(self._tiles)
        self._tiles.append(window.tile)

    def finish(self) -> Ground:
        """Returns the grid, which has NaN where no tile has a height."""
        if self._seams:
            self._seams.smooth(self._grid.z_m)
        return self._grid

    def _has_doubtful_zeros(self, tile: RasterTile, rows: slice) -> Flags:
        """Zeros are a tile's border, however low the land is, if another tile of the same set has heights there."""
        if not self._tiles:
            return np.zeros_like(self._is_near_zero[rows])
        is_same_set = [math.isclose(other.cell_m, tile.cell_m, rel_tol=_SAME_CELL_TOLERANCE) for other in self._tiles]
        return np.asarray(self._is_near_zero[rows] & np.array(is_same_set)[self._tile_of_node[rows]])

    def _compare_overlap(self, tile: RasterTile, z_m: Floats32, rows: slice) -> None:
        differences_m = np.abs(z_m - self._grid.z_m[rows])
        # Zeros may be the sea's surface where the other tile has its floor, or a border that counts for nothing.
        is_shared = ~np.isnan(differences_m) & (z_m != 0) & (self._grid.z_m[rows] != 0)
        # Tiles that only touch may share a line of nodes.
        is_shared = scipy.ndimage.binary_erosion(is_shared) if is_shared.any() else is_shared
        if is_shared.any() and (median_m := float(np.median(differences_m[is_shared]))) > _MAX_DISAGREEMENT_M:
            earlier_tile = self._tiles[np.bincount(self._tile_of_node[rows][is_shared]).argmax()]
            self.disagreements.append((earlier_tile, tile, median_m))

    def _note_fill(self, window: TileWindow, rows: slice) -> None:
        if window.fill:
            self.fill_values.update(window.fill)
            is_fill = np.any(list(window.fill.values()), axis=0)
            self.is_fill[rows] |= resample(window, is_fill.astype(np.float32), self._grid, rows) > 0.5


class _Seams:
    """A node near the edge of a tile lies between cells of two tiles. Such a node is interpolated from both tiles."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._weighted_sums_m = np.zeros(shape)
        self._weights = np.zeros(shape, np.float32)
        # The share of a node's bilinear weight that falls on the tile from which the node has its height.
        self._own_weights = np.zeros(shape, np.float32)

    def add(self, window: TileWindow, grid: Ground, rows: slice, is_taken: Flags) -> None:
        has_height = ~np.isnan(window.z_m)
        weights = np.nan_to_num(resample(window, np.pad(has_height.astype(np.float32), 1), grid, rows))
        weighted_m = np.nan_to_num(resample(window, np.pad(np.nan_to_num(window.z_m), 1), grid, rows))
        # A node that has its whole weight needs no further tile.
        is_open = self._weights[rows] < 1 - _WEIGHT_TOLERANCE
        self._weighted_sums_m[rows] += weighted_m * is_open
        self._weights[rows] += weights * is_open
        self._own_weights[rows][is_taken] = weights[is_taken]

    def smooth(self, z_m: Floats32) -> None:
        """Changes the heights in place."""
        is_seam = (self._own_weights < 1 - _WEIGHT_TOLERANCE) & (self._weights > self._own_weights + _WEIGHT_TOLERANCE)
        # A node outside all the tiles has at most half of its weight.
        is_seam &= self._weights > 0.5 + _WEIGHT_TOLERANCE
        z_m[is_seam] = self._weighted_sums_m[is_seam] / self._weights[is_seam]
