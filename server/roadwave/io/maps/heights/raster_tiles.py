"""Finds where one raster lies in the run's frame."""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from roadwave.base.arrays import Flags, Floats
from roadwave.base.errors import InvalidArgumentError
from roadwave.io.maps.frames import Frame
from roadwave.io.maps.placement import Placement
from roadwave.io.maps.projections import projection_of_gis_system, transformer_to_degrees
from roadwave.io.maps.rasters.finding import RasterFile
from roadwave.io.maps.rasters.gdal import Dataset
from roadwave.io.maps.rasters.units import HeightUnit, height_unit
from roadwave.io.maps.settings import MapSettings

_ReferenceSystem: TypeAlias = Any  # A coordinate reference system, as rasterio's CRS or as text.
_Affine: TypeAlias = Any  # rasterio's Affine, which turns a column and a row into the raster's own coordinates.

# A raster in the run's own metres needs no reprojection. Any system will do, if it is both the source and the target.
_ANY_SYSTEM = "EPSG:3857"
# A tile's place is found from a square lattice of points, with this many points on each side.
_LATTICE_SIDE = 9
# A cell with a smaller area, in the raster's own units, is measured in degrees.
_MAX_CELL_AREA_IN_DEGREES = 0.04**2
# No projection holds for a whole continent. Of a raster that spans more degrees, only the part about the map is placed.
_MAX_SPAN_DEGREES = 10.0
_MARGIN_DEGREES = 0.5
# The frame is compared with GDAL's system up to this far about the map.
_FIT_MARGIN_M = 100.0
# A smaller difference between the two comes from rounding.
_MIN_CORRECTION_M = 0.02
SET_SYSTEM = "name the raster's reference system, as in --set map.raster_crs=EPSG:25832"


class RasterTile(NamedTuple):
    """A raster, and its place in the run's frame."""

    file: RasterFile
    transform: _Affine
    unit: HeightUnit
    source_system: _ReferenceSystem
    """The system of the file's own coordinates."""
    target_system: _ReferenceSystem
    """The system that GDAL resamples into. It has the projection of the run's frame."""
    to_target: _Affine
    """Turns the run's metres into the coordinates of `target_system`."""
    bounds: Floats
    """The tile's west, south, east and north, in the run's frame."""
    cell_m: float
    """The shorter side of one of the file's cells."""


def place_tile(file: RasterFile, settings: MapSettings, placement: Placement, map_points: Floats) -> RasterTile:
    """`map_points` are points of the map. They decide whether the network's offset applies to a raster in metres."""
    with file.open() as dataset:
        from rasterio import Affine

        crs = _reference_system(file, dataset, settings)
        unit = height_unit(dataset, crs, settings.raster_height_unit, file.label)
        transform = dataset.transform
        cell_bounds = np.array([0, 0, dataset.width, dataset.height])
        has_run_projection = bool(placement.frame and placement.frame.projection)
        if crs and crs.is_geographic:
            map_lon_lat = placement.frame.unproject(map_points) if placement.frame and has_run_projection else None
            transform, cell_bounds = _part_about_map(transform, cell_bounds, map_lon_lat)
        lattice = _lattice_over(transform, cell_bounds)

        is_in_metres = not crs or (crs.is_projected and crs.linear_units_factor[1] == 1)
        if crs and (has_run_projection or not is_in_metres):
            lattice_m = placement.from_degrees(_to_degrees(crs, lattice), lambda _: file.label)
            assert placement.frame
            source_system = crs
            target_system = placement.frame.reference_system(file.label)
            points_m = map_points if len(map_points) else lattice_m
            to_target = _fit_to_target(placement.frame, source_system, target_system, points_m)
        else:
            source_system = target_system = _ANY_SYSTEM
            offset_m = _guess_offset_m(lattice, _frame_for_metres(file, crs, placement), map_points)
            lattice_m = lattice + offset_m
            to_target = Affine.translation(*-offset_m)

    column_count, row_count = cell_bounds[2:] - cell_bounds[:2]
    # These are the lattice's corners at the other end of the raster's first row and of its first column.
    cell_width_m = math.dist(lattice_m[0], lattice_m[-_LATTICE_SIDE]) / int(column_count)
    cell_height_m = math.dist(lattice_m[0], lattice_m[_LATTICE_SIDE - 1]) / int(row_count)
    cell_m = min(cell_width_m, cell_height_m)
    return RasterTile(file, transform, unit, source_system, target_system, to_target, bounds_of(lattice_m), cell_m)


def bounds_of(points: Floats) -> Floats:
    """Returns the west, south, east and north of the points."""
    return np.append(points.min(axis=0), points.max(axis=0))


def is_within(bounds: Floats, points: Floats) -> Flags:
    """Returns for each point whether it is within the bounds, or at most a metre outside."""
    return np.asarray(((bounds[:2] - 1 <= points) & (points <= bounds[2:] + 1)).all(axis=1))


def _reference_system(file: RasterFile, dataset: Dataset, settings: MapSettings) -> _ReferenceSystem:
    """Returns the raster's own system, or else that of the settings. Returns None for the network's metres."""
    from rasterio.crs import CRS
    from rasterio.errors import CRSError

    if file.crs and (file.crs.is_geographic or file.crs.is_projected):
        return file.crs
    if settings.raster_crs:
        try:
            crs = CRS.from_user_input(settings.raster_crs)
        except (CRSError, ValueError):
            crs = None
        if not (crs and (crs.is_geographic or crs.is_projected)):
            raise InvalidArgumentError(f"map.raster_crs: PROJ knows no system for x and y as {settings.raster_crs}")
        return crs
    max_lon, max_lat = np.abs(np.reshape(dataset.bounds, (2, 2))).max(axis=0)
    fits_on_globe = max_lon < 361 and max_lat < 91
    has_tiny_cells = abs(dataset.transform.determinant) < _MAX_CELL_AREA_IN_DEGREES
    return CRS.from_epsg(4326) if fits_on_globe and has_tiny_cells else None


def _part_about_map(transform: _Affine, cell_bounds: Floats, map_lon_lat: Floats | None) -> tuple[_Affine, Floats]:
    """For a raster in degrees: returns its transform, and the first and the last column and row that are placed."""
    from rasterio import Affine

    west, south, east, north = bounds_of(_lattice_over(transform, cell_bounds))
    map_bounds = bounds_of(map_lon_lat) if map_lon_lat is not None and len(map_lon_lat) else None
    # Some rasters count their longitudes from 0 to 360.
    if west >= 180 or (east > 181 and map_bounds is not None and map_bounds[2] < 0):
        transform = Affine.translation(-360, 0) * transform
    if map_bounds is None or max(east - west, north - south) <= _MAX_SPAN_DEGREES:
        return transform, cell_bounds
    corners = map_bounds.reshape(2, 2) + np.array([[-_MARGIN_DEGREES], [_MARGIN_DEGREES]])
    corner_cells = np.column_stack(~transform * tuple(corners.T))
    start = np.maximum(np.floor(corner_cells.min(axis=0)), 0)
    stop = np.minimum(np.ceil(corner_cells.max(axis=0)), cell_bounds[2:])
    return transform, np.append(start, stop) if (start < stop).all() else cell_bounds


def _lattice_over(transform: _Affine, cell_bounds: Floats) -> Floats:
    """Returns points that cover the cells from edge to edge, column by column, in the raster's own coordinates."""
    # For `mgrid`, an imaginary step is a number of points.
    point_count: Any = _LATTICE_SIDE * 1j
    first_column, first_row, last_column, last_row = cell_bounds.tolist()
    columns, rows = np.mgrid[first_column:last_column:point_count, first_row:last_row:point_count].reshape(2, -1)
    affine_matrix = np.reshape(transform[:6], (2, 3))
    xs, ys = affine_matrix @ np.array([columns, rows, np.ones(len(rows))])
    return np.column_stack([xs, ys])


def _to_degrees(crs: _ReferenceSystem, points: Floats) -> Floats:
    return np.column_stack(transformer_to_degrees(crs.to_wkt()).transform(*points.T))


def _fit_to_target(frame: Frame, source: _ReferenceSystem, target: _ReferenceSystem, points_m: Floats) -> _Affine:
    """Returns the transform from the run's metres to the target system, about these points.

    GDAL orders the axes and shifts the datum in its own way, which need not be SUMO's. So some points go from the frame
    into the raster's system as all degrees do, and GDAL takes them on to the target. The transform is fitted to them.
    """
    from rasterio import Affine, warp

    west, south, east, north = bounds_of(points_m)
    xs = np.linspace(west - _FIT_MARGIN_M, east + _FIT_MARGIN_M, 3)
    ys = np.linspace(south - _FIT_MARGIN_M, north + _FIT_MARGIN_M, 3)
    samples_m = np.column_stack([axis.ravel() for axis in np.meshgrid(xs, ys)])
    lon, lat = frame.unproject(samples_m).T
    in_source = transformer_to_degrees(source.to_wkt()).transform(lon, lat, direction="INVERSE")
    removal_of_offset = Affine.translation(*np.negative(frame.offset_m))
    if not np.isfinite(in_source).all():
        return removal_of_offset
    in_target = np.column_stack(warp.transform(source, target, *in_source))
    if np.abs(in_target + frame.offset_m - samples_m).max() < _MIN_CORRECTION_M:
        return removal_of_offset

    middle_m = samples_m.mean(axis=0)
    matrix = np.linalg.lstsq(samples_m - middle_m, in_target - in_target.mean(axis=0))[0].T
    shift = in_target.mean(axis=0) - matrix @ middle_m
    return Affine(*matrix[0], shift[0], *matrix[1], shift[1])


def _frame_for_metres(file: RasterFile, crs: _ReferenceSystem, placement: Placement) -> Frame:
    """Returns the run's frame. If the run has no frame yet, the raster's metres become that frame."""
    try:
        placement.check_metres_allowed(file.label)
    except InvalidArgumentError as error:
        raise InvalidArgumentError(f"{error}. Or {SET_SYSTEM}") from None
    if placement.frame is None:
        placement.frame = Frame(projection_of_gis_system(crs.to_wkt()) if crs else "", (0.0, 0.0))
    return placement.frame


def _guess_offset_m(lattice: Floats, frame: Frame, map_points: Floats) -> Floats:
    """netconvert may have moved the network from the raster's metres. Its offset counts if more is then covered.

    A tile that covers none of the points either way goes to the place that is nearer to the map.
    """
    if not len(map_points):
        return np.zeros(2)

    def rank(offset_m: Floats) -> tuple[int, float]:
        covered_count = int(is_within(bounds_of(lattice + offset_m), map_points).sum())
        distance_m = 0.0 if covered_count else math.dist(lattice.mean(axis=0) + offset_m, map_points.mean(axis=0))
        return -covered_count, distance_m

    return min(np.zeros(2), np.array(frame.offset_m), key=rank)
