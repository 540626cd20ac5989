"""The outer surface of the buildings.

The outlines cut the plane into cells. Over each cell, the buildings are a stack of layers. A wall stands wherever a
layer of one cell has open air beside it. So touching or overlapping buildings have no inner walls, and neighbouring
faces share their vertices.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple, TypeAlias

import numpy as np
import shapely

from roadwave.analysis.sionna_scene.meshes import Triangles, at_height, fill_polygon, turned_over
from roadwave.models.beams.blocks import make_blocks, materials_of
from roadwave.models.beams.settings import BeamsSettings
from roadwave.propagation.materials import MATERIALS, Material
from roadwave.scene.obstacles import Obstacles

# The outlines are rounded to this grid, so that the cells fit each other exactly.
_GRID_M = 1e-4
# A cell that is this near to a prism belongs to the prism. Rounding may leave such slivers between neighbours.
_SLIVER_M = 1e-3

_Corner: TypeAlias = tuple[float, ...]  # x and y.
_Vertex: TypeAlias = tuple[float, ...]  # x, y and z.


class Layer(NamedTuple):
    bottom_z_m: float
    top_z_m: float
    material: Material


class Prism(NamedTuple):
    outline: shapely.Polygon
    layer: Layer


def building_prisms(
    obstacles: Obstacles, settings: BeamsSettings, foot_z_m: float, assumed_height_m: float
) -> list[Prism]:
    """The blocks that `beams` traces, and the raised buildings. A block reaches down to `foot_z_m`."""
    materials = materials_of(obstacles.buildings, settings)

    def prism(outline: shapely.Polygon, bottom_z_m: float, top_z_m: float, material: int) -> Prism:
        if math.isinf(top_z_m):
            ground_z_m = obstacles.terrain.ground.heights_m(*shapely.get_coordinates(outline.centroid).T).item()
            top_z_m = max(ground_z_m, bottom_z_m) + assumed_height_m
        return Prism(outline, Layer(float(bottom_z_m), float(top_z_m), MATERIALS[material]))

    blocks = make_blocks(obstacles, materials, settings.simplify_m)
    prisms = [prism(outline, foot_z_m, top_z_m, material) for outline, top_z_m, material in zip(*blocks, strict=True)]

    shapes = obstacles.geometry.buildings
    first_walls = obstacles.geometry.walls[shapes["first_edge"]]
    is_raised = np.isfinite(first_walls["bottom_m"])
    for index, wall in zip(shapes["outline"][is_raised], first_walls[is_raised], strict=True):
        for outline in shapely.get_parts(obstacles.buildings[index].shape):
            prisms.append(prism(outline, wall["bottom_m"], wall["top_m"], materials[index]))
    return prisms


def outer_surface(prisms: Sequence[Prism], foot_z_m: float) -> dict[Material, Triangles]:
    """The walls, the roofs and the undersides of each material. What reaches down to `foot_z_m` has no underside."""
    if not prisms:
        return {}
    cells = _cut_into_cells(prisms)
    pieces = defaultdict[Material, list[Triangles]](list)
    for material, triangles in (*_level_faces(cells, foot_z_m), *_walls(cells)):
        pieces[material].append(triangles)
    return {material: np.concatenate(triangles) for material, triangles in sorted(pieces.items())}


class _Cell(NamedTuple):
    outline: shapely.Polygon
    """The inside is on the left of each ring."""
    layers: list[Layer]
    """From the lowest layer up. They do not overlap."""


def _cut_into_cells(prisms: Sequence[Prism]) -> list[_Cell]:
    outlines = np.array([prism.outline for prism in prisms], object)
    borders = shapely.union_all(shapely.boundary(outlines), grid_size=_GRID_M)
    polygons = shapely.orient_polygons(shapely.get_parts(shapely.polygonize(shapely.get_parts(borders))))
    inner_points = shapely.point_on_surface(polygons)
    layers_by_polygon = defaultdict[int, list[Layer]](list)
    for polygon, prism in shapely.STRtree(outlines).query(inner_points, "dwithin", _SLIVER_M).T.tolist():
        layers_by_polygon[polygon].append(prisms[prism].layer)
    return [_Cell(polygons[index], _without_overlaps(layers)) for index, layers in layers_by_polygon.items()]


def _without_overlaps(layers: list[Layer]) -> list[Layer]:
    """Where layers overlap, the layer with the higher top gives the material."""
    stack: list[Layer] = []
    for layer in sorted(layers, key=lambda layer: (-layer.top_z_m, layer)):
        top_z_m = min(layer.top_z_m, stack[-1].bottom_z_m) if stack else layer.top_z_m
        if top_z_m > layer.bottom_z_m:
            stack.append(layer._replace(top_z_m=top_z_m))
    return stack[::-1]


def _level_faces(cells: Sequence[_Cell], foot_z_m: float) -> Iterator[tuple[Material, Triangles]]:
    for cell in cells:
        filling_m = fill_polygon(cell.outline)
        bottoms_z_m = {layer.bottom_z_m for layer in cell.layers}
        supports_z_m = {foot_z_m} | {layer.top_z_m for layer in cell.layers}
        for layer in cell.layers:
            if layer.top_z_m not in bottoms_z_m:
                yield layer.material, at_height(filling_m, layer.top_z_m)
            if layer.bottom_z_m not in supports_z_m:
                yield layer.material, turned_over(at_height(filling_m, layer.bottom_z_m))


def _walls(cells: Sequence[_Cell]) -> Iterator[tuple[Material, Triangles]]:
    layers_on_left: dict[tuple[_Corner, _Corner], list[Layer]] = {}
    for cell in cells:
        for ring in (cell.outline.exterior, *cell.outline.interiors):
            for start, end in pairwise(ring.coords):
                layers_on_left[start, end] = cell.layers

    walls = [
        (start, end, exposed)
        for (start, end), layers in layers_on_left.items()
        for layer in layers
        for exposed in _exposed_parts(layer, layers_on_left.get((end, start), []))
    ]

    # All the walls that meet at a corner get the same vertices there.
    levels_z_m = defaultdict[_Corner, set[float]](set)
    for start, end, layer in walls:
        for corner in (start, end):
            levels_z_m[corner] |= {layer.bottom_z_m, layer.top_z_m}

    def upright_edge(corner: _Corner, layer: Layer) -> list[_Vertex]:
        return [(*corner, z_m) for z_m in sorted(levels_z_m[corner]) if layer.bottom_z_m <= z_m <= layer.top_z_m]

    for start, end, layer in walls:
        yield layer.material, _wall_between(upright_edge(start, layer), upright_edge(end, layer))


def _exposed_parts(layer: Layer, neighbours: Sequence[Layer]) -> Iterator[Layer]:
    """The parts of a layer's side that the layers of the neighbouring cell do not cover."""
    bottom_z_m = layer.bottom_z_m
    for neighbour in neighbours:
        top_z_m = min(neighbour.bottom_z_m, layer.top_z_m)
        if top_z_m > bottom_z_m:
            yield Layer(bottom_z_m, top_z_m, layer.material)
        bottom_z_m = max(bottom_z_m, neighbour.top_z_m)
    if layer.top_z_m > bottom_z_m:
        yield layer._replace(bottom_z_m=bottom_z_m)


def _wall_between(start_edge: list[_Vertex], end_edge: list[_Vertex]) -> Triangles:
    """Two fans of triangles, which use all the vertices of a wall's two upright edges."""
    lower_fan = [(start_edge[0], lower, upper) for lower, upper in pairwise(end_edge)]
    upper_fan = [(lower, end_edge[-1], upper) for lower, upper in pairwise(start_edge)]
    return np.array(lower_fan + upper_fan)
