"""Finds the areas in which the inner rings of polyconvert's output are holes, and cuts those holes.

`polyconvert.py` describes that output. Holes are added to the features' parts in place.
"""

from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import shapely

from roadwave.io.maps.features import Feature, ParsedFeature, Ring, Role
from roadwave.io.maps.readers.rings import is_open, join_closed_rings, split_into_rings
from roadwave.io.maps.report import HOLES_MADE, Report

# A ring is inside an area if this share of it is. Coordinates are rounded, and a ring may touch the area's border.
_MIN_SHARE_INSIDE = 0.99
_SETTLEMENTS = ("residential", "commercial", "industrial", "retail", "farmyard", "village_green", "garages")


class _RingArea(NamedTuple):
    """The area within one outer ring of a feature."""

    feature: Feature
    ring: Ring
    obstacle: ParsedFeature | None
    """The building or foliage whose ring this is. It is None if the feature does not obstruct."""


def cut_marked_holes(features: list[ParsedFeature], ignored: list[Feature], report: Report) -> list[ParsedFeature]:
    """Makes each marked inner ring a hole in the smallest area around it that has one of the ring's keys.

    Returns the features without the rings that were only holes. A ring keeps the types that are its own, so a wood in
    a courtyard stays. `ignored` are the lines and areas that do not obstruct.
    """
    areas = [*_areas_of_obstacles(features), *_areas_of_ignored(ignored)]
    tree = shapely.STRtree(_valid_polygons(areas))
    # A way is written once for each of its types, so several areas may have the same corners.
    indices_by_corners: defaultdict[frozenset[tuple[float, float]], list[int]] = defaultdict(list)
    for index, area in enumerate(areas):
        indices_by_corners[frozenset(area.ring)].append(index)

    ids_of_mere_holes: set[int] = set()
    for indices in indices_by_corners.values():
        marked_indices = [index for index in indices if areas[index].feature.is_inner_ring]
        if not marked_indices:
            continue
        hole_copies = [areas[index] for index in marked_indices]
        areas_around = [areas[index] for index in _indices_around(tree.geometries[marked_indices[0]], tree)]
        owner = _choose_owner(hole_copies, areas_around)
        if owner is None:
            continue
        owner_copies = [areas[index] for index in indices_by_corners[frozenset(owner.ring)]]
        for owner_copy in _copies_of_one_relation(owner_copies, hole_copies):
            if owner_copy.obstacle:
                _cut_hole(owner_copy, hole_copies[0].ring, report)
                ids_of_mere_holes.update(id(hole.obstacle) for hole in hole_copies if _inherits_type(hole, owner_copy))

    for parsed in features:
        report.fates[parsed.feature.type, "a hole"] += int(id(parsed) in ids_of_mere_holes)
    return [parsed for parsed in features if id(parsed) not in ids_of_mere_holes]


def cut_settlements_out_of_woods(
    features: list[ParsedFeature], ignored: list[Feature], report: Report, *, is_from_osm: bool
) -> None:
    """Guesses the holes in woods, for a file that does not mark its inner rings.

    An inner ring that has the wood's key, such as landuse.meadow in landuse.forest, then looks like any area that
    merely overlaps the wood. Choice: a settlement is a hole. Other ground is just as often no hole, so it stays under
    the trees. Both draw a warning.
    """

    def key_or_layer(feature: Feature) -> str:
        """A short type hides the key, but SUMO's type file gives each key a layer of its own."""
        return _key_of(feature) or (feature.layer if is_from_osm else "")

    woods = _areas_of_obstacles(parsed for parsed in features if parsed.role == Role.FOLIAGE)
    keys_of_woods = {key_or_layer(wood.feature) for wood in woods} - {""}
    grounds = _areas_of_ignored(feature for feature in ignored if key_or_layer(feature) in keys_of_woods)
    if not grounds:
        return
    wood_tree = shapely.STRtree(_valid_polygons(woods))
    for ground, polygon in zip(grounds, _valid_polygons(grounds), strict=True):
        indices_around = _indices_around(polygon, wood_tree)
        if len(indices_around) != 1:
            continue
        # A second wood at this point stands for a clearing, and the ground lies in that clearing already.
        if len(wood_tree.query(shapely.point_on_surface(polygon), "within")) > 1:
            continue
        wood = woods[indices_around[0]]
        if key_or_layer(wood.feature) != key_or_layer(ground.feature):
            continue
        if ground.feature.type.rpartition(".")[2] in _SETTLEMENTS:
            _cut_hole(wood, ground.ring, report)
            decision = "Settlements inside woods are taken as clearings"
        else:
            decision = "Trees cover other ground"
        report.add_doubt(f"{decision}; only the OpenStreetMap file tells whether it is a hole", ground.feature)


def _choose_owner(hole_copies: list[_RingArea], areas_around: list[_RingArea]) -> _RingArea | None:
    """Returns the first of the areas around a marked ring that the ring can be a hole in."""
    hole_keys = {_key_of(hole.feature) for hole in hole_copies}
    hole_keys.update(key for hole in hole_copies for key in hole.feature.tags)
    for area in areas_around:
        if "" in hole_keys:
            # A short type hides the ring's key. Any area will do, except one that is itself only a hole.
            if area.obstacle or not area.feature.is_inner_ring:
                return area
        elif _key_of(area.feature) in hole_keys | {""}:
            return area
    return None


def _copies_of_one_relation(owner_copies: list[_RingArea], hole_copies: list[_RingArea]) -> list[_RingArea]:
    """Of the areas with the same corners, returns those that come from the hole's relation.

    A plain way may have the same outline as the relation, and such a way has no hole. The relation is recognised by a
    type that it shares with the hole, if there is one.
    """
    hole_types = {hole.feature.type for hole in hole_copies}
    with_shared_type = [area for area in owner_copies if area.feature.type in hole_types]
    relation_id = _osm_id((with_shared_type or owner_copies)[0].feature)
    return [area for area in owner_copies if _osm_id(area.feature) == relation_id]


def _inherits_type(hole: _RingArea, owner: _RingArea) -> bool:
    """Whether an inner ring obstructs only because polyconvert gave it the type of its relation."""
    if not hole.obstacle or hole.feature.tags.get("height") != owner.feature.tags.get("height"):
        return False
    hole_key = _key_of(hole.feature)
    if hole_key and not _key_of(owner.feature):
        # Only the hole has a full type, so the two are compared by their parameters.
        return owner.feature.tags.get(hole_key) == hole.feature.tags.get(hole_key)
    return hole.feature.type == owner.feature.type


def _cut_hole(owner: _RingArea, hole: Ring, report: Report) -> None:
    assert owner.obstacle
    part = next(part for part in owner.obstacle.parts if part[0] is owner.ring)
    part.append(hole)
    report.faults[HOLES_MADE[owner.obstacle.role]] += 1


def _key_of(feature: Feature) -> str:
    """Returns the KEY of a full type KEY.VALUE, or "" for a short type."""
    key, dot, _ = feature.type.partition(".")
    return key if dot else ""


def _osm_id(feature: Feature) -> str:
    """Returns the ID of a polygon whose id is ID or ID#NUMBER."""
    return feature.id.partition("#")[0]


def _areas_of_obstacles(features: Iterable[ParsedFeature]) -> list[_RingArea]:
    areas = []
    for parsed in features:
        if parsed.role.is_area:
            areas += [_RingArea(parsed.feature, part[0], parsed) for part in parsed.parts if len(part[0]) > 2]
    return areas


def _areas_of_ignored(features: Iterable[Feature]) -> list[_RingArea]:
    """Parses features that do not obstruct, and joins their open lines. A malformed feature is simply left out."""
    areas = []
    piece_groups: defaultdict[tuple[str, bool], list[tuple[Feature, Ring]]] = defaultdict(list)
    for feature in features:
        with suppress(ValueError):
            for (line,) in feature.parse_parts():
                if is_open(line):
                    piece_groups[feature.type, feature.is_inner_ring].append((feature, line))
                else:
                    areas += [_RingArea(feature, ring, None) for ring in split_into_rings(line)]
    for pieces in piece_groups.values():
        first_feature, _ = pieces[0]
        rings, _ = join_closed_rings([line for _, line in pieces])
        areas += [_RingArea(first_feature, ring, None) for ring in rings]
    return [area for area in areas if len(area.ring) > 3 and np.isfinite(area.ring).all()]


def _valid_polygons(areas: list[_RingArea]) -> np.ndarray:
    polygons = np.array([shapely.Polygon(area.ring) for area in areas], object)
    return np.asarray(shapely.make_valid(polygons, method="structure", keep_collapsed=False))


def _indices_around(polygon: shapely.Geometry, tree: shapely.STRtree) -> list[int]:
    """Returns the indices of the tree's larger polygons that hold this polygon, from the smallest to the largest."""
    own_area = shapely.area(polygon)
    candidates = tree.query(shapely.point_on_surface(polygon), "within")
    candidate_areas = shapely.area(tree.geometries[candidates])
    shared_areas = shapely.area(shapely.intersection(tree.geometries[candidates], polygon))
    is_around = (shared_areas >= _MIN_SHARE_INSIDE * own_area) & (candidate_areas * _MIN_SHARE_INSIDE > own_area)
    order = np.argsort(candidate_areas[is_around], kind="stable")
    return list(candidates[is_around][order].tolist())
