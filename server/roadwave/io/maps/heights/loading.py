"""Gives a map's outlines their relief, from whichever of a raster, a network and OpenStreetMap's ways it has."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely

from roadwave.io.maps.heights.buildings import under_decks, with_passages
from roadwave.io.maps.heights.raster import read_ground
from roadwave.io.maps.heights.survey import survey
from roadwave.io.maps.heights.tagging import Way
from roadwave.io.maps.placement import Placement
from roadwave.io.maps.report import Report
from roadwave.io.maps.sumo_network import Network
from roadwave.scene.lanes import Roads
from roadwave.scene.obstacles import Obstacles, Outline
from roadwave.scene.terrain import FLAT_TERRAIN, Terrain


class Sources(NamedTuple):
    rasters: Sequence[Path]
    placement: Placement
    network: Network | None
    ways: Sequence[Way]


def with_heights(
    buildings: list[Outline], foliage: list[Outline], sources: Sources, report: Report
) -> tuple[Obstacles, Roads | None]:
    network, ground, roads = sources.network, None, None
    if sources.rasters:
        middles = shapely.centroid(np.array([outline.shape for outline in buildings or foliage], object))
        landmarks = network.points[:, :2] if network else shapely.get_coordinates(middles)
        ground = read_ground(sources.rasters, sources.placement, landmarks, report.warnings)
    terrain = Terrain(ground) if ground else FLAT_TERRAIN
    if network:
        terrain, roads = survey(network, sources.ways, ground, report)
    buildings = with_passages(buildings, sources.ways, report.faults)
    if len(terrain.decks):
        buildings = under_decks(buildings, terrain, report.faults)
    return Obstacles(buildings, foliage, terrain), roads
