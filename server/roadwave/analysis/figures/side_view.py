"""The geometry of a link as seen from the side, for both the link's figure and the live page.

The horizontal axis is the distance from the transmitter, measured on the ground. The vertical axis is z.
"""

import math
from typing import NamedTuple

import numpy as np

from roadwave.base.arrays import Floats, Records
from roadwave.scene.scene import Scene
from roadwave.scene.terrain import DECK_THICKNESS_M, MOUTH_HEIGHT_M, Terrain
from roadwave.simulation.queries.explain import LinkBudget

TERRAIN_KINDS = ("ground", "deck", "tunnel", "wall")
"""The kinds of `Obstruction` whose loss is found with the terrain's. The figures name them in words."""

_KINDS_DRAWN_FROM_MAP = ("ground", "deck", "tunnel")
_POINTS_ALONG_LINK = 81
# The view grows to take in a deck or a tunnel only if that is this near to the LOS ray, above or below.
_NEAR_LOS_RAY_M = 12.0
_MIN_VIEW_SPAN_M = 3.0
_KINDS_BACK_TO_FRONT = ("foliage", "building", "ground", "tunnel", "deck", "wall", "vehicle")


class CrossSection(NamedTuple):
    """An obstacle in the side view: the area between a lower and an upper line."""

    kind: str
    """The kind of an `Obstruction`."""
    distances_m: Floats
    lower_z_m: Floats
    upper_z_m: Floats


class SideView(NamedTuple):
    """A link as seen from the side."""

    distances_m: Floats
    """Equal steps from the transmitter to the receiver."""
    los_z_m: Floats
    """The z of the LOS ray at each distance."""
    fresnel_radius_m: Floats
    """The radius of the first Fresnel zone at each distance."""
    road_z_m: Floats
    """The z of the road under the transmitter's antenna, and under the receiver's antenna."""
    cross_sections: list[CrossSection]
    """In the order of drawing, and clipped to the view."""
    bottom_z_m: float
    """The lower edge of the view."""
    top_z_m: float
    """The upper edge of the view."""


def side_view_of(budget: LinkBudget, scene: Scene, tx: str, rx: str, wavelength_m: float) -> SideView:
    """Return the side view of the link from `tx` to `rx`, which `budget` explains."""
    length_m = _ground_length_m(budget)
    tx_z_m, rx_z_m = budget.tx_antenna[2], budget.rx_antenna[2]
    fractions = np.linspace(0, 1, _POINTS_ALONG_LINK)
    distances_m = fractions * length_m
    los_z_m = tx_z_m + fractions * (rx_z_m - tx_z_m)
    # r = sqrt(λ d1 d2 / (d1 + d2)), where d1 and d2 are the distances to the two ends.
    fresnel_radius_m = np.sqrt(wavelength_m * length_m * fractions * (1 - fractions))
    antenna_heights_m = scene.traffic.node_boxes["antenna_height_m"][[scene.index[tx], scene.index[rx]]]
    road_z_m = los_z_m[[0, -1]] - antenna_heights_m

    fitted_sections = _obstruction_sections(budget)
    far_sections = []
    for section in _deck_and_tunnel_sections(budget, scene.obstacles.terrain):
        gaps_m = np.abs(section.lower_z_m - np.interp(section.distances_m, distances_m, los_z_m))
        if gaps_m.min() < _NEAR_LOS_RAY_M:
            fitted_sections.append(section)
        else:
            far_sections.append(section)

    fitted_z_m = [road_z_m, los_z_m + fresnel_radius_m]
    for section in fitted_sections:
        fitted_z_m += [section.lower_z_m, section.upper_z_m]
    bottom_z_m, top_z_m = _view_limits_m(np.concatenate(fitted_z_m), has_ground=len(budget.ground_m) > 0)
    cross_sections = _clip_to_view(fitted_sections + far_sections, bottom_z_m, top_z_m)
    return SideView(distances_m, los_z_m, fresnel_radius_m, road_z_m, cross_sections, bottom_z_m, top_z_m)


def _ground_length_m(budget: LinkBudget) -> float:
    return math.dist(budget.tx_antenna[:2], budget.rx_antenna[:2])


def _view_limits_m(z_m: Floats, *, has_ground: bool) -> tuple[float, float]:
    """Return a bottom and a top that take in all the finite `z_m`, with some room. A flat world is drawn from 0."""
    finite_z_m = z_m[np.isfinite(z_m)]
    min_z_m = float(finite_z_m.min())
    span_m = max(float(finite_z_m.max()) - min_z_m, _MIN_VIEW_SPAN_M)
    is_flat = abs(min_z_m) < 1e-6 and not has_ground
    bottom_z_m = 0.0 if is_flat else min_z_m - 0.12 * span_m
    return bottom_z_m, min_z_m + 1.25 * span_m


def _clip_to_view(sections: list[CrossSection], bottom_z_m: float, top_z_m: float) -> list[CrossSection]:
    """Return the parts that are in view, in the order of drawing."""
    back_to_front = sorted(sections, key=lambda section: _KINDS_BACK_TO_FRONT.index(section.kind))
    return [
        CrossSection(kind, distances_m, lower_z_m.clip(bottom_z_m, top_z_m), upper_z_m.clip(bottom_z_m, top_z_m))
        for kind, distances_m, lower_z_m, upper_z_m in back_to_front
        if upper_z_m.max() > bottom_z_m and lower_z_m.min() < top_z_m
    ]


def _obstruction_sections(budget: LinkBudget) -> list[CrossSection]:
    """Return the budget's obstructions and the whole ground. The map's decks and tunnels are drawn from the map."""
    sections = []
    for obstruction in budget.obstructions:
        is_unmapped_tunnel = obstruction.kind == "tunnel" and not obstruction.id
        if obstruction.kind not in _KINDS_DRAWN_FROM_MAP or is_unmapped_tunnel:
            distances_m = np.array([obstruction.from_m, obstruction.to_m])
            lower_z_m, upper_z_m = np.full(2, obstruction.bottom_m), np.full(2, obstruction.height_m)
            sections.append(CrossSection(obstruction.kind, distances_m, lower_z_m, upper_z_m))
    point_count = len(budget.ground_m)
    if point_count:
        distances_m = np.linspace(0, _ground_length_m(budget), point_count)
        sections.append(CrossSection("ground", distances_m, np.full(point_count, -math.inf), np.array(budget.ground_m)))
    return sections


def _deck_and_tunnel_sections(budget: LinkBudget, terrain: Terrain) -> list[CrossSection]:
    """Return the pieces of decks and tunnels that the link crosses as seen from above, even if they do not block."""
    tx, rx = complex(*budget.tx_antenna[:2]), complex(*budget.rx_antenna[:2])
    length_m = _ground_length_m(budget)
    sections = []
    for fractions, road_z_m in zip(*_cross_strips(terrain.decks, tx, rx), strict=True):
        sections.append(CrossSection("deck", fractions * length_m, road_z_m - DECK_THICKNESS_M, road_z_m))
    for fractions, road_z_m in zip(*_cross_strips(terrain.tunnels, tx, rx), strict=True):
        sections.append(CrossSection("tunnel", fractions * length_m, road_z_m, road_z_m + MOUTH_HEIGHT_M))
    return sections


def _cross_strips(strips: Records, start: complex, end: complex) -> tuple[Floats, Floats]:
    """Clip the line from `start` to `end` against each STRIP's rectangle. A point (x, y) is given as x + iy.

    Both results have a row for each strip that the line crosses, and columns for where the line enters and leaves.
    The first result has the fractions of the line's length, and the second has the z of the strip's road.
    """
    strip_starts = strips["x0"] + 1j * strips["y0"]
    strip_vectors = strips["x1"] + 1j * strips["y1"] - strip_starts
    with np.errstate(divide="ignore", invalid="ignore"):
        # Dividing by a strip's vector gives coordinates in which the strip runs from 0 to 1 along the real axis.
        line_start = (start - strip_starts) / strip_vectors
        line_vector = (end - start) / strip_vectors
        half_width = strips["half_width_m"] / np.abs(strip_vectors)
        between_ends = _fractions_between(0, 1, line_start.real, line_vector.real)
        between_sides = _fractions_between(-half_width, half_width, line_start.imag, line_vector.imag)
    enters = np.maximum(between_ends[0], between_sides[0]).clip(0, 1)
    leaves = np.minimum(between_ends[1], between_sides[1]).clip(0, 1)
    is_crossed = enters < leaves
    fractions = np.column_stack([enters, leaves])[is_crossed]

    along_strip = line_start.real[is_crossed, None] + line_vector.real[is_crossed, None] * fractions
    crossed = strips[is_crossed]
    road_z_m = crossed["z0"][:, None] + (crossed["z1"] - crossed["z0"])[:, None] * along_strip
    return fractions, road_z_m


def _fractions_between(low: Floats | float, high: Floats | float, start: Floats, step: Floats) -> Floats:
    """Return two rows: the smallest and the largest f for which start + f · step lies between `low` and `high`."""
    return np.sort([(low - start) / step, (high - start) / step], axis=0)
