"""The OMNeT++ plugins, against their frameworks' own models with veins_launchd. The time is the whole simulation's.

Both sides run Debian's SUMO, since stock Veins refuses a newer one.
"""

import random
import shutil
import socket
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
network Beacons { submodules: radioMedium: Ieee80211ScalarRadioMedium; manager: VeinsInetManager; node[0]: VeinsInetCar; }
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


def _free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@contextmanager
def _erlangen(count, network, settings):
    """A copy of Veins' example, with this many cars spread over its roads from the start."""
    with tempfile.TemporaryDirectory() as name:
        shutil.copytree(VEINS / "examples/veins", folder := Path(name), dirs_exist_ok=True)
        edges = sumolib.net.readNet(str(folder / "erlangen.net.xml")).getEdges()
        roads = random.Random(0).sample([e for e in edges if e.getLength() > 40 and e.allows("passenger")], count)
        cars = (f'<vehicle id="v{i}" depart="0"><route edges="{e.getID()}"/></vehicle>' for i, e in enumerate(roads))
        (folder / "erlangen.rou.xml").write_text(f"<routes>{''.join(cars)}</routes>")
        (folder / "Beacons.ned").write_text(network)
        (folder / "benchmark.ini").write_text(settings)
        yield folder


def _ours_and_stock_s(plugin, folder, rounds):
    """Runs the sections Roadwave and Stock of the folder's benchmark.ini, in turns."""
    port, relay_port = _free_port(), _free_port()

    def run(config, traci_port):
        result = plugin.simulate("-c", config, f"--*.manager.port={traci_port}", "benchmark.ini", cwd=folder)
        assert "Simulation time limit reached" in result.stdout, result.stderr or result.stdout[-1000:]

    with PrivateServer([f"--traci-port={relay_port}", f"--sumo-binary={SUMO}", f"--launch-dir={folder}"]):
        launchd = subprocess.Popen([sys.executable, VEINS / "bin/veins_launchd", "-q", "-p", str(port), "-c", SUMO])
        try:
            time.sleep(1)
            runs = partial(run, "Roadwave", relay_port), partial(run, "Stock", port)
            return medians(rounds, *(partial(seconds, one) for one in runs), warm_up=False)
        finally:
            launchd.terminate()
            launchd.wait()


def _assert_all_had_radios(folder, scalar, count):
    assert [path.read_text().count(scalar) for path in folder.glob("results/*.sca")] == [count, count]


def veins(count=320):
    if cause := VEINS_PLUGIN.missing():
        yield f"Veins: not measured. {cause}"
        return
    VEINS_PLUGIN.build()
    with _erlangen(count, VEINS_NETWORK, VEINS_SETTINGS) as folder:
        ours, stock = _ours_and_stock_s(VEINS_PLUGIN, folder, 1)
        _assert_all_had_radios(folder, ".appl receivedBSMs", count)
    yield Figure(f"Veins with {count} radios", ours, "its own obstacle models", stock, "s", at_most=1)


def inet(count=120):
    if cause := INET_PLUGIN.missing():
        yield f"INET: not measured. {cause}"
        return
    INET_PLUGIN.build()
    with _erlangen(count, INET_NETWORK, INET_SETTINGS) as folder:
        ours, stock = _ours_and_stock_s(INET_PLUGIN, folder, 3)
        _assert_all_had_radios(folder, '.app[0] "packets sent"', count)
    yield Figure(f"INET with {count} radios", ours, "its own free space", stock, "s", at_most=1.2)
