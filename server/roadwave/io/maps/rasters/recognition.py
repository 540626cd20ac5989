"""Tells whether a file, a folder or an archive holds rasters. Several raster formats have no signature."""

import zipfile
from pathlib import Path, PurePath
from typing import IO

from roadwave.base.errors import InvalidArgumentError
from roadwave.io.files.detection import kind_of
from roadwave.io.files.kinds import Kind
from roadwave.io.files.text import decode_leniently, read_blocks
from roadwave.io.maps.geopackage import list_geopackage_tables
from roadwave.io.maps.rasters.archives import TAR_ENDINGS, is_archive, members_of, naming_unpacking_errors
from roadwave.io.maps.rasters.companions import files_in_folder, sidecar_files
from roadwave.io.maps.rasters.gdal import LINKING_DRIVERS_BY_SUFFIX, drivers_for, open_dataset, using_rasterio
from roadwave.io.maps.rasters.xyz import looks_like_xyz_grid

# These files hold bare numbers, so their first bytes can look like anything.
_HEADERLESS_SUFFIXES = {".hgt", ".bil", ".bip", ".bsq", ".flt", ".sdat", ".gri"}
# These are rasters if a header lies beside them.
_VAGUE_SUFFIXES = {"", ".dat", ".bin", ".raw", ".img", ".dem", ".rst"}
_HEADER_SUFFIXES = {".hdr", ".rdc", ".rsc"}
_RASTER_SUFFIXES = {
    *_HEADERLESS_SUFFIXES,
    *LINKING_DRIVERS_BY_SUFFIX,
    *(".tif", ".tiff", ".vrt", ".img", ".jp2", ".nc", ".bag", ".adf", ".asc", ".xyz", ".grd", ".dem", ".bt"),
    *(".dt0", ".dt1", ".dt2", ".j2k", ".ntf", ".grb", ".grb2", ".grib", ".grib2"),
    *(".hf2", ".hfz", ".ter", ".sigdem", ".gxf", ".byn"),
}
# An archive that has one of these sidecar files has a raster.
_TELLING_SIDECAR_ENDINGS = (*_HEADER_SUFFIXES, ".pgw", ".pngw", ".wld", ".aux.xml")
_TEXT_KINDS = {Kind.OTHER_TEXT, Kind.TABLE, Kind.STATION_TABLE}
_KINDS_TO_TRY = {*_TEXT_KINDS, Kind.OTHER_BINARY, Kind.HDF, Kind.PICTURE, Kind.SETTINGS}
_HEAD_BYTES = 1 << 16
_GEOPACKAGE_HEAD_BYTES = 1 << 20
_MAX_NESTED_ARCHIVES = 2


def holds_rasters(path: Path) -> bool:
    """Whether the path is a raster, or a folder or an archive with a raster in it."""
    if path.is_dir():
        return any(map(holds_rasters, files_in_folder(path)))
    if is_archive(path):
        with naming_unpacking_errors(str(path)):
            return any(_is_raster_member(name, content) for name, content in members_of(path))
    return is_raster(path)


def is_raster(path: Path) -> bool:
    """Whether a single file is a raster, or is named as one. The file may be gzipped."""
    suffix = _suffix_of(path)
    if suffix in _HEADERLESS_SUFFIXES or suffix in LINKING_DRIVERS_BY_SUFFIX:
        return True
    if suffix in _VAGUE_SUFFIXES and has_header_beside(path):
        return True
    kind = kind_of(path)
    if kind == Kind.GEOPACKAGE:
        return _is_geopackage_of_rasters(path)
    if kind in _KINDS_TO_TRY:
        # Antenna patterns have the suffix of Esri's binary grids too.
        is_named_as_raster = suffix in _RASTER_SUFFIXES and not (suffix == ".adf" and kind in _TEXT_KINDS)
        return is_named_as_raster or is_xyz_grid(path) or _is_placed_raster(path)
    return kind == Kind.RASTER


def is_xyz_grid(path: Path) -> bool:
    if kind_of(path) not in _TEXT_KINDS:
        return False
    head = decode_leniently(next(read_blocks(path), b""))[:_HEAD_BYTES]
    return _suffix_of(path) == ".xyz" or looks_like_xyz_grid(head)


def _suffix_of(path: PurePath) -> str:
    """Returns the suffix in lower case. For a gzipped file, this is the suffix before ".gz"."""
    return PurePath(path.name.lower().removesuffix(".gz")).suffix


def has_header_beside(path: Path) -> bool:
    return any(_suffix_of(sidecar) in _HEADER_SUFFIXES for sidecar in sidecar_files(path))


def _is_geopackage_of_rasters(path: Path) -> bool:
    """A GeoPackage that also has features counts as a map of those features."""
    tables = list_geopackage_tables(path)
    return bool(tables.rasters) and not tables.features


def _is_placed_raster(path: Path) -> bool:
    """Asks GDAL. A picture that does not say where it lies is no raster."""
    try:
        with using_rasterio(str(path)), open_dataset(str(path.absolute()), drivers_for(path)) as dataset:
            return bool(dataset.subdatasets) or not dataset.transform.is_identity
    except InvalidArgumentError:
        return False


def _is_raster_member(name: PurePath, content: IO[bytes], depth: int = 0) -> bool:
    """Judges a file in an archive, mostly by its name."""
    suffix = _suffix_of(name)
    if suffix in _RASTER_SUFFIXES or name.name.lower().endswith((*_TELLING_SIDECAR_ENDINGS, *TAR_ENDINGS)):
        return True
    if suffix == ".zip" and depth < _MAX_NESTED_ARCHIVES:
        with zipfile.ZipFile(content) as inner:
            return any(_is_raster_member(PurePath(entry), inner.open(entry), depth + 1) for entry in inner.namelist())
    if suffix == ".gpkg":
        return b"2d-gridded-coverage" in content.read(_GEOPACKAGE_HEAD_BYTES)
    text = decode_leniently(content.read(_HEAD_BYTES))
    return text.lstrip().lower().startswith("ncols") or looks_like_xyz_grid(text)
