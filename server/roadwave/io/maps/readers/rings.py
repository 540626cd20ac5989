"""Joins the pieces in which OpenStreetMap, and polyconvert after it, give a large outline, and finds the holes."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import shapely

from roadwave.io.maps.features import Parts, Ring

# A straight chord may close an outline if it is at most this share of the outline's length,
_MAX_GAP_SHARE = 0.1
# or at most this many times as long as the outline's longest edge.
_MAX_GAP_IN_EDGES = 3.0


def is_open(line: Ring) -> bool:
    """Whether a line ends elsewhere than it begins."""
    return len(line) > 1 and line[0] != line[-1]


def join_rings(lines: Sequence[Ring], faults: Counter[str]) -> list[Ring]:
    """Joins lines end to end into rings. A ring may keep a short gap.

    A chain that lacks much of its ring is dropped, because closing it would put a forest over whatever lies between.
    """
    rings = [line for line in lines if len(line) > 1 and not is_open(line)]
    pieces = [line for line in lines if is_open(line)]
    if not pieces:
        return rings
    for chain in shapely.get_parts(shapely.line_merge(shapely.MultiLineString(pieces))):
        points = shapely.get_coordinates(chain)
        edge_lengths = np.hypot(*np.diff(points, axis=0).T)
        gap = np.hypot(*(points[0] - points[-1]))
        if gap <= max(_MAX_GAP_SHARE * edge_lengths.sum(), _MAX_GAP_IN_EDGES * edge_lengths.max()):
            rings.append([(x, y) for x, y in points.tolist()])
        else:
            faults["fragments of outlines dropped"] += 1
    return rings


def join_closed_rings(pieces: Sequence[Ring]) -> tuple[list[Ring], list[int]]:
    """Joins open lines into rings that have no gap. Also returns the indices of the lines that are in no ring."""
    lines = [shapely.LineString(piece) for piece in pieces]
    chains = shapely.get_parts(shapely.line_merge(shapely.MultiLineString(lines)))
    rings = chains[shapely.is_closed(chains)]
    _, used_indices = shapely.STRtree(lines).query(rings, "covers")
    unused_indices = sorted(set(range(len(lines))) - set(used_indices.tolist()))
    return [list(ring.coords) for ring in rings], unused_indices


def assign_holes(outer_rings: Sequence[Ring], inner_rings: Sequence[Ring]) -> Parts:
    """Makes each inner ring a hole in the smallest outer ring around it. An inner ring without one is dropped."""
    parts = [[outer] for outer in outer_rings]
    polygons = {
        index: shapely.make_valid(shapely.Polygon(outer)) for index, outer in enumerate(outer_rings) if len(outer) > 3
    }
    for inner in inner_rings:
        if len(inner) <= 3:
            continue
        hole = shapely.make_valid(shapely.Polygon(inner))
        point_in_hole = hole.representative_point()
        containers = [
            index for index, polygon in polygons.items() if polygon.area > hole.area and polygon.contains(point_in_hole)
        ]
        if containers:
            smallest = min(containers, key=lambda index: polygons[index].area)
            parts[smallest].append(inner)
    return parts


def assign_holes_by_nesting(rings: Sequence[Ring]) -> Parts:
    """For rings that are not known to be outer or inner. A ring inside an odd number of other rings is a hole."""
    polygons = shapely.make_valid(np.array([shapely.Polygon(ring) for ring in rings], object))
    _, contained_indices = shapely.STRtree(polygons).query(polygons, "contains_properly")
    depths = np.bincount(contained_indices, minlength=len(rings)).tolist()
    outer_rings = [ring for ring, depth in zip(rings, depths, strict=True) if depth % 2 == 0]
    inner_rings = [ring for ring, depth in zip(rings, depths, strict=True) if depth % 2 == 1]
    return assign_holes(outer_rings, inner_rings)


def split_into_rings(line: Ring) -> list[Ring]:
    """Splits a line that runs round several rings, one after another. Three or more points left over are a ring too."""
    rings = []
    start = 0
    for index, point in enumerate(line):
        if index > start + 2 and point == line[start]:
            rings.append(line[start : index + 1])
            start = index + 1
    rest = line[start:]
    if rings and line[-1] == line[0]:
        # The last point only closes the whole line.
        rest = rest[:-1]
    if len(rest) > 2:
        rings.append(rest)
    return rings
