"""Times the loading of Bad Hersfeld's map, each time in a fresh process. The imports are not counted."""

import gzip
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.data import DATA
from benchmarks.measure import Figure, medians, seconds
from roadwave.io.mobility.installation import find_program

FOLDER = DATA / "bad-hersfeld"
POLYGONS = FOLDER / "osm_polygons.add.xml.gz"
NETWORK = FOLDER / "osm_edited.net.xml.gz"
# Prints the seconds that the loading takes, and the MiB by which it raises the peak memory.
LOAD_SCRIPT = """
import pathlib, re, sys, time
from roadwave.io.maps.load import load_map
from roadwave.io.maps.settings import MapSettings
from roadwave.simulation.warm_up import warm_up

def peak_mib():
    return int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) / 1024

warm_up("gemv2")
before_mib, started = peak_mib(), time.perf_counter()
load_map([*map(pathlib.Path, sys.argv[1:])], MapSettings(), named_by_user=True)
print(time.perf_counter() - started, peak_mib() - before_mib)
"""


class _LoadingCost(NamedTuple):
    elapsed_s: float
    memory_mib: float


def _load(*paths):
    output = subprocess.check_output([sys.executable, "-c", LOAD_SCRIPT, *paths], stderr=subprocess.DEVNULL)
    return _LoadingCost(*map(float, output.split()))


def _write_ten_towns(path):
    """Writes the town's polygons ten times, in a grid of five columns and two rows."""
    text = gzip.decompress(POLYGONS.read_bytes()).decode()
    polygons = re.findall(r'<poly id="([^"]*)" (type="[^"]*").* shape="([^"]*)"', text)
    with path.open("w") as file:
        file.write("<additional>\n")
        for copy in range(10):
            row, column = divmod(copy, 5)
            east_m, north_m = 11000 * column, 7000 * row
            for name, type_attribute, shape in polygons:
                points = (map(float, point.split(",")) for point in shape.split())
                moved_shape = " ".join(f"{x + east_m:.6f},{y + north_m:.6f}" for x, y in points)
                file.write(f'<poly id="{name}-{copy}" {type_attribute} shape="{moved_shape}"/>\n')
        file.write("</additional>\n")


def bad_hersfeld():
    yield from _against_sumo()
    yield from _ten_times_the_polygons()


def _against_sumo():
    polygons_s, with_network_s, sumo_s = medians(
        3,
        lambda: _load(POLYGONS).elapsed_s,
        lambda: _load(POLYGONS, NETWORK).elapsed_s,
        lambda: seconds(lambda: find_program("sumo").run(["-c", str(FOLDER / "city.sumocfg"), "--end", "0"])),
        warm_up=False,
    )
    yield Figure("loading the polygons", polygons_s, "SUMO's loading of the scenario", sumo_s, "s", at_most=1)
    yield Figure("with the network, to cut roads out and check", with_network_s, "the same", sumo_s, "s")


def _ten_times_the_polygons():
    large_costs, small_costs = [], []
    with tempfile.TemporaryDirectory() as folder:
        ten_towns = Path(folder, "ten.poly.xml")
        _write_ten_towns(ten_towns)
        for _ in range(3):
            large_costs.append(_load(ten_towns))
            # A long run cannot escape other load on the machine. So its baseline is the mean of ten short runs.
            small_costs.append(np.mean([_load(POLYGONS) for _ in range(10)], axis=0))
    large = _LoadingCost(*np.median(large_costs, axis=0))
    small = _LoadingCost(*np.median(small_costs, axis=0))
    yield Figure("ten times the polygons", large.elapsed_s, "once", small.elapsed_s, "s", at_most=12)
    yield Figure("ten times the polygons", large.memory_mib, "once", small.memory_mib, "MiB", at_most=12)
