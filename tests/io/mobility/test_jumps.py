"""A node that jumps leaves and arrives, so that no client takes the jump for a speed."""

import select

import pytest
from traci.connection import Connection

from roadwave import Simulation
from roadwave.io.mobility.installation import find_program
from tests.support.servers import by_id, relay
from tests.support.straight import write_straight

TELEPORT = """<vehicle id="broken" route="r" depart="0" departPos="100">
    <stop lane="e_0" endPos="100" duration="99"/></vehicle>
    <vehicle id="v" route="r" depart="0" departPos="90"/>"""
STOP = (
    '<vehicle id="v" route="r" depart="0" departPos="90"><stop edge="e" endPos="95" duration="1" jump="0"/></vehicle>'
)


def returns_and_fastest_m_s(ticks):
    returns, fastest_m_s, last = [], 0, None
    for tick in ticks:
        returns += [name for name in tick.left.tolist() if name in tick.arrived]
        if last and "v" in last.nodes.id and "v" in tick.moved:
            (before,), (now,) = (by_id(t.nodes, "x")["v"] for t in (last, tick))
            fastest_m_s = max(fastest_m_s, (now - before) / (tick.t - last.t))
        last = tick
    return returns, fastest_m_s


@pytest.mark.slow
@pytest.mark.parametrize(
    ("routes", "from_trace", "settings"),
    [(TELEPORT, False, {}), (TELEPORT, False, {"tick_s": 0.05}), (TELEPORT, True, {}), (STOP, False, {})],
    ids=["teleport", "interpolated", "trace", "a stop's jump"],
)
def test_a_jump_within_one_step(tmp_path, routes, from_trace, settings):
    scenario = write_straight(tmp_path, routes, end=8, **{"step-length": 0.1, "time-to-teleport": 3})
    if from_trace:
        find_program("sumo").run(["-c", scenario, "--fcd-output", scenario := tmp_path / "t.xml"])
    with Simulation(scenario, settings=settings) as client:
        returns, fastest_m_s = returns_and_fastest_m_s(client.ticks())
    assert returns == ["v"]
    assert 1 < fastest_m_s < 20


def test_a_clients_move_is_a_jump_and_its_polygon_draws_a_warning(tmp_path):
    with relay(
        write_straight(tmp_path, '<vehicle id="v" route="r" depart="0"/>'), "--set", "history_s=99", forked=True
    ) as server:
        sumo = Connection("127.0.0.1", server.port, None, None, False)
        for t in (1.0, 2.0, 12.0):
            sumo.simulationStep(t)
        sumo.polygon.add("Annotation7", [(0, 0), (9, 9)], (255, 0, 0), False, "Annotation")
        assert not select.select([server.stderr], [], [], 0)[0]
        sumo.vehicle.moveTo("v", "f_0", 100)
        sumo.polygon.add("house", [(25, -20), (35, -20), (35, 20)], (255, 0, 0), True, "building")
        sumo.simulationStep()
        sumo.close(wait=False)
        assert returns_and_fastest_m_s(server.client.ticks())[0] == ["v"]
        server.terminate()
        assert server.stderr.read().count("the map stays fixed") == 1
