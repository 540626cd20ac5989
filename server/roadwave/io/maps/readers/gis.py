"""Reads Shapefiles and GeoPackages, through GDAL. Their fields are read as GeoJSON's properties are."""

import logging
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely

from roadwave.base.errors import InvalidArgumentError
from roadwave.io.maps.barrier_tags import is_layer_of_walls
from roadwave.io.maps.features import DrawnAs, Feature, Parts, Role, RoleOfType, check_corner_count
from roadwave.io.maps.formats import Format
from roadwave.io.maps.geopackage import list_geopackage_tables
from roadwave.io.maps.hints import is_named_for_buildings
from roadwave.io.maps.readers.height_columns import is_in_feet
from roadwave.io.maps.readers.map_file import MapFile
from roadwave.io.maps.readers.properties import has_heights_in_metres, tags_from_properties, type_from_properties
from roadwave.io.maps.readers.selection import FeatureSelector

log = logging.getLogger(__name__)

# A Shapefile cuts longer texts.
_MAX_SHAPEFILE_TEXT_BYTES = 254
_DRAWN_AS_BY_DIMENSION = [DrawnAs.POINT, DrawnAs.LINE_OR_AREA, DrawnAs.AREA]


class GisLayer(NamedTuple):
    """One table of features. Every array has one entry for each feature."""

    name: str
    crs: str | None
    """The coordinate reference system, if the file names one."""
    feature_numbers: np.ndarray
    geometries_wkb: np.ndarray
    field_names: list[str]
    columns: list[np.ndarray]
    """The values of each field."""


def read_gis(path: Path, selector: FeatureSelector) -> MapFile:
    """Reads every layer that has geometries."""
    file = read_layers(path, _load_layers(path), selector)
    file.report.warnings += _warn_of_rasters(path)
    return file


def read_layers(path: Path, layers: list[GisLayer], selector: FeatureSelector) -> MapFile:
    file = MapFile(path, Format.GIS)
    for layer in layers:
        file.has_coordinates_in_feet |= is_in_feet(layer.crs)
        file.has_heights_in_metres |= has_heights_in_metres(layer.field_names)
        file.report.warnings += _warn_of_cut_tags(path, layer)
        selector.select(_features_of_layer(path, layer, selector.role_of_type), file)
    return file


def _load_layers(path: Path) -> list[GisLayer]:
    try:
        import pyogrio
    except ImportError:
        raise InvalidArgumentError(f"{path}: reading it needs pyogrio: pip install 'roadwave[gis]'") from None
    layers = []
    try:
        for name, geometry_type in pyogrio.list_layers(path):
            if not geometry_type:
                continue
            metadata, numbers, geometries, columns = pyogrio.raw.read(path, layer=name, return_fids=True)
            layers.append(GisLayer(name, metadata["crs"], numbers, geometries, list(metadata["fields"]), columns))
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
        raise InvalidArgumentError(
            f"{path}: it is damaged, or a file that belongs to it is missing ({error})"
        ) from None
    return layers


def _warn_of_rasters(path: Path) -> list[str]:
    """A raster beside features is not taken for the ground, since it may as well be the roofs or a photograph."""
    return [
        f"{path}: only its features are read, and its raster {name!r} is not. If that raster is the ground, write it "
        f"to a file with `gdal_translate GPKG:{path}:{name} ground.tif`, and add --map ground.tif."
        for name in list_geopackage_tables(path).rasters
    ]


def _warn_of_cut_tags(path: Path, layer: GisLayer) -> list[str]:
    columns = dict(zip(map(str.lower, layer.field_names), layer.columns, strict=True))
    if path.suffix.lower() != ".shp" or "other_tags" not in columns:
        return []
    # The cut may fall a little earlier, before a character of several bytes.
    count = sum(len(str(text).encode()) > _MAX_SHAPEFILE_TEXT_BYTES - 4 for text in columns["other_tags"])
    if not count:
        return []
    return [
        f"{path}: a Shapefile cuts other_tags at {_MAX_SHAPEFILE_TEXT_BYTES} bytes, so {count:,} features may have "
        "lost their heights. Convert to a GeoPackage, or give the OpenStreetMap file itself."
    ]


def _features_of_layer(path: Path, layer: GisLayer, role_of_type: RoleOfType) -> Iterator[Feature]:
    """A feature without a type has its layer's name as its type."""
    shapes = shapely.from_wkb(layer.geometries_wkb, on_invalid="fix")
    has_z = _find_shapes_with_z(shapes)
    shapes, in_degrees = _convert_to_degrees(path, shapely.force_2d(shapes), layer.crs)
    # In a layer that is named for buildings, an area is a building, unless OpenStreetMap's keys can say otherwise.
    has_building_field = any(name.lower() == "building" for name in layer.field_names)
    is_building_layer = is_named_for_buildings(layer.name) and not has_building_field
    role_by_layer_name = {
        DrawnAs.AREA: Role.BUILDING if is_building_layer else None,
        DrawnAs.LINE_OR_AREA: Role.WALL if is_layer_of_walls(layer.name) else None,
    }
    for index, (number, shape) in enumerate(zip(layer.feature_numbers.tolist(), shapes, strict=True)):
        properties = {name: column[index] for name, column in zip(layer.field_names, layer.columns, strict=True)}
        tags = tags_from_properties(properties)
        feature_type = type_from_properties(tags, role_of_type)
        # A missing geometry has the dimension -1.
        drawn_as = _DRAWN_AS_BY_DIMENSION[max(shapely.get_dimensions(shape), 0)]
        has_osm_type = "." in feature_type
        yield Feature(
            id=tags.get("id") or tags.get("osm_id") or tags.get("osm_way_id") or str(number),
            type=feature_type or layer.name,
            parse_parts=partial(_parse_parts, shape),
            in_degrees=in_degrees,
            tags=tags,
            origin=f"{path}, {layer.name} {number}",
            default_role=None if has_osm_type else role_by_layer_name.get(drawn_as),
            drawn_as=drawn_as,
            has_z=bool(has_z[index]),
        )


def _find_shapes_with_z(shapes: np.ndarray) -> np.ndarray:
    """Returns a flag for each shape. A z of 0 says nothing."""
    points, shape_of_point = shapely.get_coordinates(shapes, include_z=True, return_index=True)
    has_z = np.zeros(len(shapes), np.bool_)
    has_z[shape_of_point[np.abs(points[:, 2]) > 0]] = True
    return has_z


def _convert_to_degrees(path: Path, shapes: np.ndarray, crs: str | None) -> tuple[np.ndarray, bool]:
    """Returns the shapes, and whether they are now in degrees. Without a reference system, their size decides."""
    import pyproj

    if crs is None or pyproj.CRS(crs).is_engineering:
        points = shapely.get_coordinates(shapes)
        in_degrees = bool(len(points) and np.abs(points).max() <= 180 and np.ptp(points, axis=0).max() < 2)
        log.warning(f"{path} names no reference system, and is read as {'degrees' if in_degrees else 'SUMO metres'}.")
        return shapes, in_degrees
    to_degrees = pyproj.Transformer.from_crs(crs, "OGC:CRS84", always_xy=True).transform
    return shapely.transform(shapes, lambda points: np.column_stack(to_degrees(*points.T))), True


def _parse_parts(shape: Any) -> Parts:
    check_corner_count(int(shapely.get_num_coordinates(shape)))
    parts = []
    # A collection may hold multipolygons, so it is taken apart twice.
    for part in shapely.get_parts(shapely.get_parts(shape)):
        if not part.is_empty:
            rings = shapely.get_rings(part) if isinstance(part, shapely.Polygon) else [part]
            parts.append([list(ring.coords) for ring in rings])
    return parts
