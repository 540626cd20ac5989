"""Lets roads pass through buildings, and over them."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely

from roadwave.io.maps.heights.tagging import Way
from roadwave.io.maps.tags import HEADROOM_M, is_passage, length_m, road_width_m
from roadwave.scene.obstacles import Outline
from roadwave.scene.terrain import DECK_THICKNESS_M, Terrain

# A way that is inside a building for less only ends at its wall.
_MIN_INSIDE_M = 1.0
_LOWEST_M = 2.0


def with_passages(buildings: list[Outline], ways: Sequence[Way], faults: Counter[str]) -> list[Outline]:
    """What is over a passage becomes a raised building of its own, with the same id."""
    passages = [way for way in ways if is_passage(way.tags)]
    if not (passages and buildings):
        return buildings
    tree, kept, raised = shapely.STRtree([building.shape for building in buildings]), list(buildings), []
    for way in passages:
        line = shapely.LineString(way.points)
        strip = line.buffer(road_width_m(way.tags) / 2, cap_style="square", join_style="mitre")
        bottom_m = length_m(way.tags.get("maxheight:physical") or way.tags.get("maxheight", "")) or HEADROOM_M
        for i in np.sort(tree.query(line, "intersects")).tolist():
            if kept[i].bottom_m == 0 and buildings[i].shape.intersection(line).length >= _MIN_INSIDE_M:
                faults["passages cut through buildings"] += 1
                if bottom_m < kept[i].height_m:
                    raised.append(replace(kept[i], shape=_areas(kept[i].shape.intersection(strip)), bottom_m=bottom_m))
                kept[i] = replace(kept[i], shape=_areas(kept[i].shape.difference(strip)))
    return [building for building in kept + raised if not building.shape.is_empty]


def under_decks(buildings: list[Outline], terrain: Terrain, faults: Counter[str]) -> list[Outline]:
    """A building of unknown height ends at the deck that runs over it."""
    decks, unknown = terrain.decks, [i for i, b in enumerate(buildings) if b.height_m == math.inf and not b.bottom_m]
    x, y = (decks["x0"] + decks["x1"]) / 2, (decks["y0"] + decks["y1"]) / 2
    rooms_m = np.minimum(decks["z0"], decks["z1"]) - DECK_THICKNESS_M - terrain.ground.heights_m(x, y)
    strips, inside = shapely.STRtree([buildings[i].shape for i in unknown]).query(shapely.points(x, y), "within")
    kept = list(buildings)
    for place in np.unique(inside).tolist():
        if (room_m := float(rooms_m[strips[inside == place]].min())) >= _LOWEST_M:
            faults["buildings ended at a deck"] += 1
            kept[unknown[place]] = replace(kept[unknown[place]], height_m=room_m)
    return kept


def _areas(shape: shapely.Geometry) -> shapely.MultiPolygon:
    return shapely.MultiPolygon(
        [p for p in shapely.get_parts(shape) if isinstance(p, shapely.Polygon) and p.area > 0.01]
    )
