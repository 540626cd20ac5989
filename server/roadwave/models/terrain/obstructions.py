"""Lists the ground, the bridge decks and the tunnels that block a link, for explanations."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from roadwave.base.arrays import Records, record
from roadwave.compiled.kernels import entry
from roadwave.models.explanation import Obstruction
from roadwave.models.terrain.open_air import crossing_of, line_between, pierces, place_of
from roadwave.models.terrain.tunnels import Route, route_between, walls_effect
from roadwave.scene.geometry.search import first_hit, next_hit, segment_probe
from roadwave.scene.ground import Ground, steps_along
from roadwave.scene.scene import NodeBox, Scene
from roadwave.scene.terrain import DECK_THICKNESS_M, MOUTH_HEIGHT_M, UNMAPPED_TUNNEL, TerrainArrays

# A strip of a deck that blocks the open-air part of a link.
_DECK_HIT = record(
    deck_number="i8",  # Decks are numbered from 1.
    first_share="f8",  # The share of the open-air part at which the line reaches the strip, seen from above.
    last_share="f8",  # The share at which the line leaves the strip.
    top_m="f8",  # The z of the road on the deck, halfway between those two points.
)


class _OpenAirPart(NamedTuple):
    """The part of a link that is outside tunnels, measured on the ground from the link's first node."""

    from_m: float
    length_m: float


def list_terrain_obstructions(scene: Scene, first: int, second: int, wavelength_m: float) -> list[Obstruction]:
    terrain = scene.obstacles.terrain
    if not terrain:
        return []
    arrays = scene.obstacles.geometry.terrain
    deck_hits = np.empty(len(arrays.decks), _DECK_HIT)
    route, tunnel_blocks, hit_count = _trace_route(
        arrays, scene.traffic.node_boxes, first, second, wavelength_m, deck_hits
    )
    node_boxes = scene.traffic.node_boxes.view(np.recarray)
    first_box, second_box = node_boxes[first], node_boxes[second]
    link_length_m = line_between(place_of(first_box), place_of(second_box)).length_m
    leaves_tunnel_m = link_length_m * route.outdoors.first
    enters_tunnel_m = link_length_m * route.outdoors.last

    obstructions = []
    if tunnel_blocks and first_box.tunnel:
        obstructions.append(_describe_tunnel(first_box, 0.0, leaves_tunnel_m, terrain.tunnel_names))
    if tunnel_blocks and second_box.tunnel and second_box.tunnel != first_box.tunnel:
        obstructions.append(_describe_tunnel(second_box, enters_tunnel_m, link_length_m, terrain.tunnel_names))

    is_within_one_tunnel = first_box.tunnel > 0 and first_box.tunnel == second_box.tunnel
    if route.exists and not is_within_one_tunnel:
        open_air = _OpenAirPart(leaves_tunnel_m, max(enters_tunnel_m - leaves_tunnel_m, 0.0))
        obstructions += _describe_hills(arrays.ground, route, open_air)
        obstructions += _describe_decks(deck_hits[:hit_count], open_air, terrain.deck_names)
    return obstructions


def _describe_tunnel(node_box: NodeBox, from_m: float, to_m: float, tunnel_names: Sequence[str]) -> Obstruction:
    """Describes the tunnel that the node is in."""
    name = "" if node_box.tunnel == UNMAPPED_TUNNEL else tunnel_names[node_box.tunnel - 1]
    floor_m = float(node_box.antenna_z_m - node_box.antenna_height_m)
    return Obstruction("tunnel", name, from_m, to_m, floor_m + MOUTH_HEIGHT_M, floor_m)


def _describe_hills(ground: Ground, route: Route, open_air: _OpenAirPart) -> list[Obstruction]:
    """Samples the ground along the open-air part. Consecutive samples above the line form one hill."""
    start, end = route.leaves, route.enters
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

    positions_m = (open_air.from_m + open_air.length_m * shares).tolist()
    hills = np.split(blocking_samples, np.flatnonzero(np.diff(blocking_samples) > 1) + 1)
    return [
        Obstruction("ground", "", positions_m[samples[0]], positions_m[samples[-1]], float(ground_z_m[samples].max()))
        for samples in hills
    ]


def _describe_decks(deck_hits: Records, open_air: _OpenAirPart, deck_names: Sequence[str]) -> list[Obstruction]:
    """Joins the strips of each deck into one obstruction."""
    strips_by_deck = defaultdict(list)
    for deck_number, first_share, last_share, top_m in deck_hits.tolist():
        strips_by_deck[deck_number].append((first_share, last_share, top_m))

    obstructions = []
    for deck_number, strips in strips_by_deck.items():
        first_shares, last_shares, tops_m = zip(*strips, strict=True)
        from_m = open_air.from_m + open_air.length_m * min(first_shares)
        to_m = open_air.from_m + open_air.length_m * max(last_shares)
        bottom_m = min(tops_m) - DECK_THICKNESS_M
        obstructions.append(Obstruction("deck", deck_names[deck_number - 1], from_m, to_m, max(tops_m), bottom_m))
    return obstructions


@entry
def _trace_route(
    terrain: TerrainArrays, node_boxes: Records, first: int, second: int, wavelength_m: float, deck_hits: Records
) -> tuple[Route, bool, int]:
    """Fills in `deck_hits`. Returns the link's route, whether a tunnel blocks the link, and the number of hits."""
    route = route_between(terrain, node_boxes[first], node_boxes[second])
    start, end = route.leaves, route.enters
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
    tunnel_blocks = walls_effect(terrain, node_boxes[first], node_boxes[second], route, wavelength_m).blocks
    return route, tunnel_blocks, hit_count
