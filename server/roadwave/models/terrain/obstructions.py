"""Lists the ground, the bridge decks and the tunnels that block a link, for explanations."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from roadwave.base.arrays import Records, record
from roadwave.compiled.kernels import entry
from roadwave.models.explanation import Obstruction
from roadwave.models.terrain.open_air import Place, crossing_of, line_between, pierces, place_of
from roadwave.models.terrain.tunnel_walls import leg_effect
from roadwave.models.terrain.tunnels import Route, Transit, has_open_leg, route_between, walls_effect, way_past_tunnels
from roadwave.scene.geometry.search import first_hit, next_hit, segment_probe
from roadwave.scene.ground import Ground, steps_along
from roadwave.scene.scene import Scene
from roadwave.scene.terrain import (
    DECK_THICKNESS_M,
    MOUTH_HEIGHT_M,
    UNMAPPED_TUNNEL,
    Joints,
    TerrainArrays,
    TunnelOpenings,
)

# A strip of a deck that blocks the open leg of a link.
_DECK_HIT = record(
    deck_number="i8",  # Decks are numbered from 1.
    first_share="f8",  # The share of the open leg at which the line reaches the strip, seen from above.
    last_share="f8",  # The share at which the line leaves the strip.
    top_m="f8",  # The z of the road on the deck, halfway between those two points.
)


class _OpenLeg(NamedTuple):
    """A straight part of a link that is outside tunnels."""

    start: Place
    end: Place
    from_m: float
    """This field and the next are measured on the ground along the link, from the link's first node."""
    length_m: float


def list_terrain_obstructions(scene: Scene, first: int, second: int, wavelength_m: float) -> list[Obstruction]:
    terrain = scene.obstacles.terrain
    if not terrain:
        return []
    node_boxes = scene.traffic.node_boxes
    has_end_in_tunnel = node_boxes["tunnel"][[first, second]].any()
    follow = _follow_route if has_end_in_tunnel else _follow_line
    obstructions, open_legs = follow(scene, first, second, wavelength_m)

    arrays = scene.obstacles.geometry.terrain
    deck_hits = np.empty(len(arrays.decks), _DECK_HIT)
    for leg in open_legs:
        hit_count = _find_deck_hits(arrays, leg.start, leg.end, deck_hits)
        obstructions += _describe_hills(arrays.ground, leg)
        obstructions += _describe_decks(deck_hits[:hit_count], leg, terrain.deck_names)
    return obstructions


def _follow_route(
    scene: Scene, first: int, second: int, wavelength_m: float
) -> tuple[list[Obstruction], list[_OpenLeg]]:
    """Returns the tunnels that block a link with an end in a tunnel, and the link's open leg if it has one."""
    terrain = scene.obstacles.terrain
    node_boxes = scene.traffic.node_boxes
    route, tunnel_blocks = _trace_route(
        scene.obstacles.geometry.terrain, terrain.joints, node_boxes, first, second, wavelength_m
    )
    first_box, second_box = node_boxes.view(np.recarray)[[first, second]]
    a, b = place_of(first_box), place_of(second_box)
    link_length_m = line_between(a, b).length_m
    leaves_tunnel_m = link_length_m * route.outdoors.first
    enters_tunnel_m = link_length_m * route.outdoors.last

    tunnels = []
    if tunnel_blocks and first_box.tunnel:
        tunnels.append(_describe_tunnel(first_box.tunnel, a, 0.0, leaves_tunnel_m, terrain.tunnel_names))
    if tunnel_blocks and second_box.tunnel and second_box.tunnel != first_box.tunnel:
        tunnels.append(_describe_tunnel(second_box.tunnel, b, enters_tunnel_m, link_length_m, terrain.tunnel_names))
    open_leg = _OpenLeg(route.leaves, route.enters, leaves_tunnel_m, max(enters_tunnel_m - leaves_tunnel_m, 0.0))
    return tunnels, [open_leg] if has_open_leg(route) else []


def _follow_line(
    scene: Scene, first: int, second: int, wavelength_m: float
) -> tuple[list[Obstruction], list[_OpenLeg]]:
    """The same for a link with both ends in the open air. It has two open legs if it passes through a tunnel."""
    terrain = scene.obstacles.terrain
    a, b, transit, tunnel_blocks = _trace_line(
        scene.obstacles.geometry.terrain, terrain.tunnel_openings, scene.traffic.node_boxes, first, second, wavelength_m
    )
    link_length_m = line_between(a, b).length_m
    if not transit.leg.exists:
        return [], [_OpenLeg(a, b, 0.0, link_length_m)]
    enters_m, leaves_m = link_length_m * transit.underground.first, link_length_m * transit.underground.last
    tunnel = _describe_tunnel(transit.leg.tunnel, transit.enters, enters_m, leaves_m, terrain.tunnel_names)
    before = _OpenLeg(a, transit.enters, 0.0, enters_m)
    after = _OpenLeg(transit.leaves, b, leaves_m, link_length_m - leaves_m)
    return [tunnel] if tunnel_blocks else [], [before, after]


def _describe_tunnel(number: int, inside: Place, from_m: float, to_m: float, names: Sequence[str]) -> Obstruction:
    """Describes a tunnel, with the heights that it has at one place."""
    name = "" if number == UNMAPPED_TUNNEL else names[number - 1]
    floor_m = float(inside.z_m - inside.height_m)
    return Obstruction("tunnel", name, from_m, to_m, floor_m + MOUTH_HEIGHT_M, floor_m)


def _describe_hills(ground: Ground, leg: _OpenLeg) -> list[Obstruction]:
    """Samples the ground along the open leg. Consecutive samples above the line form one hill."""
    start, end = leg.start, leg.end
    length_m = line_between(start, end).length_m
    if not ground.known or length_m == 0:
        return []
    step_count = steps_along(ground, length_m)
    shares = np.arange(1, step_count) * (1 / step_count)
    ground_z_m = ground.heights_m(start.x + (end.x - start.x) * shares, start.y + (end.y - start.y) * shares)
    # As in the terrain loss, an end whose road lies under the ground is raised by the depth of its road.
    line_z_m = start.z_m + start.road_depth_m + (end.z_m + end.road_depth_m - start.z_m - start.road_depth_m) * shares
    blocking_samples = np.flatnonzero(ground_z_m > line_z_m)
    if len(blocking_samples) == 0:
        return []

    positions_m = (leg.from_m + leg.length_m * shares).tolist()
    hills = np.split(blocking_samples, np.flatnonzero(np.diff(blocking_samples) > 1) + 1)
    return [
        Obstruction("ground", "", positions_m[samples[0]], positions_m[samples[-1]], float(ground_z_m[samples].max()))
        for samples in hills
    ]


def _describe_decks(deck_hits: Records, leg: _OpenLeg, deck_names: Sequence[str]) -> list[Obstruction]:
    """Joins the strips of each deck into one obstruction."""
    strips_by_deck = defaultdict(list)
    for deck_number, first_share, last_share, top_m in deck_hits.tolist():
        strips_by_deck[deck_number].append((first_share, last_share, top_m))

    obstructions = []
    for deck_number, strips in strips_by_deck.items():
        first_shares, last_shares, tops_m = zip(*strips, strict=True)
        from_m = leg.from_m + leg.length_m * min(first_shares)
        to_m = leg.from_m + leg.length_m * max(last_shares)
        bottom_m = min(tops_m) - DECK_THICKNESS_M
        obstructions.append(Obstruction("deck", deck_names[deck_number - 1], from_m, to_m, max(tops_m), bottom_m))
    return obstructions


@entry
def _trace_route(
    terrain: TerrainArrays, joints: Joints, node_boxes: Records, first: int, second: int, wavelength_m: float
) -> tuple[Route, bool]:
    """Returns the link's route, and whether a tunnel blocks the link."""
    route = route_between(terrain, joints, node_boxes[first], node_boxes[second])
    return route, walls_effect(terrain, joints, node_boxes[first], node_boxes[second], route, wavelength_m).blocks


@entry
def _trace_line(
    terrain: TerrainArrays, openings: TunnelOpenings, node_boxes: Records, first: int, second: int, wavelength_m: float
) -> tuple[Place, Place, Transit, bool]:
    """Returns the link's two ends, its transit through a tunnel, and whether that tunnel blocks the link."""
    a, b = place_of(node_boxes[first]), place_of(node_boxes[second])
    transit, _ = way_past_tunnels(terrain, openings, a, b, wavelength_m)
    effect = leg_effect(terrain, openings.joints, transit.leg, transit.enters, transit.leaves, wavelength_m)
    return a, b, transit, effect.blocks


@entry
def _find_deck_hits(terrain: TerrainArrays, start: Place, end: Place, deck_hits: Records) -> int:
    """Fills in `deck_hits` for one open leg, and returns the number of hits."""
    line = line_between(start, end)
    hit_count = 0
    probe = segment_probe(line)
    hit = first_hit(terrain.deck_tree, probe)
    while hit.item >= 0:
        strip = terrain.decks[hit.item]
        crossing = crossing_of(strip, line, start, end)
        if pierces(crossing):
            middle_share = (crossing.interval.first + crossing.interval.last) / 2
            line_z_m = start.z_m + (end.z_m - start.z_m) * middle_share
            deck_hit = deck_hits[hit_count]
            deck_hit.deck_number = strip.number
            deck_hit.first_share = crossing.interval.first
            deck_hit.last_share = crossing.interval.last
            deck_hit.top_m = line_z_m + (crossing.first_rise_m + crossing.last_rise_m) / 2
            hit_count += 1
        hit = next_hit(terrain.deck_tree, probe, hit)
    return hit_count
