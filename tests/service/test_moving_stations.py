"""Stations that move, beside pushed ticks and beside a TraCI client's SUMO."""

import math

import pytest
import traci
from pytest import approx

from roadwave import Simulation
from roadwave_client import Nodes
from tests.support.servers import by_id, refused, relay

NOBODY = Nodes([], x=[], y=[])


@pytest.fixture
def field():
    with Simulation(model="free-space") as client:
        client.add_station("mast", 0, 0, 10)
        client.add_station("drone", 30, 0, 50)
        yield client


def test_each_tick_keeps_the_place_that_the_station_had(field):
    field.push_tick(0, NOBODY)
    for t in (1, 2, 3):
        field.move_station("drone", 30, 12 * t, 50)
        assert field.rx_power("mast", "drone", t).distance_m == approx(math.hypot(30, 12 * (t - 1), 40))
        field.push_tick(t, NOBODY)
    field.push_tick(4, NOBODY)
    field.add_station("drone", 30, 0, 50)
    distances_m = [field.rx_power("mast", "drone", t).distance_m for t in range(5)]
    assert distances_m == approx([math.hypot(30, y, 40) for y in (0, 12, 24, 36, 36)])
    assert [by_id(field.nodes(t), "speed_m_s")["drone"] for t in (2, 3, 4)] == [(12,), (12,), (0,)]
    assert sorted(field.link_table(3).ids) == ["drone", "mast"]


def test_a_bad_move_changes_nothing(field):
    with refused("NOT_FOUND", "no station 'kite' to move"):
        field.move_station("kite", 0, 0, 5)
    with refused("INVALID_ARGUMENT", "antenna_height_m is -5"):
        field.move_station("drone", 0, 0, -5)
    field.push_tick(0, NOBODY)
    assert by_id(field.nodes(0), "x") == {"mast": (0,), "drone": (30,)}


def test_it_moves_with_a_traci_clients_steps_and_not_in_a_run_that_steps_itself(demo_town):
    with relay(demo_town.scenario, forked=True) as server:
        sumo, client = traci.connect(server.port, host="127.0.0.1"), server.client
        client.add_station("drone", 0, 0, 50)
        for t in (1, 2):
            client.move_station("drone", 5 * t, 0, 50)
            sumo.simulationStep(float(t))
        assert [by_id(client.nodes(t), "x")["drone"] for t in (0, 1, 2)] == [(0,), (5,), (10,)]
        assert set(client.nodes(2).id) == {"drone", *sumo.vehicle.getIDList()} | {
            f"person:{name}" for name in sumo.person.getIDList()
        }
        sumo.close()
    with Simulation(demo_town.scenario) as client:
        client.add_station("drone", 0, 0, 50)
        with refused("FAILED_PRECONDITION", "only where a client makes the ticks"):
            client.move_station("drone", 5, 0, 50)
