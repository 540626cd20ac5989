"""Times whole OMNeT++ simulations with Roadwave's plugins, against their frameworks' own models with veins_launchd.

Both sides run Debian's SUMO, since an unmodified Veins refuses a newer SUMO.
"""

import random
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import sumolib

from benchmarks.measure import Figure, medians, seconds
from benchmarks.plugins import INET_PLUGIN, VEINS, VEINS_PLUGIN
from roadwave.io.mobility.free_ports import find_free_port
from roadwave_client import PrivateServer

SUMO = "/usr/bin/sumo"

VEINS_NETWORK = """
import org.car2x.veins.modules.obstacle.VehicleObstacleControl;
import org.car2x.veins.nodes.Scenario;
network Beacons extends Scenario { submodules: vehicleObstacles: VehicleObstacleControl; }
"""
VEINS_SETTINGS = """
include omnetpp.ini
[Config Beacons]
network = Beacons
debug-on-errors = false
sim-time-limit = 2s
**.vector-recording = false
*.playgroundSizeX = 5000m
*.playgroundSizeY = 5000m
*.manager.updateInterval = 0.1s
*.manager.trafficLightModuleType = ""
**.accidentCount = 0
**.appl.sendBeacons = true
**.appl.beaconInterval = 0.1s
[Config Stock]
extends = Beacons
**.analogueModels = xml("<root><AnalogueModel type='SimplePathlossModel' thresholding='true'>\\
<parameter name='alpha' type='double' value='2.0'/></AnalogueModel>\\
<AnalogueModel type='SimpleObstacleShadowing' thresholding='true'/>\\
<AnalogueModel type='VehicleObstacleShadowing' thresholding='true'/></root>")
[Config Roadwave]
extends = Beacons
**.nicType = "RoadwaveNic80211p"
**.analogueModels = xml("<root><AnalogueModel type='RoadwaveModel'/></root>")
"""
INET_NETWORK = """
import inet.physicallayer.wireless.ieee80211.packetlevel.Ieee80211ScalarRadioMedium;
import org.car2x.veins.subprojects.veins_inet.VeinsInetCar;
import org.car2x.veins.subprojects.veins_inet.VeinsInetManager;
network Beacons {
    submodules:
        radioMedium: Ieee80211ScalarRadioMedium;
        manager: VeinsInetManager;
        node[0]: VeinsInetCar;
}
"""
INET_SETTINGS = """
[General]
network = Beacons
sim-time-limit = 3s
**.vector-recording = false
*.manager.updateInterval = 0.1s
*.manager.launchConfig = xmldoc("erlangen.launchd.xml")
*.manager.moduleType = "org.car2x.veins.subprojects.veins_inet.VeinsInetCar"
*.node[*].mobility.typename = "VeinsInetMobility"
**.wlan[0].opMode = "p"
**.radio.bandName = "5.9 GHz"
**.radio.channelNumber = 3
**.radio.bandwidth = 10MHz
**.radio.transmitter.power = 20mW
**.ipv4.configurator.typename = "HostAutoConfigurator"
**.ipv4.configurator.interfaces = "wlan0"
**.ipv4.configurator.mcastGroups = "224.0.0.1"
**.numApps = 1
**.app[0].typename = "UdpBasicApp"
**.app[0].destAddresses = "224.0.0.1"
**.app[0].multicastInterface = "wlan0"
**.app[0].joinLocalMulticastGroups = true
**.app[0].destPort = 1000
**.app[0].localPort = 1000
**.app[0].messageLength = 200B
**.app[0].startTime = uniform(0.1s, 0.2s)
**.app[0].sendInterval = 0.1s
[Config Stock]
[Config Roadwave]
**.analogModel.typename = "RoadwaveScalarAnalogModel"
**.pathLoss.typename = "RoadwavePathLoss"
"""


@contextmanager
def _erlangen(car_count, network, settings):
    """Gives a folder with a copy of Veins' example, in which the cars are spread over the roads from the start."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        shutil.copytree(VEINS / "examples/veins", folder, dirs_exist_ok=True)
        edges = sumolib.net.readNet(str(folder / "erlangen.net.xml")).getEdges()
        usable_edges = [edge for edge in edges if edge.getLength() > 40 and edge.allows("passenger")]
        cars = [
            f'<vehicle id="v{number}" depart="0"><route edges="{edge.getID()}"/></vehicle>'
            for number, edge in enumerate(random.Random(0).sample(usable_edges, car_count))
        ]
        (folder / "erlangen.rou.xml").write_text(f"<routes>{''.join(cars)}</routes>")
        (folder / "Beacons.ned").write_text(network)
        (folder / "benchmark.ini").write_text(settings)
        yield folder


@contextmanager
def _veins_launchd(port):
    launchd = subprocess.Popen([sys.executable, VEINS / "bin/veins_launchd", "-q", "-p", str(port), "-c", SUMO])
    try:
        # Give it time to start listening.
        time.sleep(1)
        yield
    finally:
        launchd.terminate()
        launchd.wait()


def _ours_and_stock_s(plugin, folder, rounds):
    """Runs the configurations Roadwave and Stock of the folder's benchmark.ini in turn, and returns their times."""
    launchd_port, relay_port = find_free_port(), find_free_port()

    def simulate(config, traci_port):
        result = plugin.simulate("-c", config, f"--*.manager.port={traci_port}", "benchmark.ini", cwd=folder)
        assert "Simulation time limit reached" in result.stdout, result.stderr or result.stdout[-1000:]

    with (
        PrivateServer([f"--traci-port={relay_port}", f"--sumo-binary={SUMO}", f"--launch-dir={folder}"]),
        _veins_launchd(launchd_port),
    ):
        return medians(
            rounds,
            lambda: seconds(partial(simulate, "Roadwave", relay_port)),
            lambda: seconds(partial(simulate, "Stock", launchd_port)),
            warm_up=False,
        )


def _assert_all_had_radios(folder, scalar, car_count):
    """The result file of each of the two configurations must have this scalar once for every car."""
    assert [path.read_text().count(scalar) for path in folder.glob("results/*.sca")] == [car_count, car_count]


def veins(car_count=320):
    if cause := VEINS_PLUGIN.missing():
        yield f"Veins: not measured. {cause}"
        return
    VEINS_PLUGIN.build()
    with _erlangen(car_count, VEINS_NETWORK, VEINS_SETTINGS) as folder:
        ours, stock = _ours_and_stock_s(VEINS_PLUGIN, folder, rounds=1)
        _assert_all_had_radios(folder, ".appl receivedBSMs", car_count)
    yield Figure(f"Veins with {car_count} radios", ours, "its own obstacle models", stock, "s", at_most=1)


def inet(car_count=120):
    if cause := INET_PLUGIN.missing():
        yield f"INET: not measured. {cause}"
        return
    INET_PLUGIN.build()
    with _erlangen(car_count, INET_NETWORK, INET_SETTINGS) as folder:
        ours, stock = _ours_and_stock_s(INET_PLUGIN, folder, rounds=3)
        _assert_all_had_radios(folder, '.app[0] "packets sent"', car_count)
    yield Figure(f"INET with {car_count} radios", ours, "its own free space", stock, "s", at_most=1.2)
