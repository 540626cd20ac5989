"""Describes a packet, or the explanation of a link, as text for a terminal."""

from roadwave.propagation.delay_profile import DEPTH_DB, delay_profile, describe_spreads
from roadwave_client.links import Explanation, Obstacle, Packet, Ray

_MAX_RAYS = 20
_MAX_DELAY_BINS = 12
# An obstacle whose bottom is this close to z = 0 stands on flat ground.
_FLAT_TOLERANCE_M = 0.05


def describe_packet(tx: str, rx: str, packet: Packet) -> str:
    """One line, with the packet's power, the link's type and its length."""
    text = (
        f"{tx} -> {rx}: {packet.rx_power_dbm:.2f} dBm (mean {packet.mean_power_dbm:.2f} dBm, sigma "
        f"{packet.sigma_db:.2f} dB), {packet.link_type.label}, {packet.distance_m:.1f} m"
    )
    if not packet.in_range:
        text += ", beyond the model's range"
    return text


def describe_explanation(tx: str, rx: str, explanation: Explanation) -> str:
    """The packet's line, followed by each section of the explanation that has something to show."""
    is_flat = _is_on_flat_ground(explanation)
    sections = {
        "Terms": [f"{name:22}{value_db:9.2f} dB" for name, value_db in explanation.terms_db.items()],
        "Heights": [] if is_flat else _describe_heights(tx, rx, explanation),
        "Obstacles": [_describe_obstacle(obstacle, is_flat=is_flat) for obstacle in explanation.obstacles],
        "Rays": _describe_strongest_rays(explanation),
        "Multipath": _describe_multipath(explanation),
        "Details": [f"{name:22}{value:9.3f}" for name, value in sorted(explanation.details.items())],
    }
    lines = [describe_packet(tx, rx, explanation.packet)]
    for title, section_lines in sections.items():
        if section_lines:
            lines.append(f"{title}:")
            lines += [f"  {line}" for line in section_lines]
    return "\n".join(lines)


def _is_on_flat_ground(explanation: Explanation) -> bool:
    """Whether everything in the explanation stands on the plane z = 0, so that a z is a height above the ground."""
    if explanation.ground_m.any():
        return False
    return all(
        obstacle.kind in ("building", "foliage", "vehicle") and abs(obstacle.bottom_m or 0) < _FLAT_TOLERANCE_M
        for obstacle in explanation.obstacles
    )


def _describe_heights(tx: str, rx: str, explanation: Explanation) -> list[str]:
    """A line for each end of the link. `ground_m` is the terrain's profile from tx to rx, and can be empty."""
    lines = []
    for node_id, end in ((tx, 0), (rx, -1)):
        line = f"{node_id}: antenna at z = {explanation.antennas_m[end, 2]:.1f} m"
        if len(explanation.ground_m):
            line += f", ground at {explanation.ground_m[end]:.1f} m"
        lines.append(line)
    return lines


def _describe_obstacle(obstacle: Obstacle, *, is_flat: bool) -> str:
    if obstacle.id:
        name = f"{obstacle.kind} {obstacle.id}".rstrip()
    elif obstacle.kind == "tunnel":
        name = "tunnel that the map does not have"
    else:
        name = obstacle.kind
    text = f"{name}, {obstacle.from_m:.1f} to {obstacle.to_m:.1f} m along"

    bottom_m, top_m = obstacle.bottom_m, obstacle.height_m
    if top_m is None and bottom_m is None:
        return text
    if top_m is None:
        return f"{text}, from z = {bottom_m:.1f} m up"
    if is_flat:
        return f"{text}, {top_m:.1f} m high"
    if bottom_m is None:
        return f"{text}, up to z = {top_m:.1f} m"
    return f"{text}, z = {bottom_m:.1f} to {top_m:.1f} m"


def _describe_strongest_rays(explanation: Explanation) -> list[str]:
    lines = [_describe_ray(ray) for ray in explanation.rays[:_MAX_RAYS]]
    if len(explanation.rays) > _MAX_RAYS:
        lines.append(f"and {len(explanation.rays) - _MAX_RAYS} weaker ones")
    return lines


def _describe_ray(ray: Ray) -> str:
    text = f"{ray.power_dbm:8.2f} dBm {ray.length_m:7.1f} m  {ray.kind} {ray.obstacle_id}".rstrip()
    interaction_points_m = ray.points_m[1:-1]
    return text + "".join(f" at ({x:.1f}, {y:.1f})" for x, y, _ in interaction_points_m)


def _describe_multipath(explanation: Explanation) -> list[str]:
    """The spreads, and a bar chart of the power-delay profile in which each # stands for 1 dB."""
    lines = [describe_spreads(explanation.delay_spread_s, explanation.k_factor, explanation.doppler_spread_hz)]
    profile = delay_profile(explanation.paths, _MAX_DELAY_BINS)
    if not profile:
        return lines

    lines.append(f"power-delay profile, in bins of {profile.bin_ns:g} ns:")
    tx_power_dbm = explanation.terms_db["transmit power"]
    min_shown_gain_db = profile.gains_db.max() - DEPTH_DB
    for start_ns, gain_db in zip(profile.starts_ns(), profile.gains_db, strict=True):
        bar = "#" * round(max(gain_db - min_shown_gain_db, 0))
        lines.append(f"{start_ns:8.0f} ns {tx_power_dbm + gain_db:8.2f} dBm {bar}".rstrip())
    return lines
