"""Tunnels that pass each other on different levels, and are joined somewhere else."""

import math

import numpy as np
import pytest
from pytest import approx

from tests.support.levels import asking, parked, road, write_roads


def bore(name, layer, *points):
    nodes, edge = road(name, *points)
    tags = f'<param key="tunnel" value="yes"/><param key="layer" value="{layer}"/>'
    return nodes, edge.removesuffix("/>") + f">{tags}</edge>"


def crossing(layers=(-1, -3), depths_m=(0, 0)):
    """An upper bore runs east and a lower bore south. Both are 600 m long, and cross at the origin in their middles."""
    (upper, lower), (upper_z, lower_z) = layers, [-depth_m for depth_m in depths_m]
    roads = [
        road("west", (-400, 0, upper_z), (-300, 0, upper_z)),
        bore("upper", upper, (-300, 0, upper_z), (200, 0, upper_z)),
        bore("upper_end", upper, (200, 0, upper_z), (300, 0, upper_z)),
        road("east", (300, 0, upper_z), (400, 0, upper_z)),
        road("north", (0, 400, lower_z), (0, 300, lower_z)),
        bore("lower_start", lower, (0, 300, lower_z), (0, 200, lower_z)),
        bore("lower", lower, (0, 200, lower_z), (0, -300, lower_z)),
        road("south", (0, -300, lower_z), (0, -400, lower_z)),
    ]
    link = bore("link", (upper + lower) // 2, (200, 0, upper_z), (200, 200, (upper_z + lower_z) / 2), (0, 200, lower_z))
    return [*roads, link]


def test_bores_on_different_layers_are_separate_though_a_third_joins_them(tmp_path):
    with asking(write_roads(tmp_path, crossing(), [parked("a", "upper", 296), parked("b", "lower", 190)])) as ask:
        # At 23 dBm, this is -147 dBm.
        assert ask("a", "b") == ("NLOSb", approx(170, abs=1), [("tunnel", "upper"), ("tunnel", "lower")])


@pytest.mark.parametrize(("layers", "depths_m"), [((-1, -3), (0, 0)), ((-1, -2), (0, 0)), ((-1, -1), (0, 8))])
def test_no_link_leaks_from_one_bore_into_the_other(tmp_path, layers, depths_m):
    vehicles = [parked("at", "upper", 302), parked("before", "upper", 250), parked("after", "upper", 350)]
    lower = {f"lower{front_m}": ("lower", front_m) for front_m in (12, 150, 206, 300)} | {"outside": ("south", 50)}
    vehicles += [parked(name, edge, front_m, "lorry") for name, (edge, front_m) in lower.items()]
    with asking(write_roads(tmp_path, crossing(layers, depths_m), vehicles)) as ask:
        assert all(ask(upper, name)[1] > 150 for upper in ("at", "before") for name in lower)
        assert ask("before", "after")[::2] == ("NLOSv", [("vehicle", "at")])
        assert ask("lower150", "lower300")[::2] == ("NLOSv", [("vehicle", "lower206")])


def test_a_corner_costs_the_same_whether_or_not_the_layer_changes_there(tmp_path):
    vehicles = [parked("upper", "upper", 492), parked("sets_out", "link", 4)]
    vehicles += [parked("arrives", "link", 398), parked("lower", "lower", 6)]
    losses_db = []
    for layers in ((-1, -3), (-1, -1)):
        with asking(write_roads(tmp_path, crossing(layers), vehicles)) as ask:
            losses_db.append([ask("upper", "sets_out")[1], ask("arrives", "lower")[1]])
    assert losses_db[0] == approx(losses_db[1], abs=0.01)


def test_a_straight_tunnel_whose_layer_changes_stays_one_tunnel(tmp_path):
    roads = [bore(str(i), layer, (100 * i, 0), (100 * i + 100, 0)) for i, layer in enumerate((-1, -2, -3, -1))]
    vehicles = [parked("a", "0", 50), parked("lorry", "1", 50, "lorry"), parked("b", "3", 50)]
    with asking(write_roads(tmp_path, roads, vehicles)) as ask:
        assert ask("a", "b")[::2] == ("NLOSv", [("vehicle", "lorry")])
        assert len(ask.loaded.map.obstacles.terrain.tunnel_names) == 1


def test_a_ramp_that_loops_under_its_main_bore_is_open_at_the_fork_alone(tmp_path):
    def roads(ramp_layer):
        return [
            road("open", (-200, 0), (-100, 0)),
            bore("trunk", -1, (-100, 0), (0, 0)),
            bore("main", -1, (0, 0), (500, 0)),
            bore("ramp", ramp_layer, (0, 0), (300, -100), (300, 200)),
        ]

    vehicles = [parked("outside", "open", 50), parked("forks", "ramp", 2), parked("over", "main", 290)]
    vehicles += [parked("under", "ramp", 416)]
    with asking(write_roads(tmp_path, roads(-1), vehicles)) as ask:
        _, loss_in_one_tunnel_db, _ = ask("outside", "forks")
    with asking(write_roads(tmp_path, roads(-2), vehicles)) as ask:
        assert ask("outside", "forks")[1] == approx(loss_in_one_tunnel_db, abs=0.01)
        assert ask("over", "under")[1] > 150
        assert ask("outside", "under")[0] == "NLOSb"


def test_the_turns_of_a_spiral_are_separate(tmp_path):
    radius_m = 100
    angles = np.linspace(0, 2.5 * math.pi, 91)
    points = np.column_stack([radius_m * np.cos(angles), radius_m * np.sin(angles), 100 + 3 * angles]).tolist()
    # Straight lines lead in and out, since netconvert cuts an edge back where it passes its own junction.
    points = [(radius_m, -200, 100), *points, (-200, radius_m, points[-1][2])]
    turn_m = 2 * math.pi * radius_m
    fronts_m = {"low": 250, "high": 250 + turn_m} | {str(i): 300 + 30 * i for i in range(18)}
    vehicles = [parked(name, "spiral", front_m) for name, front_m in fronts_m.items()]
    with asking(write_roads(tmp_path, [bore("spiral", -1, *points)], vehicles)) as ask:
        assert ask("low", "high")[1] > 150
        assert {ask(str(i), str(i + 1))[0] for i in range(17)} == {"LOS"}
