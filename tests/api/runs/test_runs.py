"""Many runs on one server, and what happens to the others when one fails."""

import hashlib
import os
import re
import shutil
import signal
import subprocess
import sys
import time
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest

from roadwave import Simulation
from roadwave_client import Client, Nodes, ServerError
from tests.support.commands import run_command
from tests.support.forking import ForkedPython
from tests.support.servers import (
    ROADWAVE,
    is_alive,
    poses,
    refused,
    serving,
    sumos_of,
    wait_until,
    write_program,
)


@pytest.fixture(scope="module")
def scenarios(tmp_path_factory, road, demo_town):
    folder = tmp_path_factory.mktemp("scenarios")
    shutil.copytree(road.parent, folder / "road")
    shutil.copytree(demo_town.scenario.parent, folder / "town")
    (folder / "shortcut").symlink_to(road.parent)
    (folder / "stations.csv").write_text("id,x,y,antenna_height_m\nmast,0,0,5\n")
    return folder


@contextmanager
def lab(scenarios, *settings, forked=False):
    arguments = "--scenarios", scenarios, "--metrics", "127.0.0.1:0", *(f"--set={setting}" for setting in settings)
    with serving(*arguments, forked=forked) as server, Client(server.address, timeout_s=60) as server.client:
        yield server


@pytest.fixture(scope="module")
def server(scenarios):
    limits = "runs=3", "batch_size=4", "nodes=3000", "message_bytes=400000", "table_pairs=5000000"
    with lab(
        scenarios, "sumo.timeout_s=2", "history_s=3", *(f"limits.{limit}" for limit in limits), forked=True
    ) as server:
        yield server


def metric(server, name):
    with urllib.request.urlopen(f"http://{re.search(r'Metrics are on (.+)[.]', server.log)[1]}/metrics") as page:
        return float(re.search(rf"^{re.escape(name)} (\S+)", page.read().decode(), re.M)[1])


def test_each_run_has_its_own_clock_model_and_seeds(server, scenarios, tmp_path):
    client, settings = server.client, {"frequency_hz": 5.89e9, "stations_file": "stations.csv"}
    with (
        client.open_run("road") as road,
        client.open_run("town", model="abbas", seed=5, sumo_seed=6, settings=settings) as town,
    ):
        packet = town.rx_power("mast", "car0.1", 20)
        assert poses(road.nodes(101))
        assert [(run.scenario, run.latest_t) for run in client.list_runs()] == [
            ("road/road.sumocfg", 101),
            ("town/town.sumocfg", 20),
        ]
        run = town.get_run()
    assert client.list_runs() == sumos_of(server) == []
    with refused("NOT_FOUND", "was closed"):
        town.nodes(20)
    with refused("FAILED_PRECONDITION", "no run of its own"):
        client.nodes(0)

    assert {"roadwave", "sumo", "numba"} <= run.versions.keys()
    assert {"stations.csv", "town/town.net.xml", "town/town.rou.xml", "town/town.poly.xml"} < run.input_sha256.keys()
    for name, digest in run.input_sha256.items():
        assert hashlib.sha256((scenarios / name).read_bytes()).hexdigest() == digest
    (tmp_path / "again.toml").write_text(run.settings_toml)
    with Simulation(
        scenarios / run.scenario, config=tmp_path / "again.toml", sumo_arguments=run.sumo_arguments
    ) as again:
        assert again.rx_power("mast", "car0.1", 20) == packet
        with refused("FAILED_PRECONDITION", "only a run from OpenRun"):
            again.close_run()


def test_runs_on_one_map_load_it_once(scenarios):
    with lab(scenarios, forked=True) as server:
        runs = [server.client.open_run("town", seed=seed) for seed in range(3)]
        runs.append(server.client.open_run("town", settings={"map.foliage_types": []}))
        pids = sumos_of(server)
        server.terminate()
        assert server.stderr.read().count("Map: ") == 2
        assert (server.wait(), len(pids)) == (0, 4)
    assert not any(map(is_alive, pids))


@pytest.mark.parametrize(
    ("request_", "status", "cause"),
    [
        ({"scenario": ".."}, "PERMISSION_DENIED", "outside"),
        ({"scenario": "{road}"}, "PERMISSION_DENIED", "outside"),
        ({"scenario": "shortcut/road.sumocfg"}, "PERMISSION_DENIED", "outside"),
        ({"scenario": "road/../../gone"}, "PERMISSION_DENIED", "outside"),
        ({"maps": ["shortcut/road.poly.xml"]}, "PERMISSION_DENIED", "outside"),
        ({"settings": {"stations_file": "../a.csv"}}, "PERMISSION_DENIED", "outside"),
        ({"settings": {"trace": {"vtype_files": ["../a.xml"]}}}, "PERMISSION_DENIED", "outside"),
        ({"settings": {"antennas": [{"types": ["*"], "pattern_file": "../a.xml"}]}}, "PERMISSION_DENIED", "outside"),
        ({"settings": {"limits.runs": 99}}, "PERMISSION_DENIED", "operator"),
        ({"settings": {"history_s": 1e6}}, "RESOURCE_EXHAUSTED", "limits.history_s"),
        ({"scenario": "road", "settings": {"tick_s": 1e-6}}, "RESOURCE_EXHAUSTED", "limits.kept_ticks"),
        ({"settings": {"antennas": 3}}, "INVALID_ARGUMENT", "antennas cannot be 3"),
        ({"scenario": "--version"}, "NOT_FOUND", "there is no '--version'"),
        ({"scenario": "stations.csv"}, "INVALID_ARGUMENT", "Give it with --stations"),
        ({"scenario": "road", "maps": ["road/road.rou.xml"]}, "INVALID_ARGUMENT", "it is a SUMO route file"),
        ({"model": "gemv3"}, "INVALID_ARGUMENT", "the models are"),
    ],
)
def test_a_refused_run_leaves_nothing(server, road, request_, status, cause):
    with refused(status, cause):
        server.client.open_run(**request_ | {"scenario": request_.get("scenario", "").format(road=road)})
    assert server.client.list_runs() == sumos_of(server) == []
    assert metric(server, "roadwave_runs") == 0


def test_the_client_hears_what_is_wrong_with_its_run(server, scenarios, caplog):
    text = (scenarios / "road/road.sumocfg").read_text()
    (scenarios / "road/by-lot.cfg").write_text(
        text.replace("</configuration>", '<random value="true"/></configuration>')
    )
    with server.client.open_run("road/by-lot.cfg", settings={"map.building_types": []}) as run:
        no_buildings, unrepeatable = run.get_run().warnings
    assert "has no buildings" in no_buildings
    assert "cannot be repeated" in unrepeatable
    assert caplog.messages == [f"{run.run}: {no_buildings}", f"{run.run}: {unrepeatable}"]


def test_sumo_arguments_that_no_run_would_get_are_refused(scenarios):
    assert (
        "it has none"
        in run_command("serve", "--scenarios", scenarios, "--listen=127.0.0.1:0", "--", "--scale=2").stderr
    )


def test_without_a_scenarios_folder_no_file_is_opened(yard, road):
    with refused("PERMISSION_DENIED", "without --scenarios"):
        yard.open_run(str(road))


def crowd(count):
    return Nodes(range(count), x=[7.0 * (i % 60) for i in range(count)], y=[7.0 * (i // 60) for i in range(count)])


def test_limits(server):
    with server.client.open_run() as run, server.client.open_run(), server.client.open_run():
        with refused("RESOURCE_EXHAUSTED", "limits.runs"):
            server.client.open_run()
        with refused("RESOURCE_EXHAUSTED", "limits.nodes"):
            run.push_tick(0, crowd(3001))
        with refused("RESOURCE_EXHAUSTED", "larger than max"):
            run.push_tick(0, crowd(20_000))
        run.push_tick(0, crowd(3000))
        run.add_station("a", 0, -5, 3)
        with refused("RESOURCE_EXHAUSTED", "limits.batch_size"):
            run.rx_power_batch("a", list("01234"), 0)
        for number in range(170):
            run.add_station(f"s{number}", number, -9, 3)
        with refused("RESOURCE_EXHAUSTED", "limits.table_pairs"):
            run.link_table(0)
        assert run.rx_power("0", "1", 0).distance_m == 7
    assert metric(server, 'roadwave_failed_calls_total{status="RESOURCE_EXHAUSTED"}') >= 4


def test_a_deadline_stops_the_stepping_and_the_links(server):
    with server.client.open_run("town") as town, server.client.open_run() as pushed:
        pushed.push_tick(0, crowd(3000))
        links, tables = metric(server, "roadwave_links_total"), 'roadwave_tick_stage_seconds_count{stage="table"}'
        tables_before = metric(server, tables)
        for run, call in ((town, lambda: town.nodes(3500)), (pushed, lambda: pushed.link_table(0))):
            run.timeout_s = 0.4
            with refused("DEADLINE_EXCEEDED", "(?i)deadline"):
                call()
            run.timeout_s = 60
        wait_until(lambda: metric(server, tables) > tables_before)
        assert metric(server, "roadwave_links_total") == links
        reached_t = town.get_run().latest_t
        time.sleep(0.3)
        assert 0 < town.get_run().latest_t == reached_t < 3500


@pytest.mark.parametrize(
    ("blow", "cause"), [(signal.SIGKILL, "has ended"), (signal.SIGSTOP, "did not answer within 2 s")]
)
def test_a_failed_sumo_costs_only_its_run_and_a_new_run_answers_the_same(server, blow, cause):
    with server.client.open_run("road", seed=3) as victim:
        (pid,) = sumos_of(server)
        with server.client.open_run("road", seed=3) as other:
            packet = victim.rx_power("early", "blocker", 103)
            os.kill(pid, blow)
            with refused("UNAVAILABLE", cause):
                victim.nodes(104)
            assert victim.rx_power("early", "blocker", 103) == other.rx_power("early", "blocker", 103) == packet
            assert poses(other.nodes(110))
            assert not is_alive(pid)


# One takes the connection and never answers, as SUMO does while it loads.
LOADING = "import socket, sys, time; s = socket.create_server(('127.0.0.1', int(sys.argv[-1]))); time.sleep(600)"


@pytest.mark.slow
@pytest.mark.parametrize("script", ["exec sleep 600", f'exec "{sys.executable}" -c "{LOADING}" "$@"'], ids=[1, 2])
def test_a_deadline_or_sigterm_stops_a_sumo_that_is_loading(scenarios, tmp_path, script):
    with (
        serving("--scenarios", scenarios, "--sumo-binary", write_program(tmp_path / "sumo", script)) as server,
        Client(server.address, timeout_s=1) as client,
        ThreadPoolExecutor() as threads,
    ):
        with refused("DEADLINE_EXCEEDED", "(?i)deadline"):
            client.open_run("road")
        wait_until(lambda: sumos_of(server) == [])
        client.timeout_s = 600
        opening = threads.submit(client.open_run, "road")
        wait_until(lambda: sumos_of(server))
        (pid,) = sumos_of(server)
        server.terminate()
        assert server.wait(60) == 0
        assert isinstance(opening.exception(), ServerError)
        assert not is_alive(pid)


def test_sigterm_lets_a_call_finish(scenarios):
    with lab(scenarios, "limits.drain_s=60") as server, ThreadPoolExecutor() as threads:
        run = server.client.open_run("road")
        (pid,) = sumos_of(server)
        os.kill(pid, signal.SIGSTOP)
        with run.ticks() as ticks:
            next(ticks)
            following = threads.submit(next, ticks)
            server.terminate()
            wait_until(lambda: run_command("health", "--server", server.address).returncode)
            os.kill(pid, signal.SIGCONT)
            assert following.result().t == 101
        assert server.wait(60) == 0
        assert not is_alive(pid)


@pytest.mark.slow
def test_a_killed_client_frees_the_clock_and_its_abandoned_run_is_closed(scenarios):
    with lab(scenarios, "history_s=0", "limits.wait_s=3", "limits.idle_s=2") as server:
        with subprocess.Popen(
            [sys.executable, "-uc", "import roadwave_client; print(); exec(input())"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        ) as follower:
            follower.stdout.readline()
            run = server.client.open_run("road")
            print(
                f"s = roadwave_client.Client({server.address!r}, run={run.run!r}).ticks(); print(next(s).t); input()",
                file=follower.stdin,
                flush=True,
            )
            assert follower.stdout.readline() == "100.0\n"
            with refused("RESOURCE_EXHAUSTED", "a stream is still at"):
                run.nodes(130)
            follower.kill()
        assert poses(run.nodes(130))
        assert metric(server, "roadwave_wait_seconds_total") > 2
        wait_until(lambda: server.client.list_runs() == sumos_of(server) == [])


def test_a_killed_server_takes_even_a_frozen_or_loading_sumo_with_it(scenarios, road, tmp_path):
    with lab(scenarios, forked=True) as server:
        runs = [server.client.open_run("road") for _ in range(2)]
        pids = sumos_of(server)
        os.kill(pids[0], signal.SIGSTOP)
        server.kill()
    sumo = write_program(tmp_path / "sumo", f'echo $$ > "{tmp_path}/pid"; exec sleep 600')
    with ForkedPython([*ROADWAVE, "serve", road, "--listen=127.0.0.1:0", "--sumo-binary", sumo]) as starting:
        wait_until(lambda: (tmp_path / "pid").exists() and (tmp_path / "pid").read_text())
        starting.kill()
    assert len(pids) == len(runs)
    wait_until(lambda: not any(map(is_alive, [*pids, (tmp_path / "pid").read_text().strip()])))
