"""The nodes of one tick in the form that kernels read: a box with an antenna for each node, and the boxes' R-trees."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from roadwave.base.arrays import Records, record
from roadwave.compiled.kernels import kernel, non_negative
from roadwave.scene.geometry.packing import RTree

# A node as kernels see it: a box with an antenna. The box of a person or a station has no length and no width.
# A ray reads the first fields of every vehicle that it passes. They come first so that they share a cache line.
NODE_BOX = record(
    # Whether the node is a vehicle that can obstruct links.
    obstructs="?",
    # Whether the node obstructs, and its outline also has an area.
    solid="?",
    # The value of a FormulaSet.
    formula_set="u1",
    # Whether the antenna is at the default height just above the roof, as in a MOUNT record.
    on_roof="?",
    # The number of the node's tunnel, or 0.
    tunnel="i4",
    # The node's shape is `Traffic.boxes[first_box:stop_box]`. That is this record itself, or the node's carriages.
    first_box="i4",
    stop_box="i4",
    # The centre of the outline.
    x="f8",
    y="f8",
    # The unit vector of the heading.
    ahead_x="f8",
    ahead_y="f8",
    half_length_m="f8",
    half_width_m="f8",
    # The height of the roof above the road.
    height_m="f8",
    # The z of the road at the centre.
    z_m="f8",
    # The road's rise for each metre ahead.
    grade="f4",
    # The height of the road above the ground, at the antenna. It is negative if the road lies under the ground.
    road_above_ground_m="f4",
    # The position of the antenna.
    antenna_x="f8",
    antenna_y="f8",
    antenna_z_m="f8",
    # The height of the antenna above the road. An aircraft has no road, so its antenna's height is above the ground.
    antenna_height_m="f8",
    # How far the node has travelled, as in a POSE record.
    summed_displacement_m="f8",
    # The hash of the node's id. A further antenna has its owner's hash here, and so shares its owner's shadowing.
    key="u8",
    # The number of the node's antenna, as in a MOUNT record.
    antenna="i4",
    # The value of a NodeRole.
    role="u1",
    # Whether the node's kind is that of a station.
    station="?",
    # The further antennas of a node follow that node's record, and count from 1 here. A node itself has 0.
    steps_to_owner="u2",
)
NodeBox: TypeAlias = Any  # One NODE_BOX record.


class Traffic(NamedTuple):
    """The nodes of one tick in the form that kernels read."""

    node_boxes: Records
    """A NODE_BOX record for each node."""
    tree: RTree
    """An R-tree of all nodes. Its leaves hold consecutive nodes, and a search finds the nodes in ascending order."""
    boxes: Records
    """The records of `node_boxes`, followed by a NODE_BOX record for each carriage of the vehicles that bend."""
    obstructing: RTree
    """Like `tree`, but without the nodes that cannot obstruct, such as persons."""


@kernel
def owner_of(traffic: Traffic, node: int) -> int:
    """The node whose body carries the antenna of `node`. That is `node` itself, unless it is a further antenna."""
    return int(np.int64(node) - np.int64(traffic.node_boxes[non_negative(node)].steps_to_owner))
