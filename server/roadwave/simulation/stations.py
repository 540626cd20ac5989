"""A simulation's stations: radios with a name and a fixed place, such as roadside units.

A station that has been moved becomes part of each later tick, and so has a history, a heading, a speed and an odometer.
"""

import math
import threading
from collections.abc import Iterable, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from roadwave.base.errors import FailedPreconditionError, InvalidArgumentError, NotFoundError
from roadwave.io.mobility.source import Step
from roadwave.scene.antennas import AntennaMounting
from roadwave.scene.nodes import POSE, Kind, Nodes, road_elevations_at
from roadwave.scene.roles import RoleName, role_named
from roadwave.settings.schema import Limits, Station
from roadwave.simulation.clocks.clock import Clock
from roadwave.simulation.history import Tick
from roadwave.simulation.map_matching import MapMatcher
from roadwave.simulation.odometers import MAX_JITTER_M
from roadwave.simulation.station_table import StationTable

# A station's pose without a heading, its z and its role.
Place = tuple[object, float, int]


class Bearing(NamedTuple):
    """The way that a station faces, and where the station was when it began to face that way."""

    angle_deg: float
    x: float
    y: float
    is_fixed: bool
    """Whether the user has aimed the station's antenna. Such a station does not turn when it moves."""

    def after_move_to(self, x: float, y: float) -> "Bearing":
        """A station turns to the direction of its move, once it has gone farther than its position can jitter."""
        east_m, north_m = x - self.x, y - self.y
        if self.is_fixed or math.hypot(east_m, north_m) < MAX_JITTER_M:
            return self
        return self._replace(angle_deg=math.degrees(math.atan2(east_m, north_m)) % 360, x=x, y=y)


class Stations:
    """Adding or moving a station does no work for the other stations."""

    def __init__(self, map_matcher: MapMatcher, mounting: AntennaMounting, limits: Limits) -> None:
        self._map_matcher = map_matcher
        self._mounting = mounting
        self._limits = limits
        self._lock = threading.Lock()
        self._added = StationTable()
        self._moved = StationTable()
        self._first_places: dict[str, Place] = {}
        self._bearings: dict[str, Bearing] = {}
        self._stated_roles: dict[str, RoleName] = {}

    @property
    def nodes(self) -> Nodes:
        """Every station, at the place where it was added. The object is the same until a station is added."""
        with self._lock:
            return self._added.nodes()

    def among(self, ids: Iterable[str]) -> set[str]:
        """The given ids that belong to stations."""
        with self._lock:
            return self._first_places.keys() & ids

    def add(self, stations: Sequence[Station], clock: Clock) -> list[Station]:
        """Returns the stations that are new. Adding a station again, at the same place, changes nothing."""
        nodes = self._as_nodes(stations, speed_m_s=0.0)
        places = _places_by_id(nodes)
        with self._lock:
            for station_id, place in places.items():
                if station_id in self._added:
                    is_taken = self._first_places[station_id] != place
                else:
                    is_taken = clock.first_seen_ns(station_id) is not None
                if is_taken:
                    raise InvalidArgumentError(f"station {station_id!r}: another node already has that id")
            new_indices = [i for i, station_id in enumerate(nodes.ids) if station_id not in self._added]
            self._limits.check("nodes", len(self._added) + len(new_indices), "stations")

            new_stations = [stations[i] for i in new_indices]
            self._first_places.update(places)
            self._stated_roles.update({station.id: station.role for station in new_stations if station.role})
            self._bearings.update({station.id: self._first_bearing(station) for station in new_stations})
            self._added.put(self._with_headings(nodes.take(new_indices)))
        return new_stations

    def move(self, stations: Sequence[Station]) -> None:
        # The clock works out a speed that is NaN from the places.
        moved = self._as_nodes(stations, speed_m_s=math.nan)
        with self._lock:
            unknown_ids = [station_id for station_id in moved.ids if station_id not in self._added]
            if unknown_ids:
                raise NotFoundError(f"there is no station {min(unknown_ids)!r} to move. Add it first")
            for station in stations:
                self._bearings[station.id] = self._bearings[station.id].after_move_to(station.x, station.y)
            self._moved.put(self._with_headings(moved))

    def complete_step(self, previous_nodes: Nodes, step: Step) -> Step:
        """Puts the step's nodes on their roads, and adds the stations that have moved."""
        step = self._map_matcher.match_step(previous_nodes, step)
        with self._lock:
            moved = self._moved.nodes()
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
        # A station that moves keeps the role that it was added with.
        role_names = [station.role or self._stated_roles.get(station.id) for station in stations]
        roles = np.array([role_named(name) for name in role_names], np.uint8)
        nodes = Nodes([station.id for station in stations], poses, road_elevations=road_elevations_at(z_m), roles=roles)
        nodes.check()
        return self._map_matcher.match_stations(nodes)

    def _first_bearing(self, station: Station) -> Bearing:
        is_fixed = station.azimuth_deg is not None or self._mounting.rule_of_station(station.id).is_rotated
        return Bearing((station.azimuth_deg or 0.0) % 360, station.x, station.y, is_fixed)

    def _with_headings(self, stations: Nodes) -> Nodes:
        poses = stations.poses.copy()
        poses["angle_deg"] = [self._bearings[station_id].angle_deg for station_id in stations.ids]
        return stations.with_poses(poses)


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


def _places_by_id(stations: Nodes) -> dict[str, Place]:
    places = zip(stations.poses.tolist(), stations.z_m().tolist(), stations.final_roles().tolist(), strict=True)
    return dict(zip(stations.ids, places, strict=True))
