"""Speeds from SUMO, from traces and from pushed ticks."""

import math

import pytest
from pytest import approx

from roadwave import Simulation
from roadwave_client import Nodes
from tests.support.road import BEGIN_S, END_S
from tests.support.servers import by_id, refused, stock_traci


def speeds(nodes):
    return {name: speed_m_s for name, (speed_m_s,) in by_id(nodes, "speed_m_s").items()}


def test_they_are_tracis_in_nodes_and_in_streams(road, road_simulation):
    with stock_traci(road) as sumo, road_simulation.ticks(BEGIN_S) as ticks:
        for t, tick in zip(range(BEGIN_S, END_S), ticks, strict=False):
            domains = ("", sumo.vehicle), ("person:", sumo.person)
            expected = {prefix + name: d.getSpeed(name) for prefix, d in domains for name in d.getIDList()}
            assert speeds(road_simulation.nodes(t)) == speeds(tick.nodes) == expected
            sumo.simulationStep()


def test_a_push_without_one_has_that_of_the_last_move(yard_simulation, t):
    for step, x in enumerate((0, 3, 2, 2, 1e6)):
        yard_simulation.push_tick(t + step / 2, Nodes(["free", "told"], x, [0, 9], 90, speed_m_s=[math.nan, 7]))
    assert [speeds(yard_simulation.nodes(t + step / 2)) for step in range(5)] == [
        {"free": v, "told": 7} for v in (0, 6, -2, 0, 0)
    ]
    with refused("INVALID_ARGUMENT", "'a': speed_m_s is inf"):
        yard_simulation.push_tick(t + 9, Nodes("a", 0, 0, speed_m_s=math.inf))


@pytest.mark.parametrize(("written", "expected"), [(True, [4, 5, 6, 7]), (False, [0, 5, 5, 7])])
def test_a_trace_gives_them_or_its_moves_do_and_ticks_lie_between(tmp_path, written, expected):
    steps = "".join(
        f'<timestep time="{t}"><vehicle id="a" x="{x}" y="0" angle="90" type="DEFAULT_VEHTYPE"'
        + f' speed="{speed_m_s}"' * written
        + "/></timestep>"
        for t, (x, speed_m_s) in enumerate([(0, 4), (5, 6), (12, 8)])
    )
    (tmp_path / "fcd.xml").write_text(f"<fcd-export>{steps}</fcd-export>")
    with Simulation(tmp_path / "fcd.xml", settings={"tick_s": 0.5}) as server:
        assert [speeds(server.nodes(t))["a"] for t in (0, 0.5, 1, 1.5)] == approx(expected)
