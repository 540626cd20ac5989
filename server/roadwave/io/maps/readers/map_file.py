"""What every reader returns."""

from dataclasses import dataclass, field
from pathlib import Path

from roadwave.io.maps.features import OsmWay, ParsedFeature, TypeCounts
from roadwave.io.maps.formats import Format
from roadwave.io.maps.readers.polygon_header import PolygonHeader
from roadwave.io.maps.report import Report


@dataclass
class MapFile:
    """The content of one map file, in the file's own coordinates. A reader fills in the fields that its format has."""

    path: Path
    format: Format
    features: list[ParsedFeature] = field(default_factory=list)
    """The obstacles, and any roads that are to be cut out of foliage."""
    ways: list[OsmWay] = field(default_factory=list)
    """The OpenStreetMap ways that the heights need."""
    header: PolygonHeader | None = None
    """The header of a SUMO polygon file, which may state the file's own frame."""
    has_unmarked_holes: bool = False
    """Whether an outline inside another outline may stand for a hole in it."""
    types: TypeCounts = field(default_factory=TypeCounts)
    """All the file's features, whether they matter or not."""
    report: Report = field(default_factory=Report)
    """What has been found in this file so far."""
