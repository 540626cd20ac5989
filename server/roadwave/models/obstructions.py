"""Lists everything that stands on a sight line, for explanations. It is the same for every model."""

from collections import defaultdict

import numpy as np

from roadwave.base.arrays import Records
from roadwave.compiled.kernels import entry
from roadwave.geometry.marks import MARK
from roadwave.models.model import Context, Obstruction
from roadwave.models.relief.naming import list_relief
from roadwave.models.relief.shades import find_shades, outside_tunnels
from roadwave.scene.obstacles import Fixed
from roadwave.scene.pairs import Pairs
from roadwave.scene.scene import Scene, Traffic
from roadwave.scene.sight import mark_foliage, mark_vehicles, mark_walls, sight_between


def list_obstructions(scene: Scene, first: int, second: int, context: Context) -> list[Obstruction]:
    """The relief that blocks, and the buildings, foliage and vehicles that count, in order from `first`."""
    obstacles, fixed = scene.obstacles, scene.obstacles.arrays
    marks = np.empty(len(fixed.walls) + len(fixed.patch_edges) + len(scene.ids), MARK)
    shades = find_shades(context, scene.traffic, Pairs(*np.array([[first], [second]], np.int32)))
    walls, foliage, vehicles = _mark_all(fixed, scene.traffic, (first, second), shades, context.clearance_m, marks)
    found = list_relief(scene, first, second, context)
    for at_m, top_m, i in marks[foliage:vehicles].tolist():
        floor_m = top_m - float(scene.traffic.bodies["height_m"][i])
        found.append(Obstruction("vehicle", scene.ids[i], at_m, at_m, top_m, floor_m))

    crossings_m = defaultdict(list)
    for at_m, _, wall in marks[:walls].tolist():
        crossings_m[int(fixed.walls["shape"][wall])].append(at_m)
    for i, places_m in crossings_m.items():
        name = obstacles.buildings[fixed.buildings["outline"][i]].id
        top_m, bottom_m = fixed.walls[fixed.buildings["first_edge"][i]][["top_m", "bottom_m"]].tolist()
        found.append(Obstruction("building", name, min(places_m), max(places_m), top_m, bottom_m))

    steps, tops_m = defaultdict(list), defaultdict(list)
    for at_m, step, patch in marks[walls:foliage].tolist():
        steps[i := int(fixed.patches["outline"][patch])].append((at_m, step))
        tops_m[i].append(float(fixed.patch_edges["top_m"][fixed.patches["first_edge"][patch]]))
    for i, events in steps.items():
        wood = obstacles.foliage[i]
        found += [Obstruction("foliage", wood.id, *stretch_m, max(tops_m[i])) for stretch_m in _stretches_m(events)]
    return sorted(found, key=lambda obstruction: (obstruction.from_m, obstruction.id))


def _stretches_m(events: list[tuple[float, float]]) -> list[tuple[float, float]]:
    """The stretches inside an outline, from sorted (position, ±1) events, joined across the seams of its patches."""
    stretches_m: list[tuple[float, float]] = []
    layers = last_m = 0.0
    for at_m, step in events:
        if layers > 0 and at_m - last_m > 1e-6:
            joined = stretches_m and last_m - stretches_m[-1][1] <= 1e-6
            stretches_m.append((stretches_m.pop()[0] if joined else last_m, at_m))
        layers, last_m = layers + step, at_m
    return stretches_m


@entry
def _mark_all(
    fixed: Fixed, traffic: Traffic, ends: tuple[int, int], shades: Records, clearance_m: float, marks: Records
) -> tuple[int, int, int]:
    """Mark walls, then foliage, then vehicles, and return where each list stops."""
    first, second = ends
    sight = outside_tunnels(sight_between(traffic.bodies[first], traffic.bodies[second], clearance_m), shades, 0)
    walls = mark_walls(fixed, sight, marks)
    foliage = walls + mark_foliage(fixed.patch_edges, fixed.patches, fixed.patch_tree, sight, marks[walls:])
    return walls, foliage, foliage + mark_vehicles(traffic, sight, (first, second, first), marks[foliage:])
