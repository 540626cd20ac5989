"""Makes the ground of one or more rasters, and warns of what they leave out."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy

from roadwave.base.arrays import Flags, Floats, Floats32, Offsets
from roadwave.base.cancellation import raise_if_cancelled
from roadwave.base.errors import InvalidArgumentError
from roadwave.io.maps.heights.fill_values import step_at_border_of_zeros_m
from roadwave.io.maps.heights.mosaic import Mosaic
from roadwave.io.maps.heights.raster_tiles import SET_SYSTEM, RasterTile, bounds_of, is_within, place_tile
from roadwave.io.maps.heights.resampling import MAX_Z_M, MIN_Z_M, read_window
from roadwave.io.maps.placement import Placement
from roadwave.io.maps.rasters.finding import find_rasters
from roadwave.io.maps.report import format_bounds
from roadwave.io.maps.settings import MapSettings
from roadwave.scene.ground import MAX_GRID_POINTS, Ground

# Of a raster that is too large to keep whole, this much is kept around the map.
_MARGIN_M = 1000.0
_MAX_INTERPOLATED_CELLS = 50
_MAX_FILES_NAMED = 5


class MapPoints(NamedTuple):
    """Points of the map, which the rasters should cover."""

    corners: Floats
    """The points that the map's files give."""
    dense: Floats
    """The corners, and points along the roads between them."""


def read_ground(
    paths: Sequence[Path], settings: MapSettings, placement: Placement, map_points: MapPoints, warnings: list[str]
) -> Ground:
    """Reads the rasters as tiles of one ground, and adds to `warnings`. Where tiles overlap, the first tile counts."""
    names = _list_names([str(path) for path in paths])
    with find_rasters(paths, warnings) as files:
        tiles = [place_tile(file, settings, placement, map_points.corners) for file in files]
        bounds = bounds_of(np.array([tile.bounds for tile in tiles]).reshape(-1, 2))
        _refuse_if_beside_map(names, tiles, bounds, map_points.dense)
        grid = _empty_grid(bounds, min(tile.cell_m for tile in tiles), map_points.corners)
        mosaic = _join_tiles(tiles, grid, settings.raster_nodata, map_points.dense)
    ground = mosaic.finish()

    is_missing = np.isnan(ground.z_m)
    if is_missing.all():
        raise InvalidArgumentError(
            f"{names}: the raster has no heights here, only holes (no data) or values outside {MIN_Z_M:.0f} to "
            f"{MAX_Z_M:.0f} m. If its heights are not in metres, set map.raster_height_unit"
        )
    warnings += _describe_doubtful_units(tiles)
    warnings += _describe_disagreements(mosaic)
    is_covered = _is_covered(tiles, map_points.corners)
    if not is_covered.all():
        warnings.append(
            f"{names}: the raster covers only {math.floor(100 * is_covered.mean())}% of the map. It spans "
            f"{format_bounds(bounds)}. Beyond its rim the ground is taken to go on level."
        )
    # A road may cross the gap that a missing tile leaves.
    is_between_corners = is_within(bounds, map_points.dense) & is_covered.all()
    points_to_check = map_points.dense[_is_covered(tiles, map_points.dense) | is_between_corners]
    is_hole = _find_holes(ground, is_missing, tiles, points_to_check) | (is_missing & mosaic.is_fill)
    if is_hole.any():
        warnings.append(f"{names}: {_describe_holes(ground, is_hole)}{_describe_fill(mosaic, is_hole)}")
    if settings.raster_nodata is None:
        warnings += _describe_border_of_zeros(names, ground, points_to_check)
    if is_missing.any():
        ground = ground._replace(z_m=_fill_missing_heights(ground.z_m))
    return ground


def _list_names(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MAX_FILES_NAMED:,} more" if len(names) > _MAX_FILES_NAMED else ""
    return ", ".join(names[:_MAX_FILES_NAMED]) + more


def _is_covered(tiles: Sequence[RasterTile], points: Floats) -> Flags:
    is_covered = np.zeros(len(points), np.bool_)
    for tile in tiles:
        is_covered |= is_within(tile.bounds, points)
    return is_covered


def _refuse_if_beside_map(names: str, tiles: Sequence[RasterTile], bounds: Floats, map_points: Floats) -> None:
    if not len(map_points) or _is_covered(tiles, map_points).any():
        return
    has_system = all(tile.file.crs for tile in tiles)
    cure = "Is it the right tile, with the right reference system?"
    if not has_system:
        cure = f"It names no reference system. If it is the right tile, {SET_SYSTEM}"
    raise InvalidArgumentError(
        f"{names}: the raster lies beside the map. It spans {format_bounds(bounds)}, and the map "
        f"{format_bounds(bounds_of(map_points))}. {cure}"
    )


def _join_tiles(tiles: Sequence[RasterTile], grid: Ground, nodata: list[float] | None, map_points: Floats) -> Mosaic:
    mosaic = Mosaic(grid, len(tiles))
    for tile in tiles:
        raise_if_cancelled()
        if window := read_window(tile, grid, nodata, map_points):
            mosaic.add(window, may_replace_zeros=nodata is None)
    return mosaic


def _describe_doubtful_units(tiles: Sequence[RasterTile]) -> list[str]:
    labels_by_doubt: dict[str, list[str]] = {}
    for tile in tiles:
        if tile.unit.doubt:
            labels_by_doubt.setdefault(tile.unit.doubt, []).append(tile.file.label)
    return [f"{_list_names(labels)}: {doubt}" for doubt, labels in labels_by_doubt.items()]


def _describe_disagreements(mosaic: Mosaic) -> list[str]:
    """Returns a warning about the worst pair of tiles, or no warning."""
    if not mosaic.disagreements:
        return []
    first, second, difference_m = max(mosaic.disagreements, key=lambda disagreement: disagreement[2])
    return [
        f"{first.file.label} and {second.file.label} differ by typically {difference_m:.0f} m where they overlap. The "
        "first counts there. Do both hold the ground's heights, in the same unit and above the same datum?"
    ]


def _describe_fill(mosaic: Mosaic, is_hole: Flags) -> str:
    """Returns the end of the warning about holes."""
    if not (is_hole & mosaic.is_fill).any():
        return ""
    values = " or ".join(map(str, sorted(mosaic.fill_values)))
    return (
        f" Areas of the value {values} that end in a cliff are taken for holes. "
        "If they are true ground, --set 'map.raster_nodata=[]' keeps them."
    )


def _describe_border_of_zeros(names: str, ground: Ground, covered_points: Floats) -> list[str]:
    is_under_map = np.zeros(ground.z_m.shape, np.bool_)
    is_under_map[_nearest_nodes(ground, covered_points)] = True
    step_m = step_at_border_of_zeros_m(ground.z_m, is_under_map)
    if not step_m:
        return []
    return [
        f"{names}: a part of the map lies on a border of zeros, which ends in a step of about {step_m:.0f} m. "
        "The zeros are taken as ground. If they are fill, --set 'map.raster_nodata=[0]' makes them a hole. "
        "If they are true ground or the sea, --set 'map.raster_nodata=[]' ends this warning."
    ]


def _nearest_nodes(ground: Ground, points: Floats) -> tuple[Offsets, Offsets]:
    """Returns the rows and the columns of the grid's nodes that are nearest to the points."""
    nearest_nodes = ((points - (ground.x, ground.y)) / ground.cell_m).round().astype(np.int64)
    last_node = np.array(ground.z_m.shape[::-1]) - 1
    columns, rows = np.clip(nearest_nodes, 0, last_node).T
    return rows, columns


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
    rows, columns = _nearest_nodes(ground, covered_points)
    is_hole[rows, columns] |= is_missing[rows, columns]
    return np.asarray(scipy.ndimage.binary_propagation(is_hole, mask=is_missing)) if is_hole.any() else is_hole


def _fills_whole_grid(tiles: Sequence[RasterTile]) -> bool:
    """Whether there is a single tile, which is neither reprojected nor rotated."""
    if len(tiles) > 1:
        return False
    (tile,) = tiles
    is_reprojected = tile.source_system != tile.target_system
    return not is_reprojected and tile.transform.is_rectilinear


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
