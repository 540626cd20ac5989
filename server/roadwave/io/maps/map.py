"""A loaded map."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import shapely

from roadwave.base.arrays import Flags, Floats
from roadwave.compiled.kernels import entry
from roadwave.io.maps.placement import Placement
from roadwave.io.maps.report import Report, format_bounds
from roadwave.io.maps.sumo_network import SumoNetwork
from roadwave.scene.lanes import Roads
from roadwave.scene.obstacles import Obstacles

# A point is off the map if it is further than this from the map's bounds.
_OFF_MAP_M = 1000.0
# In a map that is at least this wide, a point must also be near a grid cell that holds something.
_WIDE_MAP_M = 1e5
_CELL_M = 1e4


@dataclass(frozen=True, eq=False)
class Map:
    """The result of `load_map`."""

    obstacles: Obstacles
    """The buildings, the foliage, the walls and the terrain."""
    placement: Placement
    """The run's frame, which also places stations, traces and drive tests."""
    network: SumoNetwork | None
    """The SUMO network, if the scenario or the map has one."""
    report: Report
    """What the loader made of the files, and its warnings."""
    networks: Sequence[Path]
    """The files of `network`."""
    roads: Roads | None = None
    """The lanes with their heights. This is None if there are no lanes, or if `map.heights` is off."""

    def far_from(self, points_m: Floats, what: str) -> str | None:
        """Returns a warning if any of the points is far off the map. `what` names the points, as in "The traffic"."""
        if not (len(self._boxes) and len(points_m)):
            return None
        if self._occupied_regions is None and are_all_near(self._bounds, np.ascontiguousarray(points_m, np.float64)):
            return None
        is_off_map = self._is_off_map(points_m)
        if not is_off_map.any():
            return None
        x, y = points_m[is_off_map][0]
        how_many = "" if is_off_map.all() else f" ({is_off_map.sum():,} of {len(is_off_map):,})"
        return (
            f"{what}{how_many} is over {_OFF_MAP_M:g} m off the map, as at ({x:.7g}, {y:.7g}). "
            f"The map spans {format_bounds(self._bounds)}. Are both in the same metres?"
        )

    def _is_off_map(self, points_m: Floats) -> Flags:
        beyond_bounds_m = points_m - np.clip(points_m, self._bounds[:2], self._bounds[2:])
        is_off_map = np.hypot(*beyond_bounds_m.T) > _OFF_MAP_M
        if self._occupied_regions is not None:
            points_in_a_region, _ = self._occupied_regions.query(shapely.points(points_m))
            is_off_map |= ~np.isin(np.arange(len(points_m)), points_in_a_region)
        return np.asarray(is_off_map)

    @cached_property
    def _boxes(self) -> Floats:
        """A row of (west, south, east, north) for each outline and wall, and one for the network."""
        shapes = [outline.shape for outline in self.obstacles.buildings + self.obstacles.foliage]
        shapes += [barrier.line for barrier in self.obstacles.barriers]
        boxes = shapely.bounds(np.array(shapes, object)).reshape(-1, 4)
        return np.vstack([boxes, self.network.bounds]) if self.network else boxes

    @cached_property
    def _bounds(self) -> Floats:
        return np.concatenate([self._boxes[:, :2].min(axis=0), self._boxes[:, 2:].max(axis=0)])

    @cached_property
    def _occupied_regions(self) -> shapely.STRtree | None:
        """The grid cells in which a wide map has anything, with a margin of one cell. None if the map is not wide.

        The bounds alone would not do, because one shape far from the rest puts everything between them in the bounds.
        """
        if (self._bounds[2:] - self._bounds[:2]).max() < _WIDE_MAP_M:
            return None
        cells = np.unique(self._boxes // _CELL_M, axis=0)
        with_margin = cells + np.array([-1, -1, 2, 2])
        return shapely.STRtree(shapely.box(*(with_margin * _CELL_M).T))


@entry
def are_all_near(bounds: Floats, points_m: Floats) -> bool:
    """A quick test for each tick: whether no point is off a map that has these bounds."""
    west, south, east, north = bounds[0], bounds[1], bounds[2], bounds[3]
    for i in range(len(points_m)):
        x, y = points_m[i, 0], points_m[i, 1]
        if math.hypot(max(west - x, x - east, 0.0), max(south - y, y - north, 0.0)) > _OFF_MAP_M:
            return False
    return True
