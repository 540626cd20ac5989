"""The time and the memory that it takes to export the demo town to Parquet. Its number of vehicles is steady."""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.measure import Figure, medians, seconds
from roadwave.analysis.export.exporting import export
from roadwave.analysis.export.spec import ExportSpec, LinkSelection
from roadwave.compiled.workers import Workers
from roadwave.io.mobility.installation import find_program
from roadwave.io.town import write_town
from roadwave.settings.schema import Settings
from roadwave.simulation.opening import Inputs, ServerResources, open_run
from roadwave.simulation.queries.table import TableQuery, compute_table
from roadwave.simulation.shared_maps import SharedMaps

# The process reports for itself, since a child's resource usage starts from its parent's peak.
PRINT_PEAK_MEMORY = """
import atexit
from roadwave.cli.main import main
atexit.register(lambda: print(open("/proc/self/status").read()))
main()
"""


def to_parquet():
    with tempfile.TemporaryDirectory() as folder:
        scenario = write_town(Path(folder), find_program("netconvert").run).scenario
        path = Path(folder, "a.parquet")

        def timed(work):
            with open_run(Inputs(scenario), Settings(), ServerResources(Workers(), SharedMaps(), None)) as loaded_run:
                return seconds(lambda: work(loaded_run))

        def export_links(loaded_run):
            export(loaded_run, spec)

        def compute_tables(loaded_run):
            for tick in range(601):
                compute_table(
                    loaded_run.simulation.channel, loaded_run.simulation.snapshot(tick * 10**8).scene, TableQuery()
                )

        def peak_mib(end_s):
            command = [
                sys.executable,
                "-c",
                PRINT_PEAK_MEMORY,
                "export",
                scenario,
                "--end",
                str(end_s),
                "-o",
                path,
                "--force",
            ]
            output = subprocess.check_output(command, stderr=subprocess.DEVNULL, text=True)
            return int(re.search(r"VmHWM:\s*(\d+)", output)[1]) / 1024

        spec = ExportSpec(path, begin_s=0, end_s=60, selection=LinkSelection(max_distance_m=1000.0, spreads=False))
        export_s, compute_s = medians(3, lambda: timed(export_links), lambda: timed(compute_tables))
        yield Figure("exporting a minute", export_s, "stepping and computing it", compute_s, "s", at_most=2)
        yield Figure("peak memory for ten minutes", peak_mib(600), "for one", peak_mib(60), "MiB", at_most=1.1)
