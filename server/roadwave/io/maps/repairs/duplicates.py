"""Makes an obstacle count once if the files have it twice. A second copy of a wall would reflect every ray twice."""

import math
from collections import Counter
from dataclasses import replace

import numpy as np
import shapely

from roadwave.scene.obstacles import Outline


def without_duplicates(outlines: list[Outline], faults: Counter[str]) -> list[Outline]:
    """Keeps the first of the outlines that have exactly the same corners and the same bottom."""
    shapes = np.array([outline.shape for outline in outlines], object)
    canonical_shapes = shapely.to_wkb(shapely.normalize(shapely.remove_repeated_points(shapes)))
    kept: dict[tuple[bytes, float], Outline] = {}
    for outline, canonical_shape in zip(outlines, canonical_shapes, strict=True):
        identity = canonical_shape, outline.bottom_m
        if identity in kept:
            faults["duplicates dropped"] += 1
            kept[identity] = _with_height_of_copy(kept[identity], outline)
        else:
            kept[identity] = outline
    return list(kept.values())


def merge_buildings(earlier: list[Outline], later: list[Outline], faults: Counter[str]) -> list[Outline]:
    """Adds the buildings of a later file to those of the earlier files.

    Two maps of one town never agree to the last digit. So a later building counts as a copy if earlier buildings cover
    more than half of it. A copy only lends its height to those buildings. A tower on a lower building is no copy.
    """
    if not (earlier and later):
        return earlier + later
    old_shapes = np.array([outline.shape for outline in earlier], object)
    new_shapes = np.array([outline.shape for outline in later], object)
    # These three arrays have one entry for each pair of a new and an old building that overlap.
    new_indices, old_indices = shapely.STRtree(old_shapes).query(new_shapes, "intersects")
    overlaps_m2 = shapely.area(shapely.intersection(new_shapes[new_indices], old_shapes[old_indices]))
    covered_m2 = np.bincount(new_indices, weights=overlaps_m2, minlength=len(later))
    is_covered = covered_m2 > shapely.area(new_shapes) / 2

    merged = list(earlier)
    is_tower = np.zeros(len(later), np.bool_)
    for new, old, overlap_m2 in zip(new_indices.tolist(), old_indices.tolist(), overlaps_m2.tolist(), strict=True):
        if is_covered[new] and overlap_m2 > old_shapes[old].area / 2:
            merged[old] = _with_height_of_copy(merged[old], later[new])
        elif overlap_m2 > new_shapes[new].area / 2:
            is_tower[new] = earlier[old].height_m < later[new].height_m < math.inf
    is_copy = is_covered & ~is_tower
    faults["buildings merged with an earlier map's"] += int(is_copy.sum())
    return merged + [later[new] for new in np.flatnonzero(~is_copy)]


def _with_height_of_copy(outline: Outline, copy: Outline) -> Outline:
    """Takes the greater of the two known heights, and the higher of the two bottoms."""
    known_heights_m = filter(math.isfinite, (outline.height_m, copy.height_m))
    height_m = max(known_heights_m, default=math.inf)
    return replace(outline, height_m=height_m, bottom_m=max(outline.bottom_m, copy.bottom_m))
