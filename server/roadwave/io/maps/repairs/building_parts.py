"""Finds the building that each `building:part` belongs to, and replaces that building by the volume of its parts."""

import math
from collections import defaultdict
from dataclasses import replace

import numpy as np
import shapely

from roadwave.io.maps.repairs.building_volumes import volume_of
from roadwave.io.maps.report import Report
from roadwave.scene.obstacles import Outline

_GUESSED_BASE = "Buildings whose parts all begin above the ground, without a min_height of their own, are filled below"


def with_building_parts(buildings: list[Outline], parts: list[Outline], report: Report) -> list[Outline]:
    """The parts may come from another file than their buildings. A part that lies in no building stands by itself."""
    if not parts:
        return buildings
    owners = _find_owners(parts, buildings)
    parts_by_owner: defaultdict[int, list[Outline]] = defaultdict(list)
    for part, owner in sorted(owners.items()):
        parts_by_owner[owner].append(parts[part])
    lone_parts = [part for index, part in enumerate(parts) if index not in owners]
    report.faults["buildings shaped by their parts"] += len(parts_by_owner)
    report.faults["building parts without an outline"] += len(lone_parts)

    result = []
    for index, building in enumerate(buildings):
        if index not in parts_by_owner:
            result.append(building)
            continue
        volume = volume_of(building, parts_by_owner[index])
        result += volume.prisms
        if volume.has_guessed_base:
            report.doubts.setdefault(_GUESSED_BASE, []).append(repr(building.id))
    for group in _touching_groups(lone_parts):
        no_outline = replace(group[0], shape=shapely.Polygon(), height_m=math.inf, bottom_m=0.0, material="")
        result += volume_of(no_outline, group).prisms
    return result


def split_into_buildings_and_parts(
    tagged_as_both: list[Outline], buildings: list[Outline]
) -> tuple[list[Outline], list[Outline]]:
    """An outline with both `building` and `building:part` is a part if it lies in a larger building."""
    if not tagged_as_both:
        return [], []
    owners = _find_owners(tagged_as_both, buildings + tagged_as_both, only_larger=True)
    whole = [outline for index, outline in enumerate(tagged_as_both) if index not in owners]
    parts = [outline for index, outline in enumerate(tagged_as_both) if index in owners]
    return whole, parts


def _find_owners(parts: list[Outline], buildings: list[Outline], *, only_larger: bool = False) -> dict[int, int]:
    """For each part that lies mostly in some buildings, returns the index of the smallest of those buildings."""
    part_shapes = np.array([part.shape for part in parts], object)
    building_shapes = np.array([building.shape for building in buildings], object)
    # These arrays have one entry for each pair of a part and a building that overlap.
    part_indices, building_indices = shapely.STRtree(building_shapes).query(part_shapes, "intersects")
    part_areas_m2 = shapely.area(part_shapes[part_indices])
    building_areas_m2 = shapely.area(building_shapes[building_indices])
    overlaps_m2 = shapely.area(shapely.intersection(part_shapes[part_indices], building_shapes[building_indices]))
    is_inside = overlaps_m2 > part_areas_m2 / 2
    if only_larger:
        is_inside &= building_areas_m2 > part_areas_m2

    owners: dict[int, int] = {}
    for pair in np.argsort(building_areas_m2, kind="stable").tolist():
        if is_inside[pair]:
            owners.setdefault(int(part_indices[pair]), int(building_indices[pair]))
    return owners


def _touching_groups(parts: list[Outline]) -> list[list[Outline]]:
    """Groups the parts that touch each other, directly or through other parts."""
    shapes = np.array([part.shape for part in parts], object)
    blocks = shapely.get_parts(shapely.union_all(shapes))
    groups: defaultdict[int, list[Outline]] = defaultdict(list)
    block_tree = shapely.STRtree(blocks)
    for part in parts:
        groups[int(block_tree.nearest(part.shape.point_on_surface()))].append(part)
    return list(groups.values())
