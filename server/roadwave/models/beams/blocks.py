"""Joins a map's buildings into blocks without cracks. Each block has one height and one material."""

import logging
import math
from collections import defaultdict
from collections.abc import Sequence
from fnmatch import fnmatchcase
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import scipy
import shapely

from roadwave.base.arrays import Floats, Offsets
from roadwave.models.beams.settings import BeamsSettings
from roadwave.propagation.materials import MATERIALS, Material
from roadwave.scene.obstacles import Obstacles, Outline

log = logging.getLogger(__name__)

Polygons: TypeAlias = Any  # A NumPy array of Shapely's polygons.

# Narrower gaps are closed, since geometrical optics would let a ray through any crack at full strength.
_MAX_GAP_M = 0.5
# Unions and differences are rounded to this grid. In plain floating point they can fail.
_OVERLAY_GRID_M = 1e-6
_MIN_GAP_AREA_M2 = 1e-4
_TOUCHING_M = 1e-3
# A finite height that is above every building of known height.
_VERY_HIGH_M = 1e9
# The values of OpenStreetMap's `building:material`, under the nearest material of ITU-R P.2040.
_TAGS_BY_MATERIAL: dict[Material, tuple[str, ...]] = {
    "concrete": ("reinforced_concrete", "cement_block", "concrete_masonry_unit", "panel"),
    "brick": ("bricks", "masonry", "plaster", "clay", "adobe", "mud", "sand_cement_blocks", "timber_framing"),
    "wood": ("timber", "timber_planks", "bamboo"),
    "marble": ("stone", "sandstone", "limestone", "granite", "slate"),
    "metal": ("steel", "tin", "aluminium", "copper", "metal_plates", "mirror"),
}
_MATERIAL_BY_TAG: dict[str, Material] = {material: material for material in MATERIALS}
_MATERIAL_BY_TAG |= {tag: material for material, tags in _TAGS_BY_MATERIAL.items() for tag in tags}


class Blocks(NamedTuple):
    """Each array has a row for each block."""

    shapes: Polygons
    """The outlines, which may overlap."""
    tops_m: Floats
    """The z of the roof. It is infinite if the height is unknown."""
    materials: Offsets
    """An index into MATERIALS."""

    def take(self, rows: Offsets) -> "Blocks":
        return Blocks(self.shapes[rows], self.tops_m[rows], self.materials[rows])


def materials_of(buildings: Sequence[Outline], settings: BeamsSettings) -> list[int]:
    """Each building's index into MATERIALS. The building's type decides, or else its tag, or else the default."""
    material_by_type = _materials_by_type({building.type for building in buildings}, settings.materials)
    indices = []
    for building in buildings:
        tag = building.material.split(";")[0].strip().lower()
        material = material_by_type.get(building.type) or _MATERIAL_BY_TAG.get(tag, settings.material)
        indices.append(MATERIALS.index(material))
    return indices


def _materials_by_type(types: set[str], material_by_pattern: dict[str, Material]) -> dict[str, Material]:
    """The first pattern that matches a type decides. The user is warned of a pattern that matches no type."""
    material_by_type: dict[str, Material] = {}
    unmatched_patterns = []
    for pattern, material in material_by_pattern.items():
        matches = [name for name in types if fnmatchcase(name.lower(), pattern.lower())]
        for name in matches:
            material_by_type.setdefault(name, material)
        if not matches:
            unmatched_patterns.append(pattern)
    if unmatched_patterns:
        log.warning("beams: no building of the map has the type %s.", ", ".join(map(repr, unmatched_patterns)))
    return material_by_type


def make_blocks(obstacles: Obstacles, materials: Sequence[int], simplify_m: float) -> Blocks:
    """The blocks of the buildings that stand on the ground. Raised buildings are left out."""
    buildings = _standing_buildings(obstacles, materials)
    return _fill_gaps(_join_equal_neighbours(buildings, simplify_m))


def _standing_buildings(obstacles: Obstacles, materials: Sequence[int]) -> Blocks:
    """One block for each polygon of each building that stands on the ground."""
    geometry = obstacles.geometry
    tops_m = np.zeros(len(obstacles.buildings))
    tops_m[geometry.buildings["outline"]] = geometry.walls["top_m"][geometry.buildings["first_edge"]]
    outlines = np.array([building.shape for building in obstacles.buildings], object)
    standing = np.flatnonzero([not building.bottom_m for building in obstacles.buildings])
    polygons, owners = shapely.get_parts(outlines[standing], return_index=True)
    buildings = standing[owners]
    return Blocks(polygons, tops_m[buildings], np.array(materials, np.int64)[buildings])


def _join_equal_neighbours(blocks: Blocks, simplify_m: float) -> Blocks:
    """Joins neighbours of the same height and material, and simplifies all outlines."""
    one, other = _neighbour_pairs(blocks.shapes)
    are_equal = (blocks.tops_m[one] == blocks.tops_m[other]) & (blocks.materials[one] == blocks.materials[other])
    groups = _connected_groups(len(blocks.shapes), one[are_equal], other[are_equal])
    joined = [blocks.shapes[group[0]] if len(group) == 1 else _close_gaps(blocks.shapes[group]) for group in groups]
    simplified = _make_valid(shapely.simplify(np.array(joined, object), simplify_m))
    polygons, owners = shapely.get_parts(simplified, return_index=True)
    first_members = np.array([group[0] for group in groups], np.int64)
    return blocks.take(first_members[owners])._replace(shapes=polygons)


def _fill_gaps(blocks: Blocks) -> Blocks:
    """Fills each gap between unequal neighbours with a new block, which is like the lowest block that it touches."""
    gaps = []
    lowest_neighbours = []
    for group in _connected_groups(len(blocks.shapes), *_neighbour_pairs(blocks.shapes)):
        if len(group) == 1:
            continue
        members = blocks.shapes[group]
        finite_tops_m = np.minimum(blocks.tops_m[group], _VERY_HIGH_M)
        for gap in _gaps_between(members):
            touches_gap = shapely.dwithin(members, gap, _TOUCHING_M)
            gaps.append(gap)
            lowest_neighbours.append(group[np.where(touches_gap, finite_tops_m, math.inf).argmin()])
    rows = np.array([*range(len(blocks.shapes)), *lowest_neighbours], np.int64)
    return blocks.take(rows)._replace(shapes=np.array([*blocks.shapes, *gaps], object))


def _gaps_between(shapes: Polygons) -> list[shapely.Polygon]:
    union = shapely.union_all(shapes, grid_size=_OVERLAY_GRID_M)
    gaps = shapely.get_parts(shapely.difference(_close_gaps(shapes), union, grid_size=_OVERLAY_GRID_M))
    return list(gaps[shapely.area(gaps) > _MIN_GAP_AREA_M2])


def _neighbour_pairs(shapes: Polygons) -> tuple[Offsets, Offsets]:
    """The indices of each two shapes that are at most _MAX_GAP_M apart."""
    one, other = shapely.STRtree(shapes).query(shapes, "dwithin", _MAX_GAP_M)
    return one, other


def _connected_groups(count: int, one: Offsets, other: Offsets) -> list[list[int]]:
    """The connected components of a graph with `count` vertices, in which `one[i]` is joined to `other[i]`."""
    if not count:
        return []
    graph = scipy.sparse.coo_array((np.ones(len(one)), (one, other)), (count, count))
    _, labels = scipy.sparse.csgraph.connected_components(graph)
    groups = defaultdict[int, list[int]](list)
    for vertex, label in enumerate(labels):
        groups[int(label)].append(vertex)
    return list(groups.values())


def _close_gaps(shapes: Polygons) -> Any:
    """The morphological closing: the shapes are grown by half a gap, joined, and shrunk again."""
    grown = _make_valid(shapely.buffer(shapes, _MAX_GAP_M / 2, join_style="mitre", mitre_limit=20))
    joined = shapely.union_all(grown, grid_size=_OVERLAY_GRID_M)
    return _make_valid(shapely.buffer(joined, -_MAX_GAP_M / 2, join_style="mitre", mitre_limit=20))


def _make_valid(shapes: Polygons) -> Polygons:
    """Growing, shrinking and simplifying can each leave an outline that crosses itself very slightly."""
    return shapely.make_valid(shapes, method="structure", keep_collapsed=False)
