"""Loading Bad Hersfeld's map, each time in a fresh process. The time leaves out the imports."""

import gzip
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.data import DATA
from benchmarks.measure import Figure, medians, seconds
from roadwave.io.mobility.installation import find_program

FOLDER = DATA / "bad-hersfeld"
POLYGONS = FOLDER / "osm_polygons.add.xml.gz"
LOAD = """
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


def _load(*paths):
    return [
        *map(float, subprocess.check_output([sys.executable, "-c", LOAD, *paths], stderr=subprocess.DEVNULL).split())
    ]


def _write_ten_towns(path):
    polygons = re.findall(
        r'<poly id="([^"]*)" (type="[^"]*").* shape="([^"]*)"', gzip.decompress(POLYGONS.read_bytes()).decode()
    )
    with path.open("w") as file:
        file.write("<additional>\n")
        for copy in range(10):
            for name, kind, shape in polygons:
                points = (map(float, point.split(",")) for point in shape.split())
                moved = " ".join(f"{x + 11000 * (copy % 5):.6f},{y + 7000 * (copy // 5):.6f}" for x, y in points)
                file.write(f'<poly id="{name}-{copy}" {kind} shape="{moved}"/>\n')
        file.write("</additional>\n")


def bad_hersfeld():
    alone, with_network, sumo = medians(
        3,
        lambda: _load(POLYGONS)[0],
        lambda: _load(POLYGONS, FOLDER / "osm_edited.net.xml.gz")[0],
        lambda: seconds(lambda: find_program("sumo").run(["-c", str(FOLDER / "city.sumocfg"), "--end", "0"])),
        warm_up=False,
    )
    yield Figure("loading the polygons", alone, "SUMO's loading of the scenario", sumo, "s", at_most=1)
    yield Figure("with the network, to cut roads out and check", with_network, "the same", sumo, "s")
    with tempfile.TemporaryDirectory() as folder:
        _write_ten_towns(ten := Path(folder, "ten.poly.xml"))
        # A long load takes in the machine's busy spells, so it is set against the mean of as long a run of short ones.
        rounds = [[*_load(ten), *np.mean([_load(POLYGONS) for _ in range(10)], axis=0)] for _ in range(3)]
    large_s, large_mib, small_s, small_mib = np.median(rounds, axis=0)
    yield Figure("ten times the polygons", large_s, "once", small_s, "s", at_most=12)
    yield Figure("ten times the polygons", large_mib, "once", small_mib, "MiB", at_most=12)
