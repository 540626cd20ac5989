"""The plugin in real OMNeT++ and Veins, on Veins' own Erlangen example."""

import re
import shutil
import sys
from pathlib import Path
from types import SimpleNamespace
from xml.etree import ElementTree

import numpy as np
import pytest
from pytest import approx

from benchmarks.plugins import ENVIRONMENT, ROOT, VEINS, VEINS_PLUGIN
from roadwave_client import start_server
from tests.clients.veins.probing import ISOTROPIC, TX_POWER_DBM, assert_powers_are_the_servers
from tests.support.omnetpp import frames_by_type
from tests.support.servers import by_id, relay

pytestmark = pytest.mark.usefixtures("_built")


def launchd(*arguments):
    return relay("--launch-dir", VEINS / "examples", "--set", "history_s=1000", *arguments)


def example(server, folder, *options):
    common = ["-n", f"stock;{ROOT}/tests/clients/veins/probe", "-c", "Roadwave", f"--result-dir={folder}", ISOTROPIC]
    common += [f"--*.manager.port={server.port}", '--**.phyType="ProbePhy"', "--**.vector-recording=false"]
    return VEINS_PLUGIN.simulate(*options, *common, cwd=VEINS_PLUGIN.project / "examples/veins_roadwave")


def test_the_accident_example_reroutes_with_the_servers_powers(tmp_path):
    routes = tmp_path / "routes.xml"
    with launchd("--", "--vehroute-output", routes, "--vehroute-output.write-unfinished") as server:
        result = example(server, tmp_path)
        assert "Simulation time limit reached -- at t=200s" in result.stdout, result.stderr
        decided = assert_powers_are_the_servers(result.stdout, server.client)
        assert len(decided) > 200
        assert any("rsu[0]" in tx for tx, *_ in decided)

        # Veins' (2000, 2000) has a margin of 25 m, and y from the top.
        location = ElementTree.parse(VEINS / "examples/veins/erlangen.net.xml").find("location")
        west, _, _, north = map(float, location.get("convBoundary").split(","))
        station = by_id(server.client.nodes(1), "x", "y", "antenna_height_m")["RSUExampleScenario.rsu[0].nic"]
        assert station == approx((west + 1975, north - 1975, 3))
    rerouted = len(ElementTree.parse(routes).findall("vehicle/routeDistribution"))
    frames = frames_by_type(tmp_path)
    print(f"{rerouted} vehicles rerouted; frames by link type: {dict(frames)}")
    assert rerouted > 5
    assert min(frames[name] for name in ("LOS", "NLOSv", "NLOSb")) > 0 == frames["NLOSf"]


def test_beams_gives_its_powers_and_its_fading(tmp_path):
    with launchd("--model", "beams") as server:
        options = "--sim-time-limit=20s", "--**.sendBeacons=true", "--*.manager.updateInterval=0.1s"
        assert len(assert_powers_are_the_servers(example(server, tmp_path, *options).stdout, server.client)) > 100


def test_doppler_fading_gives_the_python_clients_spectrum(tmp_path):
    options = "--sim-time-limit=20s", "--**.sendBeacons=true", "--*.manager.updateInterval=0.1s"
    flat = "<AnalogueModel type='RoadwaveModel'><parameter name='selective' type='bool' value='false'/></AnalogueModel>"
    with launchd("--set", "fading=doppler") as server:
        output = example(server, tmp_path, *options).stdout
        frames = re.findall(r"^decided (\S+) (\S+) (\S+) \S+\nspectrum (.+)$", output, re.M)
        errors_db, swings_db = [], []
        for tx, rx, t, numbers in frames:
            offsets_hz, powers_dbm = np.array(numbers.split(), float).reshape(3, 2).T
            table = server.client.link_table(float(t), max_distance_m=1e5)
            expected_dbm = table.rx_power(tx, rx, float(t), tx_power_dbm=TX_POWER_DBM, offset_hz=offsets_hz)
            errors_db.append(np.abs(powers_dbm - expected_dbm).max())
            swings_db.append(np.ptp(powers_dbm))
    print(f"{len(frames)} frames, at most {max(errors_db):.1g} dB from the Python client's spectrum")
    assert len(frames) > 100
    assert max(errors_db) <= 0.01
    assert np.median(swings_db) > 2
    with launchd("--set", "fading=doppler") as server:
        output = example(server, tmp_path, *options, models(flat)).stdout
        assert len(assert_powers_are_the_servers(output, server.client)) > 100


def test_veins_forker_starts_roadwave_sumo(tmp_path):
    scenario = VEINS / "examples/veins/erlangen.sumo.cfg"
    manager = {
        "command": f'"{Path(sys.executable).with_name("roadwave-sumo")}"',
        "configFile": f'"{scenario}"',
        "seed": 7,
    }
    options = ["--network=Forked", "--sim-time-limit=20s", "--**.sendBeacons=true", "--*.manager.updateInterval=0.1s"]
    options += [f"--*.manager.{name}={value}" for name, value in manager.items()]
    result = example(SimpleNamespace(port=-1), tmp_path, *options)
    assert result.returncode == 0, result.stderr
    sumo = shutil.which("sumo", path=ENVIRONMENT["PATH"])
    channel_seed = 7 + 2**32 * (7 ^ 0)  # SUMO's seed is 7, and the seed set is 0.
    with start_server(scenario, seed=channel_seed, sumo_binary=sumo, sumo_arguments=["--seed=7"]) as reference_run:
        assert len(assert_powers_are_the_servers(result.stdout, reference_run)) > 100


def test_the_servers_antenna_gains_are_left_out(tmp_path):
    with launchd("--set", "antenna_gain_dbi=2") as server:
        options = "--sim-time-limit=20s", "--**.sendBeacons=true", "--*.manager.updateInterval=0.1s"
        assert len(assert_powers_are_the_servers(example(server, tmp_path, *options).stdout, server.client, 4)) > 100


@pytest.mark.parametrize("antennas", ["antenna_gain_dbi=-4", "antennas=[{types=['*'],pattern=[[0,0],[180,-20]]}]"])
def test_a_floor_leaves_out_just_the_frames_whose_mean_is_under_it(tmp_path, antennas):
    """The floor is 5 dB under the noise, which is under `minPowerLevel`."""
    options = ["--sim-time-limit=30s", "--**.sendBeacons=true", "--**.minPowerLevel=-75dBm", "--**.noiseFloor=-80dBm"]
    sparse = (
        "<parameter name='sparse' type='bool' value='true'/><parameter name='fadingMargin' type='double' value='5'/>"
    )
    options.append(models(f"<AnalogueModel type='RoadwaveModel'>{sparse}</AnalogueModel>"))
    with launchd("--set", antennas) as server:
        frames = re.findall(r"^arrived (\S+) (\S+) (\S+) (\S+)$", example(server, tmp_path, *options).stdout, re.M)
        kept = 0
        for tx, rx, t, power_mw in frames[::5]:
            packet = server.client.rx_power(tx, rx, float(t), tx_power_dbm=TX_POWER_DBM)
            antennas_db = server.client.explain(tx, rx, float(t)).terms_db.get("antennas", 0)
            is_kept = packet.mean_power_dbm - antennas_db >= -85
            assert float(power_mw) == approx(is_kept * 10 ** ((packet.rx_power_dbm - antennas_db) / 10), 1e-4, 0)
            kept += is_kept
    assert 20 < kept < len(frames[::5]) - 20


def on_a_slope(folder):
    """The example's files, with the roads on a plane that rises eastwards by 2% from 200 m."""

    def z_m(x):
        return 200 + 0.02 * (float(x) - 644_465)

    for path in (VEINS / "examples/veins").glob("erlangen.*"):
        shutil.copy(path, folder)
    network = ElementTree.parse(folder / "erlangen.net.xml")
    for element in network.iter():
        if shape := element.get("shape"):
            element.set("shape", " ".join(f"{point},{z_m(point.split(',')[0]):.3f}" for point in shape.split()))
        if element.tag == "junction":
            element.set("z", f"{z_m(element.get('x')):.3f}")
    network.write(folder / "erlangen.net.xml")
    launch = ElementTree.parse(folder / "erlangen.launchd.xml")
    ElementTree.SubElement(launch.getroot(), "basedir", path=str(folder))
    launch.write(folder / "erlangen.launchd.xml")
    return z_m


@pytest.mark.parametrize("foot_m", [None, 245])
def test_vehicles_have_their_roads_z_and_a_station_its_foots(tmp_path, foot_m):
    z_m = on_a_slope(tmp_path)
    options = ["--sim-time-limit=20s", "--**.sendBeacons=true"]
    options.append(f'--*.manager.launchConfig=xmldoc("{tmp_path}/erlangen.launchd.xml")')
    options += [f"--*.rsu[0].nic.phy80211p.footZ={foot_m}m"] if foot_m else []
    with launchd("--launch-dir", tmp_path) as server:
        result = example(server, tmp_path, *options)
        assert result.returncode == 0, result.stderr
        assert len(assert_powers_are_the_servers(result.stdout, server.client)) > 100
        nodes = by_id(server.client.nodes(19), "x", "z_m", "antenna_height_m")
        name = "RSUExampleScenario.rsu[0].nic"
        _, *station = nodes.pop(name)
        ground_m = server.client.explain(name, next(iter(nodes)), 19).ground_m
    assert station == approx([foot_m or (ground_m[0] if len(ground_m) else 0), 3])
    assert [node[1] for node in nodes.values()] == approx([z_m(x) for x, *_ in nodes.values()], abs=0.2)


def models(text):
    return f'--**.analogueModels=xml("<root>{text}</root>")'


@pytest.mark.parametrize(
    ("option", "cause"),
    [
        (models("<AnalogueModel type='RoadwaveModel' thresholding='true'/>"), "does not support this"),
        ('--**.analogueModels=xmldoc("stock/config.xml")', "Take SimplePathlossModel out"),
        ("--*.manager.launchConfig=xml(\"<launch><copy file='gone' type='config'/></launch>\")", "No such file"),
        (
            models(
                "<AnalogueModel type='RoadwaveModel'><parameter name='fade' type='bool' value='0'/></AnalogueModel>"
            ),
            "no parameter 'fade'",
        ),
    ],
)
def test_a_wrong_set_up_stops_with_its_cause(tmp_path, option, cause):
    with launchd() as server:
        result = example(server, tmp_path, option)
    assert result.returncode != 0
    assert cause in result.stderr
