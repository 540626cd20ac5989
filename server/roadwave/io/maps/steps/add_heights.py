"""Step 4 of loading a map: adds the terrain, from whichever of a raster, a network and OpenStreetMap's ways it has."""

import numpy as np
import shapely

from roadwave.io.maps.heights.barriers import with_gaps_for_roads
from roadwave.io.maps.heights.buildings import end_under_decks, with_open_mouths, with_passages
from roadwave.io.maps.heights.lane_graph import subdivide
from roadwave.io.maps.heights.network_terrain import terrain_from_network
from roadwave.io.maps.heights.raster import MapPoints, read_ground
from roadwave.io.maps.heights.surface_model import warn_of_roofs
from roadwave.io.maps.map import Map
from roadwave.io.maps.placement import Placement
from roadwave.io.maps.steps.repair import OSM_ROAD_WIDTH_M, RepairedMap
from roadwave.scene.barriers import Barrier
from roadwave.scene.ground import Ground
from roadwave.scene.lanes import Roads
from roadwave.scene.obstacles import Obstacles
from roadwave.scene.terrain import FLAT_TERRAIN, Terrain

_ROAD_POINT_SPACING_M = 20.0


def add_heights(repaired: RepairedMap) -> Map:
    inputs = repaired.inputs
    report = repaired.report
    buildings = repaired.buildings
    if inputs.settings.heights:
        terrain, roads = _build_terrain(repaired)
        buildings = with_passages(buildings, repaired.ways, report.faults)
        buildings = with_open_mouths(buildings, terrain, report.faults)
        buildings = end_under_decks(buildings, terrain, report.faults)
    else:
        terrain = FLAT_TERRAIN
        roads = None
        report.warnings += [f"{path} is passed over, since map.heights is off." for path in inputs.raster_paths]
    obstacles = Obstacles(buildings, repaired.foliage, terrain, _open_gates(repaired, terrain))
    return Map(obstacles, repaired.placement, inputs.network, report, inputs.network_paths, roads)


def _open_gates(repaired: RepairedMap, terrain: Terrain) -> list[Barrier]:
    """Cuts the network's roads out of the walls. Without a network, OpenStreetMap's roads serve."""
    if not repaired.inputs.settings.clear_roads:
        return repaired.barriers
    if network := repaired.inputs.network:
        roads, widths_m = network.lanes[network.is_road], network.widths_m[network.is_road]
    else:
        roads = repaired.osm_roads_on_ground
        widths_m = np.full(len(roads), OSM_ROAD_WIDTH_M)
    return with_gaps_for_roads(repaired.barriers, roads, widths_m, terrain, repaired.report)


def _build_terrain(repaired: RepairedMap) -> tuple[Terrain, Roads | None]:
    """Returns the terrain, and the lanes with their heights if there is a network."""
    raster = _read_raster(repaired) if repaired.inputs.raster_paths else None
    network = repaired.inputs.network_for_heights
    if network:
        return terrain_from_network(network, repaired.ways, raster, repaired.report)
    terrain = Terrain(raster) if raster else FLAT_TERRAIN
    return terrain, None


def _read_raster(repaired: RepairedMap) -> Ground:
    inputs = repaired.inputs
    placement = repaired.placement
    if inputs.network_for_heights is not inputs.network:
        # The network that a trace was recorded on has a frame of its own, and the raster must fit its lanes.
        placement = Placement(inputs.network_for_heights, None)
    warnings = repaired.report.warnings
    raster = read_ground(inputs.raster_paths, inputs.settings, placement, _points_of_map(repaired), warnings)
    warn_of_roofs(raster, [building.shape for building in repaired.buildings], warnings)
    return raster


def _points_of_map(repaired: RepairedMap) -> MapPoints:
    """Returns points that a raster should cover: those of the lanes, or else the centroids of the outlines."""
    if network := repaired.inputs.network_for_heights:
        corners = network.points[:, :2]
        dense, _ = subdivide(corners, network.starts, _ROAD_POINT_SPACING_M)
        return MapPoints(corners, dense)
    outlines = [outline.shape for outline in repaired.buildings or repaired.foliage]
    shapes = np.array(outlines or [barrier.line for barrier in repaired.barriers], object)
    centroids = shapely.get_coordinates(shapely.centroid(shapes))
    return MapPoints(centroids, centroids)
