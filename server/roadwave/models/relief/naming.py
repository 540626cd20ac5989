"""Names the ground, decks and tunnels that block a link, for explanations."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from roadwave.base.arrays import Floats, Records
from roadwave.compiled.kernels import entry
from roadwave.geometry.search import along, first_hit, next_hit
from roadwave.models.model import Context, Obstruction
from roadwave.models.relief.open_air import crossing_of, line_between, pierces, place_of
from roadwave.models.relief.tunnels import Route, route_between, walls_effect
from roadwave.scene.ground import Ground, steps_along
from roadwave.scene.relief import DECK_THICKNESS_M, MOUTH_HEIGHT_M, UNMAPPED_TUNNEL, Levels
from roadwave.scene.scene import Scene


class _Span(NamedTuple):
    """Where the open leg lies along the link."""

    from_m: float
    length_m: float


def list_relief(scene: Scene, first: int, second: int, context: Context) -> list[Obstruction]:
    relief, levels = scene.obstacles.relief, scene.obstacles.arrays.levels
    if not relief:
        return []
    a, b = (scene.traffic.bodies.view(np.recarray)[node] for node in (first, second))
    slabs = np.empty((len(levels.decks), 4))
    route, walls_block, count = _survey(levels, scene.traffic.bodies, first, second, context.wavelength_m, slabs)
    length_m, found = line_between(place_of(a), place_of(b)).length_m, []
    leaves_m, enters_m = (length_m * share for share in route.outdoors)
    for body, from_m, to_m in ((a, 0.0, leaves_m), (b, enters_m, length_m))[: 1 + (a.tunnel != b.tunnel)]:
        if walls_block and body.tunnel:
            name = "" if body.tunnel == UNMAPPED_TUNNEL else relief.tunnel_names[body.tunnel - 1]
            floor_m = float(body.antenna_z_m - body.antenna_height_m)
            found.append(Obstruction("tunnel", name, from_m, to_m, floor_m + MOUTH_HEIGHT_M, floor_m))
    if route.exists and not 0 < a.tunnel == b.tunnel:
        span = _Span(leaves_m, max(enters_m - leaves_m, 0.0))
        found += _hills(levels.ground, route, span)
        pieces = defaultdict(list)
        for number, *piece in slabs[:count].tolist():
            pieces[int(number)].append(piece)
        for number, rows in pieces.items():
            firsts, lasts, tops_m = zip(*rows, strict=True)
            from_m, to_m = (span.from_m + span.length_m * share for share in (min(firsts), max(lasts)))
            name, bottom_m = relief.deck_names[number - 1], min(tops_m) - DECK_THICKNESS_M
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
    levels: Levels, bodies: Records, first: int, second: int, wavelength_m: float, slabs: Floats
) -> tuple[Route, bool, int]:
    """The route, whether a tunnel blocks it, and how many `slabs` of (number, first, last, top) its open leg meets."""
    route = route_between(levels, bodies[first], bodies[second])
    a, b, count = route.leaves, route.enters, 0
    line = line_between(a, b)
    probe = along(line)
    hit = first_hit(levels.deck_tree, probe)
    while hit.item >= 0:
        crossing = crossing_of(levels.decks[hit.item], line, a, b)
        if pierces(crossing):
            slabs[count, 0], slabs[count, 1] = levels.decks[hit.item].number, crossing.stretch.first
            slabs[count, 2] = crossing.stretch.last
            middle = (crossing.stretch.first + crossing.stretch.last) / 2
            slabs[count, 3] = a.z_m + (b.z_m - a.z_m) * middle + (crossing.first_rise_m + crossing.last_rise_m) / 2
            count += 1
        hit = next_hit(levels.deck_tree, probe, hit)
    return route, walls_effect(levels, bodies[first], bodies[second], route, wavelength_m).blocks, count
