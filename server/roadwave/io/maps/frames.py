"""A frame is a coordinate system in metres, as SUMO defines it: a map projection and an offset."""

import re
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from roadwave.base.arrays import Floats
from roadwave.base.errors import InvalidArgumentError
from roadwave.io.files.xml import read_elements

if TYPE_CHECKING:
    from pyproj import Proj

# What SUMO writes in place of a PROJ string if there is no projection, and for its `--simple-projection`.
_NO_PROJECTION = "!"
_SIMPLE_PROJECTION = "-"
# The simple projection's scale at the equator.
_EAST_M_PER_DEGREE = 111320.0
_NORTH_M_PER_DEGREE = 111136.0
# OpenDRIVE's projections name a geoid. The geoid bears only on heights, and its grid is seldom installed.
_VERTICAL_PARAMETER = re.compile(r"\s*\+(geoidgrids|geoid_crs|vunits|vto_meter)=\S*")


class Frame(NamedTuple):
    """The content of SUMO's <location> element."""

    projection: str
    """A PROJ string, or "-" for SUMO's simple projection. It is empty if the metres are not tied to the globe."""
    offset_m: tuple[float, float]
    """What is added to x and y after the projection."""

    def project(self, lon_lat: Floats) -> Floats:
        """Converts rows of (longitude, latitude) to rows of (x, y)."""
        lon, lat = lon_lat.T
        if self.projection == _SIMPLE_PROJECTION:
            projected_m = lon_lat * _simple_metres_per_degree(lat)
        else:
            projected_m = np.column_stack(_load_projection(self.projection)(lon, lat))
        return np.asarray(projected_m + self.offset_m)

    def unproject(self, points_m: Floats) -> Floats:
        """Converts rows of (x, y) to rows of (longitude, latitude)."""
        projected_m = points_m - self.offset_m
        x, y = projected_m.T
        if self.projection == _SIMPLE_PROJECTION:
            lat = y / _NORTH_M_PER_DEGREE
            return np.asarray(projected_m / _simple_metres_per_degree(lat))
        return np.column_stack(_load_projection(self.projection)(x, y, inverse=True))

    def reference_system(self, needed_by: str) -> str:
        """Returns the projection as WKT, for libraries that know PROJ and not SUMO. An error names `needed_by`."""
        if self.projection == _SIMPLE_PROJECTION:
            raise InvalidArgumentError(f"{needed_by}: it cannot be laid on a network made with --simple-projection")
        return str(_load_projection(self.projection).crs.to_wkt())


UNPROJECTED_FRAME = Frame("", (0.0, 0.0))


def _simple_metres_per_degree(lat: Floats) -> Floats:
    """Returns a row of (east, north) for each latitude."""
    return np.column_stack([_EAST_M_PER_DEGREE * np.cos(np.radians(lat)), np.full(len(lat), _NORTH_M_PER_DEGREE)])


@lru_cache
def _load_projection(projection: str) -> "Proj":
    import pyproj

    try:
        return pyproj.Proj(_VERTICAL_PARAMETER.sub("", projection))
    except pyproj.exceptions.ProjError as error:
        raise InvalidArgumentError(f"the map's projection {projection!r} is not one that PROJ knows: {error}") from None


def read_location(path: Path) -> Frame | None:
    """Reads the <location> at the head of a SUMO network or polygon file. Returns None if the file has none."""
    for tag, attributes, depth, line in read_elements(path):
        if tag == "location":
            projection = attributes.get("projParameter", _NO_PROJECTION).strip()
            try:
                x, y = map(float, attributes.get("netOffset", "0,0").split(",")[:2])
            except ValueError:
                raise InvalidArgumentError(f'{path}, line {line}: its netOffset is not of the form "x,y"') from None
            return Frame("" if projection == _NO_PROJECTION else projection, (x, y))
        is_past_head = depth > 0 and tag in ("poly", "poi", "edge", "node")
        if is_past_head:
            break
    return None
