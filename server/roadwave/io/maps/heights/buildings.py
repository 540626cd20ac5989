"""Lets roads pass through buildings, and over them."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely

from roadwave.io.maps.features import PlacedWay
from roadwave.io.maps.tags import DEFAULT_CLEARANCE_M, is_passage, length_m, road_width_m
from roadwave.scene.obstacles import Outline
from roadwave.scene.terrain import DECK_THICKNESS_M, MOUTH_HEIGHT_M, Terrain

# A way that is inside a building for less than this only ends at the building's wall.
_MIN_PASSAGE_LENGTH_M = 1.0
# With less room than this under a deck, a building cannot stand there, and it keeps its unknown height.
_MIN_BUILDING_HEIGHT_M = 2.0
_MIN_AREA_M2 = 0.01
# A building that reaches further than this beyond a mouth is taken to house the mouth, as a garage does.
_MAX_OVERHANG_M = 6.0
# The passage before a mouth begins this far inside the tunnel, where no wall counts.
_INTO_TUNNEL_M = 0.5


def with_passages(buildings: list[Outline], ways: Sequence[PlacedWay], faults: Counter[str]) -> list[Outline]:
    """Cuts passages out of buildings. The part above a passage becomes a raised building, with the same id."""
    passages = [way for way in ways if is_passage(way.tags)]
    if not (passages and buildings):
        return buildings
    tree = shapely.STRtree([building.shape for building in buildings])
    remaining = list(buildings)
    raised = []
    for way in passages:
        line = shapely.LineString(way.points_m)
        strip = line.buffer(road_width_m(way.tags) / 2, cap_style="square", join_style="mitre")
        clearance_m = _clearance_m(way)
        indices = np.sort(tree.query(strip, "intersects")).tolist()
        # The whole building decides whether the way passes through, with all its parts and before any passage is cut.
        lengths_inside_m: defaultdict[str, float] = defaultdict(float)
        for index in indices:
            lengths_inside_m[buildings[index].id] += buildings[index].shape.intersection(line).length
        for index in indices:
            building = remaining[index]
            if building.bottom_m != 0 or lengths_inside_m[building.id] < _MIN_PASSAGE_LENGTH_M:
                continue
            faults["passages cut through buildings"] += 1
            remaining[index], above_passage = _cut_passage(building, strip, clearance_m)
            raised += above_passage
    return [building for building in remaining + raised if not building.shape.is_empty]


def with_open_mouths(buildings: list[Outline], terrain: Terrain, faults: Counter[str]) -> list[Outline]:
    """Cuts a passage where a building stands on a tunnel and reaches a little beyond the mouth.

    A map seldom has the mouth exactly in the building's wall. That wall would block every link through the mouth.
    """
    if not (len(terrain.mouths) and buildings):
        return buildings
    tree = shapely.STRtree([building.shape for building in buildings])
    openings_by_building = defaultdict(list)
    for mouth in terrain.mouths:
        centre = np.array([mouth["x"], mouth["y"]])
        outward = np.array([mouth["out_x"], mouth["out_y"]])
        outer_end = centre + _MAX_OVERHANG_M * outward
        axis = shapely.LineString([centre - _INTO_TUNNEL_M * outward, outer_end])
        opening = axis.buffer(mouth["half_width_m"], cap_style="flat")
        for index in tree.query(shapely.Point(centre - _INTO_TUNNEL_M * outward), "intersects").tolist():
            building = buildings[index]
            if building.bottom_m == 0 and not building.shape.intersects(shapely.Point(outer_end)):
                openings_by_building[index].append(opening)

    remaining = list(buildings)
    raised = []
    for index, openings in sorted(openings_by_building.items()):
        faults["passages cut through buildings"] += 1
        remaining[index], above_passage = _cut_passage(buildings[index], shapely.union_all(openings), MOUTH_HEIGHT_M)
        raised += above_passage
    return [building for building in remaining + raised if not building.shape.is_empty]


def end_under_decks(buildings: list[Outline], terrain: Terrain, faults: Counter[str]) -> list[Outline]:
    """Gives a building of unknown height that has a deck over it the height of the room under that deck."""
    strips = terrain.decks
    if not len(strips):
        return buildings
    x = (strips["x0"] + strips["x1"]) / 2
    y = (strips["y0"] + strips["y1"]) / 2
    clearances_m = np.minimum(strips["z0"], strips["z1"]) - DECK_THICKNESS_M - terrain.ground.heights_m(x, y)

    candidates = [
        index for index, building in enumerate(buildings) if building.height_m == math.inf and building.bottom_m == 0
    ]
    tree = shapely.STRtree([buildings[index].shape for index in candidates])
    strip_indices, candidate_indices = tree.query(shapely.points(x, y), "within")
    result = list(buildings)
    for candidate in np.unique(candidate_indices).tolist():
        strips_above = strip_indices[candidate_indices == candidate]
        clearance_m = float(clearances_m[strips_above].min())
        if clearance_m >= _MIN_BUILDING_HEIGHT_M:
            faults["buildings ended at a deck"] += 1
            index = candidates[candidate]
            result[index] = replace(result[index], height_m=clearance_m)
    return result


def _cut_passage(building: Outline, strip: shapely.Geometry, clearance_m: float) -> tuple[Outline, list[Outline]]:
    """Returns the part of the building beside the strip, and the part above the strip if the building is that high."""
    beside = replace(building, shape=_without_slivers(building.shape.difference(strip)))
    if clearance_m >= building.height_m:
        return beside, []
    return beside, [replace(building, shape=_without_slivers(building.shape.intersection(strip)), bottom_m=clearance_m)]


def _clearance_m(passage: PlacedWay) -> float:
    max_height = passage.tags.get("maxheight:physical") or passage.tags.get("maxheight", "")
    return length_m(max_height) or DEFAULT_CLEARANCE_M


def _without_slivers(shape: shapely.Geometry) -> shapely.MultiPolygon:
    """A cut may leave lines, points and tiny polygons, and these are dropped."""
    parts = shapely.get_parts(shape)
    return shapely.MultiPolygon(
        [part for part in parts if isinstance(part, shapely.Polygon) and part.area > _MIN_AREA_M2]
    )
