"""Lists the files that GDAL reads along with a raster: its sidecar files, and the sources of a VRT mosaic.

This module does not use GDAL. So a server can check the files before GDAL opens any of them.
"""

import os
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

from roadwave.base.errors import InvalidArgumentError, quoted

_SIDECAR_SUFFIXES = (
    *(".prj", ".aux.xml", ".aux", ".ovr", ".msk", ".rrd", ".ige", ".rde", "-wal"),
    *(".tfw", ".tifw", ".tiffw", ".wld", ".pgw", ".pngw", ".j2w", ".jp2w", ".bpw", ".blw", ".bilw", ".tab"),
    *(".hdr", ".stx", ".sgrd", ".rdc", ".ref", ".gri", ".rsc", ".xml", ".mp#", ".grf", ".csy", ".idx", ".til"),
)
# GDAL takes a file for a VRT if this text is among its first bytes.
_VRT_MARK = b"<VRTDataset"
_VRT_HEAD_BYTES = 1024
# GDAL heeds no case in a VRT's names, and takes an attribute in place of an element.
_SOURCE_TAGS = {"sourcefilename", "sourcedataset"}
# These parts of a VRT run code, read the bytes of any file, or name files in other ways than as sources.
_FORBIDDEN_NAMES = {
    *("pixelfunctioncode", "pixelfunctionlanguage", "processingsteps", "arraysource", "group", "vrtrawrasterband"),
    *("rpctransformer", "geoloctransformer", "verticalshiftgrids", "root_path", "overview_file"),
}


def files_of_raster(path: Path) -> Iterator[Path]:
    """Yields each file that belongs to a raster or to a folder of rasters. A file is yielded before it is read."""
    unvisited = files_in_folder(path) if path.is_dir() else [path]
    visited = set()
    while unvisited:
        file = unvisited.pop()
        if file.resolve() in visited:
            continue
        visited.add(file.resolve())
        yield file
        yield from sidecar_files(file)
        if is_vrt(file):
            unvisited += vrt_sources(file, str(file))


def files_in_folder(folder: Path) -> list[Path]:
    """Returns the files in a folder and in its subfolders, in the order of their names. Hidden files are left out."""
    paths = [path for path in folder.rglob("*") if path.is_file()]
    return sorted(path for path in paths if not any(part[0] == "." for part in path.relative_to(folder).parts))


def sidecar_files(path: Path) -> list[Path]:
    """Returns the files beside a raster that hold its header, its place, its reference system or its overviews."""
    sibling_names = os.listdir(path.parent)
    suffix = path.suffix.lower()
    if suffix == ".adf":
        # An ArcInfo grid is a folder of such files.
        names = [name for name in sibling_names if name.lower().endswith(".adf")]
    else:
        unpacked_path = Path(path.name.lower().removesuffix(".gz"))
        starts = (unpacked_path.stem, unpacked_path.name)
        wanted_names = {start + ending for start in starts for ending in _SIDECAR_SUFFIXES}
        if suffix == ".ers":
            wanted_names.add(unpacked_path.stem)
        names = [name for name in sibling_names if name.lower().removesuffix(".gz") in wanted_names]
    sidecars = [path.parent / name for name in sorted(names) if name != path.name]
    return [sidecar for sidecar in sidecars if sidecar.is_file()]


def is_sidecar(path: Path) -> bool:
    return path.name.lower().removesuffix(".gz").endswith(_SIDECAR_SUFFIXES)


def first_bytes(path: Path, count: int) -> bytes:
    """Returns the start of the file as it is stored, also if the file is gzipped."""
    try:
        with path.open("rb") as file:
            return file.read(count)
    except OSError as error:
        raise InvalidArgumentError(f"{path}: {error.strerror}") from None


def is_vrt(path: Path) -> bool:
    return _VRT_MARK in first_bytes(path, _VRT_HEAD_BYTES)


def vrt_sources(path: Path, label: str) -> list[Path]:
    """Returns the files that a VRT names. A VRT that names anything but local files is refused."""
    try:
        root = ElementTree.parse(path).getroot()
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        raise InvalidArgumentError(f"{label}: it is damaged or cut short ({error})") from None
    sources = []
    for element in root.iter():
        tag = _plain_name(element.tag)
        attributes = {_plain_name(name): value for name, value in element.attrib.items()}
        names = {tag, *attributes, attributes.get("key", "").lower(), attributes.get("subclass", "").lower()}
        if forbidden := (names & _FORBIDDEN_NAMES) | (attributes.keys() & _SOURCE_TAGS):
            raise InvalidArgumentError(
                f"{label}: this VRT has {min(forbidden)!r}, and so is more than a mosaic of local files. "
                "Convert it to a GeoTIFF with gdal_translate"
            )
        if tag in _SOURCE_TAGS:
            folder = path.resolve().parent if attributes.get("relativetovrt") == "1" else Path.cwd()
            sources.append(_local_source(folder, element.text or "", label))
    return list(dict.fromkeys(sources))


def _plain_name(name: str) -> str:
    """Returns an XML name in lower case, and without its namespace."""
    return name.rpartition("}")[2].lower()


def _local_source(folder: Path, name: str, label: str) -> Path:
    source = folder / name
    # GDAL takes a name such as "WMS:…" or "http://…" for a service, even if a file has that name.
    if ":" in name or not os.path.isfile(source):
        raise InvalidArgumentError(
            f"{label}: its source {quoted(name)} is missing, or is not a plain local file. "
            "Download the tiles, and give them or their archives with --map"
        )
    return source
