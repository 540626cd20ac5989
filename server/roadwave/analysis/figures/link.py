"""One link: from above, from the side, as a budget, and by delay."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely

from roadwave.analysis.figures.canvas import FILLS, TYPE_COLOURS, figure_at, literal
from roadwave.analysis.figures.map import draw_map
from roadwave.analysis.figures.outlines import vehicle_corners
from roadwave.analysis.figures.profile import Profile, profile_of
from roadwave.io.maps.map import Map
from roadwave.models.links import LABELS, LinkType
from roadwave.propagation.delay_profile import DEPTH_DB, DelayProfile, delay_profile, describe_spreads
from roadwave.scene.scene import Scene
from roadwave.simulation.queries.explain import LinkBudget

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_RAY = "#D55E00"
_MAX_BINS = 80


def save_link(
    path: Path, account: LinkBudget, ends: tuple[str, str], scene: Scene, loaded: Map, wavelength_m: float
) -> None:
    packet, link_type = account.packet, LinkType(account.packet.link_type)
    colour, (tx, rx) = TYPE_COLOURS[link_type], (account.tx_antenna[:2], account.rx_antenna[:2])
    delays = delay_profile(account.paths, _MAX_BINS)
    with figure_at(path, (10, 7.2 if delays else 5.4)) as figure:
        panels = figure.subplot_mosaic([["plan", name] for name in ("side", "budget", "delays")[: 2 + bool(delays)]])
        plan, side, budget = (panels[name] for name in ("plan", "side", "budget"))
        summary = f"{LABELS[link_type]}, {packet.distance_m:.1f} m, mean {packet.mean_power_dbm:.1f} dBm"
        figure.suptitle(f"{literal(ends[0])} → {literal(ends[1])}: {summary}")

        draw_map(plan, loaded)
        rays = account.explanation.rays_to_draw()
        lines = [np.array([tx, *(turn[:2] for turn in ray.interactions), rx]) for ray in rays]
        west, south, east, north = shapely.MultiPoint(np.vstack([tx, rx, *lines])).bounds
        reach_m, x, y = 0.62 * max(east - west, north - south) + 10, (west + east) / 2, (south + north) / 2
        for corners in vehicle_corners(scene.traffic):
            if (corners.min(axis=0) - (x, y) < reach_m).all() and ((x, y) - corners.max(axis=0) < reach_m).all():
                plan.fill(*corners.T, color=FILLS["vehicle"], lw=0, zorder=3)
        for number, (ray, line) in enumerate(zip(rays, lines, strict=True)):
            width = max(1.6 + (ray.gain_db - rays[0].gain_db) / 15, 0.4)
            plan.plot(*line.T, "--", color=_RAY, lw=width, label=None if number else "rays")
        plan.plot(*zip(tx, rx, strict=True), "o-", color=colour, lw=2, mfc="white", label="sight line", zorder=4)
        # The labels stand beyond the ends, where they hide nothing that is between them.
        beyond = 20 * np.exp(1j * math.atan2(rx[1] - tx[1], rx[0] - tx[0]))
        box = {"facecolor": "white", "linewidth": 0, "pad": 1, "alpha": 0.8}
        style: dict[str, Any] = {"textcoords": "offset points", "ha": "center", "va": "center", "bbox": box}
        for label, place, offset in (("TX", tx, -beyond), ("RX", rx, beyond)):
            plan.annotate(label, place, (offset.real, offset.imag), weight="bold", zorder=5, **style)
        plan.set(xlim=(x - reach_m, x + reach_m), ylim=(y - reach_m, y + reach_m))
        plan.legend(fontsize=8, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=5, frameon=False, columnspacing=1)

        _draw_side(side, profile_of(account, scene, ends, wavelength_m), colour)

        terms_db = {name: value for name, value in account.explanation.terms_db.items() if math.isfinite(value)}
        values_db = np.array(list(terms_db.values()))
        labels = [f"{name} {value:+.1f}" for name, value in terms_db.items()]
        budget.use_sticky_edges = False
        budget.barh(
            labels, values_db, left=np.cumsum(values_db) - values_db, color=np.where(values_db < 0, _RAY, "#0072B2")
        )
        budget.axvline(packet.rx_power_dbm, color="black", lw=1)
        budget.invert_yaxis()
        budget.set(xlabel=f"level (dBm): this packet arrives at {packet.rx_power_dbm:.1f}")
        if delays:
            _draw_delays(panels["delays"], delays, account, colour)


def _draw_delays(axes: "Axes", profile: DelayProfile, account: LinkBudget, colour: str) -> None:
    levels_dbm = account.packet.tx_power_dbm + profile.gains_db
    bottom_dbm = levels_dbm.max() - DEPTH_DB - 5
    heights_db = np.maximum(levels_dbm - bottom_dbm, 0)
    axes.bar(profile.starts_ns(), heights_db, 0.9 * profile.bin_ns, bottom_dbm, align="edge", color=colour)
    axes.set(xlabel="delay (ns)", ylabel=f"dBm in {profile.bin_ns:g} ns")
    axes.set_xlim(profile.first_ns - profile.bin_ns, profile.first_ns + profile.bin_ns * max(len(heights_db) + 1, 10))
    axes.set_title(describe_spreads(**account.spreads), fontsize=9)


def _draw_side(axes: "Axes", profile: Profile, colour: str) -> None:
    along_m, line_m, radius_m = profile.along_m, profile.line_m, profile.radius_m
    unnamed = {"ground", "deck", "tunnel"}
    for kind, places_m, lower_m, upper_m in profile.shapes:
        label = kind if kind in unnamed else None
        axes.fill_between(places_m, lower_m, upper_m, color=FILLS[kind], lw=0.5 if kind == "ground" else 2, label=label)
        unnamed.discard(kind)
    axes.fill_between(
        along_m, line_m - radius_m, line_m + radius_m, color=colour, alpha=0.25, lw=0, label="first Fresnel zone"
    )
    axes.vlines(along_m[[0, -1]], profile.roads_m, line_m[[0, -1]], color=FILLS["vehicle"], lw=1)
    axes.plot(along_m, line_m, color=colour)
    ylabel = "z (m)" if profile.bottom_m else "height (m)"
    axes.set(xlabel="distance from TX (m)", ylabel=ylabel, ylim=(profile.bottom_m, profile.top_m))
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.legend(fontsize=8, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, frameon=False, columnspacing=1)
