"""Exporting the demo's town to Parquet, whose number of vehicles is steady."""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.measure import Figure, medians, seconds
from roadwave.analysis.export.exporting import Order, export
from roadwave.analysis.export.slices import Wanted
from roadwave.cli.town import write_town
from roadwave.compiled.workers import Workers
from roadwave.io.mobility.installation import find_program
from roadwave.settings.schema import Settings
from roadwave.simulation.opening import Inputs, ServerResources, open_run
from roadwave.simulation.provenance import SharedMaps
from roadwave.simulation.queries.table import TableQuery, compute_table

# The process reports for itself, since a child's resource usage starts from its parent's peak.
TELLS_PEAK = """
import atexit
from roadwave.cli.main import main
atexit.register(lambda: print(open("/proc/self/status").read()))
main()
"""


def to_parquet():
    with tempfile.TemporaryDirectory() as folder:
        scenario, path = write_town(Path(folder), find_program("netconvert").run).scenario, Path(folder, "a.parquet")

        def timed(work):
            with open_run(Inputs(scenario), Settings(), ServerResources(Workers(), SharedMaps(), None)) as opened:
                return seconds(lambda: work(opened))

        def compute(opened):
            for tick in range(601):
                compute_table(opened.run.channel, opened.run.snapshot(tick * 10**8).scene, TableQuery())

        def peak_mib(end_s):
            command = [sys.executable, "-c", TELLS_PEAK, "export", scenario, "--end", str(end_s), "-o", path, "--force"]
            output = subprocess.check_output(command, stderr=subprocess.DEVNULL, text=True)
            return int(re.search(r"VmHWM:\s*(\d+)", output)[1]) / 1024

        order = Order(path, 0, 60, Wanted(1000.0, spreads=False), None)
        ours, baseline = medians(3, lambda: timed(lambda opened: export(opened, order, float)), lambda: timed(compute))
        yield Figure("exporting a minute", ours, "stepping and computing it", baseline, "s", at_most=2)
        yield Figure("peak memory for ten minutes", peak_mib(600), "for one", peak_mib(60), "MiB", at_most=1.1)
