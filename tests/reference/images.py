"""Finds the paths of `beams` over flat ground, by the method of images. No path is pruned for its power or length.

A point in the horizontal plane is a complex number. Each path is traced from the high antenna to the low antenna.
A path can also have a ground-reflected ray, which has the same interactions and one more reflection off the ground.
"""

import cmath
import math
from functools import cache
from itertools import accumulate, pairwise, product
from typing import NamedTuple

import numpy as np
import shapely
from shapely.geometry.polygon import orient

from .laws import free_space_loss_db, knife_edge_loss_db, upper_hull
from .wedges import Interactions

TOLERANCE_M = 1e-6
MIN_TURN_RAD = math.radians(10)
MAX_WALLS_A_SIDE = 4


class Path(NamedTuple):
    """A path together with its ground-reflected ray. Either of the two can be blocked."""

    kind: str
    """One of "direct", "wall", "corner", "roof" (one roof edge) and "roofs" (over the roofs)."""
    turns: tuple
    """The (x, y, z) of each interaction point. These and the length are never those of the ground-reflected ray."""
    length_m: float
    gain_without_ground_ray_db: float
    """The gain without the ground-reflected ray. It is -inf if only the ground-reflected ray gets through."""
    gain_db: float
    """The gain with the ground-reflected ray."""


class Wall(NamedTuple):
    """A wall has the open air on its left, as seen from `start` towards `end`."""

    start: complex
    end: complex
    top_m: float

    @property
    def heading(self):
        return (self.end - self.start) / abs(self.end - self.start)

    def local(self, point):
        """The point in the wall's coordinates: the real part is along the wall, and the imaginary part in front."""
        return (point - self.start) / self.heading


def clip(ends, start, end):
    """The part of the segment `ends` that is left of the line from `start` to `end`, or () if there is none."""
    lefts = [((point - start) / (end - start)).imag for point in ends]
    if not ends or max(lefts) <= 0:
        return ()
    if min(lefts) >= 0:
        return ends
    cut = ends[0] + (ends[1] - ends[0]) * lefts[0] / (lefts[0] - lefts[1])
    return (cut, ends[1]) if lefts[0] < 0 else (ends[0], cut)


def images(walls, source, max_order, chain=(), window=()):
    """Yields each image of `source` after up to `max_order` reflections, with its chain of (wall, image).

    `window` is the illuminated part of the chain's last wall. Obstruction by other walls is tested later.
    """
    yield source, chain
    for wall in walls if len(chain) < max_order else ():
        local = wall.local(source)
        if local.imag <= TOLERANCE_M:
            continue
        illuminated = wall.start, wall.end
        if chain:
            last = chain[-1][0]
            illuminated = clip(clip(clip(illuminated, last.start, last.end), window[0], source), source, window[1])
        if illuminated:
            image = wall.start + wall.heading * local.conjugate()
            yield from images(walls, image, max_order, (*chain, (wall, image)), illuminated)


def distances_along_m(points):
    """The horizontal distance from the first point to each point, along the route."""
    return [0, *accumulate(abs(q - p) for p, q in pairwise(points))]


def decibels(power):
    return 10 * math.log10(power) if power else -math.inf


class ImageSolver:
    """Finds the paths between two antennas. `high` and `low` are each (x, y, z)."""

    def __init__(self, buildings, high, low, interactions):
        self.interactions = interactions
        self.high, self.high_m, self.low, self.low_m = complex(*high[:2]), high[2], complex(*low[:2]), low[2]
        self.outlines = np.array([orient(outline, -1) for outline, _ in buildings], dtype=object)
        self.tops_m = [math.inf if height_m is None else height_m for _, height_m in buildings]
        self.rings = [
            [Wall(complex(*p), complex(*q), top_m) for p, q in pairwise(ring.coords) if p != q]
            for outline, top_m in zip(self.outlines, self.tops_m, strict=True)
            for ring in shapely.get_rings(outline)
        ]
        self.walls = [wall for ring in self.rings for wall in ring]
        self.crossings = cache(self.crossings)

    def crossings(self, p, q):
        """(from_m, to_m, top_m) for each stretch of a leg that is within a building's outline."""
        leg = shapely.LineString([(p.real, p.imag), (q.real, q.imag)])
        return [
            (*sorted(abs(complex(*piece.coords[end]) - p) for end in (0, -1)), self.tops_m[i])
            for i in np.flatnonzero(shapely.intersects(leg, self.outlines))
            for piece in shapely.get_parts(leg.intersection(self.outlines[i]))
            if piece.length > TOLERANCE_M
        ]

    def routes(self, source, source_m, source_images, target):
        """Yields (points, walls) of each route to `target` that crosses no building higher than `source_m`."""
        for _, chain in source_images:
            points = [target]
            for wall, image in reversed(chain):
                front, back = wall.local(points[0]), wall.local(image)
                if front.imag <= TOLERANCE_M:
                    break
                along_m = (front + (back - front) * front.imag / (front.imag - back.imag)).real
                if not 0 <= along_m < abs(wall.end - wall.start):
                    break
                points.insert(0, wall.start + along_m * wall.heading)
            else:
                points.insert(0, source)
                if all(top_m <= source_m for leg in pairwise(points) for _, _, top_m in self.crossings(*leg)):
                    yield points, [wall for wall, _ in chain]

    def heights_m(self, points, start_m, end_m):
        return np.interp(distances_along_m(points), [0, distances_along_m(points)[-1]], [start_m, end_m]).tolist()

    def is_unobstructed(self, points, tops_m, start_m, end_m):
        """Whether a route meets each wall under its top, and passes over every roof that it crosses.

        A height below zero stands for the ground-reflected ray after its reflection.
        """
        heights_m = self.heights_m(points, start_m, end_m)
        for (p, q), ends_m in zip(pairwise(points), pairwise(heights_m), strict=True):
            for *stretch_m, top_m in self.crossings(p, q):
                over_m = np.interp(stretch_m, [0, abs(q - p)], ends_m)
                if over_m[0] * over_m[1] <= 0 or min(abs(over_m)) < top_m - TOLERANCE_M:
                    return False
        return all(abs(z_m) <= top_m for z_m, top_m in zip(heights_m[1:-1], tops_m, strict=True))

    def reflection_gain(self, points, walls, beta_rad=0.0):
        """The product of the power reflection coefficients R² of the walls."""
        legs = [(q - p) / wall.heading for (p, q), wall in zip(pairwise(points), walls, strict=False)]
        return math.prod(self.interactions.wall(abs(leg.imag) / abs(leg), beta_rad) for leg in legs)

    def with_ground_ray(self, kind, points, tops_m, start_m, power, before_m=0, climbs=False):
        """Yields the Path, unless both it and its ground-reflected ray are blocked.

        The `points` of a "roof" path begin at its edge, which is `before_m` from the high antenna. A path that `climbs`
        over a roof after its corner has no ground-reflected ray.
        """
        has_path, has_ground_ray = (
            self.is_unobstructed(points, tops_m, start_m, end_m) for end_m in (self.low_m, -self.low_m)
        )
        has_ground_ray = has_ground_ray and not climbs
        if has_path or has_ground_ray:
            length_m = math.hypot(distances_along_m(points)[-1], start_m - self.low_m)
            factor = self.interactions.ground(length_m, start_m, self.low_m, has_path, has_ground_ray)
            heights_m = self.heights_m(points, start_m, self.low_m)
            places = tuple((p.real, p.imag, z_m) for p, z_m in zip(points, heights_m, strict=True))
            turns = places[:-1] if kind == "roof" else places[1:-1]
            yield Path(kind, turns, before_m + length_m, decibels(power * has_path), decibels(power * factor))

    def specular_paths(self, max_order):
        """The direct path, and the paths that only reflect off walls."""
        drop_m = self.high_m - self.low_m
        for points, walls in self.routes(self.high, self.high_m, images(self.walls, self.high, max_order), self.low):
            horizontal_m = distances_along_m(points)[-1]
            power = 10 ** (-free_space_loss_db(math.hypot(horizontal_m, drop_m), self.interactions.wavelength_m) / 10)
            power *= self.reflection_gain(points, walls, math.atan2(drop_m, horizontal_m))
            tops_m = [wall.top_m for wall in walls]
            yield from self.with_ground_ray("wall" if walls else "direct", points, tops_m, self.high_m, power)

    def corner_paths(self, max_order):
        """The paths that diffract at one vertical edge, with up to `max_order` reflections in all."""
        high_images, low_images = (
            list(images(self.walls, end, min(max_order, MAX_WALLS_A_SIDE))) for end in (self.high, self.low)
        )
        for face_n, face_0 in (pair for ring in self.rings for pair in pairwise([*ring, ring[0]])):
            corner, turn_rad = face_0.start, cmath.phase(face_n.heading / face_0.heading)
            if turn_rad < MIN_TURN_RAD:
                continue
            for (before, high_walls), (after, low_walls) in product(
                self.routes(self.high, self.high_m, high_images, corner),
                self.routes(self.low, self.high_m, low_images, corner),
            ):
                phis_rad = [cmath.phase(face_0.local(side[-2])) % math.tau for side in (before, after)]
                if len(high_walls) + len(low_walls) > max_order or max(phis_rad) > math.pi + turn_rad:
                    continue
                horizontals_m = distances_along_m(before)[-1], distances_along_m(after)[-1]
                sin_beta0 = math.cos(math.atan2(self.high_m - self.low_m, sum(horizontals_m)))
                lengths_m = [horizontal_m / sin_beta0 for horizontal_m in horizontals_m]
                power = self.interactions.edge(
                    1 + turn_rad / math.pi, phis_rad, *lengths_m, sin_beta0, is_vertical_edge=True
                )
                power *= self.reflection_gain(before, high_walls) * self.reflection_gain(after, low_walls)
                tops_m = [wall.top_m for wall in (*high_walls, face_0, *low_walls[::-1])]
                climbs = any(top_m > self.low_m for leg in pairwise(after) for _, _, top_m in self.crossings(*leg))
                yield from self.with_ground_ray(
                    "corner", before + after[-2::-1], tops_m, self.high_m, power, climbs=climbs
                )

    def roof_edge_paths(self, max_order):
        """The paths that diffract at one roof edge, and then reflect up to `max_order` times."""
        edges = [wall for wall in self.walls if self.low_m < wall.top_m < self.high_m]
        for (image, chain), edge in product(images(self.walls, self.low, max_order), edges):
            high, low = edge.local(self.high), edge.local(image)
            # The two ends seen along the edge, with the roof as the real axis.
            across = complex(-high.imag, self.high_m - edge.top_m), complex(-low.imag, self.low_m - edge.top_m)
            across_m = sum(map(abs, across))
            # Keller's cone: unfolded about the edge, the path is straight.
            along_m = high.real + (low.real - high.real) * abs(across[0]) / across_m
            point = edge.start + along_m * edge.heading
            if low.imag <= TOLERANCE_M or not 0 <= along_m < abs(edge.end - edge.start):
                continue
            for after, walls in self.routes(self.low, self.low_m, [(image, chain)], point):
                if self.is_unobstructed([self.high, point], [], self.high_m, edge.top_m):
                    sin_beta0 = across_m / math.hypot(across_m, low.real - high.real)
                    lengths_m = [abs(end) / sin_beta0 for end in across]
                    phis_rad = [cmath.phase(end) % math.tau for end in across]
                    power = self.interactions.edge(1.5, phis_rad, *lengths_m, sin_beta0, is_vertical_edge=False)
                    power *= self.reflection_gain(after, walls)
                    tops_m = [wall.top_m for wall in walls[::-1]]
                    yield from self.with_ground_ray("roof", after[::-1], tops_m, edge.top_m, power, lengths_m[0])

    def over_roofs_paths(self):
        """The path over the roofs in the vertical plane through both antennas, if there is such a path."""
        horizontal_m, wavelength_m = abs(self.low - self.high), self.interactions.wavelength_m
        edges = [(at_m, top_m) for *stretch_m, top_m in self.crossings(self.high, self.low) for at_m in stretch_m]
        if any(top_m == math.inf for _, top_m in edges):
            return
        # An antenna over a roof begins a stretch, but there is no edge under it.
        edges = [edge for edge in edges if TOLERANCE_M < edge[0] < horizontal_m - TOLERANCE_M]
        start, end = (0, self.high_m), (horizontal_m, self.low_m)
        hull = upper_hull(start, edges, end)
        if len(hull) > 3 or (len(hull) == 3 and hull[1][1] >= self.high_m):
            gain_db = -free_space_loss_db(math.dist(start, end), wavelength_m)
            gain_db -= (multiple_edge_loss_db(hull, wavelength_m) + multiple_edge_loss_db(hull[::-1], wavelength_m)) / 2
            points = [(self.high + (self.low - self.high) * at_m / horizontal_m, z_m) for at_m, z_m in hull[1:-1]]
            turns = tuple((p.real, p.imag, z_m) for p, z_m in points)
            yield Path("roofs", turns, sum(math.dist(*span) for span in pairwise(hull)), gain_db, gain_db)


def multiple_edge_loss_db(hull, wavelength_m):
    """The sum of the knife-edge losses J. For each edge, the profile is taken to go straight on after the next edge."""
    loss_db = 0
    for (x0, z0), (x1, z1), (x2, z2) in zip(hull, hull[1:], hull[2:], strict=False):
        x_end = hull[-1][0]
        z_end = z1 + (z2 - z1) * (x_end - x1) / (x2 - x1)
        rise_m = z1 - (z0 + (z_end - z0) * (x1 - x0) / (x_end - x0))
        loss_db += knife_edge_loss_db(rise_m * math.sqrt(2 / wavelength_m * abs(1 / (x1 - x0) + 1 / (x_end - x1))))
    return loss_db


def find_paths(
    buildings,
    a,
    b,
    *,
    frequency_hz=5.9e9,
    vertical=True,
    reflections=5,
    corner_reflections=2,
    roof_reflections=2,
    ground_phase=True,
    material="concrete",
    ground_material="concrete",
):
    """The paths from `a` to `b`, each (x, y, z). `buildings` are disjoint (polygon, height_m or None if unknown)."""
    high, low = (a, b) if a[2] >= b[2] else (b, a)
    solver = ImageSolver(
        buildings, high, low, Interactions(frequency_hz, vertical, ground_phase, material, ground_material)
    )
    paths = [
        *solver.specular_paths(reflections),
        *solver.corner_paths(corner_reflections),
        *solver.roof_edge_paths(roof_reflections),
        *solver.over_roofs_paths(),
    ]
    return paths if high is a else [path._replace(turns=path.turns[::-1]) for path in paths]
