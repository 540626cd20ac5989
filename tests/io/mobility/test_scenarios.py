"""Nodes are where SUMO's own client sees them, and between its steps where they should be."""

import math

import numpy as np
import pytest
from pytest import approx

from roadwave import Simulation
from roadwave_client import LinkType, NodeKind, start_server
from tests.support.data import DATA, needs_data
from tests.support.road import BEGIN_S, END_S, LONG_ID
from tests.support.servers import PATIENCE_S, all_pairs, by_id, poses, refused, stock_traci, traci_poses


@pytest.mark.slow
@needs_data
@pytest.mark.parametrize(
    ("scenario", "times", "buildings", "has_persons"),
    [
        ("erlangen/erlangen.sumo.cfg", (0.1, 3.1, 60.0), 743, False),
        ("brunswick/osm.sumocfg", (1.0, 2.0, 15.0), 5566, True),
        ("bad-hersfeld/city.sumocfg", (0.1, 1.0, 5.0), 11290, False),
    ],
    ids=["erlangen", "brunswick", "bad-hersfeld"],
)
def test_a_real_scenario_is_served_as_it_is(scenario, times, buildings, has_persons, capsys):
    with stock_traci(DATA / scenario) as sumo, start_server(DATA / scenario, quiet=False) as client:
        for t in times:
            sumo.simulationStep(t)
            assert poses(client.nodes(t)) == traci_poses(sumo)
        nodes = client.nodes(t)
        packets = client.rx_power_batch(*all_pairs(nodes.id), t)
    assert (NodeKind.PERSON in nodes.kind) == has_persons
    assert np.isfinite(packets.rx_power_dbm).all()
    assert LinkType.NLOS_BUILDING in packets.link_type
    summary = capsys.readouterr().err.partition("Map: ")[2]
    # A few outlines are duplicates, or have no area.
    assert 0.99 * buildings <= int(summary.split()[0].replace(",", "")) <= buildings


def test_every_step_equals_traci(road_simulation, road_poses):
    assert {"parked", "twin", "person:twin", "person:rider", LONG_ID, "späť"} <= set().union(*road_poses.values())
    assert {t: poses(road_simulation.nodes(t)) for t in road_poses} == road_poses


def test_a_query_sees_the_latest_tick_at_or_before_its_time(road_simulation, road_poses):
    assert poses(road_simulation.nodes(103.999999999)) == road_poses[103]
    assert poses(road_simulation.nodes(103.9999999999)) == road_poses[104]


def test_persons_and_bicycles_are_nodes_that_do_not_obstruct(road_simulation):
    nodes = by_id(road_simulation.nodes(105), "kind", "obstructs", "antenna_height_m")
    assert nodes["person:twin"] == (NodeKind.PERSON, False, 1.5)
    assert nodes["twin"][:2] == (NodeKind.VEHICLE, False)
    assert nodes["parked"] == (NodeKind.VEHICLE, True, approx(1.5))
    assert nodes["blocker"] == (NodeKind.VEHICLE, True, approx(3.3))


def test_a_persons_antenna_stands_at_its_position(road_simulation, road_poses):
    antennas_m = road_simulation.explain("person:twin", "twin", 105).antennas_m
    assert antennas_m[0].tolist() == [*road_poses[105]["person:twin"][:2], 1.5]


def test_a_scenario_without_an_end_lasts_until_all_have_arrived(road, tmp_path):
    routes = tmp_path / "one.rou.xml"
    routes.write_text('<routes><vehicle id="one" depart="100"><route edges="ab"/></vehicle></routes>')
    with Simulation(road, sumo_arguments=["--end", "-1", "-r", routes], timeout_s=PATIENCE_S) as client:
        ticks = list(client.ticks())
        assert ticks[-1].left.tolist() == ["one"]
        with refused("OUT_OF_RANGE", "after the scenario's end"):
            client.nodes(ticks[-1].t + 1)


@pytest.fixture(scope="module")
def quarters(road):
    """The poses of the road at every quarter of a step."""
    with Simulation(road, settings={"tick_s": 0.25}, timeout_s=PATIENCE_S) as client:
        return {tick.t: poses(tick.nodes) for tick in client.ticks()}


def test_finer_ticks_include_sumos_own(quarters, road_poses):
    assert list(quarters) == np.arange(BEGIN_S, END_S + 0.1, 0.25).tolist()
    assert {t: quarters[t] for t in road_poses} == road_poses


def test_finer_ticks_lie_on_the_line_between_steps(quarters, road_poses):
    for t in range(101, 110):
        before, after = (np.array(road_poses[step]["early"][:2]) for step in (t, t + 1))
        assert quarters[t + 0.25]["early"][:2] == approx(0.75 * before + 0.25 * after, abs=1e-9)


def test_a_turn_through_north_goes_the_short_way_round(quarters, road_poses):
    angles = {t: road_poses[t]["early"][2] for t in range(101, 110)}
    (t,) = (t for t in range(101, 109) if angles[t] < 10 and angles[t + 1] > 350)
    for share in (0.25, 0.5, 0.75):
        assert quarters[t + share]["early"][2] == approx((angles[t] + share * (angles[t + 1] - 360 - angles[t])) % 360)


@pytest.mark.parametrize("node", ["stuck", "person:rider"])
def test_nothing_slides_along_a_teleport(quarters, road_poses, node):
    (t,) = (t for t in range(101, 120) if math.dist(road_poses[t][node][:2], road_poses[t + 1][node][:2]) > 50)
    assert [quarters[t + share][node] for share in (0.25, 0.5, 0.75)] == [road_poses[t][node]] * 3


def test_nodes_come_and_go_only_at_steps(quarters, road_poses):
    assert all(nodes.keys() == road_poses[int(t)].keys() for t, nodes in quarters.items())
