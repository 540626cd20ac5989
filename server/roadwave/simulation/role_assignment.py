"""Gives each node its role: by the settings, by the node's own word, by its type, or else by where it is."""

import logging
import re
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import compress

import numpy as np

from roadwave.base.arrays import Bytes, Flags
from roadwave.io.maps.heights.gradients import MAX_GRADIENT
from roadwave.scene.lanes import Roads
from roadwave.scene.nodes import Kind, Nodes, flags_of
from roadwave.scene.obstacles import Obstacles
from roadwave.scene.roles import NO_ROLE, NodeRole, station_roles
from roadwave.settings.roles import RoleSettings, pattern_of
from roadwave.simulation.supports import Supports

log = logging.getLogger(__name__)

# A type such as "drone", "uav2" or "delivery_drone". Only the last word counts, since a "drone_carrier" is a lorry.
_AIRCRAFT_TYPE = re.compile(r"(.*[^a-z])?(drone|uav|aircraft|helicopter|quadcopter)[^a-z]*", re.IGNORECASE)
# A node that was taken to fly has landed when it is lower than this.
_LANDED_M = 1.0


class RoleAssigner:
    """docs/roles.md states the rules. Nodes that all have the usual roles of their kinds are returned unchanged."""

    def __init__(self, settings: RoleSettings, obstacles: Obstacles, roads: Roads | None) -> None:
        self._settings = settings
        self._ground = obstacles.terrain.ground
        # A flat network has no ground, but does show where a node is away from all roads.
        self._can_tell_flight = self._ground.known or roads is not None
        self._supports = Supports(obstacles, roads)
        self._patterns = {role: pattern_of(*settings.names_of(role)) for role in NodeRole if settings.names_of(role)}
        self._has_reported_flight = False

    def with_stated_roles(self, nodes: Nodes) -> Nodes:
        """Applies the settings' lists, and the names of the types. The other nodes keep their own roles, or NO_ROLE."""
        aircraft_types = set(filter(_is_aircraft_type, set(nodes.types)))
        if not (aircraft_types or self._patterns):
            return nodes
        roles = nodes.copy_roles()
        roles[flags_of(aircraft_types, nodes.type_names()) & (roles == NO_ROLE)] = NodeRole.AIRCRAFT
        # If several lists match a node, the last role wins.
        for role, pattern in self._patterns.items():
            named_types = {name for name in set(nodes.types) if name and pattern.match(name)}
            named_ids = set(filter(pattern.match, nodes.ids))
            roles[flags_of(named_types, nodes.type_names()) | flags_of(named_ids, nodes.ids)] = role
        return replace(nodes, roles=roles)

    def with_flying_nodes(self, nodes: Nodes, previous_nodes: Nodes, *, from_sumo: bool) -> Nodes:
        """Makes aircraft of the nodes that have no role, and whose own z puts them in the air."""
        if nodes.road_elevations is None or not self._can_tell_flight or not nodes.road_elevations["z_m"].any():
            return nodes
        z_m = nodes.road_elevations["z_m"]
        heights_m = z_m - self._ground.heights_m(nodes.poses["x"], nodes.poses["y"])
        roles = nodes.copy_roles()
        was_flying = _flags_of_aircraft(previous_nodes, nodes.ids)
        min_heights_m = np.where(was_flying, _LANDED_M, self._settings.min_flight_height_m)
        flies = (heights_m >= min_heights_m) & (roles == NO_ROLE)
        if flies.any():
            flies[flies] = ~self._is_supported(nodes, flies, was_flying[flies], from_sumo)
        if not flies.any():
            return nodes
        first = int(flies.argmax())
        self._report_flight(nodes.ids[first], heights_m[first])
        roles[flies] = NodeRole.AIRCRAFT
        return replace(nodes, roles=roles)

    def with_station_roles(self, nodes: Nodes) -> Nodes:
        """Puts each station that has no role on a mast or at street level. The nodes must be on their roads."""
        if not nodes.has_kind(Kind.STATION):
            return nodes
        roles = nodes.copy_roles()
        is_open = (nodes.poses["kind"] == Kind.STATION.value) & (roles == NO_ROLE)
        roles[is_open] = self._station_roles(nodes.take(np.flatnonzero(is_open).tolist()))
        return replace(nodes, roles=roles)

    def _is_supported(self, nodes: Nodes, is_chosen: Flags, was_flying: Flags, from_sumo: bool) -> Flags:
        poses = nodes.poses[is_chosen]
        elevations = nodes.copy_road_elevations()[is_chosen]
        z_m = elevations["z_m"]
        is_supported = self._supports.is_on_road(poses, z_m, from_sumo=from_sumo)
        # On an impossible gradient, a vehicle is passing a stray point of its network.
        is_supported |= np.abs(elevations["grade"]) > MAX_GRADIENT
        if not self._ground.known:
            # An aircraft does not land on each road of a flat network that it crosses.
            is_supported &= ~was_flying
        # Only a station is likely to be on a roof whose height the map does not know.
        is_open = ~is_supported
        is_station = poses["kind"][is_open] == Kind.STATION.value
        is_supported[is_open] = self._supports.is_on_building(poses[is_open], z_m[is_open], is_station)
        return is_supported

    def _station_roles(self, stations: Nodes) -> Bytes:
        """A station is on a mast if its antenna is high above its foot, or its foot is high above the street."""
        min_mast_height_m = self._settings.min_mast_height_m
        poses, z_m = stations.poses, stations.z_m()
        roles = station_roles(poses["antenna_height_m"], min_mast_height_m)
        foot_heights_m = z_m - self._ground.heights_m(poses["x"], poses["y"])
        raised = np.flatnonzero((foot_heights_m >= min_mast_height_m) & (roles != NodeRole.MAST))
        if len(raised) == 0:
            return roles
        if self._ground.known:
            is_on_street = self._supports.is_on_road(poses[raised], z_m[raised], from_sumo=False)
        else:
            # A foot that is higher than a mast, and on no building, is on a hill that the map does not have.
            is_on_building = self._supports.is_on_building(poses[raised], z_m[raised], np.ones(len(raised), np.bool_))
            is_on_street = ~is_on_building & (foot_heights_m[raised] >= self._settings.min_flight_height_m)
        roles[raised[~is_on_street]] = NodeRole.MAST
        return roles

    def _report_flight(self, node_id: str, height_m: float) -> None:
        if not self._has_reported_flight:
            self._has_reported_flight = True
            log.info(
                f"Node {node_id!r} is {height_m:.0f} m above the ground, on no road and no building. Such nodes are "
                "taken to fly. If they do not, check the zero of their z, or name them in roles.vehicle."
            )


@lru_cache(maxsize=1024)
def _is_aircraft_type(type_name: str) -> bool:
    return bool(_AIRCRAFT_TYPE.fullmatch(type_name))


def _flags_of_aircraft(nodes: Nodes, ids: Sequence[str]) -> Flags:
    """A flag for each of the `ids`: whether it is the id of an aircraft among the `nodes`."""
    aircraft_ids = set() if nodes.roles is None else set(compress(nodes.ids, nodes.is_aircraft()))
    return flags_of(aircraft_ids, ids)
