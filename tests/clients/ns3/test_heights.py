"""The module in real ns-3, on roads that are not at zero."""

import math

from pytest import approx

from roadwave_client import Client, start_server
from tests.clients.ns3.test_module import probe
from tests.support.servers import by_id, serving
from tests.support.straight import write_straight
from tests.support.valley import IN_THE_VALLEY


def places(events):
    return {name: [*map(float, numbers)] for _, name, *numbers in events["place"]}


def assert_powers_are_the_servers(events, server):
    assert len(events["link"]) > 10
    for t, tx, rx, _, power_dbm in events["link"]:
        assert float(power_dbm) == approx(server.rx_power(tx, rx, t).rx_power_dbm, abs=1e-9)


def test_a_followed_car_climbs_with_its_road(ns3, tmp_path):
    """The road rises by 5% from 200 m, and the car does 10 m/s."""
    car = '<vehicle id="car" route="r" type="t" depart="0" departPos="100" departSpeed="10"/>'
    routes = f'<vType id="t" maxSpeed="10" sigma="0" speedDev="0"/>{car}'
    scenario = write_straight(tmp_path, routes, (("0", "0", "200"), ("500", "0", "225"), ("1000", "0", "250")))
    with start_server(scenario) as server:
        events = probe(ns3, server, duration=4, survey=3.5, elevations=1, links=1)
        x, _, z, *velocity = places(events)["car"]
        assert (z, velocity) == (approx(200 + 0.05 * (x + 2.5) + 1.6, abs=0.02), approx([10, 0, 0.5], abs=0.02))
        assert places(events)["gantry"] == approx([0, 30, 226, 0, 0, 0])
        assert by_id(server.nodes(3), "z_m", "antenna_height_m")["gantry"] == (220, 6)
        assert_powers_are_the_servers(events, server)


def test_a_station_rises_to_the_ground_among_followed_nodes(ns3, tmp_path):
    steps = "".join(f'<timestep time="{t}"/>' for t in range(3))
    (tmp_path / "t.xml").write_text(f"<fcd-export>{steps}</fcd-export>")
    with serving(tmp_path / "t.xml", program=IN_THE_VALLEY) as server:
        assert places(probe(ns3, server, mast=1, survey=0.5))["mast"] == approx([-20, 150, 206, 0, 0, 0])


def test_a_pushed_z_is_a_height_above_the_ground(ns3):
    with serving(program=IN_THE_VALLEY) as server, Client(server.address) as client:
        events = probe(ns3, server, push=1, mast=1, links=1)
        nodes = by_id(client.nodes(0.5), "z_m", "antenna_height_m")
        assert sorted(nodes.values()) == [(200, approx(height_m)) for height_m in (1.6, 1.7, 4.1, 6)]
        assert_powers_are_the_servers(events, client)


def test_a_pushed_z_can_be_an_elevation(ns3):
    with serving(program=IN_THE_VALLEY) as server, Client(server.address) as client:
        events = probe(ns3, server, push=1, elevations=1, links=1, duration=2.05)
        assert by_id(client.nodes(2), "z_m", "antenna_height_m")["node1"] == approx((201, 1.7))
        assert client.rx_power("node1", "gantry", 2).distance_m == approx(math.hypot(30, 30, 226 - 202.7))
        assert_powers_are_the_servers(events, client)
