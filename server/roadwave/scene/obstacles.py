"""Buildings and foliage: outlines in, arrays and R-trees out."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from roadwave.base.arrays import Floats, Records, record
from roadwave.scene.geometry.packing import RTree, curve_positions, pack
from roadwave.scene.geometry.summed_area import SummedAreaTable, build_summed_area_table
from roadwave.scene.ground import Ground
from roadwave.scene.terrain import FLAT_TERRAIN, Terrain, TerrainArrays

# An edge has the material on its left. `convex` describes the corner at its start. Its top and bottom are a z.
EDGE = record(x0="f8", y0="f8", x1="f8", y1="f8", top_m="f8", bottom_m="f8", shape="i4", convex="?", starts_ring="?")
Edge: TypeAlias = Any  # One EDGE record.
# A shape's edges are `first_edge` up to `stop_edge`, ring by ring. `outline` indexes the outlines it was made from.
SHAPE = record(west="f8", south="f8", east="f8", north="f8", first_edge="i4", stop_edge="i4", outline="i4")
Shape: TypeAlias = Any  # One SHAPE record.

_MIN_TURN_RAD = 1e-6
_MAX_PATCH_CORNERS = 32
# A wood of known height is cut up until the ground under a patch varies by no more, or the patch is this small.
_PATCH_RISE_M, _SMALL_PATCH_M = 1.0, 20.0


@dataclass(frozen=True)
class Outline:
    """A building or a piece of foliage. Its shape is a valid polygon or multipolygon; an unknown height is infinite.

    Its height and its bottom are above the ground. Its `material` is as the map's tag has it.
    """

    id: str
    shape: BaseGeometry
    height_m: float = math.inf
    type: str = ""
    bottom_m: float = 0.0
    material: str = ""


class StaticGeometry(NamedTuple):
    """What kernels see of the map. Foliage is cut into patches, so that a link reads little of a large forest."""

    walls: Records
    wall_tree: RTree
    buildings: Records
    building_tree: RTree
    patch_edges: Records
    patches: Records
    patch_tree: RTree
    covered_area: SummedAreaTable
    terrain: TerrainArrays


class Obstacles:
    """The map of a run, built once."""

    def __init__(
        self, buildings: Sequence[Outline] = (), foliage: Sequence[Outline] = (), terrain: Terrain = FLAT_TERRAIN
    ) -> None:
        self.buildings, self.foliage, self.terrain = tuple(buildings), tuple(foliage), terrain
        walls, blocks = _tabulate([(b.shape, i) for i, b in enumerate(buildings)], buildings, terrain.ground)
        pieces = [(patch, i) for i, wood in enumerate(foliage) for patch in _patches(wood, terrain.ground)]
        patch_edges, patches = _tabulate(pieces, foliage, terrain.ground)
        # Forests reach far beyond the roads, so buildings mark the ground that links will cover.
        landmarks = _bounds(blocks if len(blocks) else patches).reshape(-1, 2)
        self.geometry = StaticGeometry(
            walls,
            pack(edge_bounds(walls)),
            blocks,
            pack(_bounds(blocks)),
            patch_edges,
            patches,
            pack(_bounds(patches)),
            build_summed_area_table(np.concatenate([walls, patch_edges]), landmarks),
            terrain.index(),
        )

    def building_at(self, x: float, y: float, height_m: float) -> Outline | None:
        """That which holds a point `height_m` above the ground."""
        boxes = self.geometry.buildings
        near = boxes["outline"][
            (boxes["west"] <= x) & (x <= boxes["east"]) & (boxes["south"] <= y) & (y <= boxes["north"])
        ]
        inside = (self.buildings[i] for i in near if shapely.intersects_xy(self.buildings[i].shape, x, y))
        return next((building for building in inside if building.bottom_m <= height_m < building.height_m), None)


def edge_bounds(edges: Records) -> Floats:
    x0, y0, x1, y1 = edges["x0"], edges["y0"], edges["x1"], edges["y1"]
    return np.column_stack([np.minimum(x0, x1), np.minimum(y0, y1), np.maximum(x0, x1), np.maximum(y0, y1)])


def _bounds(shapes: Records) -> Floats:
    return np.column_stack([shapes[side] for side in ("west", "south", "east", "north")])


def _is_level(bounds: tuple[float, ...], ground: Ground) -> bool:
    west, south, east, north = bounds
    if not ground.known or max(east - west, north - south) <= _SMALL_PATCH_M:
        return True
    x, y = np.meshgrid(np.linspace(west, east, 5), np.linspace(south, north, 5))
    return bool(np.ptp(ground.heights_m(x.ravel(), y.ravel())) <= _PATCH_RISE_M)


def _patches(wood: Outline, ground: Ground) -> list[shapely.Geometry]:
    patches, waiting = [], [wood.shape]
    while waiting:
        for part in shapely.get_parts(waiting.pop()):
            if not isinstance(part, shapely.Polygon) or part.is_empty:
                continue
            west, south, east, north = part.bounds
            is_simple = shapely.get_num_coordinates(part) <= _MAX_PATCH_CORNERS or max(east - west, north - south) < 1
            if is_simple and (wood.height_m == math.inf or _is_level(part.bounds, ground)):
                patches.append(part)
                continue
            x, y = (west + east) / 2, (south + north) / 2
            if east - west > north - south:
                halves = [shapely.box(west, south, x, north), shapely.box(x, south, east, north)]
            else:
                halves = [shapely.box(west, south, east, y), shapely.box(west, y, east, north)]
            waiting.extend(shapely.intersection(part, halves))
    return list(patches)


def _tabulate(
    pieces: Sequence[tuple[shapely.Geometry, int]], outlines: Sequence[Outline], ground: Ground
) -> tuple[Records, Records]:
    """The EDGE and SHAPE records of (shape, index of its outline) pairs, with neighbours close in memory."""
    geometries = np.array([shape for shape, _ in pieces], object)
    bounds = shapely.bounds(geometries).reshape(-1, 4)
    order = np.argsort(curve_positions(bounds[:, 0], bounds[:, 1]), kind="stable")
    shapes = np.zeros(len(pieces), SHAPE)
    shapes["west"], shapes["south"], shapes["east"], shapes["north"] = bounds[order].T
    shapes["outline"] = np.array([outline for _, outline in pieces], np.int32)[order]

    polygons, shape_of_polygon = shapely.get_parts(shapely.orient_polygons(geometries[order]), return_index=True)
    rings, polygon_of_ring = shapely.get_rings(polygons, return_index=True)
    points, ring = shapely.get_coordinates(rings, return_index=True)
    starts = np.flatnonzero((ring[:-1] == ring[1:]) & (points[:-1] != points[1:]).any(axis=1))
    ring = ring[starts]

    edges = np.zeros(len(starts), EDGE)
    edges["x0"], edges["y0"] = points[starts].T
    edges["x1"], edges["y1"] = points[starts + 1].T
    edges["shape"] = shape_of_polygon[polygon_of_ring[ring]]
    feet_m = np.zeros(len(shapes))
    if ground.known:
        feet_m = ground.heights_m(*shapely.get_coordinates(shapely.centroid(geometries[order])).T)
    # What is not raised reaches down without end, so that no line slips under it on a slope.
    spans_m = np.array([(o.height_m, o.bottom_m or -math.inf) for o in outlines]).reshape(-1, 2)
    edges["top_m"], edges["bottom_m"] = (spans_m[shapes["outline"]] + feet_m[:, None])[edges["shape"]].T
    edges["starts_ring"] = np.diff(ring, prepend=-1) != 0
    before = np.where(edges["starts_ring"], np.searchsorted(ring, ring, "right"), np.arange(len(ring))) - 1
    heading = (edges["x1"] - edges["x0"]) + 1j * (edges["y1"] - edges["y0"])
    edges["convex"] = np.angle(heading * heading[before].conj()) > _MIN_TURN_RAD
    shapes["first_edge"] = np.searchsorted(edges["shape"], np.arange(len(shapes)))
    shapes["stop_edge"] = np.searchsorted(edges["shape"], np.arange(len(shapes)), "right")
    return edges, shapes
