"""Lists everything that stands on a sight line, for explanations. It is the same for every model."""

from collections import defaultdict

import numpy as np

from roadwave.base.arrays import Records
from roadwave.compiled.kernels import entry
from roadwave.models.explanation import Obstruction
from roadwave.models.interface import ModelContext
from roadwave.models.terrain.loss import outside_tunnels
from roadwave.models.terrain.obstructions import list_terrain_obstructions
from roadwave.scene.geometry.intersections import INTERSECTION
from roadwave.scene.line_of_sight import intersect_foliage, intersect_vehicles, intersect_walls, los_ray_between
from roadwave.scene.obstacles import StaticGeometry
from roadwave.scene.scene import Scene, Traffic


def list_obstructions(
    scene: Scene, first: int, second: int, terrain_losses: Records, context: ModelContext
) -> list[Obstruction]:
    """The relief that blocks, and the buildings, foliage and vehicles that count, in order from `first`."""
    obstacles, geometry = scene.obstacles, scene.obstacles.geometry
    intersections = np.empty(len(geometry.walls) + len(geometry.patch_edges) + len(scene.ids), INTERSECTION)
    walls, foliage, vehicles = _mark_all(
        geometry, scene.traffic, (first, second), terrain_losses, context.clearance_m, intersections
    )
    found = list_terrain_obstructions(scene, first, second, context.wavelength_m)
    for at_m, top_m, i in intersections[foliage:vehicles].tolist():
        floor_m = top_m - float(scene.traffic.node_boxes["height_m"][i])
        found.append(Obstruction("vehicle", scene.ids[i], at_m, at_m, top_m, floor_m))

    crossings_m = defaultdict(list)
    for at_m, _, wall in intersections[:walls].tolist():
        crossings_m[int(geometry.walls["shape"][wall])].append(at_m)
    for i, places_m in crossings_m.items():
        name = obstacles.buildings[geometry.buildings["outline"][i]].id
        top_m, bottom_m = geometry.walls[geometry.buildings["first_edge"][i]][["top_m", "bottom_m"]].tolist()
        found.append(Obstruction("building", name, min(places_m), max(places_m), top_m, bottom_m))

    steps, tops_m = defaultdict(list), defaultdict(list)
    for at_m, step, patch in intersections[walls:foliage].tolist():
        steps[i := int(geometry.patches["outline"][patch])].append((at_m, step))
        tops_m[i].append(float(geometry.patch_edges["top_m"][geometry.patches["first_edge"][patch]]))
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
    geometry: StaticGeometry,
    traffic: Traffic,
    ends: tuple[int, int],
    terrain_losses: Records,
    clearance_m: float,
    intersections: Records,
) -> tuple[int, int, int]:
    """Mark walls, then foliage, then vehicles, and return where each list stops."""
    first, second = ends
    los_ray = outside_tunnels(
        los_ray_between(traffic.node_boxes[first], traffic.node_boxes[second], clearance_m), terrain_losses, 0
    )
    walls = intersect_walls(geometry, los_ray, intersections)
    foliage = walls + intersect_foliage(
        geometry.patch_edges, geometry.patches, geometry.patch_tree, los_ray, intersections[walls:]
    )
    return (
        walls,
        foliage,
        foliage + intersect_vehicles(traffic, los_ray, (first, second, first), intersections[foliage:]),
    )
