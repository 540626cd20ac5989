"""A table of stations, in which adding or changing one station takes the same time however many there are."""

from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from roadwave.base.arrays import Bytes
from roadwave.scene.nodes import POSE, ROAD_ELEVATION, Nodes

_Element = TypeVar("_Element", bound=np.generic)


class StationTable:
    """The stations keep the order in which they were first put into the table. The caller must hold a lock."""

    def __init__(self) -> None:
        self._rows_by_id: dict[str, int] = {}
        # The three arrays have spare rows at their ends.
        self._poses = np.zeros(0, POSE)
        self._road_elevations = np.zeros(0, ROAD_ELEVATION)
        self._roles: Bytes = np.zeros(0, np.uint8)
        self._has_road_elevations = False
        self._nodes: Nodes | None = None

    def __len__(self) -> int:
        return len(self._rows_by_id)

    def __contains__(self, station_id: str) -> bool:
        return station_id in self._rows_by_id

    def put(self, stations: Nodes) -> None:
        """Adds the stations that are new, and replaces the others."""
        if not stations.ids:
            return
        rows = [self._rows_by_id.setdefault(station_id, len(self)) for station_id in stations.ids]
        if len(self) > len(self._poses):
            # Doubling the arrays makes the copies rare.
            self._poses = _lengthened(self._poses, 2 * len(self))
            self._road_elevations = _lengthened(self._road_elevations, 2 * len(self))
            self._roles = _lengthened(self._roles, 2 * len(self))
        self._poses[rows] = stations.poses
        self._roles[rows] = stations.copy_roles()
        self._road_elevations[rows] = stations.copy_road_elevations()
        self._has_road_elevations |= stations.road_elevations is not None
        self._nodes = None

    def nodes(self) -> Nodes:
        """A copy of all the stations. The same object is returned until the table changes."""
        if self._nodes is None:
            count = len(self)
            road_elevations = self._road_elevations[:count].copy() if self._has_road_elevations else None
            self._nodes = Nodes(
                ids=list(self._rows_by_id),
                poses=self._poses[:count].copy(),
                road_elevations=road_elevations,
                roles=self._roles[:count].copy(),
            )
        return self._nodes


def _lengthened(array: NDArray[_Element], length: int) -> NDArray[_Element]:
    longer = np.zeros(length, array.dtype)
    longer[: len(array)] = array
    return longer
