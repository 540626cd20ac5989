"""Makes the terrain of a map that has a network, and gives the network's lanes their final heights.

docs/heights.md states the rules, under "Where heights come from".
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from roadwave.base.arrays import Flags, Floats, Offsets
from roadwave.io.maps.features import PlacedWay
from roadwave.io.maps.heights import approaches, bores, crossings, gradients, spans, structures, surface_model
from roadwave.io.maps.heights.ground import ground_between_roads, with_earthworks
from roadwave.io.maps.heights.lane_graph import LaneGraph, is_old_point, subdivide
from roadwave.io.maps.heights.structures import SegmentLevels
from roadwave.io.maps.heights.way_matching import has_tagged_levels, levels_from_tags
from roadwave.io.maps.report import Report
from roadwave.io.maps.sumo_network import SumoNetwork
from roadwave.scene.ground import Ground, level_ground
from roadwave.scene.lanes import Lanes, Roads
from roadwave.scene.terrain import FLAT_TERRAIN, Terrain

_MAX_SEGMENT_M = 4.0
# A network whose heights are all within this of zero is flat.
_FLAT_TOLERANCE_M = 0.05
# A road this far above a raster's ground is on a deck, and a road this far under that ground is in a tunnel.
_DECK_ABOVE_RASTER_M = 4.5
_TUNNEL_UNDER_RASTER_M = 6.0
# A bridge that is nowhere this high above the ground gets no deck.
_MIN_DECK_HEIGHT_M = 1.0
# A steeper slope under a bridge or over a tunnel is taken for a stray height, and not for the terrain.
_MAX_TERRAIN_GRADIENT = 1.0


class _TerrainSamples(NamedTuple):
    """The terrain under bridges and over tunnels, where the network's file had its heights. Both are by point."""

    is_sample: Flags
    z_m: Floats


def terrain_from_network(
    network: SumoNetwork, ways: Sequence[PlacedWay], raster: Ground | None, report: Report
) -> tuple[Terrain, Roads]:
    """`raster` is the ground from rasters, if the map has any. Returns the terrain, and the lanes on it."""
    has_tags = has_tagged_levels(network.edges, ways)
    if not (raster or has_tags or network.points[:, 2].any()):
        return FLAT_TERRAIN, _flat_roads(network)

    points, starts = subdivide(network.points, network.starts, _MAX_SEGMENT_M)
    # The heights in the network's file are kept too, because SUMO reports those for its vehicles.
    given_z_m = points[:, 2]
    graph = LaneGraph(network, points, starts)
    levels = levels_from_tags(graph, ways)
    z_m, is_terrain_sample = _road_heights_m(graph, given_z_m, levels, raster, report)
    has_heights = bool(z_m.any() or is_terrain_sample.any())
    if not (has_heights or raster or has_tags):
        return FLAT_TERRAIN, _flat_roads(network)

    samples = _TerrainSamples(is_terrain_sample, given_z_m)
    z_m, ground, levels = _fit_roads_and_ground(graph, z_m, levels, samples, raster, bool(ways), report)
    deck_numbers = _number_raised_decks(graph, z_m, ground, levels)
    tunnel_numbers, joints = bores.number_tunnels(graph, z_m, levels.is_tunnel, levels.layers)
    if not (has_heights or raster or deck_numbers.any() or tunnel_numbers.any()):
        return FLAT_TERRAIN, _flat_roads(network)

    terrain = Terrain(
        ground,
        structures.deck_strips(graph, z_m, deck_numbers),
        structures.tunnel_strips(graph, z_m, tunnel_numbers),
        structures.tunnel_mouths(graph, z_m, tunnel_numbers),
        structures.name_structures(graph, deck_numbers),
        structures.name_structures(graph, tunnel_numbers),
        joints,
    )
    lanes = _lanes_without_tunnels(network, np.column_stack([graph.xy, z_m]), given_z_m, starts)
    lanes.tunnels[graph.first_point] = tunnel_numbers
    return terrain, Roads(lambda: lanes, decide_z=True, need_edges=has_tags)


def _road_heights_m(
    graph: LaneGraph, given_z_m: Floats, levels: SegmentLevels, raster: Ground | None, report: Report
) -> tuple[Floats, Flags]:
    """Returns the network's own heights, repaired and spanned, or zeros if the network is flat.

    The second result marks the points of bridges and tunnels at which the network's file has the terrain's height.
    """
    network = graph.network
    if not given_z_m.any():
        return given_z_m, np.zeros(graph.point_count, np.bool_)
    is_given = is_old_point(network.points, network.starts, _MAX_SEGMENT_M)
    # The sides of a gorge under a bridge would be taken for stray heights, so the spanning comes first.
    first_pass = spans.span_where_on_terrain(graph, given_z_m, is_given, levels, raster)
    is_terrain = first_pass.was_on_terrain & is_given & ~_is_on_cliff(graph, given_z_m)
    repaired_z_m = _repaired_heights_m(network, first_pass.z_m[is_given], report)
    if _is_flat(repaired_z_m):
        return np.zeros(graph.point_count), is_terrain

    points, _ = subdivide(np.column_stack([network.points[:, :2], repaired_z_m]), network.starts, _MAX_SEGMENT_M)
    # A structure that had a stray height at one end has been left for this second pass.
    z_m = gradients.without_steps(graph, points[:, 2])
    return spans.span_where_on_terrain(graph, z_m, is_given, levels, raster).z_m, is_terrain


def _is_on_cliff(graph: LaneGraph, z_m: Floats) -> Flags:
    rises_m = np.abs(np.diff(z_m)[graph.first_point])
    return graph.points_of(rises_m > _MAX_TERRAIN_GRADIENT * graph.lengths_m)


def _repaired_heights_m(network: SumoNetwork, given_z_m: Floats, report: Report) -> Floats:
    """Returns the height of each of the network's points, with stray heights repaired."""
    graph = LaneGraph(network, network.points, network.starts)
    is_steep = gradients.steep_segments(graph, given_z_m)
    if not is_steep.any():
        return given_z_m
    z_m = gradients.without_stray_heights(graph, given_z_m)
    outcome = ", which leaves the network flat." if _is_flat(z_m) else "."
    steep_lanes = gradients.describe_steep_segments(graph, given_z_m, is_steep)
    report.warnings.append(f"The network has {steep_lanes} Such stray heights are passed over{outcome}")
    return z_m


def _is_flat(z_m: Floats) -> bool:
    return bool(np.abs(z_m).max() < _FLAT_TOLERANCE_M)


def _fit_roads_and_ground(
    graph: LaneGraph,
    z_m: Floats,
    levels: SegmentLevels,
    samples: _TerrainSamples,
    raster: Ground | None,
    has_ways: bool,
    report: Report,
) -> tuple[Floats, Ground, SegmentLevels]:
    """Returns the lanes' final heights, the ground that meets them, and the segments that are off that ground."""
    overlaps = crossings.overlapping_segments(graph)
    levels = crossings.add_structures_from_heights(graph, z_m, overlaps, levels)
    levels = crossings.add_structures_from_layers(graph, overlaps, levels)

    if raster is None:
        ground = _ground_from_roads(graph, z_m, levels, samples)
    elif z_m.any() and _check_agreement(graph, z_m, levels, raster, report):
        ground = raster
        surface_model.warn_of_objects_on_roads(graph, z_m, raster, levels.is_deck | levels.is_tunnel, report.warnings)
        if not has_ways:
            levels = _add_structures_from_raster(graph, z_m, raster, levels)
    else:
        ground = raster
        z_m = _lay_roads_on_raster(graph, raster, levels, report)
    z_m = crossings.raise_low_bridges(graph, z_m, overlaps, levels)

    is_in_open = graph.is_road_or_rail & ~levels.is_tunnel
    is_on_ground = is_in_open & ~levels.is_deck
    ground = with_earthworks(ground, graph, z_m, is_on_ground, is_in_open)
    is_buried = crossings.find_buried_footways(graph, z_m, ground, is_on_ground)
    return z_m, ground, levels._replace(is_tunnel=levels.is_tunnel | is_buried)


def _ground_from_roads(graph: LaneGraph, z_m: Floats, levels: SegmentLevels, samples: _TerrainSamples) -> Ground:
    """Only the samples and the roads that follow the natural ground count. Decks, tunnels and their ramps do not."""
    is_off_ground = levels.is_deck | levels.is_tunnel | crossings.find_ramps(graph, z_m, levels)
    is_on_ground = graph.is_road_or_rail & ~is_off_ground
    has_sample = samples.is_sample[graph.first_point] | samples.is_sample[graph.first_point + 1]
    is_on_terrain = has_sample & graph.is_road_or_rail
    z_m = np.where(graph.points_of(is_on_terrain), samples.z_m, z_m)
    is_known = is_on_ground | is_on_terrain
    return ground_between_roads(graph, z_m, is_known) if is_known.any() else level_ground(0.0)


def _check_agreement(graph: LaneGraph, z_m: Floats, levels: SegmentLevels, raster: Ground, report: Report) -> bool:
    """Returns whether the network's heights agree with the raster's, and warns if they do not.

    Only the ends of the lanes are compared, because a network may have no heights of its own in between. Decks and
    tunnels are left out, unless the network has nothing else.
    """
    is_on_ground = ~(levels.is_deck | levels.is_tunnel)[graph.end_segments]
    ends = graph.end_points[is_on_ground] if is_on_ground.any() else graph.end_points.ravel()
    median_gap_m = float(np.median(np.abs(z_m[ends] - raster.heights_m(*graph.xy[ends].T))))
    if median_gap_m <= crossings.LEVEL_DIFFERENCE_M:
        return True
    report.warnings.append(
        f"The network's heights are typically {median_gap_m:.0f} m off the raster's. Its roads are laid on the raster, "
        "and its own heights only tell its bridges and tunnels. If the raster is not in metres, set "
        "map.raster_height_unit."
    )
    return False


def _add_structures_from_raster(graph: LaneGraph, z_m: Floats, raster: Ground, levels: SegmentLevels) -> SegmentLevels:
    above_ground_m = _above_ground_m(graph, z_m, raster)
    return levels._replace(
        is_deck=levels.is_deck | (above_ground_m >= _DECK_ABOVE_RASTER_M),
        is_tunnel=levels.is_tunnel | (above_ground_m <= -_TUNNEL_UNDER_RASTER_M),
    )


def _lay_roads_on_raster(graph: LaneGraph, raster: Ground, levels: SegmentLevels, report: Report) -> Floats:
    """Returns heights that follow the raster. A deck or a tunnel has an even gradient between its ends."""
    is_structure = levels.is_deck | levels.is_tunnel
    z_m = surface_model.heights_without_cliffs_m(graph, raster, is_structure, report.warnings)
    if not is_structure.any():
        return z_m
    z_m = approaches.without_blur_at_structures(graph, z_m, levels, raster.cell_m)
    return spans.span(graph, z_m, is_structure)


def _number_raised_decks(graph: LaneGraph, z_m: Floats, ground: Ground, levels: SegmentLevels) -> Offsets:
    """Numbers the decks of roads and rails, as `number_structures` does, but only the decks that leave the ground."""
    numbers = structures.number_structures(graph, z_m, levels.is_deck & graph.is_road_or_rail, levels.layers)
    raised_numbers = numbers[_above_ground_m(graph, z_m, ground) >= _MIN_DECK_HEIGHT_M]
    is_on_raised_deck = (numbers > 0) & np.isin(numbers, raised_numbers)
    return structures.number_structures(graph, z_m, is_on_raised_deck, levels.layers)


def _above_ground_m(graph: LaneGraph, z_m: Floats, ground: Ground) -> Floats:
    """Returns the height of each segment's midpoint above the ground."""
    return graph.at_midpoints(z_m) - ground.heights_m(*graph.midpoints.T)


def _flat_roads(network: SumoNetwork) -> Roads:
    """Returns lanes at z = 0. If the network has stray heights, these lanes override the z that SUMO reports."""
    given_z_m = network.points[:, 2]

    @cache
    def build_lanes() -> Lanes:
        return _lanes_without_tunnels(network, network.points * (1, 1, 0), given_z_m, network.starts)

    return Roads(build_lanes, decide_z=bool(given_z_m.any()))


def _lanes_without_tunnels(network: SumoNetwork, points: Floats, given_z_m: Floats, starts: Offsets) -> Lanes:
    edge_ids = [edge.id for edge in network.edges]
    tunnel_numbers = np.zeros(len(points), np.int32)
    return Lanes(points, given_z_m, tunnel_numbers, starts, network.widths_m, edge_ids, network.predecessors)
