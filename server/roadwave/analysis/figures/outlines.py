"""Vehicles, decks and tunnels seen from above, for the figures and the page alike."""

import numpy as np

from roadwave.base.arrays import Floats, Records
from roadwave.scene.scene import Traffic


def _rectangles(middles: np.ndarray, to_front: np.ndarray, to_left: np.ndarray) -> Floats:
    """The arguments are complex. The corners go round anticlockwise."""
    corners = middles[:, None] + np.outer(to_front, [1, -1, -1, 1]) + np.outer(to_left, [1, 1, -1, -1])
    return np.stack([corners.real, corners.imag], axis=2)


def strip_corners(strips: Records) -> Floats:
    """The x and y of each strip's four corners."""
    starts, ends = (strips[f"x{end}"] + 1j * strips[f"y{end}"] for end in "01")
    to_left = 1j * strips["half_width_m"] * np.exp(1j * np.angle(ends - starts))
    return _rectangles((starts + ends) / 2, (ends - starts) / 2, to_left)


def vehicle_corners(traffic: Traffic) -> Floats:
    """The same for each vehicle that obstructs, or for each of its carriages."""
    is_drawn = traffic.boxes["solid"].copy()
    is_drawn[: len(traffic.node_boxes)] &= traffic.node_boxes["first_box"] < len(traffic.node_boxes)
    boxes = traffic.boxes[is_drawn]
    ahead = boxes["ahead_x"] + 1j * boxes["ahead_y"]
    return _rectangles(boxes["x"] + 1j * boxes["y"], ahead * boxes["half_length_m"], 1j * ahead * boxes["half_width_m"])
