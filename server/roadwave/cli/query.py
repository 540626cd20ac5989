"""`roadwave query`."""

import json
import math
from dataclasses import is_dataclass
from typing import TYPE_CHECKING, Annotated, Any

import typer

from roadwave.base.errors import InvalidArgumentError, RoadwaveError
from roadwave_client.defaults import DEFAULT_ADDRESS

if TYPE_CHECKING:
    from roadwave_client import Client, Explanation, Obstacle, Packet

_MAX_RAYS, _MAX_BINS = 20, 12


def query(
    tx: Annotated[str | None, typer.Argument(help="The transmitter's id. Without ids, the nodes are listed.")] = None,
    rx: Annotated[str | None, typer.Argument(help="The receiver's id.")] = None,
    t: Annotated[float, typer.Option("--at", metavar="T", help="The time in seconds. A later one steps SUMO.")] = 0.0,
    tx_power_dbm: Annotated[float | None, typer.Option(help="In place of the server's default.")] = None,
    explain: Annotated[bool, typer.Option("--explain", help="Show the obstacles, the rays and each term.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON. An infinite value is null.")] = False,
    server: Annotated[str, typer.Option(metavar="ADDRESS", help="HOST:PORT or unix:PATH.")] = DEFAULT_ADDRESS,
) -> None:
    """Ask a running server for one packet's power, or for its nodes."""
    from roadwave_client import Client, ServerError

    if rx is None and (tx is not None or explain):
        raise InvalidArgumentError("a link needs two ids: roadwave query TX RX --at T")
    try:
        with Client(server) as client:
            if tx is None or rx is None:
                _print_nodes(client, t, as_json)
            elif explain:
                explanation = client.explain(tx, rx, t, tx_power_dbm=tx_power_dbm)
                print(json.dumps(_plain(explanation)) if as_json else describe_explanation(tx, rx, explanation))
            else:
                packet = client.rx_power(tx, rx, t, tx_power_dbm=tx_power_dbm)
                print(json.dumps(_plain(packet)) if as_json else describe_packet(tx, rx, packet))
    except ServerError as error:
        raise RoadwaveError(str(error)) from None


def describe_packet(tx: str, rx: str, packet: "Packet") -> str:
    return (
        f"{tx} -> {rx}: {packet.rx_power_dbm:.2f} dBm (mean {packet.mean_power_dbm:.2f} dBm, sigma "
        f"{packet.sigma_db:.2f} dB), {packet.link_type.label}, {packet.distance_m:.1f} m"
        + ("" if packet.in_range else ", beyond the model's range")
    )


def describe_explanation(tx: str, rx: str, explanation: "Explanation") -> str:
    is_flat = _is_flat(explanation)
    sections = {
        "Terms": [f"{name:22}{value_db:9.2f} dB" for name, value_db in explanation.terms_db.items()],
        "Heights": [] if is_flat else _describe_heights((tx, rx), explanation),
        "Obstacles": [_describe_obstacle(obstacle, is_flat) for obstacle in explanation.obstacles],
        "Rays": [
            f"{ray.power_dbm:8.2f} dBm {ray.length_m:7.1f} m  {ray.kind} {ray.obstacle_id}".rstrip()
            + "".join(f" at ({x:.1f}, {y:.1f})" for x, y, _ in ray.points_m[1:-1])
            for ray in explanation.rays[:_MAX_RAYS]
        ]
        + [f"and {len(explanation.rays) - _MAX_RAYS} weaker ones"] * (len(explanation.rays) > _MAX_RAYS),
        "Multipath": _describe_multipath(explanation),
        "Details": [f"{name:22}{value:9.3f}" for name, value in sorted(explanation.details.items())],
    }
    blocks = ["\n  ".join([f"{title}:", *lines]) for title, lines in sections.items() if lines]
    return "\n".join([describe_packet(tx, rx, explanation.packet), *blocks])


def _describe_multipath(explanation: "Explanation") -> list[str]:
    from roadwave.propagation.delay_profile import DEPTH_DB, delay_profile, describe_spreads

    lines = [describe_spreads(explanation.delay_spread_s, explanation.k_factor, explanation.doppler_spread_hz)]
    if profile := delay_profile(explanation.paths, _MAX_BINS):
        lines.append(f"power-delay profile, in bins of {profile.bin_ns:g} ns:")
        sent_dbm, bottom_db = explanation.terms_db["transmit power"], profile.gains_db.max() - DEPTH_DB
        lines += [
            f"{start_ns:8.0f} ns {sent_dbm + gain_db:8.2f} dBm {'#' * round(max(gain_db - bottom_db, 0))}".rstrip()
            for start_ns, gain_db in zip(profile.starts_ns(), profile.gains_db, strict=True)
        ]
    return lines


def _is_flat(explanation: "Explanation") -> bool:
    """Whether all that it names stands on a plane at zero, so that a z is a plain height."""
    return not explanation.ground_m.any() and all(
        o.kind in ("building", "foliage", "vehicle") and abs(o.bottom_m or 0) < 0.05 for o in explanation.obstacles
    )


def _describe_heights(ends: tuple[str, str], explanation: "Explanation") -> list[str]:
    ground_m = explanation.ground_m
    return [
        f"{name}: antenna at z = {z_m:.1f} m" + (f", ground at {ground_m[end]:.1f} m" if len(ground_m) else "")
        for name, z_m, end in zip(ends, explanation.antennas_m[:, 2], (0, -1), strict=True)
    ]


def _describe_obstacle(obstacle: "Obstacle", is_flat: bool) -> str:
    name = obstacle.id or ("that the map does not have" if obstacle.kind == "tunnel" else "")
    text = f"{obstacle.kind} {name}".rstrip() + f", {obstacle.from_m:.1f} to {obstacle.to_m:.1f} m along"
    top_m, bottom_m = obstacle.height_m, obstacle.bottom_m
    if top_m is None:
        return text if bottom_m is None else f"{text}, from z = {bottom_m:.1f} m up"
    if is_flat:
        return f"{text}, {top_m:.1f} m high"
    return f"{text}, up to z = {top_m:.1f} m" if bottom_m is None else f"{text}, z = {bottom_m:.1f} to {top_m:.1f} m"


def _print_nodes(client: "Client", t: float, as_json: bool) -> None:
    from roadwave_client import NodeKind

    columns = vars(client.nodes(t))
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*(c.tolist() for c in columns.values()), strict=True)]
    for row in rows:
        row["kind"] = NodeKind(row["kind"]).name.lower()
    if as_json:
        print(json.dumps(rows))
        return
    names = [name for name in columns if name not in ("z_m", "speed_m_s") or columns[name].any()]
    print("\t".join(names))
    for row in rows:
        print("\t".join(f"{row[name]:.2f}" if isinstance(row[name], float) else str(row[name]) for name in names))


def _plain(value: Any) -> Any:
    """`value` in the types that JSON has."""
    if hasattr(value, "label"):
        return value.label
    if hasattr(value, "_asdict"):
        return _plain(value._asdict() | getattr(value, "__dict__", {}))
    if isinstance(value, dict):
        return {name: _plain(item) for name, item in value.items()}
    if hasattr(value, "tolist"):
        return _plain(value.tolist())
    if is_dataclass(value):
        return _plain(vars(value))
    if isinstance(value, complex):
        return [value.real, value.imag]
    if isinstance(value, list):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
