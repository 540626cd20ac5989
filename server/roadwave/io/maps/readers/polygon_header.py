"""Reads the head of a SUMO polygon file: the options that polyconvert ran with, and the <location>."""

import math
from functools import cached_property
from pathlib import Path

import numpy as np

from roadwave.io.files.sumo_headers import read_header
from roadwave.io.files.sumo_values import is_true, number
from roadwave.io.maps.frames import Frame, read_location

_FIRST_VERSION_THAT_MARKS_INNER_RINGS = (1, 28)


class PolygonHeader:
    """How a polygon file was made. A file that was written by hand has no options."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._options, self._version = read_header(path)

    @property
    def is_from_osm(self) -> bool:
        return "osm-files" in self._options

    @property
    def uses_names_as_ids(self) -> bool:
        return is_true(self._options.get("osm.use-name", ""))

    @property
    def merges_relations(self) -> bool:
        """Whether polyconvert strung the outer ways of each multipolygon into one shape."""
        return number(self._options.get("osm.merge-relations", "")) >= 0

    @property
    def marks_inner_rings(self) -> bool:
        """Whether the options and the version show that polyconvert marked the inner rings of multipolygons."""
        return self.merges_relations and self._version >= _FIRST_VERSION_THAT_MARKS_INNER_RINGS

    @cached_property
    def frame(self) -> Frame | None:
        """The frame that the file was made for.

        It is read only when it is needed, because a long file without polygons must be searched to its end.
        """
        location = read_location(self.path)
        if location is None:
            return None
        x, y = np.subtract(location.offset_m, self._intended_shift_m()).round(6).tolist()
        return Frame(location.projection, (x, y))

    def _intended_shift_m(self) -> tuple[float, float]:
        """How far the user moved the shapes against the network on purpose. The file's <location> includes this."""
        x = number(self._options.get("offset.x", "0"))
        y = number(self._options.get("offset.y", "0"))
        if "net-file" in self._options and math.isfinite(x) and math.isfinite(y):
            return x, y
        return 0.0, 0.0
