"""The frame of a run: how longitude and latitude become metres."""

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

# SUMO's `simple-projection`, and its metres to a degree at the equator.
_SIMPLE, _EAST_M, _NORTH_M = "-", 111320.0, 111136.0
# OpenDRIVE's projections name a geoid. That bears only on heights, and its grid is seldom installed.
_VERTICAL = re.compile(r"\s*\+(geoidgrids|geoid_crs|vunits|vto_meter)=\S*")


class Frame(NamedTuple):
    """As SUMO's <location>: a PROJ string, empty if there is none, and an offset that is added after it."""

    projection: str
    offset_m: tuple[float, float]

    def project(self, lon_lat: Floats) -> Floats:
        lon, lat = lon_lat.T
        if self.projection == _SIMPLE:
            return np.asarray(lon_lat * _metres_a_degree(lat) + self.offset_m)
        return np.asarray(np.column_stack(_projector(self.projection)(lon, lat)) + self.offset_m)

    def unproject(self, points_m: Floats) -> Floats:
        x, y = (plain_m := points_m - self.offset_m).T
        if self.projection == _SIMPLE:
            return np.asarray(plain_m / _metres_a_degree(y / _NORTH_M))
        return np.column_stack(_projector(self.projection)(x, y, inverse=True))

    def reference_system(self, place: str) -> str:
        """For programs that know PROJ and not SUMO. `place` names what needs it."""
        if self.projection == _SIMPLE:
            raise InvalidArgumentError(f"{place}: it cannot be laid on a network made with --simple-projection")
        return str(_projector(self.projection).crs.to_wkt())


def _metres_a_degree(lat: Floats) -> Floats:
    return np.column_stack([_EAST_M * np.cos(np.radians(lat)), np.full(len(lat), _NORTH_M)])


@lru_cache
def _projector(projection: str) -> "Proj":
    import pyproj

    try:
        return pyproj.Proj(_VERTICAL.sub("", projection))
    except pyproj.exceptions.ProjError as error:
        raise InvalidArgumentError(f"the map's projection {projection!r} is not one that PROJ knows: {error}") from None


def read_location(path: Path) -> Frame | None:
    """The <location> at the head of a SUMO network or polygon file."""
    for tag, attributes, depth, line in read_elements(path):
        if tag == "location":
            projection = attributes.get("projParameter", "!").strip()
            try:
                x, y = map(float, attributes.get("netOffset", "0,0").split(",")[:2])
            except ValueError:
                raise InvalidArgumentError(f'{path}, line {line}: its netOffset is not of the form "x,y"') from None
            return Frame("" if projection in ("!", "") else projection, (x, y))
        if depth and tag in ("poly", "poi", "edge", "node"):
            break
    return None
