"""Why a link has its power, told from the transmitter's end."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from roadwave.channel.large_scale_parameters import SPREADS
from roadwave.models.model import Explanation, Obstruction
from roadwave.models.obstructions import list_obstructions
from roadwave.models.terrain.loss import find_terrain_losses
from roadwave.scene.ground import steps_along
from roadwave.scene.pairs import Pairs
from roadwave.simulation.queries.packets import Packet, one_packet
from roadwave.simulation.queries.paths import Paths, paths_between
from roadwave.simulation.run import Run
from roadwave.simulation.timeline import Waiting, always

_ON_EVERY_RAY = "transmit power", "antennas", "offset", "own model"
_MIRRORED = {"left_loss_db": "right_loss_db", "right_loss_db": "left_loss_db"}


class LinkBudget(NamedTuple):
    """The explanation's terms add up to the packet's power.

    `ground_m` is the ground's z at equal steps from one antenna to the other, or empty if the map has none.
    `paths` are None if the model has none. A ray arrives with its gain plus `ray_offset_dbm`.
    """

    packet: Packet
    tx_antenna: tuple[float, float, float]
    rx_antenna: tuple[float, float, float]
    obstructions: list[Obstruction]
    explanation: Explanation
    ground_m: Sequence[float]
    spreads: dict[str, float]
    paths: Paths | None
    ray_offset_dbm: float


def explain_link(
    run: Run, tx: str, rx: str, t_ns: int, tx_power_dbm: float | None, waiting: Waiting = always
) -> LinkBudget:
    packet, scene = one_packet(run, tx, rx, t_ns, tx_power_dbm, waiting)
    a, b = scene.index[tx], scene.index[rx]
    tx_antenna, rx_antenna = scene.traffic.node_boxes[["antenna_x", "antenna_y", "antenna_z_m"]][[a, b]].tolist()
    length_m = math.dist(tx_antenna[:2], rx_antenna[:2])
    obstructions = list_obstructions(scene, min(a, b), max(a, b), run.context)
    explanation = run.channel.model.explain(scene, min(a, b), max(a, b))
    if a > b:
        turned = (o._replace(from_m=length_m - o.to_m, to_m=length_m - o.from_m) for o in obstructions)
        obstructions = sorted(turned, key=lambda obstruction: (obstruction.from_m, obstruction.id))
        explanation.rays = [ray._replace(turns=ray.turns[::-1]) for ray in explanation.rays]
        explanation.details = {_MIRRORED.get(name, name): value for name, value in explanation.details.items()}
    offset_db = float(run.channel.offsets_db(scene, a, b))
    own_db = packet.mean_power_dbm - packet.tx_power_dbm - packet.antenna_gains_db - offset_db
    terms_db = {"transmit power": packet.tx_power_dbm, "antennas": packet.antenna_gains_db}
    terms_db |= {"offset": offset_db} if offset_db else {}
    terms_db |= explanation.terms_db or {"path loss": own_db}
    ray_offset_dbm = sum(terms_db.get(name, 0.0) for name in _ON_EVERY_RAY)
    terrain_losses = find_terrain_losses(
        run.context, scene.traffic, Pairs(*np.array([[min(a, b)], [max(a, b)]], np.int32))
    )
    if terrain_losses["loss_db"].any():
        explanation.details["relief_loss_db"] = float(terrain_losses["loss_db"][0])
        if explanation.terms_db and "relief" not in explanation.terms_db and math.isfinite(own_db):
            terms_db["relief"] = own_db - sum(explanation.terms_db.values())
            ray_offset_dbm += terms_db["relief"]
    terms_db |= {"shadowing": packet.shadowing_db} if run.channel.model.traits.shadows else {}
    fading_db = packet.rx_power_dbm - packet.mean_power_dbm - packet.shadowing_db if math.isfinite(own_db) else 0.0
    explanation.terms_db = terms_db | {"fading": fading_db}
    ground, ground_m = scene.obstacles.terrain.ground, []
    if ground.known:
        places = np.linspace(tx_antenna[:2], rx_antenna[:2], steps_along(ground, length_m) + 1)
        ground_m = ground.heights_m(*places.T).tolist()
    ends = np.array([[a], [b]], np.int32)
    spreads = dict(zip(SPREADS, run.links(scene, ends[0], ends[1], True)[list(SPREADS)].item(0), strict=True))
    paths = paths_between(run, scene, *ends)[0] if run.channel.model.traits.has_paths else None
    return LinkBudget(
        packet, tx_antenna, rx_antenna, obstructions, explanation, ground_m, spreads, paths, ray_offset_dbm
    )
