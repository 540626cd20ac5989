"""The figure of one link: from above, from the side, as a link budget, and as a power-delay profile."""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import shapely

from roadwave.analysis.figures.map import draw_map
from roadwave.analysis.figures.outlines import vehicle_corners
from roadwave.analysis.figures.side_view import TERRAIN_KINDS, SideView, side_view_of
from roadwave.base.arrays import Floats
from roadwave.base.colours import LINK_TYPE_COLOURS, OBSTACLE_COLOURS, VERMILION
from roadwave.io.maps.map import Map
from roadwave.models.explanation import Ray
from roadwave.models.links import LABELS, LinkType
from roadwave.propagation.delay_profile import DEPTH_DB, DelayProfile, delay_profile, describe_spreads
from roadwave.scene.scene import Scene
from roadwave.simulation.queries.explain import LinkBudget
from roadwave_client.plots import draw_link_budget, escape_mathtext

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_RAY_COLOUR = VERMILION
_MAX_DELAY_BINS = 80
_MIN_SHOWN_DELAY_BINS = 10
_END_LABEL_OFFSET_POINTS = 20


class LinkPicture(NamedTuple):
    """All that the figure of a link shows."""

    budget: LinkBudget
    tx: str
    rx: str
    scene: Scene
    map: Map
    wavelength_m: float


def draw_link(figure: "Figure", picture: LinkPicture) -> None:
    """The figure has a power-delay profile only if the model has paths."""
    budget, tx, rx, scene, loaded_map, wavelength_m = picture
    packet = budget.packet
    link_type = LinkType(packet.link_type)
    colour = LINK_TYPE_COLOURS[link_type]
    delays = delay_profile(budget.paths, _MAX_DELAY_BINS)
    layout = [["plan", "side"], ["plan", "budget"]]
    if delays:
        layout.append(["plan", "delays"])

    figure.set_size_inches(10, 7.2 if delays else 5.4)
    panels = figure.subplot_mosaic([list(row) for row in layout])
    summary = f"{LABELS[link_type]}, {packet.distance_m:.1f} m, mean {packet.mean_power_dbm:.1f} dBm"
    figure.suptitle(f"{escape_mathtext(tx)} → {escape_mathtext(rx)}: {summary}")
    _draw_plan(panels["plan"], budget, scene, loaded_map, colour)
    _draw_side_view(panels["side"], side_view_of(budget, scene, tx, rx, wavelength_m), colour)
    draw_link_budget(panels["budget"], budget.explanation.terms_db, packet.rx_power_dbm)
    if delays:
        _draw_delays(panels["delays"], delays, budget, colour)


def _draw_plan(axes: "Axes", budget: LinkBudget, scene: Scene, loaded_map: Map, colour: str) -> None:
    """Draw the link and its strongest rays from above, in a square view around them."""
    tx_m, rx_m = np.array(budget.tx_antenna[:2]), np.array(budget.rx_antenna[:2])
    rays = budget.explanation.rays_to_draw()
    ray_lines = [np.array([tx_m, *(point[:2] for point in ray.interactions), rx_m]) for ray in rays]
    west, south, east, north = shapely.MultiPoint(np.vstack([tx_m, rx_m, *ray_lines])).bounds
    centre_m = np.array([(west + east) / 2, (south + north) / 2])
    half_side_m = 0.62 * max(east - west, north - south) + 10
    view_min_m, view_max_m = centre_m - half_side_m, centre_m + half_side_m

    draw_map(axes, loaded_map)
    for corners in vehicle_corners(scene.traffic):
        is_in_view = (corners.min(axis=0) < view_max_m).all() and (corners.max(axis=0) > view_min_m).all()
        if is_in_view:
            axes.fill(*corners.T, color=OBSTACLE_COLOURS["vehicle"], lw=0, zorder=3)
    _draw_rays(axes, rays, ray_lines)
    axes.plot(*np.transpose([tx_m, rx_m]), "o-", color=colour, lw=2, mfc="white", label="line of sight", zorder=4)
    _label_ends(axes, tx_m, rx_m)
    axes.set(xlim=(view_min_m[0], view_max_m[0]), ylim=(view_min_m[1], view_max_m[1]))
    _add_legend_above(axes, column_count=5)


def _draw_rays(axes: "Axes", rays: list[Ray], ray_lines: list[Floats]) -> None:
    """The first ray is the strongest. A weaker ray is drawn thinner."""
    for index, (ray, line) in enumerate(zip(rays, ray_lines, strict=True)):
        relative_gain_db = ray.gain_db - rays[0].gain_db
        line_width = max(1.6 + relative_gain_db / 15, 0.4)
        axes.plot(*line.T, "--", color=_RAY_COLOUR, lw=line_width, label="rays" if index == 0 else None)


def _label_ends(axes: "Axes", tx_m: Floats, rx_m: Floats) -> None:
    """The labels stand beyond the link's ends, where they hide nothing that lies between the ends."""
    angle_rad = math.atan2(rx_m[1] - tx_m[1], rx_m[0] - tx_m[0])
    forward = _END_LABEL_OFFSET_POINTS * np.array([math.cos(angle_rad), math.sin(angle_rad)])
    for label, position_m, offset in (("TX", tx_m, -forward), ("RX", rx_m, forward)):
        axes.annotate(
            label,
            xy=(position_m[0], position_m[1]),
            xytext=(offset[0], offset[1]),
            textcoords="offset points",
            ha="center",
            va="center",
            weight="bold",
            bbox={"facecolor": "white", "linewidth": 0, "pad": 1, "alpha": 0.8},
            zorder=5,
        )


def _draw_side_view(axes: "Axes", view: SideView, colour: str) -> None:
    # Only the terrain's kinds are in the legend, and each of them once.
    kinds_to_label = set(TERRAIN_KINDS)
    for section in view.cross_sections:
        axes.fill_between(
            section.distances_m,
            section.lower_z_m,
            section.upper_z_m,
            color=OBSTACLE_COLOURS[section.kind],
            lw=0.5 if section.kind == "ground" else 2,
            label=section.kind if section.kind in kinds_to_label else None,
        )
        kinds_to_label.discard(section.kind)

    axes.fill_between(
        view.distances_m,
        view.los_z_m - view.fresnel_radius_m,
        view.los_z_m + view.fresnel_radius_m,
        color=colour,
        alpha=0.25,
        lw=0,
        label="first Fresnel zone",
    )
    # A vertical line stands for each antenna's mast.
    ends = [0, -1]
    axes.vlines(view.distances_m[ends], view.road_z_m, view.los_z_m[ends], color=OBSTACLE_COLOURS["vehicle"], lw=1)
    axes.plot(view.distances_m, view.los_z_m, color=colour)
    y_label = "height (m)" if view.bottom_z_m == 0 else "z (m)"
    axes.set(xlabel="distance from TX (m)", ylabel=y_label, ylim=(view.bottom_z_m, view.top_z_m))
    axes.ticklabel_format(useOffset=False, style="plain")
    _add_legend_above(axes, column_count=4)


def _draw_delays(axes: "Axes", delays: DelayProfile, budget: LinkBudget, colour: str) -> None:
    levels_dbm = budget.packet.tx_power_dbm + delays.gains_db
    bottom_dbm = levels_dbm.max() - DEPTH_DB - 5
    heights_db = np.maximum(levels_dbm - bottom_dbm, 0)
    axes.bar(delays.starts_ns(), heights_db, width=0.9 * delays.bin_ns, bottom=bottom_dbm, align="edge", color=colour)
    axes.set(xlabel="delay (ns)", ylabel=f"dBm in {delays.bin_ns:g} ns")
    shown_bins = max(len(heights_db) + 1, _MIN_SHOWN_DELAY_BINS)
    axes.set_xlim(delays.first_ns - delays.bin_ns, delays.first_ns + delays.bin_ns * shown_bins)
    axes.set_title(describe_spreads(**budget.spreads), fontsize=9)


def _add_legend_above(axes: "Axes", column_count: int) -> None:
    axes.legend(
        fontsize=8, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=column_count, frameon=False, columnspacing=1
    )
