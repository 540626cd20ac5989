"""Generated towns on hills, with flyovers, tunnels, skyways and trains, as the reference takes them."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
import shapely

from tests.reference import Ground, Mouth, Node, ReferenceTerrain, Strip
from tests.support.scenes import SIZES_M, random_town

_SIZE_M = 260


def _hills(random):
    x, y = np.meshgrid(*[np.arange(-60, _SIZE_M + 61, 4.0)] * 2)
    z_m = 120 + random.uniform(-0.04, 0.04) * x + random.uniform(-0.04, 0.04) * y
    for east_m, north_m in random.uniform(0, _SIZE_M, (3, 2)):
        z_m += random.uniform(-4, 5) * np.exp(-((x - east_m) ** 2 + (y - north_m) ** 2) / random.uniform(30, 70) ** 2)
    return Ground(-60, -60, 4, z_m.astype(np.float32).astype(float))


def _curve(random, pieces, length_m):
    """Points of an arc through the middle of the town."""
    headings_rad = random.uniform(0, math.tau) + random.uniform(-0.1, 0.1) * np.arange(pieces)
    points = np.append(0, np.cumsum(length_m * np.exp(1j * headings_rad)))
    points += complex(*random.uniform(0.3 * _SIZE_M, 0.7 * _SIZE_M, 2)) - points[pieces // 2]
    return [(point.real, point.imag) for point in points.tolist()]


def _road(random, ground, above_m, number):
    points = [(x, y, ground.z_at_m(x, y) + above_m) for x, y in _curve(random, 10, 18)]
    return [Strip(*start, *end, 4.0, number) for start, end in pairwise(points)]


def _mouths(strips):
    for inner, outer in ((strips[0].end, strips[0].start), (strips[-1].start, strips[-1].end)):
        out = np.subtract(outer.ground, inner.ground) / math.dist(outer.ground, inner.ground)
        yield Mouth(*outer, *out.tolist(), 4.0, strips[0].number)


def _vehicle_on(random, name, strip, tunnel):
    (x0, y0, z0), (x1, y1, z1) = strip.start, strip.end
    length_m, aside_m = math.hypot(x1 - x0, y1 - y0), random.uniform(-2, 2)
    place = x1 - aside_m * (y1 - y0) / length_m, y1 + aside_m * (x1 - x0) / length_m
    angle_deg, size_m = math.degrees(math.atan2(x1 - x0, y1 - y0)), SIZES_M[random.integers(len(SIZES_M))]
    return Node(name, "vehicle", *place, angle_deg, *size_m, z_m=z1, grade=(z1 - z0) / length_m, tunnel=tunnel)


def _train(random, name, ground):
    track = [(x, y, ground.z_at_m(x, y)) for x, y in _curve(random, 7, 12)]
    return Node(name, "vehicle", *track[0][:2], 0, 84, 2.9, 3.8, z_m=track[0][2], track=track)


def _on_the_ground(node, ground):
    z_m = ground.z_at_m(node.x, node.y)
    grade = (z_m - ground.z_at_m(*node.centre)) / (node.length_m / 2) if node.kind == "vehicle" else 0
    return replace(node, z_m=z_m, grade=grade)


def hilly_town(seed):
    """A scene and its terrain. Woods of known height are too small to be cut up, which the reference does not do."""
    random = np.random.default_rng([seed, 1])
    buildings, woods, nodes = random_town(seed, _SIZE_M, buildings=16, vehicles=35)
    ground = _hills(random)
    buildings = [
        (shape, 12.0, random.uniform(2, 6)) if i % 5 == 0 else (shape, top_m)
        for i, (shape, top_m) in enumerate(buildings)
    ]
    woods = [(shape, None) for shape, _ in woods[:2]]
    woods += [(shapely.Point(random.uniform(0, _SIZE_M, 2)).buffer(9, 3), random.uniform(1, 8)) for _ in range(5)]
    decks = _road(random, ground, 6, 1) + _road(random, ground, 12, 2)
    tunnels = [_road(random, ground, depth_m, number) for number, depth_m in ((1, -7), (2, -0.5))]
    nodes = [_on_the_ground(node, ground) for node in nodes]
    nodes += [_vehicle_on(random, f"high{i}", strip, 0) for i, strip in enumerate(decks[::2])]
    nodes += [_vehicle_on(random, f"low{s.number}.{i}", s, s.number) for t in tunnels for i, s in enumerate(t[::2])]
    nodes += [_train(random, f"train{i}", ground) for i in range(2)]
    mouths = [mouth for strips in tunnels for mouth in _mouths(strips)]
    return (buildings, woods, nodes), ReferenceTerrain(ground, decks, tunnels[0] + tunnels[1], mouths)
