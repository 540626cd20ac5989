"""Makes valid shapes of rings as files have them, and counts what that took."""

import math
from collections import Counter
from dataclasses import replace

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from roadwave.base.arrays import Floats
from roadwave.scene.obstacles import Outline


def area_of(parts: list[list[Floats]], faults: Counter[str]) -> BaseGeometry | None:
    """Polygons, each an outer ring and its holes. None if they have no area."""
    polygons = []
    for outer, *holes in filter(None, parts):
        if len(outer) < 3:
            faults["shapes of one or two points dropped"] += 1
            continue
        faults["unclosed rings closed"] += outer[0].tolist() != outer[-1].tolist()
        faults["rings with repeated points"] += bool((outer[1:] == outer[:-1]).all(axis=1).any())
        polygon: BaseGeometry = shapely.Polygon(outer, [hole for hole in holes if len(hole) > 3])
        if not shapely.is_valid(polygon):
            polygon = shapely.make_valid(polygon, method="structure", keep_collapsed=False)
            pieces = 0 if polygon.is_empty else shapely.get_num_geometries(polygon)
            faults[("shapes without area dropped", "spikes or loops removed", "bow ties split")[min(pieces, 2)]] += 1
        polygons += [] if shapely.is_empty(polygon) else [polygon]
    return (polygons[0] if len(polygons) == 1 else shapely.union_all(polygons)) if polygons else None


def strip_of(parts: list[list[Floats]], width_m: float) -> BaseGeometry | None:
    """The ground within half a width of lines and points."""
    lines = [shapely.LineString(r) if len(r) > 1 else shapely.Point(r[0]) for part in parts for r in part if len(r)]
    return shapely.GeometryCollection(lines).buffer(width_m / 2, quad_segs=3) if lines else None


def without_duplicates(outlines: list[Outline], faults: Counter[str]) -> list[Outline]:
    """A second copy would reflect every ray twice."""
    kept: dict[tuple[bytes, float], Outline] = {}
    shapes = shapely.normalize(shapely.remove_repeated_points(np.array([o.shape for o in outlines], object)))
    for outline, shape in zip(outlines, shapely.to_wkb(shapes), strict=True):
        identity = shape, outline.bottom_m
        if first := kept.get(identity):
            faults["duplicates dropped"] += 1
            outline = _as_tall(first, outline)
        kept[identity] = outline
    return list(kept.values())


def _as_tall(outline: Outline, twin: Outline) -> Outline:
    """A known height goes before an unknown one, and then the greatest. So does a bottom."""
    height_m = max(filter(math.isfinite, (outline.height_m, twin.height_m)), default=math.inf)
    return replace(outline, height_m=height_m, bottom_m=max(outline.bottom_m, twin.bottom_m))


def merged(earlier: list[Outline], later: list[Outline], faults: Counter[str]) -> list[Outline]:
    """Two maps of one town never agree to the last digit, and walls that come twice would count twice.

    A later building that earlier ones cover by more than half only lends them its height, unless it is a tower on one.
    """
    if not (earlier and later):
        return earlier + later
    old, new = (np.array([outline.shape for outline in outlines], object) for outlines in (earlier, later))
    new_ones, old_ones = shapely.STRtree(old).query(new, "intersects")
    shared_m2 = shapely.area(shapely.intersection(new[new_ones], old[old_ones]))
    repeated = np.bincount(new_ones, shared_m2, len(new)) > shapely.area(new) / 2
    kept, towers = list(earlier), np.zeros_like(repeated)
    for i, j, area_m2 in zip(new_ones.tolist(), old_ones.tolist(), shared_m2.tolist(), strict=True):
        if repeated[i] and area_m2 > old[j].area / 2:
            kept[j] = _as_tall(kept[j], later[i])
        elif area_m2 > new[i].area / 2:
            towers[i] = earlier[j].height_m < later[i].height_m < math.inf
    faults["buildings merged with an earlier map's"] += int((repeated & ~towers).sum())
    return kept + [later[i] for i in np.flatnonzero(~repeated | towers)]


def with_holes(outlines: list[Outline], faults: Counter[str], name: str) -> list[Outline]:
    """polyconvert writes a courtyard or a clearing as one outline inside another. One inside a hole is solid again.

    One that shares a wall with the outer one, is known to be taller, or has another bottom, is a part of it and stays.
    """
    shapes = np.array([outline.shape for outline in outlines], object)
    around: dict[int, list[int]] = {}
    for outer, inner in shapely.STRtree(shapes).query(shapes, "contains").T.tolist():
        is_part = (
            outlines[outer].height_m < outlines[inner].height_m < math.inf
            or outlines[inner].bottom_m != outlines[outer].bottom_m
        )
        if outer != inner and not is_part:
            shared = shapely.intersection(shapes[outer].boundary, shapes[inner].boundary)
            around.setdefault(inner, []).extend([outer] * (shared.length == 0))
    holes = {inner: min(outers, key=lambda i: shapes[i].area) for inner, outers in around.items() if len(outers) % 2}
    for inner, outer in holes.items():
        shapes[outer] = shapes[outer].difference(outlines[inner].shape)
    faults[f"{name} made holes"] += len(holes)
    changed = set(holes.values())
    return [replace(o, shape=shapes[i]) if i in changed else o for i, o in enumerate(outlines) if i not in holes]


def without_roads(foliage: list[Outline], roads: np.ndarray, reaches_m: Floats, faults: Counter[str]) -> list[Outline]:
    """Takes away the ground within `reaches_m[i]` of the line `roads[i]`."""
    if not (foliage and len(roads)):
        return foliage
    tree, cleared = shapely.STRtree(roads), []
    for outline in foliage:
        near = tree.query(outline.shape, "dwithin", float(reaches_m.max()))
        if len(near):
            faults["areas of foliage cleared of roads"] += 1
            strips = shapely.buffer(roads[near], reaches_m[near], quad_segs=2)
            outline = replace(outline, shape=outline.shape.difference(shapely.union_all(strips)))
        cleared += [] if outline.shape.is_empty else [outline]
    return cleared
