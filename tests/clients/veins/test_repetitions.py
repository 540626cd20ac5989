"""Each repetition has a channel of its own, which the ini file chooses and the result file records."""

import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from benchmarks.plugins import ENVIRONMENT, OMNETPP, ROOT, VEINS, VEINS_PLUGIN
from roadwave_client import start_server
from tests.clients.veins.probing import ISOTROPIC, assert_powers_are_the_servers
from tests.support.omnetpp import blocks, copy_project, lines_of, recorded_channels, recorded_seeds
from tests.support.servers import PATIENCE_S, relay

pytestmark = pytest.mark.usefixtures("_built")

PROBES = Path(__file__).parent / "probe"
REPEATED = """
repeat = 3
sim-time-limit = 12s
debug-on-errors = false
**.sendBeacons = true
**.phyType = "ProbePhy"
**.vector-recording = false
*.manager.updateInterval = 0.1s
*.manager.configFile = "erlangen.sumo.cfg"
"""
DEBIAN_SUMO = Path("/usr/bin/sumo")


@pytest.fixture
def project(tmp_path):
    return copy_project(VEINS / "examples/veins", tmp_path, blocks("veins.md", "ini")[0], REPEATED)


def run(project, *options):
    return VEINS_PLUGIN.simulate(*options, "-n", f".:{PROBES}", "-c", "Roadwave", ISOTROPIC, cwd=project)


def launchd(project):
    return relay("--launch-dir", project, "--set", "history_s=1000")


def test_repetitions_with_one_sumo_seed_have_channels_of_their_own(project):
    """The seeds are 7 + 2³² × (7 XOR seed-set)."""
    with launchd(project) as server:
        result = run(project, f"--*.manager.port={server.port}", "--*.manager.seed=7")
    assert result.returncode == 0, result.stderr
    assert recorded_seeds(project) == [7 + 7 * 2**32, 7 + 6 * 2**32, 7 + 5 * 2**32]


def test_veins_default_seeds_give_the_runs_number(project):
    with launchd(project) as server:
        assert run(project, f"--*.manager.port={server.port}").returncode == 0
    assert recorded_seeds(project) == [0, 1, 2]


def test_the_plain_manager_has_the_ini_files_model_and_seed_set(project):
    """This network has no radio until SUMO's first vehicle departs."""
    scenario = project / "erlangen.sumo.cfg"
    with relay(scenario, "--set", "traci.api_21=true") as server:
        options = "--network=Plain", f"--*.manager.port={server.port}", '--roadwave-settings="model=abbas"'
        results = [run(project, *options, "-r", number) for number in (0, 2)]
    for result, seed in zip(results, (0, 2 * 2**32), strict=True):
        assert "Warning" not in result.stderr
        with start_server(scenario, model="abbas", seed=seed, settings={"history_s": 1000}) as reference_run:
            assert len(assert_powers_are_the_servers(result.stdout, reference_run)) > 20
    channels = recorded_channels(project)
    assert [(channel["model"], int(channel["seed"])) for channel in channels] == [("abbas", 0), ("abbas", 2 * 2**32)]
    assert "frequency_hz = 5900000000.0" in channels[0]["settings"]


def test_a_seed_in_the_ini_file_is_used_as_it_is(project):
    with (project / "omnetpp.ini").open("a") as file:
        file.write('roadwave-settings = "seed=4${repetition}"\n')
    with launchd(project) as server:
        result = run(project, f"--*.manager.port={server.port}", "--*.manager.seed=7")
    assert result.returncode == 0, result.stderr
    assert recorded_seeds(project) == [40, 41, 42]


@pytest.mark.parametrize("network", ["RSUExampleScenario", "Plain"])
def test_a_wrong_setting_stops_the_run_with_its_cause(project, network):
    server_arguments = ["--launch-dir", project]
    if network == "Plain":
        server_arguments = [project / "erlangen.sumo.cfg", "--set", "traci.api_21=true"]
    with relay(*server_arguments) as server:
        options = f"--network={network}", f"--*.manager.port={server.port}", '--roadwave-settings="modle=beams"'
        result = run(project, *options, "-r", 0)
    assert result.returncode != 0
    assert "modle" in result.stderr


def test_the_pages_command_runs_under_opp_runall_and_the_forker_finds_roadwave_sumo(project):
    """The PATH has none of Roadwave's programs. The user's NED folder has the probes."""
    shutil.copytree(PROBES, project.parent / "src")
    script, _, _, *pages_options = shlex.split(blocks("omnetpp.md", "sh")[0])
    script = script.replace("$ROADWAVE/clients/veins", str(VEINS_PLUGIN.project))
    with (project / "omnetpp.ini").open("a") as file:
        file.write('network = Forked\n*.manager.command = "roadwave-sumo"\n*.manager.seed = 7\n*.manager.port = -1\n')
    assert (ROOT / ".venv/bin/roadwave-sumo").exists()
    environment = ENVIRONMENT | {"PATH": f"{OMNETPP}/bin:{os.defpath}"}
    command = [sys.executable, OMNETPP / "bin/opp_runall", "-j1", script, *pages_options]
    result = subprocess.run(command, cwd=project, env=environment, capture_output=True, text=True, timeout=PATIENCE_S)
    assert result.returncode == 0, result.stdout + result.stderr
    assert recorded_seeds(project) == [7 + 7 * 2**32, 7 + 6 * 2**32, 7 + 5 * 2**32]


@pytest.mark.skipif(not DEBIAN_SUMO.exists(), reason="Debian's package sumo is not installed")
def test_plain_sumo_serves_veins_own_channel_and_is_refused_for_roadwaves(project):
    options = "--network=Forked", f'--*.manager.command="{DEBIAN_SUMO}"', "--*.manager.port=-1", "-r", 0
    assert "the TraCI server is not Roadwave's" in run(project, *options).stderr
    free_space = "<AnalogueModels><AnalogueModel type='SimplePathlossModel'/></AnalogueModels>"
    stock_options = '--**.nicType="Nic80211p"', f'--**.analogueModels=xml("{free_space}")'
    stock = run(project, *options, *stock_options, '--roadwave-settings="model=abbas"')
    assert lines_of("arrived", stock) == []
    assert "roadwave-settings is set, but no module asks Roadwave" in stock.stderr
