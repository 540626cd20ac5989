"""Triangles, and the PLY files that hold them."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
import shapely

from roadwave.base.arrays import Floats, Floats32, Offsets

Triangles: TypeAlias = Floats
"""The axes are the triangle, its three corners, and x, y and z. Seen from outside, the corners run anticlockwise."""

NO_TRIANGLES: Triangles = np.zeros((0, 3, 3))

# What stands on the ground reaches this far into the ground. So its lower rim cannot diffract.
FOUNDATION_M = 1.0

_PLY_FACE = np.dtype([("corner_count", "u1"), ("vertices", "<i4", 3)])


class Mesh(NamedTuple):
    vertices_m: Floats32
    """A row of x, y and z for each vertex, measured from the scene's origin."""
    faces: Offsets
    """A row for each triangle, with the indices of its three vertices."""

    def ply_bytes(self) -> bytes:
        header = (
            "ply\nformat binary_little_endian 1.0\n"
            f"element vertex {len(self.vertices_m)}\nproperty float x\nproperty float y\nproperty float z\n"
            f"element face {len(self.faces)}\nproperty list uchar int vertex_indices\nend_header\n"
        )
        faces = np.empty(len(self.faces), _PLY_FACE)
        faces["corner_count"] = 3
        faces["vertices"] = self.faces
        return header.encode() + self.vertices_m.astype("<f4").tobytes() + faces.tobytes()


def weld(triangles: Triangles, origin_m: Floats) -> Mesh:
    """Joins equal corners into one vertex, since Sionna diffracts only at an edge whose two faces share its vertices.

    A triangle that has no area in single precision is left out, because its normal would be NaN.
    """
    corners_m = (triangles - origin_m).astype(np.float32)
    sides_m = corners_m[:, 1:].astype(float) - corners_m[:, :1]
    has_area = np.cross(sides_m[:, 0], sides_m[:, 1]).any(axis=1)
    vertices_m, vertex_of_corner = np.unique(corners_m[has_area].reshape(-1, 3), axis=0, return_inverse=True)
    return Mesh(vertices_m, vertex_of_corner.reshape(-1, 3))


def fill_polygon(polygon: Any) -> Floats:
    """The x and y of triangles that fill a polygon and leave its holes open. They face up, and add no new corner."""
    triangles = shapely.orient_polygons(shapely.get_parts(shapely.constrained_delaunay_triangles(polygon)))
    return np.asarray(shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3])


def at_height(points_m: Floats, z_m: Floats | float) -> Floats:
    """Appends a z to each x and y."""
    return np.concatenate([points_m, np.broadcast_to(z_m, points_m.shape[:-1])[..., None]], axis=-1)


def turned_over(triangles: Triangles) -> Triangles:
    return triangles[:, ::-1]


def quadrilaterals(first: Floats, second: Floats, third: Floats, fourth: Floats) -> Triangles:
    """Two triangles for each quadrilateral. Each argument has a row for each quadrilateral, with one of its corners."""
    return np.concatenate([np.stack([first, second, third], axis=1), np.stack([first, third, fourth], axis=1)])


def sides_between(lower_ring_m: Floats, upper_ring_m: Floats) -> Triangles:
    """The sides of a prism. Each ring ends with its first point, and has the inside on its left."""
    return quadrilaterals(lower_ring_m[:-1], lower_ring_m[1:], upper_ring_m[1:], upper_ring_m[:-1])
