"""The vehicles as boxes, and their names in the scene."""

import re
from collections.abc import Sequence

import numpy as np

from roadwave.analysis.sionna_scene.meshes import Triangles, quadrilaterals, sides_between, turned_over
from roadwave.base.arrays import Floats, Records
from roadwave.scene.roles import NodeRole
from roadwave.scene.scene import Scene
from roadwave.scene.traffic import NodeBox

# A box's corners as steps ahead and to the left, anticlockwise. The first corner is repeated.
_RING = np.array([(1, 1), (-1, 1), (-1, -1), (1, -1), (1, 1)])
# Mitsuba refuses a name with a full stop, and substitutes a variable for a word after a dollar sign.
_UNSAFE_CHARACTERS = re.compile(r"[^A-Za-z0-9_-]")


def boxes_of(scene: Scene, node: int) -> Records:
    """The NODE_BOX record of a vehicle's body, or those of its carriages."""
    node_box = scene.traffic.node_boxes[node]
    return scene.traffic.boxes[node_box["first_box"] : node_box["stop_box"]]


def body_triangles(boxes: Records) -> Triangles:
    return np.concatenate([_box_triangles(box) for box in boxes])


def _box_triangles(box: NodeBox) -> Triangles:
    """Only an aircraft has a floor. A floor on the road would let Sionna diffract at the vehicle's foot."""
    ahead = np.array([box["ahead_x"], box["ahead_y"], box["grade"]])
    left = np.array([-box["ahead_y"], box["ahead_x"], 0.0])
    centre_m = np.array([box["x"], box["y"], box["z_m"]])
    floor_m = centre_m + _RING @ np.array([ahead * box["half_length_m"], left * box["half_width_m"]])
    roof_m = floor_m + np.array([0, 0, box["height_m"]])
    faces = [sides_between(floor_m, roof_m), quadrilaterals(*roof_m[:4, None])]
    if box["role"] == NodeRole.AIRCRAFT.value:
        faces.append(turned_over(quadrilaterals(*floor_m[:4, None])))
    return np.concatenate(faces)


def is_in_body(point_m: Floats, boxes: Records) -> bool:
    """Whether a point lies inside one of the boxes, or on its surface."""
    east_m, north_m = point_m[0] - boxes["x"], point_m[1] - boxes["y"]
    ahead_m = east_m * boxes["ahead_x"] + north_m * boxes["ahead_y"]
    left_m = north_m * boxes["ahead_x"] - east_m * boxes["ahead_y"]
    above_floor_m = point_m[2] - boxes["z_m"] - boxes["grade"] * ahead_m
    outside_m = [
        abs(ahead_m) - boxes["half_length_m"],
        abs(left_m) - boxes["half_width_m"],
        above_floor_m - boxes["height_m"],
        -above_floor_m,
    ]
    return bool((np.max(outside_m, axis=0) < 1e-6).any())


def object_names(ids: Sequence[str]) -> list[str]:
    """A different name for each vehicle: `vehicle-` and the id, with an underscore for each character that is unsafe.

    An id that is safe keeps its name. A name that is already taken gets a number.
    """
    taken = {node_id for node_id in ids if not _UNSAFE_CHARACTERS.search(node_id)}
    last_numbers: dict[str, int] = {}
    names = []
    for node_id in ids:
        name = stem = _UNSAFE_CHARACTERS.sub("_", node_id)
        while name != node_id and name in taken:
            last_numbers[stem] = last_numbers.get(stem, 1) + 1
            name = f"{stem}-{last_numbers[stem]}"
        taken.add(name)
        names.append(f"vehicle-{name}")
    return names
