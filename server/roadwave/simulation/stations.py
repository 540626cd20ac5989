"""A simulation's stations: radios with a name and a fixed place, such as roadside units.

A station that has been moved becomes part of each later tick, and so has a history, a speed and an odometer.
"""

import math
import threading
from collections.abc import Sequence
from itertools import compress

import numpy as np

from roadwave.base.errors import FailedPreconditionError, InvalidArgumentError, NotFoundError
from roadwave.io.mobility.source import Step
from roadwave.scene.nodes import POSE, Kind, Nodes, road_elevations_at
from roadwave.settings.schema import Limits, Station
from roadwave.simulation.clocks.clock import Clock
from roadwave.simulation.history import Tick
from roadwave.simulation.map_matching import MapMatcher


class Stations:
    def __init__(self, map_matcher: MapMatcher, limits: Limits) -> None:
        self._map_matcher = map_matcher
        self._limits = limits
        self._lock = threading.Lock()
        self.nodes = Nodes.none()
        """Every station, at the place where it was added."""
        self._moved = Nodes.none()

    def add(self, stations: Sequence[Station], clock: Clock) -> list[Station]:
        """Returns the stations that are new. Adding a station again, at the same place, changes nothing."""
        nodes = self._as_nodes(stations, speed_m_s=0.0)
        with self._lock:
            known_places = _places_by_id(self.nodes)
            for station_id, place in _places_by_id(nodes).items():
                if station_id in known_places:
                    is_taken = known_places[station_id] != place
                else:
                    is_taken = clock.first_seen_ns(station_id) is not None
                if is_taken:
                    raise InvalidArgumentError(f"station {station_id!r}: another node already has that id")
            new_indices = [i for i, station_id in enumerate(nodes.ids) if station_id not in known_places]
            self._limits.check("nodes", len(known_places) + len(new_indices), "stations")
            self.nodes += nodes.take(new_indices)
        return [stations[i] for i in new_indices]

    def move(self, stations: Sequence[Station]) -> None:
        # The clock works out a speed that is NaN from the places.
        moved = self._as_nodes(stations, speed_m_s=math.nan)
        with self._lock:
            unknown_ids = set(moved.ids).difference(self.nodes.ids)
            if unknown_ids:
                raise NotFoundError(f"there is no station {min(unknown_ids)!r} to move. Add it first")
            self._moved = _without(self._moved, moved.ids) + moved

    def complete_step(self, previous_nodes: Nodes, step: Step) -> Step:
        """Puts the step's nodes on their roads, and adds the stations that have moved."""
        step = self._map_matcher.match_step(previous_nodes, step)
        moved = self._moved
        if not moved.ids:
            return step
        # If a vehicle has a station's id, `with_stations` refuses the tick when the tick is asked for.
        return step._replace(nodes=step.nodes + _without(moved, step.nodes.ids))

    def _as_nodes(self, stations: Sequence[Station], speed_m_s: float) -> Nodes:
        poses = np.zeros(len(stations), POSE)
        for field in ("x", "y", "antenna_height_m"):
            poses[field] = [getattr(station, field) for station in stations]
        poses["kind"] = Kind.STATION
        poses["speed_m_s"] = speed_m_s
        z_m = np.array([math.nan if station.z_m is None else station.z_m for station in stations])
        nodes = Nodes([station.id for station in stations], poses, road_elevations=road_elevations_at(z_m))
        nodes.check()
        return self._map_matcher.match_stations(nodes)


def with_stations(tick: Tick, stations: Nodes) -> Nodes:
    """The tick's nodes, and the stations that are not yet among those nodes."""
    if not stations.ids or tick.ids.isdisjoint(stations.ids):
        return tick.nodes + stations
    moved_ids = list(compress(tick.nodes.ids, tick.nodes.poses["kind"] == Kind.STATION.value))
    unmoved = _without(stations, moved_ids)
    shared_ids = tick.ids.intersection(unmoved.ids)
    if shared_ids:
        raise FailedPreconditionError(
            f"a station and a vehicle both have the id {min(shared_ids)!r}. Rename the station"
        )
    return tick.nodes + unmoved


def _without(nodes: Nodes, ids: Sequence[str]) -> Nodes:
    unwanted = set(ids)
    return nodes.take([i for i, node_id in enumerate(nodes.ids) if node_id not in unwanted])


def _places_by_id(stations: Nodes) -> dict[str, tuple[object, float]]:
    """Each station's pose and z."""
    places = zip(stations.poses.tolist(), stations.z_m().tolist(), strict=True)
    return dict(zip(stations.ids, places, strict=True))
