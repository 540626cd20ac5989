"""Tells what kind of file a file is, from its first bytes. The file's name does not count."""

import math
import re
from pathlib import Path

from roadwave.io.files.kinds import Kind
from roadwave.io.files.text import decode_leniently, read_blocks

_MAX_CHARACTERS_READ = 1 << 16
_MAX_HEADER_LINES = 20
_MAX_PARQUET_METADATA_BYTES = 1 << 24
_MAX_HEADER_CHARACTERS = 2000
# Text has almost no control characters. Compressed data has about one in ten.
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x1a\x1c\x1d\x1f]")
_MAX_CONTROL_SHARE = 0.02
_CHARACTERS_TESTED_FOR_CONTROLS = 512
# The two letters name the satellite system, such as GP or BD. A sentence that begins with P is a maker's own.
_NMEA_SENTENCE = r"\$[A-OQ-Z][A-Z](GGA|RMC|GLL|GNS),"

# In each of these tables, the first pattern that matches decides.
_KINDS_BY_FIRST_BYTES = {
    rb".{,24}OSMHeader": Kind.OSM_PBF,
    rb"\xff\xe0\x04o5[mc]2": Kind.OSM_O5M,
    # A Shapefile's index has the same header, and then gives the offset of the first record, which is 50 words.
    rb"\0\0\x27\x0a.{96}\0\0\0\x32": Kind.SHAPEFILE_PART,
    rb"\0\0\x27\x0a": Kind.SHAPEFILE,
    # A dBASE table begins with its version and its date.
    rb"\x03.[\x01-\x0c][\x01-\x1f].{8}\0\0": Kind.SHAPEFILE_PART,
    rb"SQLite format 3": Kind.GEOPACKAGE,
    rb"II[*+]\0|MM\0[*+]|EHFA_HEADER_TAG|\0\0\0\x0cjP  |UHL1\d{7}[EW]|DS[BR]B.{,3}\0": Kind.RASTER,
    rb"AC10\d\d\0": Kind.DRAWING,
    rb"fgb.fgb": Kind.FLATGEOBUF,
    rb"LASF.{20}\x01": Kind.POINT_CLOUD,
    rb"glTF.\0|ply\r?\nformat |BLENDER[-_\d]": Kind.MESH,
    rb"[\x0c\x0e].{7}\.FIT": Kind.OTHER_TRACK,
    rb"\xa1\xb2(\xc3\xd4|\x3c\x4d)|(\xd4\xc3|\x4d\x3c)\xb2\xa1|\n\r\r\n.{4}(\x4d\x3c|\x1a\x2b)": Kind.PACKET_CAPTURE,
    rb"PAR1\x15": Kind.PARQUET,
    rb"MATLAB \d\.\d MAT-file|\x93NUMPY|ARROW1\0|PK\x03\x04.{26}[\w-]+\.npy": Kind.ARRAYS,
    rb"\x89HDF|CDF[\x01\x02\x05]": Kind.HDF,
    rb"\xd0\xcf\x11\xe0": Kind.SPREADSHEET,
    rb"PK\x03\x04.{26}(\[Content_Types\]|_rels/|docProps/|xl/|mimetype)": Kind.SPREADSHEET,
    rb"PK\x03\x04.{26}doc\.kml": Kind.KML,
    rb"PK(\x03\x04|\x05\x06)": Kind.ZIP,
    rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a|.{257}ustar[\0 ]": Kind.ARCHIVE,
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|RIFF.{4}WEBP": Kind.PICTURE,
    rb"%PDF-": Kind.PDF,
}
_KINDS_BY_ROOT_TAG = {
    r"(sumo(-?gui)?-?)?configuration": Kind.SUMO_CONFIGURATION,
    r"(netconvert|netgenerate|polyconvert|\w+router|od2trips|activitygen)configuration": Kind.TOOL_CONFIGURATION,
    r".*configuration": Kind.SUMO_CONFIGURATION,
    r"fcd-export": Kind.SUMO_TRACE,
    r"net": Kind.SUMO_NETWORK,
    r"additionals?|add|shapes|polygons|pois": Kind.SUMO_ADDITIONAL,
    r"routes|route-alternatives|trips|flows": Kind.SUMO_ROUTES,
    r"snapshot": Kind.SUMO_STATE,
    r"nodes|edges|connections|types|tllogics": Kind.SUMO_PLAIN_NETWORK,
    r"tripinfos|netstate|summary|meandata|detector|statistics|trajectories|\w+-export": Kind.SUMO_OUTPUT,
    r"osm": Kind.OSM_XML,
    r"osmchange": Kind.OSM_CHANGES,
    r"obstacles": Kind.VEINS_OBSTACLES,
    r"vrtdataset": Kind.RASTER,
    r"pamdataset": Kind.SHAPEFILE_PART,
    r"citymodel|featurecollection": Kind.GML,
    r"kml": Kind.KML,
    r"opendrive": Kind.OPENDRIVE,
    r"collada|scene": Kind.MESH,
    r"gpx": Kind.GPX,
    r"trainingcenterdatabase": Kind.OTHER_TRACK,
    r"antenna": Kind.VEINS_ANTENNAS,
    r"launch": Kind.VEINS_LAUNCH,
    r"workbook": Kind.SPREADSHEET,
    r"svg": Kind.PICTURE,
    r"html": Kind.WEB_PAGE,
    r"error|(service)?exceptionreport": Kind.SERVER_ERROR,
}
# Veins' files have any root element.
_KINDS_BY_INNER_TAG = {r"<obstacles\b": Kind.VEINS_OBSTACLES, r"<Antenna\b": Kind.VEINS_ANTENNAS}
_KINDS_BY_JSON = {
    r'\A\s*\{\s*"error"\s*:\s*[{"]': Kind.SERVER_ERROR,
    r'"type"\s*:\s*"Feature(Collection)?"': Kind.GEOJSON,
    r'"type"\s*:\s*"(CityJSON|Topology)"|"esriGeometry': Kind.OTHER_GEOGRAPHIC_JSON,
    r'"osm3s"\s*:|"type"\s*:\s*"(node|way|relation)"': Kind.OSM_JSON,
    r'"(features|geometry|coordinates)"\s*:|"type"\s*:\s*"(Multi)?(Point|LineString|Polygon)"': Kind.GEOJSON,
}
_KINDS_BY_TEXT = {
    r"\Aversion https://git-lfs": Kind.GIT_LFS_POINTER,
    r"^-----BEGIN [A-Z ]+-----": Kind.PEM,
    r"\A\s*(?i:ncols|nrows|north:)\s+[-\d]|\ADSAA\s": Kind.RASTER,
    r"\A\s*(PROJCR?S|GEOGCR?S|COMPD_CS|COMPOUNDCRS)\[": Kind.SHAPEFILE_PART,
    r"\A\s*[45]\d\d:? [A-Z][A-Za-z ]+\s*\Z|\AYou requested too many nodes": Kind.SERVER_ERROR,
    r"\A\s*0\s+SECTION\s+2\s|\A(?i:version \d+\s+charset )": Kind.DRAWING,
    r"^\s*facet normal |^(v( +-?[\d.]+){3}\s+){3}": Kind.MESH,
    _NMEA_SENTENCE: Kind.NMEA,
    r"^(?i:horizontal|vertical)[ \t]+\d+\s*$": Kind.MSI_PATTERN,
    r"^\$(node_\(|ns_ at )": Kind.NS2_TRACE,
    r"^(#include\s*[<\"]|(package|import) [\w.*]+;)": Kind.SIMULATOR_CODE,
    r"^(import [\w.]+|from [\w.]+ import |def \w+\(|class \w+[(:])": Kind.PYTHON,
    r"^\[(General|Config .+)\]": Kind.OMNETPP_INI,
    r"\A(\s*#.*\n)*\s*(\[\[?[\w.\"-]+\]\]?\s*)*[\w.\"-]+[ \t]*=": Kind.SETTINGS,
}
# These are sought in each of a table's first lines, in lower case.
_KINDS_BY_HEADER = {
    r"timestep_time|\btime\b.*\b(vehicle|person)_x\b": Kind.SUMO_TRACE_TABLE,
    r"rssi|rsrp|rx.?power|\brss\b|\bsignal|path.?loss": Kind.DRIVE_LOG,
    r"^(?!.*time)(?=.*height)(?=.*\b(x|lon|lng|long|longitude)\b)": Kind.STATION_TABLE,
    r"\b(multi)?(polygon|linestring)( z)? ?\(": Kind.GEOMETRY_TABLE,
    r"^\W*(angle|azimuth|elevation)[^,;\t]*[,;\t]\W*(gain|attenuation)": Kind.PATTERN_TABLE,
}

_JSON_START = re.compile(r'[\s\x1e]*(\{|\[\s*[\[{]\s*["\d\[{-]|\[\s*\])')
_COMMENT_OR_DECLARATION = re.compile(r"<!--.*?(-->|\Z)|<[?!][^>]*>", re.DOTALL)
_START_TAG = re.compile(r"<(?:[\w.-]+:)?([\w.-]+)")
_DELIMITER = re.compile(r"[,;\t|]")


def kind_of(path: Path) -> Kind:
    """A gzipped file is of the kind of its content. For plain text, the kind is only a guess."""
    if path.is_dir():
        return Kind.GEODATABASE if any(path.glob("*.gdbtable")) else Kind.FOLDER
    first_block = next(read_blocks(path, math.inf), b"")
    for pattern, kind in _KINDS_BY_FIRST_BYTES.items():
        if re.match(pattern, first_block, re.DOTALL):
            return Kind.GEOPARQUET if kind == Kind.PARQUET and _has_geo_metadata(path) else kind

    text = decode_leniently(first_block)[:_MAX_CHARACTERS_READ]
    if not text.strip():
        return Kind.EMPTY
    if text.lstrip().startswith("<"):
        return _kind_of_xml(text)
    if _has_many_control_characters(text):
        # A GPS receiver may write its binary messages between the sentences.
        return Kind.NMEA if re.search(_NMEA_SENTENCE, text) else Kind.OTHER_BINARY
    if _JSON_START.match(text):
        return _first_kind_found(_KINDS_BY_JSON, text) or Kind.OTHER_JSON
    return _first_kind_found(_KINDS_BY_TEXT, text) or _kind_of_table(text)


def _has_geo_metadata(parquet_path: Path) -> bool:
    """A Parquet file ends with its metadata, the length of that metadata in four bytes, and "PAR1"."""
    with parquet_path.open("rb") as file:
        metadata_end = file.seek(max(parquet_path.stat().st_size - 8, 0))
        metadata_bytes = min(int.from_bytes(file.read(4), "little"), metadata_end, _MAX_PARQUET_METADATA_BYTES)
        file.seek(metadata_end - metadata_bytes)
        return b'"primary_column"' in file.read(metadata_bytes)


def _first_kind_found(kinds_by_pattern: dict[str, Kind], text: str) -> Kind | None:
    for pattern, kind in kinds_by_pattern.items():
        if re.search(pattern, text, re.MULTILINE):
            return kind
    return None


def _has_many_control_characters(text: str) -> bool:
    start = text[:_CHARACTERS_TESTED_FOR_CONTROLS]
    return len(_CONTROL_CHARACTER.findall(start)) > _MAX_CONTROL_SHARE * len(start)


def _kind_of_xml(text: str) -> Kind:
    """No parser is used, because a web page or a damaged file is of a kind too."""
    # SUMO's programs list their options in a comment, as XML.
    elements = _COMMENT_OR_DECLARATION.sub("", text)
    root = _START_TAG.search(elements)
    for pattern, kind in _KINDS_BY_ROOT_TAG.items():
        if root and re.fullmatch(pattern, root[1], re.IGNORECASE):
            return kind
    return _first_kind_found(_KINDS_BY_INNER_TAG, elements) or Kind.OTHER_XML


def _kind_of_table(text: str) -> Kind:
    first_lines = text.lower().splitlines()[:_MAX_HEADER_LINES]
    rows = [line[:_MAX_HEADER_CHARACTERS] for line in first_lines if _DELIMITER.search(line)]
    if not rows:
        return Kind.OTHER_TEXT
    return _first_kind_found(_KINDS_BY_HEADER, "\n".join(rows)) or Kind.TABLE
