"""A link seen from the side, for the figure and the page alike."""

import math
from typing import NamedTuple

import numpy as np

from roadwave.base.arrays import Floats, Records
from roadwave.scene.scene import Scene
from roadwave.scene.terrain import DECK_THICKNESS_M, MOUTH_HEIGHT_M, Terrain
from roadwave.simulation.queries.explain import LinkBudget

# Decks and tunnels further above or below the sight line are left out, unless they are in the view anyway.
_NEAR_M = 12.0
_BACK_TO_FRONT = ("foliage", "building", "ground", "tunnel", "deck", "vehicle")


class Shape(NamedTuple):
    """What lies between two lines of z. `kind` is an `Obstruction`'s."""

    kind: str
    along_m: Floats
    lower_m: Floats
    upper_m: Floats


class Profile(NamedTuple):
    """Along the ground from the transmitter: the sight line's z, and the first Fresnel zone's radius.

    `roads_m` are the z under the two antennas. The `shapes` are in the order of drawing, and cut to the view, which
    is from `bottom_m` to `top_m`.
    """

    along_m: Floats
    line_m: Floats
    radius_m: Floats
    roads_m: Floats
    shapes: list[Shape]
    bottom_m: float
    top_m: float


def profile_of(account: LinkBudget, scene: Scene, ends: tuple[str, str], wavelength_m: float) -> Profile:
    shares, length_m = np.linspace(0, 1, 81), math.dist(account.tx_antenna[:2], account.rx_antenna[:2])
    along_m = shares * length_m
    line_m = account.tx_antenna[2] + shares * (account.rx_antenna[2] - account.tx_antenna[2])
    radius_m = np.sqrt(wavelength_m * length_m * shares * (1 - shares))
    roads_m = line_m[[0, -1]] - scene.traffic.node_boxes["antenna_height_m"][[scene.index[end] for end in ends]]

    shapes = _obstacles(account)
    roadways = _roadways(account, scene.obstacles.terrain, length_m)
    shapes += [way for way in roadways if np.abs(way.lower_m - np.interp(way.along_m, along_m, line_m)).min() < _NEAR_M]
    z_m = np.concatenate([roads_m, line_m + radius_m, *(edge for s in shapes for edge in (s.lower_m, s.upper_m))])
    bottom_m, top_m = _view_m(z_m[np.isfinite(z_m)], len(account.ground_m) > 0)
    shapes += [way for way in roadways if not any(way is shape for shape in shapes)]
    shown = [
        Shape(kind, along, lower.clip(bottom_m, top_m), upper.clip(bottom_m, top_m))
        for kind, along, lower, upper in sorted(shapes, key=lambda shape: _BACK_TO_FRONT.index(shape.kind))
        if upper.max() > bottom_m and lower.min() < top_m
    ]
    return Profile(along_m, line_m, radius_m, roads_m, shown, bottom_m, top_m)


def _view_m(z_m: Floats, has_ground: bool) -> tuple[float, float]:
    """A flat world is drawn from 0, and any other with some room under its lowest point."""
    low_m = float(z_m.min())
    span_m = max(float(z_m.max()) - low_m, 3.0)
    is_flat = abs(low_m) < 1e-6 and not has_ground
    return 0.0 if is_flat else low_m - 0.12 * span_m, low_m + 1.25 * span_m


def _obstacles(account: LinkBudget) -> list[Shape]:
    """The whole ground, and what the account names, but for what `_roadways` draws in full."""
    shapes = [
        Shape(o.kind, np.array([o.from_m, o.to_m]), np.full(2, o.bottom_m), np.full(2, o.height_m))
        for o in account.obstructions
        if o.kind not in ("ground", "deck", "tunnel") or (o.kind == "tunnel" and not o.id)
    ]
    if count := len(account.ground_m):
        along_m = np.linspace(0, math.dist(account.tx_antenna[:2], account.rx_antenna[:2]), count)
        shapes.append(Shape("ground", along_m, np.full(count, -math.inf), np.array(account.ground_m)))
    return shapes


def _roadways(account: LinkBudget, terrain: Terrain, length_m: float) -> list[Shape]:
    """The pieces of decks and tunnels that lie on the line as seen from above, whether they block it or not."""
    start, end = complex(*account.tx_antenna[:2]), complex(*account.rx_antenna[:2])
    return [
        Shape(kind, shares * length_m, road_m - under_m, road_m + over_m)
        for kind, strips, under_m, over_m in (
            ("deck", terrain.decks, DECK_THICKNESS_M, 0.0),
            ("tunnel", terrain.tunnels, 0.0, MOUTH_HEIGHT_M),
        )
        for shares, road_m in zip(*_cut(strips, start, end), strict=True)
    ]


def _cut(strips: Records, start: complex, end: complex) -> tuple[Floats, Floats]:
    """For each strip that the line crosses: the line's shares where it enters and leaves, and the road there."""
    origins = strips["x0"] + 1j * strips["y0"]
    axes = strips["x1"] + 1j * strips["y1"] - origins
    with np.errstate(divide="ignore", invalid="ignore"):
        # In a strip's own frame it runs from 0 to 1 along the real axis.
        first, step, half = (start - origins) / axes, (end - start) / axes, strips["half_width_m"] / np.abs(axes)
        lengthways = np.sort([-first.real / step.real, (1 - first.real) / step.real], axis=0)
        sideways = np.sort([(-half - first.imag) / step.imag, (half - first.imag) / step.imag], axis=0)
    shares = np.column_stack([np.maximum(lengthways[0], sideways[0]), np.minimum(lengthways[1], sideways[1])])
    shares = shares.clip(0, 1)
    met = shares[:, 0] < shares[:, 1]
    ahead = first.real[met, None] + step.real[met, None] * shares[met]
    return shares[met], strips["z0"][met, None] + (strips["z1"] - strips["z0"])[met, None] * ahead
