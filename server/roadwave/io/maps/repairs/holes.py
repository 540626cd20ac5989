"""Cuts out of outlines what is open ground: courtyards, clearings and roads."""

import math
from collections import Counter
from dataclasses import replace

import numpy as np
import shapely

from roadwave.base.arrays import Floats
from roadwave.scene.obstacles import Outline


def with_unmarked_holes(outlines: list[Outline]) -> tuple[list[Outline], int]:
    """Turns each outline that lies inside another into a hole in it. Also returns the number of holes.

    A SUMO polygon cannot have holes, so a courtyard or a clearing is written as one outline inside another. An outline
    inside a hole is solid again.
    """
    shapes = np.array([outline.shape for outline in outlines], object)
    owner_of_hole = {}
    for inner, containers in _find_containers(outlines, shapes).items():
        if len(containers) % 2 == 1:
            owner_of_hole[inner] = min(containers, key=lambda outer: shapes[outer].area)

    with_holes = list(outlines)
    for hole, owner in owner_of_hole.items():
        shape = with_holes[owner].shape.difference(outlines[hole].shape)
        with_holes[owner] = replace(with_holes[owner], shape=shape)
    kept = [outline for index, outline in enumerate(with_holes) if index not in owner_of_hole]
    return kept, len(owner_of_hole)


def _find_containers(outlines: list[Outline], shapes: np.ndarray) -> dict[int, list[int]]:
    """For each outline that lies inside others, returns those in which it could be a hole.

    An inner outline is a part of the outer outline, and no hole, if it is known to be taller, if it has another bottom,
    or if the two share a wall.
    """
    containers: dict[int, list[int]] = {}
    for outer, inner in shapely.STRtree(shapes).query(shapes, "contains").T.tolist():
        if outer == inner:
            continue
        is_taller = outlines[outer].height_m < outlines[inner].height_m < math.inf
        if is_taller or outlines[inner].bottom_m != outlines[outer].bottom_m:
            continue
        containers.setdefault(inner, [])
        shared_walls = shapely.intersection(shapes[outer].boundary, shapes[inner].boundary)
        if shared_walls.length == 0:
            containers[inner].append(outer)
    return containers


def without_roads(
    foliage: list[Outline], roads: np.ndarray, half_widths_m: Floats, faults: Counter[str]
) -> list[Outline]:
    """Removes the foliage within `half_widths_m[i]` of each line `roads[i]`."""
    if not (foliage and len(roads)):
        return foliage
    road_tree = shapely.STRtree(roads)
    max_half_width_m = float(half_widths_m.max())
    cleared = []
    for outline in foliage:
        near = road_tree.query(outline.shape, "dwithin", max_half_width_m)
        if len(near):
            faults["areas of foliage cleared of roads"] += 1
            strips = shapely.buffer(roads[near], half_widths_m[near], quad_segs=2)
            outline = replace(outline, shape=outline.shape.difference(shapely.union_all(strips)))
        if not outline.shape.is_empty:
            cleared.append(outline)
    return cleared
