"""Joins the pieces in which OpenStreetMap, and polyconvert after it, give a large outline."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import shapely

from roadwave.io.maps.features import Ring

# A chord closes an outline only if it is short beside the outline, or like one of its edges.
_GAP_SHARE, _GAP_EDGES = 0.1, 3.0


def join_rings(lines: Sequence[Ring], faults: Counter[str]) -> list[Ring]:
    """A piece that lacks much of its outline is dropped: closing it would put a forest over whatever lies between."""
    rings = [line for line in lines if len(line) > 1 and line[0] == line[-1]]
    pieces = [line for line in lines if len(line) > 1 and line[0] != line[-1]]
    for chain in shapely.get_parts(shapely.line_merge(shapely.MultiLineString(pieces))) if pieces else ():
        points = shapely.get_coordinates(chain)
        edges = np.hypot(*np.diff(points, axis=0).T)
        if np.hypot(*(points[0] - points[-1])) <= max(_GAP_SHARE * edges.sum(), _GAP_EDGES * edges.max()):
            rings.append([(x, y) for x, y in points.tolist()])
        else:
            faults["fragments of outlines dropped"] += 1
    return rings


def closed_loops(pieces: Sequence[Ring]) -> tuple[list[Ring], list[int]]:
    """The rings that open pieces make end to end, and the numbers of the pieces that are in none."""
    lines = [shapely.LineString(piece) for piece in pieces]
    chains = shapely.get_parts(shapely.line_merge(shapely.MultiLineString(lines)))
    loops = chains[shapely.is_closed(chains)]
    used = set(shapely.STRtree(lines).query(loops, "covers")[1].tolist())
    return [list(loop.coords) for loop in loops], [i for i in range(len(lines)) if i not in used]


def nest(outers: Sequence[Ring], inners: Sequence[Ring]) -> list[list[Ring]]:
    """Each outer ring with the inner ones whose smallest container it is."""
    parts = [[outer] for outer in outers]
    areas = {i: shapely.make_valid(shapely.Polygon(outer)) for i, outer in enumerate(outers) if len(outer) > 3}
    for inner in (inner for inner in inners if len(inner) > 3):
        hole = shapely.make_valid(shapely.Polygon(inner))
        within = hole.representative_point()
        if around := [i for i, area in areas.items() if area.area > hole.area and area.contains(within)]:
            parts[min(around, key=lambda i: areas[i].area)].append(inner)
    return parts


def split_at_returns(line: Ring) -> list[Ring]:
    """The rings of a line that runs round one after another. What is left over is closed too, if it has an area."""
    rings, start = [], 0
    for i, point in enumerate(line):
        if i > start + 2 and point == line[start]:
            rings.append(line[start : i + 1])
            start = i + 1
    rest = line[start : len(line) - (bool(rings) and line[-1] == line[0])]
    return rings + [rest] * (len(rest) > 2)


def nest_by_depth(rings: Sequence[Ring]) -> list[list[Ring]]:
    """A ring inside an odd number of others is a hole."""
    areas = shapely.make_valid(np.array([shapely.Polygon(ring) for ring in rings], object))
    _, inside = shapely.STRtree(areas).query(areas, "contains_properly")
    is_hole = (np.bincount(inside, minlength=len(rings)) % 2).tolist()
    return nest(*([ring for ring, hole in zip(rings, is_hole, strict=True) if hole == side] for side in (0, 1)))
