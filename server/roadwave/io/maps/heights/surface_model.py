"""Finds the signs that a raster is a surface model, or has cliffs, and keeps the roads from climbing them.

A surface model has the tops of the trees and of the buildings, where a terrain model has the ground under them.
"""

from collections.abc import Sequence

import numpy as np
import shapely

from roadwave.base.arrays import Flags, Floats
from roadwave.io.maps.heights import gradients
from roadwave.io.maps.heights.lane_graph import LaneGraph
from roadwave.scene.ground import Ground

# A map may misplace the end of a bridge or of a tunnel by this much. The ground is often steep there.
_STRUCTURE_MARGIN_M = 10.0
# A tree or a roof stands at least this high above the ground.
_MIN_OBJECT_HEIGHT_M = 2.5
# A raster with larger cells does not show single buildings.
_MAX_CELL_FOR_BUILDINGS_M = 10.0
_MAX_BUILDINGS_TESTED = 2000
_USE_TERRAIN_MODEL = "Use a terrain model (DTM), which has the bare ground."


def heights_without_cliffs_m(graph: LaneGraph, raster: Ground, is_structure: Flags, warnings: list[str]) -> Floats:
    """Returns the raster's height at each point of the lanes. Impossible gradients are evened out, with a warning.

    `is_structure` flags the segments of decks and tunnels, which do not follow the raster.
    """
    z_m = raster.heights_m(*graph.xy.T)
    is_checked = _is_road_on_ground(graph, is_structure)
    is_steep = gradients.steep_segments(graph, z_m) & is_checked
    if not is_steep.any():
        return z_m
    warnings.append(_describe_cliffs(graph, z_m, is_steep, "The roads are evened out there, and the ground is not."))
    is_unknown = gradients.short_stretches_at(graph, z_m, is_steep)
    # The foot of a cliff may be in the next segment, which is not quite too steep.
    is_unknown |= graph.points_of(_segments_at(graph, graph.points_of(is_steep)) & is_checked)
    z_m = graph.interpolate(z_m, is_unknown)
    return gradients.without_steps(graph, z_m, is_checked)


def warn_of_objects_on_roads(
    graph: LaneGraph, road_z_m: Floats, raster: Ground, is_structure: Flags, warnings: list[str]
) -> None:
    """For roads that keep their own heights: warns of short, steep rises of the raster above the roads."""
    z_m = raster.heights_m(*graph.xy.T)
    is_steep = gradients.steep_segments(graph, z_m) & _is_road_on_ground(graph, is_structure)
    if not is_steep.any():
        return
    is_on_object = gradients.short_stretches_at(graph, z_m, is_steep) & (z_m > road_z_m + _MIN_OBJECT_HEIGHT_M)
    is_steep &= _segments_at(graph, is_on_object)
    if is_steep.any():
        warnings.append(_describe_cliffs(graph, z_m, is_steep, "The roads keep the network's own heights."))


def warn_of_roofs(raster: Ground, footprints: Sequence[shapely.Geometry], warnings: list[str]) -> None:
    """Warns if the raster is higher in most of the buildings than around them."""
    if not footprints or raster.cell_m > _MAX_CELL_FOR_BUILDINGS_M:
        return
    shapes = np.array(footprints[:: len(footprints) // _MAX_BUILDINGS_TESTED + 1], object)
    centres = shapely.get_coordinates(shapely.point_on_surface(shapes))
    radii_m = shapely.minimum_bounding_radius(shapes) + 2 * raster.cell_m
    # The mean of two opposite points is the height of the ground at the centre, also on a slope.
    around_z_m = []
    for angle in np.radians([0, 45, 90, 135]):
        steps_m = np.outer(radii_m, [np.cos(angle), np.sin(angle)])
        around_z_m.append((raster.heights_m(*(centres + steps_m).T) + raster.heights_m(*(centres - steps_m).T)) / 2)
    # The second lowest mean leaves out both the neighbours' roofs and the fall of a ridge's sides.
    rise_m = float(np.median(raster.heights_m(*centres.T) - np.sort(around_z_m, axis=0)[1]))
    if rise_m > _MIN_OBJECT_HEIGHT_M:
        warnings.append(
            f"The raster looks like a surface model: it is typically {rise_m:.0f} m higher in a building than around "
            f"it. The buildings then stand on their own roofs. {_USE_TERRAIN_MODEL}"
        )


def _is_road_on_ground(graph: LaneGraph, is_structure: Flags) -> Flags:
    """Flags the segments of roads and rails that are well away from decks and tunnels. Footways may be stairs."""
    if not is_structure.any():
        return graph.is_road_or_rail
    distances_m, _ = graph.nearest_source(graph.points_of(is_structure), _STRUCTURE_MARGIN_M)
    return graph.is_road_or_rail & ~_segments_at(graph, np.isfinite(distances_m))


def _segments_at(graph: LaneGraph, is_chosen_point: Flags) -> Flags:
    """Flags the segments that have a chosen point at either end."""
    return np.asarray(is_chosen_point[graph.first_point] | is_chosen_point[graph.first_point + 1])


def _describe_cliffs(graph: LaneGraph, z_m: Floats, is_steep: Flags, outcome: str) -> str:
    return (
        f"The raster gives the network {gradients.describe_steep_segments(graph, z_m, is_steep)} {outcome} "
        f"A surface model does this with its trees and roofs. {_USE_TERRAIN_MODEL} Other causes are large cells, a "
        "bridge or a tunnel that the map lacks, and a wrong map.raster_height_unit or map.raster_nodata."
    )
