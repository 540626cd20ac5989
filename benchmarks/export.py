"""Exporting the demo's town to Parquet, whose number of vehicles is steady."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.measure import Figure, medians, seconds
from roadwave.analysis.export.exporting import Order, export
from roadwave.compiled.workers import Workers
from roadwave.mobility.installation import find_program
from roadwave.run.opening import Inputs, Shared, open_run
from roadwave.run.provenance import SharedMaps
from roadwave.run.settings import Settings
from roadwave.run.table import TableQuery, compute_table
from roadwave.town import write_town


def to_parquet():
    with tempfile.TemporaryDirectory() as folder:
        scenario, path = write_town(Path(folder), find_program("netconvert").run).scenario, Path(folder, "a.parquet")

        def timed(work):
            with open_run(Inputs(scenario), Settings(), Shared(Workers(), SharedMaps(), None)) as opened:
                return seconds(lambda: work(opened))

        def compute(opened):
            for tick in range(601):
                compute_table(opened.run, opened.run.moment(tick * 10**8).scene, TableQuery())

        def peak_mib(end_s):
            command = [sys.executable, "-m", "roadwave", "export", scenario, "--end", str(end_s), "-o", path, "--force"]
            with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as child:
                _, status, usage = os.wait4(child.pid, 0)
            assert status == 0
            return usage.ru_maxrss / 1024

        order = Order(path, 0, 60, 1000.0, None)
        ours, baseline = medians(3, lambda: timed(lambda opened: export(opened, order, float)), lambda: timed(compute))
        yield Figure("exporting a minute", ours, "stepping and computing it", baseline, "s", at_most=2)
        yield Figure("peak memory for ten minutes", peak_mib(600), "for one", peak_mib(60), "MiB", at_most=1.1)
