"""A loaded map."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import shapely

from roadwave.arrays import Floats
from roadwave.maps.placement import Placement
from roadwave.maps.report import Report, show_bounds
from roadwave.maps.sumo_network import Network
from roadwave.scene.obstacles import Obstacles

_FAR_M = 1000.0


@dataclass(frozen=True, eq=False)
class Map:
    obstacles: Obstacles
    placement: Placement
    network: Network | None
    report: Report
    networks: Sequence[Path]

    def far_from(self, points_m: Floats, what: str) -> str | None:
        """A warning if none of the points is anywhere near."""
        if not (self._extent and len(points_m)):
            return None
        if np.hypot(*(points_m - np.clip(points_m, self._extent[:2], self._extent[2:])).T).min() <= _FAR_M:
            return None
        return (
            f"{what} is over {_FAR_M:g} m off the map, as at ({points_m[0, 0]:.6g}, {points_m[0, 1]:.6g}). "
            f"The map spans {show_bounds(self._extent)}. Are both in the same metres?"
        )

    @cached_property
    def _extent(self) -> tuple[float, ...]:
        shapes = [outline.shape for outline in self.obstacles.buildings + self.obstacles.foliage]
        shapes += [shapely.box(*self.network.bounds)] if self.network else []  # type: ignore[call-overload]
        return tuple(shapely.total_bounds(shapes).tolist()) if shapes else ()
