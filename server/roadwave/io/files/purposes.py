"""Refuses a file that was given to the wrong option, and says which option takes the file.

Every option that takes a file has a `Purpose`, and its reader runs inside `reading_as`. When a reader learns a new
format, add the format's kind to the purpose.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from enum import Enum
from pathlib import Path

from roadwave.base.errors import InvalidArgumentError
from roadwave.io.files.detection import kind_of
from roadwave.io.files.kinds import Kind

_TABLES = {
    Kind.STATION_TABLE,
    Kind.DRIVE_LOG,
    Kind.SUMO_TRACE_TABLE,
    Kind.GEOMETRY_TABLE,
    Kind.PATTERN_TABLE,
    Kind.TABLE,
}
# These kinds are told by a few words of their text, which a good file of another kind may have too.
_GUESSED_KINDS = {
    *_TABLES,
    Kind.SETTINGS,
    Kind.PYTHON,
    Kind.NMEA,
    Kind.SIMULATOR_CODE,
    Kind.MSI_PATTERN,
    Kind.OTHER_TEXT,
}


class Purpose(Enum):
    """What a file is given for. Each purpose has a sentence on the files that serve it, and the set of their kinds."""

    def __init__(self, requirement: str, kinds: set[Kind]) -> None:
        self.requirement = requirement
        self.kinds = kinds

    SCENARIO = (
        "a scenario is a .sumocfg or a floating-car trace",
        {Kind.SUMO_CONFIGURATION, Kind.SUMO_TRACE, Kind.SUMO_TRACE_TABLE, Kind.PARQUET},
    )
    MAP = (
        "a map is SUMO's polygons or network, OpenStreetMap, GeoJSON, a Shapefile, a GeoPackage, GeoParquet "
        "or a raster",
        {
            Kind.SUMO_NETWORK,
            Kind.SUMO_ADDITIONAL,
            Kind.OSM_XML,
            Kind.OSM_PBF,
            Kind.VEINS_OBSTACLES,
            Kind.GEOJSON,
            Kind.SHAPEFILE,
            Kind.GEOPACKAGE,
            Kind.GEOPARQUET,
            Kind.RASTER,
            Kind.OTHER_XML,
        },
    )
    VEHICLE_TYPES = (
        "--vtypes takes SUMO's route files and additional files",
        {Kind.SUMO_ROUTES, Kind.SUMO_ADDITIONAL, Kind.SUMO_STATE, Kind.OTHER_XML},
    )
    STATIONS = "--stations takes a CSV file of stations", {Kind.STATION_TABLE, Kind.TABLE}
    DRIVE_LOG = "the log of a drive test is a CSV file", {Kind.DRIVE_LOG, Kind.TABLE}
    TRACK = "a track is a GPX, NMEA or CSV file", {Kind.GPX, Kind.NMEA, Kind.DRIVE_LOG, Kind.TABLE}
    ANTENNA_PATTERN = (
        "an antenna's pattern is an MSI file, a CSV file of angles and gains, or a file of Veins' antennas",
        {Kind.VEINS_ANTENNAS, Kind.VEINS_OBSTACLES, Kind.MSI_PATTERN, Kind.PATTERN_TABLE, Kind.TABLE, Kind.OTHER_XML},
    )
    SETTINGS = "--config takes a settings file in TOML", {Kind.SETTINGS, Kind.EMPTY}
    MODEL = "a model of your own is a Python file", {Kind.PYTHON, Kind.SETTINGS, Kind.TABLE, Kind.EMPTY}


def wrong_kind_error(path: Path, kind: Kind, purpose: Purpose) -> InvalidArgumentError:
    """Returns an error that says what the file is, what was wanted, and which option takes the file."""
    verb = "looks like" if kind in _GUESSED_KINDS else "is"
    cause = f"{path}: it {verb} {kind.description}, but {purpose.requirement}"
    return InvalidArgumentError(f"{cause}. {kind.advice}" if kind.advice else cause)


@contextmanager
def reading_as(path: Path, purpose: Purpose) -> Iterator[None]:
    """Surrounds the reading of a file. A file that surely is of the wrong kind is refused before it is read.

    If the file's kind is only a guess, the reader tries the file. The guess is then added to the reader's error.
    """
    # A pipe can be read only once, and a missing file is for the reader to report.
    if not (path.is_file() or path.is_dir()):
        yield
        return
    kind = kind_of(path)
    if kind not in purpose.kinds and kind not in _GUESSED_KINDS:
        raise wrong_kind_error(path, kind, purpose)
    try:
        yield
    except InvalidArgumentError as error:
        if kind in purpose.kinds or not kind.advice:
            raise
        raise InvalidArgumentError(f"{error}\nThe file looks like {kind.description}. {kind.advice}") from None
