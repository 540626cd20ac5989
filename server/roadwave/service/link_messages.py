"""PacketBatch, paths and explanations as messages."""

import math
from typing import Any

from roadwave.channel.impulse_response import ImpulseResponse
from roadwave.models.paths import PathKind
from roadwave.propagation.delay_profile import LARGE_SCALE_PARAMETERS
from roadwave.propagation.light import SPEED_OF_LIGHT_M_S
from roadwave.simulation.queries.explain import LinkBudget
from roadwave.simulation.queries.packets import Packet, PacketBatch
from roadwave.v1 import channel_pb2 as pb

_KINDS = {kind.value: kind.name.lower() for kind in PathKind}


def optional(message: Any, name: str) -> float | None:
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
    return pb.GetRxPowerBatchResponse(
        rx_power_dbm=packets.rx_power_dbm.tolist(),
        mean_power_dbm=packets.mean_power_dbm.tolist(),
        sigma_db=packets.total_sigma_db.tolist(),
        **{
            name: packets.links[name].tolist()
            for name in ("link_type", "distance_m", "in_range", *LARGE_SCALE_PARAMETERS * spreads)
        },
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
    }


def write_account(account: LinkBudget, frequency_hz: float) -> pb.ExplainLinkResponse:
    tx, rx = (pb.Point(x=x, y=y, z=z) for x, y, z in (account.tx_antenna, account.rx_antenna))
    terms_db = account.explanation.terms_db
    response = pb.ExplainLinkResponse(
        link=write_packet(account.packet),
        tx_antenna=tx,
        rx_antenna=rx,
        terms=[pb.Term(name=name, value_db=value_db) for name, value_db in terms_db.items()],
        details=account.explanation.details,
        ground_m=account.ground_m,
        spreads=account.spreads,
        paths=pb.LinkPaths(**write_paths(account.paths, frequency_hz)) if account.paths else None,
    )
    for o in account.obstructions:
        top_m, bottom_m = (z_m if math.isfinite(z_m) else None for z_m in (o.height_m, o.bottom_m))
        response.obstacles.add(kind=o.kind, id=o.id, from_m=o.from_m, to_m=o.to_m, height_m=top_m, bottom_m=bottom_m)
    for ray in account.explanation.rays:
        points = [tx, *(pb.Point(x=x, y=y, z=z) for x, y, z in ray.interactions), rx]
        power_dbm = account.explanation.ray_offset_db + ray.gain_db
        response.rays.add(
            kind=ray.kind, obstacle_id=ray.obstacle_id, points=points, length_m=ray.length_m, power_dbm=power_dbm
        )
    return response
