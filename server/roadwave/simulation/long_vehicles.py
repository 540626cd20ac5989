"""Follows the tracks of long vehicles from step to step, so that a tram or a train bends with its road."""

import logging
from dataclasses import replace

from roadwave.base.arrays import Floats, Records
from roadwave.io.mobility.source import Step
from roadwave.scene.lanes import Lanes, Roads
from roadwave.scene.nodes import Kind, Nodes, road_elevations_at
from roadwave.simulation import tracks

log = logging.getLogger(__name__)


class LongVehicles:
    def __init__(self, roads: Roads | None, from_sumo: bool) -> None:
        self._roads = roads
        self._must_warn_of_no_network = from_sumo and roads is None

    def with_tracks(self, previous_nodes: Nodes, step: Step) -> Nodes:
        """The step's nodes, with a track for each long vehicle that is not straight."""
        nodes = step.nodes
        long_nodes = (nodes.poses["length_m"] > tracks.MAX_RIGID_LENGTH_M).nonzero()[0].tolist()
        indices = [i for i in long_nodes if nodes.poses["kind"][i] == Kind.VEHICLE.value]
        if not indices:
            return nodes
        self._warn_of_no_network(nodes.ids[indices[0]])

        elevations = road_elevations_at(nodes.z_m(), 0.0) if nodes.road_elevations is None else nodes.road_elevations
        straight_tracks = [tracks.straight_track(nodes.poses[i], elevations[i]) for i in indices]
        whole_tracks = self._follow_tracks(previous_nodes, step, indices, elevations, straight_tracks)
        all_carriages = tracks.carriages_of(list(whole_tracks.values()))
        bent_tracks = {
            node_id: carriages
            for node_id, carriages, straight in zip(whole_tracks, all_carriages, straight_tracks, strict=True)
            if not tracks.is_straight(carriages, straight)
        }
        return replace(nodes, tracks=bent_tracks, whole_tracks=whole_tracks)

    def _follow_tracks(
        self, previous_nodes: Nodes, step: Step, indices: list[int], elevations: Records, straight_tracks: list[Floats]
    ) -> dict[str, Floats]:
        """A vehicle on a lane lies along the lanes behind it. Any other vehicle lies where it has driven."""
        nodes = step.nodes
        lanes = self._roads.lanes() if self._roads else None
        positions = self._lane_positions(lanes, step, indices, elevations) if lanes else None
        new_tracks = {}
        for number, (i, straight) in enumerate(zip(indices, straight_tracks, strict=True)):
            node_id = nodes.ids[i]
            length_m = float(nodes.poses["length_m"][i])
            last_track = None if node_id in step.jumped else previous_nodes.whole_tracks.get(node_id)
            if lanes and positions is not None and positions["point"][number] >= 0:
                new_tracks[node_id] = tracks.track_on_lanes(lanes, positions[number], straight, last_track, length_m)
            else:
                new_tracks[node_id] = tracks.driven_track(straight, last_track, length_m)
        return new_tracks

    def _lane_positions(self, lanes: Lanes, step: Step, indices: list[int], elevations: Records) -> Records:
        edges = [step.edges[i] for i in indices] if step.edges else ()
        next_edges = [step.next_edges[i] for i in indices] if step.next_edges else ()
        # By now each z is the lane's repaired z, and no longer the z that SUMO has reported.
        z_m = elevations["z_m"][indices]
        return lanes.locate(step.nodes.poses[indices], z_m, edges, next_edges, from_sumo=False)

    def _warn_of_no_network(self, node_id: str) -> None:
        if self._must_warn_of_no_network:
            self._must_warn_of_no_network = False
            log.warning(
                f"There is no network, so a long vehicle such as {node_id!r} is straight until it has "
                "driven its own length. Add the network with --map."
            )
