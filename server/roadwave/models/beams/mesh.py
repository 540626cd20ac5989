"""Cuts the open ground and the roofs into triangles, with the walls among their edges."""

import math
from typing import Any, NamedTuple

import numpy as np
import shapely

from roadwave.base.arrays import Floats, Indices, Offsets, Records, record
from roadwave.models.beams.blocks import Blocks
from roadwave.models.beams.gates import CORNERS, LEFT, RIGHT, X, Y
from roadwave.scene.geometry.packing import RTree, curve_positions, pack
from roadwave.scene.geometry.segments import Point

# Where the height changes, from `foot_m` on the side that the normal points to, to `top_m`. The ground is at minus
# infinity. That side is on the left of the wall, which runs from (x, y). `back` is the gate into that side, and
# `through` the gate beyond, or -1.
WALL = record(
    x="f8",
    y="f8",
    normal_x="f8",
    normal_y="f8",
    foot_m="f8",
    top_m="f8",
    length_m="f4",
    back="i4",
    through="i4",
    material="i4",
)
# An upright edge. The open space runs anticlockwise from its first `face` for n π. `straight` is exp(j π / 2n).
CORNER = record(
    x="f8", y="f8", face="c16", last_face="c16", straight="c16", n="f8", foot_m="f8", top_m="f8", material="i4"
)

LONGEST_PATH_M = 3000.0
_FINEST_GRID_M = 1e-4
_MIN_TURN_RAD = math.radians(10)
# Triangulating a polygon takes the square of its corners, so the map is cut into cells with this many at most.
_CORNERS_A_CELL = 1000


class Mesh(NamedTuple):
    """`floors_m` has the z of each triangle's roof. Roofs of unknown height have no triangles.

    The vertices in `gates` are in steps of `grid_m` from the `origin`.
    """

    gates: Indices
    origin: Point
    grid_m: float
    walls: Records
    corners: Records
    floors_m: Floats
    tree: RTree


def make_mesh(blocks: Blocks) -> Mesh:
    if not len(blocks.shapes):
        nothing = np.zeros(0, WALL), np.zeros(0, CORNER), np.zeros(0), pack(np.zeros((0, 4)))
        return Mesh(np.zeros(0, np.int32), Point(0.0, 0.0), _FINEST_GRID_M, *nothing)
    bounds = shapely.total_bounds(blocks.shapes)
    low, high = np.floor(bounds[:2]) - LONGEST_PATH_M, np.ceil(bounds[2:]) + LONGEST_PATH_M
    grid_m = max(_FINEST_GRID_M, 10.0 ** math.ceil(math.log10((high - low).max() / 2**31)))
    faces, face_tops_m, face_materials = _faces(blocks, low, high, grid_m)
    points, face = _triangles(faces, face_tops_m < math.inf)
    vertices, starts = np.unique(points.ravel(), return_inverse=True)
    ends = np.roll(starts.reshape(-1, 3), -1, axis=1).ravel()
    twins = _find(starts << 32 | ends, ends << 32 | starts)
    floors_m = face_tops_m[face]

    edges = np.flatnonzero((twins < 0) | (floors_m.repeat(3) != floors_m[twins // 3]))
    beyond = np.where(twins[edges] < 0, -1, face[twins[edges] // 3])
    unmeshed = np.flatnonzero(beyond < 0)
    beyond[unmeshed] = _face_on_the_left(
        faces, face_tops_m == math.inf, vertices[ends[edges[unmeshed]]], vertices[starts[edges[unmeshed]]]
    )
    walls, ways = np.zeros(len(edges), WALL), vertices[ends[edges]] - vertices[starts[edges]]
    walls["x"], walls["y"], walls["length_m"] = vertices[starts[edges]].real, vertices[starts[edges]].imag, abs(ways)
    walls["normal_x"], walls["normal_y"] = -ways.imag / abs(ways), ways.real / abs(ways)
    walls["foot_m"], walls["top_m"] = floors_m[edges // 3], np.where(beyond < 0, -math.inf, face_tops_m[beyond])
    walls["back"], walls["through"], walls["material"] = _gate(edges), _gate(twins[edges]), face_materials[beyond]
    corners, corner_of = _corners(walls, starts[edges], ends[edges], vertices)

    exits = _gate(twins)
    exits[edges] = ~np.arange(len(edges))
    gates = _pack_gates((points - complex(*low)) / grid_m, exits.reshape(-1, 3), corner_of[starts].reshape(-1, 3))
    boxes = [side(axis, axis=1) for side in (np.min, np.max) for axis in (points.real, points.imag)]
    return Mesh(gates, Point(*low.tolist()), grid_m, walls, corners, floors_m, pack(np.column_stack(boxes)))


def _gate(sides: Offsets) -> Offsets:
    return np.where(sides < 0, -1, 16 * (sides // 3) + 4 * (sides % 3))


def _pack_gates(points: Any, exits: Offsets, corners: Offsets) -> Indices:
    """Side k of a triangle runs from its point k to the next."""
    room = np.zeros(16 * len(points) + 16, np.int32)
    gates = room[-room.ctypes.data % 64 // 4 :][: 16 * len(points)]
    rows, apexes = gates.reshape(-1, 16), np.roll(points, -2, axis=1).round()
    rows[:, X:CORNERS:4], rows[:, Y:CORNERS:4] = apexes.real, apexes.imag
    rows[:, LEFT:CORNERS:4], rows[:, RIGHT:CORNERS:4] = np.roll(exits, -2, axis=1), np.roll(exits, -1, axis=1)
    rows[:, CORNERS : CORNERS + 3] = np.roll(corners, -2, axis=1)
    return gates


def _cuts(points: Floats, low: Floats, high: Floats) -> list[Floats]:
    """Lines that halve a box until each part holds few of the points."""
    if len(points) <= _CORNERS_A_CELL or (high - low).max() < 10:
        return []
    axis = int((high - low).argmax())
    start, end = low.copy(), high.copy()
    start[axis] = end[axis] = (low[axis] + high[axis]) / 2
    is_before = points[:, axis] < start[axis]
    return [np.array([start, end]), *_cuts(points[is_before], low, end), *_cuts(points[~is_before], start, high)]


def _faces(blocks: Blocks, low: Floats, high: Floats, grid_m: float) -> tuple[Any, Floats, Offsets]:
    """Polygons that cover the plane about the blocks, with the top and the material of the highest block on each."""
    lines = [*shapely.get_rings(blocks.shapes), shapely.box(*low, *high).exterior]
    lines += map(shapely.LineString, _cuts(shapely.get_coordinates(blocks.shapes), low, high))
    noded = shapely.union_all(lines, grid_size=grid_m)
    faces = shapely.get_parts(shapely.polygonize(shapely.get_parts(noded)))
    face, block = shapely.STRtree(blocks.shapes).query(shapely.point_on_surface(faces), "intersects")
    order = np.lexsort((blocks.materials[block], blocks.tops_m[block]))
    tops_m, materials = np.full(len(faces), -math.inf), np.zeros(len(faces), np.int64)
    tops_m[face[order]], materials[face[order]] = blocks.tops_m[block[order]], blocks.materials[block[order]]
    return faces, tops_m, materials


def _triangles(faces: Any, wanted: Any) -> tuple[Any, Offsets]:
    """Rows of three points, anticlockwise and as complex numbers, and the face of each."""
    triangles, owners = shapely.get_parts(shapely.constrained_delaunay_triangles(faces[wanted]), return_index=True)
    points = shapely.get_coordinates(triangles).view(complex).reshape(-1, 4)[:, :3]
    is_clockwise = ((points[:, 1] - points[:, 0]).conj() * (points[:, 2] - points[:, 0])).imag < 0
    points, middles = np.where(is_clockwise[:, None], points[:, ::-1], points), points.mean(axis=1)
    order = np.argsort(curve_positions(middles.real, middles.imag), kind="stable")
    return points[order], np.flatnonzero(wanted)[owners[order]]


def _find(known: Any, wanted: Any) -> Offsets:
    """The place of each wanted key among the known, or -1."""
    if not len(known):
        return np.full(len(wanted), -1)
    order = np.argsort(known, kind="stable")
    places = order[np.minimum(np.searchsorted(known[order], wanted), len(known) - 1)]
    return np.where(known[places] == wanted, places, -1)


def _face_on_the_left(faces: Any, among: Any, starts: Any, ends: Any) -> Offsets:
    rings, owners = shapely.get_rings(shapely.orient_polygons(faces[among]), return_index=True)
    coordinates, ring = shapely.get_coordinates(rings, return_index=True)
    points, sides = coordinates.view(complex).ravel(), np.flatnonzero(ring[:-1] == ring[1:])
    numbers = np.unique(np.concatenate([points[sides], points[sides + 1], starts, ends]), return_inverse=True)[1]
    own, wanted = numbers[: 2 * len(sides)].reshape(2, -1), numbers[2 * len(sides) :].reshape(2, -1)
    found = _find(own[0] << 32 | own[1], wanted[0] << 32 | wanted[1])
    return np.append(np.flatnonzero(among)[owners[ring[sides]]], -1)[found]


def _corners(walls: Records, starts: Offsets, ends: Offsets, vertices: Any) -> tuple[Records, Offsets]:
    """At most one for each vertex: that at the lowest level if it is convex there, or else its tallest walls'."""
    rising, corner_of = np.flatnonzero(walls["top_m"] > walls["foot_m"]), np.full(len(vertices), -1)
    ways, found = walls["normal_y"] - 1j * walls["normal_x"], list[Records]()
    for rank in (walls["foot_m"], -walls["top_m"]):
        order = rising[np.argsort(-rank[rising], kind="stable")]
        leaving, coming = np.full((2, len(vertices)), -1)
        leaving[starts[order]], coming[ends[order]] = order, order
        at = np.flatnonzero((leaving >= 0) & (coming >= 0) & (corner_of < 0))
        first, last, corners = walls[leaving[at]], walls[coming[at]], np.zeros(len(at), CORNER)
        corners["x"], corners["y"], corners["face"] = vertices[at].real, vertices[at].imag, ways[leaving[at]]
        corners["last_face"] = -ways[coming[at]]
        corners["n"] = 1 - np.angle(ways[leaving[at]] * ways[coming[at]].conj()) / math.pi
        corners["foot_m"] = np.maximum(first["foot_m"], last["foot_m"])
        corners["top_m"], corners["material"] = np.minimum(first["top_m"], last["top_m"]), first["material"]
        is_kept = (corners["n"] > 1 + _MIN_TURN_RAD / math.pi) & (corners["top_m"] > corners["foot_m"])
        corner_of[at[is_kept]] = sum(map(len, found)) + np.arange(is_kept.sum())
        found.append(corners[is_kept])
    corners = np.concatenate(found, dtype=CORNER)
    corners["straight"] = np.exp(0.5j * math.pi / corners["n"])
    order = np.argsort(curve_positions(corners["x"], corners["y"]), kind="stable")
    return corners[order], np.append(np.argsort(order), -1)[corner_of]
