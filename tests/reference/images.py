"""The paths of `beams` over flat ground, by the method of images. None is left out for its power or its detour.

A point on the plan is a complex number. Each path is traced from the high antenna to the low one.
"""

import cmath
import math
from functools import cache
from itertools import accumulate, pairwise, product
from typing import NamedTuple

import numpy as np
import shapely
from shapely.geometry.polygon import orient

from .laws import free_space_loss_db, knife_edge_loss_db, stretched_string
from .wedges import Radio

TOLERANCE_M = 1e-6
MIN_TURN_RAD = math.radians(10)
MAX_WALLS_A_SIDE = 4


class Path(NamedTuple):
    """Where the twin counts alone, `bare_gain_db` is -inf, and `turns` and `length_m` are still the path's own."""

    kind: str
    turns: tuple
    length_m: float
    bare_gain_db: float
    gain_db: float


class Wall(NamedTuple):
    """The open air is on its left."""

    start: complex
    end: complex
    top_m: float

    @property
    def heading(self):
        return (self.end - self.start) / abs(self.end - self.start)

    def local(self, point):
        """The real part is along the wall, and the imaginary part in front of it."""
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


def images(walls, source, most, chain=(), window=()):
    """Each image of `source` in up to `most` walls, with its chain of (wall, image). Nothing casts a shadow yet."""
    yield source, chain
    for wall in walls if len(chain) < most else ():
        local = wall.local(source)
        if local.imag <= TOLERANCE_M:
            continue
        lit = wall.start, wall.end
        if chain:
            last = chain[-1][0]
            lit = clip(clip(clip(lit, last.start, last.end), window[0], source), source, window[1])
        if lit:
            image = wall.start + wall.heading * local.conjugate()
            yield from images(walls, image, most, (*chain, (wall, image)), lit)


def stations_m(points):
    return [0, *accumulate(abs(q - p) for p, q in pairwise(points))]


def decibels(power):
    return 10 * math.log10(power) if power else -math.inf


class Tracer:
    def __init__(self, buildings, high, low, radio):
        self.radio = radio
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
        """(points, walls) of each way to `target` that crosses no building higher than `source_m`."""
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
        return np.interp(stations_m(points), [0, stations_m(points)[-1]], [start_m, end_m]).tolist()

    def fits(self, points, tops_m, start_m, end_m):
        """Whether a line turns under `tops_m` and passes over every roof. Below the ground it stands for its bounce."""
        heights_m = self.heights_m(points, start_m, end_m)
        for (p, q), ends_m in zip(pairwise(points), pairwise(heights_m), strict=True):
            for *stretch_m, top_m in self.crossings(p, q):
                over_m = np.interp(stretch_m, [0, abs(q - p)], ends_m)
                if over_m[0] * over_m[1] <= 0 or min(abs(over_m)) < top_m - TOLERANCE_M:
                    return False
        return all(abs(z_m) <= top_m for z_m, top_m in zip(heights_m[1:-1], tops_m, strict=True))

    def off_walls(self, points, walls, beta_rad=0.0):
        """Π R²."""
        legs = [(q - p) / wall.heading for (p, q), wall in zip(pairwise(points), walls, strict=False)]
        return math.prod(self.radio.wall(abs(leg.imag) / abs(leg), beta_rad) for leg in legs)

    def with_twin(self, kind, points, tops_m, start_m, power, before_m=0, climbs=False):
        """The path, if it or its twin exists. A `roof` path's `points` begin at its edge, `before_m` along it."""
        has_path, has_twin = (self.fits(points, tops_m, start_m, end_m) for end_m in (self.low_m, -self.low_m))
        has_twin = has_twin and not climbs
        if has_path or has_twin:
            length_m = math.hypot(stations_m(points)[-1], start_m - self.low_m)
            factor = self.radio.ground(length_m, start_m, self.low_m, has_path, has_twin)
            heights_m = self.heights_m(points, start_m, self.low_m)
            places = tuple((p.real, p.imag, z_m) for p, z_m in zip(points, heights_m, strict=True))
            turns = places[:-1] if kind == "roof" else places[1:-1]
            yield Path(kind, turns, before_m + length_m, decibels(power * has_path), decibels(power * factor))

    def specular_paths(self, most):
        drop_m = self.high_m - self.low_m
        for points, walls in self.routes(self.high, self.high_m, images(self.walls, self.high, most), self.low):
            plan_m = stations_m(points)[-1]
            power = 10 ** (-free_space_loss_db(math.hypot(plan_m, drop_m), self.radio.wavelength_m) / 10)
            power *= self.off_walls(points, walls, math.atan2(drop_m, plan_m))
            tops_m = [wall.top_m for wall in walls]
            yield from self.with_twin("wall" if walls else "direct", points, tops_m, self.high_m, power)

    def corner_paths(self, most):
        high_images, low_images = (
            list(images(self.walls, end, min(most, MAX_WALLS_A_SIDE))) for end in (self.high, self.low)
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
                if len(high_walls) + len(low_walls) > most or max(phis_rad) > math.pi + turn_rad:
                    continue
                plans_m = stations_m(before)[-1], stations_m(after)[-1]
                sin_beta0 = math.cos(math.atan2(self.high_m - self.low_m, sum(plans_m)))
                lengths_m = [plan_m / sin_beta0 for plan_m in plans_m]
                power = self.radio.edge(1 + turn_rad / math.pi, phis_rad, *lengths_m, sin_beta0, upright=True)
                power *= self.off_walls(before, high_walls) * self.off_walls(after, low_walls)
                tops_m = [wall.top_m for wall in (*high_walls, face_0, *low_walls[::-1])]
                climbs = any(top_m > self.low_m for leg in pairwise(after) for _, _, top_m in self.crossings(*leg))
                yield from self.with_twin("corner", before + after[-2::-1], tops_m, self.high_m, power, climbs=climbs)

    def roof_paths(self, most):
        edges = [wall for wall in self.walls if self.low_m < wall.top_m < self.high_m]
        for (image, chain), edge in product(images(self.walls, self.low, most), edges):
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
                if self.fits([self.high, point], [], self.high_m, edge.top_m):
                    sin_beta0 = across_m / math.hypot(across_m, low.real - high.real)
                    lengths_m = [abs(end) / sin_beta0 for end in across]
                    phis_rad = [cmath.phase(end) % math.tau for end in across]
                    power = self.radio.edge(1.5, phis_rad, *lengths_m, sin_beta0, upright=False)
                    power *= self.off_walls(after, walls)
                    tops_m = [wall.top_m for wall in walls[::-1]]
                    yield from self.with_twin("roof", after[::-1], tops_m, edge.top_m, power, lengths_m[0])

    def roofs_paths(self):
        plan_m, wavelength_m = abs(self.low - self.high), self.radio.wavelength_m
        edges = [(at_m, top_m) for *stretch_m, top_m in self.crossings(self.high, self.low) for at_m in stretch_m]
        if any(top_m == math.inf for _, top_m in edges):
            return
        # An antenna over a roof begins a stretch, but there is no edge under it.
        edges = [edge for edge in edges if TOLERANCE_M < edge[0] < plan_m - TOLERANCE_M]
        start, end = (0, self.high_m), (plan_m, self.low_m)
        string = stretched_string(start, edges, end)
        if len(string) > 3 or (len(string) == 3 and string[1][1] >= self.high_m):
            gain_db = -free_space_loss_db(math.dist(start, end), wavelength_m)
            gain_db -= (chain_db(string, wavelength_m) + chain_db(string[::-1], wavelength_m)) / 2
            points = [(self.high + (self.low - self.high) * at_m / plan_m, z_m) for at_m, z_m in string[1:-1]]
            turns = tuple((p.real, p.imag, z_m) for p, z_m in points)
            yield Path("roofs", turns, sum(math.dist(*span) for span in pairwise(string)), gain_db, gain_db)


def chain_db(string, wavelength_m):
    """J for each edge, as if the string went straight on from there for the rest of the way."""
    loss_db = 0
    for (x0, z0), (x1, z1), (x2, z2) in zip(string, string[1:], string[2:], strict=False):
        x_end = string[-1][0]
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
    tracer = Tracer(buildings, high, low, Radio(frequency_hz, vertical, ground_phase, material, ground_material))
    paths = [
        *tracer.specular_paths(reflections),
        *tracer.corner_paths(corner_reflections),
        *tracer.roof_paths(roof_reflections),
        *tracer.roofs_paths(),
    ]
    return paths if high is a else [path._replace(turns=path.turns[::-1]) for path in paths]
