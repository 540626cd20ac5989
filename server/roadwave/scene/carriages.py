"""Splits a long vehicle, such as a tram, into straight carriages that follow its track.

A track is an array with rows of x, y, z and tunnel number, from the vehicle's front backwards. Carriage i reaches from
row i to row i + 1, and is in the tunnel of row i.
"""

import math

import numpy as np

from roadwave.base.arrays import Floats, Records
from roadwave.compiled.kernels import entry, kernel
from roadwave.scene.antennas import Mount
from roadwave.scene.ground import Ground, height_above_ground_m


def split_into_carriages(track: Floats, mount: Mount, ground: Ground, vehicle: Records, bounds: Floats) -> Records:
    """Returns a NODE_BOX record for each carriage, and moves the vehicle onto its track.

    `vehicle` is an array that holds only the vehicle's own NODE_BOX record. `bounds` is the vehicle's bounding box as
    (min x, min y, max x, max y). Both are changed in place.
    """
    carriages = vehicle.repeat(len(track) - 1)
    track = np.ascontiguousarray(track, np.float64)
    _follow_track(track, float(mount["forward_m"]), float(mount["left_m"]), ground, vehicle, carriages, bounds)
    return carriages


@entry
def _follow_track(
    track: Floats,
    antenna_forward_m: float,
    antenna_left_m: float,
    ground: Ground,
    vehicle: Records,
    carriages: Records,
    bounds: Floats,
) -> None:
    node_box = vehicle[0]
    length_m = _place_carriages(track, carriages)
    _, node_box.x, node_box.y, node_box.z_m = _point_on_track(track, carriages, length_m / 2)
    _place_antenna(track, carriages, length_m / 2 - antenna_forward_m, antenna_left_m, ground, vehicle)
    _fit_bounds(track, vehicle, bounds)


@kernel
def _place_carriages(track: Floats, carriages: Records) -> float:
    """Puts each carriage between its two points of the track, and returns the total length."""
    total_length_m = 0.0
    for i in range(len(carriages)):
        carriage = carriages[i]
        front, back = track[i], track[i + 1]
        dx, dy, dz = front[0] - back[0], front[1] - back[1], front[2] - back[2]
        length_m = math.hypot(dx, dy)
        carriage.x, carriage.y, carriage.z_m = front[0] - dx / 2, front[1] - dy / 2, front[2] - dz / 2
        carriage.ahead_x, carriage.ahead_y = dx / length_m, dy / length_m
        carriage.grade = dz / length_m
        carriage.half_length_m = length_m / 2
        carriage.tunnel = front[3]
        total_length_m += length_m
    return total_length_m


@kernel
def _point_on_track(track: Floats, carriages: Records, behind_front_m: float) -> tuple[int, float, float, float]:
    """The number of the carriage at a distance behind the vehicle's front, and the track's x, y and z there."""
    number = 0
    carriage_end_m = 2 * carriages[0].half_length_m
    while carriage_end_m < behind_front_m and number + 1 < len(carriages):
        number += 1
        carriage_end_m += 2 * carriages[number].half_length_m
    front, back = track[number], track[number + 1]
    from_back_m = carriage_end_m - behind_front_m
    length_m = 2 * carriages[number].half_length_m
    x = back[0] + (front[0] - back[0]) * from_back_m / length_m
    y = back[1] + (front[1] - back[1]) * from_back_m / length_m
    z_m = back[2] + (front[2] - back[2]) * from_back_m / length_m
    return number, x, y, z_m


@kernel
def _place_antenna(
    track: Floats, carriages: Records, behind_front_m: float, left_m: float, ground: Ground, vehicle: Records
) -> None:
    """Puts the antenna on its carriage. The vehicle takes its heading, grade and tunnel from that carriage."""
    node_box = vehicle[0]
    number, x, y, road_z_m = _point_on_track(track, carriages, behind_front_m)
    carriage = carriages[number]
    node_box.ahead_x, node_box.ahead_y = carriage.ahead_x, carriage.ahead_y
    node_box.grade = carriage.grade
    node_box.tunnel = carriage.tunnel
    node_box.antenna_x = x - left_m * carriage.ahead_y
    node_box.antenna_y = y + left_m * carriage.ahead_x
    node_box.antenna_z_m = road_z_m + node_box.antenna_height_m
    node_box.road_above_ground_m = height_above_ground_m(ground, node_box.antenna_x, node_box.antenna_y, road_z_m)


@kernel
def _fit_bounds(track: Floats, vehicle: Records, bounds: Floats) -> None:
    """Sets the bounding box so that it holds all the carriages and the antenna."""
    node_box = vehicle[0]
    for axis, antenna_coordinate in enumerate((node_box.antenna_x, node_box.antenna_y)):
        low = high = antenna_coordinate
        for point in track:
            low = min(low, point[axis])
            high = max(high, point[axis])
        bounds[axis] = low - node_box.half_width_m
        bounds[axis + 2] = high + node_box.half_width_m
