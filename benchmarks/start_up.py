"""Times a server's start on Erlangen, from the command to SERVING. The warm-up round fills the kernel cache."""

import subprocess
import sys

from benchmarks.data import DATA
from benchmarks.measure import Figure, medians, result_and_seconds, seconds
from roadwave.io.mobility.installation import find_program
from roadwave_client import start_server

SCENARIO = DATA / "erlangen/erlangen.sumo.cfg"


def _start_server_s():
    client, elapsed_s = result_and_seconds(lambda: start_server(SCENARIO))
    client.close()
    return elapsed_s


def erlangen():
    ours_s, imports_s, sumo_s = medians(
        7,
        _start_server_s,
        lambda: seconds(lambda: subprocess.check_call([sys.executable, "-c", "import numba, grpc, shapely, traci"])),
        lambda: seconds(lambda: find_program("sumo").run(["-c", str(SCENARIO), "--end", "0"])),
    )
    yield Figure("start to SERVING", ours_s, "bare imports and SUMO's start", imports_s + sumo_s, "s", at_most=3)
