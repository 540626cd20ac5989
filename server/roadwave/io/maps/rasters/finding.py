"""Turns the paths that a user names into a list of single rasters that GDAL can open."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from roadwave.base.cancellation import raise_if_cancelled
from roadwave.base.errors import InvalidArgumentError
from roadwave.io.files.text import read_text
from roadwave.io.maps.rasters import companions, recognition, xyz
from roadwave.io.maps.rasters.archives import Unpacker, is_archive, is_gzipped
from roadwave.io.maps.rasters.gdal import LINKING_DRIVERS_BY_SUFFIX, Dataset, drivers_for, open_dataset, using_rasterio

_MAX_NESTING = 5
# SRTM, ASTER, ALOS and Copernicus ship masks and counts beside their heights. Others ship pictures of the relief.
_NAME_OF_OTHER_LAYER = re.compile(
    r"[_.-](num|swb|msk|stk|edm|flm|hem|wbm|acm|ql|thumb|browse|preview|hillshade|slope|aspect)(\.\w+)*$|^__macosx/",
    re.IGNORECASE,
)
_NAME_OF_SURFACE_MODEL = re.compile(r"(?<![a-z])(dsm|b?dom|mns)(?![a-z])", re.IGNORECASE)
_NAME_OF_HEIGHTS = re.compile(r"[:/](z|dem|dtm|band1|\w*(elev|height|alt|topo)\w*)$", re.IGNORECASE)
_NAME_OF_FEATURES = re.compile(r"^(?!.*(meta|index)).*\.(shp|geojson|gpkg|parquet|osm|pbf|poly\.xml)$", re.IGNORECASE)
_SRTM_NAME = re.compile(r"[ns]\d\d[ew]\d\d\d", re.IGNORECASE)
# These are the starts of a TIFF file and of an Erdas file.
_OVERVIEW_SIGNATURES = (b"II", b"MM", b"EH")


class RasterFile(NamedTuple):
    """One raster. It is opened only while it is read, because a map may have thousands of tiles."""

    label: str
    """The name for messages, such as "tiles.zip/N48E011.hgt"."""
    gdal_name: str
    driver: str
    crs: Any
    """The reference system that the file or its .prj names, as rasterio's CRS. None if they name no system."""
    is_8_bit: bool = False

    @contextmanager
    def open(self) -> Iterator[Dataset]:
        with using_rasterio(self.label), open_dataset(self.gdal_name, (self.driver,)) as dataset:
            yield dataset


class _NotHeightsError(InvalidArgumentError):
    """A file is a picture. In a folder or an archive, such a file is passed over."""


@contextmanager
def find_rasters(paths: Sequence[Path], warnings: list[str]) -> Iterator[list[RasterFile]]:
    """Gives the rasters in the order of the paths, and adds to `warnings`. Unpacked files are deleted afterwards."""
    with TemporaryDirectory(prefix="roadwave-rasters-") as scratch_folder:
        finder = _Finder(Path(scratch_folder), warnings)
        yield [raster for path in paths for raster in finder.find(path.absolute(), str(path), depth=0)]


class _Finder:
    def __init__(self, scratch_folder: Path, warnings: list[str]) -> None:
        self._scratch_folder = scratch_folder.resolve()
        self._unpacker = Unpacker(scratch_folder)
        self._warnings = warnings

    def find(self, path: Path, label: str, depth: int) -> list[RasterFile]:
        """`depth` counts the archives and the folders around the path."""
        raise_if_cancelled()
        if depth > _MAX_NESTING:
            raise InvalidArgumentError(f"{label}: it is packed too many times over. Unpack it")
        if path.is_dir():
            return self._find_in_folder(path, label, depth)
        if is_archive(path):
            return self._find_in_folder(self._unpacker.unpack_archive(path, label), label, depth)
        if is_gzipped(path):
            return self.find(self._unpacker.unpack_gzipped(path, label), label, depth + 1)
        if recognition.is_xyz_grid(path):
            return [self._convert_xyz_grid(path, label)]
        self._check_links(path, label)
        return [_inspect(path, label)]

    def _find_in_folder(self, folder: Path, label: str, depth: int) -> list[RasterFile]:
        rasters = []
        refusals = []
        for path in _main_files(folder, label):
            name = path.relative_to(folder).as_posix()
            if _holds_features(path, name):
                self._warnings.append(f"{label}: only its rasters are read, and {name} is not. Give that file itself.")
            elif _may_hold_heights(path, name):
                try:
                    rasters += self.find(path, f"{label}/{name}", depth + 1)
                except _NotHeightsError as refusal:
                    refusals.append(refusal)
        if not rasters:
            raise refusals[0] if refusals else _NotHeightsError(f"{label}: it holds no raster of heights")
        rasters = self._without_pictures(rasters)
        # Where tiles overlap, the first tile counts. So a terrain model must come before a surface model.
        return sorted(rasters, key=lambda raster: bool(_NAME_OF_SURFACE_MODEL.search(raster.label.removeprefix(label))))

    def _without_pictures(self, rasters: list[RasterFile]) -> list[RasterFile]:
        """Beside rasters with a wider range of values, a raster of 8 bits is a mask or a shaded relief."""
        pictures = [raster for raster in rasters if raster.is_8_bit]
        if len(pictures) in (0, len(rasters)):
            return rasters
        self._warnings.append(
            f"{pictures[0].label}: rasters of 8 bits, such as this, are taken for pictures and are passed over. "
            "If it holds heights, give it with a --map of its own."
        )
        return [raster for raster in rasters if not raster.is_8_bit]

    def _convert_xyz_grid(self, path: Path, label: str) -> RasterFile:
        geotiff = self._unpacker.new_folder() / "grid.tif"
        with using_rasterio(label):
            xyz.convert_to_geotiff(path, geotiff, label)
            return RasterFile(label, str(geotiff), "GTiff", _read_prj(path, label))

    def _check_links(self, path: Path, label: str, outer_vrts: tuple[Path, ...] = ()) -> None:
        """Refuses a file that would make GDAL open anything but local rasters, or leave the file's archive."""
        is_unpacked = path.is_relative_to(self._scratch_folder)
        if is_unpacked and path.suffix.lower() in LINKING_DRIVERS_BY_SUFFIX:
            raise InvalidArgumentError(f"{label}: a raster in this format must be unpacked first")
        for sidecar in companions.sidecar_files(path):
            is_overview = sidecar.suffix.lower() in (".ovr", ".msk")
            if is_overview and companions.first_bytes(sidecar, 2) not in _OVERVIEW_SIGNATURES:
                raise InvalidArgumentError(f"{label}: {sidecar.name} beside it is not a TIFF. Delete that file")
        if not companions.is_vrt(path):
            return
        if path.resolve() in outer_vrts:
            raise InvalidArgumentError(f"{label}: this VRT is one of its own sources")
        for source in companions.vrt_sources(path, label):
            if is_unpacked and not source.resolve().is_relative_to(self._scratch_folder):
                raise InvalidArgumentError(f"{label}: a packed VRT may name only files in its own archive. Unpack it")
            source_label = f"{label}, its source {source.name}"
            self._check_links(source, source_label, (*outer_vrts, path.resolve()))
            _check_vrt_source(source, source_label)


def _main_files(folder: Path, label: str) -> list[Path]:
    """Returns a folder's files without the sources of its VRTs, and with one file for each ArcInfo grid."""
    paths = companions.files_in_folder(folder)
    accompanying = set()
    for path in paths:
        if path.suffix.lower() == ".adf":
            if path.name.lower() != "hdr.adf":
                accompanying.add(path.resolve())
        elif path.suffix.lower() == ".vrt":
            sources = companions.vrt_sources(path, f"{label}/{path.relative_to(folder)}")
            accompanying.update(source.resolve() for source in sources)
    return [path for path in paths if path.resolve() not in accompanying]


def _holds_features(path: Path, name_in_folder: str) -> bool:
    """The name tells, except that a GeoPackage may hold only rasters."""
    return bool(_NAME_OF_FEATURES.match(name_in_folder)) and not recognition.is_raster(path)


def _may_hold_heights(path: Path, name_in_folder: str) -> bool:
    if companions.is_sidecar(path) or _NAME_OF_OTHER_LAYER.search(name_in_folder):
        return False
    return recognition.holds_rasters(path)


def _check_vrt_source(path: Path, label: str) -> None:
    """GDAL would open a source with any of its drivers, and only when the heights are read."""
    if not companions.is_vrt(path):
        with using_rasterio(label), open_dataset(str(path), (*drivers_for(path), "XYZ")) as dataset:
            _refuse_linked_overviews(dataset, label)


def _inspect(path: Path, label: str) -> RasterFile:
    """Opens the file once, and refuses it unless it holds heights and says where they lie."""
    if path.suffix.lower() == ".hgt" and not _SRTM_NAME.match(path.name):
        raise InvalidArgumentError(f"{label}: only its name tells where an SRTM tile lies. Name it like N48E011.hgt")
    if path.suffix.lower() in (".bil", ".bip", ".bsq", ".flt") and not recognition.has_header_beside(path):
        raise InvalidArgumentError(f"{label}: its header is missing. Put {path.stem}.hdr beside it")
    drivers = ("VRT",) if companions.is_vrt(path) else drivers_for(path)
    with using_rasterio(label):
        with open_dataset(str(path), drivers) as dataset:
            gdal_name = str(path) if dataset.count else _choose_grid(dataset.subdatasets, label)
            driver = dataset.driver
        with open_dataset(gdal_name, (driver,)) as dataset:
            _refuse_linked_overviews(dataset, label)
            _refuse_if_not_heights(dataset, label)
            return RasterFile(label, gdal_name, driver, dataset.crs or _read_prj(path, label), _is_8_bit(dataset))


def _choose_grid(gdal_names: Sequence[str], label: str) -> str:
    """Returns the grid of heights among those of a file that has several grids, as netCDF files do."""
    of_heights = [name for name in gdal_names if _NAME_OF_HEIGHTS.search(name)]
    if len(of_heights) == 1:
        return of_heights[0]
    names = ", ".join(name.rpartition(":")[2] for name in gdal_names) or "none"
    raise InvalidArgumentError(
        f"{label}: it is not clear which of its grids has the ground's heights (grids: {names}). "
        "Write that grid to a GeoTIFF with gdal_translate"
    )


def _is_8_bit(dataset: Dataset) -> bool:
    return bool(dataset.dtypes[0] == "uint8")


def _refuse_linked_overviews(dataset: Dataset, label: str) -> None:
    if dataset.get_tag_item("OVERVIEW_FILE", "OVERVIEWS"):
        raise InvalidArgumentError(f"{label}: it names another file for its overviews. Copy it with gdal_translate")


def _refuse_if_not_heights(dataset: Dataset, label: str) -> None:
    if dataset.transform.is_identity or dataset.transform.is_degenerate:
        message = f"{label}: it does not say where on the earth or the map it lies. Is its world file missing?"
        # A tile that has lost its place must not be passed over as a picture.
        raise _NotHeightsError(message) if _is_8_bit(dataset) else InvalidArgumentError(message)
    has_colours = dataset.count >= 3 or dataset.colorinterp[0].name == "palette"
    if has_colours and _is_8_bit(dataset):
        raise _NotHeightsError(f"{label}: it is a picture in colour. The ground needs one band of heights")
    if dataset.count >= 3:
        raise InvalidArgumentError(
            f"{label}: it has {dataset.count} bands. Pick the band of heights with gdal_translate -b"
        )


def _read_prj(path: Path, label: str) -> Any:
    """Returns the reference system in the .prj beside the file, or None. Many of GDAL's drivers do not look there."""
    from rasterio.crs import CRS
    from rasterio.errors import CRSError

    for sidecar in companions.sidecar_files(path):
        if sidecar.suffix.lower() == ".prj":
            try:
                return CRS.from_wkt(read_text(sidecar).strip())
            except CRSError:
                raise InvalidArgumentError(
                    f"{label}: {sidecar.name} holds no reference system in WKT. Delete it, and set map.raster_crs"
                ) from None
    return None
