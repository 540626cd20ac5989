"""Lists everything that obstructs a link's LOS ray, for explanations. The list is the same for every model."""

from collections import defaultdict

import numpy as np

from roadwave.base.arrays import Records
from roadwave.compiled.kernels import entry
from roadwave.models.explanation import Obstruction
from roadwave.models.interface import ModelContext
from roadwave.models.terrain.barriers import cross_barrier
from roadwave.models.terrain.loss import outside_tunnels
from roadwave.models.terrain.obstructions import list_terrain_obstructions
from roadwave.scene.geometry.intersections import INTERSECTION, set_intersection
from roadwave.scene.line_of_sight import intersect_foliage, intersect_vehicles, intersect_walls, los_ray_between, z_at_m
from roadwave.scene.obstacles import Obstacles, StaticGeometry
from roadwave.scene.scene import Scene
from roadwave.scene.traffic import Traffic

# Two positions on the LOS ray that are this close differ only by rounding.
_ROUNDING_M = 1e-6


def list_obstructions(
    scene: Scene, first: int, second: int, terrain_losses: Records, context: ModelContext
) -> list[Obstruction]:
    """The terrain, barriers, buildings, foliage and vehicles that obstruct the link, in order from the node `first`.

    `terrain_losses` holds the link's TERRAIN_LOSS record, or is empty on a flat map.
    """
    geometry = scene.obstacles.geometry
    intersections = np.empty(len(geometry.walls) + len(geometry.patch_edges) + len(scene.ids), INTERSECTION)
    walls_stop, foliage_stop, vehicles_stop = _intersect_all_obstacles(
        geometry, scene.traffic, first, second, terrain_losses, context.clearance_m, intersections
    )
    obstructions = [
        *list_terrain_obstructions(scene, first, second, context.wavelength_m),
        *_list_barriers(scene, first, second, terrain_losses),
        *_describe_vehicles(scene, intersections[foliage_stop:vehicles_stop]),
        *_describe_buildings(scene.obstacles, intersections[:walls_stop]),
        *_describe_foliage(scene.obstacles, intersections[walls_stop:foliage_stop]),
    ]
    return sorted(obstructions, key=lambda obstruction: (obstruction.from_m, obstruction.id))


def _list_barriers(scene: Scene, first: int, second: int, terrain_losses: Records) -> list[Obstruction]:
    """The barriers that cut the LOS ray. A barrier is a knife edge, so it begins and ends at the same position."""
    barriers, pieces = scene.obstacles.barriers, scene.obstacles.geometry.barrier_pieces
    if not barriers:
        return []
    intersections = np.empty(len(pieces), INTERSECTION)
    count = _intersect_barriers(pieces, scene.traffic.node_boxes, first, second, terrain_losses, intersections)
    # A ray through the joint of two pieces meets both, and the barrier is listed once.
    obstructions = {}
    for position_m, top_m, piece in intersections[:count].tolist():
        barrier_id = barriers[pieces["barrier"][piece]].id
        bottom_m = float(pieces["bottom_m"][piece])
        obstruction = Obstruction("wall", barrier_id, position_m, position_m, top_m, bottom_m)
        obstructions[barrier_id, round(position_m / _ROUNDING_M)] = obstruction
    return list(obstructions.values())


def _describe_vehicles(scene: Scene, intersections: Records) -> list[Obstruction]:
    """A vehicle is a knife edge, so it begins and ends at the same position."""
    obstructions = []
    for position_m, top_m, node in intersections.tolist():
        bottom_m = top_m - float(scene.traffic.node_boxes["height_m"][node])
        obstructions.append(Obstruction("vehicle", scene.ids[node], position_m, position_m, top_m, bottom_m))
    return obstructions


def _describe_buildings(obstacles: Obstacles, intersections: Records) -> list[Obstruction]:
    """A building extends from the first to the last of its walls that the LOS ray crosses."""
    geometry = obstacles.geometry
    positions_m_by_building = defaultdict(list)
    for position_m, _, wall in intersections.tolist():
        positions_m_by_building[int(geometry.walls["shape"][wall])].append(position_m)

    obstructions = []
    for building, positions_m in positions_m_by_building.items():
        building_id = obstacles.buildings[geometry.buildings["outline"][building]].id
        first_wall = geometry.walls[geometry.buildings["first_edge"][building]]
        top_m, bottom_m = first_wall[["top_m", "bottom_m"]].tolist()
        obstructions.append(Obstruction("building", building_id, min(positions_m), max(positions_m), top_m, bottom_m))
    return obstructions


def _describe_foliage(obstacles: Obstacles, intersections: Records) -> list[Obstruction]:
    """An obstruction for each interval of the LOS ray inside an outline. An outline may consist of several patches."""
    geometry = obstacles.geometry
    crossings_by_outline = defaultdict(list)
    tops_m_by_outline = defaultdict(list)
    for position_m, direction, patch in intersections.tolist():
        outline = int(geometry.patches["outline"][patch])
        first_edge = geometry.patches["first_edge"][patch]
        crossings_by_outline[outline].append((position_m, direction))
        tops_m_by_outline[outline].append(float(geometry.patch_edges["top_m"][first_edge]))

    obstructions = []
    for outline, crossings in crossings_by_outline.items():
        top_m = max(tops_m_by_outline[outline])
        for from_m, to_m in _intervals_inside_m(crossings):
            obstructions.append(Obstruction("foliage", obstacles.foliage[outline].id, from_m, to_m, top_m))
    return obstructions


def _intervals_inside_m(crossings: list[tuple[float, float]]) -> list[tuple[float, float]]:
    """The intervals of the LOS ray inside an outline. Intervals that meet at the seam of two patches are joined.

    Each crossing is a position with +1 where the ray enters a patch, or with -1 where it leaves. They are sorted.
    """
    intervals_m: list[tuple[float, float]] = []
    open_patch_count = 0.0
    previous_m = 0.0
    for position_m, direction in crossings:
        if open_patch_count > 0 and position_m - previous_m > _ROUNDING_M:
            from_m = previous_m
            if intervals_m and previous_m - intervals_m[-1][1] <= _ROUNDING_M:
                from_m, _ = intervals_m.pop()
            intervals_m.append((from_m, position_m))
        open_patch_count += direction
        previous_m = position_m
    return intervals_m


@entry
def _intersect_barriers(
    pieces: Records, node_boxes: Records, first: int, second: int, terrain_losses: Records, intersections: Records
) -> int:
    """Fills `intersections` with the pieces whose tops are above the LOS ray, and returns their number."""
    los_ray = outside_tunnels(los_ray_between(node_boxes[first], node_boxes[second], 0.0), terrain_losses, 0)
    count = 0
    for i in range(len(pieces)):
        exists, fraction, top_z_m = cross_barrier(los_ray, pieces[i])
        if exists and top_z_m > z_at_m(los_ray, fraction):
            set_intersection(intersections, count, fraction * los_ray.plan_view.length_m, top_z_m, i)
            count += 1
    return count


@entry
def _intersect_all_obstacles(
    geometry: StaticGeometry,
    traffic: Traffic,
    first: int,
    second: int,
    terrain_losses: Records,
    clearance_m: float,
    intersections: Records,
) -> tuple[int, int, int]:
    """Fills `intersections` with the walls, then the foliage, then the vehicles. Returns where each part stops."""
    los_ray = los_ray_between(traffic.node_boxes[first], traffic.node_boxes[second], clearance_m)
    los_ray = outside_tunnels(los_ray, terrain_losses, 0)
    walls_stop = intersect_walls(geometry, los_ray, intersections)
    foliage_stop = walls_stop + intersect_foliage(
        geometry.patch_edges, geometry.patches, geometry.patch_tree, los_ray, intersections[walls_stop:]
    )
    ignored_nodes = (first, second, first)
    vehicles_stop = foliage_stop + intersect_vehicles(traffic, los_ray, ignored_nodes, intersections[foliage_stop:])
    return walls_stop, foliage_stop, vehicles_stop
