"""The frame of a run: how longitude and latitude become metres."""

from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from roadwave.arrays import Floats
from roadwave.errors import InvalidArgumentError
from roadwave.xml_files import read_elements

if TYPE_CHECKING:
    from pyproj import Proj


class Frame(NamedTuple):
    """As SUMO's <location>: a PROJ string, empty if there is none, and an offset that is added after it."""

    projection: str
    offset_m: tuple[float, float]

    def project(self, lon_lat: Floats) -> Floats:
        return np.asarray(np.column_stack(_projector(self.projection)(*lon_lat.T)) + self.offset_m)

    def unproject(self, points_m: Floats) -> Floats:
        x, y = (points_m - self.offset_m).T
        return np.column_stack(_projector(self.projection)(x, y, inverse=True))


@lru_cache
def _projector(projection: str) -> "Proj":
    import pyproj

    try:
        return pyproj.Proj(projection)
    except pyproj.exceptions.CRSError:
        raise InvalidArgumentError(f"the map's projection {projection!r} is not one that PROJ knows") from None


def read_location(path: Path) -> Frame | None:
    """The <location> at the head of a SUMO network or polygon file."""
    for tag, attributes, depth, line in read_elements(path):
        if tag == "location":
            projection = attributes.get("projParameter", "!").strip()
            try:
                x, y = map(float, attributes.get("netOffset", "0,0").split(",")[:2])
            except ValueError:
                raise InvalidArgumentError(f'{path}, line {line}: its netOffset is not of the form "x,y"') from None
            return Frame("" if projection in ("!", "-", "") else projection, (x, y))
        if depth and tag in ("poly", "poi", "edge", "node"):
            break
    return None


def first_location(paths: Iterable[Path]) -> Frame | None:
    return next((frame for path in paths if (frame := read_location(path)) and frame.projection), None)
