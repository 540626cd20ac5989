"""Packets, paths and explanations as messages."""

import math
from typing import Any

from roadwave.channel.impulse_response import ImpulseResponse
from roadwave.models.explanation import Obstruction, Ray
from roadwave.models.paths import PathKind
from roadwave.propagation.delay_profile import LARGE_SCALE_PARAMETERS
from roadwave.propagation.light import SPEED_OF_LIGHT_M_S
from roadwave.simulation.queries.explain import LinkBudget, Position
from roadwave.simulation.queries.packets import Packet, PacketBatch
from roadwave.v1 import channel_pb2 as pb

_KINDS = {kind.value: kind.name.lower() for kind in PathKind}


def optional(message: Any, name: str) -> float | None:
    """The value of an optional field, or None if the field is not set."""
    return getattr(message, name) if message.HasField(name) else None


def write_packet(packet: Packet) -> pb.GetRxPowerResponse:
    return pb.GetRxPowerResponse(
        rx_power_dbm=packet.rx_power_dbm,
        mean_power_dbm=packet.mean_power_dbm,
        sigma_db=packet.total_sigma_db,
        link_type=pb.LinkType.ValueType(packet.link_type),
        distance_m=packet.distance_m,
        delay_s=packet.distance_m / SPEED_OF_LIGHT_M_S,
        in_range=packet.in_range,
        shadowing_db=packet.shadowing_db,
    )


def write_packets(packets: PacketBatch, spreads: bool) -> pb.GetRxPowerBatchResponse:
    link_fields = ["link_type", "distance_m", "in_range"]
    if spreads:
        link_fields += LARGE_SCALE_PARAMETERS
    return pb.GetRxPowerBatchResponse(
        rx_power_dbm=packets.rx_power_dbm.tolist(),
        mean_power_dbm=packets.mean_power_dbm.tolist(),
        sigma_db=packets.total_sigma_db.tolist(),
        **{name: packets.links[name].tolist() for name in link_fields},
    )


def write_paths(paths: ImpulseResponse, frequency_hz: float) -> dict[str, Any]:
    """The fields of a LinkPaths message. A message that is built in its place need not be copied there."""
    return {
        "gain_real": paths.gain.real.tolist(),
        "gain_imag": paths.gain.imag.tolist(),
        "kind": [_KINDS[kind] for kind in paths.kind.tolist()],
        "delay_s": paths.delay_s.tolist(),
        "doppler_hz": paths.doppler_hz.tolist(),
        "departure_zenith_rad": paths.departure_zenith_rad.tolist(),
        "departure_azimuth_rad": paths.departure_azimuth_rad.tolist(),
        "arrival_zenith_rad": paths.arrival_zenith_rad.tolist(),
        "arrival_azimuth_rad": paths.arrival_azimuth_rad.tolist(),
        "mean_gain_db": paths.mean_gain_db,
        "scattered_gain_db": paths.scattered_gain_db,
        "scattered_delay_s": paths.scattered_delay_s,
        "scattered_decay_s": paths.scattered_decay_s,
        "frequency_hz": frequency_hz,
        **_write_polarimetric_fields(paths),
    }


def _write_polarimetric_fields(paths: ImpulseResponse) -> dict[str, Any]:
    if paths.polarimetric_gain is None or paths.frames is None:
        return {}
    return {
        "polarimetric_gain_real": paths.polarimetric_gain.real.ravel().tolist(),
        "polarimetric_gain_imag": paths.polarimetric_gain.imag.ravel().tolist(),
        "tick_t_ns": paths.frames.tick_t_ns,
        "tx_orientation_rad": paths.frames.tx_orientation_rad.tolist(),
        "rx_orientation_rad": paths.frames.rx_orientation_rad.tolist(),
    }


def write_link_budget(budget: LinkBudget, frequency_hz: float) -> pb.ExplainLinkResponse:
    explanation = budget.explanation
    return pb.ExplainLinkResponse(
        link=write_packet(budget.packet),
        tx_antenna=_write_point(budget.tx_antenna),
        rx_antenna=_write_point(budget.rx_antenna),
        obstacles=map(_write_obstruction, budget.obstructions),
        rays=[_write_ray(ray, budget) for ray in explanation.rays],
        terms=[pb.Term(name=name, value_db=value_db) for name, value_db in explanation.terms_db.items()],
        details=explanation.details,
        ground_m=budget.ground_m,
        spreads=budget.spreads,
        paths=pb.LinkPaths(**write_paths(budget.paths, frequency_hz)) if budget.paths else None,
    )


def _write_point(position_m: Position) -> pb.Point:
    x, y, z = position_m
    return pb.Point(x=x, y=y, z=z)


def _write_obstruction(obstruction: Obstruction) -> pb.Obstacle:
    """A top or an underside that is not known is infinite here, and unset in the message."""
    return pb.Obstacle(
        kind=obstruction.kind,
        id=obstruction.id,
        from_m=obstruction.from_m,
        to_m=obstruction.to_m,
        height_m=obstruction.height_m if math.isfinite(obstruction.height_m) else None,
        bottom_m=obstruction.bottom_m if math.isfinite(obstruction.bottom_m) else None,
    )


def _write_ray(ray: Ray, budget: LinkBudget) -> pb.Ray:
    return pb.Ray(
        kind=ray.kind,
        obstacle_id=ray.obstacle_id,
        points=map(_write_point, [budget.tx_antenna, *ray.interactions, budget.rx_antenna]),
        length_m=ray.length_m,
        power_dbm=budget.explanation.ray_offset_db + ray.gain_db,
    )
