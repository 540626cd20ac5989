"""The outlines of obstacles as seen from above, for both the figures and the live page.

A complex number x + iy stands for a point or a vector here. Multiplying by i turns a vector to the left.
"""

from collections.abc import Sequence

import numpy as np
import shapely

from roadwave.base.arrays import Floats, Records
from roadwave.scene.obstacles import Outline
from roadwave.scene.traffic import Traffic


def oriented_rings(outlines: Sequence[Outline]) -> np.ndarray:
    """Return the Shapely rings of buildings or foliage. Holes turn the other way, so a fill leaves them empty."""
    shapes = np.array([outline.shape for outline in outlines], object)
    return shapely.get_rings(shapely.get_parts(shapely.orient_polygons(shapes)))


def strip_corners(strips: Records) -> Floats:
    """Return the x and y of the four corners of each STRIP, which is a straight piece of a deck or a tunnel."""
    starts = strips["x0"] + 1j * strips["y0"]
    ends = strips["x1"] + 1j * strips["y1"]
    to_left = 1j * strips["half_width_m"] * np.exp(1j * np.angle(ends - starts))
    return _rectangle_corners(centres=(starts + ends) / 2, to_front=(ends - starts) / 2, to_left=to_left)


def vehicle_corners(traffic: Traffic) -> Floats:
    """Return the x and y of the four corners of each vehicle that obstructs, or of each carriage if it bends."""
    # The boxes of the carriages come after the boxes of the nodes, and replace the box of their vehicle.
    node_count = len(traffic.node_boxes)
    has_carriages = traffic.node_boxes["first_box"] >= node_count
    is_drawn = traffic.boxes["solid"].copy()
    is_drawn[:node_count] &= ~has_carriages
    boxes = traffic.boxes[is_drawn]
    headings = boxes["ahead_x"] + 1j * boxes["ahead_y"]
    return _rectangle_corners(
        centres=boxes["x"] + 1j * boxes["y"],
        to_front=headings * boxes["half_length_m"],
        to_left=1j * headings * boxes["half_width_m"],
    )


def _rectangle_corners(centres: np.ndarray, to_front: np.ndarray, to_left: np.ndarray) -> Floats:
    """Return an array with the axes rectangle, corner and coordinate. The corners go round anticlockwise."""
    corners = centres[:, None] + np.outer(to_front, [1, -1, -1, 1]) + np.outer(to_left, [1, 1, -1, -1])
    return np.stack([corners.real, corners.imag], axis=2)
