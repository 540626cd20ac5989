"""A scene: the nodes of one tick, placed among the fixed obstacles."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from roadwave.base.arrays import Flags, Floats, Indices, Keys, Records
from roadwave.compiled.kernels import entry
from roadwave.scene.antennas import AntennaMounting, FurtherAntennas, split_antenna_id
from roadwave.scene.node_ids import node_keys
from roadwave.scene.nodes import Nodes
from roadwave.scene.obstacles import Obstacles
from roadwave.scene.placing import index_traffic, road_surfaces


class Scene:
    """The nodes of one tick among the obstacles of a map.

    A scene numbers its nodes along a fixed Hilbert curve, and not in the order in which they were given. Thus it
    depends on two nodes alone which of them comes first. A link is always computed from its first node, and so the
    link is reciprocal to the last bit.

    A tick's scene has only the main antennas. `including` gives a second scene to a query that names a further antenna.
    There, each further antenna is a node that obstructs nothing, and that comes straight after its owner.
    """

    def __init__(
        self,
        obstacles: Obstacles,
        nodes: Nodes,
        mounting: AntennaMounting,
        t_ns: int = 0,
        further: FurtherAntennas | None = None,
    ) -> None:
        surfaces = road_surfaces(nodes, obstacles.terrain)
        roles = None if nodes.roles is None else nodes.final_roles()
        mounts = mounting.mounts(nodes)
        traffic, order = index_traffic(nodes.poses, node_keys(nodes.ids), mounts, surfaces, roles, further)

        self.obstacles = obstacles
        self.mounting = mounting
        self.t_ns = t_ns
        self.traffic = traffic
        self.nodes = nodes
        """The nodes in the order in which they were given. All other attributes are in the scene's order."""
        self.order = order
        """Node i of the scene is node `order[i]` of `nodes`, or is a further antenna of that node."""
        self.ids = list(map(nodes.ids.__getitem__, order))
        self.keys: Keys = traffic.node_boxes["key"]
        """The hash of each id."""
        self.has_further_antennas = further is not None
        if further is not None:
            self._name_further_antennas(further)

    def including(self, ids: Iterable[str]) -> "Scene":
        """This scene, or the scene with the further antennas if one of the ids may stand for such an antenna."""
        names = self.mounting.further_names
        if names and any(split_antenna_id(each)[1] in names for each in set(ids).difference(self.index)):
            return self.with_further_antennas()
        return self

    def with_further_antennas(self) -> "Scene":
        """The same scene, with a node for each further antenna. It is built when it is first needed."""
        return self if self.has_further_antennas else self._scene_with_further_antennas

    @cached_property
    def owners(self) -> Indices:
        """For each further antenna, the number of its owner. For any other node, its own number."""
        return np.asarray(np.arange(len(self.ids)) - self.traffic.node_boxes["steps_to_owner"], np.int32)

    @cached_property
    def is_further_antenna(self) -> Flags:
        return np.asarray(self.traffic.node_boxes["steps_to_owner"] > 0)

    @cached_property
    def index(self) -> dict[str, int]:
        """The number of each node, by its id."""
        return dict(zip(self.ids, range(len(self.ids)), strict=True))

    @cached_property
    def max_antenna_height_m(self) -> float:
        """The greatest height of any antenna above the ground."""
        return _max_antenna_height_m(self.traffic.node_boxes)

    @cached_property
    def antenna_positions_m(self) -> Floats:
        """A row of x, y and z for each node."""
        boxes = self.traffic.node_boxes
        return np.column_stack([boxes["antenna_x"], boxes["antenna_y"], boxes["antenna_z_m"]])

    @cached_property
    def motions(self) -> Floats:
        """A row for each node, with its odometer in m and its speed in m/s."""
        poses = self.nodes.poses
        return np.column_stack([poses["odometer_m"], poses["speed_m_s"]])[self.order]

    @cached_property
    def velocities_m_s(self) -> Floats:
        """A row of x, y and z for each node. A node moves along its course, and climbs with its road."""
        poses = self.nodes.poses
        slips_rad = poses["slip_rad"][self.order]
        courses_rad = np.radians(poses["angle_deg"][self.order]) + slips_rad
        if self.has_further_antennas and self.nodes.tracks:
            # On a vehicle that bends, a further antenna moves along its own carriage.
            node_boxes = self.traffic.node_boxes
            is_on_carriage = self.is_further_antenna & (node_boxes["first_box"][self.owners] >= len(node_boxes))
            courses_rad = np.where(
                is_on_carriage, np.arctan2(node_boxes["ahead_x"], node_boxes["ahead_y"]), courses_rad
            )
            slips_rad = np.where(is_on_carriage, 0.0, slips_rad)
        grades_along_course = self.traffic.node_boxes["grade"] * np.cos(slips_rad)
        directions = np.column_stack([np.sin(courses_rad), np.cos(courses_rad), grades_along_course])
        speeds_m_s = self.motions[:, 1]
        return np.asarray(directions * (speeds_m_s / np.linalg.norm(directions, axis=1))[:, None])

    @cached_property
    def _scene_with_further_antennas(self) -> "Scene":
        return Scene(self.obstacles, self.nodes, self.mounting, self.t_ns, self.mounting.further_antennas(self.nodes))

    def _name_further_antennas(self, further: FurtherAntennas) -> None:
        """Gives each further antenna its own id and its own key, in place of those of its owner."""
        places = np.flatnonzero(self.is_further_antenna)
        places = places[np.argsort(np.take(self.order, places), kind="stable")]
        for place, antenna_id in zip(places.tolist(), further.ids, strict=True):
            self.ids[place] = antenna_id
        self.keys = self.keys.copy()
        self.keys[places] = node_keys(further.ids)


@entry
def _max_antenna_height_m(node_boxes: Records) -> float:
    max_height_m = 0.0
    for node_box in node_boxes:
        max_height_m = max(max_height_m, node_box.antenna_height_m + max(node_box.road_above_ground_m, 0.0))
    return max_height_m
