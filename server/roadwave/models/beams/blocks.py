"""Joins a map's buildings into blocks without slivers, each of one height and one material."""

import logging
import math
from collections import defaultdict
from collections.abc import Sequence
from fnmatch import fnmatchcase
from typing import Any, NamedTuple

import numpy as np
import scipy
import shapely

from roadwave.base.arrays import Floats, Offsets
from roadwave.models.beams.settings import BeamsSettings
from roadwave.propagation.materials import MATERIALS, Material
from roadwave.scene.obstacles import Obstacles, Outline

log = logging.getLogger(__name__)

# Geometrical optics would let a ray through any crack at full strength.
_GAP_M = 0.5
# Overlays that round to a grid cannot fail, as those in floating point can.
_GRID_M = 1e-6
# The values of OpenStreetMap's `building:material`, by the nearest that ITU-R P.2040 has.
_TAGS: dict[Material, tuple[str, ...]] = {
    "concrete": ("reinforced_concrete", "cement_block", "concrete_masonry_unit", "panel"),
    "brick": ("bricks", "masonry", "plaster", "clay", "adobe", "mud", "sand_cement_blocks", "timber_framing"),
    "wood": ("timber", "timber_planks", "bamboo"),
    "marble": ("stone", "sandstone", "limestone", "granite", "slate"),
    "metal": ("steel", "tin", "aluminium", "copper", "metal_plates", "mirror"),
}
_BY_TAG = {name: name for name in MATERIALS} | {tag: name for name, tags in _TAGS.items() for tag in tags}


class Blocks(NamedTuple):
    """Polygons, which may overlap. `tops_m` are a z, and `materials` index MATERIALS."""

    shapes: Any
    tops_m: Floats
    materials: Offsets


def materials_of(buildings: Sequence[Outline], settings: BeamsSettings) -> list[int]:
    def fits(name: str, pattern: str) -> bool:
        return fnmatchcase(name.lower(), pattern.lower())

    types = {building.type for building in buildings}
    if unmatched := [pattern for pattern in settings.materials if not any(fits(name, pattern) for name in types)]:
        log.warning("beams: no building of the map has the type %s.", ", ".join(map(repr, unmatched)))
    by_type = {name: next((m for p, m in settings.materials.items() if fits(name, p)), None) for name in types}
    return [
        MATERIALS.index(by_type[b.type] or _BY_TAG.get(b.material.split(";")[0].strip().lower(), settings.material))
        for b in buildings
    ]


def make_blocks(obstacles: Obstacles, materials: Sequence[int], simplify_m: float) -> Blocks:
    """Of the buildings that stand on the ground."""
    geometry = obstacles.geometry
    tops_m = np.zeros(len(obstacles.buildings))
    tops_m[geometry.buildings["outline"]] = geometry.walls["top_m"][geometry.buildings["first_edge"]]
    standing = np.flatnonzero([not building.bottom_m for building in obstacles.buildings])
    shapes, owners = shapely.get_parts(
        np.array([b.shape for b in obstacles.buildings], object)[standing], return_index=True
    )
    tops_m, kinds = tops_m[standing[owners]], np.array(materials, np.int64)[standing[owners]]

    one, other = _neighbours(shapes)
    alike = (tops_m[one] == tops_m[other]) & (kinds[one] == kinds[other])
    groups = _groups(len(shapes), one[alike], other[alike])
    joined = [shapes[group[0]] if len(group) == 1 else _closed(shapes[group]) for group in groups]
    shapes, owners = shapely.get_parts(
        _valid(shapely.simplify(np.array(joined, object), simplify_m)), return_index=True
    )
    leaders = np.array([group[0] for group in groups], np.int64)[owners]
    return _with_fillers(Blocks(shapes, tops_m[leaders], kinds[leaders]))


def _neighbours(shapes: Any) -> Any:
    return shapely.STRtree(shapes).query(shapes, "dwithin", _GAP_M)


def _groups(count: int, one: Offsets, other: Offsets) -> list[list[int]]:
    groups = defaultdict[int, list[int]](list)
    if count:
        for i, label in enumerate(
            scipy.sparse.csgraph.connected_components(
                scipy.sparse.coo_array((np.ones(len(one)), (one, other)), (count, count))
            )[1]
        ):
            groups[int(label)].append(i)
    return list(groups.values())


def _valid(shapes: Any) -> Any:
    """Growing, shrinking and simplifying can each leave an outline that crosses itself by a hair."""
    return shapely.make_valid(shapes, method="structure", keep_collapsed=False)


def _closed(shapes: Any) -> Any:
    grown = _valid(shapely.buffer(shapes, _GAP_M / 2, join_style="mitre", mitre_limit=20))
    joined = shapely.union_all(grown, grid_size=_GRID_M)
    return _valid(shapely.buffer(joined, -_GAP_M / 2, join_style="mitre", mitre_limit=20))


def _with_fillers(blocks: Blocks) -> Blocks:
    """Closes the gaps between unlike blocks, up to the lowest that each gap touches."""
    fillers, lowest = [], []
    for group in map(np.array, _groups(len(blocks.shapes), *_neighbours(blocks.shapes))):
        if len(group) > 1:
            members = blocks.shapes[group]
            gaps = shapely.get_parts(
                shapely.difference(_closed(members), shapely.union_all(members, grid_size=_GRID_M), grid_size=_GRID_M)
            )
            for gap in gaps[shapely.area(gaps) > 1e-4].tolist():
                tops_m = np.where(shapely.dwithin(members, gap, 1e-3), np.minimum(blocks.tops_m[group], 1e9), math.inf)
                fillers.append(gap)
                lowest.append(group[tops_m.argmin()])
    order = np.array([*range(len(blocks.shapes)), *lowest], np.int64)
    return Blocks(np.array([*blocks.shapes, *fillers], object), blocks.tops_m[order], blocks.materials[order])
