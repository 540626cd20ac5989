"""Tells the format of a map file from its content. The file's name does not count."""

from collections.abc import Sequence
from enum import Enum, auto
from itertools import islice
from pathlib import Path

from roadwave.io.files.text import read_blocks, read_text_blocks
from roadwave.io.files.xml import read_elements

# The bytes with which binary files begin.
_SHAPEFILE_SIGNATURE = b"\0\0\x27\x0a"
_GEOPACKAGE_SIGNATURE = b"SQLite format 3"
_TIFF_SIGNATURES = b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"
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
    RASTER = auto()
    """A GeoTIFF with the heights of the ground."""


def format_of(path: Path) -> Format:
    first_bytes = next(read_blocks(path), b"")[:32]
    if b"OSMHeader" in first_bytes:
        return Format.PBF
    if first_bytes.startswith((_SHAPEFILE_SIGNATURE, _GEOPACKAGE_SIGNATURE)):
        return Format.GIS
    if first_bytes.startswith(_TIFF_SIGNATURES):
        return Format.RASTER
    first_text = next(read_text_blocks(path), "")
    if first_text.lstrip().startswith("{"):
        return Format.GEOJSON
    return _format_of_xml(path)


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
