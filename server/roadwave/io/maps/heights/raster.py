"""Reads the ground from GeoTIFF files."""

import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy

from roadwave.base.arrays import Floats, Floats32
from roadwave.base.errors import InvalidArgumentError
from roadwave.io.maps.frames import Frame
from roadwave.io.maps.placement import Placement
from roadwave.io.maps.report import show_bounds
from roadwave.scene.ground import MAX_NODES, Ground

# The shore of the Dead Sea and Mount Everest. Anything else stands for "no data".
_LOWEST_M, _HIGHEST_M = -450.0, 8900.0
_FEET_M = {"ft": 0.3048, "foot": 0.3048, "feet": 0.3048, "us survey foot": 1200 / 3937, "us-ft": 1200 / 3937}
# What is kept about the map of a raster that is too large to keep whole.
_MARGIN_M = 1000.0
# For a raster that is in the run's own metres, any reference system will do at both ends.
_AS_IT_IS = "EPSG:3857"


class _Tile(NamedTuple):
    """The run's metres, less `offset_m`, are those of the system `target`. `bounds` are in the run's."""

    path: Path
    file: Any
    source: Any
    target: Any
    offset_m: Floats
    bounds: Floats
    cell_m: float


def read_ground(paths: Sequence[Path], placement: Placement, landmarks: Floats, cautions: list[str]) -> Ground:
    """`landmarks` are points of the map. Where tiles overlap, the first counts."""
    with ExitStack() as stack:
        tiles = [_place(path, stack.enter_context(_opened(path)), placement, landmarks) for path in paths]
        names, extent = ", ".join(map(str, paths)), np.array([tile.bounds for tile in tiles])
        extent = np.append(extent[:, :2].min(axis=0), extent[:, 2:].max(axis=0))
        is_covered = np.any([_holds(tile.bounds, landmarks) for tile in tiles], axis=0)
        if len(landmarks) and not is_covered.any():
            raise InvalidArgumentError(
                f"{names}: the raster lies beside the map. It spans {show_bounds(extent)}, and the map "
                f"{show_bounds(_bounds_of(landmarks))}. Is it the right tile, with the right reference system?"
            )
        ground = _grid(extent, min(tile.cell_m for tile in tiles), landmarks)
        for tile in tiles:
            with _reading(tile.path):
                np.copyto(ground.z_m, _resampled(tile, ground), where=np.isnan(ground.z_m))
    if (missing := np.isnan(ground.z_m)).all():
        raise InvalidArgumentError(f"{names}: the raster has no heights here, only holes (no data)")
    if not is_covered.all():
        cautions.append(
            f"{names}: the raster covers only {math.floor(100 * is_covered.mean())}% of the map. It spans "
            f"{show_bounds(extent)}. Beyond its rim the ground is taken to go on level."
        )
    cells = np.clip(
        ((landmarks[is_covered] - (ground.x, ground.y)) / ground.cell_m).round().astype(np.int64),
        0,
        np.array(missing.shape[::-1]) - 1,
    )
    # What a turned raster leaves empty at the corners is no hole.
    holes = missing & scipy.ndimage.binary_fill_holes(~missing) if _is_turned(tiles) else missing.copy()
    holes[cells[:, 1], cells[:, 0]] |= missing[cells[:, 1], cells[:, 0]]
    if holes.any():
        row, column = np.unravel_index(holes.argmax(), holes.shape)
        cautions.append(
            f"{names}: the raster has holes (no data) in {holes.sum() * ground.cell_m**2:,.0f} m², as at "
            f"({ground.x + column * ground.cell_m:.0f}, {ground.y + row * ground.cell_m:.0f}). They are filled "
            "from their rims."
        )
    return ground._replace(z_m=_filled(ground.z_m)) if missing.any() else ground


@contextmanager
def _reading(path: Path) -> Iterator[None]:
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
            if own_data := rasterio.env.PROJDataFinder().search_wheel():
                rasterio.env.set_proj_data_search_path(own_data)
            yield
    except (rasterio.errors.RasterioError, rasterio.errors.CRSError, rasterio._err.CPLE_BaseError) as error:
        raise InvalidArgumentError(f"{path}: it is damaged or cut short ({error.__cause__ or error})") from None


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    with _reading(path):
        import rasterio

        file = rasterio.open(path.absolute(), driver="GTiff")
    with file:
        if file.transform.is_identity or file.transform.is_degenerate:
            raise InvalidArgumentError(f"{path}: this TIFF does not say where on the earth or the map it lies")
        if file.count >= 3 or file.colorinterp[0].name == "palette":
            raise InvalidArgumentError(f"{path}: it is a picture in colour. The ground needs one band of heights")
        yield file


def _place(path: Path, file: Any, placement: Placement, landmarks: Floats) -> _Tile:
    from rasterio.warp import transform

    columns, rows = np.mgrid[0 : file.width : 9j, 0 : file.height : 9j].reshape(2, -1)
    xs, ys = np.reshape(file.transform[:6], (2, 3)) @ np.array([columns, rows, np.ones(len(rows))])
    points, crs, frame = np.column_stack([xs, ys]), file.crs, placement.frame
    is_earthly = bool(crs) and (crs.is_geographic or crs.is_projected)
    in_metres = not is_earthly or (crs.is_projected and crs.linear_units_factor[1] == 1)
    source = target = _AS_IT_IS
    if is_earthly and (not in_metres or (frame and frame.projection)):
        with _reading(path):
            lon_lat = np.column_stack(transform(crs, "EPSG:4326", xs, ys))
        points = placement.from_degrees(lon_lat, lambda _: str(path))
        assert placement.frame
        source, target, offset_m = crs, placement.frame.reference_system(str(path)), np.array(placement.frame.offset_m)
    else:
        if not is_earthly and abs(file.transform.determinant) < 1e-4:
            raise InvalidArgumentError(f"{path}: its cells look like degrees, but it names no reference system")
        placement.accept_metres(str(path))
        placement.frame = frame or Frame(crs.to_proj4() if is_earthly else "", (0.0, 0.0))
        # netconvert may have moved the network from the raster's metres.
        offsets_m = np.zeros(2), np.array(placement.frame.offset_m)
        offset_m = max(offsets_m, key=lambda shift_m: _holds(_bounds_of(points + shift_m), landmarks).sum())
        points = points + offset_m
    sides_m = math.dist(points[0], points[-9]) / file.width, math.dist(points[0], points[8]) / file.height
    return _Tile(path, file, source, target, offset_m, _bounds_of(points), min(sides_m))


def _is_turned(tiles: Sequence[_Tile]) -> bool:
    return len(tiles) > 1 or tiles[0].source != tiles[0].target or not tiles[0].file.transform.is_rectilinear


def _bounds_of(points: Floats) -> Floats:
    return np.append(points.min(axis=0), points.max(axis=0))


def _holds(bounds: Floats, points: Floats) -> Any:
    return ((bounds[:2] - 1 <= points) & (points <= bounds[2:] + 1)).all(axis=1)


def _grid(extent: Floats, cell_m: float, landmarks: Floats) -> Ground:
    """With its nodes in the middles of the raster's cells, if those lie square in the frame."""
    low, high = extent[:2], extent[2:]
    if np.prod(high - low) > MAX_NODES * cell_m**2 and len(landmarks):
        high = np.minimum(high, landmarks.max(axis=0) + _MARGIN_M)
        low = low + np.maximum((landmarks.min(axis=0) - _MARGIN_M - low) // cell_m, 0) * cell_m
    cell_m = max(cell_m, math.sqrt(np.prod(high - low) / MAX_NODES))
    columns, rows = np.maximum(((high - low) / cell_m + 1e-6).astype(np.int64), 2).tolist()
    x, y = (low + cell_m / 2).tolist()
    return Ground(np.full((rows, columns), np.nan, np.float32), x, y, cell_m, True)


def _resampled(tile: _Tile, ground: Ground) -> Floats32:
    from rasterio import Affine, warp
    from rasterio.windows import Window

    file, cell_m, (rows, columns) = tile.file, ground.cell_m, ground.z_m.shape
    west, south = np.array([ground.x, ground.y]) - cell_m / 2 - tile.offset_m
    north, z_m = south + rows * cell_m, np.full((rows, columns), np.nan, np.float32)
    own = warp.transform_bounds(tile.target, tile.source, west, south, west + columns * cell_m, north)
    cells = np.column_stack(~file.transform * (np.array(own[::2] * 2), np.repeat(own[1::2], 2)))
    size = np.array([file.width, file.height])
    low, high = (np.clip(edge, 0, size).astype(np.int64) for edge in (cells.min(axis=0) - 2, cells.max(axis=0) + 3))
    if (high <= low).any():
        return z_m
    # A raster that is much finer than the grid is thinned as it is read.
    shape = np.maximum((high - low) // max(int(cell_m / tile.cell_m), 1), 1)
    read = file.read(1, window=Window(*low, *(high - low)), out_shape=tuple(shape[::-1]), masked=True)
    values = read.astype(float).filled(np.nan) * file.scales[0] + file.offsets[0]
    values *= _FEET_M.get((file.units[0] or "").lower(), 1.0)
    values[~((values >= _LOWEST_M) & (values <= _HIGHEST_M))] = np.nan
    warp.reproject(
        values.astype(np.float32),
        z_m,
        src_transform=file.transform * Affine.translation(*low) * Affine.scale(*((high - low) / shape)),
        src_crs=tile.source,
        src_nodata=np.nan,
        dst_transform=Affine(cell_m, 0, west, 0, -cell_m, north),
        dst_crs=tile.target,
        dst_nodata=np.nan,
        resampling=warp.Resampling.bilinear,
        tolerance=0.01,
        # GDAL would blur a raster whose window is larger than the grid, taking it to be finer.
        XSCALE=1,
        YSCALE=1,
    )
    return z_m[::-1]


def _filled(z_m: Floats32) -> Floats32:
    from rasterio.fill import fillnodata

    z_m = fillnodata(z_m.copy(), ~np.isnan(z_m), max_search_distance=50)
    nearest: Any = scipy.ndimage.distance_transform_edt(np.isnan(z_m), return_distances=False, return_indices=True)
    return np.ascontiguousarray(z_m[tuple(nearest)], np.float32)
