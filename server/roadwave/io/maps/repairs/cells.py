"""Cuts a building's ground plan into cells, in each of which the same building parts lie above each other."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

# Parts are seldom drawn exactly along each other. What lies between their borders is narrower than this.
_SLIVER_WIDTH_M = 0.5
_TOUCHING_M = 1e-3


class Cell(NamedTuple):
    """An area that no border of a part crosses. Neighbouring cells have exactly the same corners on their border."""

    shape: shapely.Polygon
    part_indices: list[int]
    """The parts that cover the cell."""
    is_in_outline: bool
    is_sliver: bool
    """Whether the cell exists only because two borders miss each other slightly."""


def cut_into_cells(outline: BaseGeometry, parts: Sequence[BaseGeometry]) -> list[Cell]:
    """Returns the cells of all that the outline or a part covers. The outline may be empty."""
    uncovered = outline.difference(shapely.union_all(parts))
    areas = [area for area in (outline, *parts, _narrow_ends(uncovered)) if not area.is_empty]
    borders = shapely.union_all(shapely.boundary(np.array(areas, object)))
    shapes = shapely.get_parts(shapely.polygonize(shapely.get_parts(borders)))

    part_tree = shapely.STRtree(parts)
    is_narrow_part = [_is_narrow(part) for part in parts]
    cells = []
    for shape, point in zip(shapes, shapely.point_on_surface(shapes), strict=True):
        part_indices = sorted(part_tree.query(point, "within").tolist())
        is_in_outline = outline.contains(point)
        if part_indices or is_in_outline:
            is_sliver = _is_narrow(shape) and not any(is_narrow_part[index] for index in part_indices)
            cells.append(Cell(shape, part_indices, is_in_outline, is_sliver))
    return cells


def shared_lengths_m(cell: Cell, others: Sequence[Cell]) -> list[float]:
    """Returns the length of the border that the cell shares with each of the other cells."""
    borders = shapely.boundary(np.array([other.shape for other in others], object))
    return list(shapely.length(shapely.intersection(borders, cell.shape.boundary)).tolist())


def _is_narrow(area: BaseGeometry) -> bool:
    return area.buffer(-_SLIVER_WIDTH_M / 2).is_empty


def _narrow_ends(area: BaseGeometry) -> BaseGeometry:
    """Returns what a morphological opening takes from the area. A sliver may hang on a wide area as such an end."""
    core = area.buffer(-_SLIVER_WIDTH_M / 2, join_style="mitre")
    if core.is_empty:
        return core
    return area.difference(core.buffer(_SLIVER_WIDTH_M / 2 + _TOUCHING_M, join_style="mitre"))
