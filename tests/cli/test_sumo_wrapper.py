"""`roadwave-sumo`, started by SUMO's own Python client."""

import os
import re
import shutil
import signal
import socket
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
from pytest import approx

from roadwave.io.mobility.free_ports import find_free_port
from tests.support.forking import run_forked
from tests.support.servers import PATIENCE_S, is_alive, wait_until, with_programs, write_program

STAND_IN = Path(sys.executable).with_name("roadwave-sumo")
DRIVER = """
import sys, traci, roadwave_client
traci.start(sys.argv[1:])
for step in range(25):
    traci.simulationStep()
    if step == 3 and "roadwave" in sys.argv[1]:
        client = roadwave_client.Client(traci.simulation.getParameter("", "roadwave.address"))
        run, packet = client.get_run(), client.rx_power("blocker", "early", 104)
        print(run.model, run.seed, packet.mean_power_dbm, file=open("channel", "w"))
    if step == 4:
        traci.vehicle.setSpeed("early", 2)
traci.close()
"""
RELOADER = """
import sys, traci, roadwave_client
traci.start([*sys.argv[1:], "--seed", "3"])
for _ in range(2):
    print("seed", roadwave_client.Client(traci.simulation.getParameter("", "roadwave.address")).get_run().seed)
    traci.load([*sys.argv[2:], "--seed", "4"])
traci.close()
"""
WAITER = """
import subprocess, sys, time, traci
if sys.argv[1] == "connects":
    traci.start(sys.argv[2:])
else:
    subprocess.Popen([*sys.argv[2:], "--remote-port", str(traci.getFreeSocketPort())])
print("ready", flush=True)
time.sleep(600)
"""


def run_wrapper(*words, **variables):
    options = {"capture_output": True, "text": True, "timeout": PATIENCE_S}
    return subprocess.run([STAND_IN, *map(str, words)], env=with_programs(**variables), **options)


def descendants(pid):
    return [child.pid for child in psutil.Process(pid).children(recursive=True)]


def has_started_sumo(driver_pid):
    """Before SUMO, the wrapper starts short-lived programs, which may end while this function looks at them."""
    children = psutil.Process(driver_pid).children(recursive=True)
    try:
        return len(children) == 2 and children[1].name() == "sumo"
    except psutil.NoSuchProcess:
        return False


def test_sumos_output_is_the_same_and_the_channel_is_beside_it(road, road_simulation, tmp_path):
    (tmp_path / "a.toml").write_text('model = "sommer"')
    variables = with_programs(ROADWAVE_CONFIG=str(tmp_path / "a.toml"), ROADWAVE_OPTIONS="--set 'model = gemv2'")
    outputs, printed = {}, {}
    for name in ("sumo", "roadwave-sumo"):
        (folder := tmp_path / name).mkdir()
        words = [
            name,
            "-c",
            road,
            "--seed=23423",
            "--fcd-output",
            "fcd.xml",
            "--tripinfo-output",
            "trips.xml",
            "--no-step-log",
        ]
        result = subprocess.run(
            [sys.executable, "-c", DRIVER, *words],
            cwd=folder,
            env=variables,
            capture_output=True,
            text=True,
            check=True,
        )
        outputs[name] = [re.sub(r"(?s)<!--.*?-->", "", path.read_text()) for path in sorted(folder.glob("*.xml"))]
        printed[name] = re.findall("Warning: (?:Teleporting|Vehicle) .*", result.stderr)
    assert len(outputs["sumo"]) == 2
    assert outputs["roadwave-sumo"] == outputs["sumo"]
    assert printed["roadwave-sumo"] == printed["sumo"] != []
    model, seed, mean_dbm = (folder / "channel").read_text().split()
    assert (model, seed, float(mean_dbm)) == (
        "gemv2",
        "0",
        approx(road_simulation.rx_power("blocker", "early", 104)[1]),
    )


@pytest.mark.slow
@pytest.mark.parametrize(("script", "victim"), [("connects", 0), ("connects", 1), ("dawdles", 0)])
def test_nothing_is_left_when_the_script_or_the_stand_in_is_killed(road, script, victim):
    words = [sys.executable, "-c", WAITER, script, "roadwave-sumo", "-c", road]
    with subprocess.Popen(words, env=with_programs(), stdout=subprocess.PIPE, text=True) as driver:
        try:
            while "ready" not in (line := driver.stdout.readline()):
                assert line
            wait_until(lambda: has_started_sumo(driver.pid))
            started = descendants(driver.pid)
            os.kill([driver.pid, *started][victim], signal.SIGKILL)
            wait_until(lambda: not any(map(is_alive, started)))
        finally:
            driver.kill()


@pytest.mark.slow
def test_it_can_be_named_sumo_needs_no_configuration_file_and_follows_sumos_seed(road, tmp_path):
    (tmp_path / "sumo").symlink_to(STAND_IN)
    files = [
        f"--{kind}={road.with_suffix(f'.{end}.xml')}" for kind, end in (("net-file", "net"), ("route-files", "rou"))
    ]
    variables = with_programs()
    variables["PATH"] = f"{tmp_path}:{variables['PATH']}"
    printed = subprocess.check_output([sys.executable, "-c", RELOADER, "sumo", *files], env=variables, text=True)
    assert re.findall(r"^seed (\d+)", printed, re.M) == ["3", "4"]


def test_the_port_is_open_before_the_server_is_imported(road, tmp_path):
    """VaN3Twin connects once, after a second. The port may also be in the configuration, as for Veins."""
    port, scenario = find_free_port(), shutil.copytree(road.parent, tmp_path / "copy") / road.name
    scenario.write_text(road.read_text().replace("<begin", f'<remote-port value="{port}"/><begin'))
    (tmp_path / "numpy.py").write_text("print('importing', flush=True); input()")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([STAND_IN, scenario], env=with_programs(PYTHONPATH=str(tmp_path)), **pipes) as process:
        assert process.stdout.readline() == "importing\n"
        socket.create_connection(("127.0.0.1", port)).close()
        process.kill()


def test_without_a_port_it_is_sumo_and_mistakes_are_named(road, tmp_path):
    assert run_wrapper("--version").stdout.startswith("Eclipse SUMO sumo")
    plain = run_wrapper("-c", road, "--summary-output", tmp_path / "summary.xml")
    assert (plain.returncode, "there is no channel" in plain.stderr) == (0, True)
    assert "<step " in (tmp_path / "summary.xml").read_text()
    loop = write_program(tmp_path / "sumo", f'exec "{STAND_IN}" "$@"')
    with socket.create_server(("127.0.0.1", 0)) as taken:
        for words, options, cause in [
            (["--remote-port", taken.getsockname()[1]], "", "already in use"),
            (["--remote-port=http"], "", "must be a port's number"),
            (["--remote-port", find_free_port()], "--set 'a", "No closing quotation"),
            (["--remote-port", find_free_port()], "--traci-port 1", "cannot name a scenario or a TraCI port"),
            (["--remote-port", find_free_port(), "--no-such-option"], "", "no-such-option"),
            (["--version"], f"--sumo-binary {loop}", "leads back to roadwave-sumo"),
        ]:
            command = [sys.executable, STAND_IN, "-c", road, *words]
            result = run_forked(command, PATIENCE_S, env=with_programs(ROADWAVE_OPTIONS=options))
            assert (result.returncode, cause in result.stderr) == (1, True), result.stderr
