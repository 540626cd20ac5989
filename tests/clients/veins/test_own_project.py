"""A copy of Veins' example, with the edits of docs/veins.md and no others."""

import math

import numpy as np
import pytest
from pytest import approx

from benchmarks.plugins import VEINS, VEINS_PLUGIN
from tests.clients.veins.probing import ISOTROPIC, TX_POWER_DBM, assert_powers_are_the_servers
from tests.support.omnetpp import blocks, copy_project, frames_by_type, lines_of, pages_server, run_page, write_building
from tests.support.servers import by_id

pytestmark = pytest.mark.usefixtures("_built")

PAGE = "veins.md"
BRIEFLY = "--sim-time-limit=20s", "--**.sendBeacons=true", "--debug-on-errors=false", ISOTROPIC
DRONE = """
import org.car2x.veins.modules.application.traci.TraCIDemoRSU11p;
import org.car2x.veins.modules.mobility.LinearMobility;
import org.car2x.veins.nodes.Scenario;
import org.roadwave.veins.RoadwaveNic80211p;

module Drone {
    gates:
        input veinsradioIn;
    submodules:
        appl: TraCIDemoRSU11p { sendBeacons = true; }
        nic: RoadwaveNic80211p { phy80211p.antennaOffsetZ = 0m; }
        mobility: LinearMobility { x = 2100; y = 2000; z = 40; speed = 10mps; angle = 90deg; acceleration = 0mpss; updateInterval = 0.1s; }
    connections:
        appl.lowerLayerOut --> nic.upperLayerIn; appl.lowerLayerIn <-- nic.upperLayerOut;
        appl.lowerControlOut --> nic.upperControlIn; appl.lowerControlIn <-- nic.upperControlOut;
        veinsradioIn --> nic.radioIn;
}
network Flight extends Scenario { submodules: drone: Drone; rsu[1]: org.car2x.veins.nodes.RSU; }
network Field {
    parameters:
        double playgroundSizeX @unit(m); double playgroundSizeY @unit(m); double playgroundSizeZ @unit(m);
    submodules:
        annotations: org.car2x.veins.modules.world.annotations.AnnotationManager;
        connectionManager: org.car2x.veins.base.connectionManager.ConnectionManager;
        world: org.car2x.veins.base.modules.BaseWorldUtility { playgroundSizeX = 3km; playgroundSizeY = 3km; playgroundSizeZ = 50m; }
        drone: Drone;
        rsu[1]: org.car2x.veins.nodes.RSU;
    connections allowunconnected:
}
"""  # noqa: E501


@pytest.fixture
def project(tmp_path):
    return copy_project(VEINS / "examples/veins", tmp_path, blocks(PAGE, "ini")[0])


def run(server, project, *options):
    return run_page(PAGE, VEINS_PLUGIN, project, f"--*.manager.port={server.port}", *options, PROBE_ALL="1")


def test_the_pages_edits_are_enough(project):
    with pages_server(PAGE, project) as server:
        result = run_page(PAGE, VEINS_PLUGIN, project, f"--*.manager.port={server.port}")
    assert "Simulation time limit reached -- at t=200s" in result.stdout, result.stderr
    frames = frames_by_type(project)
    assert min(frames[name] for name in ("LOS", "NLOSv", "NLOSb")) > 0


def test_lines_that_lose_to_the_stock_ones_are_told_so(tmp_path):
    lines = blocks(PAGE, "ini")[0].replace("[Config Roadwave]", "")
    project = copy_project(VEINS / "examples/veins", tmp_path, "[Config Roadwave]")
    text = (project / "omnetpp.ini").read_text()
    (project / "omnetpp.ini").write_text(text.replace("[Config Default]", f"{lines}\n[Config Default]"))
    with pages_server(PAGE, project) as server:
        assert "The first line of the ini file that matches" in run(server, project, *BRIEFLY).stderr


def test_the_stock_phy_stays_itself_unless_it_is_asked_to_change(project):
    with pages_server(PAGE, project) as server:
        assert lines_of("arrived", run(server, project, *BRIEFLY, "-c", "General")) == []
        result = run(server, project, *BRIEFLY, '--**.nicType="Nic80211p"', "--roadwave-phy=true")
        assert len(assert_powers_are_the_servers(result.stdout, server.client)) > 20


def test_a_server_at_another_frequency_is_refused_or_asked_for_veins(project):
    with pages_server(PAGE, project, "--set", "frequency_hz=2.4e9") as server:
        assert "5.89 GHz is asked for, but the server is at 2.4 GHz" in run(server, project, *BRIEFLY).stderr
    with pages_server(PAGE, project, "--set", "frequency_hz=2.4e9", "--set", "other_frequencies_hz=any") as server:
        output = run(server, project, *BRIEFLY).stdout
        assert len(assert_powers_are_the_servers(output, server.client.at_frequency(5.89e9))) > 20


def test_a_drone_is_where_veins_has_it_at_each_step(project):
    (project / "Flight.ned").write_text(DRONE)
    with pages_server(PAGE, project) as server:
        result = run(server, project, *BRIEFLY, "--network=Flight")
        assert result.returncode == 0, result.stderr
        decided = assert_powers_are_the_servers(result.stdout, server.client)
        assert len([1 for tx, *_ in decided if "drone" in tx]) > 10
        ticks = [by_id(server.client.nodes(t_s), "x", "y", "antenna_height_m") for t_s in (3, 11, 19)]
    x, y, _ = ticks[0]["Flight.rsu[0].nic"]
    # Veins' y runs south, and its mobility starts at a random time within its first interval.
    late_m = ticks[0]["Flight.drone.nic"][1] - (y - 30)
    assert 0 <= late_m <= 1
    for tick, flown_m in zip(ticks, (30, 110, 190), strict=True):
        assert tick["Flight.drone.nic"] == approx((x + 100, y - flown_m + late_m, 40), abs=0.01)


def test_a_drone_that_outlasts_the_traffic_stops_the_run_unless_sumo_goes_on(project):
    (project / "Flight.ned").write_text(DRONE)
    trip = '<vehicle id="v" depart="0" departPos="-9" arrivalPos="-1"><route edges="-39539626"/></vehicle>'
    (project / "erlangen.rou.xml").write_text(f"<routes>{trip}</routes>")
    with pages_server(PAGE, project) as server:
        assert "Set its autoShutdown to false" in run(server, project, *BRIEFLY, "--network=Flight").stderr
        assert run(server, project, *BRIEFLY, "--network=Flight", "--*.manager.autoShutdown=false").returncode == 0


def test_a_drone_flies_in_a_network_without_sumo(project):
    """It starts 100 m east of the roadside unit and 37 m above it, and up to 0.1 s late."""
    (project / "Flight.ned").write_text(DRONE)
    house = write_building(project / "house.poly.xml", 1900, 1900, 1910, 1910)
    options = "--network=Field", f"--roadwave-maps={house}", '--roadwave-settings="model=free-space"'
    frames = lines_of("decided", run_page(PAGE, VEINS_PLUGIN, project, *BRIEFLY, *options, PROBE_ALL="1"))
    assert len(frames) > 30
    for _, _, t, power_dbm in frames:
        distance_m = math.hypot(100, 37, 10 * (float(t) - 0.05))
        assert float(power_dbm) == approx(TX_POWER_DBM - 47.865 - 20 * math.log10(distance_m), abs=0.06)


def test_a_vehicle_that_sends_at_the_step_that_removes_it_has_the_selective_fading_of_the_tick_before(project):
    trip = '<vehicle id="v" depart="0" departPos="-29" arrivalPos="-1"><route edges="-39539626"/></vehicle>'
    (project / "erlangen.rou.xml").write_text(f"<routes>{trip}</routes>")
    with pages_server(PAGE, project, "--set", "fading=doppler") as server:
        options = f"--*.manager.port={server.port}", *BRIEFLY
        result = run_page(PAGE, VEINS_PLUGIN, project, *options, PROBE_ALL="1", PROBE_LEAVERS="1")
        ((tx, rx, t, *gains_db),) = lines_of("left", result)
        assert tx not in server.client.nodes(float(t)).id
        just_before_s = float(t) - 1e-9
        table = server.client.link_table(just_before_s, max_distance_m=1e5)
    offsets_hz = np.array([5.895e9, 5.9e9, 5.905e9]) - 5.89e9
    expected_db = table.rx_power(tx, rx, just_before_s, tx_power_dbm=0, offset_hz=offsets_hz)
    assert np.array(gains_db, float) == approx(expected_db, abs=0.01)
    assert np.ptp(expected_db) > 0.1


def test_a_stations_height_is_its_z_plus_veins_antenna_offset(project):
    """The example gives its roadside unit a z of 3 m. Without the example's offset of 0, Veins' default applies."""
    ini = project / "omnetpp.ini"
    ini.write_text(ini.read_text().replace("*.rsu[*].nic.phy80211p.antennaOffsetZ = 0 m", ""))
    with pages_server(PAGE, project) as server:
        assert run(server, project, *BRIEFLY, "--sim-time-limit=2s").returncode == 0
        (height_m,) = by_id(server.client.nodes(1), "antenna_height_m")["RSUExampleScenario.rsu[0].nic"]
    assert height_m == approx(3 + 1.895)
