"""Tells whether a node above the ground stands on something: on a lane, on a deck or on a building."""

import math

import numpy as np

from roadwave.base.arrays import Flags, Floats, Records
from roadwave.scene.lanes import Roads
from roadwave.scene.obstacles import Obstacles

# A node is on a deck if it is within this distance of the deck's edge, which leaves room for a pavement.
_BESIDE_DECK_M = 5.0
# A node stands on a deck or a roof if it is at most this far above. That leaves room for errors in both heights.
_MAX_GAP_M = 2.5


class Supports:
    """Each method takes POSE records and the z of each node's foot, and returns a flag for each node."""

    def __init__(self, obstacles: Obstacles, roads: Roads | None) -> None:
        self._obstacles = obstacles
        self._terrain = obstacles.terrain
        self._roads = roads

    def is_on_road(self, poses: Records, z_m: Floats, *, from_sumo: bool) -> Flags:
        """`from_sumo` says that the z are those of the network's file, and not the repaired z."""
        is_on_road = self._is_on_lane(poses, z_m, from_sumo)
        if len(self._terrain.decks):
            for i in np.flatnonzero(~is_on_road).tolist():
                is_on_road[i] = self._is_on_deck(poses["x"][i], poses["y"][i], z_m[i])
        return is_on_road

    def is_on_building(self, poses: Records, z_m: Floats, counts_unknown_heights: Flags) -> Flags:
        """Whether a node is in a building or on its roof. A building of unknown height counts only for some nodes."""
        heights_m = z_m - self._terrain.ground.heights_m(poses["x"], poses["y"])
        is_on_building = np.zeros(len(poses), np.bool_)
        for i, (x, y) in enumerate(poses[["x", "y"]].tolist()):
            building = self._obstacles.building_at(x, y, max(heights_m[i] - _MAX_GAP_M, 0.0))
            is_on_building[i] = building is not None and (math.isfinite(building.height_m) or counts_unknown_heights[i])
        return is_on_building

    def _is_on_lane(self, poses: Records, z_m: Floats, from_sumo: bool) -> Flags:
        if self._roads is None:
            return np.zeros(len(poses), np.bool_)
        lanes = self._roads.lanes()
        if not self._terrain:
            # The true road may lie on a hill that a flat network does not know, so any node near a lane may be on it.
            positions = lanes.locate(poses, np.full(len(poses), np.nan), (), (), from_sumo=True)
            return np.asarray(positions["point"] >= 0)
        points = lanes.locate(poses, z_m, (), (), from_sumo=from_sumo)["point"]
        if not from_sumo:
            return np.asarray(points >= 0)
        # A node from SUMO is matched to a lane at any height.
        lane_top_m = np.maximum(lanes.given_z_m[points], lanes.given_z_m[points + 1])
        return np.asarray((points >= 0) & (z_m <= lane_top_m + _MAX_GAP_M))

    def _is_on_deck(self, x: float, y: float, z_m: float) -> bool:
        strips = self._terrain.decks
        dx, dy = strips["x1"] - strips["x0"], strips["y1"] - strips["y0"]
        to_x, to_y = x - strips["x0"], y - strips["y0"]
        fractions = np.clip((to_x * dx + to_y * dy) / (dx * dx + dy * dy), 0, 1)
        distances_m = np.hypot(to_x - fractions * dx, to_y - fractions * dy)
        gaps_m = z_m - (strips["z0"] + fractions * (strips["z1"] - strips["z0"]))
        return bool(((distances_m <= strips["half_width_m"] + _BESIDE_DECK_M) & (np.abs(gaps_m) <= _MAX_GAP_M)).any())
