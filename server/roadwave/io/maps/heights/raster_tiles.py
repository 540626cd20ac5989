"""Opens one GeoTIFF file, finds where it lies in the run's frame, and resamples it onto a grid in that frame."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from roadwave.base.arrays import Flags, Floats, Floats32, Offsets
from roadwave.base.errors import InvalidArgumentError
from roadwave.io.maps.frames import Frame
from roadwave.io.maps.placement import Placement
from roadwave.scene.ground import Ground

_Dataset: TypeAlias = Any  # An open rasterio file.
_ReferenceSystem: TypeAlias = Any  # A coordinate reference system, as rasterio's CRS or as text.

# The heights of the shore of the Dead Sea and of Mount Everest. Any value outside them stands for "no data".
_MIN_Z_M = -450.0
_MAX_Z_M = 8900.0
_UNITS_M = {"ft": 0.3048, "foot": 0.3048, "feet": 0.3048, "us survey foot": 1200 / 3937, "us-ft": 1200 / 3937}
# A raster in the run's own metres needs no reprojection. Any system will do, if it is both the source and the target.
_ANY_SYSTEM = "EPSG:3857"
# A tile's place is found from a square lattice of points, with this many points on each side.
_LATTICE_SIDE = 9
# A cell with a smaller area, in the raster's own units, is probably measured in degrees.
_MIN_CELL_AREA = 1e-4


class RasterTile(NamedTuple):
    """An open GeoTIFF file, and its place in the run's frame."""

    path: Path
    dataset: _Dataset
    source_system: _ReferenceSystem
    """The system of the file's own coordinates."""
    target_system: _ReferenceSystem
    """The system of the run's metres, before `offset_m` is added."""
    offset_m: Floats
    bounds: Floats
    """The tile's west, south, east and north, in the run's frame."""
    cell_m: float
    """The shorter side of one of the file's cells."""


@contextmanager
def open_tile(path: Path, placement: Placement, map_points: Floats) -> Iterator[RasterTile]:
    """`map_points` are points of the map. They decide whether the network's offset applies to a raster in metres."""
    with _using_rasterio(path):
        import rasterio

        dataset = rasterio.open(path.absolute(), driver="GTiff")
    with dataset:
        if dataset.transform.is_identity or dataset.transform.is_degenerate:
            raise InvalidArgumentError(f"{path}: this TIFF does not say where on the earth or the map it lies")
        if dataset.count >= 3 or dataset.colorinterp[0].name == "palette":
            raise InvalidArgumentError(f"{path}: it is a picture in colour. The ground needs one band of heights")
        yield _place_tile(path, dataset, placement, map_points)


def resample(tile: RasterTile, grid: Ground) -> Floats32:
    """Returns the tile's height at each node of the grid, or NaN where the tile has none."""
    with _using_rasterio(tile.path):
        from rasterio import Affine, warp

        # Each node is the middle of a cell. These are the outer edges of those cells, in the target system.
        rows, columns = grid.z_m.shape
        west, south = np.array([grid.x, grid.y]) - grid.cell_m / 2 - tile.offset_m
        east = west + columns * grid.cell_m
        north = south + rows * grid.cell_m

        z_m = np.full((rows, columns), np.nan, np.float32)
        start, stop = _window_around(tile, (west, south, east, north))
        if (stop <= start).any():
            return z_m
        # A raster that is much finer than the grid is thinned as it is read.
        thinning = max(int(grid.cell_m / tile.cell_m), 1)
        thinned_size = np.maximum((stop - start) // thinning, 1)
        scale = (stop - start) / thinned_size
        warp.reproject(
            _read_heights_m(tile.dataset, start, stop, thinned_size),
            z_m,
            src_transform=tile.dataset.transform * Affine.translation(*start) * Affine.scale(*scale),
            src_crs=tile.source_system,
            src_nodata=np.nan,
            dst_transform=Affine(grid.cell_m, 0, west, 0, -grid.cell_m, north),
            dst_crs=tile.target_system,
            dst_nodata=np.nan,
            resampling=warp.Resampling.bilinear,
            tolerance=0.01,
            # Without these, GDAL takes a window that is larger than the grid to be finer, and blurs it.
            XSCALE=1,
            YSCALE=1,
        )
        # A raster's first row is in the north, and the grid's first row is in the south.
        return z_m[::-1]


def bounds_of(points: Floats) -> Floats:
    """Returns the west, south, east and north of the points."""
    return np.append(points.min(axis=0), points.max(axis=0))


def is_within(bounds: Floats, points: Floats) -> Flags:
    """Returns for each point whether it is within the bounds, or at most a metre outside."""
    return np.asarray(((bounds[:2] - 1 <= points) & (points <= bounds[2:] + 1)).all(axis=1))


@contextmanager
def _using_rasterio(path: Path) -> Iterator[None]:
    """Sets rasterio up, silences its warnings, and turns its errors into errors that name the file."""
    try:
        import rasterio
    except ImportError:
        raise InvalidArgumentError(
            f"{path}: reading a GeoTIFF needs rasterio: pip install 'roadwave[terrain]'"
        ) from None
    try:
        with warnings.catch_warnings(), rasterio.Env():
            warnings.simplefilter("ignore")
            # `import sumo` points PROJ_DATA at a database that rasterio's PROJ cannot read.
            if own_database := rasterio.env.PROJDataFinder().search_wheel():
                rasterio.env.set_proj_data_search_path(own_database)
            yield
    except (rasterio.errors.RasterioError, rasterio.errors.CRSError, rasterio._err.CPLE_BaseError) as error:
        raise InvalidArgumentError(f"{path}: it is damaged or cut short ({error.__cause__ or error})") from None


def _place_tile(path: Path, dataset: _Dataset, placement: Placement, map_points: Floats) -> RasterTile:
    lattice = _lattice_over(dataset)
    crs = dataset.crs
    is_georeferenced = bool(crs) and (crs.is_geographic or crs.is_projected)
    is_in_metres = not is_georeferenced or (crs.is_projected and crs.linear_units_factor[1] == 1)
    has_run_projection = bool(placement.frame and placement.frame.projection)

    if is_georeferenced and (has_run_projection or not is_in_metres):
        lattice_m = placement.from_degrees(_to_degrees(path, crs, lattice), lambda _: str(path))
        assert placement.frame
        source_system = crs
        target_system = placement.frame.reference_system(str(path))
        offset_m = np.array(placement.frame.offset_m)
    else:
        if not is_georeferenced and abs(dataset.transform.determinant) < _MIN_CELL_AREA:
            raise InvalidArgumentError(f"{path}: its cells look like degrees, but it names no reference system")
        placement.check_metres_allowed(str(path))
        if placement.frame is None:
            placement.frame = Frame(crs.to_proj4() if is_georeferenced else "", (0.0, 0.0))
        source_system = target_system = _ANY_SYSTEM
        offset_m = _guess_offset_m(lattice, placement.frame, map_points)
        lattice_m = lattice + offset_m

    # These are the lattice's corners at the other end of the raster's first row and of its first column.
    cell_width_m = math.dist(lattice_m[0], lattice_m[-_LATTICE_SIDE]) / dataset.width
    cell_height_m = math.dist(lattice_m[0], lattice_m[_LATTICE_SIDE - 1]) / dataset.height
    cell_m = min(cell_width_m, cell_height_m)
    return RasterTile(path, dataset, source_system, target_system, offset_m, bounds_of(lattice_m), cell_m)


def _lattice_over(dataset: _Dataset) -> Floats:
    """Returns points that cover the raster from edge to edge, column by column, in the raster's own coordinates."""
    # For `mgrid`, an imaginary step is a number of points.
    point_count: Any = _LATTICE_SIDE * 1j
    columns, rows = np.mgrid[0 : dataset.width : point_count, 0 : dataset.height : point_count].reshape(2, -1)
    affine_matrix = np.reshape(dataset.transform[:6], (2, 3))
    xs, ys = affine_matrix @ np.array([columns, rows, np.ones(len(rows))])
    return np.column_stack([xs, ys])


def _to_degrees(path: Path, crs: _ReferenceSystem, points: Floats) -> Floats:
    with _using_rasterio(path):
        from rasterio.warp import transform

        return np.column_stack(transform(crs, "EPSG:4326", points[:, 0], points[:, 1]))


def _guess_offset_m(lattice: Floats, frame: Frame, map_points: Floats) -> Floats:
    """netconvert may have moved the network from the raster's metres. Its offset counts if more is then covered."""
    frame_offset_m = np.array(frame.offset_m)
    covered_as_is = is_within(bounds_of(lattice), map_points).sum()
    covered_with_offset = is_within(bounds_of(lattice + frame_offset_m), map_points).sum()
    return frame_offset_m if covered_with_offset > covered_as_is else np.zeros(2)


def _window_around(tile: RasterTile, target_bounds: tuple[float, float, float, float]) -> tuple[Offsets, Offsets]:
    """Returns the start and the stop, as (column, row), of the file's cells within two cells of the bounds."""
    from rasterio import warp

    west, south, east, north = warp.transform_bounds(tile.target_system, tile.source_system, *target_bounds)
    corner_xs = np.array([west, east, west, east])
    corner_ys = np.array([south, south, north, north])
    corner_cells = np.column_stack(~tile.dataset.transform * (corner_xs, corner_ys))
    size = np.array([tile.dataset.width, tile.dataset.height])
    start = np.clip(corner_cells.min(axis=0) - 2, 0, size).astype(np.int64)
    stop = np.clip(corner_cells.max(axis=0) + 3, 0, size).astype(np.int64)
    return start, stop


def _read_heights_m(dataset: _Dataset, start: Offsets, stop: Offsets, thinned_size: Offsets) -> Floats32:
    """Reads a window of the first band, in metres, with NaN for "no data"."""
    from rasterio.windows import Window

    columns, rows = thinned_size
    stored = dataset.read(1, window=Window(*start, *(stop - start)), out_shape=(rows, columns), masked=True)
    z_m = stored.astype(float).filled(np.nan) * dataset.scales[0] + dataset.offsets[0]
    unit = (dataset.units[0] or "").lower()
    z_m *= _UNITS_M.get(unit, 1.0)
    is_possible = (z_m >= _MIN_Z_M) & (z_m <= _MAX_Z_M)
    z_m[~is_possible] = np.nan
    return np.asarray(z_m, np.float32)
