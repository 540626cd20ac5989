"""Map matching: finds what is under each node, and so the node's elevation, gradient, tunnel and role."""

import logging
from dataclasses import replace

import numpy as np
import shapely

from roadwave.base.arrays import Flags, Floats, Records
from roadwave.channel.channel import Channel
from roadwave.io.maps.heights.gradients import MAX_GRADIENT
from roadwave.io.mobility.jumps import displacements_since
from roadwave.io.mobility.source import Step
from roadwave.scene.lanes import Roads
from roadwave.scene.nodes import Kind, Nodes, road_elevations_at
from roadwave.scene.terrain import UNMAPPED_TUNNEL
from roadwave.simulation.long_vehicles import LongVehicles
from roadwave.simulation.role_assignment import RoleAssigner

log = logging.getLogger(__name__)

# A node that is this far under the ground is in a tunnel.
_MIN_TUNNEL_DEPTH_M = 4.0
# A node that is this close to the ground leans with the ground.
_ON_THE_GROUND_M = 1.0
# A node under the ground belongs to a mapped tunnel within this distance.
_MAX_TUNNEL_DISTANCE_M = 10.0
# On a map without ground, a node's z should be near 0.
_MAX_Z_WITHOUT_GROUND_M = 15.0


class MapMatcher:
    def __init__(self, channel: Channel, roads: Roads | None, *, from_sumo: bool) -> None:
        """The channel supplies the map and the antennas. `from_sumo` says that the steps come from SUMO or a trace."""
        terrain = channel.obstacles.terrain
        self._terrain = terrain
        self._ground = terrain.ground
        self._roads_with_z = roads if roads and roads.decide_z else None
        self._has_network = roads is not None
        self._mounting = channel.antennas.mounting
        self._role_assigner = RoleAssigner(channel.settings.roles, channel.obstacles, roads)
        self._from_sumo = from_sumo
        self._is_on = channel.settings.map.heights
        self._long_vehicles = LongVehicles(roads, from_sumo)
        self._warned_causes: set[str] = set()

    def match_step(self, previous_nodes: Nodes, step: Step) -> Step:
        """Gives the nodes their roles and road elevations, and long vehicles their tracks."""
        step = step.with_nodes(self._match(step, previous_nodes, self._from_sumo))
        if self._is_on:
            step = step.with_nodes(self._long_vehicles.with_tracks(previous_nodes, step))
        return step

    def match_stations(self, stations: Nodes) -> Nodes:
        return self._match(Step(0, stations), Nodes.none(), from_sumo=False)

    def _match(self, step: Step, previous_nodes: Nodes, from_sumo: bool) -> Nodes:
        """The aircraft must be known before the elevations, and the elevations before the stations' roles."""
        nodes = self._role_assigner.with_stated_roles(step.nodes)
        elevations = None
        if self._is_on:
            nodes = self._role_assigner.with_flying_nodes(nodes, previous_nodes, from_sumo=from_sumo)
            elevations = self._elevations(step.with_nodes(nodes), previous_nodes, from_sumo)
        if elevations is not nodes.road_elevations:
            nodes = replace(nodes, road_elevations=elevations)
        return self._role_assigner.with_station_roles(nodes)

    def _elevations(self, step: Step, previous_nodes: Nodes, from_sumo: bool) -> Records | None:
        """An aircraft above the ground keeps its own z. Any other node is put on its road."""
        nodes = step.nodes
        if nodes.road_elevations is None and not self._terrain:
            return None
        own_z_m = nodes.z_m()
        is_airborne = self._is_airborne(nodes)
        if self._has_heights(nodes, from_sumo):
            elevations = self._road_elevations(step, previous_nodes, is_airborne, from_sumo)
        elif is_airborne.any():
            elevations = road_elevations_at(np.zeros(len(nodes.ids)), grade=0.0)
        else:
            return None
        elevations[is_airborne] = road_elevations_at(own_z_m[is_airborne], grade=0.0)
        self._warn_of_lifted_aircraft(nodes, elevations)
        return elevations

    def _is_airborne(self, nodes: Nodes) -> Flags:
        """Which nodes are aircraft whose own z is above the ground."""
        is_airborne = nodes.is_aircraft()
        if is_airborne.any():
            ground_m = self._ground.heights_m(nodes.poses["x"], nodes.poses["y"])
            is_airborne &= nodes.copy_road_elevations()["z_m"] > ground_m
        return is_airborne

    def _road_elevations(self, step: Step, previous_nodes: Nodes, is_airborne: Flags, from_sumo: bool) -> Records:
        """The road elevations. The records of the airborne nodes are left for the caller to fill."""
        nodes = step.nodes
        if self._roads_with_z and self._terrain:
            elevations, is_off_lanes = self._match_lanes(step, self._roads_with_z, from_sumo)
        else:
            elevations = self._without_steep_points(nodes, previous_nodes, is_airborne)
            is_off_lanes = np.ones(len(elevations), np.bool_)
        is_on_ground = is_off_lanes & ~is_airborne
        elevations[is_on_ground] = self._match_ground(nodes, is_on_ground, elevations[is_on_ground])
        return elevations

    def _has_heights(self, nodes: Nodes, from_sumo: bool) -> bool:
        if self._terrain:
            return True
        # The map loader has found the network to be flat, so a z from SUMO can only be one of its stray points.
        if self._roads_with_z and from_sumo:
            return False
        return bool(nodes.z_m().any())

    def _match_lanes(self, step: Step, roads: Roads, from_sumo: bool) -> tuple[Records, Flags]:
        """The road elevations of the nodes that are on a lane, and which nodes are not on a lane."""
        nodes = step.nodes
        elevations = nodes.copy_road_elevations()
        lanes = roads.lanes()
        positions = lanes.locate(nodes.poses, elevations["z_m"], step.edges, step.next_edges, from_sumo=from_sumo)
        if from_sumo:
            # SUMO's z has only helped to find the lane. The lane's repaired z takes its place.
            elevations = road_elevations_at(np.full(len(elevations), np.nan))
        has_own_z = ~np.isnan(elevations["z_m"])
        is_station_on_the_ground = (nodes.poses["kind"] == Kind.STATION) & ~has_own_z
        is_off_lanes = (positions["point"] < 0) | is_station_on_the_ground
        elevations["z_m"] = np.where(is_off_lanes | has_own_z, elevations["z_m"], positions["z_m"])
        elevations["grade"][~is_off_lanes] = positions["grade"][~is_off_lanes]
        mounts = self._mounting.mounts(nodes)
        tunnels = lanes.tunnels_of_antennas(nodes.poses, mounts, positions, self._terrain.mouths, from_sumo=from_sumo)
        elevations["tunnel"][~is_off_lanes] = tunnels[~is_off_lanes]
        return elevations, is_off_lanes

    def _without_steep_points(self, nodes: Nodes, previous_nodes: Nodes, is_airborne: Flags) -> Records:
        """The nodes' own road elevations. A node on an impossible gradient keeps its last z."""
        elevations = nodes.copy_road_elevations()
        is_steep = (np.abs(elevations["grade"]) > MAX_GRADIENT) & ~is_airborne
        if is_steep.any():
            self._warn_once(
                "steep",
                f"Node {nodes.ids[is_steep.argmax()]!r} is on a gradient of over {MAX_GRADIENT:.0%}, which no road "
                "has. Such nodes keep their last height. Add the network with --map to have its heights repaired.",
            )
            # A new node has the index -1, and so gets the appended NaN.
            previous_indices = displacements_since(previous_nodes, nodes)[0]
            last_z_m = np.append(previous_nodes.z_m(), np.nan)[previous_indices]
            elevations[is_steep] = road_elevations_at(last_z_m[is_steep])
        return elevations

    def _match_ground(self, nodes: Nodes, is_chosen: Flags, elevations: Records) -> Records:
        """Takes from the ground whatever the chosen nodes' `elevations` leave unknown."""
        poses = nodes.poses[is_chosen]
        node_indices = np.flatnonzero(is_chosen)
        ground_m = self._ground.heights_m(poses["x"], poses["y"])
        elevations["z_m"] = np.where(np.isnan(elevations["z_m"]), ground_m, elevations["z_m"])
        depths_m = ground_m - elevations["z_m"]
        grades = self._ground_grades(poses, ground_m) * (np.abs(depths_m) < _ON_THE_GROUND_M)
        elevations["grade"] = np.where(np.isnan(elevations["grade"]), grades, elevations["grade"])
        if self._ground.known:
            for i in np.flatnonzero(depths_m >= _MIN_TUNNEL_DEPTH_M).tolist():
                self._put_in_tunnel(nodes.ids[node_indices[i]], poses[i], elevations[i : i + 1], depths_m[i])
        elif (np.abs(depths_m) > _MAX_Z_WITHOUT_GROUND_M).any():
            i = int(np.abs(depths_m).argmax())
            self._warn_of_no_ground(nodes.ids[node_indices[i]], -depths_m[i])
        return elevations

    def _ground_grades(self, poses: Records, front_z_m: Floats) -> Floats:
        """The ground's gradient from each vehicle's middle to its front. Other nodes have 0."""
        half_length_m = (poses["kind"] == Kind.VEHICLE) * poses["length_m"] / 2
        angles_rad = np.radians(poses["angle_deg"])
        middle_x = poses["x"] - half_length_m * np.sin(angles_rad)
        middle_y = poses["y"] - half_length_m * np.cos(angles_rad)
        rise_m = front_z_m - self._ground.heights_m(middle_x, middle_y)
        return np.asarray(np.divide(rise_m, half_length_m, out=np.zeros(len(poses)), where=half_length_m > 0))

    def _put_in_tunnel(self, node_id: str, pose: Records, elevation: Records, depth_m: float) -> None:
        strip = self._nearest_tunnel_strip(float(pose["x"]), float(pose["y"]))
        if strip is not None:
            elevation["tunnel"] = strip["number"]
            # A tunnel that is known only from tags lies at the street's height, so the node comes up to that height.
            elevation["z_m"] = max(elevation["z_m"][0], strip["z0"])
            return
        elevation["tunnel"] = UNMAPPED_TUNNEL
        self._warn_once(
            "buried",
            f"Node {node_id!r} is {depth_m:.0f} m under the ground, where the map has no tunnel. Such nodes hear "
            "only each other. Is its z_m measured from the same zero as the map's heights?",
        )

    def _nearest_tunnel_strip(self, x: float, y: float) -> np.void | None:
        strips = self._terrain.tunnels
        # A strip is a few metres long, so only a strip that starts nearby can be near.
        strips = strips[np.hypot(strips["x0"] - x, strips["y0"] - y) < 10 * _MAX_TUNNEL_DISTANCE_M]
        ends_m = np.column_stack([strips[name] for name in ("x0", "y0", "x1", "y1")]).reshape(-1, 2, 2)
        distances_m = shapely.distance(shapely.linestrings(ends_m), shapely.Point(x, y))
        if len(strips) == 0 or distances_m.min() > _MAX_TUNNEL_DISTANCE_M:
            return None
        nearest: np.void = strips[distances_m.argmin()]
        return nearest

    def _warn_of_no_ground(self, node_id: str, z_m: float) -> None:
        cause = ", since the network is flat" if self._has_network else ""
        missing_map = "a terrain raster" if self._has_network else "the network or a terrain raster"
        self._warn_once(
            "no ground",
            f"Node {node_id!r} is at z = {z_m:.0f} m, but the map has no ground{cause}. "
            "Buildings, and nodes without a z, stand at 0, and no hill blocks. "
            f"If the node flies, name it in roles.aircraft. If it is on a hill, add {missing_map} with --map.",
        )

    def _warn_of_lifted_aircraft(self, nodes: Nodes, elevations: Records) -> None:
        """A z that was measured from the ground, and not from the map's zero, may put an aircraft under the ground."""
        own_z_m = nodes.z_m()
        is_lifted = nodes.is_aircraft() & (own_z_m != 0) & (elevations["z_m"] - own_z_m >= _MIN_TUNNEL_DEPTH_M)
        if is_lifted.any():
            i = int(is_lifted.argmax())
            self._warn_once(
                "lifted",
                f"Aircraft {nodes.ids[i]!r} has z = {own_z_m[i]:.0f} m, but the ground there is at "
                f"{elevations['z_m'][i]:.0f} m. Such aircraft are put on the ground. "
                "Measure their z from the same zero as the map's heights.",
            )

    def _warn_once(self, cause: str, warning: str) -> None:
        if cause not in self._warned_causes:
            self._warned_causes.add(cause)
            log.warning(warning)
