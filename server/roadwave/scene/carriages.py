"""Lays a long vehicle along its track."""

from typing import Any

import numpy as np

from roadwave.base.arrays import Floats, Records
from roadwave.scene.ground import Ground


def couple(track: Floats, mount: Any, ground: Ground, body: Records, bounds: Floats) -> Records:
    """A BODY for each carriage. The vehicle's own, the only one in `body`, and its `bounds` are moved to fit."""
    steps = track[:-1, :3] - track[1:, :3]
    lengths_m = np.hypot(steps[:, 0], steps[:, 1])
    boxes = body.repeat(len(steps))
    boxes["x"], boxes["y"], boxes["z_m"] = (track[:-1, :3] - steps / 2).T
    boxes["ahead_x"], boxes["ahead_y"], boxes["grade"] = steps.T / lengths_m
    boxes["half_length_m"], boxes["tunnel"] = lengths_m / 2, track[:-1, 3]
    ends_m = lengths_m.cumsum()

    def at(behind_front_m: float) -> tuple[Any, list[float]]:
        i = min(int(ends_m.searchsorted(behind_front_m)), len(steps) - 1)
        return boxes[i], (track[i + 1, :3] + steps[i] * (ends_m[i] - behind_front_m) / lengths_m[i]).tolist()

    _, (body["x"], body["y"], body["z_m"]) = at(ends_m[-1] / 2)
    box, (x, y, road_m) = at(ends_m[-1] / 2 - mount["forward_m"])
    for name in ("ahead_x", "ahead_y", "grade", "tunnel"):
        body[name] = box[name]
    body["antenna_x"], body["antenna_y"] = x - mount["left_m"] * box["ahead_y"], y + mount["left_m"] * box["ahead_x"]
    body["antenna_z_m"] = road_m + body["antenna_height_m"]
    body["lift_m"] = road_m - ground.heights_m(body["antenna_x"], body["antenna_y"]) if ground.known else 0.0
    points = np.vstack([track[:, :2], [body["antenna_x"][0], body["antenna_y"][0]]])
    bounds[:] = *(points.min(axis=0) - body["half_width_m"]), *(points.max(axis=0) + body["half_width_m"])
    return boxes
