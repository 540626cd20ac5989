"""Opens a gap in a wall where a road passes through it. Maps often draw a wall straight across its gate."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely

from roadwave.base.arrays import Flags, Floats, Records
from roadwave.io.maps.report import Report
from roadwave.scene.barriers import Barrier, lines_of_segments, stands_on_deck
from roadwave.scene.terrain import Terrain

# A lane is on a deck or in a tunnel where its middle line is this near to the middle line of a strip.
_ON_STRIP_M = 0.5
# A gap is this much wider than its lane on each side, so that no sliver of wall stays between two lanes.
_GAP_MARGIN_M = 0.2
# A longer gap is no gate: the wall lies on the road.
_MAX_GATE_M = 40.0
# A lower wall hides no car from another, so removing it draws no warning.
_MIN_WARNED_HEIGHT_M = 1.5
_MAX_WALLS_NAMED = 5


def with_gaps_for_roads(
    barriers: Sequence[Barrier], roads: np.ndarray, widths_m: Floats, terrain: Terrain, report: Report
) -> list[Barrier]:
    """Removes a wall from each road whose middle line the wall crosses on the same level.

    A wall that only reaches into a lane stays, because the widths of SUMO's lanes are seldom the real ones.
    """
    if not (barriers and len(roads)):
        return list(barriers)
    road_tree = shapely.STRtree(roads)
    deck_tree, tunnel_tree = _tree_of(terrain.decks), _tree_of(terrain.tunnels)
    result = []
    ids_on_roads = []
    for barrier in barriers:
        near = road_tree.query(barrier.line, "intersects")
        if barrier.bottom_m > 0 or len(near) == 0:
            result.append(barrier)
            continue
        points, rows = shapely.get_coordinates(shapely.intersection(roads[near], barrier.line), return_index=True)
        is_on_same_level = _is_on_strip(points, deck_tree) == stands_on_deck(barrier, points, terrain)
        crossed = np.unique(near[rows[is_on_same_level & ~_is_on_strip(points, tunnel_tree)]])
        gaps = shapely.union_all(shapely.buffer(roads[crossed], widths_m[crossed] / 2 + _GAP_MARGIN_M, quad_segs=2))
        report.faults["walls opened where a road passes"] += int(len(crossed) > 0)
        lies_on_road = any(gap.length > _MAX_GATE_M for gap in _merged_lines(barrier.line.intersection(gaps)))
        if lies_on_road and barrier.height_m >= _MIN_WARNED_HEIGHT_M:
            ids_on_roads.append(barrier.id)
        result += [replace(barrier, line=line) for line in _merged_lines(barrier.line.difference(gaps))]
    if ids_on_roads:
        report.warnings.append(_warn_of_walls_on_roads(ids_on_roads))
    return result


def _tree_of(strips: Records) -> shapely.STRtree:
    return shapely.STRtree(lines_of_segments(strips))


def _is_on_strip(points: Floats, strip_tree: shapely.STRtree) -> Flags:
    rows, _ = strip_tree.query(shapely.points(points), "dwithin", _ON_STRIP_M)
    return np.isin(np.arange(len(points)), rows)


def _merged_lines(shape: shapely.Geometry) -> list[shapely.LineString]:
    """A cut also splits a closed line at its first point, and these pieces are joined again."""
    return list(shapely.get_parts(shapely.line_merge(shape)))


def _warn_of_walls_on_roads(ids: list[str]) -> str:
    listed = ", ".join(map(repr, ids[:_MAX_WALLS_NAMED]))
    if len(ids) > _MAX_WALLS_NAMED:
        listed += f" and {len(ids) - _MAX_WALLS_NAMED:,} more"
    return (
        f"Some walls lie on a road for over {_MAX_GATE_M:g} m, and are left out there: {listed}. "
        "Move them off the lanes, or keep them with map.clear_roads=false."
    )
