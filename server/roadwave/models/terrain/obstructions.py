"""Names the ground, decks and tunnels that block a link, for explanations."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from roadwave.base.arrays import Floats, Records
from roadwave.compiled.kernels import entry
from roadwave.models.explanation import Obstruction
from roadwave.models.terrain.open_air import crossing_of, line_between, pierces, place_of
from roadwave.models.terrain.tunnels import Route, route_between, walls_effect
from roadwave.scene.geometry.search import first_hit, next_hit, segment_probe
from roadwave.scene.ground import Ground, steps_along
from roadwave.scene.scene import Scene
from roadwave.scene.terrain import DECK_THICKNESS_M, MOUTH_HEIGHT_M, UNMAPPED_TUNNEL, TerrainArrays


class _Span(NamedTuple):
    """Where the open leg lies along the link."""

    from_m: float
    length_m: float


def list_terrain_obstructions(scene: Scene, first: int, second: int, wavelength_m: float) -> list[Obstruction]:
    terrain, arrays = scene.obstacles.terrain, scene.obstacles.geometry.terrain
    if not terrain:
        return []
    a, b = (scene.traffic.node_boxes.view(np.recarray)[node] for node in (first, second))
    slabs = np.empty((len(arrays.decks), 4))
    route, walls_block, count = _survey(arrays, scene.traffic.node_boxes, first, second, wavelength_m, slabs)
    length_m, found = line_between(place_of(a), place_of(b)).length_m, []
    leaves_m, enters_m = (length_m * share for share in route.outdoors)
    for node_box, from_m, to_m in ((a, 0.0, leaves_m), (b, enters_m, length_m))[: 1 + (a.tunnel != b.tunnel)]:
        if walls_block and node_box.tunnel:
            name = "" if node_box.tunnel == UNMAPPED_TUNNEL else terrain.tunnel_names[node_box.tunnel - 1]
            floor_m = float(node_box.antenna_z_m - node_box.antenna_height_m)
            found.append(Obstruction("tunnel", name, from_m, to_m, floor_m + MOUTH_HEIGHT_M, floor_m))
    if route.exists and not 0 < a.tunnel == b.tunnel:
        span = _Span(leaves_m, max(enters_m - leaves_m, 0.0))
        found += _hills(arrays.ground, route, span)
        pieces = defaultdict(list)
        for number, *piece in slabs[:count].tolist():
            pieces[int(number)].append(piece)
        for number, rows in pieces.items():
            firsts, lasts, tops_m = zip(*rows, strict=True)
            from_m, to_m = (span.from_m + span.length_m * share for share in (min(firsts), max(lasts)))
            name, bottom_m = terrain.deck_names[number - 1], min(tops_m) - DECK_THICKNESS_M
            found.append(Obstruction("deck", name, from_m, to_m, max(tops_m), bottom_m))
    return found


def _hills(ground: Ground, route: Route, span: _Span) -> list[Obstruction]:
    a, b = route.leaves, route.enters
    if not ground.known or (length_m := line_between(a, b).length_m) == 0:
        return []
    steps = steps_along(ground, length_m)
    shares = np.arange(1, steps) * (1 / steps)
    z_m = ground.heights_m(a.x + (b.x - a.x) * shares, a.y + (b.y - a.y) * shares)
    above = np.flatnonzero(z_m > a.z_m + a.sunk_m + (b.z_m + b.sunk_m - a.z_m - a.sunk_m) * shares)
    along_m = (span.from_m + span.length_m * shares).tolist()
    runs = np.split(above, np.flatnonzero(np.diff(above) > 1) + 1) if len(above) else []
    return [Obstruction("ground", "", along_m[run[0]], along_m[run[-1]], float(z_m[run].max())) for run in runs]


@entry
def _survey(
    terrain: TerrainArrays, node_boxes: Records, first: int, second: int, wavelength_m: float, slabs: Floats
) -> tuple[Route, bool, int]:
    """The route, whether a tunnel blocks it, and how many `slabs` of (number, first, last, top) its open leg meets."""
    route = route_between(terrain, node_boxes[first], node_boxes[second])
    a, b, count = route.leaves, route.enters, 0
    line = line_between(a, b)
    probe = segment_probe(line)
    hit = first_hit(terrain.deck_tree, probe)
    while hit.item >= 0:
        crossing = crossing_of(terrain.decks[hit.item], line, a, b)
        if pierces(crossing):
            slabs[count, 0], slabs[count, 1] = terrain.decks[hit.item].number, crossing.stretch.first
            slabs[count, 2] = crossing.stretch.last
            middle = (crossing.stretch.first + crossing.stretch.last) / 2
            slabs[count, 3] = a.z_m + (b.z_m - a.z_m) * middle + (crossing.first_rise_m + crossing.last_rise_m) / 2
            count += 1
        hit = next_hit(terrain.deck_tree, probe, hit)
    return route, walls_effect(terrain, node_boxes[first], node_boxes[second], route, wavelength_m).blocks, count
