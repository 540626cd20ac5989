"""Making nodes from centres and yaw angles, and joining them."""

import math

import numpy as np
import pytest
from pytest import approx

from roadwave import Channel, NodeKind, Nodes


def test_the_front_bumper_lies_half_a_length_ahead_of_the_centre():
    nodes = Nodes.from_centres(list("enws"), 10.0, 20.0, yaw_deg=[0, 90, 180, -90], length_m=4.0)
    assert nodes.angle_deg.tolist() == [90, 0, 270, 180]
    assert nodes.x == approx([12, 10, 8, 10])
    assert nodes.y == approx([20, 22, 20, 18])


def test_the_antennas_are_at_the_centres_for_every_kind_of_node():
    random = np.random.default_rng(0)
    centres_m = random.uniform(0, 100, (3, 2))
    nodes = Nodes.from_centres(
        [1, 2, 3], *centres_m.T, yaw_rad=random.uniform(-7, 7, 3), kind=list(NodeKind), antenna_height_m=2.0
    )
    assert Channel().links(nodes).antennas_m[:, :2] == approx(centres_m)


@pytest.mark.parametrize("heading", [{}, {"yaw_rad": math.pi, "yaw_deg": 180}, {"yaw_deg": 0, "angle_deg": 0}])
def test_the_heading_is_given_exactly_once(heading):
    with pytest.raises(TypeError, match="either as yaw_rad or as yaw_deg"):
        Nodes.from_centres("a", 0.0, 0.0, **heading)


def test_degrees_in_the_place_of_radians_draw_a_warning():
    with pytest.warns(UserWarning, match="use yaw_deg"):
        Nodes.from_centres("a", 0.0, 0.0, yaw_rad=90)


def test_a_batch_of_ticks_is_refused():
    with pytest.raises(ValueError, match="one tick"):
        Nodes([["a", "b"], ["a", "b"]], 0.0, 0.0)


def test_nodes_are_joined_without_cutting_an_id():
    nodes = Nodes("a", 1.0, 2.0) + Nodes(["longer", "b"], 3.0, 4.0, type="bus")
    assert (nodes.id.tolist(), nodes.type.tolist()) == (["a", "longer", "b"], ["", "bus", "bus"])
