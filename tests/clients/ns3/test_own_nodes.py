"""Scripts that own their nodes, and perhaps SUMO's clock."""

import math
import subprocess
import sys
from collections import defaultdict

import pytest
from pytest import approx

from roadwave.io.mobility.free_ports import find_free_port
from roadwave_client import start_server
from tests.support.servers import PATIENCE_S, SUMO_HOME, by_id, with_programs


def run_pool(ns3, *flags, **variables):
    words = [ns3 / "pool-probe", f"--port={find_free_port()}", *flags]
    result = subprocess.run(words, env=with_programs(**variables), capture_output=True, text=True, timeout=PATIENCE_S)
    result.events = defaultdict(list)
    for event, t_ns, *rest in map(str.split, result.stdout.splitlines()):
        result.events[event].append((int(t_ns) / 1e9, *rest))
    return result


@pytest.fixture(autouse=True)
def _scenario(road, monkeypatch):
    monkeypatch.setenv("SCENARIO", str(road))


def at(server):
    return f"--ns3::RoadwaveConnection::Address={server.address}"


@pytest.fixture(scope="module")
def twin(road):
    """What `roadwave-sumo` should answer in a script whose RngRun is 1."""
    with start_server(road, seed=1, settings={"history_s": 1000}) as server:
        server.add_station("mast", 300, 40, 6)
        yield server


def assert_links_are_the_servers(result, server, tx_power_dbm=23):
    assert result.returncode == 0, result.stderr
    assert len(result.events["heard"]) > 200
    assert "unbound" not in {name for _, *names in result.events["heard"] for name in names}
    for t, tx, rx, power_dbm in result.events["link"][::7]:
        assert float(power_dbm) == approx(server.rx_power(tx, rx, t, tx_power_dbm=tx_power_dbm).rx_power_dbm, abs=1e-9)


def assert_a_node_is_reused(result):
    ids_by_node = defaultdict(set)
    for _, name, node in result.events["bound"]:
        ids_by_node[node].add(name)
    assert max(map(len, ids_by_node.values())) > 1
    assert {"mast", *set().union(*ids_by_node.values())} == {tx for _, tx, *_ in result.events["link"]}


def assert_arrays_turn_with_their_vehicles(result, server):
    angles_deg = set()
    for t, name, bearing_rad in result.events["bearing"][::53]:
        (angle_deg,) = by_id(server.nodes(t), "angle_deg")[name]
        angles_deg.add(angle_deg)
        error_rad = float(bearing_rad) - 0.25 - math.radians(90 - angle_deg)
        assert math.remainder(error_rad, math.tau) == approx(0, abs=1e-9)
    assert len(angles_deg) > 1


@pytest.mark.parametrize(("lead_s", "spectrum"), [(0, 0), (1, 1)], ids=["in step", "a step ahead"])
def test_a_pool_follows_its_own_traci_client(ns3, twin, lead_s, spectrum):
    flags = "--sumo=roadwave-sumo", "--start=100", f"--lead={lead_s}", f"--spectrum={spectrum}"
    result = run_pool(ns3, *flags, "--duration=38", "--arrays=1")
    assert_arrays_turn_with_their_vehicles(result, twin)
    assert_links_are_the_servers(result, twin, 0 if spectrum else 23)
    assert_a_node_is_reused(result)
    assert 100 < result.events["link"][0][0] < 101.2
    assert result.stderr.count("has never been bound") == 1
    assert "no link since" not in result.stderr


def test_a_client_that_warms_up_and_lags_gets_its_latest_tick(ns3, twin):
    """The first packet comes late in the client's stride."""
    result = run_pool(
        ns3,
        "--sumo=roadwave-sumo",
        "--start=110",
        "--stride=3",
        "--quiet=1.5",
        "--duration=8",
        ROADWAVE_OPTIONS="--set fading=none",
    )
    links = result.events["link"]
    assert (math.floor(links[0][0]), math.floor(links[-1][0])) == (111, 117)
    for t, tx, rx, power_dbm in links[::7]:
        assert float(power_dbm) == approx(twin.rx_power(tx, rx, t - (t - 110) % 3).mean_power_dbm, abs=1e-9)


def test_a_pool_follows_the_servers_clock(ns3, twin):
    result = run_pool(ns3, at(twin), "--size=9", "--duration=38", "--arrays=1")
    assert_arrays_turn_with_their_vehicles(result, twin)
    assert_links_are_the_servers(result, twin)
    assert_a_node_is_reused(result)
    assert result.events["nodes"] == [(0, "10")]


@pytest.mark.parametrize("clock", ["its client's", "the server's"])
def test_sparse_delivery_serves_a_pool_as_the_plain_channel_does(ns3, twin, clock):
    source = ["--size=9", at(twin)] if clock == "the server's" else ["--sumo=roadwave-sumo", "--start=100"]
    plain, sparse = (run_pool(ns3, *source, "--duration=38", "--links=0", f"--sparse={on}") for on in (0, 1))
    assert len(plain.events["heard"]) > 200
    assert sparse.stdout == plain.stdout
    assert sparse.stderr.count("has never been bound") == 1
    assert "no link since" not in sparse.stderr


def test_mistakes_are_named(ns3, road, twin):
    plain = "--sumo=sumo", "--start=100", "--duration=2", "--ns3::RoadwaveConnection::ConnectTimeout=0.2s"
    nowhere = f"--ns3::RoadwaveConnection::Address=unix:{road.parent}/none"
    assert "no TraCI connection to roadwave-sumo" in run_pool(ns3, *plain, nowhere).stderr
    assert "no TraCI client drives this run" in run_pool(ns3, *plain, at(twin)).stderr
    spoilt = run_pool(ns3, "--sumo=roadwave-sumo", "--start=100", "--suffix=x", "--duration=4")
    assert "x' have had no link since they were bound" in spoilt.stderr
    spoilt = run_pool(ns3, at(twin), "--size=9", "--sparse=1", "--suffix=x", "--duration=5")
    assert "x' has had no link since it was bound" in spoilt.stderr
    if ns3.name == "ns3-wheel":
        unmoved = run_pool(ns3, at(twin), "--size=9", "--duration=3", "--spectrum=1", "--moves=0")
        assert "their mobility models are at one spot" in unmoved.stderr


@pytest.mark.parametrize("presences", ["mobility.tcl", "activity.tcl"])
def test_the_vehicles_of_sumos_ns2_trace_come_and_go(ns3, tmp_path, presences):
    """`first` is in the trace at 0 to 3 s, and `second` at 2 to 6 s."""
    there = {"first": range(4), "second": range(2, 7), "last": range(9)}
    steps = (
        f'<timestep time="{t}.00">'
        + "".join(
            f'<vehicle id="{name}" x="{200 + 10 * t}" y="{20 * i}" angle="90" type="a" speed="10" lane="e_0"/>'
            for i, (name, times) in enumerate(there.items())
            if t in times
        )
        + "</timestep>\n"
        for t in range(9)
    )
    (tmp_path / "fcd.xml").write_text(f"<fcd-export>\n{''.join(steps)}</fcd-export>".replace("><", ">\n<"))
    outputs = "--ns2mobility-output=mobility.tcl", "--ns2activity-output=activity.tcl"
    tool = [sys.executable, SUMO_HOME / "tools/traceExporter.py", "--fcd-input=fcd.xml", *outputs]
    subprocess.run(tool, cwd=tmp_path, check=True, capture_output=True)
    with start_server() as server:
        files = f"--trace={tmp_path}/mobility.tcl", f"--presences={tmp_path / presences}"
        result = run_pool(ns3, at(server), *files, "--size=3", "--duration=7.9")
        assert_links_are_the_servers(result, server)
        # The tool numbers the vehicles as they appear.
        for t in (0, 1.5, 2, 3.95, 4, 6.95, 7.5):
            expected = {f"node{i}" for i, name in enumerate(("first", "last", "second")) if int(t) in there[name]}
            assert set(server.nodes(t).id) == {"mast", *expected}
    assert "has no `$ns_ at` line" in run_pool(ns3, files[0], f"--presences={tmp_path}/fcd.xml").stderr
