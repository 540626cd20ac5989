"""The fixed obstacles of a map. This module turns buildings, foliage and barriers into arrays and R-trees."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

from roadwave.base.arrays import Flags, Floats, Offsets, Records, record
from roadwave.scene.barriers import Barrier, build_barrier_pieces
from roadwave.scene.geometry.packing import RTree, curve_positions, pack
from roadwave.scene.geometry.summed_area import SummedAreaTable, build_summed_area_table
from roadwave.scene.ground import Ground
from roadwave.scene.terrain import FLAT_TERRAIN, Terrain, TerrainArrays

# One straight side of a shape. The edges of buildings are called walls.
EDGE = record(
    # The start and the end. The inside of the shape is on the left.
    x0="f8",
    y0="f8",
    x1="f8",
    y1="f8",
    # The z of the top. It is infinite if the height is not known.
    top_m="f8",
    # The z of the bottom. It is -∞ unless the shape is raised above the ground.
    bottom_m="f8",
    # The index of the edge's SHAPE record.
    shape="i4",
    # Whether the corner at the edge's start is convex.
    convex="?",
    # Whether this is the first edge of a ring. A ring is the outer border of a polygon, or the border of a hole.
    starts_ring="?",
)
Edge: TypeAlias = Any  # One EDGE record.

# A building, or a patch of foliage.
SHAPE = record(
    # The bounding box.
    west="f8",
    south="f8",
    east="f8",
    north="f8",
    # The shape has the EDGE records from `first_edge` up to `stop_edge`, ring by ring.
    first_edge="i4",
    stop_edge="i4",
    # The index of the shape's Outline in `Obstacles.buildings` or `Obstacles.foliage`.
    outline="i4",
)
Shape: TypeAlias = Any  # One SHAPE record.

# A corner that turns by less than this angle is straight.
_MIN_TURN_RAD = 1e-6

# Foliage is cut until each patch has at most this many corners, or is smaller than this size.
_MAX_PATCH_CORNERS = 32
_MIN_PATCH_SIZE_M = 1.0
# A patch has a level top. So foliage of known height is also cut until the ground under each patch varies by at most
# this height, or the patch is at most this size.
_MAX_PATCH_UNEVENNESS_M = 1.0
_LEVEL_PATCH_SIZE_M = 20.0

_Geometries: TypeAlias = NDArray[np.object_]  # An array of Shapely's polygons and multipolygons.


@dataclass(frozen=True)
class Outline:
    """A building or an area of foliage, as the map describes it."""

    id: str
    shape: BaseGeometry
    """A valid polygon or multipolygon."""
    height_m: float = math.inf
    """The height of the top above the ground. It is infinite if it is not known."""
    type: str = ""
    """The type that the map gives."""
    bottom_m: float = 0.0
    """The height of the underside above the ground. It is zero unless the outline is raised."""
    material: str = ""
    """The material, in the words of the map's tag."""


class StaticGeometry(NamedTuple):
    """The map in the form that kernels read. Each tree indexes the array before it."""

    walls: Records
    """The EDGE records of the buildings."""
    wall_tree: RTree
    buildings: Records
    """The SHAPE records of the buildings."""
    building_tree: RTree
    patch_edges: Records
    """The EDGE records of the patches."""
    patches: Records
    """The SHAPE records of the foliage. Foliage is cut into patches, so that a link reads little of a large forest."""
    patch_tree: RTree
    covered_area: SummedAreaTable
    """Running sums of the area that buildings and foliage cover."""
    terrain: TerrainArrays
    barrier_pieces: Records
    """The BARRIER_PIECE records of the free-standing walls."""
    barrier_tree: RTree


class Obstacles:
    """The buildings, the foliage, the terrain and the barriers of a map. The arrays in `geometry` are built once."""

    def __init__(
        self,
        buildings: Sequence[Outline] = (),
        foliage: Sequence[Outline] = (),
        terrain: Terrain = FLAT_TERRAIN,
        barriers: Sequence[Barrier] = (),
    ) -> None:
        self.buildings = tuple(buildings)
        self.foliage = tuple(foliage)
        self.terrain = terrain
        self.barriers = tuple(barriers)
        self.geometry = _build_static_geometry(self.buildings, self.foliage, terrain, self.barriers)

    def __reduce__(self) -> tuple[Any, ...]:
        """The arrays are not pickled, but built again."""
        return Obstacles, (self.buildings, self.foliage, self.terrain, self.barriers)

    def building_at(self, x: float, y: float, height_m: float) -> Outline | None:
        """The building that contains a point at `height_m` above the ground, if there is one."""
        shapes = self.geometry.buildings
        is_in_box = (shapes["west"] <= x) & (x <= shapes["east"]) & (shapes["south"] <= y) & (y <= shapes["north"])
        for index in shapes["outline"][is_in_box].tolist():
            building: Outline = self.buildings[index]
            if building.bottom_m <= height_m < building.height_m and shapely.intersects_xy(building.shape, x, y):
                return building
        return None


def edge_bounds(edges: Records) -> Floats:
    """The bounding box of each edge, as rows of (min x, min y, max x, max y)."""
    x0, y0, x1, y1 = edges["x0"], edges["y0"], edges["x1"], edges["y1"]
    return np.column_stack([np.minimum(x0, x1), np.minimum(y0, y1), np.maximum(x0, x1), np.maximum(y0, y1)])


def _shape_bounds(shapes: Records) -> Floats:
    return np.column_stack([shapes[side] for side in ("west", "south", "east", "north")])


class _Piece(NamedTuple):
    """The geometry of one SHAPE record."""

    geometry: BaseGeometry
    outline: int
    """The index of the outline that the geometry is, or is a part of."""


def _build_static_geometry(
    buildings: Sequence[Outline], foliage: Sequence[Outline], terrain: Terrain, barriers: Sequence[Barrier]
) -> StaticGeometry:
    ground = terrain.ground
    building_pieces = [_Piece(building.shape, index) for index, building in enumerate(buildings)]
    walls, building_shapes = _build_records(building_pieces, buildings, ground)
    foliage_pieces = [
        _Piece(patch, index) for index, outline in enumerate(foliage) for patch in _cut_into_patches(outline, ground)
    ]
    patch_edges, patches = _build_records(foliage_pieces, foliage, ground)
    barrier_pieces = build_barrier_pieces(barriers, [building.shape for building in buildings], terrain)

    # Forests reach far beyond the roads, so the buildings are the better guide to where the links will be.
    points_of_interest = _shape_bounds(building_shapes if len(building_shapes) else patches).reshape(-1, 2)
    return StaticGeometry(
        walls=walls,
        wall_tree=pack(edge_bounds(walls)),
        buildings=building_shapes,
        building_tree=pack(_shape_bounds(building_shapes)),
        patch_edges=patch_edges,
        patches=patches,
        patch_tree=pack(_shape_bounds(patches)),
        covered_area=build_summed_area_table(np.concatenate([walls, patch_edges]), points_of_interest),
        terrain=terrain.build_arrays(),
        barrier_pieces=barrier_pieces,
        barrier_tree=pack(edge_bounds(barrier_pieces)),
    )


# Cutting foliage into patches


def _cut_into_patches(foliage: Outline, ground: Ground) -> list[shapely.Polygon]:
    """Halves an area of foliage again and again, until each part is simple and level enough to be a patch."""
    patches = []
    to_examine = [foliage.shape]
    while to_examine:
        for part in shapely.get_parts(to_examine.pop()):
            # A cut can also leave points and lines.
            if not isinstance(part, shapely.Polygon) or part.is_empty:
                continue
            if _is_simple(part) and (foliage.height_m == math.inf or _is_on_level_ground(part, ground)):
                patches.append(part)
            else:
                to_examine.extend(shapely.intersection(part, _halves_of_bounding_box(part)))
    return patches


def _size_m(polygon: shapely.Polygon) -> float:
    """The longer side of the bounding box."""
    west, south, east, north = polygon.bounds
    return max(east - west, north - south)


def _is_simple(polygon: shapely.Polygon) -> bool:
    return bool(shapely.get_num_coordinates(polygon) <= _MAX_PATCH_CORNERS or _size_m(polygon) < _MIN_PATCH_SIZE_M)


def _is_on_level_ground(polygon: shapely.Polygon, ground: Ground) -> bool:
    """Judges the ground by 5 × 5 points in the bounding box."""
    if not ground.known or _size_m(polygon) <= _LEVEL_PATCH_SIZE_M:
        return True
    west, south, east, north = polygon.bounds
    x, y = np.meshgrid(np.linspace(west, east, 5), np.linspace(south, north, 5))
    return bool(np.ptp(ground.heights_m(x.ravel(), y.ravel())) <= _MAX_PATCH_UNEVENNESS_M)


def _halves_of_bounding_box(polygon: shapely.Polygon) -> list[shapely.Polygon]:
    """The box is cut across its longer side."""
    west, south, east, north = polygon.bounds
    if east - west > north - south:
        middle_x = (west + east) / 2
        return [shapely.box(west, south, middle_x, north), shapely.box(middle_x, south, east, north)]
    middle_y = (south + north) / 2
    return [shapely.box(west, south, east, middle_y), shapely.box(west, middle_y, east, north)]


# Building the records


def _build_records(pieces: Sequence[_Piece], outlines: Sequence[Outline], ground: Ground) -> tuple[Records, Records]:
    """The EDGE records and the SHAPE records of some pieces.

    The shapes are sorted along a Hilbert curve, so that neighbours on the map are close in memory.
    """
    geometries = np.array([piece.geometry for piece in pieces], object)
    bounds = shapely.bounds(geometries).reshape(-1, 4)
    order = np.argsort(curve_positions(bounds[:, 0], bounds[:, 1]), kind="stable")
    geometries = geometries[order]
    edges = _build_edges(geometries)

    shapes = np.zeros(len(pieces), SHAPE)
    shapes["west"], shapes["south"], shapes["east"], shapes["north"] = bounds[order].T
    shapes["outline"] = np.array([piece.outline for piece in pieces], np.int32)[order]
    shapes["first_edge"] = np.searchsorted(edges["shape"], np.arange(len(shapes)), side="left")
    shapes["stop_edge"] = np.searchsorted(edges["shape"], np.arange(len(shapes)), side="right")

    # An outline that is not raised reaches down without end, so that no ray slips under it on a slope.
    bottoms_m = np.array([outline.bottom_m or -math.inf for outline in outlines])
    heights_m = np.array([outline.height_m for outline in outlines])
    ground_z_m = _ground_z_under_m(geometries, ground)
    edges["bottom_m"] = (bottoms_m[shapes["outline"]] + ground_z_m)[edges["shape"]]
    edges["top_m"] = (heights_m[shapes["outline"]] + ground_z_m)[edges["shape"]]
    return edges, shapes


def _ground_z_under_m(geometries: _Geometries, ground: Ground) -> Floats:
    """The z of the ground at the centroid of each geometry."""
    if not ground.known:
        return np.zeros(len(geometries))
    x, y = shapely.get_coordinates(shapely.centroid(geometries)).T
    return ground.heights_m(x, y)


def _build_edges(geometries: _Geometries) -> Records:
    """The EDGE records of the geometries, without their tops and bottoms. Edges of zero length are left out."""
    polygons, shape_of_polygon = shapely.get_parts(shapely.orient_polygons(geometries), return_index=True)
    rings, polygon_of_ring = shapely.get_rings(polygons, return_index=True)
    points, ring_of_point = shapely.get_coordinates(rings, return_index=True)
    stays_in_ring = ring_of_point[:-1] == ring_of_point[1:]
    has_length = (points[:-1] != points[1:]).any(axis=1)
    start_points = np.flatnonzero(stays_in_ring & has_length)
    ring_of_edge = ring_of_point[start_points]

    edges = np.zeros(len(start_points), EDGE)
    edges["x0"], edges["y0"] = points[start_points].T
    edges["x1"], edges["y1"] = points[start_points + 1].T
    edges["shape"] = shape_of_polygon[polygon_of_ring[ring_of_edge]]
    edges["starts_ring"] = np.diff(ring_of_edge, prepend=-1) != 0
    edges["convex"] = _starts_at_convex_corner(edges, ring_of_edge)
    return edges


def _starts_at_convex_corner(edges: Records, ring_of_edge: Offsets) -> Flags:
    """A corner is convex if the ring turns left there, since the inside is on the left."""
    last_edge_of_ring = np.searchsorted(ring_of_edge, ring_of_edge, side="right") - 1
    previous_edge = np.where(edges["starts_ring"], last_edge_of_ring, np.arange(len(edges)) - 1)
    directions = (edges["x1"] - edges["x0"]) + 1j * (edges["y1"] - edges["y0"])
    left_turns_rad: Floats = np.angle(directions * directions[previous_edge].conj())
    return left_turns_rad > _MIN_TURN_RAD
