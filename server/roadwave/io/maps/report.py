"""What was made of a map, and what looks wrong with it."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import shapely

from roadwave.io.maps.features import Feature
from roadwave.io.maps.sumo_network import Network
from roadwave.scene.obstacles import Obstacles
from roadwave.scene.terrain import Terrain

_SAMPLES = 2000
_NEAR_M = 100.0
_MIN_SHARE_NEAR, _MAX_SHARE_INSIDE = 0.02, 0.05
_NAMED = 5


@dataclass
class Report:
    """`fates` counts features by type and by what became of them."""

    fates: Counter[tuple[str, str]] = field(default_factory=Counter)
    faults: Counter[str] = field(default_factory=Counter)
    warnings: list[str] = field(default_factory=list)
    _doubted: dict[str, list[str]] = field(default_factory=dict)

    def doubt(self, doubt: str, feature: Feature, detail: str = "") -> None:
        self._doubted.setdefault(doubt, []).append(f"{feature.id!r} ({feature.place}{detail})")

    def doubts(self) -> list[str]:
        """One warning for each, with the first few features."""
        return [
            f"{doubt}: {'; '.join(places[:_NAMED])}{f'; and {len(places) - _NAMED:,} more' * (len(places) > _NAMED)}."
            for doubt, places in self._doubted.items()
        ]

    def types(self, fate: str) -> Counter[str]:
        return +Counter({name: count for (name, own_fate), count in self.fates.items() if own_fate == fate})

    def summary(self, obstacles: Obstacles) -> str:
        counts = self.faults + Counter({"of other types ignored": self.types("ignored").total()})
        counts["underground"] = self.types("underground").total()
        notes = [f"{len(obstacles.buildings):,} buildings", f"{len(obstacles.foliage):,} areas of foliage"]
        return ", ".join([*notes, *(f"{count:,} {what}" for what, count in (+counts).items())])


def describe_terrain(terrain: Terrain) -> str:
    low_m, high_m = terrain.ground.z_m.min(), terrain.ground.z_m.max()
    decks, tunnels = len(terrain.deck_names), len(terrain.tunnel_names)
    return f"ground from z = {low_m:z.1f} to {high_m:z.1f} m, {decks:,} decks, {tunnels:,} tunnels"


def check_against_roads(obstacles: Obstacles, network: Network) -> list[str]:
    warnings: list[str] = []
    lanes = network.lanes[network.is_road]
    if not (obstacles.buildings and len(lanes)):
        return warnings
    ends_m = np.cumsum(shapely.length(lanes))
    along_m = (np.arange(_SAMPLES) + 0.5) * (ends_m[-1] / _SAMPLES)
    chosen = np.minimum(np.searchsorted(ends_m, along_m), len(lanes) - 1)
    points = shapely.line_interpolate_point(lanes[chosen], ends_m[chosen] - along_m)
    tree = shapely.STRtree([building.shape for building in obstacles.buildings])
    near = len(np.unique(tree.query_nearest(points, _NEAR_M)[0])) / _SAMPLES
    inside = len(np.unique(tree.query(points, "within")[0])) / _SAMPLES
    if near < _MIN_SHARE_NEAR:
        warnings.append(
            f"The map misses the roads: {near:.0%} of their length is within {_NEAR_M:g} m of a building. The "
            f"buildings span {show_bounds(shapely.total_bounds(tree.geometries))}, "
            f"and the network {show_bounds(network.bounds)}."
        )
    if inside > _MAX_SHARE_INSIDE:
        warnings.append(
            f"{inside:.0%} of the lanes' length runs through buildings. Is the map shifted against the network?"
        )
    return warnings


def show_bounds(bounds: "np.ndarray | tuple[float, ...]") -> str:
    return "({:.0f}, {:.0f}) to ({:.0f}, {:.0f})".format(*bounds)
