"""Plane geometry: the sides and corners of outlines, specular points, and ellipses."""

import math

import numpy as np
import shapely
from shapely.geometry.polygon import orient

MIN_CORNER_TURN_RAD = 1e-6


def cross(u, v):
    """Positive where `v` points to the left of `u`."""
    return u[..., 0] * v[..., 1] - u[..., 1] * v[..., 0]


def dot(u, v):
    return u[..., 0] * v[..., 0] + u[..., 1] * v[..., 1]


def rectangle(start, end, half_width_m):
    """The corners, on the ground, of the rectangle about the centre line from `start` to `end`."""
    scale = half_width_m / math.dist(start[:2], end[:2])
    left_x, left_y = (start[1] - end[1]) * scale, (end[0] - start[0]) * scale
    return [(p[0] + side * left_x, p[1] + side * left_y) for p, side in ((start, 1), (start, -1), (end, -1), (end, 1))]


def z_along_m(start, end, point):
    """The z at `point` of a road that slopes from `start` to `end`, each (x, y, z), and is level across."""
    dx, dy = end[0] - start[0], end[1] - start[1]
    share = ((point[0] - start[0]) * dx + (point[1] - start[1]) * dy) / (dx**2 + dy**2)
    return start[2] + (end[2] - start[2]) * share


def rings(polygon):
    """The closed rings as arrays of points, wound so that the polygon's material is on the left."""
    parts = map(orient, shapely.get_parts(shapely.remove_repeated_points(polygon)))
    return [shapely.get_coordinates(ring) for part in parts for ring in [part.exterior, *part.interiors]]


def convex_corners(polygon):
    corners = []
    for ring in rings(polygon):
        leaving = np.diff(ring, axis=0)
        arriving = np.roll(leaving, 1, axis=0)
        turn_rad = np.arctan2(cross(arriving, leaving), dot(arriving, leaving))
        corners += ring[:-1][turn_rad > MIN_CORNER_TURN_RAD].tolist()
    return corners


class Outlines:
    """Polygons with an R-tree and their sides, each of which has the material on its left."""

    def __init__(self, polygons):
        self.polygons = list(polygons)
        self.tree = shapely.STRtree(self.polygons)
        self._sides = [
            np.concatenate([np.hstack([ring[:-1], ring[1:]]) for ring in rings(polygon)]) for polygon in self.polygons
        ]

    def sides_near(self, box):
        """Starts, ends and polygon indices of all the sides of every polygon whose bounds meet `box`."""
        near = np.sort(self.tree.query(box))
        sides = np.concatenate([np.empty((0, 4)), *(self._sides[i] for i in near)])
        return sides[:, :2], sides[:, 2:], np.repeat(near, [len(self._sides[i]) for i in near])


def specular_points(a, b, starts, ends):
    """Yields (index, point, sum of the distances of `a` and `b` from the side) for each side that reflects a to b.

    A side includes its start and not its end, so that a straight wall drawn in two pieces reflects once.
    """
    sides = ends - starts
    length_m = np.sqrt(dot(sides, sides))
    a_out_m, b_out_m = cross(a - starts, sides) / length_m, cross(b - starts, sides) / length_m
    a_along_m, b_along_m = dot(a - starts, sides) / length_m, dot(b - starts, sides) / length_m
    with np.errstate(divide="ignore", invalid="ignore"):
        # Where the line from a to the image of b meets the side.
        along_m = (a_along_m * b_out_m + b_along_m * a_out_m) / (a_out_m + b_out_m)
    for i in np.flatnonzero((a_out_m > 0) & (b_out_m > 0) & (along_m >= 0) & (along_m < length_m)):
        yield i, (starts[i] + sides[i] / length_m[i] * along_m[i]).tolist(), float(a_out_m[i] + b_out_m[i])


class Ellipse:
    """The points whose distances to the foci `a` and `b` sum to at most `major_axis_m`."""

    def __init__(self, a, b, major_axis_m):
        self.centre = (np.array(a) + np.array(b)) / 2
        angle_rad = math.atan2(b[1] - a[1], b[0] - a[0])
        self.axis = np.array([math.cos(angle_rad), math.sin(angle_rad)])
        self.semi_major_m = major_axis_m / 2
        self.semi_minor_m = math.sqrt(major_axis_m**2 - math.dist(a, b) ** 2) / 2
        self.area_m2 = math.pi * self.semi_major_m * self.semi_minor_m
        half_extent_m = np.hypot(self.semi_major_m * self.axis, self.semi_minor_m * self.axis[::-1])
        self.box = shapely.box(*(self.centre - half_extent_m), *(self.centre + half_extent_m))

    def to_unit_disc(self, points):
        """The affine map that makes this ellipse the unit disc. It keeps winding and ratios of areas."""
        offsets = points - self.centre
        along, across = dot(self.axis, offsets), cross(self.axis, offsets)
        return np.column_stack([along / self.semi_major_m, across / self.semi_minor_m])

    def contains(self, points):
        mapped = self.to_unit_disc(points)
        return dot(mapped, mapped) <= 1

    def covered_share(self, outlines):
        """The exact share of the ellipse under `outlines`, which must not overlap.

        This is the shoelace formula clipped to the unit disc: the part of a side inside the disc adds its triangle
        with the centre, and the parts outside add their circular sectors.
        """
        starts, ends, _ = outlines.sides_near(self.box)
        p, q = self.to_unit_disc(starts), self.to_unit_disc(ends)
        step = q - p
        # The roots of |p + t step|² = 1. They coincide for a side that misses the disc, which leaves no triangle.
        a, half_b, c = np.maximum(dot(step, step), 1e-300), dot(p, step), dot(p, p) - 1
        root = np.sqrt(np.maximum(half_b**2 - a * c, 0))
        enters = p + step * np.clip((-half_b - root) / a, 0, 1)[:, None]
        t_leaves = np.clip((-half_b + root) / a, 0, 1)[:, None]
        # Measured back from q, so that a side ending near the centre has no spurious sector from rounding.
        leaves = q - step * (1 - t_leaves)
        sectors = np.arctan2(cross(p, enters), dot(p, enters)) + np.arctan2(cross(leaves, q), dot(leaves, q))
        share = float(np.sum(sectors + cross(enters, leaves))) / (2 * math.pi)
        # Sectors of outlines wholly outside cancel only to rounding, which the square root in sigma would magnify.
        return share if share > 1e-12 else 0.0
