"""A run's stations. One that has been moved is part of each later tick, and so has a speed and an odometer."""

import math
import threading
from collections.abc import Callable, Sequence
from itertools import compress

import numpy as np

from roadwave.base.errors import FailedPreconditionError, InvalidArgumentError, NotFoundError
from roadwave.io.mobility.source import Step
from roadwave.scene.nodes import Kind, Nodes, poses_of, road_elevations_at
from roadwave.settings.schema import Station
from roadwave.simulation.map_matching import MapMatcher
from roadwave.simulation.timeline import Tick, Timeline


class Stations:
    """`nodes` has them all, where they were added."""

    def __init__(self, footing: MapMatcher) -> None:
        self._footing = footing
        self.nodes = self._moved = Nodes.none()
        self._changing = threading.Lock()

    def add(self, stations: Sequence[Station], timeline: Timeline, check_count: Callable[[int], None]) -> list[Station]:
        """Return those that are new."""
        new = self._stand(stations, speed_m_s=0.0)
        with self._changing:
            known = _places(self.nodes)
            for name, place in _places(new).items():
                if known[name] != place if name in known else timeline.first_seen_ns(name) is not None:
                    raise InvalidArgumentError(f"station {name!r}: another node already has that id")
            fresh = [i for i, name in enumerate(new.ids) if name not in known]
            check_count(len(known) + len(fresh))
            self.nodes += new.take(fresh)
        return [stations[i] for i in fresh]

    def move(self, stations: Sequence[Station]) -> None:
        moved = self._stand(stations, speed_m_s=math.nan)
        with self._changing:
            for name in sorted(set(moved.ids).difference(self.nodes.ids)):
                raise NotFoundError(f"there is no station {name!r} to move. Add it first")
            self._moved = _without(self._moved, moved.ids) + moved

    def settle(self, before: Nodes, step: Step) -> Step:
        """Complete a step, with its footings and the stations that have moved."""
        step, moved = self._footing.settle(before, step), self._moved
        # A vehicle with a station's id is refused when its tick is asked for.
        return step._replace(nodes=step.nodes + _without(moved, step.nodes.ids)) if moved.ids else step

    def _stand(self, stations: Sequence[Station], speed_m_s: float) -> Nodes:
        rows = [(s.x, s.y, 0, 0, 0, 0, s.antenna_height_m, Kind.STATION, False, speed_m_s) for s in stations]
        z_m = np.array([math.nan if station.z_m is None else station.z_m for station in stations])
        nodes = Nodes([station.id for station in stations], poses_of(rows), (), road_elevations_at(z_m))
        nodes.check()
        return self._footing.stand(nodes)


def with_stations(tick: Tick, stations: Nodes) -> Nodes:
    """The tick's nodes, and the stations that are not among those."""
    if not stations.ids or tick.ids.isdisjoint(stations.ids):
        return tick.nodes + stations
    moved = list(compress(tick.nodes.ids, tick.nodes.poses["kind"] == Kind.STATION.value))
    unmoved = _without(stations, moved)
    for name in tick.ids.intersection(unmoved.ids):
        raise FailedPreconditionError(f"a station and a vehicle both have the id {name!r}. Rename the station")
    return tick.nodes + unmoved


def _without(nodes: Nodes, ids: Sequence[str]) -> Nodes:
    unwanted = set(ids)
    return nodes.take([i for i, name in enumerate(nodes.ids) if name not in unwanted])


def _places(stations: Nodes) -> dict[str, tuple[object, float]]:
    return dict(zip(stations.ids, zip(stations.poses.tolist(), stations.z_m().tolist(), strict=True), strict=True))
