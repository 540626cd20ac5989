"""Times `score` and `calibrate` on long logs, which are made by drawing rows from the Duke drive test."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.data import DATA, read_rows
from benchmarks.measure import Figure

_OPTIONS = ["--map", DATA / "duke-cbrs/duke.osm.gz", "--set=frequency_hz=3.6e9", "--set=map.default_height_m=10"]
_COMMANDS = {
    "score": ["score"],
    "calibrate": ["calibrate", "--force"],
    "calibrate --model=nilsson": ["calibrate", "--force", "--model=nilsson"],
}
_MAX_SHIFT_DEG = 4e-5
_SENSITIVITY_DBM = -128


def _write_log(path, row_count):
    """Each row is a random row of the real log, with its receiver moved a few metres and its power up to 3 dB off."""
    real_rows = read_rows("duke-cbrs/links.csv")
    uniform_draws = np.random.default_rng(0).random((row_count, 4)).tolist()
    with path.open("w") as file:
        file.write(",".join(real_rows[0]) + "\n")
        for t, (row_draw, east_draw, north_draw, power_draw) in enumerate(uniform_draws):
            row = real_rows[int(row_draw * len(real_rows))]
            lon = float(row["rx_lon"]) + _MAX_SHIFT_DEG * east_draw
            lat = float(row["rx_lat"]) + _MAX_SHIFT_DEG * north_draw
            power_dbm = float(row["rx_power_dbm"]) + 6 * power_draw - 3
            # A blank power marks a lost packet.
            power = f"{power_dbm:.1f}" if power_dbm > _SENSITIVITY_DBM else ""
            file.write(f"{t},{row['radio']},{row['tx_lon']},{row['tx_lat']},{lon:.7f},{lat:.7f},24,1.5,{power}\n")


def _seconds_and_peak_mib(*arguments):
    """Runs `roadwave` with these arguments, and returns its elapsed time and its peak memory."""
    command = [sys.executable, "-m", "roadwave", *arguments, *_OPTIONS]
    started_s = time.perf_counter()
    child = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    assert status == 0, command
    return time.perf_counter() - started_s, usage.ru_maxrss / 1024


def a_million_rows():
    with tempfile.TemporaryDirectory() as folder:
        short_log, long_log = Path(folder, "short.csv"), Path(folder, "long.csv")
        _write_log(short_log, 100_000)
        _write_log(long_log, 1_000_000)
        for title, arguments in _COMMANDS.items():
            short_s, _ = _seconds_and_peak_mib(*arguments, short_log)
            long_s, long_mib = _seconds_and_peak_mib(*arguments, long_log)
            name = f"{title} of a million rows"
            yield Figure(name, long_s, "a tenth of them", short_s, "s", at_most=12)
            yield Figure(f"{name}, peak memory", long_mib, "2 GB", 1907, "MiB", at_most=1)
