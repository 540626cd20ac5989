"""Reads the polygons of a SUMO additional file."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from roadwave.arrays import Floats
from roadwave.errors import InvalidArgumentError
from roadwave.scene.nodes import MAX_COORDINATE_M
from roadwave.xml_files import read_elements

_TRUE = ("1", "true", "yes", "on", "x", "t")


class RawPolygon(NamedTuple):
    """A polygon as written. Its text is parsed only if its type turns out to matter."""

    id: str
    type: str
    attributes: dict[str, str]
    place: str

    def points(self) -> Floats:
        if self.attributes.get("geo", "").strip().lower() in _TRUE:
            raise self._error("it is in longitude and latitude; project it with polyconvert --net-file")
        try:
            points = np.array([(float(x), float(y)) for x, y, *_ in self._coordinates()]).reshape(-1, 2)
        except (KeyError, ValueError):
            raise self._error('its shape is not of the form "x,y x,y ..."') from None
        if not (np.abs(points) <= MAX_COORDINATE_M).all():
            raise self._error(f"its shape has a coordinate that is not a number within ±{MAX_COORDINATE_M:g} m")
        return points

    def height_m(self) -> float:
        """Infinite if unknown, which SUMO writes as 0."""
        text = self.attributes.get("height", "").strip() or "0"
        try:
            height_m = float(text)
        except ValueError:
            height_m = math.nan
        if not height_m >= 0:
            raise self._error(f"its height {text!r} is not a number of metres")
        return height_m or math.inf

    def _coordinates(self) -> Iterator[list[str]]:
        for point in self.attributes["shape"].split():
            coordinates = point.split(",")
            if len(coordinates) > 3:
                raise ValueError(point)
            yield coordinates

    def _error(self, cause: str) -> InvalidArgumentError:
        return InvalidArgumentError(f"{self.place}, polygon {self.id!r}: {cause}")


def read_polygons(path: Path, including: tuple[Path, ...] = ()) -> Iterator[RawPolygon]:
    if path.resolve() in including:
        raise InvalidArgumentError(f"{path}: it includes itself")
    for tag, attributes, _, line in read_elements(path):
        if tag == "poly":
            yield RawPolygon(
                attributes.get("id", ""), attributes.get("type", "").strip(), attributes, f"{path}, line {line}"
            )
        elif tag == "include" and "href" in attributes:
            yield from read_polygons(path.parent / attributes["href"], (*including, path.resolve()))
