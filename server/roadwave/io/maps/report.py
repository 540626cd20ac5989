"""The record of what the loader made of a map, and of what looks wrong with the map."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from roadwave.io.maps.features import Feature, Role, TypeCounts
from roadwave.scene.obstacles import Obstacles
from roadwave.scene.terrain import Terrain

# The faults that more than one module counts or reads.
NODES_MISSING = "ways with nodes missing"
HOLES_MADE = {
    Role.BUILDING: "courtyards made holes",
    Role.BUILDING_PART: "holes made in building parts",
    Role.FOLIAGE: "clearings made holes",
}

_MAX_FEATURES_NAMED = 5


@dataclass
class Report:
    """Every step of loading adds to the report. `roadwave inspect` prints all of it, and the log has its summary."""

    fates: Counter[tuple[str, str]] = field(default_factory=Counter)
    """The number of features, by their type and by what became of them, such as ("building.yes", "underground")."""
    faults: Counter[str] = field(default_factory=Counter)
    """How often each fault was repaired. The summary lists the faults in the order in which they were first counted."""
    warnings: list[str] = field(default_factory=list)
    """Whole sentences for the user."""
    ignored: TypeCounts = field(default_factory=TypeCounts)
    """The features that were ignored because of their type."""
    doubts: dict[str, list[str]] = field(default_factory=dict)
    """For each decision that may be wrong, the features that it was applied to."""

    def add_doubt(self, decision: str, feature: Feature, detail: str = "") -> None:
        """Notes that a decision about this feature may be wrong."""
        origin = f"{feature.origin}, {detail}" if detail else feature.origin
        self.doubts.setdefault(decision, []).append(f"{feature.id!r} ({origin})")

    def extend(self, other: "Report") -> None:
        """Adds everything in another report to this report."""
        self.fates.update(other.fates)
        self.faults.update(other.faults)
        self.warnings += other.warnings
        self.ignored.extend(other.ignored)
        for decision, features in other.doubts.items():
            self.doubts.setdefault(decision, []).extend(features)

    def warn_of_doubts(self) -> list[str]:
        """Returns one warning for each doubtful decision, which names its first few features."""
        warnings = []
        for decision, features in self.doubts.items():
            listed = "; ".join(features[:_MAX_FEATURES_NAMED])
            if len(features) > _MAX_FEATURES_NAMED:
                listed += f"; and {len(features) - _MAX_FEATURES_NAMED:,} more"
            warnings.append(f"{decision}: {listed}.")
        return warnings

    def summary(self, obstacles: Obstacles) -> str:
        """Returns one line that counts the obstacles, the repairs and the features that were left out."""
        counts = {what: count for what, count in self.faults.items() if count > 0}
        for fate, what in (("ignored", "of other types ignored"), ("underground", "underground")):
            if count := self._count_features_with(fate):
                counts[what] = count
        notes = [f"{len(obstacles.buildings):,} buildings", f"{len(obstacles.foliage):,} areas of foliage"]
        if obstacles.barriers:
            notes.append(f"{len(obstacles.barriers):,} walls")
        notes += [f"{count:,} {what}" for what, count in counts.items()]
        return ", ".join(notes)

    def _count_features_with(self, wanted_fate: str) -> int:
        return sum(count for (_, fate), count in self.fates.items() if fate == wanted_fate)


def describe_terrain(terrain: Terrain) -> str:
    z_m = terrain.ground.z_m
    return (
        f"ground from z = {z_m.min():z.1f} to {z_m.max():z.1f} m, "
        f"{len(terrain.deck_names):,} decks, {len(terrain.tunnel_names):,} tunnels"
    )


def format_bounds(bounds: "np.ndarray | tuple[float, ...]") -> str:
    """Formats (west, south, east, north) for a message."""
    west, south, east, north = bounds
    return f"({west:.0f}, {south:.0f}) to ({east:.0f}, {north:.0f})"
