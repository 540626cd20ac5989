"""Cuts the open ground and the roofs into triangles, so that every wall is a side of a triangle.

In this file a point or a direction in the plane is a complex number, x + j y. Side k of triangle t has the index
3 t + k, until it is converted to a half-edge.
"""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import shapely
from numpy.typing import NDArray

from roadwave.base.arrays import Flags, Floats, Indices, Offsets, Records, record
from roadwave.models.beams.blocks import Blocks, Polygons
from roadwave.models.beams.half_edges import (
    APEX_CORNERS,
    APEX_X,
    APEX_Y,
    HALF_EDGE_SIZE,
    LEFT_EXIT,
    RIGHT_EXIT,
    TRIANGLE_SIZE,
    half_edge_of,
)
from roadwave.models.beams.skyline import find_skylines_m
from roadwave.scene.geometry.packing import RTree, curve_positions, pack
from roadwave.scene.geometry.segments import Point

ComplexPoints: TypeAlias = NDArray[np.complex128]

# A side of a triangle at which the height changes, as seen from that triangle. The triangle is in front of the wall.
# Seen from a roof, the wall leads downwards, and `top_m` is under `foot_m`. The rim of the triangulation is a wall too.
MESH_WALL = record(
    x="f8",  # The start. The wall runs in the direction (normal_y, -normal_x), so its front is on its left.
    y="f8",
    normal_x="f8",  # The unit normal, which points to the front.
    normal_y="f8",
    foot_m="f8",  # The z of the surface in front of the wall. The ground counts as minus infinity.
    top_m="f8",  # The z of the surface behind the wall. A roof of unknown height counts as infinity.
    length_m="f4",
    front_half_edge="i4",  # A reflected beam goes on through this half-edge.
    back_half_edge="i4",  # A beam that passes over the wall goes on through this half-edge. -1 if there is none.
    material="i4",  # An index into MATERIALS.
)
MeshWall: TypeAlias = Any  # One MESH_WALL record.

# A vertical edge that diffracts: a wedge of the UTD, whose two faces are walls.
MESH_CORNER = record(
    x="f8",
    y="f8",
    first_face="c16",  # The unit vector from the corner along its first face.
    last_face="c16",  # The unit vector from the corner along its last face.
    straight_bearing="c16",  # exp(j π / 2n), the form in which propagation/wedge.py takes the angle π.
    n="f8",  # The open space spans the angle n π, anticlockwise from the first face to the last face.
    foot_m="f8",  # The z of the lower end of the edge.
    top_m="f8",  # The z of the upper end of the edge.
    material="i4",  # An index into MATERIALS.
)
MeshCorner: TypeAlias = Any  # One MESH_CORNER record.

# The greatest ground length of a path. The triangles reach this far beyond the outermost buildings.
MAX_PATH_LENGTH_M = 3000.0
_MIN_GRID_M = 1e-4
# A vertex at which the wall turns by less is not a corner.
_MIN_TURN_RAD = math.radians(0.2)
# The time to triangulate a polygon grows as the square of its vertices, so the map is first cut into cells.
_MAX_VERTICES_A_CELL = 1000
_MIN_CELL_M = 10
_CACHE_LINE_BYTES = 64


class Triangulation(NamedTuple):
    """Triangles that cover the ground and the roofs of known height. Roofs of unknown height have no triangles."""

    half_edges: Indices
    """The triangles, in the layout of half_edges.py."""
    origin: Point
    """The position from which the vertices in `half_edges` are measured."""
    grid_m: float
    """The step in which those vertices are measured."""
    walls: Records
    """MESH_WALL records."""
    skylines_m: Floats
    """A row for each wall. See skyline.py."""
    corners: Records
    """MESH_CORNER records."""
    surface_z_m: Floats
    """The z of the roof that each triangle lies on, or minus infinity for a triangle on the ground."""
    triangle_tree: RTree


class _Regions(NamedTuple):
    """Polygons that cover the plane and do not overlap. Each array has a row for each polygon."""

    polygons: Polygons
    tops_m: Floats
    """The top of the highest block on the polygon, or minus infinity."""
    materials: Offsets
    """The material of that block."""


class _Sides(NamedTuple):
    """The sides of all triangles. Each array but the first has a row for each side."""

    vertices: ComplexPoints
    starts: Offsets
    """The index of the vertex at which the side starts."""
    ends: Offsets
    """The index of the vertex at which the side ends."""
    opposites: Offsets
    """The same side as the neighbouring triangle has it, or -1."""
    regions: Offsets
    """The region that the side's triangle belongs to."""


def triangulate(blocks: Blocks) -> Triangulation:
    if not len(blocks.shapes):
        return _empty_triangulation()
    bounds = shapely.total_bounds(blocks.shapes)
    south_west = np.floor(bounds[:2]) - MAX_PATH_LENGTH_M
    north_east = np.ceil(bounds[2:]) + MAX_PATH_LENGTH_M
    # The grid is the finest power of ten at which the coordinates fit into 32 bits.
    grid_m = max(_MIN_GRID_M, 10.0 ** math.ceil(math.log10((north_east - south_west).max() / 2**31)))

    regions = _split_into_regions(blocks, south_west, north_east, grid_m)
    triangles, triangle_regions = _triangulate_regions(regions)
    sides = _list_sides(triangles, triangle_regions)
    walls, wall_sides = _find_walls(sides, regions)
    corners, corner_of_vertex = _find_corners(walls, sides.starts[wall_sides], sides.ends[wall_sides], sides.vertices)

    exits = _to_half_edges(sides.opposites)
    exits[wall_sides] = ~np.arange(len(walls))
    grid_triangles = (triangles - complex(*south_west)) / grid_m
    x, y = triangles.real, triangles.imag
    return Triangulation(
        half_edges=_pack_half_edges(
            grid_triangles, exits.reshape(-1, 3), corner_of_vertex[sides.starts].reshape(-1, 3)
        ),
        origin=Point(*south_west.tolist()),
        grid_m=grid_m,
        walls=walls,
        skylines_m=find_skylines_m(walls),
        corners=corners,
        surface_z_m=regions.tops_m[triangle_regions],
        triangle_tree=pack(np.column_stack([x.min(axis=1), y.min(axis=1), x.max(axis=1), y.max(axis=1)])),
    )


def _empty_triangulation() -> Triangulation:
    return Triangulation(
        half_edges=np.zeros(0, np.int32),
        origin=Point(0.0, 0.0),
        grid_m=_MIN_GRID_M,
        walls=np.zeros(0, MESH_WALL),
        skylines_m=find_skylines_m(np.zeros(0, MESH_WALL)),
        corners=np.zeros(0, MESH_CORNER),
        surface_z_m=np.zeros(0),
        triangle_tree=pack(np.zeros((0, 4))),
    )


def _split_into_regions(blocks: Blocks, south_west: Floats, north_east: Floats, grid_m: float) -> _Regions:
    """Cuts a box along the outlines of the blocks and along the borders of the cells."""
    lines = [*shapely.get_rings(blocks.shapes), shapely.box(*south_west, *north_east).exterior]
    lines += map(shapely.LineString, _cell_borders(shapely.get_coordinates(blocks.shapes), south_west, north_east))
    noded_lines = shapely.union_all(lines, grid_size=grid_m)
    polygons = shapely.get_parts(shapely.polygonize(shapely.get_parts(noded_lines)))

    region, block = shapely.STRtree(blocks.shapes).query(shapely.point_on_surface(polygons), "intersects")
    # Where blocks overlap, the highest block is assigned last, and so it counts.
    lowest_first = np.lexsort((blocks.materials[block], blocks.tops_m[block]))
    region, block = region[lowest_first], block[lowest_first]
    tops_m = np.full(len(polygons), -math.inf)
    tops_m[region] = blocks.tops_m[block]
    materials = np.zeros(len(polygons), np.int64)
    materials[region] = blocks.materials[block]
    return _Regions(polygons, tops_m, materials)


def _cell_borders(points: Floats, south_west: Floats, north_east: Floats) -> list[Floats]:
    """Lines that halve a box again and again, until each cell holds few of the points."""
    size_m = north_east - south_west
    if len(points) <= _MAX_VERTICES_A_CELL or size_m.max() < _MIN_CELL_M:
        return []
    axis = int(size_m.argmax())
    start, end = south_west.copy(), north_east.copy()
    start[axis] = end[axis] = (south_west[axis] + north_east[axis]) / 2
    is_in_first_half = points[:, axis] < start[axis]
    return [
        np.array([start, end]),
        *_cell_borders(points[is_in_first_half], south_west, end),
        *_cell_borders(points[~is_in_first_half], start, north_east),
    ]


def _triangulate_regions(regions: _Regions) -> tuple[ComplexPoints, Offsets]:
    """Returns a row of three points for each triangle, in anticlockwise order, and the region of each triangle."""
    known = np.flatnonzero(regions.tops_m < math.inf)
    collections = shapely.constrained_delaunay_triangles(regions.polygons[known])
    polygons, owners = shapely.get_parts(collections, return_index=True)
    # Shapely repeats the first point of a ring at its end.
    triangles = shapely.get_coordinates(polygons).view(complex).reshape(-1, 4)[:, :3]
    centres = triangles.mean(axis=1)
    is_clockwise = ((triangles[:, 1] - triangles[:, 0]).conj() * (triangles[:, 2] - triangles[:, 0])).imag < 0
    triangles = np.where(is_clockwise[:, None], triangles[:, ::-1], triangles)
    order = _order_by_position(centres.real, centres.imag)
    return triangles[order], known[owners[order]]


def _order_by_position(x: Floats, y: Floats) -> Offsets:
    """An order along a Hilbert curve, which keeps neighbours close together in memory."""
    return np.argsort(curve_positions(x, y), kind="stable")


def _list_sides(triangles: ComplexPoints, triangle_regions: Offsets) -> _Sides:
    vertices, starts = np.unique(triangles.ravel(), return_inverse=True)
    ends = np.roll(starts.reshape(-1, 3), -1, axis=1).ravel()
    opposites = _find_keys(_side_keys(starts, ends), _side_keys(ends, starts))
    return _Sides(vertices, starts, ends, opposites, triangle_regions.repeat(3))


def _side_keys(starts: Offsets, ends: Offsets) -> Offsets:
    return starts << 32 | ends


def _find_keys(known: Offsets, wanted: Offsets) -> Offsets:
    """The index of each wanted key among the known keys, or -1."""
    if not len(known):
        return np.full(len(wanted), -1)
    order = np.argsort(known, kind="stable")
    indices = order[np.minimum(np.searchsorted(known[order], wanted), len(known) - 1)]
    return np.where(known[indices] == wanted, indices, -1)


def _find_walls(sides: _Sides, regions: _Regions) -> tuple[Records, Offsets]:
    """Returns the MESH_WALL records, and the side that each wall stands on."""
    surface_z_m = regions.tops_m[sides.regions]
    wall_sides = np.flatnonzero((sides.opposites < 0) | (surface_z_m != surface_z_m[sides.opposites]))
    starts, ends = sides.vertices[sides.starts[wall_sides]], sides.vertices[sides.ends[wall_sides]]
    opposites = sides.opposites[wall_sides]

    # Behind a wall without a triangle there is a building of unknown height, or the rim of the triangulation.
    regions_behind = sides.regions[opposites]
    has_no_triangle = opposites < 0
    regions_behind[has_no_triangle] = _polygon_on_the_left(
        regions.polygons, regions.tops_m == math.inf, ends[has_no_triangle], starts[has_no_triangle]
    )

    vectors = ends - starts
    walls = np.zeros(len(wall_sides), MESH_WALL)
    walls["x"], walls["y"] = starts.real, starts.imag
    walls["normal_x"], walls["normal_y"] = -vectors.imag / abs(vectors), vectors.real / abs(vectors)
    walls["length_m"] = abs(vectors)
    walls["foot_m"] = surface_z_m[wall_sides]
    walls["top_m"] = np.where(regions_behind < 0, -math.inf, regions.tops_m[regions_behind])
    walls["front_half_edge"] = _to_half_edges(wall_sides)
    walls["back_half_edge"] = _to_half_edges(opposites)
    walls["material"] = regions.materials[regions_behind]
    return walls, wall_sides


def _polygon_on_the_left(
    polygons: Polygons, is_candidate: Flags, starts: ComplexPoints, ends: ComplexPoints
) -> Offsets:
    """For each line, the candidate polygon that has the line as a side and lies on the left of the line, or -1."""
    rings, ring_owners = shapely.get_rings(shapely.orient_polygons(polygons[is_candidate]), return_index=True)
    coordinates, ring_of_point = shapely.get_coordinates(rings, return_index=True)
    points = coordinates.view(complex).ravel()
    sides = np.flatnonzero(ring_of_point[:-1] == ring_of_point[1:])
    polygon_of_side = np.flatnonzero(is_candidate)[ring_owners[ring_of_point[sides]]]

    _, vertex_indices = np.unique(np.concatenate([points[sides], points[sides + 1], starts, ends]), return_inverse=True)
    side_keys = _side_keys(*vertex_indices[: 2 * len(sides)].reshape(2, -1))
    line_keys = _side_keys(*vertex_indices[2 * len(sides) :].reshape(2, -1))
    return _look_up(polygon_of_side, _find_keys(side_keys, line_keys))


def _look_up(values: Offsets, indices: Offsets) -> Offsets:
    """`values[indices]`, but an index of -1 gives -1."""
    return np.append(values, -1)[indices]


def _find_corners(walls: Records, starts: Offsets, ends: Offsets, vertices: ComplexPoints) -> tuple[Records, Offsets]:
    """Returns the MESH_CORNER records, and for each vertex the index of its corner or -1.

    Walls on several levels can meet at a vertex, but a vertex has one corner at most. The walls with the lowest foot
    are tried first. If they make no convex corner, the walls with the highest top are tried.
    """
    rising = np.flatnonzero(walls["top_m"] > walls["foot_m"])
    corner_of_vertex = np.full(len(vertices), -1)
    corners = np.zeros(0, MESH_CORNER)
    for rank in (walls["foot_m"], -walls["top_m"]):
        # At each vertex the wall with the lowest rank is assigned last, and so it counts.
        ranked = rising[np.argsort(-rank[rising], kind="stable")]
        outgoing, incoming = np.full((2, len(vertices)), -1)
        outgoing[starts[ranked]] = ranked
        incoming[ends[ranked]] = ranked
        tried = np.flatnonzero((outgoing >= 0) & (incoming >= 0) & (corner_of_vertex < 0))
        wedges = _wedges_between(walls[outgoing[tried]], walls[incoming[tried]], vertices[tried])
        is_corner = (wedges["n"] > 1 + _MIN_TURN_RAD / math.pi) & (wedges["top_m"] > wedges["foot_m"])
        corner_of_vertex[tried[is_corner]] = len(corners) + np.arange(is_corner.sum())
        corners = np.concatenate([corners, wedges[is_corner]], dtype=MESH_CORNER)
    corners["straight_bearing"] = np.exp(0.5j * math.pi / corners["n"])
    order = _order_by_position(corners["x"], corners["y"])
    return corners[order], _look_up(np.argsort(order), corner_of_vertex)


def _wedges_between(outgoing: Records, incoming: Records, vertices: ComplexPoints) -> Records:
    """A MESH_CORNER for each vertex, from the wall that starts there and the wall that ends there."""
    outgoing_directions = outgoing["normal_y"] - 1j * outgoing["normal_x"]
    incoming_directions = incoming["normal_y"] - 1j * incoming["normal_x"]
    wedges = np.zeros(len(vertices), MESH_CORNER)
    wedges["x"], wedges["y"] = vertices.real, vertices.imag
    wedges["first_face"] = outgoing_directions
    wedges["last_face"] = -incoming_directions
    rotations = np.multiply(outgoing_directions, incoming_directions.conj())
    wedges["n"] = 1 - np.angle(rotations) / math.pi
    wedges["foot_m"] = np.maximum(outgoing["foot_m"], incoming["foot_m"])
    wedges["top_m"] = np.minimum(outgoing["top_m"], incoming["top_m"])
    wedges["material"] = outgoing["material"]
    return wedges


def _to_half_edges(sides: Any) -> Offsets:
    """The half-edge of each side. A side of -1 gives -1."""
    return np.where(sides < 0, -1, half_edge_of(sides // 3, sides % 3))


def _pack_half_edges(triangles: ComplexPoints, exits: Offsets, corners: Offsets) -> Indices:
    """Each argument has a row for each triangle. Column k is vertex k, or the side that starts at vertex k."""
    size = TRIANGLE_SIZE * len(triangles)
    memory = np.zeros(size + TRIANGLE_SIZE, np.int32)
    aligned_start = -memory.ctypes.data % _CACHE_LINE_BYTES // memory.itemsize
    half_edges = memory[aligned_start : aligned_start + size]

    # The apex of side k is vertex k + 2. Side k + 2 is on the left of the apex, and side k + 1 is on its right.
    rows = half_edges.reshape(-1, TRIANGLE_SIZE)
    apexes = np.roll(triangles, -2, axis=1).round()
    rows[:, APEX_X:APEX_CORNERS:HALF_EDGE_SIZE] = apexes.real
    rows[:, APEX_Y:APEX_CORNERS:HALF_EDGE_SIZE] = apexes.imag
    rows[:, LEFT_EXIT:APEX_CORNERS:HALF_EDGE_SIZE] = np.roll(exits, -2, axis=1)
    rows[:, RIGHT_EXIT:APEX_CORNERS:HALF_EDGE_SIZE] = np.roll(exits, -1, axis=1)
    rows[:, APEX_CORNERS : APEX_CORNERS + 3] = np.roll(corners, -2, axis=1)
    return half_edges
