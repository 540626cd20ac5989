"""Where a scene puts the further antennas."""

import math
from dataclasses import replace

import numpy as np
import pytest

from roadwave.scene.antennas import AntennaMounting, AntennaRule
from roadwave.scene.nodes import Kind, Nodes, poses_of, road_elevations_at
from roadwave.scene.obstacles import Obstacles
from roadwave.scene.scene import Scene
from roadwave.scene.terrain import MOUTH, Terrain

LEFT = AntennaRule(["*"], (), behind_front_m=1.0, left_m=1.5, height_m=2.0, name="left")
REAR = AntennaRule(["*"], (), behind_front_m=19.0, name="rear")


def lorry(x=0.0, y=0.0, angle_deg=90.0, antenna_height_m=math.nan):
    """It is 20 m long and 4 m high, and drives at 10 m/s."""
    return Nodes(["lorry"], poses_of([(x, y, angle_deg, 20, 2.5, 4, antenna_height_m, Kind.VEHICLE, True, 10)]))


def scene_of(nodes, *rules, obstacles=None):
    return Scene(obstacles or Obstacles(), nodes, AntennaMounting(rules=rules)).with_further_antennas()


def position_m(scene, antenna_id):
    return scene.traffic.node_boxes[["antenna_x", "antenna_y", "antenna_z_m"]][scene.index[antenna_id]].tolist()


def test_an_antenna_turns_and_leans_with_its_vehicle():
    nodes = replace(lorry(100, 50), road_elevations=road_elevations_at(np.array([30.0]), grade=0.125))
    scene = scene_of(nodes, REAR, LEFT)
    assert scene.ids == ["lorry", "lorry/left", "lorry/rear"]
    assert position_m(scene, "lorry/left") == pytest.approx((99, 51.5, 30 - 1 / 8 + 2))
    assert position_m(scene, "lorry/rear") == pytest.approx((81, 50, 30 - 19 / 8 + 4.1))
    assert scene.velocities_m_s == pytest.approx(np.tile([80, 0, 10], (3, 1)) / math.sqrt(65))


def test_an_antenna_without_a_height_is_as_high_as_the_main_antenna():
    scene = scene_of(lorry(antenna_height_m=3.0), LEFT, REAR)
    assert [position_m(scene, each)[2] for each in scene.ids] == [3, 2, 3]
    scene = scene_of(lorry(), REAR, AntennaRule(["*"], (), above_roof_m=1.0))
    assert [position_m(scene, each)[2] for each in scene.ids] == [5, 5]


def test_an_antenna_on_a_vehicle_that_bends_sits_on_its_carriage_and_moves_with_it():
    # The front half heads east. The rear half still heads north.
    track = np.array([(10, 0, 0, 0), (0, 0, 0, 0), (0, -10, 0, 0)], float)
    scene = scene_of(replace(lorry(10, 0, 45), tracks={"lorry": track}), LEFT, REAR)
    assert position_m(scene, "lorry/left") == pytest.approx((9, 1.5, 2))
    assert position_m(scene, "lorry/rear") == pytest.approx((0, -9, 4.1))
    assert scene.velocities_m_s[1:] == pytest.approx(np.array([(10, 0, 0), (0, 10, 0)]))
    assert scene.traffic.node_boxes[["first_box", "stop_box"]][0].tolist() == (3, 5)


@pytest.mark.parametrize(
    ("front_x", "angle_deg", "main_tunnel", "tunnels"),
    [(5, 90, 0, [0, 1, 0]), (15, 90, 1, [1, 1, 0]), (25, 90, 1, [1, 1, 1]), (-5, 270, 1, [1, 0, 1])],
)
def test_each_antenna_passes_the_mouth_of_a_tunnel_by_itself(front_x, angle_deg, main_tunnel, tunnels):
    # The tunnel begins at x = 0 and runs east.
    obstacles = Obstacles(terrain=Terrain(mouths=np.array([(0, 0, 0, -1, 0, 4, 1)], MOUTH)))
    elevations = road_elevations_at(np.zeros(1), grade=0.0)
    elevations["tunnel"] = main_tunnel
    scene = scene_of(replace(lorry(front_x, 0, angle_deg), road_elevations=elevations), LEFT, REAR, obstacles=obstacles)
    assert scene.traffic.node_boxes["tunnel"].tolist() == tunnels


def test_the_first_matching_rule_of_each_name_holds():
    poses = np.concatenate([lorry(x).poses for x in (0, 100, 200)])
    nodes = Nodes(["bus", "van", "car"], poses, ["bus", "van", "car"])
    rules = LEFT._replace(types=["bus"], height_m=3.0), LEFT._replace(types=["bus", "van"])
    scene = scene_of(nodes, *rules)
    heights_m = {each: position_m(scene, each)[2] for each in scene.ids}
    assert heights_m == {"bus": 4.1, "van": 4.1, "car": 4.1, "bus/left": 3, "van/left": 2}


def test_only_a_query_that_names_a_further_antenna_gets_the_second_scene():
    scene = Scene(Obstacles(), lorry(), AntennaMounting(rules=[LEFT]))
    assert scene.including(["lorry", "gone", "lorry/other"]) is scene
    assert scene.including(["lorry/left"]) is scene.including(["lorry", "lorry/left"]) is not scene


def test_a_scene_may_have_no_nodes_or_no_further_antennas():
    assert scene_of(Nodes.none(), LEFT).ids == []
    assert scene_of(lorry()).ids == ["lorry"]
