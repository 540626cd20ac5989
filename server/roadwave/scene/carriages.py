"""Lays a long vehicle along its track."""

import math
from typing import Any

import numpy as np

from roadwave.base.arrays import Floats, Records
from roadwave.compiled.kernels import entry, kernel
from roadwave.scene.ground import Ground, ground_height_m


def couple(track: Floats, mount: Any, ground: Ground, node_box: Records, bounds: Floats) -> Records:
    """A NODE_BOX for each carriage. The vehicle's own, the only one in `node_box`, and its `bounds` are moved to fit."""
    boxes = node_box.repeat(len(track) - 1)
    track = np.ascontiguousarray(track, np.float64)
    _lay_carriages(track, float(mount["forward_m"]), float(mount["left_m"]), ground, node_box, boxes, bounds)
    return boxes


@kernel
def _place_at(track: Floats, boxes: Records, behind_front_m: float) -> tuple[int, float, float, float]:
    """A carriage's number, and x, y and z there."""
    i, end_m = 0, 2 * boxes[0].half_length_m
    while end_m < behind_front_m and i + 1 < len(boxes):
        i += 1
        end_m += 2 * boxes[i].half_length_m
    front, back, ahead_m, length_m = track[i], track[i + 1], end_m - behind_front_m, 2 * boxes[i].half_length_m
    x, y = back[0] + (front[0] - back[0]) * ahead_m / length_m, back[1] + (front[1] - back[1]) * ahead_m / length_m
    return i, x, y, back[2] + (front[2] - back[2]) * ahead_m / length_m


@entry
def _lay_carriages(
    track: Floats, forward_m: float, left_m: float, ground: Ground, node_boxes: Records, boxes: Records, bounds: Floats
) -> None:
    node_box, whole_m = node_boxes[0], 0.0
    for i in range(len(boxes)):
        box, front, back = boxes[i], track[i], track[i + 1]
        x, y, z = front[0] - back[0], front[1] - back[1], front[2] - back[2]
        length_m = math.hypot(x, y)
        box.x, box.y, box.z_m = front[0] - x / 2, front[1] - y / 2, front[2] - z / 2
        box.ahead_x, box.ahead_y, box.grade = x / length_m, y / length_m, z / length_m
        box.half_length_m, box.tunnel = length_m / 2, front[3]
        whole_m += length_m

    _, node_box.x, node_box.y, node_box.z_m = _place_at(track, boxes, whole_m / 2)
    number, x, y, road_m = _place_at(track, boxes, whole_m / 2 - forward_m)
    box = boxes[number]
    node_box.ahead_x, node_box.ahead_y, node_box.grade, node_box.tunnel = (
        box.ahead_x,
        box.ahead_y,
        box.grade,
        box.tunnel,
    )
    node_box.antenna_x, node_box.antenna_y = x - left_m * box.ahead_y, y + left_m * box.ahead_x
    node_box.antenna_z_m = road_m + node_box.antenna_height_m
    node_box.lift_m = road_m - ground_height_m(ground, node_box.antenna_x, node_box.antenna_y) if ground.known else 0.0
    for axis, antenna in enumerate((node_box.antenna_x, node_box.antenna_y)):
        low = high = antenna
        for point in track:
            low, high = min(low, point[axis]), max(high, point[axis])
        bounds[axis], bounds[axis + 2] = low - node_box.half_width_m, high + node_box.half_width_m
