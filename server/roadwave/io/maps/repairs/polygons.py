"""Makes valid polygons of rings, lines and points."""

from collections import Counter

import shapely
from shapely.geometry.base import BaseGeometry

from roadwave.base.arrays import Floats


def enclosed_area(parts_m: list[list[Floats]], faults: Counter[str]) -> BaseGeometry | None:
    """Returns the union of the parts, each of which is an outer ring and its holes. None if they enclose nothing."""
    polygons = []
    for part in parts_m:
        if not part:
            continue
        outer, *holes = part
        polygon = _valid_polygon(outer, holes, faults)
        if polygon is not None:
            polygons.append(polygon)
    if not polygons:
        return None
    return polygons[0] if len(polygons) == 1 else shapely.union_all(polygons)


def area_around_lines(parts_m: list[list[Floats]], width_m: float) -> BaseGeometry | None:
    """Returns the area within half the width of the parts' lines and points. None if there are no points."""
    lines = [_line_or_point(ring) for part in parts_m for ring in part if len(ring)]
    if not lines:
        return None
    return shapely.GeometryCollection(lines).buffer(width_m / 2, quad_segs=3)


def _valid_polygon(outer: Floats, holes: list[Floats], faults: Counter[str]) -> BaseGeometry | None:
    if len(outer) < 3:
        faults["shapes of one or two points dropped"] += 1
        return None
    is_unclosed = outer[0].tolist() != outer[-1].tolist()
    has_repeated_points = (outer[1:] == outer[:-1]).all(axis=1).any()
    faults["unclosed rings closed"] += int(is_unclosed)
    faults["rings with repeated points"] += int(has_repeated_points)
    polygon = shapely.Polygon(outer, [hole for hole in holes if len(hole) > 3])
    if shapely.is_valid(polygon):
        return polygon
    repaired: BaseGeometry = shapely.make_valid(polygon, method="structure", keep_collapsed=False)
    if repaired.is_empty:
        faults["shapes without area dropped"] += 1
        return None
    is_in_one_piece = shapely.get_num_geometries(repaired) == 1
    faults["spikes or loops removed" if is_in_one_piece else "bow ties split"] += 1
    return repaired


def _line_or_point(points_m: Floats) -> BaseGeometry:
    return shapely.LineString(points_m) if len(points_m) > 1 else shapely.Point(points_m[0])
