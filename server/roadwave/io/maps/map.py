"""A loaded map."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import shapely

from roadwave.base.arrays import Floats
from roadwave.io.maps.placement import Placement
from roadwave.io.maps.report import Report, show_bounds
from roadwave.io.maps.sumo_network import Network
from roadwave.scene.lanes import Roads
from roadwave.scene.obstacles import Obstacles

_FAR_M = 1000.0
_WIDE_M, _CELL_M = 1e5, 1e4


@dataclass(frozen=True, eq=False)
class Map:
    obstacles: Obstacles
    placement: Placement
    network: Network | None
    report: Report
    networks: Sequence[Path]
    roads: Roads | None = None

    def far_from(self, points_m: Floats, what: str) -> str | None:
        """A warning if any of the points is nowhere near."""
        if not (len(self._boxes) and len(points_m)):
            return None
        is_off = np.hypot(*(points_m - np.clip(points_m, self._extent[:2], self._extent[2:])).T) > _FAR_M
        if self._parts is not None:
            is_off |= ~np.isin(np.arange(len(points_m)), self._parts.query(shapely.points(points_m))[0])
        if not is_off.any():
            return None
        (x, y), share = points_m[is_off][0], f" ({is_off.sum():,} of {len(is_off):,})" * (not is_off.all())
        return (
            f"{what}{share} is over {_FAR_M:g} m off the map, as at ({x:.7g}, {y:.7g}). "
            f"The map spans {show_bounds(self._extent)}. Are both in the same metres?"
        )

    @cached_property
    def _boxes(self) -> Floats:
        shapes = np.array([outline.shape for outline in self.obstacles.buildings + self.obstacles.foliage], object)
        return np.vstack([shapely.bounds(shapes).reshape(-1, 4), *([self.network.bounds] if self.network else [])])

    @cached_property
    def _extent(self) -> Floats:
        return np.concatenate([self._boxes[:, :2].min(axis=0), self._boxes[:, 2:].max(axis=0)])

    @cached_property
    def _parts(self) -> shapely.STRtree | None:
        """Where a wide map has anything, since one shape far from the rest puts all between them in its extent."""
        if (self._extent[2:] - self._extent[:2]).max() < _WIDE_M:
            return None
        cells = np.unique(self._boxes // _CELL_M, axis=0) + np.array([-1, -1, 2, 2])
        return shapely.STRtree(shapely.box(*(cells * _CELL_M).T))
