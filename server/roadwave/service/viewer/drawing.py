"""A run's map, nodes and links in the form that the page draws."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from roadwave.analysis.figures.outlines import strip_corners
from roadwave.analysis.figures.profile import profile_of
from roadwave.io.maps.map import Map
from roadwave.models.links import LABELS, LinkType
from roadwave.propagation.delay_profile import delay_profile, describe_spreads
from roadwave.scene.obstacles import Outline
from roadwave.simulation.history import Tick
from roadwave.simulation.queries.explain import LinkBudget, explain_link
from roadwave.simulation.queries.packets import one_packet
from roadwave.simulation.queries.table import TableQuery, compute_table
from roadwave.simulation.simulation import Simulation

_MAX_PAST_TICKS, _MAX_BINS = 50, 50
_RELIEF = ("ground", "deck", "tunnel")


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _lines(geometries: Any) -> list[list[float]]:
    points, owners = shapely.get_coordinates(geometries, return_index=True)
    return [
        line.ravel().tolist() for line in np.split(points.round(1), np.flatnonzero(np.diff(owners)) + 1) if len(line)
    ]


def _rings(outlines: Sequence[Outline]) -> list[list[float]]:
    return _lines(
        shapely.get_rings(shapely.get_parts(shapely.orient_polygons(np.array([o.shape for o in outlines], object))))
    )


def draw_map(loaded: Map) -> dict[str, Any]:
    terrain = loaded.obstacles.terrain
    return {
        "decks": strip_corners(terrain.decks).reshape(-1, 8).round(1).tolist(),
        "tunnels": strip_corners(terrain.tunnels).reshape(-1, 8).round(1).tolist(),
        "buildings": _rings(loaded.obstacles.buildings),
        "foliage": _rings(loaded.obstacles.foliage),
        "lanes": _lines(shapely.simplify(loaded.network.lanes, 0.2)) if loaded.network else [],
    }


def draw_nodes(run: Simulation, tick: Tick) -> list[list[Any]]:
    """Each is an id, the centre, the unit vector ahead, the half length and half width, whether it is a station, and z.

    A vehicle that bends also has a list of its carriages, each from its centre to its half width.
    """
    scene = run.scene(tick)
    node_boxes, boxes = scene.traffic.node_boxes, scene.traffic.boxes
    names = "x", "y", "ahead_x", "ahead_y", "half_length_m", "half_width_m"
    outlines = np.column_stack([boxes[name] for name in names])
    rows = np.column_stack([outlines[: len(node_boxes)], node_boxes["station"], scene.nodes.z_m()[scene.order]])
    drawn = rows.round(2).tolist()
    for i in np.flatnonzero(node_boxes["first_box"] >= len(node_boxes)):
        drawn[i].append(outlines[node_boxes["first_box"][i] : node_boxes["stop_box"][i]].round(3).tolist())
    return [[node_id, *row] for node_id, row in zip(scene.ids, drawn, strict=True)]


def draw_links(run: Simulation, tick: Tick, tx: str) -> list[tuple[str, str, float | None]]:
    """The receiver, type and mean power of each link from `tx`."""
    table = compute_table(run.channel, run.scene(tick), TableQuery(transmitters=frozenset([tx])))
    links = zip(
        table.columns.rx.tolist(), table.columns.link_type.tolist(), table.columns.gain_db.tolist(), strict=True
    )
    return [(table.ids[rx], LABELS[kind], _finite(run.settings.tx_power_dbm + gain_db)) for rx, kind, gain_db in links]


def draw_link(run: Simulation, ticks: Sequence[Tick], tx: str, rx: str) -> dict[str, Any]:
    """At the last of the `ticks`, with the power at the earlier ones."""
    account = explain_link(run, tx, rx, ticks[-1].t_ns, None)
    packet, profile = account.packet, profile_of(account, run.scene(ticks[-1]), (tx, rx), run.channel.wavelength_m)
    past = []
    for tick in ticks[:: -math.ceil(len(ticks) / _MAX_PAST_TICKS)]:
        # The oldest may be dropped at any moment.
        if {tx, rx} <= run.scene(tick).index.keys() and (tick is ticks[-1] or tick is not ticks[0]):
            then = one_packet(run, tx, rx, tick.t_ns, None)
            past.append((tick.t_ns / 1e9, _finite(then.mean_power_dbm), _finite(then.rx_power_dbm)))
    return {
        "type": LABELS[LinkType(packet.link_type)],
        "distance_m": packet.distance_m,
        "mean_dbm": _finite(packet.mean_power_dbm),
        "packet_dbm": _finite(packet.rx_power_dbm),
        "ends": [account.tx_antenna, account.rx_antenna],
        "rays": [[turn[:2] for turn in ray.interactions] for ray in account.explanation.rays_to_draw()],
        "blockers": list(dict.fromkeys(f"{o.kind} {o.id}".rstrip() for o in account.obstructions if o.kind in _RELIEF)),
        "shapes": [(kind, *(edge_m.round(2).tolist() for edge_m in edges_m)) for kind, *edges_m in profile.shapes],
        "profile": {name: np.asarray(value).tolist() for name, value in profile._asdict().items() if name != "shapes"},
        "terms": [(name, _finite(value_db)) for name, value_db in account.explanation.terms_db.items()],
        "past": past[::-1],
        "spreads": describe_spreads(**account.spreads),
        "delays": _draw_delays(account),
    }


def _draw_delays(account: LinkBudget) -> dict[str, Any] | None:
    if not (profile := delay_profile(account.paths, _MAX_BINS)):
        return None
    levels_dbm = [_finite(level_dbm) for level_dbm in account.packet.tx_power_dbm + profile.gains_db]
    return {"first_ns": profile.first_ns, "bin_ns": profile.bin_ns, "levels_dbm": levels_dbm}
