"""Times a server's start on Erlangen with cached kernels, and the first demo with an empty cache."""

import os
import subprocess
import sys
import tempfile

from benchmarks.against_release import RELEASE
from benchmarks.data import DATA
from benchmarks.measure import Figure, medians, result_and_seconds, seconds
from benchmarks.releases import code_of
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


def _first_demo_s():
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"ROADWAVE_CACHE_DIR": cache}
        command = [sys.executable, "-P", "-m", "roadwave", "demo"]
        return seconds(lambda: subprocess.run(command, env=environment, capture_output=True, check=True))


def _first_demo_of_release_s():
    with code_of(RELEASE):
        return _first_demo_s()


def first_demo():
    ours_s, release_s = medians(1, _first_demo_s, _first_demo_of_release_s, warm_up=False)
    yield Figure("the first demo, with an empty cache", ours_s, f"commit {RELEASE}", release_s, "s", at_most=0.6)
