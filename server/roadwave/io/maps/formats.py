"""Tells map files apart by what is in them."""

from collections.abc import Sequence
from enum import Enum, auto
from itertools import islice
from pathlib import Path

from roadwave.io.files.text import read_blocks, read_text_blocks
from roadwave.io.files.xml import read_elements

_SHAPEFILE, _GEOPACKAGE = b"\0\0\x27\x0a", b"SQLite format 3"
_TIFFS = b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"


class Format(Enum):
    POLYGONS = auto()
    NETWORK = auto()
    VEINS = auto()
    OSM = auto()
    PBF = auto()
    GEOJSON = auto()
    GIS = auto()
    RASTER = auto()


def format_of(path: Path) -> Format:
    if b"OSMHeader" in (head := next(read_blocks(path), b"")[:32]):
        return Format.PBF
    if head.startswith((_SHAPEFILE, _GEOPACKAGE)):
        return Format.GIS
    if head.startswith(_TIFFS):
        return Format.RASTER
    if next(read_text_blocks(path), "").lstrip().startswith("{"):
        return Format.GEOJSON
    tags = [element.tag for element in islice(read_elements(path), 200)]
    return {"net": Format.NETWORK, "osm": Format.OSM}.get(tags[0]) or (
        Format.VEINS if "obstacles" in tags else Format.POLYGONS
    )


def chosen_maps(named: Sequence[Path], own: Sequence[Path]) -> tuple[list[Path], bool]:
    """The files of a scenario's map, and whether the user named its outlines. A raster replaces none of its `own`."""
    has_outlines = any(format_of(path) != Format.RASTER for path in named)
    return [*named] if has_outlines else [*own, *named], has_outlines
