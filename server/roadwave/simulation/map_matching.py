"""Stands each node on its road, or on the ground, and lays long vehicles along their track."""

import logging
from dataclasses import replace

import numpy as np
import shapely

from roadwave.base.arrays import Flags, Floats, Records
from roadwave.io.maps.heights.gradients import STEEPEST_GRADE
from roadwave.io.mobility.jumps import moves_m
from roadwave.io.mobility.source import Step
from roadwave.scene.lanes import Roads
from roadwave.scene.nodes import Kind, Nodes, road_elevations_at
from roadwave.scene.terrain import UNMAPPED_TUNNEL, Terrain
from roadwave.simulation import tracks

log = logging.getLogger(__name__)

# A node this far under the ground is in a tunnel, and one within this of the ground leans with it.
_BURIED_M, _GROUNDED_M = 4.0, 1.0
_TUNNEL_REACH_M = 10.0
_FAR_FROM_ZERO_M = 15.0


class MapMatcher:
    """`settle` takes a run's steps in order."""

    def __init__(self, terrain: Terrain, roads: Roads | None, from_sumo: bool, is_on: bool) -> None:
        self._terrain, self._ground = terrain, terrain.ground
        self._roads, self._from_sumo, self._is_on = roads, from_sumo, is_on
        self._tracks: dict[str, Floats] = {}
        self._warned: set[str] = set()

    def settle(self, before: Nodes, step: Step) -> Step:
        nodes = self._stand(step, self._from_sumo, before)
        is_long = (nodes.poses["length_m"] > tracks.LONG_M) & (nodes.poses["kind"] == Kind.VEHICLE.value)
        earlier, self._tracks = self._tracks, {}
        if self._is_on and (long_ones := is_long.nonzero()[0].tolist()):
            nodes = self._with_tracks(step._replace(nodes=nodes), long_ones, earlier)
        return step._replace(nodes=nodes)

    def stand(self, stations: Nodes) -> Nodes:
        return self._stand(Step(0, stations), False, Nodes.none())

    def _stand(self, step: Step, from_sumo: bool, before: Nodes) -> Nodes:
        nodes, roads = step.nodes, self._roads if self._roads and self._roads.decide_z else None
        if not (self._is_on and (self._terrain or (nodes.z_m().any() and not (roads and from_sumo)))):
            return nodes if nodes.road_elevations is None else Nodes(nodes.ids, nodes.poses, nodes.types)
        road_elevations = nodes.copy_road_elevations()
        is_free = np.ones(len(road_elevations), np.bool_)
        if roads and self._terrain:
            spots = roads.lanes().locate(
                nodes.poses, road_elevations["z_m"], step.edges, from_sumo, self._terrain.mouths
            )
            if from_sumo:
                road_elevations = road_elevations_at(np.full(len(road_elevations), np.nan))
            is_told = ~np.isnan(road_elevations["z_m"])
            is_free = (spots["point"] < 0) | (~is_told & (nodes.poses["kind"] == Kind.STATION))
            road_elevations["z_m"] = np.where(is_free | is_told, road_elevations["z_m"], spots["z_m"])
            for name in ("grade", "tunnel"):
                road_elevations[name][~is_free] = spots[name][~is_free]
        else:
            self._pass_over_strays(nodes, before, road_elevations)
        road_elevations[is_free] = self._off_lanes(nodes, is_free, road_elevations[is_free])
        return replace(nodes, road_elevations=road_elevations)

    def _pass_over_strays(self, nodes: Nodes, before: Nodes, road_elevations: Records) -> None:
        if (is_steep := np.abs(road_elevations["grade"]) > STEEPEST_GRADE).any():
            self._warn_once(
                "steep",
                f"Node {nodes.ids[is_steep.argmax()]!r} is on a gradient of over {STEEPEST_GRADE:.0%}, which no road "
                "has. Such nodes keep their last height. Add the network with --map to have its heights repaired.",
            )
            last_m = np.append(before.z_m(), np.nan)[moves_m(before, nodes)[0]]
            road_elevations[is_steep] = road_elevations_at(last_m[is_steep])

    def _off_lanes(self, nodes: Nodes, chosen: Flags, road_elevations: Records) -> Records:
        poses, ids = nodes.poses[chosen], np.flatnonzero(chosen)
        half_m, angles_rad = (poses["kind"] == Kind.VEHICLE) * poses["length_m"] / 2, np.radians(poses["angle_deg"])
        ground_m = self._ground.heights_m(poses["x"], poses["y"])
        middle_m = self._ground.heights_m(
            poses["x"] - half_m * np.sin(angles_rad), poses["y"] - half_m * np.cos(angles_rad)
        )
        road_elevations["z_m"] = np.where(np.isnan(road_elevations["z_m"]), ground_m, road_elevations["z_m"])
        depths_m = ground_m - road_elevations["z_m"]
        grades = np.divide(ground_m - middle_m, half_m, out=np.zeros(len(poses)), where=half_m > 0)
        road_elevations["grade"] = np.where(
            np.isnan(road_elevations["grade"]), grades * (np.abs(depths_m) < _GROUNDED_M), road_elevations["grade"]
        )
        if self._ground.known:
            for i in np.flatnonzero(depths_m >= _BURIED_M).tolist():
                self._bury(nodes.ids[ids[i]], poses[i], road_elevations[i : i + 1], depths_m[i])
        elif (np.abs(depths_m) > _FAR_FROM_ZERO_M).any():
            i = int(np.abs(depths_m).argmax())
            self._warn_once(
                "no ground",
                f"Node {nodes.ids[ids[i]]!r} is at z = {-depths_m[i]:.0f} m, but the map has no ground. Buildings, and "
                "nodes without a z, stand at 0, and no hill blocks. Add the network or a GeoTIFF with --map.",
            )
        return road_elevations

    def _bury(self, name: str, pose: Records, footing: Records, depth_m: float) -> None:
        """A tunnel that only tags tell of keeps the street's height, so a node in it comes up to that."""
        strips = self._terrain.tunnels
        ends = np.column_stack([strips[axis] for axis in ("x0", "y0", "x1", "y1")]).reshape(-1, 2, 2)
        near = np.flatnonzero(np.hypot(*(ends[:, 0] - (pose["x"], pose["y"])).T) < 10 * _TUNNEL_REACH_M)
        distances_m = shapely.distance(
            shapely.linestrings(ends[near]), shapely.Point(float(pose["x"]), float(pose["y"]))
        )
        if len(near) and distances_m.min() <= _TUNNEL_REACH_M:
            strip = strips[near[distances_m.argmin()]]
            footing["tunnel"], footing["z_m"] = strip["number"], max(footing["z_m"][0], strip["z0"])
        else:
            footing["tunnel"] = UNMAPPED_TUNNEL
            self._warn_once(
                "buried",
                f"Node {name!r} is {depth_m:.0f} m under the ground, where the map has no tunnel. Such nodes hear "
                "only each other. Is its z_m measured from the same zero as the map's heights?",
            )

    def _with_tracks(self, step: Step, long_ones: list[int], earlier: dict[str, Floats]) -> Nodes:
        nodes, spots = step.nodes, None
        road_elevations = (
            road_elevations_at(nodes.z_m(), 0.0) if nodes.road_elevations is None else nodes.road_elevations
        )
        lanes, straights = self._roads.lanes() if self._roads else None, []
        if lanes:
            edges = [step.edges[i] for i in long_ones] if step.edges else ()
            # Their z are the lanes' own by now, and no longer the file's.
            spots = lanes.locate(
                nodes.poses[long_ones], road_elevations["z_m"][long_ones], edges, False, self._terrain.mouths
            )
        for number, i in enumerate(long_ones):
            name, length_m = nodes.ids[i], float(nodes.poses["length_m"][i])
            straight, last = (
                tracks.straight_track(nodes.poses[i], road_elevations[i]),
                None if name in step.jumped else earlier.get(name),
            )
            if lanes and spots is not None and spots["point"][number] >= 0:
                self._tracks[name] = tracks.track_on_lanes(lanes, spots[number], straight, last, length_m)
            else:
                self._tracks[name] = tracks.driven_track(straight, last, length_m)
            straights.append(straight)
        trains = zip(self._tracks, tracks.carriages_of(list(self._tracks.values())), straights, strict=True)
        bent = {name: carriages for name, carriages, straight in trains if not tracks.is_straight(carriages, straight)}
        if self._from_sumo and not lanes:
            self._warn_once(
                "no tracks",
                f"There is no network, so a long vehicle such as {nodes.ids[long_ones[0]]!r} is straight until it has "
                "driven its own length. Add the network with --map.",
            )
        return replace(nodes, tracks=bent)

    def _warn_once(self, cause: str, warning: str) -> None:
        if cause not in self._warned:
            self._warned.add(cause)
            log.warning(warning)
