"""Step 5 of loading a map: checks the finished map, and logs what was made of it.

A map that has no buildings, or that misses the roads, gives plausible and wrong results. So the user must be told.
"""

import logging

import numpy as np
import shapely

from roadwave.io.maps import hints
from roadwave.io.maps.frame_checks import check_frame
from roadwave.io.maps.map import Map
from roadwave.io.maps.report import NODES_MISSING, describe_terrain, format_bounds
from roadwave.io.maps.settings import MapSettings
from roadwave.io.maps.sumo_network import SumoNetwork
from roadwave.scene.obstacles import Obstacles

log = logging.getLogger(__name__)

# The buildings are checked against this many points, which are spread evenly along the roads.
_ROAD_SAMPLES = 2000
_NEAR_M = 100.0
_MIN_SHARE_NEAR_BUILDINGS = 0.02
_MAX_SHARE_INSIDE_BUILDINGS = 0.05


def report_on_map(loaded: Map, settings: MapSettings) -> None:
    """Adds the last warnings to the map's report, and logs the report."""
    report = loaded.report
    if loaded.obstacles.buildings:
        report.warnings += hints.warn_of_overlooked_buildings(report.ignored, settings.ignored_types)
    else:
        report.warnings.append(_warn_of_no_buildings(loaded))
    report.warnings += hints.warn_of_overlooked_foliage(report.ignored, settings.ignored_types)
    report.warnings += hints.warn_of_overlooked_walls(report.ignored, settings.ignored_types)
    report.warnings += report.warn_of_doubts()
    if loaded.network:
        report.warnings += check_frame(loaded.networks[0], loaded.network)
        report.warnings += _check_against_roads(loaded.obstacles, loaded.network)
    _log_report(loaded)


def _warn_of_no_buildings(loaded: Map) -> str:
    report = loaded.report
    if report.faults[NODES_MISSING]:
        cause = "its ways lack their nodes. Download it again with them."
    elif report.ignored.shapes or report.ignored.points:
        cause = hints.explain_nothing_found(report.ignored, "a building")
    elif report.fates:
        cause = "`roadwave inspect` tells what it has."
    else:
        cause = "name a map with --map, or with `maps` in Python."
    if loaded.obstacles.barriers:
        outcome = "only its walls and any terrain make links NLOSb"
    elif loaded.obstacles.terrain:
        outcome = "only its terrain makes links NLOSb"
    else:
        outcome = "no link will be NLOSb"
    return f"The map has no buildings, so {outcome}: {cause}"


def _check_against_roads(obstacles: Obstacles, network: SumoNetwork) -> list[str]:
    """Warns if the buildings are far from the roads, or stand on the roads."""
    lanes = network.lanes[network.is_road]
    if not (obstacles.buildings and len(lanes)):
        return []
    samples = _sample_evenly(lanes)
    buildings = shapely.STRtree([building.shape for building in obstacles.buildings])
    samples_near, _ = buildings.query_nearest(samples, _NEAR_M)
    samples_inside, _ = buildings.query(samples, "within")
    share_near = len(np.unique(samples_near)) / _ROAD_SAMPLES
    share_inside = len(np.unique(samples_inside)) / _ROAD_SAMPLES

    warnings = []
    if share_near < _MIN_SHARE_NEAR_BUILDINGS:
        warnings.append(
            f"The map misses the roads: {share_near:.0%} of their length is within {_NEAR_M:g} m of a building. The "
            f"buildings span {format_bounds(shapely.total_bounds(buildings.geometries))}, "
            f"and the network {format_bounds(network.bounds)}."
        )
    if share_inside > _MAX_SHARE_INSIDE_BUILDINGS:
        warnings.append(
            f"{share_inside:.0%} of the lanes' length runs through buildings. Is the map shifted against the network?"
        )
    return warnings


def _sample_evenly(lanes: np.ndarray) -> np.ndarray:
    """Returns points at equal distances along the lanes, as if the lanes were laid end to end."""
    lane_ends_m = np.cumsum(shapely.length(lanes))
    along_m = (np.arange(_ROAD_SAMPLES) + 0.5) * (lane_ends_m[-1] / _ROAD_SAMPLES)
    lane_of_sample = np.minimum(np.searchsorted(lane_ends_m, along_m), len(lanes) - 1)
    return np.asarray(shapely.line_interpolate_point(lanes[lane_of_sample], lane_ends_m[lane_of_sample] - along_m))


def _log_report(loaded: Map) -> None:
    log.info("Map: %s.", loaded.report.summary(loaded.obstacles))
    if loaded.obstacles.terrain:
        log.info("Heights: %s.", describe_terrain(loaded.obstacles.terrain))
    frame = loaded.placement.frame
    if not loaded.network and frame and frame.projection:
        log.info("Its frame is %s, offset by %.2f, %.2f.", frame.projection, *frame.offset_m)
    for warning in loaded.report.warnings:
        log.warning(warning)
