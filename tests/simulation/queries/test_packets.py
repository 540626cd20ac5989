"""Pushed ticks, stations, single packets and their explanations."""

import math

import numpy as np
import pytest
from pytest import approx

from roadwave import Simulation
from roadwave_client import LinkType, NodeKind, NodeRole, Nodes
from tests.support.servers import PATIENCE_S, all_pairs, by_id, refused

LIGHT_M_S = 299_792_458


def free_space_db(distance_m, frequency_hz=5.9e9):
    return 20 * math.log10(4 * math.pi * distance_m * frequency_hz / LIGHT_M_S)


def across(y):
    """Two cars that face north, with antennas at (0, y) and (100, y)."""
    return Nodes(["west", "east"], [0, 100], y + 2.5)


def with_lorry(obstructs=True):
    sizes = {"length_m": [5, 5, 12], "width_m": [1.8, 1.8, 2.5], "height_m": [1.5, 1.5, 4]}
    return Nodes(["west", "east", "lorry"], [0, 100, 30], [2.5, 2.5, 6], **sizes, obstructs=[True, True, obstructs])


def test_pushed_nodes_come_back_with_their_defaults(yard_simulation, t):
    kinds = [NodeKind.VEHICLE, NodeKind.PERSON, NodeKind.STATION]
    yard_simulation.push_tick(
        t, Nodes(["van", "Zoë", "mast"], 646000.125, 5493000.001, 45, 6, 2, 2.5, [np.nan, np.nan, 7], kinds)
    )
    shared = (646000.125, 5493000.001, 45, 6, 2, 2.5)
    assert by_id(yard_simulation.nodes(t)) == {
        "van": ("van", *shared, 2.6, NodeKind.VEHICLE, True, "", 0, 0, NodeRole.VEHICLE),
        "Zoë": ("Zoë", *shared, 1.5, NodeKind.PERSON, False, "", 0, 0, NodeRole.STREET_LEVEL),
        "mast": ("mast", *shared, 7, NodeKind.STATION, False, "", 0, 0, NodeRole.MAST),
    }


def test_a_pushed_tick_holds_until_the_next(yard_simulation, t):
    yard_simulation.push_tick(t, Nodes("a", 1, 0))
    yard_simulation.push_tick(t + 2, Nodes("a", 2, 0))
    assert [yard_simulation.nodes(t + later).x[0] for later in (0, 1.999, 2, 50)] == [1, 1, 2, 2]


def test_an_empty_tick_and_empty_requests_get_empty_answers(yard_simulation, t):
    yard_simulation.push_tick(t, Nodes([], [], []))
    assert len(yard_simulation.nodes(t)) == len(yard_simulation.link_table(t)) == 0
    assert (
        yard_simulation.rx_power_batch([], [], t).rx_power_dbm.size
        == yard_simulation.interference([]).signal_dbm.size
        == 0
    )
    assert yard_simulation.link_table(t).to_sparse().shape == (0, 0)


def test_a_link_runs_between_the_middles_of_the_roofs(yard_simulation, t):
    yard_simulation.push_tick(t, Nodes(["car", "bus"], [2, 40], [0, -6], [90, 180], [4, 12], 2, [1.5, 3.5]))
    packet, distance_m = yard_simulation.rx_power("car", "bus", t), math.hypot(40, 2)
    assert (packet.distance_m, packet.delay_s) == approx((distance_m, distance_m / LIGHT_M_S))
    assert (packet.link_type, packet.in_range) == (LinkType.LOS, True)


def test_transmit_power_adds_in_decibels_and_zero_is_not_unset(yard_simulation, t):
    yard_simulation.push_tick(t, across(0))
    usual, weak = (
        yard_simulation.rx_power("west", "east", t),
        yard_simulation.rx_power("west", "east", t, tx_power_dbm=0),
    )
    assert (usual.rx_power_dbm - weak.rx_power_dbm, usual.mean_power_dbm - weak.mean_power_dbm) == approx((23, 23))


def test_fading_holds_for_a_millisecond(yard_simulation, t):
    yard_simulation.push_tick(t, across(0))
    first, same, later = (yard_simulation.rx_power("west", "east", t + offset) for offset in (0, 0.000999, 0.001))
    assert first == same
    assert later.mean_power_dbm == first.mean_power_dbm
    assert later.rx_power_dbm != first.rx_power_dbm


def test_a_vehicle_can_be_pushed_as_no_obstacle(yard_simulation, t):
    yard_simulation.push_tick(t, with_lorry(obstructs=False))
    assert yard_simulation.rx_power("west", "east", t).link_type == LinkType.LOS


@pytest.mark.parametrize(
    "nodes",
    [
        pytest.param(Nodes([f"car{i}" for i in range(200)], 5, 5), id="200 cars on one spot"),
        pytest.param(Nodes(list("abc"), [50, 52, 200], 1000), id="inside a building"),
        pytest.param(Nodes(list("abc"), [0, 0, 50], [0, 4, 0], length_m=[4, 16, 4], height_m=[1, 4, 1]), id="in a bus"),
        pytest.param(Nodes(list("abc"), [0, 40, 100], 992.5), id="along a wall"),
        pytest.param(Nodes(list("ab"), [30, 50], [1002.5, 982.5]), id="through a corner"),
        pytest.param(Nodes(list("abc"), [0, 0, 9], 0, 0, 0, 0, 0, 0), id="points on the ground"),
    ],
)
def test_degenerate_scenes_have_finite_answers(yard_simulation, t, nodes):
    yard_simulation.push_tick(t, nodes)
    assert np.isfinite(yard_simulation.rx_power_batch(*all_pairs(nodes.id[:20]), t).rx_power_dbm).all()
    explanation = yard_simulation.explain(*nodes.id[:2], t)
    assert sum(explanation.terms_db.values()) == approx(explanation.packet.rx_power_dbm)


@pytest.mark.parametrize(
    ("nodes", "link_type", "obstacles"),
    [
        (across(0), LinkType.LOS, []),
        (across(1000), LinkType.NLOS_BUILDING, [("building", "house", 40, 60, None)]),
        (across(2000), LinkType.NLOS_FOLIAGE, [("foliage", "wood", 30, 40, None)]),
    ],
)
def test_an_explanation_places_obstacles_from_the_transmitter(yard_simulation, t, nodes, link_type, obstacles):
    yard_simulation.push_tick(t, nodes)
    there, back = yard_simulation.explain("west", "east", t), yard_simulation.explain("east", "west", t)
    assert there.packet.link_type == link_type
    assert there.obstacles == [approx(obstacle) for obstacle in obstacles]
    assert back.obstacles == [approx((kind, name, 100 - b, 100 - a, h)) for kind, name, a, b, h in obstacles]
    assert there.terms_db["free space"] == approx(-free_space_db(100))


def test_an_explanation_names_the_vehicle_in_the_way(yard_simulation, t):
    yard_simulation.push_tick(t, with_lorry())
    for ends, middle_m in ((("west", "east"), 30), (("east", "west"), 70)):
        (lorry,) = yard_simulation.explain(*ends, t).obstacles
        assert (lorry.kind, lorry.id, lorry.height_m) == ("vehicle", "lorry", 4)
        assert middle_m - 1.25 <= lorry.from_m <= lorry.to_m <= middle_m + 1.25


def test_an_explanation_gives_each_ray(yard_simulation, t):
    yard_simulation.push_tick(t, across(1000))
    (ray,) = (ray for ray in yard_simulation.explain("east", "west", t).rays if ray.kind == "wall")
    assert ray.obstacle_id == "terrace"
    assert ray.points_m == approx(np.array([(100, 1000, 1.6), (50, 1030, 1.6), (0, 1000, 1.6)]))
    assert ray.length_m == approx(math.hypot(100, 60))
    yard_simulation.push_tick(t + 1, across(0))
    direct, ground = yard_simulation.explain("west", "east", t + 1, tx_power_dbm=10).rays
    assert direct.power_dbm == approx(10 - free_space_db(100))
    assert ground.points_m[1] == approx([50, 0, 0])


def test_the_terms_of_every_kind_of_link_add_up(town_simulation):
    tx, rx = all_pairs(town_simulation.nodes(30).id)
    link_types = town_simulation.rx_power_batch(tx, rx, 30).link_type
    assert set(link_types) == set(LinkType)
    for link_type in LinkType:
        for i in np.random.default_rng(1).choice(np.flatnonzero(link_types == link_type), 25):
            explanation = town_simulation.explain(tx[i], rx[i], 30.01, tx_power_dbm=17)
            assert explanation.packet == town_simulation.rx_power(tx[i], rx[i], 30.01, tx_power_dbm=17)
            assert sum(explanation.terms_db.values()) == approx(explanation.packet.rx_power_dbm, abs=1e-9)
            assert bool(explanation.obstacles) == (link_type != LinkType.LOS)


def test_stations_and_settings_of_a_fresh_run(yard_map, tmp_path):
    config = tmp_path / "settings.toml"
    config.write_text(
        "frequency_hz = 7e8\ntx_power_dbm = 1\nantenna_gain_dbi = 3\n"
        '[[stations]]\nid = "filed"\nx = 0\ny = 0\nantenna_height_m = 6\n'
    )
    with Simulation(maps=yard_map, config=config, settings={"tx_power_dbm": 10}, timeout_s=PATIENCE_S) as client:
        with refused("FAILED_PRECONDITION", "no tick has been pushed"):
            client.nodes(0)
        client.push_tick(0, Nodes("car", 0, 50))
        client.push_tick(1, Nodes("car", 0, 60))
        assert client.link_table(0).pair_count == 1
        for _ in range(2):
            client.add_station("added", 30, 40, 6)
        with refused("INVALID_ARGUMENT", "already has that id"):
            client.add_station("added", 31, 40, 6)
        with refused("INVALID_ARGUMENT", "already has a station"):
            client.push_tick(2, Nodes("filed", 0, 0))

        assert client.link_table(0).pair_count == 3
        assert by_id(client.nodes(0), "kind", "x", "y", "antenna_height_m") == {
            "car": (NodeKind.VEHICLE, 0, 50, 1.6),
            "filed": (NodeKind.STATION, 0, 0, 6),
            "added": (NodeKind.STATION, 30, 40, 6),
        }
        direct = client.explain("filed", "added", 0).rays[0]
        assert direct.power_dbm == approx(10 + 2 * 3 - free_space_db(50, 7e8))
