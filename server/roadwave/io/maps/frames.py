"""A frame is a coordinate system in metres, as SUMO defines it: a map projection and an offset."""

from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from roadwave.base.arrays import Floats
from roadwave.base.errors import InvalidArgumentError
from roadwave.io.files.sumo_values import number
from roadwave.io.files.xml import read_elements
from roadwave.io.maps.projections import reference_system_of, sumo_transformer, transformer_without_datum_shift

if TYPE_CHECKING:
    from pyproj import Transformer

# What SUMO writes in place of a PROJ string if there is no projection, and for its `--simple-projection`.
_NO_PROJECTION = "!"
_SIMPLE_PROJECTION = "-"
# The simple projection's scale at the equator.
_EAST_M_PER_DEGREE = 111320.0
_NORTH_M_PER_DEGREE = 111136.0


class Frame(NamedTuple):
    """The content of SUMO's <location> element."""

    projection: str
    """A PROJ string, a reference system such as "EPSG:27700", or "-" for SUMO's simple projection.

    It is empty if the metres are not tied to the globe.
    """
    offset_m: tuple[float, float]
    """What is added to x and y after the projection."""
    shifts_datum: bool = True
    """False for a network that was made without the datum shift that its projection names."""

    def project(self, lon_lat: Floats) -> Floats:
        """Converts rows of (longitude, latitude) to rows of (x, y)."""
        lon, lat = lon_lat.T
        if self.projection == _SIMPLE_PROJECTION:
            projected_m = lon_lat * metres_per_degree(lat)
        else:
            projected_m = np.column_stack(self._transformer().transform(lon, lat))
        return np.asarray(projected_m + self.offset_m)

    def unproject(self, points_m: Floats) -> Floats:
        """Converts rows of (x, y) to rows of (longitude, latitude)."""
        projected_m = points_m - self.offset_m
        x, y = projected_m.T
        if self.projection == _SIMPLE_PROJECTION:
            lat = y / _NORTH_M_PER_DEGREE
            return np.asarray(projected_m / metres_per_degree(lat))
        return np.column_stack(self._transformer().transform(x, y, direction="INVERSE"))

    def steps_on_ground_m(self, points_m: Floats) -> Floats:
        """Returns how far east and north a step of one unit along x, and along y, goes from each point.

        The result's axes are the point, x or y, and east or north. The lengths are good to 1%.
        """
        lon_lat = self.unproject(points_m)
        ends = np.stack([self.unproject(points_m + step) for step in np.eye(2)], axis=1)
        with np.errstate(invalid="ignore"):
            return np.asarray((ends - lon_lat[:, None]) * metres_per_degree(lon_lat[:, 1])[:, None])

    def reference_system(self, needed_by: str) -> str:
        """Returns the projection as WKT, for libraries that know PROJ and not SUMO. An error names `needed_by`.

        The system's coordinates may differ from the frame's by a datum shift, and by the order of the axes.
        """
        if self.projection == _SIMPLE_PROJECTION:
            raise InvalidArgumentError(f"{needed_by}: it cannot be laid on a network made with --simple-projection")
        system = reference_system_of(self.projection)
        if system is None:
            raise InvalidArgumentError(f"{needed_by}: it cannot be laid on a network whose projection is a pipeline")
        return system

    def _transformer(self) -> "Transformer":
        if self.shifts_datum:
            return sumo_transformer(self.projection)
        return transformer_without_datum_shift(self.projection)


UNPROJECTED_FRAME = Frame("", (0.0, 0.0))


def metres_per_degree(lat: Floats) -> Floats:
    """Returns a row of (east, north) for each latitude, as in SUMO's simple projection."""
    return np.column_stack([_EAST_M_PER_DEGREE * np.cos(np.radians(lat)), np.full(len(lat), _NORTH_M_PER_DEGREE)])


def read_location(path: Path) -> Frame | None:
    """Reads the <location> at the head of a SUMO network or polygon file. Returns None if the file has none."""
    for tag, attributes, depth, line in read_elements(path):
        if tag == "location":
            try:
                x, y = map(float, attributes.get("netOffset", "0,0").split(",")[:2])
            except ValueError:
                raise InvalidArgumentError(f'{path}, line {line}: its netOffset is not of the form "x,y"') from None
            return Frame(_projection_of(attributes), (x, y))
        is_past_head = depth > 0 and tag in ("poly", "poi", "edge", "node")
        if is_past_head:
            break
    return None


def _projection_of(location: dict[str, str]) -> str:
    """A <location> may name only a family of projections. SUMO then takes the zone of the middle of `origBoundary`."""
    projection = location.get("projParameter", _NO_PROJECTION).strip()
    if projection not in ("UTM", "DHDN"):
        return "" if projection == _NO_PROJECTION else projection
    west_and_east = location.get("origBoundary", "").split(",")[::2]
    lon = float(np.mean([number(text) for text in west_and_east]))
    if not abs(lon) <= 180:
        return ""
    if projection == "UTM":
        return f"+proj=utm +zone={int(lon + 180) // 6 + 1} +datum=WGS84"
    zone = int(lon / 3)
    return f"+proj=tmerc +lon_0={3 * zone} +x_0={zone * 1_000_000 + 500_000} +datum=potsdam"
