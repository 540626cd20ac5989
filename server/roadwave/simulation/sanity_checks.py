"""Warns of faults that would otherwise pass in silence: nodes off the map, and settings that fit no node."""

import logging
import math
import threading
from collections.abc import Callable, Sequence

import numpy as np

from roadwave.base.arrays import Floats
from roadwave.channel.unknown_heights import HIGH_ANTENNA_M
from roadwave.scene.antennas import NAME_SEPARATOR, AntennaMounting, split_antenna_id
from roadwave.scene.nodes import Kind, Nodes
from roadwave.scene.obstacles import Obstacles
from roadwave.scene.roles import NodeRole
from roadwave.settings.roles import RoleSettings, pattern_of
from roadwave.settings.schema import Station

log = logging.getLogger(__name__)

# Takes some points and a name for them. Returns a warning if the points are not all near the map.
FarFrom = Callable[[Floats, str], str | None]

# A vehicle type shows only when its first vehicle departs, so an unused setting is reported only after this time.
_PATIENCE_NS = 60 * 10**9
_MAX_LISTED_TYPES = 20


def warn_of_stations(stations: Sequence[Station], obstacles: Obstacles, far_from: FarFrom | None) -> None:
    for station in stations:
        (ground_m,) = obstacles.terrain.ground.heights_m(np.array([station.x]), np.array([station.y]))
        foot_height_m = 0.0 if station.z_m is None else station.z_m - ground_m
        height_m = foot_height_m + station.antenna_height_m
        building = obstacles.building_at(station.x, station.y, height_m)
        # A high antenna is probably above a building of unknown height. Its first link draws a warning about that.
        if building and (math.isfinite(building.height_m) or height_m <= HIGH_ANTENNA_M):
            log.warning(f"Station {station.id!r} is inside building {building.id!r}, so its links are NLOSb.")
        else:
            _warn_if_far(np.array([(station.x, station.y)]), f"Station {station.id!r}", far_from)


def warn_of_traffic(nodes: Nodes, far_from: FarFrom | None) -> bool:
    """Returns whether it has warned."""
    if far_from is None:
        return False
    points_m = np.empty((len(nodes.ids), 2))
    points_m[:, 0], points_m[:, 1] = nodes.poses["x"], nodes.poses["y"]
    if nodes.has_kind(Kind.STATION):
        points_m = points_m[nodes.poses["kind"] != Kind.STATION.value]
    return _warn_if_far(points_m, "The traffic", far_from)


def _warn_if_far(points_m: Floats, name: str, far_from: FarFrom | None) -> bool:
    warning = far_from(points_m, name) if far_from else None
    if warning:
        log.warning(warning)
    return bool(warning)


class _UnusedRoleNames:
    """Warns of each name in the settings' lists of roles that matches no node, and so is probably misspelt."""

    def __init__(self, roles: RoleSettings) -> None:
        self._unused_patterns = {(role, name): pattern_of(name) for role in NodeRole for name in roles.names_of(role)}
        self._first_node_ns: int | None = None
        self._names_seen = {""}
        self._example_id = ""

    def check_tick(self, t_ns: int, nodes: Nodes) -> None:
        if not (self._unused_patterns and nodes.ids):
            return
        if self._first_node_ns is None:
            self._first_node_ns = t_ns
            self._example_id = nodes.ids[0]
        new_names = {*nodes.ids, *nodes.types} - self._names_seen
        self._names_seen |= new_names
        self._unused_patterns = {
            key: pattern for key, pattern in self._unused_patterns.items() if not any(map(pattern.match, new_names))
        }
        if t_ns - self._first_node_ns >= _PATIENCE_NS:
            self.finish()

    def finish(self) -> None:
        if self._first_node_ns is not None:
            for role, name in self._unused_patterns:
                log.warning(
                    f"roles.{role.name.lower()} lists {name!r}, which has matched no node's id or type so far. "
                    f"A name must match a whole id, such as {self._example_id!r}, or a whole type."
                )
        self._unused_patterns.clear()


class SanityChecks:
    """Looks at each tick that a query uses. Each warning is given once."""

    def __init__(self, mounting: AntennaMounting, roles: RoleSettings, far_from: FarFrom | None) -> None:
        self._mounting = mounting
        self._far_from = far_from
        self._unused_rules = set(range(len(mounting.rules)))
        self._unreported_names = set(mounting.further_names)
        self._unused_role_names = _UnusedRoleNames(roles)
        self._types_seen: set[str] = set()
        self._first_traffic_ns: int | None = None
        self._last_checked_ns: int | None = None
        self._lock = threading.RLock()

    def check_tick(self, t_ns: int, nodes: Nodes) -> None:
        with self._lock:
            if t_ns != self._last_checked_ns:
                self._check_positions(nodes)
                self._check_antenna_ids(nodes)
            self._last_checked_ns = t_ns
            if self._first_traffic_ns is None and (nodes.poses["kind"] != Kind.STATION).any():
                self._first_traffic_ns = t_ns
            if self._unused_rules:
                self._note_used_antennas(nodes)
                if self._first_traffic_ns is not None and t_ns - self._first_traffic_ns >= _PATIENCE_NS:
                    self._warn_of_unused_antennas()
            self._unused_role_names.check_tick(t_ns, nodes)

    def check_without_clock(self, nodes: Nodes) -> None:
        """For nodes that are no part of a run, so that there is no later tick to wait for."""
        with self._lock:
            if self._first_traffic_ns is not None:
                self._check_positions(nodes)
                self._check_antenna_ids(nodes)
                return
            self._last_checked_ns = None
            self.check_tick(0, nodes)
            if self._first_traffic_ns is not None:
                self.finish()

    def finish(self) -> None:
        """Warns of the settings that have applied to no node so far."""
        with self._lock:
            self._warn_of_unused_antennas()
            self._unused_role_names.finish()

    def _check_positions(self, nodes: Nodes) -> None:
        if warn_of_traffic(nodes, self._far_from):
            self._far_from = None

    def _check_antenna_ids(self, nodes: Nodes) -> None:
        """Warns of a node that has the id of another node's further antenna, once for each name."""
        if not (self._unreported_names and NAME_SEPARATOR in "".join(nodes.ids)):
            return
        index_of = {node_id: index for index, node_id in enumerate(nodes.ids)}
        for node_id in nodes.ids:
            owner_id, name = split_antenna_id(node_id)
            if name not in self._unreported_names or owner_id not in index_of:
                continue
            if self._mounting.rule_numbers(nodes.take([index_of[owner_id]]), name) != [0]:
                self._unreported_names.remove(name)
                log.warning(
                    f"{node_id!r} is the id of a node, so it does not stand for the antenna {name!r} of {owner_id!r}. "
                    "Give the antenna another name."
                )

    def _warn_of_unused_antennas(self) -> None:
        """Warns of the antennas that no node has had so far, unless there has been no traffic at all."""
        if self._first_traffic_ns is not None:
            for number in sorted(self._unused_rules):
                self._warn_of_unused_antenna(number)
        self._unused_rules.clear()

    def _note_used_antennas(self, nodes: Nodes) -> None:
        # The rules' numbers count from 1.
        for name in {self._mounting.rules[index].name for index in self._unused_rules}:
            self._unused_rules -= {number - 1 for number in set(self._mounting.rule_numbers(nodes, name))}
        self._types_seen.update(filter(None, nodes.types))

    def _warn_of_unused_antenna(self, number: int) -> None:
        rule = self._mounting.rules[number]
        meant_for = ", ".join([*rule.types, *rule.stations])
        types_seen = ", ".join(sorted(self._types_seen)[:_MAX_LISTED_TYPES]) or "none"
        log.warning(
            f"antennas[{number}], for {meant_for}, has gone to no node so far. The types seen are: {types_seen}."
        )
