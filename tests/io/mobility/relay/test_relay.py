"""TraCI clients through the relay, against the same clients on SUMO itself."""

import os
import re
import shutil
import signal
import socket
import struct
from pathlib import Path

import pytest
import traci
from traci import constants as tc
from traci.connection import Connection

from roadwave import Simulation
from roadwave_client import Client
from tests.support.commands import run_command
from tests.support.data import DATA, needs_data
from tests.support.servers import (
    SUMO_HOME,
    is_alive,
    poses,
    refused,
    relay,
    stock_traci,
    sumos_of,
    traci_poses,
    wait_until,
)

ERLANGEN = DATA / "erlangen/erlangen.sumo.cfg"
DEBIAN_SUMO = Path("/usr/bin/sumo")
needs_debian_sumo = pytest.mark.skipif(not DEBIAN_SUMO.exists(), reason="Debian's package sumo is not installed")


def connect(server):
    return Connection("127.0.0.1", server.port, None, None, False)


def drive_erlangen(sumo, look):
    """Everything that a script sees as it steers."""
    seen = [sumo.getVersion()]
    sumo.simulation.subscribe([tc.VAR_DEPARTED_VEHICLES_IDS, tc.VAR_TIME])
    for step in range(120):
        sumo.simulationStep(40.0 if step == 60 else 0)
        for name in sumo.simulation.getSubscriptionResults()[tc.VAR_DEPARTED_VEHICLES_IDS]:
            sumo.vehicle.subscribe(name, [tc.VAR_POSITION, tc.VAR_SPEED, tc.VAR_EDGES])
        if step == 30:
            sumo.vehicle.setSpeed("flow0.0", 3)
        if step == 70:
            route = sumo.vehicle.getRoute("flow0.5")
            for edge in route[5:]:
                sumo.vehicle.setAdaptedTraveltime("flow0.5", edge, 1e6)
            sumo.vehicle.rerouteTraveltime("flow0.5", currentTravelTimes=False)
            assert sumo.vehicle.getRoute("flow0.5") != route
            with pytest.raises(traci.TraCIException, match="nobody"):
                sumo.vehicle.getSpeed("nobody")
        seen.append(repr((sumo.simulation.getSubscriptionResults(), sumo.vehicle.getAllSubscriptionResults())))
        look(sumo)
    sumo.load(["-c", str(ERLANGEN), "--seed", "5"])
    for target_s in (0, 12.0):
        sumo.simulationStep(target_s)
        seen.append(traci_poses(sumo))
        look(sumo)
    return seen


@pytest.mark.slow
@needs_data
@pytest.mark.parametrize(
    "binary", [SUMO_HOME / "bin/sumo", pytest.param(DEBIAN_SUMO, marks=needs_debian_sumo)], ids=["bundled", "debian"]
)
def test_a_script_sees_what_it_sees_from_sumo_and_the_nodes_agree(binary):
    with stock_traci(ERLANGEN, binary) as sumo:
        direct = drive_erlangen(sumo, lambda _: None)
    with relay(ERLANGEN, "--sumo-binary", binary, forked=True) as server:

        def look(sumo):
            assert poses(server.client.nodes(sumo.simulation.getTime())) == traci_poses(sumo)

        assert drive_erlangen(connect(server), look) == direct


@needs_data
@needs_debian_sumo
def test_the_plain_server_runs_debians_sumo():
    with stock_traci(ERLANGEN, DEBIAN_SUMO) as sumo, Simulation(ERLANGEN, sumo_binary=DEBIAN_SUMO) as client:
        sumo.simulationStep(60.0)
        assert poses(client.nodes(60)) == traci_poses(sumo) != {}
        assert client.rx_power("flow0.0", "flow0.1", 60).distance_m > 0


@pytest.fixture(scope="module")
def on_relay(road):
    with relay(road, "--set", "traci.message_timeout_s=0.5", "--set", "traci.api_21=true", forked=True) as server:
        yield server


def test_the_client_owns_the_clock(on_relay, road_poses):
    sumo, client = connect(on_relay), on_relay.client
    sumo.simulationStep(103.0)
    with refused("FAILED_PRECONDITION", "ahead of the TraCI client, at 103 s"):
        client.nodes(104)
    with refused("FAILED_PRECONDITION", "from a scenario"):
        client.push_tick(200, client.nodes(103))
    assert poses(client.nodes(103.9)) == road_poses[103]
    with client.ticks() as ticks:
        sumo.simulationStep()
        sumo.close()
        assert [tick.t for tick in ticks] == [100, 103, 104]
    assert poses(client.nodes(104)) == road_poses[104]
    with refused("OUT_OF_RANGE", "after the run's end"):
        client.nodes(105)


def test_each_connection_has_its_own_run(on_relay, road_poses):
    sumos = {t: connect(on_relay) for t in (103, 108)}
    for t, sumo in sumos.items():
        sumo.simulationStep(float(t))
    for t, sumo in sumos.items():
        address, run = (sumo.simulation.getParameter("", f"roadwave.{key}") for key in ("address", "run"))
        with Client(address, run=run) as client:
            assert poses(client.nodes(t)) == road_poses[t]
            sumo.close()
            with refused("NOT_FOUND", "no run"):
                client.nodes(t)


def test_a_client_of_api_21_can_subscribe_to_next_stops(on_relay):
    sumo = connect(on_relay)
    assert sumo.getVersion()[0] == 21
    sumo.simulationStep(103.0)
    variables = [tc.VAR_LEADER, tc.VAR_NEXT_STOPS, tc.VAR_SPEED]
    sumo._subscribe(tc.CMD_SUBSCRIBE_VEHICLE_VARIABLE, 0.0, 1e9, "blocker", variables, {tc.VAR_LEADER: 50.0})
    sumo.junction.subscribeContext("b", tc.CMD_GET_VEHICLE_VARIABLE, 500, [tc.VAR_NEXT_STOPS])
    sumo.simulationStep()
    stops = sumo.vehicle._getUniversal(tc.VAR_NEXT_STOPS, "blocker")
    assert stops[0][1] == 101
    assert sumo.vehicle.getSubscriptionResults("blocker")[tc.VAR_NEXT_STOPS] == stops
    assert sumo.junction.getContextSubscriptionResults("b")["blocker"][tc.VAR_NEXT_STOPS] == stops
    sumo.close()


@pytest.mark.parametrize(
    ("last_words", "hangs_up"),
    [
        (b"", True),
        (b"\0\0\0\x20\x02", True),
        (b"\0\0\0\x20\x02", False),
        (b"\x7f\0\0\0", False),
        (b"\0\0\0\6\x09\2", False),
    ],
    ids=["vanishes", "truncated", "stalls", "oversized", "malformed"],
)
def test_a_bad_client_ends_only_its_own_run(on_relay, road_poses, last_words, hangs_up):
    good, bad = connect(on_relay), connect(on_relay)
    good.simulationStep(), bad.simulationStep()
    wait_until(lambda: len(sumos_of(on_relay)) == 2)
    bad._socket.sendall(last_words)
    if not hangs_up:
        assert bad._socket.recv(1) == b""
    bad._socket.close()
    wait_until(lambda: len(sumos_of(on_relay)) == 1)
    good.simulationStep()
    assert traci_poses(good) == road_poses[102]
    good.close()


def test_a_sumo_that_dies_is_reported_to_both_sides(road, road_poses, watched_sumo):
    program, pid = watched_sumo
    with relay(road, "--sumo-binary", program, forked=True) as server:
        sumo = connect(server)
        sumo.simulationStep()
        os.kill(pid(), signal.SIGKILL)
        with pytest.raises(traci.TraCIException, match="SUMO"):
            sumo.simulationStep()
        with refused("UNAVAILABLE", "has ended"):
            server.client.nodes(102)
        assert poses(server.client.nodes(101)) == road_poses[101]
        connect(server).simulationStep()
    assert not is_alive(pid())


def launch(server, text):
    """Play Veins' side of the handshake. Gives the connection, and the refusal if there is one."""
    sumo = connect(server)
    assert sumo.getVersion()[0] == 1
    content = b"".join(struct.pack("!i", len(part)) + part for part in (b"sumo-launchd.launch.xml", text.encode()))
    sumo._socket.sendall(struct.pack("!iBiB", len(content) + 10, 0, len(content) + 6, 0x75) + content)
    (length,) = struct.unpack("!i", sumo._socket.recv(4, socket.MSG_WAITALL))
    answer = sumo._socket.recv(length - 4, socket.MSG_WAITALL)
    assert answer[:3] == bytes([length - 4, 0x75, 0xFF if answer[7:] else 0])
    return sumo, answer[7:].decode()


@pytest.fixture(scope="module")
def launchd(demo_town):
    with relay("--launch-dir", demo_town.scenario.parent, forked=True) as server:
        yield server


@pytest.mark.slow
def test_a_launch_file_starts_a_run_with_its_seed(launchd, demo_town):
    folder, runs = demo_town.scenario.parent, []
    copies = "".join(f'<copy file="{path.name}"/>' for path in folder.glob("*.xml"))
    copies += f'<copy file="{demo_town.scenario.name}" name="other.cfg" type="config"/><basedir path="{folder}"/>'
    for seed in (3, 4):
        sumo, refusal = launch(launchd, f'<launch>{copies}<seed value="{seed}"/><roadwave set="model=abbas"/></launch>')
        assert (refusal, sumo.getVersion()[0]) == ("", 21)
        while sumo.simulation.getTime() < 10:
            sumo.simulationStep()
        with Simulation(demo_town.scenario, model="abbas", seed=seed, sumo_arguments=["--seed", seed]) as plain:
            runs.append(poses(plain.nodes(10)))
            assert poses(launchd.client.nodes(10)) == runs[-1]
            ids = sorted(runs[-1])
            ours, theirs = (client.rx_power_batch(ids[0], ids[1:], 10) for client in (launchd.client, plain))
            assert ours.rx_power_dbm.tolist() == theirs.rx_power_dbm.tolist()
        sumo.close()
    assert runs[0] != runs[1]
    assert sumos_of(launchd) == []


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ('<basedir path="{outside}"/><copy file="town.sumocfg" type="config"/>', "no --launch-dir"),
        ('<basedir path="{inside}/../{outside.name}"/><copy file="town.sumocfg" type="config"/>', "no --launch-dir"),
        ('<basedir path="{inside}"/><copy file="shortcut" type="config"/>', "no --launch-dir"),
        (
            '<basedir path="{inside}"/><copy file="town.sumocfg" type="config"/><roadwave set="model=a.py"/>',
            "only whoever starts",
        ),
        ('<basedir path="{inside}"/><copy file="../town.sumocfg" type="config"/>', "without a folder"),
        ('<basedir path="{inside}"/><copy file="town.sumocfg" name="../x" type="config"/>', "without a folder"),
        ('<basedir path="{inside}"/><copy file="gone" type="config"/>', "No such file"),
        ('<basedir path="{inside}"/><copy file="town.sumocfg"/>', 'no <copy type="config">'),
        ('<basedir path="{inside}"/><copy file="town.sumocfg" type="config"/>', "SUMO"),
        ('<basedir path="sumocfg"/><copy file="town.sumocfg" type="config"/>', "<basedir> is relative"),
        ('<seed value="many"/>', "'many' is not a whole number"),
        ("<copy", "malformed XML"),
    ],
)
def test_a_bad_launch_file_is_refused(launchd, demo_town, tmp_path, body, cause):
    inside = demo_town.scenario.parent
    (inside / "shortcut").symlink_to(shutil.copy(demo_town.scenario, tmp_path))
    try:
        sumo, refusal = launch(launchd, f"<launch>{body.format(inside=inside, outside=tmp_path)}</launch>")
    finally:
        (inside / "shortcut").unlink()
    assert cause in refusal
    with pytest.raises(traci.TraCIException, match=re.escape(cause)):
        sumo.simulationStep()
    sumo.close()
    assert sumos_of(launchd) == []


def test_the_relay_needs_a_scenario_or_a_folder():
    assert "either a scenario, or --launch-dir" in run_command("serve", "--listen=127.0.0.1:0", "--traci-port=0").stderr
