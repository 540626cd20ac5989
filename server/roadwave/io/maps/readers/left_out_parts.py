"""Leaves out the parts of a building that is itself left out, such as an underground station or an open roof."""

from collections.abc import Iterable
from contextlib import suppress

import shapely
from shapely.geometry.base import BaseGeometry

from roadwave.io.maps.features import Feature, ParsedFeature, Parts, Role
from roadwave.io.maps.readers.map_file import MapFile


def drop_parts_of_left_out_buildings(file: MapFile) -> None:
    """A part stays if it also lies in a building that is kept."""
    features = file.features
    if not (file.left_out_buildings and any(parsed.role == Role.BUILDING_PART for parsed in features)):
        return
    left_out_tree = _tree_of(_parse_all(file.left_out_buildings))
    kept_tree = _tree_of(parsed.parts for parsed in features if parsed.role == Role.BUILDING)

    def is_left_out(part: ParsedFeature) -> bool:
        area = _area_of(part.parts)
        overlaps = shapely.area(shapely.intersection(left_out_tree.geometries[left_out_tree.query(area)], area))
        is_in_left_out = bool((overlaps > area.area / 2).any())
        return is_in_left_out and not len(kept_tree.query(area.point_on_surface(), predicate="within"))

    remaining = []
    for parsed in features:
        if parsed.role == Role.BUILDING_PART and is_left_out(parsed):
            file.report.fates[parsed.feature.type, "left out with its building"] += 1
        else:
            remaining.append(parsed)
    file.features = remaining


def _parse_all(features: Iterable[Feature]) -> list[Parts]:
    """A malformed feature that does not obstruct is no reason to refuse a map."""
    parsed = []
    for feature in features:
        with suppress(ValueError):
            parsed.append(feature.parse_parts())
    return parsed


def _tree_of(outlines: Iterable[Parts]) -> shapely.STRtree:
    return shapely.STRtree([_area_of(parts) for parts in outlines])


def _area_of(parts: Parts) -> BaseGeometry:
    """The area is in the file's own coordinates."""
    polygons = [
        shapely.Polygon(part[0], [hole for hole in part[1:] if len(hole) > 3])
        for part in parts
        if part and len(part[0]) > 3
    ]
    return shapely.make_valid(shapely.MultiPolygon(polygons), method="structure", keep_collapsed=False)
