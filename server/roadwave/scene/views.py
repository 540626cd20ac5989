"""The walls, corners and vehicles that each node may see: a ray can turn only at one that both its ends see."""

import math
from typing import Any, NamedTuple

import numpy as np

from roadwave.base.arrays import Floats, Indices, Records, record
from roadwave.compiled.kernels import entry, kernel
from roadwave.compiled.workers import Workers
from roadwave.geometry import horizon
from roadwave.geometry.horizon import Screen
from roadwave.geometry.search import around, first_hit, next_hit
from roadwave.geometry.segments import Point
from roadwave.scene.obstacles import Fixed
from roadwave.scene.scene import Scene, Traffic
from roadwave.scene.sight import antenna_of

# A feature is 4 × the index of a wall or a body, plus one of these. A corner is the start of its wall.
WALL, CORNER, VEHICLE = 0, 1, 2

SPAN = record(start="i8", stop="i8")
_GLIMPSE = record(near_m2="f8", feature="i4", sector="i2", crossed="i2")
_QUEUED = record(building="i4", next="i4")
_RINGS = 32
_FEATURES_A_NODE = 1024


class Views(NamedTuple):
    """Node i may see `features[spans[i].start:spans[i].stop]`; if `stop` is negative, its view is unknown.

    A view holds for rays that stay at or below `ceiling_m` and within `headroom_m` above the eye, since only taller
    walls were taken to hide anything.
    """

    features: Indices
    spans: Records
    ceiling_m: float


class _Scratch(NamedTuple):
    horizon_m2: Floats
    ring_heads: Indices
    queue: Records
    glimpses: Records


NO_VIEWS = Views(np.zeros(0, np.int32), np.zeros(0, SPAN), -math.inf)


def find_views(scene: Scene, nodes: Indices, reach_m: float, workers: Workers) -> Views:
    """The views of `nodes` out to `reach_m`."""
    fixed, bodies = scene.obstacles.arrays, scene.traffic.bodies
    ceiling_m = float(bodies["antenna_z_m"][~bodies["station"]].max(initial=-math.inf))
    views = Views(np.empty(len(nodes) * _FEATURES_A_NODE, np.int32), np.full(len(bodies), -1, SPAN), ceiling_m)

    def work(part: slice) -> None:
        queue, glimpses = np.empty(len(fixed.buildings), _QUEUED), np.empty(2 * len(fixed.walls), _GLIMPSE)
        scratch = _Scratch(np.empty(horizon.SECTORS), np.empty(_RINGS, np.int32), queue, glimpses)
        _look(fixed, scene.traffic, nodes[part], reach_m, views, part.start * _FEATURES_A_NODE, scratch)

    workers.map_slices(work, len(nodes), least=32)
    return views


@kernel
def headroom_m(distance_m: float) -> float:
    """Lets a lorry's antenna be above a car's, on a steep street. On hills, the ceiling alone would hide nothing."""
    return 4 + 0.1 * distance_m


@kernel
def _queue_buildings(fixed: Fixed, eye: Point, reach_m: float, scratch: _Scratch) -> None:
    """Chain the buildings into rings about the eye, so that near ones can be drawn first and hide the others."""
    scratch.ring_heads[:] = -1
    count = 0
    probe = around(eye, reach_m)
    hit = first_hit(fixed.building_tree, probe)
    while hit.item >= 0:
        box = fixed.buildings[hit.item]
        low, high = Point(box.west - eye.x, box.south - eye.y), Point(box.east - eye.x, box.north - eye.y)
        ring = int(math.sqrt(horizon.box_distance_m2(low, high)) * (_RINGS / reach_m))
        if ring < _RINGS:
            scratch.queue[count].building, scratch.queue[count].next = hit.item, scratch.ring_heads[ring]
            scratch.ring_heads[ring] = count
            count += 1
        hit = next_hit(fixed.building_tree, probe, hit)


@kernel
def _note(scratch: _Scratch, count: int, feature: int, sector: int, crossed: int, near_m2: float) -> int:
    glimpse = scratch.glimpses[count]
    glimpse.near_m2, glimpse.feature, glimpse.sector, glimpse.crossed = near_m2, feature, sector, crossed
    return count + 1


@kernel
def _hides(wall: Any, viewer: Any, ceiling_m: float, far_m2: float) -> bool:
    is_tall = wall.top_m > ceiling_m or wall.top_m > viewer.antenna_z_m + headroom_m(math.sqrt(far_m2))
    return bool(is_tall and wall.bottom_m == -math.inf)


@kernel
def _draw_building(fixed: Fixed, building: int, viewer: Any, ceiling_m: float, scratch: _Scratch, count: int) -> int:
    """Draw the walls that face the eye, and note them and the corners after the first `count` glimpses."""
    shape, eye = fixed.buildings[building], antenna_of(viewer)
    screen, last, faced = Screen(0.0, False), 0, True
    for i in range(shape.first_edge, shape.stop_edge):
        wall = fixed.walls[i]
        start, end = Point(wall.x0 - eye.x, wall.y0 - eye.y), Point(wall.x1 - eye.x, wall.y1 - eye.y)
        if wall.starts_ring:
            screen, last, faced = Screen(0.0, False), horizon.sector_of(start), True
        first, last = last, horizon.sector_of(end)
        start_m2, turn = start.x * start.x + start.y * start.y, start.x * end.y - start.y * end.x
        # A convex corner between two walls that clearly face away lies behind its own building.
        if wall.convex and (faced or turn <= 1e-3):
            count = _note(scratch, count, 4 * i + CORNER, first, 0, start_m2)
        faced = turn <= 1e-3
        crossed = horizon.sectors_crossed(first, last)
        if turn < 0:
            count = _note(scratch, count, 4 * i + WALL, first, crossed, horizon.edge_distance_m2(start, end))
        far_m2 = max(start_m2, end.x * end.x + end.y * end.y)
        if turn < 0 and _hides(wall, viewer, ceiling_m, far_m2):
            screen = horizon.draw_edge(scratch.horizon_m2, screen, first, crossed, far_m2)
        else:
            screen = Screen(0.0, False)
    return count


@kernel
def _glimpse_buildings(fixed: Fixed, viewer: Any, reach_m: float, ceiling_m: float, scratch: _Scratch) -> int:
    eye = antenna_of(viewer)
    scratch.horizon_m2[:] = reach_m * reach_m
    _queue_buildings(fixed, eye, reach_m, scratch)
    count = 0
    for place in scratch.ring_heads:
        while place >= 0:
            building, place = scratch.queue[place].building, scratch.queue[place].next
            box = fixed.buildings[building]
            low, high = Point(box.west - eye.x, box.south - eye.y), Point(box.east - eye.x, box.north - eye.y)
            if horizon.may_see_box(scratch.horizon_m2, low, high):
                count = _draw_building(fixed, building, viewer, ceiling_m, scratch, count)
    return count


@entry
def _look(
    fixed: Fixed, traffic: Traffic, nodes: Indices, reach_m: float, views: Views, first: int, scratch: _Scratch
) -> None:
    """Write the views of `nodes` from `views.features[first]` on. Those that do not fit stay unknown."""
    reach_m += 0.01
    start, limit = first, first + len(nodes) * _FEATURES_A_NODE
    for node in nodes:
        viewer = traffic.bodies[node]
        eye, stop = antenna_of(viewer), start
        for glimpse in scratch.glimpses[: _glimpse_buildings(fixed, viewer, reach_m, views.ceiling_m, scratch)]:
            if stop < limit and horizon.may_see(scratch.horizon_m2, glimpse.sector, glimpse.crossed, glimpse.near_m2):
                views.features[stop] = glimpse.feature
                stop += 1
        probe = around(eye, reach_m)
        hit = first_hit(traffic.tree, probe)
        while stop < limit and hit.item >= 0:
            body = traffic.bodies[hit.item]
            if body.solid and body.height_m > viewer.antenna_height_m:
                x, y, size_m = body.x - eye.x, body.y - eye.y, body.half_length_m + body.half_width_m
                if horizon.may_see_box(
                    scratch.horizon_m2, Point(x - size_m, y - size_m), Point(x + size_m, y + size_m)
                ):
                    views.features[stop] = 4 * hit.item + VEHICLE
                    stop += 1
            hit = next_hit(traffic.tree, probe, hit)
        if stop < limit:
            views.spans[node].start, views.spans[node].stop = start, stop
            start = stop
