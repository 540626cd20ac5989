"""Warns of what is silently wrong with a run's nodes: they lie off the map, or an antenna is meant for none of them."""

import logging
import threading
from collections.abc import Callable, Sequence

import numpy as np

from roadwave.base.arrays import Floats
from roadwave.scene.antennas import AntennaMounting
from roadwave.scene.nodes import Kind, Nodes
from roadwave.scene.obstacles import Obstacles
from roadwave.settings.schema import Station

log = logging.getLogger(__name__)

# Gives a warning if these points, so named, are not all near the map.
FarFrom = Callable[[Floats, str], str | None]

_PATIENCE_NS = 60 * 10**9


def warn_of_stations(stations: Sequence[Station], obstacles: Obstacles, far_from: FarFrom | None) -> None:
    for station in stations:
        (ground_m,) = obstacles.terrain.ground.heights_m(np.array([station.x]), np.array([station.y]))
        foot_m = 0.0 if station.z_m is None else station.z_m - ground_m
        if building := obstacles.building_at(station.x, station.y, foot_m + station.antenna_height_m):
            log.warning(f"Station {station.id!r} is inside building {building.id!r}, so its links are NLOSb.")
        elif far_from and (warning := far_from(np.array([(station.x, station.y)]), f"Station {station.id!r}")):
            log.warning(warning)


def warn_of_traffic(nodes: Nodes, far_from: FarFrom | None) -> bool:
    """Return whether it warned."""
    moves = nodes.poses["kind"] != Kind.STATION.value
    if far_from and (warning := far_from(np.array([nodes.poses[axis][moves] for axis in "xy"]).T, "The traffic")):
        log.warning(warning)
        return True
    return False


class SanityChecks:
    """Looks at the ticks that are used until it has nothing left to say. Vehicle types show only as they depart."""

    def __init__(self, mounting: AntennaMounting, far_from: FarFrom | None) -> None:
        self._mounting, self._far_from = mounting, far_from
        self._unused = set(range(len(mounting.rules)))
        self._types: set[str] = set()
        self._first_ns: int | None = None
        self._seen_ns: int | None = None
        self._lock = threading.RLock()

    def see(self, t_ns: int, nodes: Nodes) -> None:
        with self._lock:
            if t_ns != self._seen_ns and warn_of_traffic(nodes, self._far_from):
                self._far_from = None
            self._seen_ns = t_ns
            if self._first_ns is None and (nodes.poses["kind"] != Kind.STATION).any():
                self._first_ns = t_ns
            if self._unused:
                self._unused -= set((np.unique(self._mounting.mounts(nodes)["antenna"]) - 1).tolist())
                self._types.update(filter(None, nodes.types))
                if self._first_ns is not None and t_ns - self._first_ns >= _PATIENCE_NS:
                    self.conclude()

    def conclude(self) -> None:
        with self._lock:
            for number in sorted(self._unused) if self._first_ns is not None else ():
                rule = self._mounting.rules[number]
                log.warning(
                    f"antennas[{number}], for {', '.join([*rule.types, *rule.stations])}, has gone to no node so far. "
                    f"The types seen are: {', '.join(sorted(self._types)[:20]) or 'none'}."
                )
            self._unused.clear()
