"""The answer to `ExplainLink`: why a link has its power, told from the transmitter's end."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from roadwave.channel.channel import Channel
from roadwave.channel.impulse_response import ImpulseResponse
from roadwave.models.explanation import Explanation, Obstruction
from roadwave.models.interface import LinkRequest
from roadwave.models.obstructions import list_obstructions
from roadwave.propagation.delay_profile import LARGE_SCALE_PARAMETERS
from roadwave.scene.ground import Ground, steps_along
from roadwave.settings.schema import level_or_default
from roadwave.simulation.queries.packets import LinkEndpoints, Packet, find_endpoints, packet_over_link
from roadwave.simulation.simulation import Simulation

Position = tuple[float, float, float]

_MIRRORED_DETAILS = {"left_loss_db": "right_loss_db", "right_loss_db": "left_loss_db"}


class LinkBudget(NamedTuple):
    packet: Packet
    tx_antenna: Position
    rx_antenna: Position
    obstructions: list[Obstruction]
    explanation: Explanation
    """Its terms add up to the packet's power. A ray arrives with its gain plus `ray_offset_db`, in dBm."""
    ground_m: Sequence[float]
    """The ground's z at equal steps from one antenna to the other. It is empty if the map has no ground."""
    spreads: dict[str, float]
    paths: ImpulseResponse | None
    """None if the model has no paths."""


def explain_link(
    simulation: Simulation, tx: str, rx: str, t_ns: int, tx_power_dbm: float | None, frequency_hz: float = 0
) -> LinkBudget:
    channel = simulation.channel_at(frequency_hz)
    tx_power_dbm = level_or_default(tx_power_dbm, simulation.settings.tx_power_dbm, "tx_power_dbm")
    return explain_endpoints(channel, find_endpoints(simulation, [tx], [rx], t_ns), t_ns, tx_power_dbm)


def explain_endpoints(channel: Channel, endpoints: LinkEndpoints, t_ns: int, tx_power_dbm: float) -> LinkBudget:
    """The link is computed once, and every part of the budget derives from that one result."""
    directed, results = channel.evaluate_directed(*endpoints, LinkRequest(spreads=True, paths=True, explanation=True))
    packet = packet_over_link(channel, endpoints, directed.links, t_ns, tx_power_dbm)

    scene = endpoints.scene
    ends = [endpoints.tx.item(), endpoints.rx.item()]
    tx_antenna, rx_antenna = scene.traffic.node_boxes[["antenna_x", "antenna_y", "antenna_z_m"]][ends].tolist()
    obstructions = list_obstructions(scene, min(ends), max(ends), results.terrain_losses, channel.model.context)
    explanation = results.explanation or Explanation()
    if not directed.is_forward[0]:
        obstructions = _reverse_obstructions(obstructions, math.dist(tx_antenna[:2], rx_antenna[:2]))
        _reverse_explanation(explanation)
    channel_terms_db = {"offset": float(channel.offsets_db(scene, *ends))}
    if channel.site:
        channel_terms_db["site"] = channel.site.effects_in(scene, endpoints.tx, endpoints.rx).gain_db.item()
    for name, losses_db in channel.absorption.losses_db(results.links, results.terrain_losses).items():
        channel_terms_db[name] = -losses_db.item()
    _complete_terms(explanation, channel, packet, channel_terms_db)
    if results.terrain_losses["loss_db"].any():
        explanation.details["relief_loss_db"] = float(results.terrain_losses["loss_db"][0])
    if results.terrain_losses["barrier_loss_db"].any():
        explanation.details["wall_loss_db"] = float(results.terrain_losses["barrier_loss_db"][0])

    return LinkBudget(
        packet=packet,
        tx_antenna=tx_antenna,
        rx_antenna=rx_antenna,
        obstructions=obstructions,
        explanation=explanation,
        ground_m=_ground_profile_m(scene.obstacles.terrain.ground, tx_antenna, rx_antenna),
        spreads={name: directed.links[name].item() for name in LARGE_SCALE_PARAMETERS},
        paths=next(channel.impulse_responses(results.paths, directed)) if results.paths else None,
    )


def _reverse_obstructions(obstructions: list[Obstruction], length_m: float) -> list[Obstruction]:
    """The same obstructions, measured from the link's other end."""
    turned = [each._replace(from_m=length_m - each.to_m, to_m=length_m - each.from_m) for each in obstructions]
    return sorted(turned, key=lambda obstruction: (obstruction.from_m, obstruction.id))


def _reverse_explanation(explanation: Explanation) -> None:
    explanation.rays = [ray._replace(interactions=ray.interactions[::-1]) for ray in explanation.rays]
    explanation.details = {_MIRRORED_DETAILS.get(name, name): value for name, value in explanation.details.items()}


def _complete_terms(
    explanation: Explanation, channel: Channel, packet: Packet, channel_terms_db: dict[str, float]
) -> None:
    """Puts the terms of the transmitter and the channel before the model's terms, and the random terms after them."""
    channel_db = sum(channel_terms_db.values())
    model_gain_db = packet.mean_power_dbm - packet.tx_power_dbm - packet.antenna_gains_db - channel_db
    model_terms_db = explanation.terms_db or {"path loss": model_gain_db}
    explanation.terms_db = {}
    explanation.add_term_on_every_ray("transmit power", packet.tx_power_dbm)
    explanation.add_term_on_every_ray("antennas", packet.antenna_gains_db)
    for name, term_db in channel_terms_db.items():
        if term_db:
            explanation.add_term_on_every_ray(name, term_db)
    explanation.terms_db |= model_terms_db
    if channel.model.has_shadowing:
        explanation.terms_db["shadowing"] = packet.shadowing_db
    explanation.terms_db["fading"] = packet.fading_db if math.isfinite(model_gain_db) else 0.0


def _ground_profile_m(ground: Ground, start: Position, end: Position) -> list[float]:
    if not ground.known:
        return []
    step_count = steps_along(ground, math.dist(start[:2], end[:2]))
    x, y = np.linspace(start[:2], end[:2], step_count + 1).T
    return list(ground.heights_m(x, y).tolist())
