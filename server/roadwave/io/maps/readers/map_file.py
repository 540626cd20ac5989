"""What every reader returns."""

from dataclasses import dataclass, field
from pathlib import Path

from roadwave.io.maps.features import Feature, OsmWay, ParsedFeature, TypeCounts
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
    has_heights_in_metres: bool = False
    """Whether the file was made from OpenStreetMap or Overture, whose heights are metres in any reference system."""
    has_coordinates_in_feet: bool = False
    """Whether the file's reference system is in feet, as American State Plane systems are."""
    left_out_buildings: list[Feature] = field(default_factory=list)
    """The buildings that are underground or of an ignored type. Their parts are left out too."""
    types: TypeCounts = field(default_factory=TypeCounts)
    """All the file's features, whether they matter or not."""
    report: Report = field(default_factory=Report)
    """What has been found in this file so far."""

    @property
    def is_from_osm(self) -> bool:
        """Whether this is OpenStreetMap's own file, or what polyconvert made of such a file."""
        return self.format in (Format.OSM, Format.PBF) or bool(self.header and self.header.is_from_osm)
