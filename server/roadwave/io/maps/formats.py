"""Tells the format of a map file from its content. The file's name counts only for rasters that have no signature."""

from collections.abc import Sequence
from enum import Enum, auto
from itertools import islice
from pathlib import Path

from roadwave.io.files.detection import kind_of
from roadwave.io.files.kinds import Kind
from roadwave.io.files.purposes import Purpose, wrong_kind_error
from roadwave.io.files.xml import read_elements
from roadwave.io.maps.rasters.recognition import holds_rasters

# Veins' <obstacles> need not be the root element, so it is sought among this many elements.
_MAX_ELEMENTS_SEARCHED = 200


class Format(Enum):
    POLYGONS = auto()
    """A SUMO additional file, with <poly> and <poi> elements."""
    NETWORK = auto()
    """A SUMO network."""
    VEINS = auto()
    """Veins' <obstacles>."""
    OSM = auto()
    """OpenStreetMap's XML."""
    PBF = auto()
    """OpenStreetMap's binary format."""
    GEOJSON = auto()
    GIS = auto()
    """A Shapefile or a GeoPackage."""
    GEOPARQUET = auto()
    RASTER = auto()
    """A raster with the heights of the ground, or a folder or an archive of such rasters."""


_FORMATS_BY_KIND = {
    Kind.OSM_PBF: Format.PBF,
    Kind.GEOJSON: Format.GEOJSON,
    Kind.SHAPEFILE: Format.GIS,
    Kind.GEOPACKAGE: Format.GIS,
    Kind.GEOPARQUET: Format.GEOPARQUET,
}
# SUMO does not heed the root element of an additional file, so any of these may hold polygons.
_KINDS_READ_AS_XML = {
    Kind.SUMO_NETWORK,
    Kind.SUMO_ADDITIONAL,
    Kind.SUMO_ROUTES,
    Kind.SUMO_PLAIN_NETWORK,
    Kind.SUMO_OUTPUT,
    Kind.OSM_XML,
    Kind.VEINS_OBSTACLES,
    Kind.OTHER_XML,
}


def format_of(path: Path) -> Format:
    """Raises an error that says what the file is, if the file cannot be a map."""
    if holds_rasters(path):
        return Format.RASTER
    kind = kind_of(path)
    if kind in _FORMATS_BY_KIND:
        return _FORMATS_BY_KIND[kind]
    if kind in _KINDS_READ_AS_XML:
        return _format_of_xml(path)
    raise wrong_kind_error(path, kind, Purpose.MAP)


def _format_of_xml(path: Path) -> Format:
    tags = [element.tag for element in islice(read_elements(path), _MAX_ELEMENTS_SEARCHED)]
    if tags[0] == "net":
        return Format.NETWORK
    if tags[0] == "osm":
        return Format.OSM
    return Format.VEINS if "obstacles" in tags else Format.POLYGONS


def choose_map_files(named: Sequence[Path], own: Sequence[Path]) -> tuple[list[Path], bool]:
    """Returns the files of a scenario's map, and whether the user chose its outlines.

    The files that the user `named` replace the scenario's `own` files, unless they are all rasters.
    """
    if all(format_of(path) == Format.RASTER for path in named):
        return [*own, *named], False
    return [*named], True
