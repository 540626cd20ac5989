"""From the command to SERVING on Erlangen, with the kernels cached by the round that warms up."""

import subprocess
import sys

from benchmarks.data import DATA
from benchmarks.measure import Figure, medians, seconds
from roadwave.io.mobility.installation import find_program
from roadwave_client import start_server

SCENARIO = DATA / "erlangen/erlangen.sumo.cfg"


def _ours():
    clients = []
    elapsed_s = seconds(lambda: clients.append(start_server(SCENARIO)))
    clients.pop().close()
    return elapsed_s


def erlangen():
    ours, imports, sumo = medians(
        7,
        _ours,
        lambda: seconds(lambda: subprocess.check_call([sys.executable, "-c", "import numba, grpc, shapely, traci"])),
        lambda: seconds(lambda: find_program("sumo").run(["-c", str(SCENARIO), "--end", "0"])),
    )
    yield Figure("start to SERVING", ours, "bare imports and SUMO's start", imports + sumo, "s", at_most=3)
