"""A simulation's map, nodes and links, as the JSON values that the live page draws.

JSON has no infinity, so a power that is not finite is sent as null. The page shows that as "no signal".
"""

import math
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import shapely

from roadwave.analysis.figures.outlines import oriented_rings, strip_corners
from roadwave.analysis.figures.side_view import TERRAIN_KINDS, CrossSection, SideView, side_view_of
from roadwave.base.arrays import Records
from roadwave.io.maps.map import Map
from roadwave.models.links import LABELS, LinkType
from roadwave.propagation.delay_profile import delay_profile, describe_spreads
from roadwave.scene.scene import Scene
from roadwave.simulation.history import Tick
from roadwave.simulation.queries.explain import LinkBudget, explain_link
from roadwave.simulation.queries.packets import one_packet
from roadwave.simulation.queries.table import TableQuery, compute_table
from roadwave.simulation.simulation import Simulation

JsonObject: TypeAlias = dict[str, Any]
FlatLine: TypeAlias = list[float]  # The points of a line, as x0, y0, x1, y1 and so on.

_MAX_RECENT_TICKS = 50
_MAX_DELAY_BINS = 50
_LANE_TOLERANCE_M = 0.2
_BOX_FIELDS = ("x", "y", "ahead_x", "ahead_y", "half_length_m", "half_width_m")


def map_data(loaded_map: Map) -> dict[str, list[FlatLine]]:
    """Return the lines of each layer of the map, rounded to a decimetre."""
    obstacles = loaded_map.obstacles
    network = loaded_map.network
    return {
        "decks": _strip_outlines(obstacles.terrain.decks),
        "tunnels": _strip_outlines(obstacles.terrain.tunnels),
        "buildings": _flat_lines(oriented_rings(obstacles.buildings)),
        "foliage": _flat_lines(oriented_rings(obstacles.foliage)),
        "walls": _flat_lines(np.array([barrier.line for barrier in obstacles.barriers], object)),
        "lanes": _flat_lines(shapely.simplify(network.lanes, _LANE_TOLERANCE_M)) if network else [],
    }


def node_rows(scene: Scene) -> list[list[Any]]:
    """Return a row for each node. Rows are more compact than objects, and `readNode` in api.js names their parts.

    A row has the id, the node's box, 1 for a station or else 0, and z. A box is the x and y of its centre, the x and
    y of the unit vector ahead, half its length and half its width. The row of a vehicle that bends ends with a list
    of its carriages' boxes.
    """
    node_boxes = scene.traffic.node_boxes
    node_count = len(node_boxes)
    # The boxes of the carriages come after the boxes of the nodes.
    boxes = np.column_stack([scene.traffic.boxes[name] for name in _BOX_FIELDS])
    numbers = np.column_stack([boxes[:node_count], node_boxes["station"], scene.nodes.z_m()[scene.order]])
    rows = [[node_id, *row] for node_id, row in zip(scene.ids, numbers.round(2).tolist(), strict=True)]
    for node in np.flatnonzero(node_boxes["first_box"] >= node_count):
        carriages = boxes[node_boxes["first_box"][node] : node_boxes["stop_box"][node]]
        rows[node].append(carriages.round(3).tolist())
    return rows


def link_rows(simulation: Simulation, tick: Tick, tx: str) -> list[tuple[str, str, float | None]]:
    """Return the receiver's id, the link type and the mean power in dBm of each link from `tx`."""
    table = compute_table(simulation.channel, simulation.scene(tick), TableQuery(transmitters=frozenset([tx])))
    columns = table.columns
    tx_power_dbm = simulation.settings.tx_power_dbm
    links = zip(columns.rx.tolist(), columns.link_type.tolist(), columns.gain_db.tolist(), strict=True)
    return [
        (table.ids[rx], LABELS[link_type], _finite_or_none(tx_power_dbm + gain_db)) for rx, link_type, gain_db in links
    ]


def link_details(simulation: Simulation, ticks: Sequence[Tick], tx: str, rx: str) -> JsonObject:
    """Explain one link at the last of the `ticks`, and add the link's power at the earlier ticks."""
    budget = explain_link(simulation, tx, rx, ticks[-1].t_ns, tx_power_dbm=None)
    packet = budget.packet
    side_view = side_view_of(budget, simulation.scene(ticks[-1]), tx, rx, simulation.channel.wavelength_m)
    return {
        "type": LABELS[LinkType(packet.link_type)],
        "distance_m": packet.distance_m,
        "mean_dbm": _finite_or_none(packet.mean_power_dbm),
        "packet_dbm": _finite_or_none(packet.rx_power_dbm),
        "antennas": [budget.tx_antenna, budget.rx_antenna],
        "rays": [[point[:2] for point in ray.interactions] for ray in budget.explanation.rays_to_draw()],
        "blocking_terrain": _blocking_terrain(budget),
        "side_view": _side_view_data(side_view),
        "terms": [(name, _finite_or_none(value_db)) for name, value_db in budget.explanation.terms_db.items()],
        "recent_powers": _recent_powers(simulation, ticks, tx, rx),
        "spreads": describe_spreads(**budget.spreads),
        "delay_profile": _delay_profile_data(budget),
    }


def _blocking_terrain(budget: LinkBudget) -> list[str]:
    """Name the ground, and each deck, tunnel and wall, that obstructs the link. No name is repeated."""
    names = [f"{each.kind} {each.id}".rstrip() for each in budget.obstructions if each.kind in TERRAIN_KINDS]
    return list(dict.fromkeys(names))


def _side_view_data(view: SideView) -> JsonObject:
    return {
        "distances_m": view.distances_m.tolist(),
        "los_z_m": view.los_z_m.tolist(),
        "fresnel_radius_m": view.fresnel_radius_m.tolist(),
        "road_z_m": view.road_z_m.tolist(),
        "cross_sections": [_cross_section_data(section) for section in view.cross_sections],
        "bottom_z_m": view.bottom_z_m,
        "top_z_m": view.top_z_m,
    }


def _cross_section_data(section: CrossSection) -> JsonObject:
    return {
        "kind": section.kind,
        "distances_m": section.distances_m.round(2).tolist(),
        "lower_z_m": section.lower_z_m.round(2).tolist(),
        "upper_z_m": section.upper_z_m.round(2).tolist(),
    }


def _recent_powers(simulation: Simulation, ticks: Sequence[Tick], tx: str, rx: str) -> list[JsonObject]:
    """Return the link's power at evenly spaced ticks up to the last tick, in order of time."""
    stride = math.ceil(len(ticks) / _MAX_RECENT_TICKS)
    # The history may drop its oldest tick at any moment, so that tick is used only if there is no other.
    usable_ticks = ticks[1:] or ticks
    powers = []
    for tick in usable_ticks[::-stride]:
        node_indices = simulation.scene(tick).index
        if tx in node_indices and rx in node_indices:
            packet = one_packet(simulation, tx, rx, tick.t_ns, None)
            mean_dbm, packet_dbm = _finite_or_none(packet.mean_power_dbm), _finite_or_none(packet.rx_power_dbm)
            powers.append({"t": tick.t_ns / 1e9, "mean_dbm": mean_dbm, "packet_dbm": packet_dbm})
    return powers[::-1]


def _delay_profile_data(budget: LinkBudget) -> JsonObject | None:
    profile = delay_profile(budget.paths, _MAX_DELAY_BINS)
    if profile is None:
        return None
    levels_dbm = [_finite_or_none(level_dbm) for level_dbm in budget.packet.tx_power_dbm + profile.gains_db]
    return {"first_ns": profile.first_ns, "bin_ns": profile.bin_ns, "levels_dbm": levels_dbm}


def _strip_outlines(strips: Records) -> list[FlatLine]:
    return [corners.ravel().tolist() for corners in strip_corners(strips).round(1)]


def _flat_lines(geometries: np.ndarray) -> list[FlatLine]:
    points, geometry_indices = shapely.get_coordinates(geometries, return_index=True)
    line_starts = np.flatnonzero(np.diff(geometry_indices)) + 1
    return [line.ravel().tolist() for line in np.split(points.round(1), line_starts) if len(line)]


def _finite_or_none(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
