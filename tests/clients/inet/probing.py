"""Reads what ProbePathLoss prints."""

import subprocess
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.plugins import ENVIRONMENT, INET_PLUGIN
from tests.support.omnetpp import lines_of
from tests.support.servers import PATIENCE_S

PAGE = "inet.md"
PROBES = Path(__file__).parent / "probe"
PROBED = "-n", f".;{PROBES}", '--*.radioMedium.pathLoss.typename="ProbePathLoss"', "--debug-on-errors=false"


class Arrival(NamedTuple):
    tx: str
    rx: str
    t: float
    carrier_hz: float
    width_hz: float
    gains_db: np.ndarray


def arrivals_of(result):
    lines = lines_of("arrived", result)
    return [Arrival(*line[:2], *map(float, line[2:5]), np.array(line[5:], float)) for line in lines]


def assert_gains_are_the_servers(arrivals, client, more_db=0):
    errors_db = [
        abs(gains_db - more_db - client.at_frequency(hz).rx_power(tx, rx, t, tx_power_dbm=0).rx_power_dbm).max()
        for tx, rx, t, hz, _, gains_db in arrivals
    ]
    print(f"{len(arrivals)} arrivals, at most {max(errors_db):.1g} dB from GetRxPower")
    assert max(errors_db) <= 0.01


def run_and_kill(server, project, *options):
    """The status and the errors of a run in real time, whose server is killed at the first frame."""
    command = INET_PLUGIN.command(*PROBED, *options, "--scheduler-class=omnetpp::cRealTimeScheduler")
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=project, env=ENVIRONMENT, **pipes) as simulation:
        assert any(line.startswith("arrived") for line in simulation.stdout), simulation.stderr.read()
        server.kill()
        _, errors = simulation.communicate(timeout=PATIENCE_S)
    return simulation.returncode, errors
