"""A copy of veins_inet's example, with the edits of docs/inet.md."""

import shutil

import numpy as np
import pytest
from pytest import approx

from benchmarks.plugins import INET_PLUGIN, VEINS
from tests.clients.inet.probing import PAGE, PROBED, PROBES, arrivals_of, assert_gains_are_the_servers, run_and_kill
from tests.support.omnetpp import blocks, copy_project, frames_by_type, pages_server, recorded_channels, run_page
from tests.support.servers import by_id

BEACONS = """
[Config Beacons]
extends = Roadwave
sim-time-limit = 25s
*.node[*].app[0].typename = "UdpBasicApp"
**.app[0].destAddresses = "224.0.0.1"
**.app[0].multicastInterface = "wlan0"
**.app[0].destPort = 1000
**.app[0].messageLength = 100B
**.app[0].sendInterval = uniform(0.1s, 0.3s)
"""


@pytest.fixture
def project(tmp_path):
    example = VEINS / "subprojects/veins_inet/examples/veins_inet"
    return copy_project(example, tmp_path, blocks(PAGE, "ini")[0], BEACONS)


def run(server, project, *options):
    return run_page(PAGE, INET_PLUGIN, project, f"--*.manager.port={server.port}", *options)


def test_the_pages_edits_are_enough_and_the_example_has_the_servers_powers(project):
    with pages_server(PAGE, project) as server:
        result = run(server, project)
        assert result.returncode == 0, result.stderr
        frames = frames_by_type(project)
        arrivals = arrivals_of(run(server, project, *PROBED))
        assert len(arrivals) == frames.total() > 0
        assert_gains_are_the_servers(arrivals, server.client)


@pytest.mark.parametrize("kind", ["Scalar", "Dimensional"])
def test_antenna_gains_are_inets_and_count_once(project, kind):
    options = ['--**.antenna.typename="ConstantGainAntenna"', "--**.antenna.gain=3dB", "-c", "Beacons"]
    options += [f'--**.radio.typename="Ieee80211{kind}Radio"', f'--**.analogModel.typename="Roadwave{kind}AnalogModel"']
    options += [f'--**.backgroundNoise.typename="Isotropic{kind}BackgroundNoise"']
    with pages_server(PAGE, project, "--set", "antenna_gain_dbi=5") as server:
        arrivals = arrivals_of(run(server, project, *PROBED, *options))
        assert len(arrivals) > 200
        assert_gains_are_the_servers(arrivals, server.client, 2 * 3 - 2 * 5)
    assert min(frames_by_type(project)[name] for name in ("LOS", "NLOSb")) > 0


def test_doppler_fading_differs_over_a_dimensional_band(project):
    with pages_server(PAGE, project, "--set", "fading=doppler") as server:
        arrivals = arrivals_of(
            run(server, project, *PROBED, "-c", "Beacons", "--**.attenuateWithCenterFrequency=false")
        )
        for tx, rx, t, carrier_hz, width_hz, gains_db in arrivals[::5]:
            table = server.client.at_frequency(carrier_hz).link_table(t)
            offsets_hz = np.linspace(-0.45, 0.45, 10) * width_hz
            assert gains_db == approx(table.rx_power(tx, rx, t, tx_power_dbm=0, offset_hz=offsets_hz), abs=0.01)
    assert np.median([np.ptp(arrival.gains_db) for arrival in arrivals]) > 1


def test_fixed_and_moving_hosts_stand_in_sumos_frame(project):
    """The network spans 0 to 100 m each way, and Veins gives it a margin of 25 m."""
    shutil.copy(PROBES / "hosts.ini", project / "omnetpp.ini")
    options = ["--network=HostsAndCars", "-c", "General", '--*.radioMedium.typename="RoadwaveScalarRadioMedium"']
    options += ['--*.manager.launchConfig=xmldoc("square.launchd.xml")', "--*.manager.updateInterval=0.1s"]
    options += ['--*.manager.moduleType="org.car2x.veins.subprojects.veins_inet.VeinsInetCar"']
    with pages_server(PAGE, project) as server:
        arrivals = arrivals_of(
            run(server, project, *PROBED, *options, '--*.node[*].mobility.typename="VeinsInetMobility"')
        )
        assert_gains_are_the_servers(arrivals, server.client)
        nodes = by_id(server.client.nodes(7), "x", "y", "antenna_height_m")
    assert {arrival.tx for arrival in arrivals} == nodes.keys()
    places = [nodes[f"HostsAndCars.host[{i}].wlan[0].radio"] for i in range(3)]
    assert places == [approx(place) for place in [(-25, 75, 6), (75, 55, 1.5), (-25, 125, 1.5)]]


@pytest.mark.parametrize(
    ("option", "cause"),
    [
        ('--**.obstacleLoss.typename="IdealObstacleLoss"', 'Set its obstacleLoss.typename to ""'),
        ('--**.pathLoss.typename="RayleighFading"', "path loss is RayleighFading, which would take no effect"),
        ('--**.analogModel.typename="DimensionalAnalogModel"', "DimensionalAnalogModel, which does not ask Roadwave"),
        ('--**.analogModel.typename="RoadwaveScalarAnalogModel"', "Choose the other of Roadwave's two"),
        ('--**.radio.typename="Ieee80211ScalarRadio"', "is for dimensional radios"),
        ("--**.maxInterferenceRange=50m", "would cut off links"),
        ("--roadwave-maps=square.poly.xml", "roadwave-maps is for simulations without SUMO"),
    ],
)
def test_a_wrong_set_up_stops_with_its_cause(project, option, cause):
    with pages_server(PAGE, project) as server:
        result = run(server, project, option, "-c", "Beacons", "--debug-on-errors=false")
    assert result.returncode != 0
    assert cause in result.stderr


def test_a_lost_server_stops_the_run(project):
    with pages_server(PAGE, project) as server:
        status, errors = run_and_kill(server, project, "-c", "Beacons", f"--*.manager.port={server.port}")
    assert status != 0
    assert "Connection to TraCI server" in errors or "is lost" in errors, errors


def test_repetitions_with_one_sumo_seed_have_the_ini_files_model_and_channels_of_their_own(project):
    options = "--repeat=2", "--*.manager.seed=0", '--roadwave-settings="model=abbas"'
    with pages_server(PAGE, project) as server:
        first, second = (arrivals_of(run(server, project, *PROBED, *options, "-r", number)) for number in (0, 1))
        assert_gains_are_the_servers(second, server.client)
    assert first[0][:2] == second[0][:2]
    assert first[0].gains_db != approx(second[0].gains_db, abs=0.01)
    channels = [(channel["model"], int(channel["seed"])) for channel in recorded_channels(project)]
    assert channels == [("abbas", 0), ("abbas", 2**32)]
